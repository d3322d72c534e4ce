"""Power allocation."""

import numpy as np

from allocate.arrays import ratio
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.planning.catalog import POWER
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from


def power(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    q: float = 0.5,
) -> Plan:
    """Sizes in proportion to CV_d * Y_d^q (Bankier 1988), times the area's priority.

    q = 1 is Neyman's allocation, and q = 0 gives all areas about the same CV.
    """
    problem = Problem.of(POWER, data, n, frame, constraints)
    q, priority = real_number(q, "q", least=0, most=1), problem.priority
    total = problem.totals(priority > 0)[0].clip(0)
    spread = problem.spreads()[0] * np.sqrt(problem.design_effect)
    return plan_from(priority * ratio(spread * problem.population, total) * total**q, problem, q=q)
