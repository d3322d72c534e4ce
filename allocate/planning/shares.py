"""What the methods that are a formula for shares have in common."""

from typing import Any

from allocate.arrays import Floats
from allocate.planning.make_plan import make_plan
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend


def sizes_from(shares: Floats, problem: Problem, resource: Resource) -> Floats:
    """Invitations whose respondents follow the shares. What a bound cuts goes to the others."""
    return spend(shares / problem.rate, resource)


def plan_from(shares: Floats, problem: Problem, **options: Any) -> Plan:
    resource = problem.resource()
    continuous = sizes_from(shares, problem, resource)
    sizes = round_within(continuous, resource)
    return make_plan(problem, sizes, NO_CLAIM, continuous=continuous, options=options)
