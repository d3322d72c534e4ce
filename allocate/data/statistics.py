"""Means and spreads from the columns of an area table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.columns import PERCENT_SUFFIX, STATISTICS, numbers, refuse_rows, source_of
from allocate.data.missing import warn_of_missing_codes
from allocate.errors import warn


@dataclass(frozen=True, eq=False)
class Statistics:
    variable: str
    mean: Floats
    sd: Floats
    is_proportion: bool


def proportion_spread(proportion: Floats, size: Floats) -> Floats:
    """The standard deviation of a 0/1 variable, with divisor N - 1."""
    factor = np.where(size > 1, size / np.maximum(size - 1, 1), 0.0)
    return np.asarray(np.sqrt(proportion * (1 - proportion) * factor))


def with_shares(
    table: pd.DataFrame, roles: Mapping[str, str], *, of_proportion: bool = False
) -> pd.DataFrame:
    """The table with proportions such as 12, and their margins such as 3, read as percent."""
    kinds = {header: role.partition(":")[0] for role, header in roles.items()}
    has_proportion = "proportion" in kinds.values() and not {"mean", "total"} & roles.keys()
    if not (of_proportion or has_proportion):
        if PERCENT_SUFFIX.search(str(header := roles.get("margin_area", ""))):
            warn(
                f"{source_of(table)}, column '{header}': a margin is in the units of the mean, and "
                "3 here is read as 0.03. For a limit relative to the mean, use 'cv_limit'."
            )
        return table
    table = table.copy(deep=False)
    for header in (h for h, kind in kinds.items() if kind in ("proportion", "margin_area")):
        values = numbers(table, header)
        middle = np.median(values[values > 0]) if (values > 0).any() else 0.0
        if middle > 1 or (middle == 1 and kinds[header] == "margin_area"):
            warn(
                f"{source_of(table)}, column '{header}': values such as {np.nanmax(values):g} are "
                "read as percent."
            )
            table[header] = values / 100
    return table


def read_statistics(
    table: pd.DataFrame, roles: Mapping[str, str], size: Floats
) -> list[Statistics]:
    """Those of each study variable, with NaN for what the table does not give."""
    parts = [role.partition(":") for role in roles]
    named = dict.fromkeys(name for kind, _, name in parts if name and kind in STATISTICS)
    found = []
    for name in named or [""]:
        keys = {kind: f"{kind}:{name}" if name else kind for kind in STATISTICS}
        headers = {kind: roles[key] for kind, key in keys.items() if key in roles}
        found.append(_of_variable(table, headers, size, name or "y"))
    return found


def _of_variable(
    table: pd.DataFrame, headers: Mapping[str, str], size: Floats, variable: str
) -> Statistics:
    given = dict.fromkeys(STATISTICS, np.full(len(table), np.nan))
    for kind, header in headers.items():
        given[kind] = numbers(table, header)
        if kind in ("sd", "cv", "variance"):
            refuse_rows(table, header, given[kind] < 0, "is negative", "Correct it.")
        warn_of_missing_codes(given[kind], f"{source_of(table)}, column '{header}'")
    from_total = given["total"] / np.where(size > 0, size, np.nan)
    mean = np.where(np.isnan(given["mean"]), from_total, given["mean"])
    share = given["proportion"]
    is_proportion = "proportion" in headers and _is_usable(table, headers, share, mean, size)
    if is_proportion:
        mean = np.where(np.isnan(share), mean, share)
    sd = np.where(np.isnan(given["sd"]), np.sqrt(given["variance"]), given["sd"])
    sd = np.where(np.isnan(sd), given["cv"] * np.abs(mean), sd)
    if is_proportion:
        sd = np.where(np.isnan(sd), proportion_spread(mean.clip(0, 1), size), sd)
    sd = np.where(np.isnan(sd) & (size == 1) & np.isfinite(sd).any(), 0.0, sd)
    return Statistics(variable, mean, sd, is_proportion)


def _is_usable(
    table: pd.DataFrame, headers: Mapping[str, str], share: Floats, mean: Floats, size: Floats
) -> bool:
    """Whether the proportions describe the study variable. A mean that disagrees comes first."""
    header = headers["proportion"]
    source = source_of(table)
    if (np.abs(share - mean) > 0.006).any():
        warn(
            f"{source}: column '{header}' is not used, since "
            f"'{headers.get('mean') or headers['total']}' gives other means. To plan for the "
            "proportion, name it with `proportion_column=`."
        )
        return False
    remedy = "Write it as a fraction or with a percent sign, such as 0.12 or 12%."
    refuse_rows(table, header, (share < 0) | (share > 1), "is not between 0 and 1", remedy)
    if np.ptp(size) > 0 and np.allclose(share, size / size.sum(), rtol=0.01, atol=0.0006):
        warn(
            f"{source}: column '{header}' is read as the proportion to be estimated, but it equals "
            "each area's share of the population. If that is what it is, rename it."
        )
    return bool(np.isfinite(share).any())
