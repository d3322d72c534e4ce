"""`recommend` against the published baseline and the simple rules, all judged on the later wave.

For some parts only: python -m benchmarks.recommend [two_waves] [upsets] [unseen] [speed]
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import allocate
from benchmarks import registers
from benchmarks.measure import fastest, heading, row

REPLICATES = 3000
UNSEEN_SEEDS = (101, 102, 103, 104, 105)
RULES = ("equal", "proportional", "power", "costa", "box")


def frame_of(register):
    """The later wave's units and covariates, without y."""
    table = register.to_frame().drop(columns=list(register.areas.variables))
    return table.rename(columns={table.columns[0]: register.areas.area_columns[0]})


def outcome(later, plans, estimators):
    study = allocate.simulate(later, plans, estimators=estimators, replicates=REPLICATES, rng=1)
    return study.to_frame()


def judge(earlier, later, n, **options):
    start = time.process_time()
    plan = allocate.recommend(earlier, n, frame=frame_of(later), **options)
    seconds = time.process_time() - start
    own = outcome(later, {"own": plan}, [plan.estimator]).iloc[0]
    # A model that is given is used as it is, so this is the paper's criterion on every register.
    model = allocate.pareto(earlier, n, frame=later).model
    papers = allocate.pareto(earlier, n, frame=later, model=model)
    paper = outcome(later, {"paper": papers}, ["eblup"]).iloc[0]
    rules = {name: getattr(allocate, name)(earlier, n, frame=later) for name in RULES}
    simple = outcome(later, rules, ["ht", "greg", "eblup"])["sum_rrmse"].min()
    low, high = (s.mean_rrmse + s.total_rrmse for s in (plan.outlook.low, plan.outlook.high))
    return {
        "Estimator": plan.estimator.name,
        "Error": 100 * own["sum_rrmse"],
        "Baseline": 100 * paper["sum_rrmse"],
        "Over the baseline": own["sum_rrmse"] / paper["sum_rrmse"],
        "Over the best rule": own["sum_rrmse"] / simple,
        "Worst area over the baseline": own["max_rrmse"] / paper["max_rrmse"],
        "Low": 100 * low,
        "High": 100 * high,
        "CPU seconds": seconds,
    }


def show(results):
    table = pd.DataFrame.from_dict(results, orient="index")
    heading("Case", *table.columns)
    for name, (estimator, *figures) in table.iterrows():
        row(name, estimator, *(f"{value:.2f}" for value in figures))
    means = np.exp(np.log(table.iloc[:, 3:6]).mean())
    row("Geometric mean", "", "", "", *(f"{value:.2f}" for value in means), "", "", "")


def two_waves():
    cases = registers.TWO_WAVES
    if not registers.SHARED.is_dir():
        print("The real registers are skipped: ../shared is not here.")
        cases = dict(list(cases.items())[:1])
    show({name: judge(*make()) for name, make in cases.items()})


def synthetic_cases(of_prices, of_others):
    """The eight kinds, from these two seeds."""
    kinds = registers.KINDS[1:]
    return {
        "Area effects stay": registers.changing(of_prices, correlation=1),
        "Area effects redrawn": registers.changing(of_prices, correlation=0),
        "One area up 30%": registers.changing(of_prices, correlation=1, shock=0.3),
        **{kind.capitalize(): registers.changing(of_others, kind=kind) for kind in kinds},
    }


def upsets():
    show({f"{name}, synthetic": judge(*case) for name, case in synthetic_cases(0, 1).items()})


def unseen():
    """The same kinds, as populations that played no part in the design. Tune nothing to them."""
    found = pd.DataFrame(
        {"Case": name, **judge(*case)}
        for seed in UNSEEN_SEEDS
        for name, case in synthetic_cases(seed, seed).items()
    )
    ratios = ["Over the baseline", "Over the best rule", "Worst area over the baseline"]
    heading("Case, synthetic", *ratios, "Within the outlook")
    for name, own in [*found.groupby("Case", sort=False), ("All", found)]:
        cells = (
            f"{np.exp(np.log(own[r]).mean()):.2f} ({own[r].min():.2f} to {own[r].max():.2f})"
            for r in ratios
        )
        row(name, *cells, f"{own['Error'].between(own['Low'], own['High']).sum()} of {len(own)}")
    print(f"Above the outlook's high figure: {(found['Error'] > found['High']).sum()}")


def speed():
    earlier, later, n = (
        registers.king_county() if registers.SHARED.is_dir() else registers.finland()
    )
    big = allocate.read_register(registers.national(1_000_000, 3143), y="price", x=["size", "age"])
    heading("Case", "`recommend`", "Peer", "Ratio")
    for name, own, peer in (
        (
            "Against `tuned`",
            lambda: allocate.recommend(earlier, n, frame=later),
            lambda: allocate.tuned(earlier, n, frame=later, time_limit=3600),
        ),
        (
            "3,143 areas and a million rows, against `pareto` with its forecast",
            lambda: allocate.recommend(big, 30_000),
            lambda: allocate.forecast(big, allocate.pareto(big, 30_000, rng=1)),
        ),
    ):
        first, second = (fastest(call, 1)[0] for call in (own, peer))
        row(name, f"{first:.1f} s", f"{second:.1f} s", f"{first / second:.1f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


def main(parts=()):
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    known = {part.__name__: part for part in (two_waves, upsets, unseen, speed)}
    if set(parts) - set(known):
        sys.exit(__doc__)
    for name in parts or known:
        known[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
