"""Coverage and width of 95% intervals, planned on the earlier wave and judged on the later one.

Run as `python -m benchmarks.intervals [ESTIMATOR]...`.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

import allocate
from allocate.estimators.catalog import ESTIMATORS as TABLE
from allocate.estimators.suitability import unsuited
from benchmarks.measure import heading, row
from benchmarks.registers import TWO_WAVES

ESTIMATORS = ("carryover", "eblup", "eblup-scaled", "eblup-log", "logistic", "fay-herriot", "ht")
REPLICATES = 500


def judged(case, names, method):
    """Per estimator, kind and area: the coverage, and the width, and the direct interval's."""
    earlier, later, n = TWO_WAVES[case]()
    plans = {"plan": getattr(allocate, method)(earlier, n, frame=later)}
    names = [name for name in names if not unsuited(name, later.y[0])]

    if case == "County income":  # its covariate would need a logarithm first
        names = [name for name in names if name != "eblup-log"]

    def areas(estimators, kind):
        options = {"estimators": estimators, "intervals": kind, "replicates": REPLICATES}
        table = allocate.simulate(later, plans, proxy=earlier, **options).areas()
        return table[table["n"] < table["population"]].assign(case=case, kind=kind)

    direct = areas("ht", "normal").set_index("area")["width"]
    if not names:
        return None
    models = [name for name in names if "model" in TABLE[name].intervals]
    table = pd.concat([areas(names, "area"), *([areas(models, "model")] if models else [])])
    return table.assign(direct=table["area"].map(direct))


def report(names, method):
    table = pd.concat([judged(case, names, method) for case in TWO_WAVES])
    print(f"\nSizes by {method}. Mean coverage in percent (mean width over the direct interval's).")
    heading("Estimator", "Intervals", *TWO_WAVES, "Areas below 80%", "Width, geometric mean")
    for (name, kind), own in table.groupby(["estimator", "kind"]):
        means = own.groupby("case")[["coverage", "width", "direct"]].mean()
        width = means["width"] / means["direct"]
        cells = [
            f"{100 * means['coverage'][case]:.1f} ({width[case]:.2f})" if case in width else ""
            for case in TWO_WAVES
        ]
        low = f"{(own['coverage'] < 0.8).mean():.1%}"
        row(name, kind, *cells, low, f"{np.exp(np.log(width).mean()):.2f}")


def few_areas(seed, areas, between, correlation, spread):
    """Two waves of synthetic normal data. The errors' standard deviations vary by `spread`."""
    rng = np.random.default_rng([seed, areas])
    area = np.arange(areas).repeat(1000)
    level = rng.normal(0, 0.5, areas)
    sd = rng.lognormal(0, spread, areas)
    effect = rng.normal(size=areas)
    waves = []
    for _ in range(2):
        x = level[area] + rng.normal(size=len(area))
        y = 10 + x + between * effect[area] + sd[area] * rng.normal(size=len(area))
        units = pd.DataFrame({"area": area, "x": x, "y": y})
        waves.append(allocate.read_register(units, y="y", x="x"))
        effect = correlation * effect + np.sqrt(1 - correlation**2) * rng.normal(size=areas)
    return waves


def report_few_areas():
    names = ["carryover", "eblup", "fay-herriot", "greg", "ht"]
    populations = list(product((0, 0.3, 1), (0, 0.9), (0, 0.3)))
    print("\nFew areas. Mean coverage in percent (that of the worst of 36 cases).")
    heading("Areas", *names)
    for areas in (2, 3, 4, 5):
        found = []
        for seed, (population, n) in enumerate(product(populations, (4, 10, 40))):
            earlier, later = few_areas(seed, areas, *population)
            plans = {"plan": allocate.equal(earlier, n * areas)}
            options = {"estimators": names, "intervals": "area", "replicates": 2000}
            study = allocate.simulate(later, plans, proxy=earlier, **options)
            found.append(100 * study.to_frame()["mean_coverage"].to_numpy())
        row(areas, *(f"{own.mean():.1f} ({own.min():.1f})" for own in np.transpose(found)))


def main(names=ESTIMATORS):
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    for method in ("equal", "pareto"):
        report(names, method)
    report_few_areas()


if __name__ == "__main__":
    main(sys.argv[1:] or ESTIMATORS)
