"""Molefe and Clark's model-assisted allocation."""

from functools import cache

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.methods.dispatch import keeping_options
from allocate.models.calibration import one_way_anova
from allocate.planning.catalog import MOLEFE_CLARK, Feature
from allocate.planning.least_size import sized_for
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data, areas_of
from allocate.planning.plan import Plan, within
from allocate.planning.problem import NotApplicableError, Problem
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Solution
from allocate.solvers.shares import balance_slopes
from allocate.solvers.table import SizeTable


@keeping_options(MOLEFE_CLARK)
def molefe_clark(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    q: float = 0.25,
    priority_total: float = 0.0,
    rho: float | None = None,
) -> Plan:
    """The least weighted error of composite estimates (Molefe and Clark 2015; Keto Eq. 23).

    With P_d = N_d^q times the area's priority, G the population's priority, and the effective
    respondents n*_d = r_d n_d / deff_d::

        minimise    sum_d P_d S_d^2 rho (1 - rho) / (1 + (n*_d - 1) rho)
                    + G (sum_d P_d) sum_d S_d^2 (N_d / N)^2 (1 - rho) / n*_d
        subject to  sum_d n_d = n  (or a budget),  lower_d <= n_d <= upper_d, in whole numbers

    Precision limits refer to direct estimates. Those for the areas raise the lower bounds.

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
    q : float, default 0.25
        From 0 to 2: how much more a large area counts.
    priority_total : float, default 0
        G, the weight of the population mean.
    rho : float, optional
        The intra-class correlation; by default the homogeneity coefficient of Eq. 25.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack spreads, `rho` makes all plans equal, no size is given, or a constraint is
        one that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [500, 500], "sd": [2, 2]})
    >>> allocate.molefe_clark(allocate.read_areas(table), 40, rho=0.1).sizes.tolist()
    [20, 20]
    """
    problem = Problem.of(MOLEFE_CLARK, data, n, frame, constraints)
    q = real_number(q, "q", least=0, most=2)
    priority_total = real_number(priority_total, "priority_total", least=0)
    size = problem.population
    variance = problem.spreads()[0] ** 2
    correlation = _homogeneity(problem) if rho is None else real_number(rho, "rho", least=0, most=1)
    limits = PrecisionLimits.of(problem)
    limits.require_reachable()
    needed = limits.minimum()
    overall = bool(limits.domains) or problem.has(Feature.CV_MEAN)
    free = overall
    if problem.sized:
        free = not np.array_equal(*problem.resource(needed).reachable())
    if free and (correlation == 1 or correlation == priority_total == 0):
        raise NotApplicableError(
            f"The intra-class correlation is {correlation:g}, so the criterion is the same for "
            "every plan. Give `rho=` between 0 and 1, or use `method='box'`."
        )
    importance = size**q * problem.priority
    own = importance * variance * correlation * (1 - correlation)
    shared = (
        priority_total * importance.sum() * variance * (size / size.sum()) ** 2 * (1 - correlation)
    )
    effective = problem.effective_rate

    def terms(item: Ints, sizes: Ints) -> Floats:
        m = sizes * effective[item]
        return np.asarray((own[item] / (1 + (m - 1) * correlation) + shared[item] / m)[None])

    def slope(sizes: Floats) -> Floats:
        m = sizes * effective
        return np.asarray(
            effective * (own * correlation / (1 + (m - 1) * correlation) ** 2 + shared / m**2)
        )

    @cache
    def solve(amount: int) -> Solution:
        return minimise(SizeTable(problem.with_amount(amount).resource(needed), terms), np.ones(1))

    sized = sized_for(limits, lambda trial: solve(trial.amount).sizes, problem.constraints.cv_mean)
    best = solve(sized.amount)
    resource = sized.resource(needed)
    cvs = [problem.area_cv(needed)] if overall else []
    sizes = problem.break_ties(best.sizes, own, shared, effective, needed, *cvs)
    return make_plan(
        sized,
        sizes,
        within(best.gap),
        continuous=balance_slopes(
            slope, resource.lower, resource.upper, resource.amount, resource.cost * 1.0
        ),
        needed=needed,
        options={"q": q, "priority_total": priority_total, "rho": correlation},
        notes=_starved(problem, sizes, correlation),
    )


def _starved(problem: Problem, sizes: Ints, rho: float) -> list[str]:
    """Where rho is small, Eq. 23 is almost linear, so its optimum leaves some areas very little."""
    m = float((sizes * problem.effective_rate).mean())
    size = problem.population
    fair = sizes.sum() * np.minimum(size / size.sum(), 1 / len(size))
    starved = (sizes < fair / 4) & (sizes < problem.upper) & (problem.priority > 0)
    if m * rho / (1 + (m - 1) * rho) >= 1 / 3 or not starved.any():
        return []
    return [
        f"The areas are so alike (rho = {rho:.2g}) that Eq. 23 gives their own samples little "
        f"weight, and leaves few units to {name_some(problem.labels[starved])}. For a more even "
        "sample, give `minimum=` or a larger `rho=`."
    ]


def _homogeneity(problem: Problem) -> float:
    """Eq. 25, on the sizes that the statistics were computed from."""
    problem.totals()
    areas = areas_of(problem.data)
    if np.isnan(areas.mean + areas.sd).any():
        areas = problem.areas
    between, inside = one_way_anova(areas.population, areas.mean[0], areas.sd[0])
    count = len(areas.labels)
    units = float(areas.population.sum())
    overall = (between * (count - 1) + inside * (units - count)) / max(units - 1, 1)
    return max(1 - inside / overall, 0.0) if overall > 0 else 0.0
