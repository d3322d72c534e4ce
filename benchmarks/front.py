"""The exact front beside plain NSGA-II, on the Finnish case with at least 1 unit per area."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize

import allocate
from allocate.finland.tables import published
from benchmarks.measure import duration, fastest, heading, require, row

MODEL = allocate.Model(2200, 18800, 2.3e6, 4.2e6, -3.8e5)


class Shares(Problem):
    """Real shares, rounded to whole sizes that add up to 216."""

    def __init__(self, table):
        super().__init__(n_var=18, n_obj=2, xl=1e-6, xu=1.0)
        self.size, self.total = (
            table["population"].to_numpy(),
            (table["population"] * table["mean"]).to_numpy(),
        )

    def _evaluate(self, x, out, *args, **kwargs):
        real = 1 + 198 * x / x.sum(axis=1, keepdims=True)
        rank = np.argsort(np.argsort(-(real % 1), axis=1), axis=1)
        sizes = np.floor(real) + (rank < 216 - np.floor(real).sum(axis=1, keepdims=True))
        mse = allocate.amse(self.size, np.minimum(sizes, self.size), MODEL)
        out["F"] = np.column_stack(
            [np.sqrt(mse.sum(axis=1)) / self.total.sum(), (np.sqrt(mse) / self.total).mean(axis=1)]
        )


def main():
    april = published("april_areas").set_index("area")
    table = (
        published("october_areas")
        .set_index("area")[["population"]]
        .assign(mean=april["total"] / april["population"])
    )
    areas, least = allocate.read_areas(table), allocate.Constraints(minimum=1)

    def exact(points):
        front = allocate.pareto_front(areas, 216, model=MODEL, constraints=least, points=points)
        return front.to_frame()[["total_acv", "mean_acv"]].to_numpy()

    runs = {
        "NSGA-II, 200 × 300": fastest(
            lambda: minimize(Shares(table), NSGA2(pop_size=200), ("n_gen", 300), seed=1).F, 2
        ),
        "Default front": fastest(lambda: exact(48), 3),
        "Complete front": fastest(lambda: exact("all"), 3),
    }
    (peer, found), whole = runs["NSGA-II, 200 × 300"], runs["Complete front"][1]
    require(
        all((whole <= point * (1 + 1e-9)).all(axis=1).any() for point in found),
        "NSGA-II beat the front",
    )
    volume = HV(ref_point=whole.max(axis=0))
    heading("Solver", "Time", "Share of NSGA-II's", "Points", "On the true front", "Hypervolume")
    for name, (seconds, points) in runs.items():
        points = np.unique(points, axis=0)
        hits = sum(np.abs(whole - point).max(axis=1).min() < 1e-11 for point in points)
        row(
            name,
            duration(seconds),
            f"{seconds / peer:.2f}",
            f"{len(points):,}",
            f"{hits:,}",
            f"{volume(points) / volume(whole):.1%}",
        )
