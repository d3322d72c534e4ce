"""Equal allocation."""

import numpy as np

from allocate.data.constraints import Constraints
from allocate.methods.formula import plan_from
from allocate.methods.inputs import Data
from allocate.methods.plan import Plan
from allocate.methods.problem import Problem


def equal(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """The same size in every area, within the bounds (Eq. 26). Needs only the area sizes."""
    problem = Problem.of("equal", data, n, frame, constraints, ("design_effect", "variables"))
    return plan_from(np.ones(len(problem.labels)), problem)
