"""`box` and `nlp` in two stages: the designs that serve the direct estimator best."""

import time

import numpy as np

from allocate.planning.catalog import Feature
from allocate.planning.limits import FOR_AREAS, FOR_POPULATION, PrecisionLimits
from allocate.planning.plan import Plan, within
from allocate.planning.precision import Measure
from allocate.planning.problem import Problem
from allocate.planning.two_stage import TwoStageProblem
from allocate.planning.two_stage_limits import LimitSearch, require_reachable, usage, within_areas
from allocate.planning.two_stage_options import PSUS, TAKE
from allocate.planning.two_stage_plan import Allocation, two_stage_plan
from allocate.solvers.cluster_limits import Choice, best_within
from allocate.solvers.cluster_options import Options

_LIMITS = "The limits"


def box(problem: Problem) -> Plan:
    """The least variance of the total that the size buys, or the least cost within the limits."""
    problem.require_scale()
    stages, limits = TwoStageProblem.of(problem), PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, np.inf)
    require_reachable(limits, stages)
    if not problem.sized:
        return _plan(stages, search.cheapest(limits), [_least_note(problem)])
    first = (offer := within_areas(limits, stages.offer)).cheapest()
    stages.amount(stages.offer, stages.offer.cheapest())
    amount = stages.amount(offer, first, _LIMITS)
    best = best_within(offer, lambda listed: listed.values[0], first, amount)
    if usage(limits, best.options.values) > 1 + 1e-11:
        raise stages.too_small(int(search.cheapest(limits).value), _LIMITS)
    return _plan(stages, best, [])


def nlp(problem: Problem, time_limit: float) -> Plan:
    """The least cost within the limits, or the tightest limits that the size affords."""
    stages, stated = TwoStageProblem.of(problem), PrecisionLimits.of(problem)
    search = LimitSearch(stages.offer, time.monotonic() + time_limit)
    require_reachable(stated, stages)
    if not problem.sized:
        return _plan(stages, search.cheapest(stated), [_least_note(problem)])
    amount = stages.amount(stages.offer, stages.offer.cheapest())
    start, _ = search.attempt(stated, amount)
    if start is None and (start := search.cheapest(stated).options).cost.sum() > amount:
        raise stages.too_small(int(start.cost.sum()), _LIMITS)
    fixed, moving, note = _aim(problem, stated, search, start, amount)
    best = search.tighten(fixed, moving, start, amount)
    spent = _spend_rest(search, best.options, amount)
    return _plan(stages, Choice(spent, best.value, best.bound), [note])


def _aim(
    problem: Problem, stated: PrecisionLimits, search: LimitSearch, start: Options, amount: int
) -> tuple[PrecisionLimits, PrecisionLimits, str]:
    """The limits that stay, those to tighten, and what that means."""
    none, ones = PrecisionLimits.none(problem), np.ones(len(problem.labels))
    on_areas = [m for feature, m in FOR_AREAS.items() if problem.has(feature)]
    overall = [m for feature, m in FOR_POPULATION.items() if problem.has(feature)]
    if problem.has(Feature.LIMITS) or (on_areas and (overall or problem.cvs_only)):
        return none, stated, "All limits are tightened by one common factor."
    if on_areas:
        measure = Measure.CV if on_areas == [Measure.CV] else Measure.MARGIN
        note = "The population's error is the lowest that the area limits leave room for."
        return stated, PrecisionLimits.for_population(problem, measure), note
    measure = Measure.CV if overall in ([], [Measure.CV]) else Measure.MARGIN
    areas = PrecisionLimits.for_areas(problem, measure, ones)
    if overall or problem.cvs_only:
        room = " that the population limit leaves room for" * bool(overall)
        return stated, areas, f"The worst area's {measure.value} is the lowest{room}."
    sides = areas, PrecisionLimits.for_population(problem, measure)
    worst, total = (search.tighten(none, side, start, amount).value for side in sides)
    note = (
        f"On their own, the worst area CV could be {worst:.2%} and the population CV "
        f"{total:.2%}. The plan exceeds both by the least common factor."
    )
    return none, sides[0].times(worst or 1e-9) & sides[1].times(total or 1e-9), note


def _spend_rest(search: LimitSearch, met: Options, amount: int) -> Options:
    """What is left over lowers the first variable's variance, and raises no area's."""
    offer = search.offer.where(lambda o: (o.values <= met.values[:, o.item]).all(axis=0))
    return best_within(offer, lambda listed: listed.values[0], offer.cheapest(), amount).options


def _least_note(problem: Problem) -> str:
    priced = problem.has(Feature.COST) or "psu_cost" in problem.areas.columns
    return f"This is the {'cheapest' if priced else 'smallest'} sample found that meets every limit."


def _plan(stages: TwoStageProblem, best: Choice, notes: list[str]) -> Plan:
    detail = best.options.detail
    allocation = Allocation.of(stages, detail[PSUS], detail[TAKE])
    return two_stage_plan(allocation, within(best.gap), notes=notes)
