"""Two stages: planning beside one-stage `pareto`, and a replicate beside R survey. CPU times."""

import shutil
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from benchmarks.measure import cpu, duration, heading, process, require, row

PSUS, TAKE = 8, 5


def synthetic_units(areas, clusters):
    """Skewed numbers of clusters per area and of units per cluster, about 20 on average."""
    rng = np.random.default_rng(0)
    share = rng.lognormal(0, 0.6, areas)
    area = np.arange(areas).repeat(10 + rng.multinomial(clusters - 10 * areas, share / share.sum()))
    village = np.arange(clusters).repeat(np.ceil(rng.lognormal(2.8, 0.6, clusters)).astype(int))
    level = rng.normal(100, 8, areas)[area] + rng.normal(0, 8, clusters)
    y = level[village] + rng.normal(0, 25, len(village))
    return pd.DataFrame({"area": area[village], "village": village, "y": y.round(2)})


def planning(path):
    def times(n=None, psu=None, **given):
        """Each plan gets a register of its own, which has no calibration to reuse."""
        fresh = []
        reading, _ = cpu(lambda: fresh.append(allocate.read_register(path, y="y", psu=psu)))
        given = allocate.Constraints(**given)
        solving, plan = cpu(lambda: allocate.pareto(fresh.pop(), n, constraints=given))
        return reading + solving, solving, plan

    heading("Plan", "From the file", "One stage", "Ratio", "Ratio without reading", "Gap")
    money = {"budget": 500_000, "cost": 10, "psu_cost": 100}
    for name, given in {
        "Budget, best take": money,
        "Budget, take of 10": money | {"take": 10},
        "n = 24,000, take of 10": {"n": 24_000, "take": 10},
    }.items():
        whole, solving, plan = times(psu="village", **given)
        peer, peer_solving, _ = times(plan.n)
        ratios = f"{whole / peer:.2f}", f"{solving / peer_solving:.2f}"
        row(name, duration(whole), duration(peer), *ratios, f"{plan.optimality.gap:.1e}")
    command = (sys.executable, "-m", "allocate", "plan", path, "--y", "y", "--no-forecast")
    two = "--psu", "village", "--budget", 500_000, "--cost", 10, "--psu-cost", 100
    ours, peer = (process(*command, *rest, repeats=2).seconds for rest in (two, ("-n", 25_000)))
    row("The command, by the clock", duration(ours), duration(peer), f"{ours / peer:.2f}", "", "")


def ten_times():
    """Print the seconds of the solving alone, and the gap, at ten times the usual size."""
    register = allocate.read_register(synthetic_units(3000, 500_000), y="y", psu="village")
    given = allocate.Constraints(budget=5_000_000, cost=10, psu_cost=100)
    seconds, plan = cpu(lambda: allocate.pareto(register, constraints=given), 1)
    print(seconds, plan.optimality.gap)


def large_plan():
    heading("Ten times the size", "Solving", "Peak memory", "Gap")
    run = process(sys.executable, "-c", "from benchmarks.two_stage import ten_times; ten_times()")
    seconds, gap = map(float, run.out.split())
    name = "3,000 areas, 500,000 clusters, best take"
    row(name, duration(seconds), f"{run.gigabytes:.2f} GB", f"{gap:.1e}")


def replicate(units, path, in_r):
    register = allocate.read_register(units, y="y", psu="village")
    design = allocate.Design(psus=PSUS, take=TAKE, psu_selection="equal")
    simulate = partial(allocate.simulate, register, {"two": design}, estimators=["ht"], workers=1)
    ours = cpu(partial(simulate, replicates=1000), 1)[0] / 1000
    name, sample = f"{len(register.counts)} areas", path.with_name("sample.csv")
    script = Path(__file__).with_suffix(".R")
    out = shutil.which("Rscript") and process("Rscript", script, path, PSUS, TAKE, in_r, sample).out
    if not out:
        return row(name, duration(ours), "not installed", "")
    theirs, *expected = map(float, out.split())
    found = allocate.estimate(pd.read_csv(sample), units, "ht", y="y", psu="village").to_frame()
    require(np.allclose(found[["total", "total_se"]].iloc[0], expected, rtol=1e-9), "R survey")
    return row(name, duration(ours), duration(theirs), f"{theirs / ours:,.0f}")


def main():
    large_plan()  # first, since a child's peak memory starts at that of its parent
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        (many := synthetic_units(300, 50_000)).to_csv(large, index=False)
        (few := synthetic_units(20, 2000)).to_csv(small, index=False)
        planning(large)
        heading("Draw and estimate", "A replicate", "R survey", "Times faster")
        replicate(few, small, 20)
        replicate(many, large, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
