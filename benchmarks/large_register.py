"""`plan` and `compare` on a synthetic national register, against reading it with pandas."""

import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import duration, heading, in_turn, process, require, row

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
        command, data = (sys.executable, "-m", "allocate"), (path, "--y", "price")
        covariates = ("--x", "size", "--x", "age")
        plans = {
            "`box`": ("--method", "box", "--no-forecast"),
            "`pareto`, two covariates": (*covariates, "--no-forecast"),
            "`pareto` with its forecast": covariates,
        }
        peer, *runs = in_turn(
            (sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})"),
            *((*command, "plan", *data, "-n", N, *own, "--out", saved) for own in plans.values()),
        )

        def report(title, run):
            ratio = f"{run.seconds / peer.seconds:.2f}"
            row(title, duration(run.seconds), ratio, f"{run.gigabytes:.2f} GB")

        plan = json.loads(saved.read_text())
        units = sum(area["population"] for area in plan["areas"])
        require(plan["n"] == N and units == rows, "plan")
        heading(f"{rows:,} rows, {AREAS:,} areas", "Time", "Over `pandas.read_csv`", "Memory")
        report(f"`read_csv` of pandas {version('pandas')}", peer)
        for title, run in zip(plans, runs, strict=True):
            report(title, run)

        options = ("--plan", saved, "--reps", 1000, "--workers", 1, "--format", "json")
        ours = process(*command, "compare", *data, *covariates, *options)
        ht = next(r for r in json.loads(ours.out)["results"] if r["estimator"] == "ht")
        gap = abs(ht["total_rrmse"] - plan["criteria"]["total_cv"])
        require(gap < 4 * ht["total_rrmse_se"], "compare")
        report("`compare` of that plan, 1,000 replicates, one core", ours)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
