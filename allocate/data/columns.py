"""Finding columns by name and taking checked numbers from them."""

import difflib
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask
from allocate.data.labels import label_key
from allocate.errors import InputError

STANDARD: dict[str, tuple[str, ...]] = {
    "population": ("population", "N"),
    "mean": ("mean",),
    "total": ("total",),
    "sd": ("sd", "S"),
    "cv": ("cv",),
    "variance": ("variance",),
    "minimum": ("min", "lower", "minimum"),
    "maximum": ("max", "upper", "maximum"),
    "take_all": ("take_all",),
    "cost": ("cost", "unit_cost"),
    "response_rate": ("response_rate",),
    "design_effect": ("design_effect", "deff"),
    "already_sampled": ("already_sampled",),
    "priority": ("priority",),
    "cv_area": ("cv_limit",),
}
"""The columns of an area table, each with the headers that it may have."""

STATISTICS = ("mean", "total", "sd", "cv", "variance")
PERCENT_SUFFIX = re.compile(r"[\s_,]*[(\[]?(%|percent|pct)[)\]]?$", re.IGNORECASE)


def source_of(table: pd.DataFrame, default: str = "the table") -> str:
    """The file that a table came from, for messages."""
    return str(table.attrs.get("source", default))


def column_key(name: object) -> str:
    return re.sub(r"[\s_-]+", "_", label_key(name))


def as_names(names: str | Iterable[str] | None) -> list[str]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def find_column(columns: Iterable[Hashable], name: str, source: str) -> str | None:
    """The header that `name` means: itself, or the one that differs only in case or spacing."""
    headers = list(columns)
    matches: list[Any] = [header for header in headers if header == name] or [
        header for header in headers if column_key(header) == column_key(name)
    ]
    if len(matches) > 1:
        raise InputError(
            f"{source} has {len(matches)} columns called '{name}'. Rename or drop one."
        )
    return matches[0] if matches else None


def require_column(columns: Iterable[Hashable], name: str, source: str, option: str = "") -> str:
    headers = list(columns)
    found = find_column(headers, name, source)
    if found is not None:
        return found
    keys = {column_key(header): header for header in headers}
    close = difflib.get_close_matches(column_key(name), list(keys), n=1)
    hint = f" Did you mean '{keys[close[0]]}'?" if close else ""
    listed = ", ".join(map(str, headers[:20])) + (", ..." if len(headers) > 20 else "")
    remedy = f" Name the right one with `{option}=`." if option else ""
    raise InputError(
        f"{source} has no column '{name}'.{hint} Its columns are: {listed}.{remedy}",
        got=name,
        expected=headers,
    )


def standard_columns(
    columns: Iterable[Hashable], taken: Sequence[str], source: str
) -> dict[str, str]:
    """The header of each standard column that is there. Headers in `taken` have another job.

    The statistics of a named variable come back under keys such as `mean:forest`.
    """
    headers = [header for header in columns if header not in taken]
    free = {str(header): PERCENT_SUFFIX.sub("", str(header)) for header in headers}
    found = {}
    for role, names in STANDARD.items():
        keys = [column_key(name) for name in names]
        matches = [header for header, bare in free.items() if column_key(bare) in keys]
        # Beside a population column, `n` is a sample size.
        matches = [header for header in matches if header != "n"] or matches
        if len(matches) > 1:
            raise InputError(
                f"{source}: columns '{matches[0]}' and '{matches[1]}' both give the {names[0]}. "
                "Rename or drop one."
            )
        if matches:
            found[role] = matches[0]
    if not any(role in found for role in STATISTICS):
        for header, bare in free.items():
            role, _, variable = column_key(bare).partition("_")
            if role in STATISTICS and variable and header not in found.values():
                found[f"{role}:{variable}"] = header
    for header in found.values():
        find_column(headers, header, source)  # refuses a header that is there twice
    return found


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, with NaN where it is empty. Text and infinities are refused."""
    cells = table[column]
    if not pd.api.types.is_numeric_dtype(cells):
        text = cells.astype(object)
        cells = pd.to_numeric(text, errors="coerce")
        wrong = (cells.isna() & text.notna() & (text != "")).to_numpy()
        refuse_rows(table, column, wrong, "is not a number", "Correct it or leave it empty.")
    values: Floats = cells.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.fmax.reduce(values, initial=0) > 1e30 or np.fmin.reduce(values, initial=0) < -1e30:
        refuse_rows(table, column, np.isinf(values), "is infinite", "Correct it or leave it empty.")
        too_large = np.abs(values) > 1e30
        refuse_rows(table, column, too_large, "is above the limit of 1e30", "Use a larger unit.")
    return values


def complete_numbers(table: pd.DataFrame, column: str) -> Floats:
    values = numbers(table, column)
    refuse_rows(table, column, np.isnan(values), "is missing", "Fill it in or remove the row.")
    return values


def refuse_rows(table: pd.DataFrame, column: str, wrong: Mask, fault: str, remedy: str) -> None:
    """Raise an error that names the first row where `wrong` holds."""
    if not wrong.any():
        return
    first, count = int(wrong.argmax()), int(wrong.sum())
    cell = table[column].iloc[first]
    shown = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    value = "the value" if pd.isna(cell) or shown == "" else f"'{shown}'"
    others = f" (and in {count - 1:,} more rows)" if count > 1 else ""
    raise InputError(
        f"{source_of(table)}, column '{column}', row {table.index[first]}: "
        f"{value} {fault}{others}. {remedy}"
    )
