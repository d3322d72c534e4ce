"""Plans from a closed form alone: the estimator is already chosen, or nothing can be simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.errors import InputError, warn
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.methods.nlp import nlp
from allocate.methods.recommend.anticipated import Anticipated
from allocate.methods.recommend.candidates import AT_RANDOM, Candidate, Wanted, named_estimators
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.request import RecommendProblem
from allocate.methods.recommend.search import PARETO_WORST, clustered_plans, under
from allocate.methods.recommend.tuning import FORMULA, first_sizes
from allocate.methods.recommend.worst_area import WorstAreaFront
from allocate.planning.catalog import CVS, PARETO, PRECISION, RECOMMEND, Feature
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data, variable_weights_of
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from
from allocate.solvers.bisection import first_true_above
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend


def replan(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str,
    total_weight: float = 0.5,
    area_measure: str | None = None,
    variable_weights: Mapping[str, float] | None = None,
    drift: float | None = None,
    selection: str = AT_RANDOM,
) -> Plan:
    """The sizes that suit an estimator and a selection by the closed form: quick and noiseless."""
    request = RecommendProblem.of(data, n, frame, constraints)
    learnt = as_estimator(estimator).learnt
    if why := request.obstacle_to(selection, linked=bool(learnt and learnt.panel)):
        warn(f"The units are drawn at random, not by `selection='{selection}'`, as {why}.")
        selection = AT_RANDOM
    if request.register is None:
        return without_simulation(request, estimator, total_weight, variable_weights, area_measure)
    chosen = Candidate(request.estimators(estimator)[0], selection)
    given = {"total_weight": total_weight, "variable_weights": variable_weights, "drift": drift}
    evidence = request.evidence_for(chosen, given | {"area_measure": area_measure})
    chosen = replace(chosen, estimator=evidence.complete(chosen.estimator))
    limits = ErrorLimits.of(evidence)
    if evidence.problem.has(Feature.CLUSTERS):
        plans = clustered_plans(request, 0, on_worst=evidence.on_worst)
        rule = next(name for name in (PARETO_WORST, PARETO.name, *plans) if name in plans)
        return recommended_plan(
            evidence, under(evidence, chosen, rule, plans[rule]), {"n": n}, [], 0
        )
    model = evidence.anticipated(chosen)
    if not evidence.problem.sized:
        evidence = evidence.with_amount(_least_amount(limits, model))
    evidence = evidence if limits else evidence.with_floor([chosen])
    resource = evidence.problem.resource()
    sizes = limits.sizes(model, resource) if limits else first_sizes(evidence, chosen)
    strategy = evidence.strategy(chosen, FORMULA, sizes)
    errors = model.errors(strategy.sizes * 1.0)
    if limits.usage(errors).max() > 1 + 1e-9:
        spent = int(resource.cost @ evidence.problem.already_sampled)
        raise evidence.problem.too_small(_least_amount(limits, model) - spent, "The limits")
    plan = recommended_plan(evidence, strategy, {"n": n, "total_weight": total_weight}, [], 0)
    mean, total = evidence.summary(errors[:, None])
    return replace(plan, criteria={**plan.criteria, "total_acv": total, "mean_acv": mean})


def _least_amount(limits: ErrorLimits, model: Anticipated) -> int:
    """The least at which the closed form meets the limits, also once the sizes are whole."""
    evidence = limits.evidence

    def enough(amount: int) -> bool:
        resource = evidence.resource(amount)
        sizes = round_within(spend(limits.sizes(model, resource), resource), resource)
        return bool(limits.usage(model.errors(sizes * 1.0)).max() <= 1 + 1e-9)

    least = limits.least_resource(model)
    most = int(least.cost @ least.upper)
    return first_true_above(enough, least.amount, most) or most


def recommended_plan(
    evidence: Evidence,
    strategy: Strategy,
    options: Mapping[str, Any],
    notes: Sequence[str],
    seed: int,
) -> Plan:
    """The strategy as a plan, which carries its estimator and its selection."""
    estimator = strategy.estimator
    if estimator.intervals is None and "area" in entry_of(estimator).intervals:
        estimator = replace(estimator, intervals="area")
    plan = strategy.plan or make_plan(evidence.problem, strategy.sizes, NO_CLAIM)
    given = {name: value for name, value in options.items() if value is not None and value != {}}
    kept = {name: value for name, value in plan.options.items() if name != "n"}
    plan = replace(
        plan,
        method=RECOMMEND.name,
        optimality=NO_CLAIM,
        estimator=estimator,
        options={**kept, **given},
        notes=(*notes, *plan.notes),
        seed=seed,
        predictor=evidence.predictor(strategy.candidate),
    )
    return plan.with_selection(selection=strategy.design.selection) if plan.predictor else plan


def without_simulation(
    request: RecommendProblem,
    wanted: Wanted,
    total_weight: float,
    variable_weights: Mapping[str, float] | None,
    area_measure: str | None,
) -> Plan:
    """The best sizes for direct estimates, if the areas are alike in what the data do not give."""
    problem = request.problem
    clustered = problem.has(Feature.CLUSTERS)
    lacking = "the units of each cluster" if clustered else "the areas' means or spreads"
    remedy = (
        "Give a register of all units, with `y=` and `psu=`."
        if clustered
        else "Add the columns 'mean' and 'sd', or give `proportion=`, or name a register's study "
        "variable with `y=`."
    )
    named = named_estimators(("hajek" if clustered else "ht") if wanted is None else wanted)
    direct = [own for own in named if not entry_of(own).covariates]
    if untried := [entry_of(own).label for own in named if own not in direct]:
        message = f"Without {lacking}, the {' and the '.join(untried)} cannot be tried. {remedy}"
        if not direct:
            raise InputError(message, parameter="estimator")
        warn(message)
    by_variable = variable_weights_of(problem.areas.variables, variable_weights)
    total_weight = real_number(total_weight, "total_weight", least=0, most=1)
    on_worst = request.is_on_worst(area_measure)
    if problem.features & (PRECISION if clustered else CVS | {Feature.CV_MEAN}):
        plan = nlp(problem.data, problem.n, frame=request.frame, constraints=problem.constraints)
    else:
        shares = (1 - total_weight) * problem.priority / max(problem.priority.sum(), 1e-300)
        weights = np.outer(by_variable, np.append(shares, total_weight))
        plan = _least_error(problem, weights, on_worst)
        if on_worst:
            plan = replace(plan, options={**plan.options, "area_measure": area_measure})
    note = (
        f"Without {lacking}, nothing could be simulated, and there is no outlook. The sizes suit "
        f"direct estimates, if the areas are alike in what is not given. {remedy}"
    )
    return replace(
        plan,
        method=RECOMMEND.name,
        optimality=NO_CLAIM,
        estimator=direct[0],
        options={**plan.options, "total_weight": total_weight},
        notes=(note, *plan.notes),
    )


def _least_error(problem: Problem, weights: Floats, on_worst: bool) -> Plan:
    """By the direct estimator's closed form. A mean that is not given is 1, and so is a CV."""
    areas = problem.areas
    mean = np.where(np.isnan(areas.mean) | (areas.mean == 0), 1.0, np.abs(areas.mean))
    variance = np.where(np.isnan(areas.sd), mean, areas.sd) ** 2
    answering = problem.rate / problem.design_effect
    none = np.zeros(mean.shape)
    model = Anticipated(problem.population, answering, mean, variance, none, none, none)

    def best(resource: Resource) -> Floats:
        if not on_worst:
            return model.best(weights, resource)
        front = WorstAreaFront(model, resource, weights[:, :-1] > 0, weights.sum(axis=1))
        return front.best(float(weights[:, -1].sum()))

    if problem.has(Feature.CLUSTERS):
        n = plan_from(problem.population, problem).n
        ones = np.ones_like(problem.lower)
        sizes = best(Resource(ones, problem.upper, ones, n, True))
        return plan_from(sizes * problem.rate, problem)
    resource = problem.resource()
    return make_plan(problem, round_within(best(resource), resource), NO_CLAIM)
