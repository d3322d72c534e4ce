"""Strata: the parts of a frame within which a sample is drawn. They need not be the areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import complete_numbers, numbers
from allocate.data.labels import counted, label_key, locate, name_some
from allocate.design.sides import Categories, CategorySet, Intervals, Side, UnitColumns, box_columns
from allocate.errors import InputError

RULE = "rule"
"""The column of a table of boxes that puts each in words."""


class PlainStrata(Enum):
    """Strata that need no column of their own. The values are those of `estimate(strata=)`."""

    AREAS = "area"
    NONE = "none"


@dataclass(frozen=True)
class ColumnStrata:
    """The values of a column, in a sample from elsewhere, or the combinations of several."""

    column: str
    crossed_with: tuple[str, ...] = ()


@dataclass(frozen=True)
class SizeStrata:
    """Boxes on columns of the frame, in the whole population or within each area.

    A stratum has the units that each of the `sides` gives it. The outer ones are open-ended, so
    every unit has a stratum, also in a later frame.
    """

    sides: tuple[Side, ...]
    labels: tuple[str, ...]
    areas: tuple[str, ...] | None = None  # each stratum's
    # What the strata are ordered by, if one is lost: a column, or else the planned means of y.
    measure: str | None = None
    planned_size: tuple[float, ...] | None = None

    @staticmethod
    def are_in(headers: Sequence[object]) -> bool:
        """Whether a plan with these columns has strata for its rows, if they are called so."""
        has_boxes = RULE in headers and any(box_columns(headers))
        return has_boxes or {"lower", "variable"} <= set(headers)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self | None:
        """The strata of a plan's table, or None if its rows are areas."""
        if table.index.name != "stratum" or not cls.are_in(list(table.columns)):
            return None
        labels = tuple(map(str, table.index))
        areas = tuple(map(str, table["area"])) if "area" in table else None
        families = _families(areas, len(labels))
        if {"lower", "variable"} <= set(table.columns):
            measure = str(table["variable"].iloc[0])
            lower = table["lower"].to_numpy(dtype=float)
            side = Intervals.up_to_the_next(measure, lower, families)
            return cls((side,), labels, areas, measure, tuple(lower.tolist()))
        sides = tuple(_side(table, *own, families) for own in box_columns(list(table.columns)))
        mean = next((h for h in table.columns if str(h).partition("_")[0] == "mean"), None)
        sizes = None if mean is None else tuple(complete_numbers(table, mean).tolist())
        return cls(sides, labels, areas, None, sizes)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(side.column for side in self.sides)

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        return tuple(side.column for side in self.sides if isinstance(side, Intervals))

    @property
    def category_columns(self) -> tuple[str, ...]:
        return tuple(side.column for side in self.sides if isinstance(side, Categories))

    @property
    def cut_columns(self) -> tuple[str, ...]:
        """Those of `columns` that bound some stratum."""
        strata = range(len(self.labels))
        return tuple(side.column for side in self.sides if any(map(side.rule, strata)))

    @property
    def families(self) -> Ints:
        """(H,): a number for each stratum's area, or 0 if they were cut in the whole population."""
        return _families(self.areas, len(self.labels))

    def rule(self, stratum: int) -> str:
        """In words, which units of its area the stratum has."""
        return (
            " and ".join(filter(None, (side.rule(stratum) for side in self.sides))) or "all units"
        )

    def most_cut(self, count: int) -> list[Side]:
        """The sides that bound the most strata, in their own order."""
        strata = range(len(self.labels))
        cuts = [sum(side.rule(h) is not None for h in strata) for side in self.sides]
        chosen = np.argsort(np.negative(cuts), kind="stable")[:count]
        return [self.sides[k] for k in sorted(chosen)]

    def assign(self, units: UnitColumns, codes: Ints, areas: pd.Index, source: str) -> Ints:
        """Each unit's position in `labels`. `codes` are the units' positions in `areas`."""
        values = [side.values(units) for side in self.sides]
        if self.areas is None:
            return self._place(values, np.arange(len(self.labels)), source)
        home = locate(self.areas, areas)
        if len(lost := np.setdiff1d(codes, home)):
            raise InputError(
                f"The plan has no strata for {name_some(areas[lost], near=self.areas)} of "
                f"{source}. Check `area=`, or run `stratify()` on this frame."
            )
        found = np.empty(len(codes), dtype=np.int64)
        for area, rows in pd.Series(codes).groupby(codes).indices.items():
            own = [column[rows] for column in values]
            found[rows] = self._place(own, np.flatnonzero(home == area), source)
        return found

    def _place(self, values: Sequence[Floats], strata: Ints, source: str) -> Ints:
        """Only boxes that were edited can overlap or leave a gap."""
        found = np.full(len(values[0]), -1, dtype=np.int64)
        remedy = "Correct their bounds in the plan, or run `stratify()` again."
        for h in strata.tolist():
            holds = (side.holds(h, own) for side, own in zip(self.sides, values, strict=True))
            rows = np.flatnonzero(reduce(np.logical_and, holds))
            if (other := found[rows].max(initial=-1)) >= 0:
                raise InputError(
                    f"The strata '{self.labels[other]}' and '{self.labels[h]}' share units of "
                    f"{source}. {remedy}"
                )
            found[rows] = h
        if left := int((found < 0).sum()):
            raise InputError(
                f"The strata {name_some(self.labels[h] for h in strata)} leave out "
                f"{counted(left, 'unit')} of {source}. {remedy}"
            )
        return found

    def mean_sizes(self, units: UnitColumns, stratum: Ints) -> Floats | None:
        """(H,): by these, a stratum without answers is made up for. `units` are the frame's."""
        if self.measure is None:
            return None if self.planned_size is None else np.array(self.planned_size)
        totals = np.bincount(stratum, units.column(self.measure), len(self.labels))
        return ratio(totals, np.bincount(stratum, minlength=len(self.labels)))


Strata: TypeAlias = PlainStrata | ColumnStrata | SizeStrata


def with_rules(table: pd.DataFrame) -> pd.DataFrame:
    """A table of boxes, with the rule that each one's bounds come to."""
    strata = SizeStrata.of(table.assign(**{RULE: ""}))
    assert strata is not None
    return table.assign(**{RULE: list(map(strata.rule, range(len(table))))})


def _families(areas: Sequence[str] | None, count: int) -> Ints:
    if areas is None:
        return np.zeros(count, dtype=np.int64)
    return np.asarray(pd.factorize(np.array(list(map(label_key, areas))))[0])


def _side(table: pd.DataFrame, name: str, has_categories: bool, families: Ints) -> Side:
    if has_categories:
        header = f"categories_{name}"
        where = f"The plan, column '{header}'"
        return Categories(name, tuple(CategorySet.read(cell, where) for cell in table[header]))
    lower = numbers(table, f"lower_{name}")
    upper = numbers(table, f"upper_{name}")
    return Intervals.opened(name, lower, upper, families)
