"""Tables as people read them: titles in words, and fractions as percent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from allocate.data.labels import label_text
from allocate.files.write import SHARES, flat

_WORDS = {word: word.upper() for word in ("cv", "acv", "rrmse", "arb", "mare", "mcv", "se")}
_TITLES = {
    "zero_variance_share": "zero variance",
    "forecast_rrmse": "expected RRMSE",
    "forecast_bias": "expected bias",
}
_MEASURED = ("mean_rrmse", "total_rrmse")


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[str]
    numeric: bool


def percent(value: float | None, *, signed: bool = False, typical: float | None = None) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    digits = 3 if 0 < abs(value if typical is None else typical) < 0.001 and not signed else 2
    return f"{round(100 * value, digits) + 0.0:{'+' if signed else ''}.{digits}f}%"


def title_of(name: str) -> str:
    return _TITLES.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))


def _reals(values: pd.Series) -> list[str]:
    """The same decimals throughout, enough for three or four digits of a typical value."""
    known = values[values.abs() < math.inf].astype(float)
    typical = known[known != 0].abs().median()
    digits = 0 if (known == known.round()).all() else max(0, 2 - math.floor(math.log10(typical)))
    form = ".3e" if digits > 7 or typical >= 1e15 else f",.{digits}f"
    return ["" if pd.isna(value) else format(value, form) for value in values]


def columns_of(
    table: pd.DataFrame, names: Sequence[str] | None = None, *, raw: bool = False
) -> list[Column]:
    """The named columns that the table has and that are not empty. `raw` keeps the user's own."""
    table, columns = flat(table), []
    for name in table.columns if names is None else [name for name in names if name in table]:
        values: Any = table[name]
        numeric = pd.api.types.is_numeric_dtype(values) and name != "area" and values.dtype != bool
        if values.dtype == bool and not raw:
            cells = ["yes" if value else "" for value in values]
        elif not numeric or (raw and name not in ("inclusion_probability", "weight")):
            cells = ["" if pd.isna(value) else label_text(value) for value in values]
        elif SHARES.search(name):
            largest = values.abs().max()
            cells = [
                "" if pd.isna(value) else percent(value, signed="bias" in name, typical=largest)
                for value in values
            ]
            if name in _MEASURED and f"{name}_se" in table:
                cells = [
                    cell and f"{cell} ±{100 * se:.2f}"
                    for cell, se in zip(cells, table[f"{name}_se"], strict=True)
                ]
        else:
            cells = _reals(values)
        if raw or any(cells):
            title = "direct CV" if name == "cv" and "bound" in table else title_of(str(name))
            columns.append(Column(str(name) if raw else title, cells, numeric))
    return columns
