"""Box-constrained Neyman allocation."""

import numpy as np

from allocate.data.constraints import Constraints
from allocate.planning.catalog import BOX
from allocate.planning.cv_limits import CvLimits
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
    a, targets = problem.coefficients()[0], CvLimits.of(problem)
    targets.require_reachable()
    floors = targets.floors()
    if problem.sized:
        why = "The CV limits" if (floors > problem.lower).any() else "The minimum sizes"
        resource = problem.resource(floors, why)
        best = best_reciprocal(a, resource, float(problem.variance(problem.upper).sum()))
        if targets.usage(best.sizes) > 1 + 1e-11:
            spent = problem.prices.units @ (targets.cheapest(0).sizes - problem.earlier)
            raise problem.too_small(int(spent), "The CV limits")
        cost = resource.cost * 1.0
        real = scale_shares(
            np.sqrt(a / cost), targets.real_floors(), problem.upper, resource.amount, cost
        )
    else:
        best, real = targets.cheapest(0), targets.continuous()
    # With equal costs the solver itself gives a tie to the earlier area.
    sizes = (
        problem.break_ties(best.sizes, a, floors) if problem.prices.units.max() > 1 else best.sizes
    )
    return make_plan(problem, sizes, within(best.gap), continuous=real, floors=floors)
