"""Power allocation."""

import numpy as np

from allocate.arrays import ratio
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import POWER
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from


@keeping_options(POWER)
def power(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    q: float = 0.5,
) -> Plan:
    """Sizes in proportion to (S_d / Ybar_d) Y_d^q times the area's priority (Bankier 1988).

    In real numbers, and with equal priorities, these minimise the sum of (Y_d^q CV_d)^2
    for a given n. They are kept within the bounds and rounded by largest remainder.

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
    q : float, default 0.5
        From 0, which gives all areas about the same CV, to 1, which is Neyman's allocation.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack spreads or positive means, no size is given, or a constraint is one that
        this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [400, 900], "mean": [1, 4], "sd": [3, 2]})
    >>> allocate.power(allocate.read_areas(table), 90).sizes.tolist()
    [60, 30]
    """
    problem = Problem.of(POWER, data, n, frame, constraints)
    q = real_number(q, "q", least=0, most=1)
    priority = problem.priority
    total = problem.totals(priority > 0)[0].clip(0)
    spread = problem.spreads()[0] * np.sqrt(problem.design_effect)
    return plan_from(priority * ratio(spread * problem.population, total) * total**q, problem, q=q)
