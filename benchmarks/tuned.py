"""`tuned` against `pareto`, and the forecast against the outcome, all on the later wave."""

import numpy as np
from joblib import Parallel, delayed

import allocate
from benchmarks import registers
from benchmarks.measure import fastest, heading, row

BATCHES = 20  # of 1,000 replicates, whose spread gives the standard errors of the paired changes


def judge(make, *arguments):
    earlier, later, n = make(*arguments)
    # On a busy machine the usual time limit would cut the search, and so change the table.
    seconds, tuned = fastest(lambda: allocate.tuned(earlier, n, frame=later, time_limit=3600), 1)
    plans = {"pareto": allocate.pareto(earlier, n, frame=later), "tuned": tuned}
    truth = later.areas.population * later.areas.mean[0]
    studies = [
        allocate.simulate(later, plans, estimators="eblup", replicates=1000, rng=1 + k, workers=1)
        for k in range(BATCHES)
    ]
    areas = (
        np.array([study.areas()["rrmse"].to_numpy().reshape(2, len(truth)) for study in studies])
        ** 2
    )
    totals = np.array([study.to_frame()["total_rrmse"] for study in studies]) ** 2

    def measures(rows):
        own, total = np.sqrt(areas[rows].mean(axis=0)), np.sqrt(totals[rows].mean(axis=0))
        return np.array([own.mean(axis=1) + total, own.mean(axis=1), total, own.max(axis=1)])

    errors = np.array([measures(np.arange(BATCHES) != k) for k in range(-1, BATCHES)])
    changes = errors[:, :, 1] / errors[:, :, 0] - 1
    forecasts = [allocate.forecast(earlier, plan).forecast for plan in plans.values()]
    expected = np.array([[f.mean_rrmse for f in forecasts], [f.total_rrmse for f in forecasts]])
    return (
        errors[0],
        changes[0],
        np.sqrt((BATCHES - 1) * changes[1:].var(axis=0)),
        expected,
        seconds,
    )


def main():
    groups = {"Finland, synthetic": [(registers.finland, seed) for seed in range(5)]}
    if registers.SHARED.is_dir():
        groups |= {
            "California": [(registers.california,)],
            "King County": [(registers.king_county,)],
        }
    else:
        print("California and King County are skipped: ../shared is not here.")
    for correlation in (0.5, 0.0):
        groups[f"Synthetic, effects correlate {correlation:g}"] = [
            (registers.drifting, seed, correlation) for seed in range(10)
        ]
    results = {
        name: Parallel(-1)(delayed(judge)(*case) for case in cases)
        for name, cases in groups.items()
    }

    heading(
        "Case",
        "Runs",
        "`pareto`",
        "`tuned`",
        "Sum",
        "Worst run",
        "Mean area",
        "Worst area",
        "Worst run",
        "Time",
    )
    for name, runs in results.items():
        errors, changes, se, _, seconds = map(np.array, zip(*runs, strict=True))
        # Runs share their simulation seeds, so their standard errors are averaged, not pooled.
        change = [
            f"{100 * c:+.1f}% ±{100 * s:.1f}"
            for c, s in zip(changes.mean(axis=0), se.mean(axis=0), strict=True)
        ]
        levels = [
            f"{100 * mean:.2f} + {100 * total:.2f}" for mean, total in errors.mean(axis=0)[1:3].T
        ]
        worst = [f"{100 * c:+.1f}%" for c in changes.max(axis=0)]
        row(
            name,
            len(runs),
            *levels,
            change[0],
            worst[0],
            change[1],
            change[3],
            worst[3],
            f"{seconds.max():.0f} s",
        )
    heading(
        "Forecast over outcome, less 1",
        "`pareto`, areas",
        "`pareto`, population",
        "`tuned`, areas",
        "`tuned`, population",
    )
    for name, runs in results.items():
        misses = 100 * np.array([(run[3] / run[0][1:3] - 1).T.ravel() for run in runs])
        row(
            name,
            *(
                f"{m[0]:+.0f}%" if len(m) == 1 else f"{m.min():+.0f}% to {m.max():+.0f}%"
                for m in misses.T
            ),
        )
