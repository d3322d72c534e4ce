"""`plan` on a synthetic national register, against reading the same file with pandas."""

import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measure import duration, heading, process, require, row

AREAS, N = 3143, 100_000


def write_register(rows, path):
    import pyarrow.csv

    from benchmarks import registers

    table = pyarrow.Table.from_pandas(registers.national(rows, AREAS), preserve_index=False)
    pyarrow.csv.write_csv(table, path)


def main(rows=10_000_000):
    # An installed package has its bytecode, so compiling the source is no part of the work.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        path, saved = Path(folder, "register.csv"), Path(folder, "plan.json")
        # In a process of its own, since a child's peak memory starts at that of its parent.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_register, rows, path).result()
        reading = f"import pandas; pandas.read_csv({str(path)!r})"
        peer = process(sys.executable, "-c", reading, repeats=3)
        heading(f"{rows:,} rows, {AREAS:,} areas", "Time", "Over `pandas.read_csv`", "Memory")
        row("`pandas.read_csv`", duration(peer.seconds), "", f"{peer.gigabytes:.2f} GB")
        command = (sys.executable, "-m", "allocate", "plan", path, "--y", "price", "-n", N)
        for title, options, repeats in [
            ("`pareto`, two covariates", ("--x", "size", "--x", "age", "--no-forecast"), 3),
            ("`box`", ("--method", "box", "--no-forecast"), 2),
            ("`pareto` with its forecast", ("--x", "size", "--x", "age"), 1),
        ]:
            ours = process(*command, *options, "--out", saved, repeats=repeats)
            plan = json.loads(saved.read_text())
            units = sum(area["population"] for area in plan["areas"])
            require(plan["n"] == N and units == rows, title)
            ratio = f"{ours.seconds / peer.seconds:.2f}"
            row(title, duration(ours.seconds), ratio, f"{ours.gigabytes:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
