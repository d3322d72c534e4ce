"""What choosing the units gains, from the plan on one wave to the estimates of the next.

For some parts only: python -m benchmarks.units [real] [synthetic] [stress] [speed]
"""

import resource
import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import allocate
from benchmarks import registers
from benchmarks.measure import cpu, heading, row

DRAWS = 400
REPLICATES = 3000


@dataclass(frozen=True)
class Case:
    """Two waves as tables. `options` name their columns, for `recommend`."""

    earlier: pd.DataFrame
    later: pd.DataFrame
    n: int
    options: dict = field(default_factory=dict)

    def plan(self, **more):
        frame = self.later.drop(columns=self.options["y"])
        return allocate.recommend(self.earlier, self.n, frame=frame, **self.options | more)

    def simple_plan(self, **more):
        """The plan of release 0.2.0."""
        return self.plan(selection="simple", id=None, **more)

    def register(self, table):
        roles = {name: self.options[name] for name in ("area", "y", "x")}
        return allocate.read_register(table, keep=self.options.get("id", ()), **roles)

    def simulated(self, plan, **more):
        study = allocate.simulate(
            self.register(self.later),
            {"plan": plan},
            proxy=self.register(self.earlier) if "id" in self.options else None,
            replicates=REPLICATES,
            rng=1,
            **more,
        )
        return study.to_frame().iloc[0]

    def surveyed(self, plan, answers=lambda rows: True):
        """The figures of `simulated`, from the public `draw` and `estimate`."""
        area = self.options["area"]
        y = self.options["y"]
        learnt = plan.estimator.learnt
        proxy = {"proxy": self.earlier} if learnt and learnt.panel else {}
        frame = self.later.drop(columns=y)
        truth = self.later.groupby(area)[y].sum()
        found = []
        for seed in range(DRAWS):
            rows = allocate.draw(frame, plan, seed=seed, **proxy).to_frame()
            rows[y] = self.later[y][rows.index]
            rows[y] = rows[y].where(np.broadcast_to(answers(rows), len(rows)))
            estimates = allocate.estimate(rows, frame, plan, **proxy)
            columns = ["total", "total_lower", "total_upper"]
            table = estimates.to_frame().loc[truth.index, columns].to_numpy()
            found.append([*table, [estimates.overall[name] for name in columns]])
        truth = np.append(truth, truth.sum())
        total, lower, upper = np.transpose(found, (2, 0, 1))[..., truth != 0]
        truth = truth[truth != 0]
        errors = total / truth - 1
        rrmse = np.sqrt(np.mean(errors**2, axis=0))
        covered = ((lower <= truth * (1 + 1e-9)) & (truth * (1 - 1e-9) <= upper)).mean(axis=0)
        return {
            "sum_rrmse": rrmse[:-1].mean() + rrmse[-1],
            "max_rrmse": rrmse[:-1].max(),
            "bias": errors[:, -1].mean(),
            "bias_se": errors[:, -1].std() / np.sqrt(DRAWS),
            "mean_coverage": covered[:-1].mean(),
            "under_80": (covered[:-1] < 0.8).mean(),
        }

    def textbook(self):
        """Systematic by the first covariate, with HT and the best power allocation."""
        size = self.options["x"][0]
        if self.later[size].min() <= 0:
            return np.nan
        earlier, later = self.register(self.earlier), self.register(self.later)
        plans = {
            q: allocate.power(earlier, self.n, frame=later, q=q).with_selection(
                size_measure=size, sort=size
            )
            for q in (0, 0.25, 0.5, 0.75, 1)
        }
        study = allocate.simulate(later, plans, estimators="ht", replicates=500, rng=1)
        return study.to_frame()["sum_rrmse"].min()


def real_cases():
    def table(name):
        return pd.read_csv(registers.SHARED / f"data/{name}.csv")

    def case(stem, waves, n, **options):
        return Case(*(table(f"{stem}_{wave}") for wave in waves), n, options)

    schools = table("california_schools")
    houses = ["sqft_living", "age", "bedrooms", "lat", "long"]
    bookings = ["lead_time", "guests", "segment", "room", "meal", "customer", "nights"]
    return {
        "King County": case(
            "king_county", ("early", "late"), 700, area="zipcode", y="price", x=houses
        ),
        "California": Case(
            *(
                schools.assign(api=schools[y]).drop(columns=["api99", "api00"])
                for y in ("api99", "api00")
            ),
            400,
            {"area": "county", "y": "api", "x": ["meals", "ell", "type"], "id": "school"},
        ),
        "County income": case(
            "county_income",
            (1991, 1996),
            400,
            area="state",
            y="income",
            x=["residents"],
            id="county",
        ),
        "Hotel, wide": case(
            "hotel_wide", ("winter", "summer"), 240, area="country", y="rate", x=bookings
        ),
        "Flights": case(
            "flights", ("may", "june"), 1200, area="destination", y="late", x=["hour", "origin"]
        ),
    }


