"""Choosing one option per item under a budget, where each option has a cost of its own.

An area offers pairs of a number of clusters and a take. There can be millions, so they are listed
only up to a cost, which is raised until no dearer option can be part of an optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from allocate.arrays import Floats, Ints, Mask
from allocate.solvers.resource import Resource
from allocate.solvers.table import Relaxation, Table

GROWTH = 3
"""The factor by which a list is lengthened."""

_BANDS = 512
_TIES = 64  # options of one item and one cost that two objectives can tell apart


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
    """A rough pass before `efficient` that needs no sorting. Infinite values mark no option.

    With one value, an option must beat all those in cheaper bands of cost.
    """
    if len(values) > 1 or len(cost) < 4 * _BANDS:
        return np.asarray(values[0] < np.inf)
    band = cost >> max(int(cost.max()).bit_length() - _BANDS.bit_length() + 1, 0)
    best = np.full(_BANDS + 1, np.inf)
    np.minimum.at(best[1:], band, values[0])
    return np.asarray(values[0] < np.minimum.accumulate(best)[band])


def efficient(cost: Ints, values: Floats) -> Ints:
    """One item's options by rising cost, less those that one no dearer beats in every value.

    With several values, only the leader in each is tried as the rival.
    """
    rows = np.lexsort((*values[::-1], cost))
    ranked, keep = values[:, rows], np.ones(len(rows), dtype=bool)
    for row in ranked:
        leads = row <= np.minimum.accumulate(row)
        leader = np.maximum.accumulate(np.arange(len(row)) * leads)[:-1]
        keep[1:] &= (ranked[:, 1:] < ranked[:, leader]).any(axis=0)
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


class OptionTable(Table):
    """A table for `minimise` and `Tradeoff` in which an item's size is what its option costs.

    `terms` gives the K objectives of options, never negative. `first` holds each item's cheapest
    option, and together they must fit the `amount`.
    """

    def __init__(
        self, offer: Offer, terms: Callable[[Options], Floats], first: Options, amount: int
    ) -> None:
        self._offer, self._terms_of, count = offer, terms, len(first.cost)
        # With several values, options of one cost differ. Sizes then count in fractions of the
        # smallest coin, and the fractions that set such options apart never add up to a coin.
        self._coin = 1 if len(first.values) == 1 else _TIES * count
        spare = amount - int(first.cost.sum())
        self._upper = np.minimum(offer.most, first.cost + spare)
        self.lower, ones = first.cost * self._coin, np.ones(count, dtype=np.int64)
        top = (self._upper + 1) * self._coin - 1
        self.resource = Resource(self.lower, top, ones, (amount + 1) * self._coin - 1, False)
        self._tabulate(np.minimum(self._upper, GROWTH * (first.cost + spare // count)))

    def _tabulate(self, cap: Ints) -> None:
        options = self._offer.upto(cap)
        size = options.cost * self._coin
        if self._coin > 1:
            place = np.arange(len(size))
            new = (np.diff(size, prepend=-1) != 0) | (np.diff(options.item, prepend=-1) != 0)
            rank = place - np.maximum.accumulate(place * new)
            options, size = options[rank < _TIES], (size + rank)[rank < _TIES]
        self._cap, self._options, self.item, self.size = cap, options, options.item, size
        self._count = np.bincount(self.item, minlength=len(cap))
        self.start = np.cumsum(self._count) - self._count
        self.values, self._use = self._terms_of(options), size.astype(np.float64)

    def _rows(self, sizes: Ints) -> Ints:
        low, high = self.start, self.start + self._count - 1
        while (low < high).any():
            middle = (low + high) // 2
            below = self.size[middle] < sizes
            low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
        return np.asarray(low)

    def chosen(self, sizes: Ints) -> Options:
        """The options that a solution's sizes stand for."""
        return self._options[self._rows(sizes)]

    def sizes_of(self, chosen: Options) -> Ints:
        """The reverse of `chosen`, for options that fit the amount together."""
        if (chosen.cost > self._cap).any():
            self._tabulate(np.maximum(self._cap, chosen.cost))
        return np.asarray(
            self.size[(self._options.detail == chosen.detail[:, self.item]).all(axis=0)]
        )

    def evaluate(self, sizes: Ints) -> Floats:
        return np.asarray(self.values[:, self._rows(sizes)].sum(axis=1))

    def relax(self, weights: Floats, slack: float = 0.0) -> Relaxation:
        while True:
            value = weights @ self.values
            price, base, above = self._price(value)
            priced = value + price * self._use
            unused = self.resource.amount - int(self.size[base].sum())
            bound = float(value[base].sum()) - price * unused
            step = self.size[above] - self.size[base]
            feasible = np.where(np.cumsum(step) <= unused, above, base)
            excess = float(value[feasible].sum()) - bound

            # An option that is not listed costs more than the cap, and its terms are at least 0.
            unlisted = np.where(self._cap < self._upper, price * self._coin * self._cap, np.inf)
            margins = unlisted - priced[base]
            if not (grow := margins < excess + slack).any():
                reduced = np.maximum(priced - priced[base].repeat(self._count), 0.0)
                margin = float(margins.min())
                return Relaxation(price, bound, base, reduced, self.size[feasible], margin)
            longer = np.minimum(self._upper, GROWTH * self._cap)
            self._tabulate(np.where(grow, longer, self._cap))
