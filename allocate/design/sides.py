"""What the strata of a plan ask of one column: an interval of its numbers, or some categories."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import label_key
from allocate.errors import InputError

EMPTY = "(empty)"
"""The category of the units that have none."""
_ALL = "all"
_ONLY = "only "
_ALL_BUT = "all but "
_SAME_AS = {"": EMPTY, "true": "1", "false": "0"}


class UnitColumns(Protocol):
    """The columns of N units."""

    def column(self, name: str) -> Floats:
        """(N,) numbers."""

    def categories(self, name: str) -> tuple[Ints, Sequence[object]]:
        """(N,) positions in a list of values, with -1 for a gap, and that list."""


def category_key(value: object) -> str:
    """What the spellings of a category share. A code keeps it when a file makes a number of it."""
    key = label_key(value)
    key = _SAME_AS.get(key, key)
    try:
        return repr(float(key)) if len(key) < 16 else key
    except ValueError:
        return key


@dataclass(frozen=True)
class Intervals:
    """Stratum h has the units with lower[h] <= value < upper[h]. An open end is infinite."""

    column: str
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @classmethod
    def up_to_the_next(cls, column: str, lower: Floats, families: Ints) -> Self:
        """Each runs up to the next one of its family, and the outer two are open-ended."""
        order = np.lexsort([lower, families])
        is_first = np.diff(families[order], prepend=-1) != 0
        starts = np.where(is_first, -np.inf, lower[order])
        ends = np.roll(np.where(is_first, np.inf, starts), -1)
        back = np.argsort(order)
        return cls(column, tuple(starts[back].tolist()), tuple(ends[back].tolist()))

    @classmethod
    def opened(cls, column: str, lower: Floats, upper: Floats, families: Ints) -> Self:
        """The outermost bounds of each family are open, as is one that is missing."""
        lower = np.where(np.isnan(lower), -np.inf, lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
        least = pd.Series(lower).groupby(families).transform("min").to_numpy()
        greatest = pd.Series(upper).groupby(families).transform("max").to_numpy()
        lower = np.where(lower == least, -np.inf, lower)
        upper = np.where(upper == greatest, np.inf, upper)
        return cls(column, tuple(lower.tolist()), tuple(upper.tolist()))

    def values(self, units: UnitColumns) -> Floats:
        return units.column(self.column)

    def holds(self, stratum: int, values: Floats) -> Mask:
        return np.asarray((values >= self.lower[stratum]) & (values < self.upper[stratum]))

    def rule(self, stratum: int) -> str | None:
        lower = self.lower[stratum]
        upper = self.upper[stratum]
        if upper == math.inf:
            return None if lower == -math.inf else f"{self.column} >= {_plain(lower)}"
        start = "" if lower == -math.inf else f"{_plain(lower)} <= "
        return f"{start}{self.column} < {_plain(upper)}"


def _plain(number: float) -> str:
    return np.format_float_positional(number, trim="-")


@dataclass(frozen=True)
class CategorySet:
    """The `named` categories, or with `is_rest` all others, new ones too."""

    named: tuple[str, ...] = ()
    is_rest: bool = True

    @classmethod
    def read(cls, cell: object, where: str) -> Self:
        text = "" if pd.isna(cell) else str(cell).strip()
        if text in (_ALL, ""):
            return cls()
        for start in (_ONLY, _ALL_BUT):
            if text.startswith(start):
                names = io.StringIO(text.removeprefix(start))
                row = next(csv.reader(names, delimiter="|", skipinitialspace=True))
                return cls(tuple(name.strip() for name in row), start == _ALL_BUT)
        raise InputError(
            f"{where}: '{text}' names no categories. Write '{_ALL}', '{_ONLY}a | b' or "
            f"'{_ALL_BUT}a | b'."
        )

    def __str__(self) -> str:
        if not self.named:
            return _ALL
        quoted = (
            '"' + name.replace('"', '""') + '"' if {*name} & {*'|"\r\n'} else name
            for name in self.named
        )
        return (_ALL_BUT if self.is_rest else _ONLY) + " | ".join(quoted)

    def holds(self, keys: Sequence[str]) -> Mask:
        named = set(map(category_key, self.named))
        return np.array([(key in named) != self.is_rest for key in keys], dtype=bool)


@dataclass(frozen=True)
class Categories:
    """Stratum h has the units whose category is in sets[h]."""

    column: str
    sets: tuple[CategorySet, ...]

    @property
    def named(self) -> list[str]:
        """Every category that some stratum names."""
        return list(dict.fromkeys(name for own in self.sets for name in own.named))

    @property
    def _keys(self) -> list[str]:
        """Those of `named`, and one for all other categories."""
        return [*map(category_key, self.named), ""]

    def values(self, units: UnitColumns) -> Ints:
        """Each unit's position in `named`, or -1."""
        codes, found = units.categories(self.column)
        position = {key: place for place, key in enumerate(self._keys)}
        places = [position.get(category_key(value), -1) for value in (*found, EMPTY)]
        return np.asarray(np.array(places)[codes])

    def holds(self, stratum: int, values: Ints) -> Mask:
        return np.asarray(self.sets[stratum].holds(self._keys)[values])

    def rule(self, stratum: int) -> str | None:
        own = self.sets[stratum]
        if not own.named:
            return None
        if len(own.named) == 1:
            return f"{self.column} is {'not ' * own.is_rest}{own.named[0]}"
        return f"{self.column} is {'none' if own.is_rest else 'one'} of ({', '.join(own.named)})"


Side: TypeAlias = Intervals | Categories


def box_columns(headers: Sequence[object]) -> Iterator[tuple[str, bool]]:
    """The frame's columns that a table of boxes cuts, and whether each holds categories."""
    for header in map(str, headers):
        kind, _, name = header.partition("_")
        if name and (kind == "categories" or (kind == "lower" and f"upper_{name}" in headers)):
            yield name, kind == "categories"
