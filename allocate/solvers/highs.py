"""SciPy's integer programming solver, in a process of its own.

HiGHS writes stray lines to the standard output whatever its options say, and does not return to
Python for Ctrl-C.
"""

import math
from functools import partial
from typing import Any

from allocate.child import ChildEndedError, in_child
from allocate.clock import Deadline

_INFEASIBLE = 2


def cheapest_below(
    cost: Any,
    upper: Any,
    rows: list[Any],
    aim: float,
    deadline: Deadline,
    *,
    whole: Any,
    any_will_do: bool,
) -> tuple[Any, float]:
    """The x in [0, upper] of least whole-number cost up to `aim`, or None, and a bound on the cost.

    `rows` are linear constraints, and `whole` marks the variables that are whole numbers.
    """
    from scipy.optimize import Bounds, LinearConstraint

    seconds = max(deadline.seconds_left, 0.0)
    result = milp(
        cost,
        integrality=whole,
        bounds=Bounds(0, upper),
        constraints=[*rows, LinearConstraint(cost, ub=aim + 0.5)],
        options={"time_limit": seconds, "mip_rel_gap": 1.0 if any_will_do else 0.0},
    )
    if result.status == _INFEASIBLE:  # or else an error in the model, which proves nothing
        return None, aim + 1 if "infeasible" in result.message.lower() else -math.inf
    known = result.get("mip_dual_bound")
    bound = math.ceil(known - 1e-6) if known is not None and math.isfinite(known) else -math.inf
    return result.x, min(bound, aim + 1)


def milp(*arguments: Any, **options: Any) -> Any:
    """`scipy.optimize.milp`."""
    from scipy.optimize import milp as solve

    try:
        return in_child(partial(solve, *arguments, **options))
    except ChildEndedError:
        raise MemoryError(
            "The solver's process ended twice, probably for lack of memory."
        ) from None
