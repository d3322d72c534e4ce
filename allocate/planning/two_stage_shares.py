"""Two-stage plans for the methods that are a formula for shares."""

from typing import Any

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.two_stage import TwoStageProblem
from allocate.planning.two_stage_options import UNITS
from allocate.planning.two_stage_plan import two_stage_plan
from allocate.solvers.cluster_limits import best_within
from allocate.solvers.cluster_options import Options

_LEAST_SHARE = 1e-4  # of the largest: such an area gets more only when all others are full


def from_shares(shares: Floats, problem: Problem, **options: Any) -> Plan:
    """Whole clusters whose respondents follow the shares, with the given or the classical take.

    The sum of cost per unit * share^2 / n is least where n is in proportion to the share.
    """
    stages = TwoStageProblem.of(problem, fix_takes=True)
    offer, wanted = stages.offer(None), shares / problem.rate
    wanted = np.maximum(ratio(wanted, wanted.max(keepdims=True)), _LEAST_SHARE)
    price = np.array([area.unit_price + area.psu_price / area.most_take for area in stages.rules])

    def terms(listed: Options) -> Floats:
        return ratio((price * wanted**2)[listed.item], listed.detail[UNITS])

    first = offer.cheapest()
    best = best_within(offer, terms, first, stages.amount(offer, first))
    return two_stage_plan(stages, best.options.detail, NO_CLAIM, options=options)
