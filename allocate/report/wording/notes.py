"""A plan's notes, sorted by how soon a reader needs them.

A note is known by how it starts. One that is not listed here is always shown, so a warning can
never be folded away by oversight.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.report.wording import recommend, words
from allocate.report.wording.assumptions import CLUSTERING_NOTE, assumptions_of
from allocate.report.wording.precision import loss_lines
from allocate.report.wording.stratify_words import strata_reasons

MOST_REASONS = 3
_REASONS = (
    *("Of the ", "You asked for this", "The data allow no other"),
    *("This way of selecting", "This plan's error is"),
    *("This is the smallest", "This is the cheapest"),
    *("The sizes are ", "The bounds and limits leave"),
)
"""The most telling first."""
_SAID_BY_THE_PROOF = "This is the smallest sample found that meets every limit."
_WORKINGS = (
    *("Estimate with ", "That estimator is simpler", "To meet the limits,"),
    *("Each area gets a simple random sample", "For a simple random sample"),
    *("Cross-validation on", "The sample is held at", "The baseline", "There is no comparison"),
    *("The weights will run", "Backtest:", "The CV limits would also hold"),
    *("The model comes from", "The variance between areas is", CLUSTERING_NOTE),
)


@dataclass(frozen=True)
class Explanation:
    """What follows a plan's answer."""

    assumptions: list[str]
    notes: list[str]  # always shown
    reasons: list[str]  # at most three short sentences
    details: list[str]  # on request


def explanation_of(
    plan: Plan, inputs: Mapping[str, Any] | None = None, rival: str | None = None
) -> Explanation:
    """`rival` is its name among the plans of a page."""
    assumptions = [*assumptions_of(plan, inputs), *recommend.outlook_range(plan)]
    notes = [note for note in words.other_notes(plan) if note not in assumptions]
    reasons = [note for start in _REASONS for note in notes if note.startswith(start)]
    if plan.optimality.proven:
        reasons = [note for note in reasons if note != _SAID_BY_THE_PROOF]
    reasons = [*_on_the_method(plan, rival), *reasons][:MOST_REASONS]
    folded = [n for n in notes if n.startswith((*_REASONS, *_WORKINGS)) and n not in reasons]
    shown = [note for note in notes if note not in (*reasons, *folded)]
    further = words.default_selection_lines if _is_stratified(plan) else words.detail_lines
    return Explanation(
        assumptions,
        [*loss_lines(plan), *words.selection_lines(plan), *shown],
        reasons,
        [*folded, *recommend.outlook_lines(plan), *further(plan)],
    )


def _is_stratified(plan: Plan) -> bool:
    return plan.design.size_strata is not None


def _on_the_method(plan: Plan, rival: str | None) -> list[str]:
    if _is_stratified(plan):
        return strata_reasons(plan)
    method = line_of(plan.method)
    if not method.finds_sizes:
        return ["The sizes were given."]
    if plan.alternatives:
        return []
    claim = plan.optimality
    proof = [f"They are {claim}."] if claim.proven or claim.gap is not None else []
    return [words.origin_sentence(plan, rival), *proof]
