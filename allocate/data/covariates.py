"""Covariates as numeric columns: indicators for categories, gaps filled, redundant ones removed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import MAX_COVARIATES
from allocate.data.columns import numbers, require_column, source_of
from allocate.data.labels import label_key
from allocate.data.missing import warn_of_missing_codes
from allocate.errors import InputError, warn

Levels = Mapping[str, Sequence[str] | None]
"""Per covariate, its categories (the first is the baseline), or None if it is a number."""


def covariate_levels(table: pd.DataFrame, names: Sequence[str]) -> Levels:
    levels: dict[str, list[str] | None] = {}
    for name in names:
        cells = table[require_column(table.columns, name, source_of(table), "x")]
        levels[name] = None
        if _is_categorical(cells):
            found = sorted({label_key(cell) for cell in cells.dropna().unique()} - {""})
            levels[name] = found
            if len(found) > MAX_COVARIATES:
                raise InputError(
                    f"{source_of(table)}: covariate '{name}' is text with {len(found):,} different "
                    f"values, above the limit of {MAX_COVARIATES}. Group them or leave it out."
                )
    return levels


def _is_categorical(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(cells):
        return False
    # A few words among numbers are typing errors, which `numbers` then reports.
    return bool(pd.to_numeric(cells.dropna().astype(object), errors="coerce").isna().mean() > 0.5)


def covariate_names(levels: Levels) -> list[str]:
    return [
        column
        for name, found in levels.items()
        for column in ([name] if found is None else [f"{name}={level}" for level in found[1:]])
    ]


def covariate_columns(
    table: pd.DataFrame, levels: Levels, area: Ints, means: Floats | None = None
) -> list[Floats]:
    """One array per entry of `covariate_names`. A gap takes the mean of the unit's area.

    That is the mean in this table, unless the areas' `means` (p, D) are given.
    """
    source = source_of(table)
    columns: list[Floats] = []
    for name, found in levels.items():
        header = require_column(table.columns, name, source, "x")
        if found is None:
            parts = [numbers(table, header)]
            warn_of_missing_codes(parts[0], f"{source}, column '{header}'")
        else:
            codes, values = pd.factorize(table[header])
            position = {level: index for index, level in enumerate(found)} | {"": -1}
            unknown = [value for value in values if label_key(value) not in position]
            if unknown:
                raise InputError(
                    f"{source}: '{unknown[0]}' in column '{header}' is not a category of the "
                    "frame. Correct it."
                )
            level = np.array([*(position[label_key(value)] for value in values), -1])[codes]
            parts = [np.where(level < 0, np.nan, level == k) for k in range(1, len(found))]
            if not parts:
                warn(f"{source}: covariate '{header}' is constant and is left out of the model.")
        gaps = np.isnan(parts[0]) if parts else np.zeros(0, dtype=bool)
        if gaps.any():
            if gaps.all():
                raise InputError(f"{source}: covariate '{header}' is empty. Leave it out.")
            warn(
                f"{source}: '{header}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first "
                f"in row {table.index[gaps.argmax()]}. These units are kept, with their "
                "area's mean."
            )
            if means is None:
                parts = [_fill(part, area) for part in parts]
            else:
                own = means[len(columns) : len(columns) + len(parts)]
                parts = list(np.where(gaps, own[:, area], parts))
        columns += parts
    return columns


def _fill(values: Floats, area: Ints) -> Floats:
    seen = ~np.isnan(values)
    count = np.bincount(area, seen)
    total = np.bincount(area, np.where(seen, values, 0.0))
    mean = np.where(count > 0, total / np.maximum(count, 1), values[seen].mean())
    return np.where(seen, values, mean[area])


def independent_columns(x: Floats, names: Sequence[str], source: str) -> list[int]:
    """The rows of `x` (p, n) that add something to an intercept and the rows before them."""
    gram = np.zeros((len(x), len(x)))
    centre = x.mean(axis=1, keepdims=True)
    for start in range(0, x.shape[1], 2**18):
        part = x[:, start : start + 2**18] - centre
        gram += part @ part.T
    spread = gram.diagonal().copy()
    kept = []
    for k, name in enumerate(names):
        if (x[k] == x[k, 0]).all():
            warn(f"{source}: covariate '{name}' is constant and is left out of the model.")
        elif gram[k, k] <= 1e-9 * spread[k]:
            warn(
                f"{source}: covariate '{name}' is collinear with the ones before it and is left "
                "out of the model."
            )
        else:
            kept.append(k)
            gram = gram - np.outer(gram[k], gram[k]) / gram[k, k]
    return kept
