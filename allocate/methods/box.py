"""Box-constrained Neyman allocation."""

from dataclasses import replace

import numpy as np

from allocate.data.constraints import Constraints
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import BOX
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import least_note
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.spaces import space_of


@keeping_options(BOX)
def box(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """Neyman's allocation within bounds, exact in whole numbers (Keto Eq. 32-34).

    ::

        minimise    sum_d deff_d N_d S_d^2 (N_d / (r_d n_d) - 1)
        subject to  sum_d n_d = n  (or sum_d c_d n_d <= budget),  lower_d <= n_d <= upper_d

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
    space = space_of(Problem.of(BOX, data, n, frame, constraints))
    problem = space.problem
    problem.require_scale()
    space.require_variances()
    limits = PrecisionLimits.of(problem)
    space.require_reachable(limits)
    if problem.sized:
        best = space.most_precise(limits)
        if not limits.met_at(space.variance(best.choice)):
            least = space.cheapest(limits, np.inf).choice
            raise space.too_small(space.amount_of(least), "The limits")
        optimality = within(best.gap)
        notes = []
    else:
        best = space.cheapest(limits, np.inf)
        optimality = within(best.gap, problem.least_amount)
        notes = [least_note(problem)]
    if problem.prices.units.max() > 1:  # with equal costs, the solver itself breaks the ties
        best = replace(best, choice=space.break_ties(best.choice, limits))
    return space.plan(best, optimality, limits=limits, notes=notes)
