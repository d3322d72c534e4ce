"""Box-constrained Neyman allocation."""

import numpy as np

from allocate.data.constraints import Constraints
from allocate.methods import two_stage
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import BOX, Feature
from allocate.planning.least_cost import cheapest, cheapest_real
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import least_note, make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.solvers.reciprocal import best_reciprocal
from allocate.solvers.shares import scale_shares


@keeping_options(BOX)
def box(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """Neyman's allocation within bounds, exact in whole numbers (Eq. 32-34).

    ::

        minimise    sum_d deff_d N_d S_d^2 (N_d / m_d - 1),   m_d = n_d * response rate
        subject to  sum_d n_d = n  (or sum_d cost_d n_d <= budget),  lower_d <= n_d <= upper_d

    This is feasible whenever n lies between the sums of the bounds. Without n or a budget, it is
    the smallest sample, or with costs the cheapest, that meets the limit for the population. Limits
    for the areas raise the lower bounds.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int, optional
        The sample size. Without it, `constraints` has a budget, or limits from which it is found.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack spreads, no size is given, or a constraint is one that this method cannot
        honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [500, 500], "sd": [1, 3]})
    >>> allocate.box(allocate.read_areas(table), 40).sizes.tolist()
    [10, 30]
    """
    problem = Problem.of(BOX, data, n, frame, constraints)
    if problem.has(Feature.CLUSTERS):
        return two_stage.box(problem)
    problem.spreads()
    a = problem.coefficients()[0]
    limits = PrecisionLimits.of(problem)
    limits.require_reachable()
    needed = limits.minimum()
    aim = None
    if problem.sized:
        resource = problem.resource(needed)
        best = best_reciprocal(a, resource, float(problem.variance(problem.upper).sum()))
        if not limits.met_by(best.sizes):
            raise problem.too_small(problem.amount_of(cheapest(limits).sizes), "The limits")
        cost = resource.cost * 1.0
        real = scale_shares(
            np.sqrt(a / cost), limits.real_minimum(), problem.upper, resource.amount, cost
        )
    else:
        best = cheapest(limits)
        real = cheapest_real(limits)
        aim = problem.least_amount
    # With equal costs the solver itself gives a tie to the earlier area.
    costed = problem.prices.units.max() > 1
    sizes = problem.break_ties(best.sizes, a, needed) if costed else best.sizes
    notes = [] if problem.sized else [least_note(problem)]
    return make_plan(
        problem, sizes, within(best.gap, aim), continuous=real, needed=needed, notes=notes
    )
