"""`stratify` on a million synthetic units, against reading the file.

Run: python -m benchmarks.stratify [UNITS]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import duration, heading, process, require, row

CASES = {
    "n = 2,000": ["-n", 2000],
    "a CV of 0.5%": ["--cv-total", 0.005],
    "n = 2,000, for y": ["-n", 2000, "--y", "y"],
}


def main(count=1_000_000):
    rng = np.random.default_rng(0)
    x = rng.lognormal(8, 1.5, count)
    units = pd.DataFrame({"x": x, "y": x * rng.lognormal(0, 0.3, count)}).round(2)
    heading(f"{count:,} units, 6 strata", "Command", "`pandas.read_csv`", "Ratio", "Gap")
    with tempfile.TemporaryDirectory() as folder:
        units.to_csv(path := Path(folder, "frame.csv"), index=False)
        command = [sys.executable, "-m", "allocate", "stratify", path, "--x", "x", "--strata", 6]
        for name, options in CASES.items():
            floor = process(
                sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})", repeats=3
            )
            ours = process(*command, *options, "--format", "json", repeats=3)
            plan = json.loads(ours.out)
            require(_cv(units, plan, "y" if "y" in options else "x") < 1e-9, name)
            times = duration(ours.seconds), duration(floor.seconds)
            ratio, gap = ours.seconds / floor.seconds, plan["optimality"]["gap"]
            row(name, *times, f"{ratio:.1f}", f"{gap:.3%}")


def _cv(units, plan, y):
    """How far the plan's CV is from that of its cuts and sizes on the units."""
    table = pd.DataFrame(plan["areas"])
    strata = units[y].groupby(np.searchsorted(table["upper"], units["x"]))
    variance = (strata.size() * strata.var().fillna(0) * (strata.size() / table["n"] - 1)).sum()
    return abs(variance**0.5 / units[y].sum() / plan["criteria"]["total_cv"] - 1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
