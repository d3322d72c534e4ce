"""Strata that are cut from a size measure."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import complete_numbers, require_column, source_of
from allocate.data.labels import require_located


@dataclass(frozen=True)
class Cuts:
    """The strata of a plan, each with the greatest value of `column` that it holds.

    A unit belongs to the first stratum of its area whose `upper` is not below its value, or else to
    the last. So a later frame, with values between or beyond the planned ones, is still covered.
    """

    column: str
    strata: tuple[Hashable, ...]
    upper: tuple[float, ...]
    areas: tuple[Hashable, ...] | None = None  # each stratum's, where they are cut within areas

    def assign(self, units: pd.DataFrame, codes: Ints, labels: pd.Index) -> Ints:
        """Each unit's position in `strata`. `codes` are the units' positions in `labels`."""
        source = source_of(units, "the frame")
        values = complete_numbers(units, require_column(units.columns, self.column, source))
        upper: Floats = np.array(self.upper, dtype=np.float64)
        if self.areas is None:
            own, home = np.zeros(len(upper), dtype=np.int64), np.zeros(len(values), dtype=np.int64)
        else:
            own, planned = pd.factorize(pd.Index(self.areas, tupleize_cols=False))
            home = require_located(labels, planned, source, "the plan")[codes]
        # One sorted key serves all areas: the area, then the rank among all the upper ends.
        ends, order = np.unique(upper), np.lexsort([upper, own])
        keys = (own * (len(ends) + 1) + np.searchsorted(ends, upper))[order]
        found = np.searchsorted(keys, home * (len(ends) + 1) + np.searchsorted(ends, values))
        return np.asarray(order[np.minimum(found, np.cumsum(np.bincount(own))[home] - 1)])
