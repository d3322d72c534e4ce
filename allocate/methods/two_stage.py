"""`box` and `nlp` in two stages: the designs that serve the direct estimator best."""

import time

import numpy as np

from allocate.planning.limits import PrecisionLimits
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.tighten import what_to_tighten
from allocate.planning.two_stage.limits import LimitSearch, require_reachable, usage, within_areas
from allocate.planning.two_stage.listing import PSUS, TAKE
from allocate.planning.two_stage.plan import Allocation, two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.knapsack.options import Options
from allocate.solvers.knapsack.table import Choice, best_within

_LIMITS = "The limits"


def box(problem: Problem) -> Plan:
    """The least variance of the total that the size buys, or the least cost within the limits."""
    problem.require_scale()
    stages, limits = TwoStageProblem.of(problem), PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, np.inf)
    require_reachable(limits, stages)
    if not problem.sized:
        return _least_plan(stages, search.cheapest(limits))
    first = (offer := within_areas(limits, stages.offer)).cheapest()
    stages.amount(stages.offer, stages.offer.cheapest())
    amount = stages.amount(offer, first, _LIMITS)
    best = best_within(offer, lambda listed: listed.values[0], first, amount)
    if usage(limits, best.options.values) > 1 + 1e-11:
        raise stages.too_small(int(search.cheapest(limits).value), _LIMITS)
    return _plan(stages, best, None, [])


def nlp(problem: Problem, time_limit: float) -> Plan:
    """The least cost within the limits, or the tightest limits that the size affords."""
    stages, stated = TwoStageProblem.of(problem), PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, time.monotonic() + time_limit)
    require_reachable(stated, stages)
    if not problem.sized:
        return _least_plan(stages, search.cheapest(stated))
    problem.require_scale()
    amount = stages.amount(stages.offer, stages.offer.cheapest())
    start = search.attempt(stated, amount)[0] or search.cheapest(stated).options
    if start.cost.sum() > amount:
        raise stages.too_small(int(start.cost.sum()), _LIMITS)
    none = PrecisionLimits.none(problem)
    fixed, moving, aim, note = what_to_tighten(
        stated, lambda side: search.tighten(none, side, start, amount).value
    )
    best = search.tighten(fixed, moving, start, amount)
    spent = _spend_rest(search, best.options, amount)
    return _plan(stages, Choice(spent, best.value, best.bound), aim, [note])


def _spend_rest(search: LimitSearch, met: Options, amount: int) -> Options:
    """What is left over lowers the first variable's variance, and raises no area's."""
    offer = search.offer.where(lambda o: (o.values <= met.values[:, o.item]).all(axis=0))
    return best_within(offer, lambda listed: listed.values[0], offer.cheapest(), amount).options


def _least_plan(stages: TwoStageProblem, best: Choice) -> Plan:
    note = f"This is the {stages.least_word} sample found that meets every limit."
    return _plan(stages, best, stages.least_amount, [note])


def _plan(stages: TwoStageProblem, best: Choice, aim: str | None, notes: list[str]) -> Plan:
    detail = best.options.detail
    allocation = Allocation.of(stages, detail[PSUS], detail[TAKE])
    return two_stage_plan(allocation, within(best.gap, aim), notes=notes)
