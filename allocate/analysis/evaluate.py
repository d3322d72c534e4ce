"""The precision of an allocation that comes from elsewhere."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Ints, Seed
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.errors import InputError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem
from allocate.planning.catalog import Feature, Method, Need
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import NotApplicableError, Problem
from allocate.sampling.design import as_design
from allocate.sampling.streams import seed_of
from allocate.solvers.reciprocal import best_reciprocal

Sizes: TypeAlias = Plan | pd.Series | Mapping[Any, int]

_SUPPLIED = Method(
    "supplied",
    "Sizes from elsewhere",
    Need.SIZES,
    frozenset({Feature.PRIORITY, Feature.DESIGN_EFFECT, Feature.VARIABLES}),
)


def _problem_of(
    data: Data,
    plan: Sizes,
    frame: Data | None,
    constraints: Constraints | None,
    method: Method,
) -> tuple[Problem, Ints, list[str]]:
    """The problem that has the plan's size or cost, with bounds wide enough to hold it."""
    design, given = as_design(plan), constraints or Constraints()
    if design.sizes is None or given.budget is not None:
        raise InputError("Give sizes by area, and no n or budget: the plan's own size is used.")
    problem = Problem.of(method, data, 1, frame, given)
    carried = {
        name: getattr(design, name)
        for name in ("already_sampled", "response_rate")
        if not problem.has(Feature[name.upper()])
    }
    if any(value is not None for value in carried.values()):
        problem = Problem.of(method, data, 1, frame, replace(given, **carried))
    sizes = problem.sizes_of(design.sizes)
    outside = problem.labels[(sizes < problem.lower) | (sizes > problem.upper)]
    notes = [f"The plan is outside the bounds in {name_some(outside)}."] * (len(outside) > 0)
    if (sizes == 0).any():
        notes.append(f"{name_some(problem.labels[sizes == 0])}: no sample, so no direct estimate.")
    lower, upper = np.minimum(problem.lower, sizes).clip(1), np.maximum(problem.upper, sizes)
    problem = replace(problem, lower=lower, upper=upper)
    return problem.sized_as(np.maximum(sizes, lower)), sizes, notes


def _setting(problem: Problem, model: Models | None, seed: int) -> ParetoProblem | None:
    """None where the planning criteria do not exist, unless a model says that they are wanted."""
    try:
        if problem.has(Feature.DESIGN_EFFECT):
            raise NotApplicableError("The model has no design effects. Leave out one of the two.")
        return ParetoProblem.on_model(problem, model, None, seed)
    except InputError:
        if model is not None:
            raise
        return None


def evaluate(
    data: Data,
    plan: Sizes,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    model: Models | None = None,
    rng: Seed = 0,
) -> Plan:
    """The CVs and ACVs of given sizes, and their losses against the best at that size or cost.

    `criteria` gains `total_cv_loss`, `total_acv_loss` and `mean_acv_loss`: the share by which each
    exceeds its own minimum.
    """
    problem, sizes, notes = _problem_of(data, plan, frame, constraints, _SUPPLIED)
    a, setting = problem.coefficients(), _setting(problem, model, seed_of(rng))
    if setting is None:
        found = make_plan(problem, sizes, NO_CLAIM, notes=notes)
    else:
        found = setting.plan(sizes, NO_CLAIM, notes, settle=False)
    least = [
        problem.variance(best_reciprocal(row, problem.resource()).sizes)[k].sum()
        for k, row in enumerate(a)
    ]
    own = problem.variance(sizes).sum(axis=1)
    losses = {
        "total_cv_loss": float(
            np.max([_loss(*np.sqrt(pair)) for pair in zip(own, least, strict=True)])
        )
    }
    if setting is not None:
        for name, best in zip(("total_acv", "mean_acv"), setting.ideal, strict=True):
            losses[f"{name}_loss"] = _loss(found.criteria[name], best)
    return replace(found, criteria={**found.criteria, **losses})


def _loss(value: float, best: float) -> float:
    return float(value / best - 1) if best > 0 else 0.0 if value == 0 else np.inf


def with_criteria(
    plan: Plan,
    data: Data,
    frame: Data | None,
    constraints: Constraints,
    model: Models | None,
    seed: int,
) -> Plan:
    """A design-based method's plan with the planning criteria too, where they exist."""
    if plan.model is not None:
        return plan
    problem, sizes, _ = _problem_of(
        data,
        plan,
        frame,
        replace(constraints, budget=None),
        replace(_SUPPLIED, honours=frozenset(Feature)),
    )
    if (setting := _setting(problem, model, seed)) is None:
        return plan
    table = plan.to_frame()
    acv = pd.Series(setting.criteria.by_area(sizes), problem.labels)
    table.insert(table.columns.get_loc("bound"), "acv", acv)
    criteria = dict(zip(("total_acv", "mean_acv"), setting.criteria.of(sizes), strict=True))
    return replace(
        plan,
        _table=table,
        criteria={**plan.criteria, **criteria},
        model=setting.criteria.models[0],
        seed=seed,
    )
