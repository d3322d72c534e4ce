"""`draw --spread` beside a plain local pivotal method, and its time beside `draw --sort`."""

import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import allocate
from benchmarks import registers
from benchmarks.measure import cpu, duration, heading, row

SAMPLES = 3000
SIZES = (100, 700)


def plain_local_pivotal(neighbours, n, generator):
    """Grafstrom's second variant: a random undecided unit competes with its nearest neighbour.

    `neighbours` lists for each unit all units by their distance.
    """
    probability = np.full(len(neighbours), n / len(neighbours)).tolist()
    is_open = np.ones(len(neighbours), dtype=bool)
    left = len(neighbours)
    while left > 1:
        for k in generator.permutation(np.flatnonzero(is_open)).tolist():
            if not is_open[k] or left < 2:
                continue
            near = neighbours[k]
            reach = 8
            while not (candidates := is_open[near[:reach]] & (near[:reach] != k)).any():
                reach *= 8
            other = near[candidates.argmax()]
            both = probability[k] + probability[other]
            high = min(both, 1)
            low = both - high
            wins = generator.random() * (high - low) < probability[k] - low
            probability[k], probability[other] = (high, low) if wins else (low, high)
            for unit in (k, other):
                if not 1e-9 < probability[unit] < 1 - 1e-9:
                    is_open[unit] = False
                    left -= 1
    return np.flatnonzero(np.array(probability) > 0.5)


def against_plain():
    houses = pd.read_csv(registers.SHARED / "data" / "king_county_late.csv")
    points = houses[["lat", "long"]].to_numpy()
    points = points / points.std(axis=0)
    neighbours = np.vstack(
        [
            cdist(some, points).argsort(axis=1).astype(np.int16)
            for some in np.array_split(points, 20)
        ]
    )
    variables = ["price", "lat", "long"]
    values = houses[variables].to_numpy()
    generator = np.random.default_rng(0)
    heading("n", "Variable", "Variance over the plain method's", "Over a simple sample's")
    printed = []
    for n in SIZES:
        samples = [
            allocate.draw(houses, n=n, spread=["lat", "long"], seed=s) for s in range(SAMPLES)
        ]
        ours = [sample.to_frame()[variables].mean() for sample in samples]
        plain = [values[plain_local_pivotal(neighbours, n, generator)].mean(0) for _ in samples]
        ours, plain = (
            np.mean((m - values.mean(axis=0)) ** 2, axis=0) for m in map(np.array, (ours, plain))
        )
        simple = values.var(axis=0, ddof=1) * (1 / n - 1 / len(houses))
        for k, name in enumerate(variables):
            row(n, name, f"{ours[k] / plain[k]:.2f}", f"{ours[k] / simple[k]:.3f}")
        found = [allocate.estimate(sample, y="price").overall for sample in samples[:1000]]
        covered = np.mean(
            [one["mean_lower"] < values[:, 0].mean() < one["mean_upper"] for one in found]
        )
        se = np.sqrt(np.mean([one["mean_se"] ** 2 for one in found]))
        printed.append((n, f"{se / np.sqrt(ours[0]):.2f}", f"{covered:.1%}"))
    heading("n", "Printed standard error of price, over the true one", "Coverage")
    for cells in printed:
        row(*cells)


def against_sort(units=1_000_000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(units, 5)), columns=list("abcde"))
    frame["area"] = rng.integers(0, 200, units)
    heading("A million units", "`--spread`", "`--sort`", "Ratio")
    for n, columns in ((10_000, "ab"), (100_000, "ab"), (500_000, "ab"), (10_000, "abcde")):
        sizes = allocate.Design(sizes=n // 200)
        ours, sort = (
            cpu(lambda how=how, sizes=sizes: allocate.draw(frame, sizes, **how))[0]
            for how in ({"spread": list(columns)}, {"sort": list(columns)})
        )
        row(
            f"n = {n:,}, {len(columns)} columns",
            duration(ours),
            duration(sort),
            f"{ours / sort:.1f}",
        )


def main():
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    against_sort()
    against_plain()
