"""Small jobs beside their peer or floor: start-up, `box`, a replicate and direct estimates."""

import importlib.util
import sys

import numpy as np
import pandas as pd

import allocate
from allocate.solvers.reciprocal import minimise_reciprocal
from benchmarks import registers
from benchmarks.measure import duration, fastest, heading, process, require, row


def report(work, ours, peer, theirs):
    faster = f"{theirs / ours:,.0f} times faster"
    ratio = faster if theirs > 20 * ours else f"{ours / theirs:.2f} times as long"
    row(work, duration(ours), peer, duration(theirs), ratio)


def replicate():
    april, october, n = registers.finland()
    plan, count = allocate.pareto(april, n, frame=october), 50_000
    sizes = plan.sizes[october.areas.labels].to_numpy()
    values, rng = np.vstack([october.x, october.y]), np.random.default_rng(0)
    size = october.counts.repeat(sizes)
    start = (np.cumsum(october.counts) - october.counts).repeat(sizes)

    def simulate():
        return allocate.simulate(october, {"p": plan}, replicates=count, workers=1)

    def gather():
        return values.take(start + (rng.random((1500, n)) * size).astype(int), axis=1)

    ours, floor = fastest(simulate, 3)[0] / count, fastest(gather, 30)[0] / 1500
    report("One Finnish replicate", ours, "random indices and the gather", floor)


def direct_estimates():
    work = "HT totals of one sample"
    if importlib.util.find_spec("svy") is None:
        row(work, "", "svy", "skipped: not installed", "")
        return
    import polars
    import svy

    october = registers.finland()[1]
    sample = allocate.draw(october.to_frame(), allocate.equal(october, 216)).to_frame()
    frame, units = october.areas.to_frame(), polars.from_dict(sample.to_dict("list"))
    design = svy.Design(stratum="area", wgt="weight")
    options = {"y": "price", "design_variance": "with-replacement"}
    ours, found = fastest(lambda: allocate.estimate(sample, frame, "ht", **options))
    theirs, peer = fastest(
        lambda: svy.Sample(units, design).estimation.total("price", by="area").to_polars()
    )
    expected = found.to_frame().loc[peer["area"].to_list(), ["total", "total_se"]]
    require(np.allclose(peer.select("est", "se").to_numpy(), expected), "svy")
    report(work, ours, "svy", theirs)


def box(count=100_000, total=5_000_000):
    rng = np.random.default_rng(0)
    size, sd = rng.lognormal(6, 1.2, count).astype(int) + 2, rng.lognormal(0, 1, count)
    strata = allocate.read_areas(pd.DataFrame({"area": range(count), "N": size, "sd": sd}))
    floats = rng.random(1_000_000)
    floor = fastest(lambda: np.sort(floats), 15)[0]
    ours, plan = fastest(lambda: allocate.box(strata, total), 15)
    n, weight = plan.sizes.to_numpy(), (size * sd) ** 2
    best_gain = (weight / (n * (n + 1.0)))[n < size].max()
    least_loss = (weight / (n * (n - 1.0)))[n > 2].min()
    require(n.sum() == total and best_gain <= least_loss * (1 + 1e-10), "box")
    report("`box`, 100,000 strata, n = 5 million", ours, "sorting a million floats", floor)
    solver = fastest(lambda: minimise_reciprocal(weight, np.full(count, 2), size, total), 15)[0]
    report("Its integer solver alone", solver, "the same", floor)


def start():
    def seconds(*arguments):
        return process(sys.executable, *arguments, repeats=9).seconds

    floor = seconds("-c", "import pandas")
    report("`allocate --help`", seconds("-m", "allocate", "--help"), "`import pandas`", floor)
    report("`import allocate`", seconds("-c", "import allocate"), "the same", floor)


def main():
    heading("Work", "Time", "Peer or floor", "Its time", "Ratio")
    replicate()
    direct_estimates()
    box()
    start()
