"""`estimate` on a million rows in 200 domains, beside svy. The survey is synthetic."""

import importlib.util

import numpy as np
import pandas as pd

import allocate
from benchmarks.measure import duration, fastest, heading, require, row

ROWS = 1_000_000
DOMAINS = 200
STRATA = 100


def survey():
    rng = np.random.default_rng(0)
    cluster = rng.integers(0, 50 * STRATA, ROWS)
    return pd.DataFrame(
        {
            "layer": cluster // 50,
            "village": cluster,
            "domain": rng.integers(0, DOMAINS, ROWS),
            "weight": rng.uniform(20, 80, ROWS),
            "y": rng.normal(50, 10, ROWS) + rng.normal(0, 3, 50 * STRATA)[cluster],
        }
    )


def main():
    heading("A million rows in 200 domains", "Time", "svy", "Times faster")
    if importlib.util.find_spec("svy") is None:
        row("", "", "skipped: not installed", "")
        return
    import polars
    import svy

    rows = survey()
    table = polars.from_dict({name: cells.to_numpy() for name, cells in rows.items()})
    frame = rows.groupby("domain")["weight"].sum().round().rename("population").reset_index()
    for stages, psu in {"one stage": None, "clusters": "village"}.items():
        design = svy.Design(stratum="layer", psu=psu, wgt="weight")

        def in_svy(design=design):
            return svy.Sample(table, design).estimation.mean("y", by="domain").to_polars()

        theirs, peer = fastest(in_svy, 3 if psu else 1)  # without clusters it takes a minute
        expected = peer.cast({"domain": int}).sort("domain").select("est", "se").to_numpy()
        ways = {"groups, no frame": {"by": "domain"}, "areas": {"area": "domain", "frame": frame}}
        for way, options in ways.items():
            options |= {"y": "y", "strata": "layer", "psu": psu, "estimator": "hajek"}
            options |= {"design_variance": "with-replacement"}
            ours, found = fastest(lambda options=options: allocate.estimate(rows, **options), 3)
            require(np.allclose(found.to_frame()[["mean", "mean_se"]], expected), "svy")
            row(f"{way}, {stages}", duration(ours), duration(theirs), f"{theirs / ours:.1f}")


if __name__ == "__main__":
    main()
