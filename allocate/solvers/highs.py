"""SciPy's integer programming solver, in a process of its own.

HiGHS writes stray lines to the standard output whatever its options say, and does not return to
Python for Ctrl-C. A child process can be silenced and killed without touching the caller's streams
or threads. It is kept for the next call, since importing SciPy takes longer than most solves.
"""

import atexit
import math
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the child runs this file alone, without importing the package
    from allocate.clock import Deadline

_INFEASIBLE = 2
_idle: dict[int, list["subprocess.Popen[bytes]"]] = {}  # by process: a fork must not share them


def cheapest_below(
    cost: Any,
    upper: Any,
    rows: list[Any],
    aim: float,
    deadline: "Deadline",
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
    """`scipy.optimize.milp`. It runs in this process where no child can be started."""
    idle = _idle.setdefault(os.getpid(), [])
    for _ in range(2):  # the kept child may have been ended since its last answer
        try:
            worker = idle.pop()
        except IndexError:
            worker = None
        if (worker := worker or _start()) is None:
            from scipy.optimize import milp as solve

            return solve(*arguments, **options)
        try:
            result = _ask(worker, (arguments, options))
        except (EOFError, OSError, pickle.UnpicklingError):
            while idle:
                _stop(idle.pop())
            continue
        idle.append(worker)
        if isinstance(result, Exception):
            raise result
        return result
    raise MemoryError("The solver's process ended twice, probably for lack of memory.")


def _ask(worker: "subprocess.Popen[bytes]", question: object) -> Any:
    """The child's answer. Any failure, or Ctrl-C, ends the child."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    try:
        pickle.dump(question, worker.stdin)
        worker.stdin.flush()
        return pickle.load(worker.stdout)
    except BaseException:
        _stop(worker)
        raise


def _start() -> "subprocess.Popen[bytes] | None":
    """A child that has answered once, or None. An embedded Python's executable is its host."""
    program = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not program.startswith(("python", "pypy")):
        return None
    folders = os.pathsep.join(str(folder) for folder in sys.path if folder)
    try:
        worker = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": folders},
            # Ctrl-C goes to the caller alone, who then ends the child. On Windows that follows
            # from a console of its own, which has no window.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _ask(worker, (([1.0],), {}))
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
    return worker


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    worker.kill()
    with suppress(OSError):  # on Windows, its closed pipe is an invalid argument
        worker.communicate()


@atexit.register
def _stop_idle() -> None:
    for worker in _idle.pop(os.getpid(), []):
        _stop(worker)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    from scipy.optimize import milp as solve

    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        arguments, options = pickle.load(sys.stdin.buffer)
        try:
            result = solve(*arguments, **options)
        except Exception as error:
            result = error
        pickle.dump(result, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
