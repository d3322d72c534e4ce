"""A household survey of 300 districts and 50,000 villages, beside a one-stage plan of that file."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from benchmarks.measure import cpu, duration, heading, in_turn, require, row

ONE_STAGE = {"area": "District", "proportion": "20%", "margin_area": "5%"}
TWO_STAGES = ONE_STAGE | {
    "psu": "Village",
    "size_measure": "Households",
    "take": 12,
    "icc": 0.05,
    "response_rate": "90%",
}


def synthetic_villages(districts=300, villages=50_000):
    """Skewed numbers of villages per district, from 4 up, and of households per village."""
    rng = np.random.default_rng(0)
    share = rng.lognormal(0, 1, districts)
    counts = 4 + rng.multinomial(villages - 4 * districts, share / share.sum())
    return pd.DataFrame(
        {
            "District": [f"D{number:03}" for number in np.arange(districts).repeat(counts)],
            "Village": [f"V{number}" for number in range(villages)],
            "Households": np.ceil(rng.lognormal(5.2, 0.7, villages)).astype(int),
            "Type": rng.choice(["Urban", "Rural"], villages, p=[0.2, 0.8]),
        }
    )


def command(path, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return [sys.executable, "-m", "allocate", "plan", path, *flags]


def compare(title, path, **more):
    """The one-stage plan takes each row as a unit, and so draws villages."""
    both = (ONE_STAGE | more, TWO_STAGES | more)
    one, two = (run.seconds for run in in_turn(*(command(path, o) for o in both), rounds=1))
    (alone, _), (solving, plan) = (cpu(partial(allocate.plan, path, **o)) for o in both)
    require(plan.optimality.proven and plan.criteria["max_margin"] <= 0.05 + 1e-12, title)
    times = (duration(two), duration(one), f"{two / one:.2f}", duration(solving), duration(alone))
    row(title, *times)


def main():
    villages = synthetic_villages()
    heading("File", "Two stages", "One stage", "Ratio", "Without start-up", "One stage")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"villages.{suffix}") for suffix in ("csv", "xlsx")]
        for path in paths:
            allocate.save(villages, path)
            compare(path.name, path)
        compare("villages.csv, with strata", paths[0], stratum="Type")
