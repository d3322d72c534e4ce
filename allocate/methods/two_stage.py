"""`box` and `nlp` in two stages: the designs that serve the direct estimator best."""

from functools import partial

from allocate.clock import NEVER, Deadline
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import least_note
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.tighten import tighten
from allocate.planning.two_stage.limits import LimitSearch, require_reachable, within_areas
from allocate.planning.two_stage.plan import Allocation, two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.knapsack.options import Options
from allocate.solvers.knapsack.table import Choice, best_within

_LIMITS = "The limits"


def box(problem: Problem) -> Plan:
    """The least variance of the total that the size buys, or the least cost within the limits."""
    problem.require_scale()
    stages = TwoStageProblem.of(problem)
    limits = PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, NEVER)
    require_reachable(limits, stages)
    if not problem.sized:
        return _least_plan(stages, search.cheapest(limits))
    first = (offer := within_areas(limits, stages.offer)).cheapest()
    stages.amount(stages.offer, stages.offer.cheapest())  # refuses a size too small for the bounds
    amount = stages.amount(offer, first, _LIMITS)
    best = best_within(offer, lambda listed: listed.values[0], first, amount)
    if not limits.met_at(best.options.values):
        raise stages.too_small(int(search.cheapest(limits).value), _LIMITS)
    return two_stage_plan(Allocation.of_options(stages, best.options), within(best.gap))


def nlp(problem: Problem, deadline: Deadline) -> Plan:
    """The least cost within the limits, or the tightest limits that the size affords."""
    stages = TwoStageProblem.of(problem)
    stated = PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, deadline)
    require_reachable(stated, stages)
    if not problem.sized:
        return _least_plan(stages, search.cheapest(stated))
    problem.require_scale()
    amount = stages.amount(stages.offer, stages.offer.cheapest())
    start = search.attempt(stated, amount)[0] or search.cheapest(stated).options
    if start.cost.sum() > amount:
        raise stages.too_small(int(start.cost.sum()), _LIMITS)
    meeting = partial(search.attempt, amount=amount)
    tight = tighten(stated, start, meeting, lambda chosen: chosen.values, search.deadline)
    allocation = Allocation.of_options(stages, _spend_rest(search, tight.sample, amount))
    return two_stage_plan(allocation, tight.optimality, notes=[tight.note])


def _spend_rest(search: LimitSearch, met: Options, amount: int) -> Options:
    """What is left over lowers the first variable's variance, and raises no area's."""
    offer = search.offer.where(lambda o: (o.values <= met.values[:, o.item]).all(axis=0))
    return best_within(offer, lambda listed: listed.values[0], offer.cheapest(), amount).options


def _least_plan(stages: TwoStageProblem, best: Choice) -> Plan:
    allocation = Allocation.of_options(stages, best.options)
    problem = stages.problem
    optimality = within(best.gap, problem.least_amount)
    return two_stage_plan(allocation, optimality, notes=[least_note(problem)])
