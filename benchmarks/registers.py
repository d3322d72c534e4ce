"""Inputs for the benchmarks. All but those from ../shared are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd

import allocate

SHARED = Path(__file__).parents[2] / "shared"


def national(rows, areas, seed=0):
    """Units in random order, in areas whose sizes are as skewed as a country's counties."""
    rng = np.random.default_rng(seed)
    share = rng.lognormal(0, 1.4, areas)
    area = rng.permutation(
        np.arange(areas).repeat(5 + rng.multinomial(rows - 5 * areas, share / share.sum()))
    )
    size, age = rng.lognormal(4.2, 0.4, rows), rng.gamma(2, 15, rows)
    price = (
        (2.5 * size + 60 - 0.4 * age.clip(max=100))
        * rng.lognormal(0, 0.25, areas)[area]
        * rng.lognormal(0, 0.3, rows)
    )
    return pd.DataFrame(
        {
            "area": area + 1001,
            "price": price.round(1),
            "size": size.round(1),
            "age": age.astype(int),
        }
    )


def drifting(seed, correlation):
    """Two waves of 30 areas whose effects have this correlation, and n."""
    rng = np.random.default_rng([seed, 1])
    area = np.arange(30).repeat(rng.lognormal(5.8, 1, 30).astype(int).clip(30))
    effect, spread, level = rng.normal(size=30), rng.lognormal(0, 0.3, 30), rng.normal(0, 0.5, 30)
    scale, waves = rng.uniform(0.25, 0.8), []
    for _ in range(2):
        x = level[area] + rng.normal(size=len(area))
        y = 100 + 20 * x + 25 * (scale * effect[area] + spread[area] * rng.normal(size=len(area)))
        waves.append(
            allocate.read_register(pd.DataFrame({"area": area, "x": x, "y": y}), y="y", x="x")
        )
        effect = correlation * effect + np.sqrt(1 - correlation**2) * rng.normal(size=30)
    return *waves, 300


def finland(seed=0):
    return *(allocate.finnish_register(wave, rng=seed) for wave in ("april", "october")), 216


def california():
    path = SHARED / "data/california_schools.csv"
    return *(
        allocate.read_register(path, area="county", y=y, x=["meals", "ell"])
        for y in ("api99", "api00")
    ), 400


def _waves(stem, waves, n, **columns):
    paths = (SHARED / f"data/{stem}_{wave}.csv" for wave in waves)
    return *(allocate.read_register(path, **columns) for path in paths), n


def county_income(waves=(1991, 1996)):
    return _waves("county_income", waves, 400, area="state", y="income", x="residents")


def hotel():
    columns = {"area": "country", "y": "rate", "x": ["lead_time", "guests"]}
    return _waves("hotel", ("winter", "summer"), 240, **columns)


def flights():
    return _waves("flights", ("may", "june"), 1200, area="destination", y="late", x="hour")


def king_county():
    columns = {"area": "zipcode", "y": "price", "x": ["sqft_living", "age"]}
    return _waves("king_county", ("early", "late"), 700, **columns)


TWO_WAVES = {
    "Finland, synthetic": finland,
    "King County": king_county,
    "California": california,
    "County income": county_income,
    "Hotel": hotel,
    "Flights": flights,
}
"""Each gives the earlier wave, the later one, and n."""

KINDS = ("prices", "wages", "rare counts", "shares", "test scores", "balances")


def changing(seed, kind="prices", correlation=0.9, shock=0.0):
    """Two waves of 25 areas, and n. `shock` raises one middling area in the second wave."""
    *tables, n = changing_tables(seed, kind, correlation, shock)
    return *(allocate.read_register(table, y="y", x="x") for table in tables), n


def changing_tables(seed, kind="prices", correlation=0.9, shock=0.0, persistence=0.0):
    """With a `persistence`, the units stay, with their x and that much of their errors."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    sizes = np.sort(rng.lognormal(6.2, 0.9, 25).astype(int).clip(60))
    area, effect, level = np.arange(25).repeat(sizes), rng.normal(size=25), rng.normal(0, 0.3, 25)
    waves = []
    e = 0.0
    for wave in range(2):
        kept = persistence * wave
        if not kept:
            x = level[area] + rng.normal(size=len(area))
        e = kept * e + np.sqrt(1 - kept**2) * rng.normal(size=len(area))
        v, growth = effect[area], 1 + wave * (0.05 + shock * (area == 12))
        y = {
            "prices": growth * 200 * np.exp(0.35 * x + 0.2 * v + 0.25 * e),
            "wages": growth * 30 * np.exp(0.3 * x + 0.1 * v + 0.7 * e) * (rng.random(len(x)) > 0.2),
            "rare counts": rng.poisson(growth * 0.15 * np.exp(0.5 * x + 0.4 * v)),
            "shares": rng.random(len(x)) < 1 / (1 + np.exp(1.5 - 0.6 * x - 0.4 * v) / growth),
            "test scores": (growth * (60 + 8 * x + 4 * v + 12 * e)).clip(0, 100).round(),
            "balances": growth * (40 + 15 * x + 8 * v + 30 * e),
        }[kind]
        waves.append(pd.DataFrame({"id": np.arange(len(x)), "area": area, "x": x, "y": y * 1.0}))
        effect = correlation * effect + np.sqrt(1 - correlation**2) * rng.normal(size=25)
    return *waves, 1000 if kind in ("rare counts", "shares") else 300


def firms(seed=0, staleness=0.0, growth=1.0, unrelated=0.0):
    """Two waves of 6,000 firms in 20 areas, and n. A twentieth of the second wave's are new.

    The firms' real sizes move away from the listed staff with the standard deviation `staleness`,
    in logarithms. The median firm of a middling area has its y multiplied by `growth`. A share
    `unrelated` of the firms swap their y, so that their staff says nothing of it.
    """
    rng = np.random.default_rng([seed, 2])
    share = np.sort(rng.lognormal(0, 0.8, 20))
    area = np.arange(20).repeat(rng.multinomial(6000, share / share.sum()))
    staff = np.ceil(rng.lognormal(2, 1.3, len(area)))
    effect, own = rng.normal(0, 0.2, 20), rng.normal(0, 0.5, len(area))
    earlier = pd.DataFrame({"id": np.arange(len(area)), "area": area, "staff": staff})
    earlier["y"] = 100 * staff**1.05 * np.exp(effect[area] + own)
    is_new = rng.random(len(area)) < 0.05
    kept = np.where(is_new, 0, 0.9)
    own = kept * own + np.sqrt(1 - kept**2) * rng.normal(0, 0.5, len(area))
    own += staleness * rng.normal(size=len(area)) - staleness**2 / 2
    effect += rng.normal(0.05, 0.05, 20)
    later = earlier.assign(
        id=earlier["id"] + len(area) * is_new, y=100 * staff**1.05 * np.exp(effect[area] + own)
    )
    swapped = np.flatnonzero(rng.random(len(area)) < unrelated)
    later.loc[swapped, "y"] = later["y"].to_numpy()[rng.permutation(swapped)]
    middling = later["y"][area == 10].sort_values()
    later.loc[middling.index[len(middling) // 2], "y"] *= growth
    return earlier, later, 500
