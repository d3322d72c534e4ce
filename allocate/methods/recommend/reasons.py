"""Why a strategy is recommended, in words fit for a meeting."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.data.labels import name_some
from allocate.design.selection import SELECTION_TITLES
from allocate.errors import warn
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimator import Estimator, entry_of
from allocate.methods.recommend.candidates import AT_RANDOM, Candidate
from allocate.methods.recommend.choice import Judged
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.search import Contest
from allocate.methods.recommend.tuning import DIRECT, FIXED, FORMULA, TUNED
from allocate.models.carryover.learnt import Link
from allocate.planning.catalog import CONTRASTS, CVS, MARGINS, PARETO, Feature
from allocate.simulation.tally import standard_error

UNMATCHED = 1.05
"""An error this many times the paper's, at the largest sizes, does not match it."""

_RUNNERS_UP = 5
_RULES = {
    "equal": "are equal",
    "proportional": "are in proportion to the populations",
    "power": "follow a power of the totals (power)",
    "pareto": "are the best compromise between areas and population (pareto)",
    "pareto 3:1": "are a compromise that leans to the population (pareto)",
    "pareto 1:3": "are a compromise that leans to the areas (pareto)",
    "pareto worst": "are a compromise between the population and the worst area (pareto)",
}


def alternatives(
    evidence: Evidence, chosen: Judged, judged: Sequence[Judged], paper: Judged | None
) -> list[dict[str, Any]]:
    """`Plan.alternatives`: the chosen strategy, the runners-up by their error, and the paper's."""
    others = [_row(evidence, "runner-up", own, chosen) for own in judged if own is not chosen]
    others.sort(key=lambda row: row["change"])
    rows = [_row(evidence, "recommended", chosen, chosen), *others[:_RUNNERS_UP]]
    return rows if paper is None else [*rows, _row(evidence, "paper", paper, chosen)]


def _row(evidence: Evidence, role: str, judged: Judged, chosen: Judged) -> dict[str, Any]:
    errors = judged.errors
    change = ratio(evidence.objective(errors), evidence.objective(chosen.errors), 1.0) - 1
    found = {
        "role": role,
        "estimator": _name(judged.strategy.estimator),
        "selection": judged.strategy.candidate.selection,
        "sizes": judged.strategy.rule,
        "n": _new_units(evidence, judged.strategy),
        "mean_rrmse": float(evidence.objective(errors, 0)[0]),
        "total_rrmse": float(evidence.objective(errors, 1)[0]),
        "max_rrmse": float(evidence.worst_area(errors)[0]),
        "change": float(change[0]),
        "change_se": float(standard_error(change)),
    }
    if judged.backtest is not None:
        found["backtest_mean_rrmse"] = float(evidence.objective(judged.backtest, 0)[0])
        found["backtest_total_rrmse"] = float(evidence.objective(judged.backtest, 1)[0])
    return found


def _new_units(evidence: Evidence, strategy: Strategy) -> int:
    return int((strategy.sizes - evidence.problem.already_sampled).sum())


def _name(estimator: Estimator) -> str:
    return estimator.name if estimator.benchmark is None else f"{estimator.name}, benchmarked"


def _drawn(selection: str) -> str:
    by = "by " * (selection == AT_RANDOM)
    return f"{by}{SELECTION_TITLES[selection]} ({selection})"


