"""What the methods that are a formula for shares have in common."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.planning.catalog import Feature
from allocate.planning.least_size import sized_for
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import make_plan
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.two_stage.shares import from_shares
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend


def sizes_from(shares: Floats, problem: Problem, resource: Resource) -> Floats:
    """Invitations whose respondents follow the shares. What a bound cuts goes to the others."""
    return spend(shares / problem.rate, resource)


def sized_for_shares(
    problem: Problem, shares_for: Callable[[Problem], Floats], look_back: int = 0
) -> Problem:
    """The problem with a size at which the formula meets the precision limits."""

    def whole_sizes(sized: Problem) -> Ints:
        resource = sized.resource()
        return round_within(sizes_from(shares_for(sized), sized, resource), resource)

    limits = PrecisionLimits.of(problem)
    return sized_for(limits, whole_sizes, problem.constraints.cv_mean, look_back)


def plan_from(shares: Floats, problem: Problem, **options: Any) -> Plan:
    """Whole sizes in proportion to the shares: n of them, or as many as the limits call for."""
    if problem.has(Feature.CLUSTERS):
        return from_shares(shares, problem, **options)
    problem = sized_for_shares(problem, lambda _: shares, look_back=min(2 * len(shares), 100))
    resource = problem.resource()
    continuous = sizes_from(shares, problem, resource)
    sizes = round_within(continuous, resource)
    return make_plan(problem, sizes, NO_CLAIM, continuous=continuous, options=options)


def simple_rules(problem: Problem) -> dict[str, Floats]:
    """Each rule's shares of the invitations."""
    size = problem.population
    areas = problem.areas
    total = np.abs(np.nan_to_num(areas.mean)) * size
    whole = ratio(total, total.sum(axis=1, keepdims=True))
    power = (ratio(np.nan_to_num(areas.sd) * size, total) * np.sqrt(whole)).mean(axis=0)
    rules = {"equal": np.ones(len(size)), "proportional": size, "power": power}
    return {name: shares / problem.rate for name, shares in rules.items()}
