"""Costa's mixture of proportional and equal allocation."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.planning.catalog import COSTA, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from, sized_for_shares, sizes_from


def costa(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    k: float | None = None,
) -> Plan:
    """k parts proportional and 1 - k parts equal (Costa, Satorra and Ventura 2004; Eq. 27).

    By default k minimises the range of the areas' direct CVs (Eq. 29-30).
    """
    problem = Problem.of(COSTA, data, n, frame, constraints)
    if k is None:
        if problem.has(Feature.CLUSTERS):
            k = _best_k(_in_one_stage(problem))
        else:
            problem = sized_for_shares(problem, lambda sized: _shares(sized, _best_k(sized)))
            k = _best_k(problem)
    k = real_number(k, "k", least=0, most=1)
    return plan_from(_shares(problem, k), problem, k=k)


def _shares(problem: Problem, k: float) -> Floats:
    size = problem.population
    return np.asarray(k * size / size.sum() + (1 - k) / len(size))


def _in_one_stage(problem: Problem) -> Problem:
    """With the number of units that a two-stage plan half way between the two rules has."""
    return replace(problem, n=plan_from(_shares(problem, 0.5), problem).n, budget=None)


def _best_k(problem: Problem) -> float:
    """The range has kinks and can have several dips, so scan it and close in on the deepest."""
    problem.require_variances()
    problem.require_cvs(True)
    resource = problem.resource()

    def scan(grid: Floats) -> Floats:
        cvs = (problem.area_cv(sizes_from(_shares(problem, k), problem, resource)) for k in grid)
        return np.array([np.ptp(cv) for cv in cvs]).round(12)

    grid = np.linspace(0, 1, 1001 if len(problem.labels) <= 5000 else 101)
    ranges = scan(grid)
    padded = np.pad(ranges, 1, constant_values=np.inf)
    dips = np.flatnonzero((ranges < padded[:-2]) & (ranges <= padded[2:]))
    found = []
    for dip in dips[np.argsort(ranges[dips], kind="stable")][:5]:
        k, step = grid[dip], grid[1]
        for _ in range(7):
            near = np.linspace(k - step, k + step, 11).clip(0, 1)
            values = scan(near)
            k, step = near[values.argmin()], step / 5
        found.append((values.min(), round(float(k), 9)))
    return min(found)[1]
