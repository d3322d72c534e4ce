"""The published Finnish tables."""

from pathlib import Path

import pandas as pd

from allocate.planning.catalog import COMPARED

METHODS = tuple(method.name for method in COMPARED)


def published(name: str) -> pd.DataFrame:
    """A table of `proxy_data`, which lies inside the installed package and beside the source."""
    package = Path(__file__).parents[1]
    folder = package / "proxy_data"
    if not folder.is_dir():
        folder = package.parent / "proxy_data"
    table = pd.read_csv(folder / f"{name}.csv", encoding="utf-8")
    table = table.rename(columns={"molefe_clark": "molefe-clark"})
    if "method" in table:
        table["method"] = table["method"].str.replace("_", "-")
    table.attrs["source"] = f"{name}.csv"
    return table


def table_four() -> pd.DataFrame:
    """The published errors by method and estimator, as fractions."""
    paper = published("published_errors").set_index(["area", "method", "estimator"]) / 100
    rows = {"mean": paper.loc["Mean over areas"], "total": paper.loc["Population"]}
    columns = {
        f"{k}_{m}_published": rows[k][f"{m}_percent"] for m in ("rrmse", "arb") for k in rows
    }
    return pd.DataFrame(columns).reset_index()
