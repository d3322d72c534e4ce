"""Making a Plan from each area's number of clusters and take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import warn
from allocate.planning.catalog import Feature
from allocate.planning.make_plan import ModelCriteria, make_plan
from allocate.planning.plan import Optimality, Plan
from allocate.planning.two_stage import remarks
from allocate.planning.two_stage.allocation import Allocation


def two_stage_plan(
    allocation: Allocation,
    optimality: Optimality,
    *,
    criteria: ModelCriteria | None = None,
    options: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    seed: int | None = None,
) -> Plan:
    """`n` and `cost` are the most that a draw can need."""
    stages = allocation.stages
    problem = stages.problem
    given = problem.constraints
    units = allocation.units
    columns = _columns(allocation)
    cost = None
    if problem.has(Feature.COST):
        prices, psu_prices = stages.money
        columns["cost"] = (
            problem.unit_cost * units + problem.column("psu_cost", 0) * allocation.psus
        )
        spent = prices.money(prices.units @ units + psu_prices @ allocation.psus)
        cost = min(spent, float(columns["cost"].sum()))
    variance = allocation.variance(stages.components)
    design = {
        "psu_selection": given.psu_selection or "size",
        "self_weighting": given.self_weighting,
        "implied_icc": None if problem.implied_icc is None else True,
    }
    if optimality.gap is not None and stages.by_formula.any():
        criterion = optimality.criterion or problem.method.criterion
        optimality = replace(optimality, criterion=f"{criterion} at these takes")
    warnings = remarks.warnings(allocation, variance)
    for text in warnings:
        warn(text)
    return make_plan(
        problem,
        units,
        optimality,
        criteria=criteria,
        options={**(options or {}), **design},
        notes=[*notes, *remarks.notes(allocation), *warnings],
        seed=seed,
        variance=variance,
        columns=columns,
        cost=cost,
    )


def _columns(allocation: Allocation) -> dict[str, Any]:
    problem = allocation.stages.problem
    inputs = allocation.stages.inputs
    given = problem.constraints
    expected = allocation.expected_units
    listed = np.array([sizes is not None for sizes in inputs.sizes])
    # Where no listed cluster is as large as a fixed take, that take still describes the design.
    stated = np.fmax(problem.column("take", np.nan), allocation.takes).astype(np.int64)
    is_cut = listed & (allocation.takes >= [own.size[0] for own in allocation.stages.clusters])
    columns: dict[str, Any] = {
        "psus": allocation.psus,
        "take": np.where(is_cut, stated, allocation.takes),
        "psu_count": allocation.counts,
        "certain_psus": allocation.certain,
        "expected_n": expected,
        "weight": problem.population / expected,
    }
    if not (inputs.measured | np.isnan(inputs.icc[0])).all():
        columns["icc"] = np.where(inputs.measured, np.nan, inputs.icc[0])
    if problem.has(Feature.RESPONSE_RATE):
        columns["respondents"] = expected * problem.rate
    if given.self_weighting:  # a bare table must say so too
        columns["psu_selection"] = "self-weighting"
    elif given.psu_selection not in (None, "size"):
        columns["psu_selection"] = given.psu_selection
    if given.psu_selection == "multiple":
        columns["clusters"] = allocation.psus + allocation.enlarged[1]
    return columns
