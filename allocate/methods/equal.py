"""Equal allocation."""

from allocate.data.constraints import Constraints
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import EQUAL
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from


@keeping_options(EQUAL)
def equal(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """The same size in every area (Keto Eq. 26). Needs only the area sizes.

    n_d = clip(s, lower_d, upper_d), with s such that the sizes add up to n, rounded by largest
    remainder. No criterion is optimised. With response rates, the respondents are equal. Strata
    share their area's size in proportion to their populations.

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
        If no size is given, or a constraint is one that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [10, 900]})
    >>> allocate.equal(allocate.read_areas(table), 50).sizes.tolist()
    [10, 40]
    """
    problem = Problem.of(EQUAL, data, n, frame, constraints)
    of_area = problem.by_reported_area(problem.population[None])[0, problem.reported_of_row]
    return plan_from(problem.population / of_area, problem)
