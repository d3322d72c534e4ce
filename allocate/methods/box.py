"""Box-constrained Neyman allocation."""

import numpy as np

from allocate.data.constraints import Constraints
from allocate.methods import two_stage
from allocate.planning.catalog import BOX, Feature
from allocate.planning.least_cost import cheapest, cheapest_real
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.solvers.reciprocal import best_reciprocal
from allocate.solvers.shares import scale_shares


def box(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """The whole sizes within the bounds that minimise the variance of the total (Eq. 32-34).

    Without n or a budget, the smallest sample, or with costs the cheapest, that meets `cv_total`.
    Limits per area raise the lower bounds.
    """
    problem = Problem.of(BOX, data, n, frame, constraints)
    if problem.has(Feature.CLUSTERS):
        return two_stage.box(problem)
    problem.spreads()
    a, limits = problem.coefficients()[0], PrecisionLimits.of(problem)
    limits.require_reachable()
    needed, aim = limits.minimum(), None
    if problem.sized:
        why = "The limits" if (needed > problem.lower).any() else "The minimum sizes"
        resource = problem.resource(needed, why)
        best = best_reciprocal(a, resource, float(problem.variance(problem.upper).sum()))
        if not limits.met_by(best.sizes):
            raise problem.too_small(problem.amount_of(cheapest(limits).sizes), "The limits")
        cost = resource.cost * 1.0
        real = scale_shares(
            np.sqrt(a / cost), limits.real_minimum(), problem.upper, resource.amount, cost
        )
    else:
        best, real, aim = cheapest(limits), cheapest_real(limits), problem.least_amount
    # With equal costs the solver itself gives a tie to the earlier area.
    costed = problem.prices.units.max() > 1
    sizes = problem.break_ties(best.sizes, a, needed) if costed else best.sizes
    return make_plan(problem, sizes, within(best.gap, aim), continuous=real, needed=needed)
