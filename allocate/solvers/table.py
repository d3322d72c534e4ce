"""Separable objectives, tabulated for every size that could be part of a good solution."""

from collections.abc import Callable

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.relaxation import Listed, Relaxation, blocks_of, filled
from allocate.solvers.resource import Resource

Terms = Callable[[Ints, Ints], Floats]
"""Maps item numbers and sizes, both (m,), to the terms of K objectives, (K, m)."""

_SMALL = 20_000  # up to here all options are tabulated at once
_LARGEST = 20_000_000
_BLOCKS = 24


class SizeTable:
    """The options of all items, end to end. Long ranges are tabulated only as far as needed.

    `floor` must lie at or below `terms` and never rise with the size. It vouches for the options
    that are not tabulated. By default the terms are taken to be their own floor.
    """

    is_consecutive = True  # whether an item has an option at every size in its range
    _last_price = 0.0

    def __init__(self, resource: Resource, terms: Terms, floor: Terms | None = None) -> None:
        self.resource = resource
        self.terms = terms
        self._floor = floor or terms
        self.lower, self._upper = resource.reachable()
        span = self._upper - self.lower
        spare = resource.amount - int(resource.cost @ self.lower)
        width = 16 + 2 * spare // int(resource.cost.sum()) if span.sum() > _SMALL else _SMALL
        while resource.cost @ np.minimum(span, width) < min(2 * spare, resource.cost @ span):
            width *= 2
        self.values = np.empty((0, 0))
        self._count = np.zeros(len(span), dtype=np.int64)
        self._tabulate(self.lower + np.minimum(span, width))

    def _tabulate(self, cap: Ints) -> None:
        """Extend the table to these sizes. What it holds already is not computed again."""
        known = self.values
        had = self._count
        count = cap - self.lower + 1
        self._cap = cap
        self._count = count
        self.start = np.cumsum(count) - count
        self.size = np.empty(int(count.sum()), dtype=np.int64)
        copied = 0
        for items, options in blocks_of(count):
            item = np.arange(items.start, items.stop).repeat(count[items])
            rank = np.arange(options.start, options.stop) - self.start[item]
            self.size[options] = size = rank + self.lower[item]
            new = rank >= had[item]
            terms = self.terms(item[new], size[new])
            if items.start == 0:
                self.values = np.empty((len(terms), len(self.size)))
            block = self.values[:, options]
            kept = int(had[items].sum())
            block[:, new] = terms
            if kept:
                block[:, ~new] = known[:, copied : copied + kept]
                copied = copied + kept
        self._open = np.flatnonzero(cap < self._upper)
        first = cap[self._open] + 1
        last = self._upper[self._open]
        steps = np.linspace(0, 1, _BLOCKS + 1)[:, None]
        self._edges = np.round(first * (last / first) ** steps).astype(np.int64)
        self._tail = np.empty((len(self.values), _BLOCKS, len(self._open)))
        for items, _ in blocks_of(np.full(len(self._open), _BLOCKS)):
            floor = self._floor(np.tile(self._open[items], _BLOCKS), self._edges[1:, items].ravel())
            self._tail[:, :, items] = floor.reshape(len(floor), _BLOCKS, -1)

    def item_of(self, options: Ints) -> Ints:
        return np.searchsorted(self.start, options, side="right") - 1

    def evaluate(self, sizes: Ints) -> Floats:
        """The K objectives of one allocation."""
        return np.asarray(self.terms(np.arange(len(sizes)), sizes).sum(axis=1))

    def relax(self, weights: Floats, slack: float = 0.0) -> Relaxation:
        """The best price for a weighted sum of the objectives.

        The table grows until it holds every option whose reduced cost is within `slack` of what a
        known feasible solution has, or until it reaches its size limit.
        """
        cost = self.resource.cost
        while True:
            value = weights @ self.values
            price, base, above = self._price(value)
            least = value[base] + price * (cost * self.size[base])
            unused = self.resource.amount - int(cost @ self.size[base])
            bound = float(value[base].sum()) - price * unused
            feasible = filled(self.size[base], self.size[above], cost, unused)
            excess = value[self.start + feasible - self.lower].sum() - bound

            edge = self._edges[:-1] if price >= 0 else self._edges[1:]
            margins = -least[self._open]
            if len(margins):
                tail = np.tensordot(weights, self._tail, 1) + price * cost[self._open] * edge
                margins += tail.min(axis=0)
            grow = self._open[margins < excess + slack]
            cap = self._cap.copy()
            cap[grow] = np.minimum(self._upper[grow], cap[grow] + 2 * self._count[grow])
            if len(grow) == 0 or (cap - self.lower).sum() > _LARGEST:
                break
            del value
            self._tabulate(cap)
        reduced = value  # in place, as it is as long as the table
        for items, options in blocks_of(self._count):
            count = self._count[items]
            priced = value[options] + price * (cost[items].repeat(count) * self.size[options])
            np.maximum(priced - least[items].repeat(count), 0.0, out=reduced[options])
        shortfall = float(margins[margins < 0].sum())
        margin = shortfall if shortfall < 0 else float(margins.min(initial=np.inf))
        return Relaxation(price, bound, base, above, reduced, feasible, margin)

    def _price(self, value: Floats) -> tuple[float, Ints, Ints]:
        """Neighbouring weights have similar prices, so the last one gives a narrow start."""
        listed = Listed(value, self.size, self.start, self._count)
        price, below, above = listed.price(self.resource, self._last_price)
        if price or self.resource.exact:
            self._last_price = price
        return price, below, above
