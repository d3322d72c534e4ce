"""Calling compiled code in a process of its own.

Such code may crash on a damaged file, never end, write to the standard streams, or not return to
Python for Ctrl-C. A child process can be silenced and killed without touching the caller's streams
or threads. Arguments and results travel through pipes, so nothing reaches the disk. The child is
kept for the next call, since its imports take longer than most calls.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

_Answer = TypeVar("_Answer")
_Process: TypeAlias = "subprocess.Popen[bytes]"
_ENDED = (EOFError, OSError, pickle.UnpicklingError)
_idle: dict[int, list[_Process]] = {}  # by process: a fork must not share them


class ChildEndedError(Exception):
    """The child crashed, was killed, or ran out of time."""


@dataclass(frozen=True)
class Allowance:
    """What a call may use. Only Linux enforces the memory."""

    seconds: float | None = None
    memory: int | None = None  # in bytes


def in_child(work: Callable[[], _Answer], allowance: Allowance | None = None) -> _Answer:
    """The result or the exception of `work`, which must pickle, as a `partial` of a function does.

    It runs in this process, with no limits, where no child can be started.
    """
    allowance = allowance or Allowance()
    idle = _idle.setdefault(os.getpid(), [])
    for _ in range(2):  # the kept child may have been ended since its last answer
        try:
            child: _Process | None = idle.pop()
        except IndexError:
            child = _start()
        if child is None:
            return work()
        started = time.monotonic()
        try:
            answer: _Answer
            answer, error = _ask(child, work, allowance)
        except _ENDED:
            if allowance.seconds is not None and time.monotonic() - started >= allowance.seconds:
                raise ChildEndedError(f"gave no answer in {allowance.seconds:.0f} s") from None
            _stop_idle()
            continue
        if error is not None:
            _stop(child)  # code that failed may have spoilt its memory
            raise error
        idle.append(child)
        return answer
    raise ChildEndedError("crashed")


def _ask(child: _Process, work: Callable[[], object], allowance: Allowance) -> Any:
    """The result and the exception, of which one is None. Any failure or Ctrl-C ends the child."""
    assert child.stdin is not None
    assert child.stdout is not None
    try:
        pickle.dump((work, allowance), child.stdin, pickle.HIGHEST_PROTOCOL)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except BaseException:
        _stop(child)
        raise


def _start() -> "_Process | None":
    """A child that has answered once, or None. An embedded Python's executable is its host."""
    program = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not program.startswith(("python", "pypy")):
        return None
    folders = [str(folder) for folder in sys.path if folder]
    if (home := str(Path(__file__).parents[1])) not in folders:  # as in a checkout
        folders.insert(0, home)
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(folders)},
            # Ctrl-C goes to the caller alone, who then ends the child. On Windows that follows
            # from a console of its own, which has no window.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _ask(child, os.getpid, Allowance())
    except _ENDED:
        return None
    return child


def _stop(child: _Process) -> None:
    child.kill()
    with suppress(OSError):  # on Windows, its closed pipe is an invalid argument
        child.communicate()


@atexit.register
def _stop_idle() -> None:
    idle = _idle.get(os.getpid(), [])
    with suppress(IndexError):  # another thread may take one meanwhile
        while True:
            _stop(idle.pop())


def serve() -> None:
    """The child's life: answer each question, until the caller closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _answer(work: Callable[[], object], allowance: Allowance) -> tuple[object, Exception | None]:
    _limit_memory(allowance.memory)
    if (
        allowance.seconds is not None
    ):  # this clock also runs while compiled code holds Python's lock
        faulthandler.dump_traceback_later(allowance.seconds, exit=True)
    try:
        return work(), None
    except Exception as error:
        return None, error
    finally:
        faulthandler.cancel_dump_traceback_later()
        _limit_memory(None)


def _limit_memory(most: int | None) -> None:
    """A crash also leaves no core file, which would hold the data."""
    if sys.platform == "win32":
        return
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        if most is None or (ceiling != resource.RLIM_INFINITY and most > ceiling):
            most = ceiling
        resource.setrlimit(resource.RLIMIT_DATA, (most, ceiling))
