"""What can be recommended where nothing can be simulated: sizes for direct estimates."""

from dataclasses import replace

import numpy as np

from allocate.analysis.recommend.anticipated import Anticipated
from allocate.analysis.recommend.request import RECOMMEND, Request, Wanted
from allocate.data.checks import real_number
from allocate.errors import InputError
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.methods.nlp import nlp
from allocate.planning.catalog import CVS, PRECISION, Feature
from allocate.planning.make_plan import make_plan
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.two_stage.shares import from_shares
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within


def without_simulation(request: Request, wanted: Wanted, total_weight: float) -> Plan:
    """The best sizes for direct estimates, if the areas are alike in what the data do not give."""
    problem = request.problem
    areas, clustered = problem.areas, problem.has(Feature.CLUSTERS)
    lacking = "the units of each cluster" if clustered else "the areas' means or spreads"
    remedy = (
        "Give a register of all units, with `y=` and `psu=`."
        if clustered
        else "Add the columns 'mean' and 'sd', or give `proportion=`, or name a register's study "
        "variable with `y=`."
    )
    listed = [wanted] if isinstance(wanted, str | Estimator) else wanted or ["hajek"]
    direct = [own for own in map(as_estimator, listed) if not entry_of(own).covariates]
    if not direct:
        raise InputError(
            f"Without {lacking}, no model can be tried. {remedy}", parameter="estimator"
        )
    total_weight = real_number(total_weight, "total_weight", least=0, most=1)
    if problem.features & (PRECISION if clustered else CVS | {Feature.CV_MEAN}):
        plan = nlp(problem.data, problem.n, frame=request.frame, constraints=problem.constraints)
    else:
        mean = np.where(np.isnan(areas.mean) | (areas.mean == 0), 1.0, np.abs(areas.mean))
        variance = np.where(np.isnan(areas.sd), mean, areas.sd) ** 2
        answering, none = problem.rate / problem.design_effect, np.zeros(mean.shape)
        model = Anticipated(problem.population, answering, mean, variance, none, none, none)
        shares = (1 - total_weight) * problem.priority / max(problem.priority.sum(), 1e-300)
        weights = np.tile(np.append(shares, total_weight), (len(mean), 1))
        if clustered:
            n, ones = from_shares(problem.population, problem).n, np.ones_like(problem.lower)
            sizes = model.best(weights, Resource(ones, problem.upper, ones, n, True))
            plan = from_shares(sizes * problem.rate, problem)
        else:
            resource = problem.resource()
            plan = make_plan(
                problem, round_within(model.best(weights, resource), resource), NO_CLAIM
            )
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
