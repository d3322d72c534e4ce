"""What can be recommended where nothing can be simulated: sizes for direct estimates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from allocate.arrays import Floats
from allocate.data.checks import real_number
from allocate.data.labels import name_some
from allocate.errors import InputError, warn
from allocate.estimators.estimator import entry_of
from allocate.methods.nlp import nlp
from allocate.methods.recommend.anticipated import Anticipated
from allocate.methods.recommend.candidates import Wanted, named_estimators
from allocate.methods.recommend.request import RecommendProblem
from allocate.planning.catalog import CVS, PRECISION, RECOMMEND, Feature
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import variable_weights_of
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within


def without_simulation(
    request: RecommendProblem,
    wanted: Wanted,
    total_weight: float,
    variable_weights: Mapping[str, float] | None,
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
    if untried := [own.name for own in named if own not in direct]:
        message = f"Without {lacking}, {name_some(untried)} cannot be tried. {remedy}"
        if not direct:
            raise InputError(message, parameter="estimator")
        warn(message)
    by_variable = variable_weights_of(problem.areas.variables, variable_weights)
    total_weight = real_number(total_weight, "total_weight", least=0, most=1)
    if problem.features & (PRECISION if clustered else CVS | {Feature.CV_MEAN}):
        plan = nlp(problem.data, problem.n, frame=request.frame, constraints=problem.constraints)
    else:
        shares = (1 - total_weight) * problem.priority / max(problem.priority.sum(), 1e-300)
        plan = _least_error(problem, np.outer(by_variable, np.append(shares, total_weight)))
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


def _least_error(problem: Problem, weights: Floats) -> Plan:
    """By the direct estimator's closed form. A mean that is not given is 1, and so is a CV."""
    areas = problem.areas
    mean = np.where(np.isnan(areas.mean) | (areas.mean == 0), 1.0, np.abs(areas.mean))
    variance = np.where(np.isnan(areas.sd), mean, areas.sd) ** 2
    answering = problem.rate / problem.design_effect
    none = np.zeros(mean.shape)
    model = Anticipated(problem.population, answering, mean, variance, none, none, none)
    if problem.has(Feature.CLUSTERS):
        n = plan_from(problem.population, problem).n
        ones = np.ones_like(problem.lower)
        sizes = model.best(weights, Resource(ones, problem.upper, ones, n, True))
        return plan_from(sizes * problem.rate, problem)
    resource = problem.resource()
    return make_plan(problem, round_within(model.best(weights, resource), resource), NO_CLAIM)
