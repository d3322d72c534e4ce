"""Proportional allocation."""

from allocate.data.constraints import Constraints
from allocate.methods.formula import plan_from
from allocate.methods.inputs import Data
from allocate.methods.plan import Plan
from allocate.methods.problem import Problem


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
