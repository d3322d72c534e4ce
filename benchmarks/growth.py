"""Time and memory at ten times the rows, areas, n and replicates, each in turn."""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from allocate.design.selection.simple import StratifiedSampler
from allocate.design.streams import replicate_keys
from benchmarks import registers
from benchmarks.measure import cpu, duration, fastest, heading, process, row

BASE = {"rows": 500_000, "areas": 200, "n": 10_000, "replicates": 300}


def cost(function):
    seconds, result = fastest(function, 2)
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [seconds, peak / 2**20], result


def stages(rows, areas, n, replicates):
    with tempfile.TemporaryDirectory() as folder:
        registers.national(rows, areas).to_csv(path := Path(folder, "units.csv"), index=False)
        reading, data = cost(lambda: allocate.read_register(path, y="price", x=["size", "age"]))
    planning, plan = cost(lambda: allocate.pareto(data, n))
    return np.array(
        [
            reading,
            planning,
            cost(lambda: allocate.simulate(data, {"p": plan}, replicates=replicates, workers=1))[0],
        ]
    )


def area_table(count, log_size=6, seed=0, costs=False):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "area": range(count),
            "population": rng.lognormal(log_size, 1.3, count).astype(int) + 3,
            "mean": rng.uniform(80, 300, count),
            "sd": rng.uniform(40, 160, count),
        }
    )
    if costs:
        table["cost"] = rng.integers(10, 60, count)
    return allocate.read_areas(table)


def plan_many(method, count):
    """Print the seconds that one method takes on this many synthetic areas."""
    request = {"n": 20 * count}
    if method == "box":
        request = {"constraints": allocate.Constraints(budget=600 * count)}
    areas = area_table(count, costs=method == "box")
    print(fastest(lambda: getattr(allocate, method)(areas, **request), 1)[0])


def many_areas():
    heading("Method", "10,000 areas", "100,000 areas", "Ratio", "Peak memory")
    for method in ("pareto", "molefe_clark", "box"):
        code = f"from benchmarks.growth import plan_many; plan_many({method!r}, %d)"
        few, many = (process(sys.executable, "-c", code % count) for count in (10_000, 100_000))
        times = float(few.out), float(many.out)
        name = "`box` with costs" if method == "box" else f"`{method.replace('_', '-')}`"
        row(name, *map(duration, times), f"{times[1] / times[0]:.1f}", f"{many.gigabytes:.2f} GB")


def large_samples():
    """Half of the areas are then taken whole, and the criteria are far from convex."""
    heading("`pareto` in 200 areas", "n = 10,000", "n = 100,000", "Ratio", "Proven")
    cases = {
        f"Register {seed + 1}": allocate.read_register(
            registers.national(BASE["rows"], 200, seed), y="price", x=["size", "age"]
        )
        for seed in range(3)
    }
    cases |= {f"Area table {seed + 1}": area_table(200, 7, seed) for seed in range(3)}
    for name, data in cases.items():
        (few, _), (many, plan) = (cpu(partial(allocate.pareto, data, n)) for n in (10**4, 10**5))
        proven = "yes" if plan.optimality.proven else "no"
        row(name, duration(few), duration(many), f"{many / few:.1f}", proven)


def main():
    many_areas()
    large_samples()
    heading("Time, memory", "Read", "`pareto`", "`simulate`")
    base = stages(**BASE)
    row(
        ", ".join(f"{name} {value:,}" for name, value in BASE.items()),
        *(f"{duration(t)}, {m:.0f} MB" for t, m in base),
    )
    for name, value in BASE.items():
        row(
            f"10 times the {name}",
            *(f"×{t:.1f}, ×{m:.1f}" for t, m in stages(**BASE | {name: 10 * value}) / base),
        )

    heading("Drawing", "Per unit", "With 10 times the units")
    shapes = {
        "equal areas, 2%": ([5000] * 100, [100] * 100),
        "one area has nearly all": ([500_000] + [100] * 99, [9802] + [2] * 99),
        "50% of each area": ([200] * 100, [100] * 100),
        "99% of each area": ([101] * 100, [100] * 100),
    }
    for name, (population, sizes) in shapes.items():
        times = []
        for factor in (1, 10):
            sampler = StratifiedSampler(factor * np.array(population), factor * np.array(sizes))
            keys = replicate_keys(0, "benchmark", range(20 // factor))
            times.append(fastest(lambda: sampler.draw(keys))[0] / 200_000)  # noqa: B023
        row(name, *(f"{1e9 * t:.0f} ns" for t in times))
