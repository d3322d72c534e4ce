"""What each model costs, beside the EBLUP or an R package in the same run. Times are CPU times."""

import shutil
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from allocate import Estimator
from allocate.estimators.estimator import ready
from benchmarks import registers
from benchmarks.measure import cpu, duration, heading, process, require, row


def replicate(register, plan, estimators, count):
    """Seconds to draw a sample, estimate with MSEs and intervals, and compare with the truth."""
    options = {"estimators": estimators, "replicates": count, "workers": 1}
    return cpu(lambda: allocate.simulate(register, {"plan": plan}, **options))[0] / count


def in_r(peer, sample):
    """Seconds per fit and both variances, or None without R or the package."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        sample.to_csv(path := Path(folder) / "sample.csv", index=False)
        out = process("Rscript", Path(__file__).with_name("peers.R"), peer, path).out
    return list(map(float, out.split())) or None


def beside_r(work, ours, peer, found):
    if found is None:
        row(work, duration(ours), peer, "skipped: not installed", "")
    else:
        row(work, duration(ours), peer, duration(found[0]), f"{found[0] / ours:,.0f} times faster")


def against_r():
    heading("One replicate", "Time", "One fit by", "Time", "Ratio")
    april, october, n = registers.finland()
    plan, units = allocate.pareto(april, n, frame=october), october.to_frame()
    sample = allocate.draw(units, plan).to_frame()
    model = allocate.estimate(sample, units, y="price", x=["size", "age"]).model
    # In turns, and the best of each, so that a slow spell of the machine cannot decide.
    sets, rounds = (["eblup"], ["ht", "greg", "eblup"]), []
    for _ in range(7):
        rounds.append([in_r("nlme", sample), *(replicate(october, plan, e, 60_000) for e in sets)])
    fits, *times = zip(*rounds, strict=True)
    found, variances = fits[0] and min(fits), [model["sigma2_v"], model["sigma2_e"]]
    require(found is None or np.allclose(found[1:], variances, rtol=2e-3), "nlme")
    for estimators, ours in zip(sets, map(min, times), strict=True):
        beside_r(f"Finland, {', '.join(estimators)}", ours, "nlme::lme", found)
    beside_r("The same", ours, "lme4::lmer", in_r("lme4", sample))

    may, june, n = registers.flights()
    plan, units = allocate.equal(may, n, frame=june), june.to_frame()
    sample = allocate.draw(units, plan).to_frame()
    model = allocate.estimate(sample, units, "logistic", y="late", x="hour").model
    found = in_r("glmer", sample)
    require(found is None or np.isclose(found[1], model["sigma2_v"], atol=1e-3), "glmer")
    beside_r("Flights, logistic", replicate(june, plan, "logistic", 1500), "lme4::glmer", found)


def against_eblup():
    names = ("carryover", "fay-herriot", "eblup-scaled", "eblup-log")
    print("\nA replicate, over one of eblup. In brackets: both with area intervals.")
    heading("Case", "eblup", *names)
    for case, count in (("Finland, synthetic", 6000), ("King County", 2000)):
        earlier, later, n = registers.TWO_WAVES[case]()
        plan = allocate.equal(earlier, n, frame=later)
        times = [
            [
                replicate(
                    later, plan, ready(Estimator(name, intervals=kind), "price", earlier), count
                )
                for kind in ("model", "area")
            ]
            for name in ("eblup", *names)
        ]
        cells = [f"{model:.1f} ({area:.1f})" for model, area in np.divide(times[1:], times[0])]
        row(case, "{} ({})".format(*map(duration, times[0])), *cells)


def one_call():
    earlier, later, n = registers.king_county()
    units = later.to_frame()
    sample = allocate.draw(units, allocate.equal(earlier, n, frame=later)).to_frame()

    def call(estimator, **more):
        columns = {"y": "price", "x": ["sqft_living", "age"]}
        return cpu(lambda: allocate.estimate(sample, units, estimator, **columns, **more), 5)[0]

    base = call("eblup")
    heading("One estimate on King County, with area intervals", "Time", "Over a plain eblup")
    times = {
        name: call(Estimator(name, intervals="area"))
        for name in ("eblup", "eblup-scaled", "eblup-log", "fay-herriot")
    }
    carryover = Estimator("carryover", intervals="area")
    times["carryover"] = call(ready(carryover, "price", earlier))
    times["carryover, learning first"] = call(carryover, proxy=earlier)
    for name, seconds in times.items():
        row(name, duration(seconds), f"{seconds / base:.1f}")


def national():
    """Synthetic: 5 million units in 3,000 areas, of which about 200,000 are sampled."""
    rng, units, areas = np.random.default_rng(0), 5_000_000, 3000
    area, x = rng.integers(areas, size=units), rng.gamma(4, size=units)
    y = x * np.exp(rng.normal(0, 0.2, areas)[area] + rng.normal(0, 0.3, units))
    village = rng.integers(30, size=units)
    frame = pd.DataFrame({"area": area, "village": village, "x": x, "y": y, "high": 1 * (y > 6)})
    heading("5 million units, a sample of 200,000", "Time", "Over a groupby mean", "Added memory")
    peer = cpu(lambda: frame.groupby("area")["y"].mean())[0]

    def measured(work, function, *arguments, **options):
        tracemalloc.start()
        start, result = time.process_time(), function(*arguments, **options)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(work, duration(seconds), f"{seconds / peer:.0f}", f"{peak / 2**30:.2f} GB")
        return result

    sample = measured("draw", allocate.draw, frame, allocate.Design(sizes=67))
    for name, options in {
        "hajek": {"y": "y"},
        "eblup": {"y": "y", "x": "x"},
        "carryover": {"y": "y", "x": "x", "proxy": sample.to_frame()},
        "logistic": {"y": "high", "x": "x"},
    }.items():
        measured(name, allocate.estimate, sample, frame, name, **options)
    design = allocate.Design(psus=6, take=11, psu="village")
    sample = measured("draw, two stages", allocate.draw, frame, design)
    measured("greg, two stages", allocate.estimate, sample, frame, "greg", y="y", x="x")


def main():
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    against_r()
    against_eblup()
    one_call()
    national()


if __name__ == "__main__":
    main()
