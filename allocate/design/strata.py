"""Strata: the parts of a frame within which a sample is drawn. They need not be the areas."""

from dataclasses import dataclass
from enum import Enum
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.labels import locate, name_some
from allocate.errors import InputError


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
    """Cuts on one column of the frame, in the whole population or within each area.

    A stratum runs from its `lower` up to the next one's, and the first and last are open-ended. So
    every unit has a stratum, also in a later frame.
    """

    variable: str
    labels: tuple[str, ...]
    lower: tuple[float, ...]
    areas: tuple[str, ...] | None = None  # each stratum's

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self | None:
        """The strata of a plan's table, or None if its rows are areas."""
        if table.index.name != "stratum" or not {"lower", "variable"} <= set(table.columns):
            return None
        return cls(
            str(table["variable"].iloc[0]),
            tuple(map(str, table.index)),
            tuple(map(float, table["lower"])),
            tuple(map(str, table["area"])) if "area" in table else None,
        )

    @property
    def families(self) -> Ints:
        """(H,): a number for each stratum's area, or 0 if they were cut in the whole population."""
        if self.areas is None:
            return np.zeros(len(self.labels), dtype=np.int64)
        return np.asarray(pd.factorize(np.array(self.areas))[0])

    def assign(self, values: Floats, codes: Ints, areas: pd.Index, source: str) -> Ints:
        """Each unit's position in `labels`. `codes` are the units' positions in `areas`."""
        lower = np.array(self.lower)
        if self.areas is None:
            return _place(values, lower, np.arange(len(lower)))
        home = locate(self.areas, areas)
        if len(lost := np.setdiff1d(codes, home)):
            raise InputError(
                f"The plan has no strata for {name_some(areas[lost], near=self.areas)} of "
                f"{source}. Check `area=`, or run `stratify()` on this frame."
            )
        found = np.empty(len(values), dtype=np.int64)
        for area, rows in pd.Series(codes).groupby(codes).indices.items():
            found[rows] = _place(values[rows], lower, np.flatnonzero(home == area))
        return found


Strata: TypeAlias = PlainStrata | ColumnStrata | SizeStrata


def _place(values: Floats, lower: Floats, strata: Ints) -> Ints:
    strata = strata[np.argsort(lower[strata])]
    return np.asarray(strata[np.searchsorted(lower[strata[1:]], values, side="right")])
