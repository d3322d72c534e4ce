"""Costa's mixture of proportional and equal allocation."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import COSTA, Feature
from allocate.planning.least_size import sized_for
from allocate.planning.limits import PrecisionLimits
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from
from allocate.planning.spaces.one_stage import OneStage
from allocate.solvers.shares import spend


@keeping_options(COSTA)
def costa(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    k: float | None = None,
) -> Plan:
    """k parts proportional and 1 - k parts equal (Costa, Satorra and Ventura 2004; Keto Eq. 27).

    n_d is in proportion to k N_d / N + (1 - k) / D, within the bounds. By default k minimises the
    range max CV_d - min CV_d of the areas' direct estimates (Keto Eq. 29-30).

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
    k : float, optional
        From 0 to 1. If it is given, only the area sizes are needed.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack the CVs from which to choose k, no size is given, or a constraint is one
        that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [100, 400]})
    >>> allocate.costa(allocate.read_areas(table), 100, k=0.5).sizes.tolist()
    [35, 65]
    """
    problem = Problem.of(COSTA, data, n, frame, constraints)
    if k is None:
        problem, k = _sized_with_best_k(problem)
    k = real_number(k, "k", least=0, most=1)
    return plan_from(_shares(problem, k), problem, k=k)


def _shares(problem: Problem, k: float) -> Floats:
    size = problem.population
    return np.asarray(k * size / size.sum() + (1 - k) / len(size))


def _sized_with_best_k(problem: Problem) -> tuple[Problem, float]:
    """Eq. 29-30 are for one stage. Two take the k of as many units as they have at k = 1/2."""
    if problem.has(Feature.CLUSTERS):
        units = plan_from(_shares(problem, 0.5), problem).n
        return problem, _best_k(replace(problem, n=units, budget=None))

    def sizes_at(trial: Problem) -> Ints:
        return OneStage(trial).following(_shares(trial, _best_k(trial))).choice

    sized = sized_for(PrecisionLimits.of(problem), sizes_at, problem.constraints.cv_mean)
    return sized, _best_k(sized)


def _best_k(problem: Problem) -> float:
    """The range has kinks and can have several dips, so scan it and close in on the deepest."""
    problem.require_variances()
    problem.require_cvs(True)
    resource = problem.resource()

    def scan(grid: Floats) -> Floats:
        sizes = (spend(_shares(problem, k) / problem.rate, resource) for k in grid)
        return np.array([np.ptp(problem.area_cv(own)) for own in sizes]).round(12)

    grid = np.linspace(0, 1, 1001 if len(problem.labels) <= 5000 else 101)
    ranges = scan(grid)
    padded = np.pad(ranges, 1, constant_values=np.inf)
    dips = np.flatnonzero((ranges < padded[:-2]) & (ranges <= padded[2:]))
    found = []
    for dip in dips[np.argsort(ranges[dips], kind="stable")][:5]:
        k = grid[dip]
        step = grid[1]
        for _ in range(7):
            near = np.linspace(k - step, k + step, 11).clip(0, 1)
            values = scan(near)
            k = near[values.argmin()]
            step = step / 5
        found.append((values.min(), round(float(k), 9)))
    return min(found)[1]
