"""Equal allocation."""

import numpy as np

from allocate.data.constraints import Constraints
from allocate.planning.catalog import EQUAL
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import plan_from


def equal(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """The same size in every area, within the bounds (Eq. 26). Needs only the area sizes."""
    problem = Problem.of(EQUAL, data, n, frame, constraints)
    return plan_from(np.ones(len(problem.labels)), problem)
