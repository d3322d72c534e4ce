"""Proportional allocation."""

from allocate.data.constraints import Constraints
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
    honours = ("design_effect", "variables")
    problem = Problem.of("proportional", data, n, frame, constraints, honours)
    return plan_from(problem.population, problem)
