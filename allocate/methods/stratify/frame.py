"""The frame as `stratify` sees it with one x and one y: each area's units in order of size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.arrange import group_by_area
from allocate.data.columns import Roles, as_names, numbers, refuse_rows, require_column, source_of
from allocate.data.crossing import label_columns, with_area_column
from allocate.data.labels import is_total_word, name_some
from allocate.data.missing import warn_of_missing_codes
from allocate.data.register import Register
from allocate.data.units import list_units
from allocate.errors import InputError, warn
from allocate.methods.stratify.rules import AreaTotals, RulesAndLimits
from allocate.solvers.boundaries.sorted_area import SortedArea

MAX_AREAS = 2000
NEEDS_A_SIZE = "Every unit needs a size to get a stratum: fill it in, if only with a guess."


@dataclass(frozen=True, eq=False)
class FrameToCut:
    """Without an area column, the whole population is the one area."""

    source: str
    variable: str  # the size measure's header
    roles: Roles
    labels: pd.Index
    x: list[Floats]  # per area, rising
    y: list[Floats]  # in the order of x

    @classmethod
    def of(
        cls,
        units: pd.DataFrame,
        x: str,
        y: str | None,
        area: str | Sequence[str] | None,
        totals_row: bool | None = None,
    ) -> Self:
        table, codes, labels, parts = units_by_area(units, as_names(area), totals_row)
        source = source_of(table, "the frame")
        x = require_column(table.columns, x, source, "x")
        y = x if y is None else require_column(table.columns, y, source, "y")
        columns = {name: numbers(table, name) for name in (x, y)}
        for name, values in columns.items():
            warn_of_missing_codes(values, f"{source}, column '{name}'")
        refuse_rows(table, x, np.isnan(columns[x]), "is missing", NEEDS_A_SIZE)
        if (gaps := np.isnan(columns[y])).any():
            if (empty := np.bincount(codes, ~gaps) == 0).any():
                where = f" in {name_some(labels[empty])}" if parts else ""
                raise InputError(f"{source}: '{y}' has no value{where}. Leave out `y=`.")
            warn(
                f"{source}: '{y}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
                f"{table.index[gaps.argmax()]}. For planning, each takes the value of a unit that "
                f"is next to it in '{x}'."
            )
        rows: list[Ints | slice] = [slice(None)]
        if len(labels) > 1:
            rows = list(np.split(group_by_area(codes), np.cumsum(np.bincount(codes))[:-1]))
        pairs = [_in_order(columns[x][own], None if y == x else columns[y][own]) for own in rows]
        roles = Roles(tuple(parts), (str(y),))
        return cls(source, str(x), roles, labels, *map(list, zip(*pairs, strict=True)))

    @property
    def totals(self) -> Floats:
        return np.array([values.sum() for values in self.y])

    @property
    def areas(self) -> AreaTotals:
        population = np.array(list(map(len, self.x)))
        return AreaTotals(self.source, self.roles, self.labels, population, self.totals[None])

    def sorted_areas(self, rules: RulesAndLimits) -> list[SortedArea]:
        listed = zip(self.x, self.y, rules.rules, rules.area_limits[0].tolist(), strict=True)
        return [SortedArea(x, y, replace(own, limit=limit)) for x, y, own, limit in listed]


def unit_table(units: Register) -> pd.DataFrame:
    if (units.counts == units.areas.population).all():
        table = units.to_frame()
        crossed = len(units.roles.area) > 1
        return table if crossed else table.rename(columns={"area": units.roles.area[0]})
    raise InputError(
        f"`stratify()` needs a row for every unit, and this {type(units).__name__} has not. Read "
        "the frame with `read_table()`."
    )


def units_by_area(
    table: pd.DataFrame, area: list[str], totals_row: bool | None
) -> tuple[pd.DataFrame, Ints, pd.Index, list[str]]:
    """The units, each one's area, the labels, and the columns that these come from."""
    if area:
        table, header = with_area_column(table, area)
        units, codes, labels = list_units(table, header, totals_row)
        if len(labels) > MAX_AREAS:
            raise InputError(
                f"{source_of(units, 'the frame')} has {len(labels):,} areas, and `stratify()` "
                f"takes up to {MAX_AREAS:,}. Name a coarser column with `area=`."
            )
        return units, codes, labels, label_columns(table, area)
    source = source_of(table, "The frame")
    if table.empty:
        raise InputError(f"{source} has no rows of data.")
    words = [cell for cell in table.iloc[-1] if isinstance(cell, str) and is_total_word(cell)]
    if totals_row is None and words:
        warn(
            f"{source}: the last row, '{words[0]}', is taken as a totals row, not as a unit. If it "
            "is a unit, use `totals_row=False`."
        )
    if (totals_row or (totals_row is None and words)) and len(table) > 1:
        table = table.iloc[:-1]
    return table, np.zeros(len(table), dtype=np.int8), pd.Index(["all"], name="area"), []


def _in_order(x: Floats, y: Floats | None) -> tuple[Floats, Floats]:
    """By x and then y, so that the order of the rows cannot matter. Gaps in y are filled."""
    if y is None:
        return (x := np.sort(x)), x
    pairs = x.astype(np.complex128)  # these sort by both parts, much faster than lexsort does
    pairs.imag = np.where(np.isnan(y), np.inf, y)
    pairs.sort()
    x = pairs.real.copy()
    y = pairs.imag.copy()
    known = np.flatnonzero(y < np.inf)
    gaps = np.flatnonzero(y == np.inf)
    if len(gaps):
        y[gaps] = y[donors(x, known, gaps)]
    return x, y


def donors(x: Floats, known: Ints, gaps: Ints) -> Ints:
    """For each of the `gaps`, one of the `known` units that is nearest in x, which is sorted."""
    above = np.searchsorted(known, gaps).clip(max=len(known) - 1)
    below = (above - 1).clip(0)
    lower = x[known[below]]
    upper = x[known[above]]
    nearest = np.where(x[gaps] - lower <= upper - x[gaps], lower, upper)
    # Among equal sizes the donors are spread out, which keeps their variance.
    first, end = (np.searchsorted(x[known], nearest, side) for side in ("left", "right"))
    spread = (np.arange(len(gaps)) * 0.618_034 + 0.5) % 1
    return np.asarray(known[first + (spread * (end - first)).astype(np.int64)])
