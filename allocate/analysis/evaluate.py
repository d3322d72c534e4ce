"""The precision of an allocation that comes from elsewhere."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Seed
from allocate.data.constraints import Constraints
from allocate.design.design import as_design
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem
from allocate.methods.pareto.search import search_in
from allocate.planning.catalog import PRECISION, SUPPLIED, Feature
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.spaces import kind_of_space
from allocate.planning.spaces.base import ChoiceSpace, Found

Sizes: TypeAlias = Plan | pd.Series | Mapping[Any, int]

_FOR_DIRECT_ESTIMATES = (Feature.ELIGIBLE_PER_UNIT, Feature.STRATUM)


def _in_its_space(
    data: Data, plan: Sizes, frame: Data | None, constraints: Constraints | None
) -> tuple[ChoiceSpace[Any], Any, list[str]]:
    """The space that has the plan's size or cost, the plan as a choice in it, and notes.

    What the plan knows and the request does not say, such as its response rates, is carried over.
    """
    design = as_design(plan)
    if design.strata is not None:
        raise InputError("This plan is by size strata, not by areas. Its own table has its CVs.")
    kind = kind_of_space(design)
    problem = Problem.unsized(SUPPLIED, data, frame, constraints)
    carried = kind.carried(design, problem)
    if not problem.has(Feature.RESPONSE_RATE):
        carried["response_rate"] = design.response_rate
    if isinstance(plan, Plan):
        carried |= _of_the_plan(plan, problem, carried)
    if carried := {name: value for name, value in carried.items() if value is not None}:
        problem = Problem.unsized(SUPPLIED, data, frame, replace(problem.constraints, **carried))
    return kind.holding(design, problem)


def _of_the_plan(plan: Plan, problem: Problem, carried: Mapping[str, Any]) -> dict[str, Any]:
    """The constraints that a plan knows besides its design."""
    table = plan.to_frame()
    stated = plan.options.get("constraints", {})
    found: dict[str, Any] = {
        feature.key: table.get(feature.key)
        for feature in (Feature.DESIGN_EFFECT, Feature.ELIGIBLE_PER_UNIT)
        if not problem.has(feature)
    }
    if problem.register is not None:
        found.pop("eligible_per_unit", None)
    if problem.constraints.interval is None and all(problem.areas.is_proportion):
        found["interval"] = stated.get("interval")
    if plan.options.get("implied_icc") and problem.has(Feature.DESIGN_EFFECT):
        found["icc"] = problem.constraints.icc  # or the clustering would count twice
        if "take" in carried and "take" in stated:
            found["take"] = stated["take"]
    return found


def _with_model(space: ChoiceSpace[Any], model: Models | None, seed: int) -> ParetoProblem | None:
    """None where the planning criteria do not exist, unless a model says that they are wanted."""
    refused = [feature for feature in _FOR_DIRECT_ESTIMATES if space.problem.has(feature)]
    if refused and model is not None:
        raise InputError(f"A model cannot allow for {refused[0].value}. Leave out `model=`.")
    if refused:
        return None
    try:
        return search_in(space, model, None, seed).on_model()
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
    seed = seed_of(rng)
    space, choice, notes = _in_its_space(data, plan, frame, constraints)
    space.require_variances()
    variance = space.variance(choice)
    trade = _with_model(space, model, seed)
    notes += _limits_missed(space.problem, variance)
    if trade is None:
        found = space.plan(Found(choice), NO_CLAIM, notes=notes)
    else:
        criteria, options = trade.criteria_of(choice)
        # How a model was found concerns the ACVs only, which no one has asked for.
        notes = notes if model is None else [*trade.notes, *notes]
        found = space.plan(
            Found(choice), NO_CLAIM, criteria=criteria, options=options, notes=notes, seed=seed
        )
    found = replace(found, predictor=plan.predictor if isinstance(plan, Plan) else None)
    found = found.with_selection(**as_design(plan).selection_options)
    if isinstance(plan, Plan) and plan.estimator is not None:
        name = "drift" if plan.is_recommended else "estimator"
        kept = {name: plan.options[name]} if name in plan.options else {}
        found = replace(found, estimator=plan.estimator, options={**found.options, **kept})
    if (least := space.least_variances()) is None:
        if space.amount < space.amounts().least:
            return replace(
                found, notes=(*found.notes, "The plan is below the least that is allowed.")
            )
        return found
    errors = np.sqrt(variance.sum(axis=1))
    losses = {"total_cv_loss": float(np.max(list(map(_loss, errors, np.sqrt(least)))))}
    if trade is not None:
        for name, best in zip(("total_acv", "mean_acv"), trade.ideal, strict=True):
            losses[f"{name}_loss"] = _loss(found.criteria[name], best)
    return replace(found, criteria={**found.criteria, **losses})


def _loss(value: float, best: float) -> float:
    """The share by which a criterion exceeds its least possible value."""
    if best > 0:
        return float(value / best - 1)
    return 0.0 if value == 0 else np.inf


def _limits_missed(problem: Problem, variance: Floats) -> list[str]:
    if not problem.features & PRECISION:
        return []
    missed = [
        f"{d.name} has a {d.measure.value} of {d.in_words(problem, se)[1]} "
        f"(limit {d.in_words(problem, d.se)[1]})"
        if np.isfinite(se)
        else f"{d.name} has no direct estimate"
        for d, se in PrecisionLimits.of(problem).missed(variance)
    ]
    mean_cv = problem.mean_cv(variance)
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
    if plan.model is not None or plan.is_recommended or plan.design.is_clustered:
        return plan
    if model is None and "design_effect" in plan.to_frame():
        return plan  # an `acv` would shift the columns that such a plan has had since 0.1.0
    space, sizes, _ = _in_its_space(data, plan, frame, replace(constraints, budget=None))
    if (trade := _with_model(space, model, seed)) is None:
        return plan
    table = plan.to_frame()
    acv = pd.Series(trade.criteria.by_area(sizes), space.problem.labels)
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