def on_estimator(
    contest: Contest,
    chosen: Judged,
    best: Judged,
    candidates: Sequence[Candidate],
    restricted: bool,
    design_based: bool,
) -> list[str]:
    tried = len({own.estimator for own in candidates})
    estimator = chosen.strategy.estimator
    evidence = contest.loss.evidence
    entry = entry_of(estimator)
    how = f", which {entry.in_words}" if entry.in_words else ""
    if estimator.benchmark == "direct":
        how += ", with the areas scaled to add up to the direct population total"
    further = []
    kind = "model-free (design-based) estimators" if design_based else "estimators"
    among = f"Of the {tried} {kind} that {'you named' if restricted else 'suit these data'}"
    if tried == 1:
        verdict = "You asked for this estimator."
        if not restricted:
            verdict = "The data allow no other estimator."
    elif contest.larger is not None:
        verdict = f"{among}, none met the limits with a clearly smaller sample."
        for other in contest.larger:
            drawn = ""
            if other.candidate.selection != chosen.strategy.candidate.selection:
                drawn = f", drawn {_drawn(other.candidate.selection)},"
            needed = _new_units(evidence, other)
            label = estimator_label(_name(other.estimator))
            further.append(f"To meet the limits, the {label}{drawn} needs n = {needed:,}.")
    elif best.strategy.estimator == estimator:
        verdict = f"{among}, this had the least error in simulated surveys."
    else:
        verdict = f"{among}, none was clearly better in simulated surveys."
        label = estimator_label(_name(best.strategy.estimator))
        further.append(f"That estimator is simpler than the {label}, which did about as well.")
    notes = [f"Estimate with the {entry.label}{how}.", verdict, *further]
    if estimator.learnt is not None and entry.shrinks and len(evidence.problem.labels) > 1:
        notes.append(
            "This estimator draws a real change in one area toward the common trend. To study how "
            "areas change, do without the model: use `design_based=`."
        )
    return notes


def on_sizes(strategy: Strategy) -> str:
    if strategy.rule == TUNED:
        return "The sizes are tuned to that estimator's simulated error."
    if strategy.rule == FORMULA:
        return "The sizes are the best by a formula for that estimator's error."
    if strategy.rule == DIRECT:
        return "The sizes are those that direct estimates need, by their exact variance."
    if strategy.rule == FIXED:
        return "The bounds and limits leave no choice of sizes."
    return f"The sizes {_RULES[strategy.rule]}, within the bounds: no others were clearly better."


def on_the_worst_area(evidence: Evidence, chosen: Judged) -> list[str]:
    if not evidence.on_worst:
        return []
    worst = evidence.worst_area(chosen.errors)[0]
    note = f"The sizes trade the population against the worst area, whose error is {worst:.1%}."
    if not entry_of(chosen.strategy.estimator).design_based:
        note += (
            " That is the largest error to expect. An area that really changes far more than the "
            "others will have a larger one."
        )
    return [note]


def on_floor(evidence: Evidence, chosen: Judged, asked: Ints) -> list[str]:
    """`asked` are the lower bounds that the request itself implies."""
    problem = evidence.problem
    sizes = chosen.strategy.sizes
    held = (sizes == problem.lower) & (sizes > asked) & (sizes < problem.upper)
    if not held.any():
        return []
    return [
        f"The sample is held at {sizes[held].max():,} units, a third of an equal share, in "
        f"{name_some(problem.labels[held])}, so that a real change there can show. `minimum=` sets "
        "another floor."
    ]


def against_the_paper(
    evidence: Evidence, rows: Sequence[dict[str, Any]], matching: tuple[int, float] | None
) -> list[str]:
    """`matching` is the result of `matching_size`."""
    name = "the baseline strategy"
    baseline = (
        f"The baseline is that of Keto, Hakanen and Pahkinen (2018): the {PARETO.label}, with the "
        f"{estimator_label('eblup')}."
    )
    paper = rows[-1]
    if paper["role"] != "paper":
        if (evidence.problem.areas.mean <= 0).any():
            return [
                f"There is no comparison with {name}, which needs a total above 0 in every area."
            ]
        return []
    if abs(paper["change"]) <= max(2 * paper["change_se"], 0.01) or paper["change"] <= -1:
        return [f"This plan's error is about that of {name}.", baseline]
    gain = 1 - 1 / (1 + paper["change"])
    verdict = (
        f"This plan's error is {abs(gain):.0%} {'below' if gain > 0 else 'above'} that of {name}."
    )
    if matching is None or matching[0] == rows[0]["n"]:
        return [verdict, baseline]
    n, over = matching
    if over >= UNMATCHED:
        return [verdict, f"{baseline} Even n = {n:,} would not match its error."]
    if over <= 1 / UNMATCHED:
        return [verdict, f"{baseline} This plan would still be below it with only n = {n:,}."]
    return [verdict, f"{baseline} This plan would match its error with about n = {n:,}."]


