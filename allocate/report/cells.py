"""Tables as people read them: titles in words, fractions as percent, and no nan."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocate.data.labels import label_to_show
from allocate.files.writing.text import SHARES, flat
from allocate.results import number

_WORDS = {
    "cv": "CV",
    "acv": "criterion",
    "rrmse": "error",
    "arb": "bias",
    "se": "standard error",
}
_TITLES = {
    "acv": "planning criterion",
    "mare": "mean absolute error",
    "mcv": "mean CV",
    "sum_rrmse": "sum",
    "overall_sum": "errors and biases",
    "area_part": "area",
    "bound": "size set by",
    "mean_se": "standard error of mean",
    "total_se": "standard error of total",
    "total_lower": "lower",
    "total_upper": "upper",
    "zero_variance_share": "zero variance",
    "forecast_rrmse": "expected error",
    "forecast_bias": "expected bias",
    "psus": "clusters",
    "certain_psus": "certain clusters",
    "effective_n": "effective n",
    "mean_lower": "lower",
    "mean_upper": "upper",
}
_WHERE = {"total": "population", "mean": "average area", "max": "worst area", "min": "worst area"}
_ACROSS_AREAS = re.compile("(total|mean|max|min)_(a?cv|rrmse|margin|arb|coverage)")
_SIMULATED = ("mean_rrmse", "total_rrmse")
_MOST_DECIMALS = 6
_IN_POINTS = re.compile("margin|detectable")


@dataclass(frozen=True)
class Column:
    """`total` is the whole population's cell. An `optional` column is shown if there is room."""

    title: str
    cells: list[str]
    numeric: bool
    total: str = ""
    optional: bool = False
    name: str = ""  # in the table that it was made from


def percent(value: float | None, *, signed: bool = False, decimals: int | None = None) -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    if decimals is None:
        decimals = 3 if 0 < abs(value) < 0.001 and not signed else 2
    return f"{round(100 * value, decimals) + 0.0:{'+' if signed else ''},.{decimals}f}%"


def rough(value: float) -> str:
    """A share for a sentence: one decimal, or two digits if it is small."""
    small = 1e-7 < abs(value) < 0.01
    return percent(value, decimals=1 - math.floor(math.log10(100 * abs(value))) if small else 1)


def margin(value: float, *, proportion: bool) -> str:
    """A margin of error for a sentence."""
    return f"±{rough(value)[:-1]} points" if proportion else f"±{number(value, 3)}"


def span(values: Iterable[float], form: Callable[[float], str] = "{:,.0f}".format) -> str:
    """The least and the greatest of the values that exist, or one figure if they look alike."""
    known = [value for value in values if math.isfinite(value)]
    low = form(min(known))
    high = form(max(known))
    return low if low == high else f"{low} to {high}"


def listed(parts: Sequence[str]) -> str:
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def decimals_apart(shares: Iterable[float]) -> int:
    """The decimals of a percentage at which different values also look different."""
    values = np.unique([100 * share for share in shares if math.isfinite(share)])
    for decimals in range(2, _MOST_DECIMALS):
        if len(np.unique(values.round(decimals))) == len(np.unique(values.round(9))):
            return decimals
    return _MOST_DECIMALS


def _title_of(name: str) -> str:
    words = name.split("_")
    if _ACROSS_AREAS.fullmatch(name):
        words[0] = _WHERE[words[0]]
    return _TITLES.get(name) or " ".join(_WORDS.get(word, word) for word in words)


def _real_format(values: pd.Series) -> Callable[[float], str]:
    """The same decimals throughout, enough for three or four digits of a typical value."""
    known = values[values.abs() < math.inf].astype(float)
    known = known[known.abs() > 1e-13 * known.abs().max()]
    typical = known.abs().median()
    whole = np.allclose(known, known.round(), rtol=1e-12, atol=0)
    digits = 0 if whole else max(0, 2 - math.floor(math.log10(typical)))
    if digits > 7 or typical >= 1e15:
        return lambda value: format(value, ".3e")
    return lambda value: format(round(value, digits) + 0.0, f",.{digits}f")


def _format(table: pd.DataFrame, name: str, *, as_share: bool) -> Callable[[float], str]:
    if not (as_share or SHARES.search(name)):
        return _real_format(table[name])
    signed = "bias" in name
    decimals = 3 if 0 < table[name].abs().max() < 0.001 and not signed else 2
    if "point" in table and name.endswith("_acv"):
        decimals = decimals_apart(table[name])
    if as_share and _IN_POINTS.search(name):
        return lambda value: percent(value, decimals=decimals)[:-1]
    return lambda value: percent(value, signed=signed, decimals=decimals)


def _numbers(table: pd.DataFrame, name: str, missing: str, *, as_share: bool) -> list[str]:
    """A column's cells. A simulated error has its standard error beside it."""
    if table[name].isna().all():
        return [""] * len(table)
    form = _format(table, name, as_share=as_share)
    cells = [form(v) if math.isfinite(v) else missing for v in table[name].astype(float).tolist()]
    if name not in _SIMULATED or f"{name}_se" not in table:
        return cells
    return [
        f"{cell} ±{100 * se:.2f}" if cell != missing and pd.notna(se) else cell
        for cell, se in zip(cells, table[f"{name}_se"], strict=True)
    ]


def _title(table: pd.DataFrame, name: str, *, as_share: bool) -> str:
    title = "places (PSUs)" if name == "psus" and "clusters" in table else _title_of(name)
    if name in ("cv", "margin") and "bound" in table:  # of a plan, which has other errors too
        if name == "cv" or "forecast_rrmse" in table:
            title = f"direct {title}"
        if any(str(other).startswith(f"{name}_") for other in table):
            title = f"largest {title}"  # of its variables
    return f"{title} (points)" if as_share and _IN_POINTS.search(name) else title


def columns_of(
    table: pd.DataFrame,
    names: Sequence[str] | None = None,
    *,
    raw: bool = False,
    shares: Sequence[str] = (),
    missing: str = "",
) -> list[Column]:
    """The named columns that the table has and that are not empty. `raw` keeps the user's own.

    `shares` are further columns to show as percent, or for a margin as points. `missing` stands
    for a number that does not exist.
    """
    table = flat(table)
    columns = []
    for name in table.columns if names is None else [name for name in names if name in table]:
        values: Any = table[name]
        numeric = pd.api.types.is_numeric_dtype(values) and name != "area" and values.dtype != bool
        if values.dtype == bool and not raw:
            cells = ["yes" if value else "" for value in values]
        elif not numeric or (raw and name not in ("inclusion_probability", "weight")):
            gaps = values.isna().tolist()
            cells = ["" if gap else label_to_show(v) for v, gap in zip(values, gaps, strict=True)]
        else:
            cells = _numbers(table, name, missing, as_share=name in shares)
        if raw or any(cells):
            is_own = raw and name != "area_part"  # the user's `area`, beside the crossed label
            title = str(name) if is_own else _title(table, str(name), as_share=name in shares)
            columns.append(Column(title, cells, numeric, name=str(name)))
    return columns
