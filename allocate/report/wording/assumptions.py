"""What a plan's figures rest on."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.data.columns import as_names
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.report.cells import listed, span
from allocate.report.wording.precision import is_proportion, leading_measures

if TYPE_CHECKING:
    from allocate.simulation.study import Study

DRIFT_NOTE = "The errors to expect assume"
CLUSTERING_NOTE = "At a take of"
"""How the plan's own notes on these assumptions start."""


def inputs_of(plan: Plan, given: Mapping[str, Any] | None = None) -> Mapping[str, Any]:
    """The files and columns that it names itself, or else those of its page."""
    own: Mapping[str, Any] | None = plan.options.get("inputs")
    return own or given or {}


def assumptions_of(plan: Plan, inputs: Mapping[str, Any] | None = None) -> list[str]:
    """For the lines below its answer."""
    lines = planning_assumptions(plan, inputs)
    if {"margin", "cv"} & set(leading_measures(plan)) and plan.design.size_strata is None:
        lines.append("Direct estimates are those from each area's own sample alone.")
    return lines


def planning_assumptions(plan: Plan, inputs: Mapping[str, Any] | None = None) -> list[str]:
    inputs = inputs_of(plan, inputs)
    table = plan.to_frame()
    table = table[table["n"] > 0] if table["n"].any() else table
    parts = [*_proportions(plan, table, inputs), *_fieldwork(table), *_clustering(plan, table)]
    lines = [f"The plan assumes {listed(parts)}."]
    if _clustering_needs_its_note(plan, table):
        lines += [note for note in plan.notes if note.startswith(CLUSTERING_NOTE)]
    return [*lines, *_on_the_data(plan, inputs), *_on_drift(plan)]


def _share(value: float) -> str:
    return f"{100 * value:.3g}%"


def _variables(table: pd.DataFrame) -> list[str]:
    """Their names, if there are several."""
    return [name[3:] for name in map(str, table.columns) if name.startswith("cv_")]


def _proportions(plan: Plan, table: pd.DataFrame, inputs: Mapping[str, Any]) -> list[str]:
    """A margin is z * CV * p, so the table tells p. Wilson's margins and a census do not."""
    if not is_proportion(plan):
        return []
    z = NormalDist().inv_cdf((1 + plan.options.get("confidence", 0.95)) / 2)
    is_wilsons = plan.options.get("constraints", {}).get("interval") == "wilson"
    found = []
    for name in _variables(table) or [""]:
        suffix = f"_{name}" if name else ""
        if is_wilsons or not {f"margin{suffix}", f"cv{suffix}"} <= set(table.columns):
            continue
        shares = table[f"margin{suffix}"] / (z * table[f"cv{suffix}"])
        if np.isfinite(shares).any():
            found.append(span(shares, _share) + f" for {name}" * bool(name))
    if not found and isinstance(inputs.get("proportion"), float):
        found = [_share(inputs["proportion"])]
    return [f"a proportion of {each}" for each in found] or ["the proportions in the data"]


def _fieldwork(table: pd.DataFrame) -> list[str]:
    parts = ["full response"]
    if "response_rate" in table and (table["response_rate"] < 1).any():
        parts = [f"a response rate of {span(table['response_rate'], _share)}"]
    if "eligible_per_unit" in table:
        parts.append(
            f"{span(table['eligible_per_unit'], '{:.3g}'.format)} eligible people per unit"
        )
    return parts


def _clustering_needs_its_note(plan: Plan, table: pd.DataFrame) -> bool:
    """The table has only the first variable's correlation, and no design effect that implied it."""
    has_note = any(note.startswith(CLUSTERING_NOTE) for note in plan.notes)
    return has_note and bool(_variables(table) or plan.options.get("implied_icc"))


def _clustering(plan: Plan, table: pd.DataFrame) -> list[str]:
    if _clustering_needs_its_note(plan, table):
        return []
    parts = []
    if "psus" in table:
        icc = table.get("icc", pd.Series(np.nan))
        if icc.notna().any():
            parts.append(f"a correlation within clusters (ICC) of {span(icc, '{:.2g}'.format)}")
        if icc.isna().any():
            parts.append("clusters that differ as they do in the data" + " elsewhere" * bool(parts))
    effects = table.get("design_effect", pd.Series([1.0]))
    if (effects != 1).any():
        largest = " for the variable with the largest" * bool(_variables(table))
        further = "further " * bool(parts)
        parts.append(f"a {further}design effect of {span(effects, '{:.3g}'.format)}{largest}")
    return parts or ["no clustering"]


def _on_the_data(plan: Plan, inputs: Mapping[str, Any]) -> list[str]:
    names = list(as_names(plan.options.get("columns", {}).get("y", ())))
    file = inputs.get("data") or inputs.get("frame")
    if names:
        verb = "does" if len(names) == 1 else "do"
        return [
            f"The survey's values are taken to vary as {listed(names)} {verb} in the earlier "
            f"data{_named(file)}."
        ]
    if is_proportion(plan) or not np.isfinite(list(plan.criteria.values())).any():
        return []
    return [f"The areas are taken to vary as their table{_named(file)} says."]


def _named(file: object) -> str:
    """A file's name in brackets, and nothing for data that are no file."""
    return f" ('{file}')" if "." in str(file) else ""


def _on_drift(plan: Plan) -> list[str]:
    if notes := [note for note in plan.notes if note.startswith(DRIFT_NOTE)]:
        return notes
    if plan.forecast is None:
        return []
    if line_of(plan.method).chooses_estimator and "drift" in plan.options:
        kept = f"{1 - plan.options['drift']:.2f}"
        return [f"{DRIFT_NOTE} a correlation of {kept} between the areas' levels in the two waves."]
    return [f"The errors to expect come from {plan.forecast.replicates:,} simulated samples."]


def study_assumptions(study: "Study", inputs: Mapping[str, Any]) -> list[str]:
    file = inputs.get("population") or inputs.get("data")
    return [
        f"The samples are drawn from a population{_named(file)} whose values of {study.variable} "
        "count as the truth. An error is a root mean square, as a share of the true value (RRMSE)."
    ]
