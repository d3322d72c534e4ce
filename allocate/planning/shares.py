"""What the methods that are a formula for shares have in common."""

from typing import Any

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.planning.least_size import large_enough
from allocate.planning.limits import PrecisionLimits
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.planning.spaces import space_of
from allocate.planning.spaces.base import ChoiceSpace, Found


def plan_from(shares: Floats, problem: Problem, **options: Any) -> Plan:
    """The sample whose respondents follow the shares, of the given size or the least that will do.

    In two stages the takes are the given or the classical ones.
    """
    space = space_of(problem, for_a_rule=True)
    tried: dict[int, Found[Any]] = {}

    def follow(sized: ChoiceSpace[Any]) -> Found[Any]:
        if (amount := sized.amount) not in tried:
            tried[amount] = sized.following(shares)
        return tried[amount]

    space = large_enough(
        space,
        PrecisionLimits.of(space.problem),
        lambda trial: follow(trial).choice,
        problem.constraints.cv_mean,
        look_back=space.rounding_span,
    )
    return space.plan(follow(space), NO_CLAIM, options=options)


def simple_rules(problem: Problem) -> dict[str, Floats]:
    """Each rule's shares of the invitations."""
    size = problem.population
    areas = problem.areas
    total = np.abs(np.nan_to_num(areas.mean)) * size
    whole = ratio(total, total.sum(axis=1, keepdims=True))
    power = (ratio(np.nan_to_num(areas.sd) * size, total) * np.sqrt(whole)).mean(axis=0)
    rules = {"equal": np.ones(len(size)), "proportional": size, "power": power}
    return {name: shares / problem.rate for name, shares in rules.items()}
