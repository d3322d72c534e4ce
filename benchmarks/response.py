"""King County's total, where houses over 2,200 square feet answer far less often than others."""

import numpy as np
import pandas as pd

import allocate
from allocate.models.carryover import learn
from benchmarks.measure import heading, row
from benchmarks.registers import SHARED, king_county

REPLICATES = 500


def main():
    earlier, later, n = king_county()
    frame = pd.read_csv(SHARED / "data/king_county_late.csv")
    plan = allocate.equal(earlier, n, frame=later)
    learnt = learn(earlier)
    estimators = {
        "`hajek`": allocate.Estimator("hajek"),
        "`greg`": allocate.Estimator("greg"),
        "`carryover-greg`": allocate.Estimator("carryover-greg", learnt=learnt),
        "`carryover`": allocate.Estimator("carryover", learnt=learnt),
        "`carryover`, benchmarked": allocate.Estimator(
            "carryover", learnt=learnt, benchmark="direct"
        ),
    }
    rng = np.random.default_rng(0)
    found = {name: [] for name in estimators}
    for seed in range(REPLICATES):
        sample = allocate.draw(frame, plan, rng=seed).to_frame()
        answers = rng.random(n) < np.where(sample["sqft_living"] > 2200, 0.35, 0.8)
        if not pd.Series(answers).groupby(sample["zipcode"].to_numpy()).any().all():
            continue  # an area without an answer has no direct estimate
        sample["price"] = sample["price"].where(answers)
        for name, estimator in estimators.items():
            overall = allocate.estimate(sample, frame, estimator, plan=plan).overall
            found[name].append([overall["total"], overall["total_se"]])
    heading("Estimator", "Bias", "Root mean squared error", "Printed standard error")
    for name, figures in found.items():
        total, se = np.transpose(figures) / frame["price"].sum()
        error = np.sqrt(np.mean((total - 1) ** 2))
        row(name, f"{total.mean() - 1:+.1%}", f"{error:.1%}", f"{np.sqrt(np.mean(se**2)):.1%}")
