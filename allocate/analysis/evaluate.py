"""The precision of an allocation that comes from elsewhere."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.analysis.evaluate_two_stage import evaluate_two_stage, loss
from allocate.arrays import Ints, Seed
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.design.design import as_design
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem
from allocate.planning.catalog import PRECISION, SUPPLIED, Feature
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.solvers.reciprocal import best_reciprocal

Sizes: TypeAlias = Plan | pd.Series | Mapping[Any, int]


def _problem_of(
    data: Data,
    plan: Sizes,
    frame: Data | None,
    constraints: Constraints | None,
) -> tuple[Problem, Ints, list[str]]:
    """The problem that has the plan's size or cost, with bounds wide enough to hold it."""
    design = as_design(plan)
    given = constraints or Constraints()
    if design.strata is not None:
        raise InputError("This plan is by size strata, not by areas. Its own table has its CVs.")
    if design.sizes is None or given.budget is not None:
        raise InputError("Give sizes by area, and no n or budget: the plan's own size is used.")
    problem = Problem.unsized(SUPPLIED, data, frame, given)
    if problem.has(Feature.CLUSTERS):
        raise InputError(
            "The data have clusters, but the plan has one stage. Give it the columns 'psus' and "
            "'take', or leave out `psu=`."
        )
    table = plan.to_frame() if isinstance(plan, Plan) else pd.DataFrame()
    own = {
        Feature.ALREADY_SAMPLED: design.already_sampled,
        Feature.RESPONSE_RATE: design.response_rate,
        Feature.DESIGN_EFFECT: table.get("design_effect"),
    }
    carried: dict[str, Any] = {
        f.key: value for f, value in own.items() if value is not None and not problem.has(f)
    }
    if carried:
        problem = Problem.unsized(SUPPLIED, data, frame, replace(given, **carried))
    sizes = problem.sizes_of(design.sizes)
    outside = problem.labels[(sizes < problem.lower) | (sizes > problem.upper)]
    notes = [f"The plan is outside the bounds in {name_some(outside)}."] if len(outside) else []
    if (sizes == 0).any():
        notes.append(f"{name_some(problem.labels[sizes == 0])}: no sample, so no direct estimate.")
    lower, upper = np.minimum(problem.lower, sizes).clip(1), np.maximum(problem.upper, sizes)
    problem = replace(problem, lower=lower, upper=upper)
    return problem.sized_as(np.maximum(sizes, lower)), sizes, notes


def _with_model(problem: Problem, model: Models | None, seed: int) -> ParetoProblem | None:
    """None where the planning criteria do not exist, unless a model says that they are wanted."""
    try:
        return ParetoProblem.on_model(problem.without(PRECISION), model, None, seed)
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

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    plan : Plan, Series or mapping
        Units by area label. A plan keeps its estimator, response rates and design effects.
    frame : Register or Areas, optional
        The area sizes of the coming survey.
    constraints : Constraints, optional
        The notes say where the sizes break a bound, or where their direct estimates miss a limit.
    model : Model or mapping, optional
        For the ACVs. By default it is calibrated on the data.
    rng : int or Generator, default 0
        The calibration's seed.

    Returns
    -------
    Plan
        Its `criteria` gain `total_cv_loss`, `total_acv_loss` and `mean_acv_loss`: the share by
        which each exceeds its own minimum.

    Raises
    ------
    InputError
        If an area has no size, a budget is given, or the data have no spreads.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> regions = pd.DataFrame({"area": ["North", "South"], "N": [40_000, 90_000]})
    >>> areas = allocate.read_areas(regions, proportion=0.5)
    >>> plan = allocate.evaluate(areas, {"North": 100, "South": 400})
    >>> plan.to_frame()["margin"].round(3).tolist()
    [0.098, 0.049]
    """
    if (design := as_design(plan)).psus is not None:
        return evaluate_two_stage(SUPPLIED, data, design, frame, constraints, model, seed_of(rng))
    problem, sizes, notes = _problem_of(data, plan, frame, constraints)
    coefficients = problem.coefficients()
    trade = _with_model(problem, model, seed_of(rng))
    notes += _limits_missed(problem, sizes)
    if trade is None:
        found = make_plan(problem, sizes, NO_CLAIM, notes=notes)
    else:
        found = make_plan(
            problem,
            sizes,
            NO_CLAIM,
            criteria=trade.criteria,
            options=trade.options,
            # How a model was found concerns the ACVs only, which no one has asked for.
            notes=notes if model is None else [*trade.notes, *notes],
            seed=trade.seed,
        )
    if isinstance(plan, Plan) and plan.estimator is not None:
        name = "drift" if plan.is_recommended else "estimator"
        kept = {name: plan.options[name]} if name in plan.options else {}
        found = replace(found, estimator=plan.estimator, options={**found.options, **kept})
    if problem.cvs_only:
        return found
    least = [
        problem.variance(best_reciprocal(row, problem.resource()).sizes)[k].sum()
        for k, row in enumerate(coefficients)
    ]
    own = problem.variance(sizes).sum(axis=1)
    losses = {"total_cv_loss": float(np.max(list(map(loss, np.sqrt(own), np.sqrt(least)))))}
    if trade is not None:
        for name, best in zip(("total_acv", "mean_acv"), trade.ideal, strict=True):
            losses[f"{name}_loss"] = loss(found.criteria[name], best)
    return replace(found, criteria={**found.criteria, **losses})


def _limits_missed(problem: Problem, sizes: Ints) -> list[str]:
    if not problem.features & PRECISION:
        return []
    missed = [
        f"{d.name} has a {d.measure.value} of {d.in_words(problem, se)[1]} "
        f"(limit {d.in_words(problem, d.se)[1]})"
        if np.isfinite(se)
        else f"{d.name} has no direct estimate"
        for d, se in PrecisionLimits.of(problem).missed(problem.variance(sizes))
    ]
    mean_cv = problem.area_cv(sizes).max(axis=0).mean()
    limit = problem.constraints.cv_mean
    if limit is not None and not mean_cv <= limit * SLACK:
        missed.insert(0, f"the mean CV is above {limit:.2%}")
    more = f"; and {len(missed) - 6:,} more" if len(missed) > 6 else ""
    if missed:
        return [f"The direct estimates miss their limits: {'; '.join(missed[:6])}{more}."]
    return ["The direct estimates meet every limit."]


def with_criteria(
    plan: Plan,
    data: Data,
    frame: Data | None,
    constraints: Constraints,
    model: Models | None,
    seed: int,
) -> Plan:
    """A design-based method's plan with the planning criteria too, where they exist."""
    if plan.model is not None or plan.is_recommended or "psus" in plan.to_frame():
        return plan
    if model is None and "design_effect" in plan.to_frame():
        return plan  # an `acv` would shift the columns that such a plan has had since 0.1.0
    problem, sizes, _ = _problem_of(
        data,
        plan,
        frame,
        replace(constraints, budget=None),
    )
    if (trade := _with_model(problem, model, seed)) is None:
        return plan
    table = plan.to_frame()
    acv = pd.Series(trade.criteria.by_area(sizes), problem.labels)
    table.insert(table.columns.get_loc("bound"), "acv", acv)
    criteria = dict(zip(("total_acv", "mean_acv"), trade.criteria.of(sizes), strict=True))
    return replace(
        plan,
        _table=table,
        criteria={**plan.criteria, **criteria},
        model=trade.criteria.model,
        options={**plan.options, **{k: v for k, v in trade.options.items() if k == "criterion"}},
        seed=seed,
    )
