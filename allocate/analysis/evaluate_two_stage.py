"""The precision of a two-stage design that comes from elsewhere."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.constraints import Constraints
from allocate.design.design import Design
from allocate.errors import InputError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.two_stage_problem import EffectiveSizes, TwoStagePareto
from allocate.planning.catalog import Feature, Method
from allocate.planning.merge import Data, areas_of
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.two_stage.plan import Allocation, two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.knapsack.options import Options
from allocate.solvers.knapsack.table import best_within


def evaluate_two_stage(
    method: Method,
    data: Data,
    design: Design,
    frame: Data | None,
    constraints: Constraints | None,
    model: Models | None,
    seed: int,
) -> Plan:
    """The losses are against the best design of that cost, or of that n and those takes."""
    problem = _problem_of(method, data, design, frame, constraints or Constraints())
    allocation = Allocation.of_design(stages := TwoStageProblem.of(problem), design)
    offer = stages.offer
    variance = allocation.variance(stages.components)
    prices = np.array([(area.psu_price, area.unit_price) for area in stages.rules]).T
    amount = int(prices[0] @ allocation.psus + prices[1] @ allocation.units)
    sizes = EffectiveSizes(stages)
    try:
        trade = TwoStagePareto.on_sizes(sizes, model, None, seed, sizes.respondents_at(amount))
    except InputError:  # the planning criteria do not exist
        if model is not None:
            raise
        trade = None
    reached = trade.criteria.reached(allocation.variance(sizes.parts)) if trade else None
    notes = trade.notes if trade and model is not None else ()
    plan = two_stage_plan(allocation, NO_CLAIM, criteria=reached, notes=notes, seed=seed)
    if (first := offer.cheapest()).cost.sum() > amount:
        return replace(plan, notes=(*plan.notes, "The plan is below the least that is allowed."))
    least = [
        best_within(offer, partial(_row, row), first, amount).value for row in range(len(variance))
    ]
    losses = {"total_cv_loss": max(map(loss, np.sqrt(variance.sum(axis=1)), np.sqrt(least)))}
    if trade and reached:
        ideal = map(loss, reached.pair, trade.at(amount).ideal)
        losses |= dict(zip(("total_acv_loss", "mean_acv_loss"), ideal, strict=True))
    return replace(plan, criteria={**plan.criteria, **losses})


def _problem_of(
    method: Method, data: Data, design: Design, frame: Data | None, given: Constraints
) -> Problem:
    """The problem with what the design knows and the request does not say."""
    if given.budget is not None:
        raise InputError("Give no budget with a plan: the plan's own cost is used.")
    problem = Problem.unsized(method, data, frame, given)
    columns = problem.areas.columns
    carried = dict[str, Any]()
    clusters = problem.areas.clusters or areas_of(data).clusters
    if "icc" not in {str(name).partition(":")[0] for name in columns} and clusters is None:
        carried["icc"] = design.icc
    if "psu_count" not in columns and (clusters is None or clusters.from_sample):
        carried["psu_count"] = design.psu_count
    if "take" not in columns and "psu_cost" not in columns:
        carried["take"] = design.take
    if not problem.has(Feature.RESPONSE_RATE):
        carried["response_rate"] = design.response_rate
    given = replace(
        given, psu_selection=design.psu_selection, self_weighting=design.self_weighting, **carried
    )
    problem = Problem.unsized(method, data, frame, given)
    return replace(problem, n=None)


def _row(row: int, listed: Options) -> Floats:
    return np.asarray(listed.values[row])


def loss(value: float, best: float) -> float:
    """The share by which a criterion exceeds its least possible value."""
    return float(value / best - 1) if best > 0 else 0.0 if value == 0 else np.inf
