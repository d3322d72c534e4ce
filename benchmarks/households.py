"""A household survey: the margin that it achieves, and the time to plan 50,000 villages."""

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


def survey(villages, plan, rng, lost):
    """The errors, their estimates, and whether the intervals cover, in one new population.

    The rate falls with a village's size, so that a reserve that favoured small ones would show.
    """
    sizes = villages["Households"].to_numpy()
    mean = 0.2 - 0.03 * (np.log(sizes) - np.average(np.log(sizes), weights=sizes))
    cases = rng.binomial(sizes, rng.beta(23 * mean, 23 * (1 - mean)))
    truth = pd.Series(cases).groupby(villages["District"]).sum() / plan.to_frame()["population"]

    sample = allocate.draw(villages, plan, reserve_psus=8, seed=rng)
    rows = sample.to_frame()
    is_random = (rows["reserve_order"] == 0) & (rows["psu_probability"] < 1)
    is_lost = is_random & (rng.random(len(rows)) < lost)
    used = is_lost.groupby(rows["District"]).transform("sum")
    rows = rows[~is_lost & (rows["reserve_order"] <= used)]
    answering = rng.binomial(rows["take"], 0.9)
    yes = rng.hypergeometric(cases[rows.index], (sizes - cases)[rows.index], answering)
    y = np.concatenate([np.arange(n) < k for n, k in zip(answering, yes, strict=True)])
    answers = pd.DataFrame({"serial": rows["serial"].repeat(answering), "y": 1.0 * y})
    found = allocate.estimate(sample, answers=answers.reset_index(drop=True)).to_frame()
    covers = (found["mean_lower"] <= truth) & (truth <= found["mean_upper"])
    return found["mean"] - truth, found["mean_se"], covers


def margins(draws=300):
    """The promised margin against the achieved one, in 20 districts with an icc of about 0.05."""
    villages = synthetic_villages(20, 1500)
    plan = allocate.plan(villages, **TWO_STAGES)
    promised = 100 * plan.to_frame()["margin"]
    heading("Lost and replaced", "Promised", "Achieved", "By district", "Printed", "Bias", "Covers")
    rng = np.random.default_rng(1)
    for lost in (0, 0.1):
        surveys = [survey(villages, plan, rng, lost) for _ in range(draws)]
        errors, printed, covers = (
            np.array(part, dtype=float) for part in zip(*surveys, strict=True)
        )
        achieved = 196 * np.sqrt((errors**2).mean(axis=0))
        row(
            f"{lost:.0%}",
            f"{promised.mean():.2f}",
            f"{achieved.mean():.2f}",
            f"{achieved.min():.2f} to {achieved.max():.2f}",
            f"{196 * np.sqrt((printed**2).mean(axis=0)).mean():.2f}",
            f"{100 * errors.mean():+.2f}",
            f"{covers.mean():.1%}",
        )


def main():
    margins()
    villages = synthetic_villages()
    heading("File", "Two stages", "One stage", "Ratio", "Without start-up", "One stage")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"villages.{suffix}") for suffix in ("csv", "xlsx")]
        for path in paths:
            allocate.save(villages, path)
            compare(path.name, path)
        compare("villages.csv, with strata", paths[0], stratum="Type")
