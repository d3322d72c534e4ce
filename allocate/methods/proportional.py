"""Proportional allocation."""

from allocate.data.constraints import Constraints
from allocate.planning.catalog import PROPORTIONAL
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from


def proportional(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """Sizes in proportion to the areas' populations, within the bounds."""
    problem = Problem.of(PROPORTIONAL, data, n, frame, constraints)
    return plan_from(problem.population, problem)
