"""What a plan loses when its proxy is a 5% weighted sample and not the register.

Each sample is drawn from King County's early sales, with large houses three times as likely as
small ones. Its plan is judged on the register itself, beside the plan made from the register.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import allocate
from benchmarks.measure import heading, row
from benchmarks.registers import SHARED

DATA = SHARED / "data" / "king_county_early.csv"
COLUMNS = {"area": "zipcode", "y": "price", "x": ["sqft_living", "age"]}
N, FRACTION, REPLICATES = 700, 0.05, 500


def weighted_sample(units, seed):
    """A sample stratified by size of house, so that its ZIP codes are unplanned."""
    stratum = pd.qcut(units["sqft_living"], 3, labels=False)
    parts = []
    for k, group in units.groupby(stratum):
        n = round(FRACTION * (0.5, 1.0, 1.5)[k] * len(group))
        parts.append(group.sample(n, random_state=3 * seed + k).assign(weight=len(group) / n))
    return pd.concat(parts)


def error(population, plan):
    """The EBLUP's mean area RRMSE plus its population RRMSE."""
    found = allocate.forecast(population, plan, replicates=REPLICATES).forecast
    return found.mean_rrmse + found.total_rrmse


def main(samples=20):
    if not DATA.exists():
        print("King County is skipped: ../shared is not here.")
        return
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    units = pd.read_csv(DATA)
    register = allocate.read_register(units, **COLUMNS)
    best = error(register, allocate.pareto(register, N))
    heading("Proxy", "Error", "Over the register's plan", "Forecast", "Forecast over error")
    row("The register", f"{best:.2%}", "", "", "")
    ratios = []
    for seed in range(samples):
        proxy = allocate.read_register(weighted_sample(units, seed), weight="weight", **COLUMNS)
        plan = allocate.pareto(proxy, N, frame=register)
        true, expected = error(register, plan), error(proxy, plan)
        ratios.append((true / best, expected / true))
        cells = f"{true:.2%}", f"{true / best:.3f}", f"{expected:.2%}", f"{expected / true:.2f}"
        row(f"Sample {seed + 1}", *cells)
    loss, forecast = np.transpose(ratios)
    row("Mean", "", f"{loss.mean():.3f}", "", f"{forecast.mean():.2f}")
    print(
        f"\nOf {samples} plans, {(loss <= 1.05).sum()} have at most 5% more error, and "
        f"{(abs(forecast - 1) <= 0.2).sum()} have a forecast within 20%."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
