"""The integer solver runs in a child process that can be ended."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from allocate import child
from allocate.clock import Deadline
from allocate.solvers import highs
from allocate.solvers.highs import milp

# A market-split problem, which branch and bound does not finish.
ENDLESS = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from allocate import child
from allocate.solvers import highs
highs.milp([1.0])
(worker,) = next(iter(child._idle.values()))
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
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE) as caller:
        assert caller.stdout.readline() == b"solving\n"
        with pytest.raises(subprocess.TimeoutExpired):
            caller.wait(0.5)
        caller.send_signal(signal.SIGINT)
        assert caller.communicate(timeout=60)[0] == b"interrupted True\n"


def least():
    return milp([3, 4], integrality=1, constraints=LinearConstraint([[2, 3]], 7)).fun


def test_a_child_that_has_died_is_replaced_also_with_a_path_object_on_the_path(monkeypatch):
    least()
    for workers in child._idle.values():
        for worker in workers:
            worker.kill()
            worker.wait()
    monkeypatch.setattr(sys, "path", [*sys.path, Path("plugins")])
    assert least() == pytest.approx(10)
    assert any(child._idle.values())


@pytest.mark.parametrize("host", ["rsession.exe", "", None, "absent/python"])
def test_it_solves_in_this_process_where_the_executable_is_no_python(monkeypatch, host):
    monkeypatch.setattr(child, "_idle", {})
    monkeypatch.setattr(sys, "executable", host)
    assert least() == pytest.approx(10)
    assert not any(child._idle.values())


@pytest.mark.parametrize(("factor", "bound"), [(1.0, 6), (1e20, -np.inf)])
def test_an_error_in_the_model_proves_nothing(factor, bound):
    rows = [LinearConstraint([[factor]], 9)]  # HiGHS refuses so large a coefficient
    options = {"whole": 1, "any_will_do": False}
    assert highs.cheapest_below([1.0], 10, rows, 5, Deadline(60), **options) == (None, bound)
