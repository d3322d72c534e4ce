"""The covariates of the population, as the unit-level models need them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class UnitRecords:
    """M records that stand for the units of D areas, area after area."""

    x: Floats  # (p, M), in the data's own units
    counts: Ints  # (D,) records per area, at least 1
    copies: Floats | int = 1  # (M,) how many units each record stands for

    @cached_property
    def area(self) -> Ints:
        """(M,): each record's area."""
        return np.arange(len(self.counts)).repeat(self.counts)

    def total(self, values: Floats) -> Floats:
        """(..., M) to (..., D): the sums over all units of each area."""
        weighted = values if isinstance(self.copies, int) else values * self.copies
        return np.add.reduceat(weighted, np.cumsum(self.counts) - self.counts, axis=-1)


@dataclass(frozen=True, eq=False)
class FrameCovariates:
    """All p covariates that were named, in the data's own units, and how a batch standardises them.

    A batch's `x` is (x[used] - centre) / scale.
    """

    labels: pd.Index  # (D,)
    names: tuple[str, ...]  # (p,)
    means: Floats  # (p, D)
    units: UnitRecords | None  # None where the frame is an area table
    centre: Floats  # (len(used), 1)
    scale: Floats  # (len(used), 1)
    used: list[int] | slice = field(default_factory=lambda: slice(None))
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """What `make` returns, computed once for this frame."""
        if key not in self._cache:
            self._cache[key] = make()
        found: _T = self._cache[key]
        return found
