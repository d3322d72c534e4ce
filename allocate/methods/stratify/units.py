"""The frame as `stratify` sees it with several x or several y: each area's units, shuffled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.arrange import group_by_area
from allocate.data.columns import Roles, numbers, refuse_rows, require_column, source_of
from allocate.data.labels import canonical_order, factorize, label_text, name_some
from allocate.data.missing import warn_of_missing_codes
from allocate.data.variables import study_variable, variable_name
from allocate.design.sides import EMPTY, category_key
from allocate.design.streams import keys
from allocate.errors import InputError, warn
from allocate.methods.stratify.frame import NEEDS_A_SIZE, donors, units_by_area
from allocate.methods.stratify.rules import AreaTotals

MAX_CATEGORIES = 200
_SHUFFLING = 29  # a stream of random numbers
_GROUPS = 20  # in which to see how well a column tells y


@dataclass(frozen=True)
class CutColumn:
    """A column that strata are cut on. Where it has `categories`, x holds positions in them."""

    name: str
    categories: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class UnitsToCut:
    """The units' order is as good as random, and does not depend on that of the rows."""

    source: str
    columns: tuple[CutColumn, ...]
    roles: Roles
    labels: pd.Index
    x: list[Floats]  # per area, (X, N_d)
    y: list[Floats]  # per area, (V, N_d)

    @classmethod
    def of(
        cls,
        units: pd.DataFrame,
        x: Sequence[str],
        y: Sequence[str],
        area: Sequence[str],
        totals_row: bool | None = None,
    ) -> Self:
        """The columns of `x` that hold categories have that type."""
        table, codes, labels, parts = units_by_area(units, list(area), totals_row)
        source = source_of(table, "the frame")
        read = [_cut_column(table, require_column(table.columns, name, source, "x")) for name in x]
        columns = tuple(column for column, _ in read)
        numeric = [column.name for column in columns if column.categories is None]
        names = [variable_name(table, name) for name in y or numeric]
        if not names:
            raise InputError("Strata of categories need a study variable. Name it with `y=`.")
        values = np.array([*(own for _, own in read), *(study_variable(table, v) for v in names)])
        for name, own in zip(names, values[len(x) :], strict=True):
            if name not in numeric:
                warn_of_missing_codes(own, f"{source}, column '{name}'")
                _check_gaps(table, name, own, codes, labels if parts else None)
        rows = np.split(group_by_area(codes), np.cumsum(np.bincount(codes))[:-1])
        keyed_by = np.argsort([*(column.name for column in columns), *names], kind="stable")
        blocks = [_shuffled(values.take(own, axis=1), keyed_by) for own in rows]
        for block in blocks:
            for own in block[len(x) :]:
                _fill_gaps(own, block[: len(x)], columns)
        return cls(
            source,
            columns,
            Roles(tuple(parts), tuple(names)),
            labels,
            [block[: len(x)] for block in blocks],
            [block[len(x) :] for block in blocks],
        )

    @cached_property
    def areas(self) -> AreaTotals:
        population = np.array([y.shape[1] for y in self.y])
        totals = np.column_stack([y.sum(axis=1) for y in self.y])
        return AreaTotals(self.source, self.roles, self.labels, population, totals)

    @property
    def is_one_measure(self) -> bool:
        """Whether the strata are cut on one column of numbers."""
        return len(self.columns) == 1 and self.columns[0].categories is None

    @property
    def knows_y(self) -> bool:
        """Whether every y is an x, and so is known for the units that will be drawn from."""
        return set(self.roles.y) <= {c.name for c in self.columns if c.categories is None}


def _cut_column(table: pd.DataFrame, header: str) -> tuple[CutColumn, Floats]:
    source = source_of(table, "the frame")
    if not isinstance(table[header].dtype, pd.CategoricalDtype):
        values = numbers(table, header)
        warn_of_missing_codes(values, f"{source}, column '{header}'")
        refuse_rows(table, header, np.isnan(values), "is missing", NEEDS_A_SIZE)
        return CutColumn(str(header)), values
    codes, found = factorize(table[header])
    texts = [label_text(value).strip() or EMPTY for value in found]
    if (gaps := codes < 0).any():
        warn(
            f"{source}: '{header}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in "
            f"row {table.index[gaps.argmax()]}. These units are the category '{EMPTY}'."
        )
        texts.append(EMPTY)
    spelling = {category_key(text): text for text in sorted(texts, reverse=True)}
    if len(spelling) > MAX_CATEGORIES:
        raise InputError(
            f"{source}: '{header}' has {len(spelling):,} categories, and `stratify()` takes up to "
            f"{MAX_CATEGORIES}. Group them, or leave the column out of `x=`."
        )
    listed = list(spelling.values())
    names = tuple(listed[k] for k in canonical_order([name.casefold() for name in listed]))
    places = np.array([names.index(spelling[category_key(text)]) for text in texts], dtype=float)
    return CutColumn(str(header), names), places[codes]


def _check_gaps(
    table: pd.DataFrame, name: str, values: Floats, codes: Ints, labels: pd.Index | None
) -> None:
    if not (gaps := np.isnan(values)).any():
        return
    source = source_of(table, "the frame")
    if (empty := np.bincount(codes, ~gaps) == 0).any():
        where = "" if labels is None else f" in {name_some(labels[empty])}"
        raise InputError(f"{source}: '{name}' has no value{where}. Leave it out of `y=`.")
    warn(
        f"{source}: '{name}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
        f"{table.index[gaps.argmax()]}. For planning, each takes the value of a unit that is next "
        "to it in the column of `x=` that tells most about it."
    )


def _shuffled(values: Floats, keyed_by: Ints) -> Floats:
    """The units sorted by these rows of their values, and then shuffled in a fixed way."""
    count = values.shape[1]
    rank = np.zeros(count, dtype=np.int64)
    for row in keyed_by:
        own = np.unique(values[row], return_inverse=True)[1]
        rank = np.unique(rank * count + own, return_inverse=True)[1] if rank.any() else own
        if rank.max() == count - 1:
            break
    return values.take(np.argsort(rank)[np.argsort(keys(_SHUFFLING, np.arange(count)))], axis=1)


def _fill_gaps(y: Floats, x: Floats, columns: Sequence[CutColumn]) -> None:
    """In place, from neighbours in the column whose groups differ most in y."""
    is_known = ~np.isnan(y)
    if is_known.all():
        return
    centred = y[is_known] - y[is_known].mean()

    def explained(row: int) -> float:
        group = x[row, is_known]
        if columns[row].categories is None:
            group = np.searchsorted(np.quantile(group, np.arange(1, _GROUPS) / _GROUPS), group)
        group = group.astype(np.int64)
        return float((np.bincount(group, centred) ** 2 / np.bincount(group).clip(1)).sum())

    guide = x[max(range(len(x)), key=explained)]
    order = np.lexsort([y, guide])
    gaps = np.flatnonzero(~is_known[order])
    y[order[gaps]] = y[order[donors(guide[order], np.flatnonzero(is_known[order]), gaps)]]
