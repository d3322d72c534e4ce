"""Two-stage plans for the methods that are a formula for shares."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InfeasibleError
from allocate.planning.limits import PrecisionLimits
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.two_stage.limits import require_reachable
from allocate.planning.two_stage.listing import UNITS
from allocate.planning.two_stage.plan import Allocation, two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.bisection import first_true_above
from allocate.solvers.dynamic import WORK
from allocate.solvers.knapsack.options import Options
from allocate.solvers.knapsack.table import best_within

_LEAST_SHARE = 1e-4  # of the largest: such an area gets more only when all others are full
_WORK = WORK // 4  # a formula claims no optimum, and many areas with one share are slow to settle


def from_shares(shares: Floats, problem: Problem, **options: Any) -> Plan:
    """Whole clusters whose respondents follow the shares, with the given or the classical take.

    The sum of cost per unit * share^2 / n is least where n is in proportion to the share. Without
    n or a budget, the plan is the smallest found that meets the limits.
    """
    stages = TwoStageProblem.of(problem, fix_takes=True)
    offer = stages.offer_of(None)
    wanted = shares / problem.rate
    wanted = np.maximum(ratio(wanted, wanted.max(keepdims=True)), _LEAST_SHARE)
    price = np.array([area.unit_price + area.psu_price / area.most_take for area in stages.rules])
    first = offer.cheapest()
    limits = PrecisionLimits.of(problem)
    mean_cv = problem.constraints.cv_mean

    def terms(listed: Options) -> Floats:
        return np.asarray((price * wanted**2)[listed.item] / listed.detail[UNITS])

    @cache
    def allocation(amount: int) -> Allocation:
        best = best_within(offer, terms, first, amount, work=_WORK)
        return Allocation.of_options(stages, best.options)

    def enough(amount: int) -> bool:
        variance = allocation(amount).variance(stages.components)
        if mean_cv and (np.sqrt(variance) / problem.known_totals).max(axis=0).mean() > mean_cv:
            return False
        return limits.met_at(variance)

    amount = stages.amount(offer, first) if problem.sized else int(first.cost.sum())
    if limits or mean_cv:
        stages.require_variances()
        require_reachable(limits, stages)
        if mean_cv:
            problem.require_cvs(True)
        needed = first_true_above(enough, amount, int(offer.most.sum()))
        if needed is None:
            raise InfeasibleError(
                f"No two-stage plan by '{problem.method.name}' meets the limits. Raise them or "
                "`take=`, or use `method='nlp'`."
            )
        if problem.sized and needed > amount:
            raise stages.too_small(needed, f"By '{problem.method.name}', the limits")
        amount = needed
    found = replace(stages, problem=replace(problem, size_found=not problem.sized))
    return two_stage_plan(replace(allocation(amount), stages=found), NO_CLAIM, options=options)
