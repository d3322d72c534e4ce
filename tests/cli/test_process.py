"""How the command behaves as a process: closed and full streams, pipes and Ctrl-C."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import unit_table

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a shell and signals")
ALLOCATE = f"{sys.executable} -m allocate"
PLAN = f"{ALLOCATE} plan areas.csv -n 20 --method equal"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("areas.csv").write_text("area,N,mean,sd\nnorth,900,50,30\nsouth,200,20,9\n")


def shell(command, **streams):
    return subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True, **streams)


def with_ctrl_c(command, **streams):
    return subprocess.Popen(
        command,
        start_new_session=True,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


@pytest.mark.parametrize("redirection", [">&-", ">/dev/full"])
def test_an_output_that_cannot_be_written_gives_one_line_after_the_files(redirection):
    if "full" in redirection and not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")
    done = shell(f"{PLAN} --out plan.csv {redirection}")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert Path("plan.csv").read_text().splitlines()[1].startswith("north,900,10")


def test_the_page_is_written_though_the_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    done = shell(f"{PLAN} --report page.html", stdout=writer)
    os.close(writer)
    assert "Traceback" not in done.stderr
    assert "Exception" not in done.stderr
    assert "north" in Path("page.html").read_text("utf-8")


def test_messages_that_nobody_hears_stay_out_of_the_results():
    done = shell(f"{PLAN} --out plan.csv --format csv 2>&- <&-", stdout=subprocess.PIPE)
    assert (done.returncode, done.stdout) == (0, Path("plan.csv").read_text())


def test_standard_input_is_not_replaced():
    before = Path("areas.csv").read_text()
    done = shell(f"{ALLOCATE} plan - -n 20 --out areas.csv < areas.csv")
    assert (done.returncode, Path("areas.csv").read_text()) == (2, before)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_long_run_shows_progress_and_stops_cleanly(workers):
    import pty

    unit_table().to_csv("units.csv", index=False)
    screen, terminal = pty.openpty()
    command = f"{ALLOCATE} compare units.csv --y y -n 60 --reps 5e6 --workers {workers} --out o.csv"
    process = with_ctrl_c(command.split(), stderr=terminal)
    os.close(terminal)
    seen = b""
    while b"Simulating" not in seen:
        seen += os.read(screen, 4096)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    with pytest.raises((OSError, EOFError)):  # noqa: PT012
        while part := os.read(screen, 4096):
            seen += part
        raise EOFError
    assert b"Traceback" not in seen
    assert not Path("o.csv").exists()


DEAF = """
import time, allocate.cli.main as m
def app(*_, **__):
    while True:
        try:
            print("working", flush=True)
            time.sleep(600)
        except KeyboardInterrupt:
            pass
m.dispatch = app
m.main()
"""


def test_work_that_does_not_hear_ctrl_c_is_ended():
    with with_ctrl_c([sys.executable, "-c", DEAF], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


def test_a_solvers_own_printing_cannot_reach_the_results():
    code = (
        "import os, allocate.cli.main as m; m.dispatch = lambda _: os.write(1, b'noise') and "
        "print('data'); m.main()"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "data\n"