def outlook(plan):
    return [end.mean_rrmse + end.total_rrmse for end in (plan.outlook.low, plan.outlook.high)]


def real():
    if not registers.SHARED.is_dir():
        print("The real registers are skipped: ../shared is not here.")
        return
    cases = real_cases()
    textbook = {name: case.textbook() for name, case in cases.items()}
    for design_based in (False, True):
        print(f"\n{'With' if design_based else 'Without'} `design_based`")
        heading(
            *("Case", "Selection", "Error", "Simple", "Over simple", "Over textbook", "Worst area"),
            *("Bias", "Coverage", "Areas under 80%", "Low", "High"),
        )
        ratios = []
        for name, case in cases.items():
            plan = case.plan(design_based=design_based)
            own = case.surveyed(plan)
            simple = case.simple_plan(estimator=["ht", "greg"] if design_based else None)
            before = case.simulated(simple)["sum_rrmse"]
            error = own["sum_rrmse"]
            ratios.append(error / before)
            row(
                name,
                plan.design.selection_name,
                *(f"{value:.2f}" for value in (100 * error, 100 * before, ratios[-1])),
                "" if np.isnan(textbook[name]) else f"{error / textbook[name]:.2f}",
                f"{100 * own['max_rrmse']:.1f}",
                f"{100 * own['bias']:.2f} ± {100 * own['bias_se']:.2f}",
                f"{own['mean_coverage']:.1%}",
                f"{own['under_80']:.0%}",
                *(f"{100 * value:.2f}" for value in outlook(plan)),
            )
        row("Geometric mean", "", "", "", f"{np.exp(np.log(ratios).mean()):.2f}", *[""] * 7)


def against_simple(cases, judge):
    heading(
        "Case",
        "Selection",
        "Error",
        "Over simple",
        "Worst area over simple",
        "Coverage",
        "Low",
        "High",
        "Design-based, over simple",
    )
    for name, case in cases.items():
        plan = case.plan()
        own, simple = judge(name, case, plan), judge(name, case, case.simple_plan())
        direct = judge(name, case, case.plan(design_based=True))
        simple_direct = judge(name, case, case.simple_plan(estimator=["ht", "greg"]))
        figures = [
            100 * own["sum_rrmse"],
            *(own[key] / simple[key] for key in ("sum_rrmse", "max_rrmse")),
            own["mean_coverage"],
            *(100 * value for value in outlook(plan)),
            direct["sum_rrmse"] / simple_direct["sum_rrmse"],
        ]
        row(name, plan.design.selection_name, *(f"{value:.2f}" for value in figures))


def synthetic():
    cases = {}
    for kind in registers.KINDS:
        for words, persistence in (("new units", None), ("`id`, persistence 0.5", 0.5)):
            earlier, later, n = registers.changing_tables(1, kind, persistence=persistence or 0)
            options = {"area": "area", "y": "y", "x": ["x"]} | ({"id": "id"} if persistence else {})
            cases[f"{kind.capitalize()}, {words}"] = Case(earlier, later, n, options)
    against_simple(cases, lambda name, case, plan: case.simulated(plan))


def stress():
    options = {"area": "area", "y": "y", "x": ["staff"]}
    silent = "The largest firm does not answer"
    cases = {
        "Nothing goes wrong": Case(*registers.firms(), options),
        "The same, with `id`": Case(*registers.firms(), options | {"id": "id"}),
        "The size measure is stale": Case(*registers.firms(staleness=1.0), options),
        "For a third of the firms it says nothing": Case(
            *registers.firms(unrelated=1 / 3), options
        ),
        "For all of them it says nothing": Case(*registers.firms(unrelated=1), options),
        "A small firm grows a hundredfold": Case(*registers.firms(growth=100), options),
        "The same growth, with `id`": Case(*registers.firms(growth=100), options | {"id": "id"}),
        silent: Case(*registers.firms(), options),
    }

    def judge(name, case, plan):
        if name != silent:
            return case.simulated(plan)
        return case.surveyed(plan, lambda rows: rows.index != case.later["y"].idxmax())

    against_simple(cases, judge)


def speed():
    big = registers.national(1_000_000, 3143)
    options = {"area": "area", "y": "price", "x": ["size", "age"]}
    cases = {"3,143 areas and a million rows": Case(big, big, 30_000, options)}
    if registers.SHARED.is_dir():
        cases = {"King County": real_cases()["King County"], **cases}
    heading("Case", "`recommend`", "With simple samples alone", "Ratio")
    for name, case in cases.items():
        first, second = (cpu(call, 1)[0] for call in (case.plan, case.simple_plan))
        row(name, f"{first:.1f} s", f"{second:.1f} s", f"{first / second:.1f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


def main(parts=()):
    warnings.simplefilter("ignore", allocate.AllocateWarning)
    known = {part.__name__: part for part in (real, synthetic, stress, speed)}
    if set(parts) - set(known):
        sys.exit(__doc__)
    for name in parts or known:
        known[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