def caveats(evidence: Evidence, chosen: Judged) -> list[str]:
    """Which figure is which."""
    problem = evidence.problem
    errors = chosen.errors[:, 0]
    notes = []
    is_simulated = chosen.strategy.exact_errors is None and not problem.has(Feature.CLUSTERS)
    if problem.features & (CVS | {Feature.CV_MEAN}) and is_simulated:
        notes.append("The CV limits hold for these simulated errors, not for direct estimates.")
    if (
        problem.features & (MARGINS | CONTRASTS)
        and not entry_of(chosen.strategy.estimator).design_based
    ):
        notes.append("The margins hold for direct estimates, so they rest on no model.")
    if len(names := problem.areas.variables) > 1:
        figures = zip(names, evidence.area_means(errors), errors[:, -1], strict=True)
        listed = "; ".join(f"{name} {mean:.1%} and {total:.1%}" for name, mean, total in figures)
        notes.append(
            "An area's error is that of its worst variable, and the other errors are averages over "
            f"the variables. In an average area and for the population, each has: {listed}."
        )
    return notes


def on_limits(evidence: Evidence, high: Floats) -> list[str]:
    """Whether the CV limits also hold for the errors (V, D + 1) of the high outlook."""
    limits = ErrorLimits.of(evidence)
    if not limits or evidence.problem.has(Feature.CLUSTERS):
        return []
    by_area, mean, total = limits.usage(high)
    missed = []
    if by_area > 1:
        over = (high[:, :-1] / limits.by_area).max(axis=0)
        worst_first = np.argsort(-over, kind="stable")[: np.count_nonzero(over > 1)]
        missed.append(
            f"the error would pass its limit in {name_some(evidence.problem.labels[worst_first])}, "
            f"and reach {high[:, worst_first[0]].max():.1%} in the first"
        )
    if mean > 1:
        missed.append(f"an average area's error would be {mean * limits.mean:.1%}")
    if total > 1:
        missed.append(f"the population's error would be {total * limits.total:.1%}")
    if not missed:
        return ["The CV limits would also hold under the high outlook."]
    return [
        f"The CV limits would not hold under the high outlook: {'; '.join(missed)}. For more "
        "safety, set lower limits."
    ]


def warn_of_empty_errors(evidence: Evidence, chosen: Judged) -> None:
    """Where relative errors are no ground for a choice: they are all 0, or a total is near 0."""
    problem = evidence.problem
    errors = chosen.errors[:, 0]
    if not errors.any() and (chosen.strategy.sizes < problem.population).any():
        warn(
            "No simulated sample has an error, so any sizes would do: the study variable does not "
            "vary within the areas, or it follows from the covariates. Check `y=`."
        )
    # Rare cases make large errors in a few areas too, but those are real.
    signed = np.array([wave.link is Link.IDENTITY for wave in evidence.waves])
    swamped = (errors[:, :-1] > 1) & (evidence.weights(0)[:, :-1] > 0)
    if swamped[signed].any() or evidence.objective(chosen.errors)[0] > 1:
        where = f" in {name_some(problem.labels[swamped.any(axis=0)])}" if swamped.any() else ""
        advice = (
            "Read the margins instead."
            if problem.features & MARGINS
            else "They steer the sizes, so plan on a margin instead: `margin_area=` and no `n=`."
        )
        warn(
            f"The error is larger than the total itself{where}. Where a mean is near 0, relative "
            f"errors say little. {advice}"
        )


def on_drift(evidence: Evidence, chosen: Judged, given: bool) -> list[str]:
    if entry_of(chosen.strategy.estimator).design_based and chosen.backtest is None:
        return []  # its errors hardly depend on the drift
    kept = f"a correlation of {1 - evidence.drift:.2f} between the areas' levels in the two waves"
    if chosen.backtest is None:
        origin = "as given" if given else "a default; `earlier=` would measure it"
        return [f"The errors to expect assume {kept} ({origin})."]
    areas, whole = evidence.summary(chosen.backtest)
    return [
        f"The errors to expect assume {kept}, as measured.",
        "Backtest: had this strategy been used for the last wave, knowing only the one before, its "
        f"errors would have been {areas:.1%} in an average area and {whole:.1%} for the "
        "population.",
    ]
