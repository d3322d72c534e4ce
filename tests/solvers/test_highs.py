"""The integer solver runs in a child process that can be ended."""

import signal
import subprocess
import sys

import pytest
from scipy.optimize import LinearConstraint

from allocate.solvers.highs import milp

# A market-split problem, which branch and bound does not finish.
ENDLESS = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from allocate.solvers import highs
highs.milp([1.0])
(worker,) = next(iter(highs._idle.values()))
a = np.random.default_rng(0).integers(100, size=(6, 50))
rows = LinearConstraint(a, a.sum(axis=1) // 2, a.sum(axis=1) // 2)
try:
    print("solving", flush=True)
    highs.milp(np.zeros(50), integrality=1, bounds=Bounds(0, 1), constraints=rows,
               options={"time_limit": 120})
except KeyboardInterrupt:
    print("interrupted", worker.poll() is not None)
"""


def test_it_solves_and_prints_nothing(capfd):
    rows = LinearConstraint([[2, 3]], 7)
    found = milp([3, 4], integrality=1, constraints=rows, options={"disp": True})
    assert found.x.round().tolist() == [2, 1]
    assert capfd.readouterr() == ("", "")
    with pytest.raises(ValueError, match="integrality"):
        milp([1, 1], integrality=[1, 1, 1])


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_an_interrupt_ends_the_solve_and_its_process():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"solving\n"
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(0.5)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0] == b"interrupted True\n"
