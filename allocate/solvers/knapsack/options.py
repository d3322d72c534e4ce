"""The options that the items offer.

An area offers pairs of a number of clusters and a take. There can be millions, so they are listed
only up to a cost, which is raised until no dearer option can be part of an optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from allocate.arrays import Floats, Ints, Mask

GROWTH = 3
"""The factor by which a list is lengthened."""

_BANDS = 512


@dataclass(frozen=True, eq=False)
class Options:
    """n options, by item and then by rising cost."""

    item: Ints
    cost: Ints
    values: Floats  # (V, n), never negative, and the lower the better
    detail: Ints  # (k, n) whatever tells the caller which option this is

    def __getitem__(self, rows: Ints | Mask) -> "Options":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        parts = (self.item, self.cost, self.values, self.detail)
        return Options(*(part.take(rows, axis=-1) for part in parts))


def promising(cost: Ints, values: Floats) -> Mask:
    """A rough pass before `efficient` that needs no sorting.

    With one value, an option must beat all those in cheaper bands of cost.
    """
    if len(values) > 1 or len(cost) < 4 * _BANDS:
        return np.ones(len(cost), dtype=bool)
    band = cost >> max(int(cost.max()).bit_length() - _BANDS.bit_length() + 1, 0)
    best = np.full(_BANDS + 1, np.inf)
    np.minimum.at(best[1:], band, values[0])
    return np.asarray(values[0] < np.minimum.accumulate(best)[band])


def efficient(cost: Ints, values: Floats) -> Ints:
    """One item's options by rising cost, less those that one no dearer beats in every value.

    With several values, only the leader in each is tried as the rival.
    """
    rows = np.lexsort((*values[::-1], cost))
    ranked = values.take(rows, axis=1)
    keep = np.ones(len(rows), dtype=bool)
    for row in ranked:
        leads = row <= np.minimum.accumulate(row)
        leader = np.maximum.accumulate(np.arange(len(row)) * leads)[:-1]
        keep[1:] &= (ranked[:, 1:] < ranked.take(leader, axis=1)).any(axis=0)
    return np.asarray(rows[keep])


@dataclass(frozen=True, eq=False)
class Offer:
    """The options of D items. `upto` lists those that cost at most a (D,) amount."""

    upto: Callable[[Ints], Options]
    least: Ints  # no option is cheaper
    most: Ints  # no option is dearer

    def where(self, allowed: Callable[[Options], ArrayLike]) -> "Offer":
        return Offer(partial(self._allowed_upto, allowed), self.least, self.most)

    def _allowed_upto(self, allowed: Callable[[Options], ArrayLike], cap: Ints) -> Options:
        listed = self.upto(cap)
        return listed[np.asarray(allowed(listed))]

    def cheapest(self, amount: int | None = None) -> Options:
        """The first option of each item that has one which costs at most `amount`."""
        most = self.most if amount is None else np.minimum(self.most, amount)
        cap = np.minimum(GROWTH * self.least, most)
        while True:
            listed = self.upto(cap)
            lacking = (np.bincount(listed.item, minlength=len(cap)) == 0) & (cap < most)
            if not lacking.any():
                return listed[np.diff(listed.item, prepend=-1) > 0]
            cap = np.where(lacking, np.minimum(GROWTH * cap, most), cap)
