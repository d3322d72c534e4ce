"""Timing, peak memory and tables."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass


def fastest(function, repeats=5, clock=time.perf_counter):
    """The least time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def cpu(function, repeats=3):
    """`fastest` in processor time."""
    return fastest(function, repeats, time.process_time)


@dataclass
class Process:
    seconds: float
    gigabytes: float
    out: str


def process(*command, repeats=1):
    """The quickest of some runs of a command, with its peak resident memory."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            start = time.perf_counter()
            child = subprocess.Popen(list(map(str, command)), stdout=out, stderr=err)
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - start
            out.seek(0), err.seek(0)
            if status:
                raise RuntimeError(err.read())
            runs.append(Process(seconds, usage.ru_maxrss / 2**20, out.read()))
    return min(runs, key=lambda run: run.seconds)


def in_turn(*commands, rounds=3):
    """`process` for each command. They take turns, so a slow spell of the machine hits all.

    A turn is three runs: a virtual machine is slow to give a process more memory than the last had.
    """
    runs = [[process(*command, repeats=3) for command in commands] for _ in range(rounds)]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True)]


def duration(seconds):
    unit, factor = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * factor:.3g} {unit}"


def heading(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def require(agrees, what):
    if not agrees:
        raise SystemExit(f"The answers differ: {what}.")
