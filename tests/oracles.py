"""Slow, plain versions of the mathematics, written from the formulas, and synthetic inputs."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar


def all_allocations(lower, upper, n=None, cost=None, budget=None):
    grid = np.array(
        list(
            itertools.product(
                *(range(int(a), int(b) + 1) for a, b in zip(lower, upper, strict=True))
            )
        )
    )
    if n is not None:
        return grid[grid.sum(axis=1) == n]
    return grid if budget is None else grid[grid @ np.asarray(cost) <= budget + 1e-9]


def design_variance(table, sizes):
    size, sd = table["population"].to_numpy(), table["sd"].to_numpy()
    return size * (size - sizes) * sd**2 / sizes


def amse(size, n, model):
    """Eq. 7 and 10 as printed."""
    v, e = model.sigma2_v, model.sigma2_e
    gamma = v / (v + e / n)
    h = e**2 * model.var_sigma2_v + v**2 * model.var_sigma2_e - 2 * e * v * model.cov_sigma2
    g3 = (size - n) ** 2 * n**-2.0 * (v + e / n) ** -3 * h
    return (size - n) ** 2 * (1 - gamma) * v + 2 * g3 + (size - n) * e


def area_acvs(table, sizes, model):
    size = table["population"].to_numpy()
    return np.sqrt(amse(size, sizes, model)) / (size * table["mean"].to_numpy())


def acvs(table, sizes, model, priority=None):
    """The population ACV and the mean area ACV, in the last axis."""
    size, mean = table["population"].to_numpy(), table["mean"].to_numpy()
    total = np.sqrt(amse(size, sizes, model).sum(axis=-1)) / (size @ mean)
    return np.stack(
        [total, np.average(area_acvs(table, sizes, model), axis=-1, weights=priority)], axis=-1
    )


def non_dominated(points):
    kept = []
    for point in sorted(map(tuple, points.round(12))):
        if not kept or point[1] < kept[-1][1]:
            kept.append(point)
    return np.array(kept)


def dense_reml(area, x, y):
    """beta, sigma_v^2 and sigma_e^2 from n x n matrices. `x` has the intercept."""
    same = area[:, None] == area

    def solve(lam):
        inverse = np.linalg.inv(np.eye(len(y)) + lam * same)
        information = x.T @ inverse @ x
        beta = np.linalg.solve(information, x.T @ inverse @ y)
        freedom = len(y) - x.shape[1]
        variance = (y - x @ beta) @ inverse @ (y - x @ beta) / freedom
        logs = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return freedom * np.log(variance) + logs, beta, lam * variance, variance

    grid = np.linspace(-12, 12, 49)
    best = grid[np.argmin([solve(np.exp(u))[0] for u in grid])]
    found = minimize_scalar(
        lambda u: solve(np.exp(u))[0], bounds=(best - 0.5, best + 0.5), options={"xatol": 1e-9}
    )
    return min(solve(0.0), solve(np.exp(found.x)), key=lambda fit: fit[0])[1:]


def area_table(seed, areas=4, largest=12):
    rng = np.random.default_rng(seed)
    columns = {"population": rng.integers(3, largest + 1, areas), "mean": rng.uniform(5, 50, areas)}
    return pd.DataFrame(
        {"area": [f"a{d}" for d in range(areas)], **columns, "sd": rng.lognormal(1.5, 0.8, areas)}
    )


def unit_table(seed=0, sizes=(40, 60, 90, 150, 260), effects=None):
    """A synthetic register that follows the nested-error model."""
    rng = np.random.default_rng(seed)
    area = np.arange(len(sizes)).repeat(sizes)
    effects = rng.normal(0, 6, len(sizes)) if effects is None else np.asarray(effects)
    x = rng.gamma(4, 2, len(area))
    y = 50 + 4 * x + effects[area] + rng.normal(0, 10, len(area))
    return pd.DataFrame(
        {
            "id": np.arange(len(area)),
            "area": [f"a{d}" for d in area],
            "y": y.round(2),
            "x": x.round(2),
        }
    )


def synthetic_villages():
    """Three districts: a plain one, one with half of its households in a town, and a small one."""
    rng = np.random.default_rng(0)
    sizes = {
        "Plain": rng.integers(40, 200, 120),
        "Town": np.append(4000, rng.integers(40, 120, 50)),
        "Small": np.array([35, 50, 70, 90, 120, 260]),
    }
    rows = [
        (district, f"{district} {number}", "Urban" if size > 150 else "Rural", size)
        for district, own in sizes.items()
        for number, size in enumerate(own, start=1)
    ]
    return pd.DataFrame(rows, columns=["District", "Village", "Type", "Households"])


def chances(sizes, psus):
    """Probabilities in proportion to size, with those that reach 1 taken for certain."""
    chance = np.ones(len(sizes))
    free = np.ones(len(sizes), dtype=bool)
    while free.any():
        chance[free] = (psus - (~free).sum()) * sizes[free] / sizes[free].sum()
        if not (over := free & (chance >= 1 - 1e-12)).any():
            break
        chance[over] = 1
        free[over] = False
    return chance
