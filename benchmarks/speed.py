"""Each job beside its peer or floor, in the same run."""

import importlib.util
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from allocate.solvers.reciprocal import minimise_reciprocal
from benchmarks import registers
from benchmarks.measure import duration, fastest, heading, process, require, row

COMMAND = (sys.executable, "-m", "allocate")


def report(work, ours, peer, theirs, target, extra=""):
    ratio = (
        f"{theirs / ours:,.0f} times faster"
        if theirs > 20 * ours
        else f"{ours / theirs:.2f} times as long"
    )
    row(work, duration(ours), peer, duration(theirs), ratio + extra, target)


def replicate():
    april, october, n = registers.finland()
    plan, count = allocate.pareto(april, n, frame=october), 50_000
    ours = (
        fastest(lambda: allocate.simulate(october, {"p": plan}, replicates=count, workers=1), 3)[0]
        / count
    )
    sizes, values, rng = (
        plan.sizes[october.areas.labels].to_numpy(),
        np.vstack([october.x, october.y]),
        np.random.default_rng(0),
    )
    size, start = (
        october.counts.repeat(sizes),
        (np.cumsum(october.counts) - october.counts).repeat(sizes),
    )
    floor = (
        fastest(
            lambda: values.take(start + (rng.random((1500, n)) * size).astype(int), axis=1), 30
        )[0]
        / 1500
    )
    report("One Finnish replicate", ours, "random indices and the gather", floor, "12 times")
    return ours / n


def direct_estimates():
    if importlib.util.find_spec("svy") is None:
        row("HT totals of one sample", "", "svy", "skipped: not installed", "", "")
        return
    import polars
    import svy

    october = registers.finland()[1]
    sample, frame = (
        allocate.draw(october.to_frame(), allocate.equal(october, 216)).to_frame(),
        october.areas.to_frame(),
    )
    ours, found = fastest(
        lambda: allocate.estimate(
            sample, frame, "ht", y="price", design_variance="with-replacement"
        )
    )
    units, design = (
        polars.from_dict(sample.to_dict("list")),
        svy.Design(stratum="area", wgt="weight"),
    )
    theirs, peer = fastest(
        lambda: svy.Sample(units, design).estimation.total("price", by="area").to_polars()
    )
    expected = found.to_frame().loc[peer["area"].to_list(), ["total", "total_se"]]
    require(np.allclose(peer.select("est", "se").to_numpy(), expected), "svy")
    report("HT totals of one sample", ours, "svy", theirs, "")


def box():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "area": range(100_000),
            "N": rng.lognormal(6, 1.2, 100_000).astype(int) + 2,
            "sd": rng.lognormal(0, 1, 100_000),
        }
    )
    strata, floats = allocate.read_areas(table), rng.random(1_000_000)
    floor, (ours, plan) = (
        fastest(lambda: np.sort(floats), 15)[0],
        fastest(lambda: allocate.box(strata, 5_000_000), 15),
    )
    n, size, a = (
        plan.sizes.to_numpy(),
        table["N"].to_numpy(),
        (table["N"] * table["sd"]).to_numpy() ** 2,
    )
    no_exchange_gains = (a / (n * (n + 1.0)))[n < size].max() <= (a / (n * (n - 1.0)))[
        n > 2
    ].min() * (1 + 1e-10)
    require(n.sum() == 5_000_000 and no_exchange_gains, "box")
    report(
        "`box`, 100,000 strata, n = 5 million", ours, "sorting a million floats", floor, "10 times"
    )
    solver = fastest(lambda: minimise_reciprocal(a, np.full(len(a), 2), size, 5_000_000), 15)[0]
    report("Its integer solver alone", solver, "the same", floor, "")


def national(folder, per_unit):
    registers.national(10_000_000, 3143).to_csv(path := folder / "register.csv", index=False)
    columns, saved = ("--y", "price", "--x", "size", "--x", "age"), folder / "plan.json"
    floor = process(
        sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})", repeats=2
    )
    ours = process(
        *COMMAND, "plan", path, *columns, "-n", 100_000, "--no-forecast", "--out", saved, repeats=2
    )
    plan = json.loads(saved.read_text())
    require(
        plan["n"] == 100_000 and sum(area["population"] for area in plan["areas"]) == 10_000_000,
        "pareto",
    )
    extra = f", {ours.gigabytes:.2f} GB, gap {plan['optimality']['gap']:.5%}"
    report(
        "`pareto`, 10 million rows, 3,143 areas",
        ours.seconds,
        "`pandas.read_csv`",
        floor.seconds,
        "3 times, 2 GB, 0.01%",
        extra,
    )

    ours = process(
        *COMMAND,
        "compare",
        path,
        *columns,
        "--plan",
        saved,
        "--reps",
        1000,
        "--workers",
        1,
        "--format",
        "csv",
    )
    ht = pd.read_csv(io.StringIO(ours.out)).iloc[0]
    require(
        abs(ht["total_rrmse"] - plan["criteria"]["total_cv"]) < 4 * ht["total_rrmse_se"], "compare"
    )
    extra = f", {ours.gigabytes:.2f} GB"
    report(
        "`compare` of that plan, 1,000 replicates, one core",
        ours.seconds,
        "the Finnish time per unit",
        per_unit * 1e8,
        "4 times, 3 GB",
        extra,
    )


def start():
    floor = process(sys.executable, "-c", "import pandas", repeats=9).seconds
    report(
        "`allocate --help`",
        process(*COMMAND, "--help", repeats=9).seconds,
        "`import pandas`",
        floor,
        "1 time",
    )
    report(
        "`import allocate`",
        process(sys.executable, "-c", "import allocate", repeats=9).seconds,
        "the same",
        floor,
        "1.3 times",
    )


def main():
    heading("Work", "Time", "Peer or floor", "Its time", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as folder:
        per_unit = replicate()
        direct_estimates()
        box()
        national(Path(folder), per_unit)
    start()
