"""`stratify` on several variables: its time and memory, and how well the held-out CV foresees.

All frames are synthetic. Run: python -m benchmarks.boxes
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from benchmarks.measure import duration, heading, process, require, row

X = ["staff", "land", "assets"]
Y = ["sales", "crop", "investment"]
MOST_TIMES_READING = 15
MOST_GIGABYTES = 1.5


def firms(count, seed=0, wave=0, noise=0.4, link=1.0):
    """Skewed, with ties and zeros. The waves share their x, and y goes as x to the power `link`."""
    rng = np.random.default_rng(seed)
    staff = np.ceil(rng.lognormal(2, 1.3, count))
    land = rng.lognormal(1, 1, count) * staff**0.3 * (rng.random(count) < 0.7)
    assets = rng.lognormal(4, 1, count) * staff**0.5
    expected = np.array([staff, land + 0.1, (assets * staff) ** 0.5]) ** link
    y = expected * np.random.default_rng([seed, wave + 1]).lognormal(0, noise, (3, count))
    return pd.DataFrame(dict(zip(X + Y, [staff, land, assets, *y], strict=True))).round(2)


def cvs(units, table):
    """Of the totals of Y, from the boxes' bounds and the units alone."""
    variance = 0
    for _, box in table.iterrows():
        sides = [units[x].between(box[f"lower_{x}"], box[f"upper_{x}"]) for x in X]
        own = units.loc[np.all(sides, axis=0), Y]
        require(len(own) == box["population"], "a stratum's units")
        variance += len(own) * own.var() * (len(own) / box["n"] - 1)
    return (variance**0.5 / units[Y].sum()).to_numpy()


def speed(count=1_000_000):
    units = firms(count)
    units["area"] = np.arange(count) % 66
    cases = {
        "n = 5,000": ["-n", 5000],
        "a CV of 0.5%": ["--cv-total", 0.005],
        "66 areas, a CV of 3% in each": ["--area", "area", "--cv-area", 0.03],
    }
    title = f"{count:,} units, 3 x, 3 y, 30 strata"
    heading(title, "Command", "`pandas.read_csv`", "Ratio", "Memory", "Strata", "n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frame.csv")
        command = [sys.executable, "-m", "allocate", "stratify", path, "--strata", 30]
        command += [*(f"--x={x}" for x in X), *(f"--y={y}" for y in Y), "--format", "json"]
        for name, options in cases.items():
            by_area = "--area" in options
            units[X + Y + ["area"] * by_area].to_csv(path, index=False)
            reading = f"import pandas; pandas.read_csv({str(path)!r})"
            floor = process(sys.executable, "-c", reading, repeats=3)
            ours = process(*command, *options, repeats=1 if by_area else 2)
            plan = json.loads(ours.out)
            ratio = ours.seconds / floor.seconds
            times = duration(ours.seconds), duration(floor.seconds), f"{ratio:.1f}"
            row(name, *times, f"{ours.gigabytes:.2f} GB", len(plan["areas"]), f"{plan['n']:,}")
            if not by_area:
                stated = [plan["criteria"][f"total_cv_{y}"] for y in Y]
                require(np.allclose(cvs(units, pd.DataFrame(plan["areas"])), stated), name)
                if ratio > MOST_TIMES_READING or ours.gigabytes > MOST_GIGABYTES:
                    raise SystemExit(f"Too slow or too large: {name}.")


def foresight(frames=8, waves=5):
    """The root mean square of the three CVs, over the frames."""
    links = {"closely": {}, "loosely": {"link": 0.3, "noise": 0.8}, "not": {"link": 0, "noise": 1}}
    heading("y follows x", "Units, n", "`--all-strata`", "Strata", "Fitted", "Held out", "Later")
    for name, link in links.items():
        for count, n in ((400, 60), (5000, 200)):
            for forced in (False, True):
                counts = []
                squares = []
                for seed in range(frames):
                    units = firms(count, seed, **link)
                    plan = allocate.stratify(units, n, x=X, y=Y, strata=10, all_strata=forced)
                    table = plan.to_frame()
                    later = [cvs(firms(count, seed, k + 1, **link), table) for k in range(waves)]
                    fitted = [plan.criteria[f"total_cv_{y}"] for y in Y]
                    held_out = [plan.criteria[f"held_out_total_cv_{y}"] for y in Y]
                    squares.append([np.square(cv).mean() for cv in (fitted, held_out, later)])
                    counts.append(len(table))
                figures = (f"{cv:.1%}" for cv in np.mean(squares, axis=0) ** 0.5)
                asked = "yes" if forced else "no"
                row(name, f"{count:,}, {n}", asked, f"{np.mean(counts):.1f}", *figures)


def main():
    speed()
    foresight()


if __name__ == "__main__":
    main()
