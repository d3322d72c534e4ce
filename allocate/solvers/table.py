"""Tabulated separable objectives and their Lagrangian relaxation.

Putting a price on the resource splits the problem by item. Every feasible x then has

    objective(x) = bound + sum of reduced[item, x[item]] + price * (resource left unused)

with no negative term, so only options with a small reduced cost can be part of a good solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.resource import Resource

Terms = Callable[[Ints, Ints], Floats]
"""Maps item numbers and sizes, both (m,), to the terms of K objectives, (K, m)."""

_SMALL = 20_000  # up to here all options are tabulated at once
_LARGEST = 20_000_000
_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Relaxation:
    price: float
    bound: float
    base: Ints  # (D,) options with no reduced cost that together fit the resource
    reduced: Floats  # per option
    feasible: Ints  # (D,) sizes
    margin: float  # no option outside the table has a smaller reduced cost


class Table:
    """The options of all items, end to end. Long ranges are tabulated only as far as needed.

    `floor` must lie at or below `terms` and never rise with the size. It vouches for the options
    that are not tabulated. By default the terms are taken to be their own floor.
    """

    def __init__(self, resource: Resource, terms: Terms, floor: Terms | None = None) -> None:
        self.resource, self.terms, self._floor = resource, terms, floor or terms
        self.lower, self._upper = resource.reachable()
        span = self._upper - self.lower
        spare = resource.amount - int(resource.cost @ self.lower)
        width = 16 + 2 * spare // int(resource.cost.sum()) if span.sum() > _SMALL else _SMALL
        while resource.cost @ np.minimum(span, width) < min(2 * spare, resource.cost @ span):
            width *= 2
        self._tabulate(self.lower + np.minimum(span, width))

    def _tabulate(self, cap: Ints) -> None:
        self._cap, self._count = cap, cap - self.lower + 1
        self.start = np.cumsum(self._count) - self._count
        self.item = np.repeat(np.arange(len(cap)), self._count)
        self.size = np.arange(len(self.item)) - (self.start - self.lower)[self.item]
        self.values = self.terms(self.item, self.size)
        self._use = (self.resource.cost[self.item] * self.size).astype(np.float64)
        self._open = np.flatnonzero(cap < self._upper)
        first, last = cap[self._open] + 1, self._upper[self._open]
        steps = np.linspace(0, 1, _BLOCKS + 1)[:, None]
        self._edges = np.round(first * (last / first) ** steps).astype(np.int64)
        floor = self._floor(np.tile(self._open, _BLOCKS), self._edges[1:].ravel())
        self._tail = floor.reshape(len(self.values), _BLOCKS, len(self._open))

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
            priced = value + price * self._use
            least = priced[base]
            unused = self.resource.amount - int(cost @ self.size[base])
            bound = float(value[base].sum()) - price * unused
            feasible = self._fill(self.size[base], self.size[above], unused)
            excess = value[self.start + feasible - self.lower].sum() - bound

            edge = self._edges[:-1] if price >= 0 else self._edges[1:]
            tail = np.tensordot(weights, self._tail, 1) + price * cost[self._open] * edge
            margins = tail.min(axis=0) - least[self._open]
            grow = self._open[margins < excess + slack]
            cap = self._cap.copy()
            cap[grow] = np.minimum(self._upper[grow], cap[grow] + 2 * self._count[grow])
            if len(grow) == 0 or (cap - self.lower).sum() > _LARGEST:
                break
            self._tabulate(cap)
        reduced = np.maximum(priced - least.repeat(self._count), 0.0)
        leak = float(margins[margins < 0].sum())
        margin = leak if leak < 0 else float(margins.min(initial=np.inf))
        return Relaxation(price, bound, base, reduced, feasible, margin)

    def _price(self, value: Floats) -> tuple[float, Ints, Ints]:
        """The price, and the options just below and above the resource that are best at it.

        Each step prices at the chord between the two. An item's best option moves one way with the
        price, so only the options between the two remain in play.
        """
        amount, use = self.resource.amount, self._use
        low, high = self.start.copy(), self.start + self._count - 1
        if not self.resource.exact:
            high = _first_minima(value, self.start, self._count)
        if use[high].sum() <= amount and not self.resource.exact:
            return 0.0, high, high
        price = 0.0
        while (items := np.flatnonzero(high > low)).size:
            left, right = low[items], high[items]
            price = float((value[left] - value[right]).sum() / (use[right] - use[left]).sum())
            count = right - left + 1
            start = np.cumsum(count) - count
            option = np.arange(start[-1] + count[-1]) + (left - start).repeat(count)
            best = option[_first_minima(value[option] + price * use[option], start, count)]
            if (best == left).all() or (best == right).all():
                break
            used = use[low].sum() + (use[best] - use[left]).sum()
            if used <= amount:
                low[items] = best
            if used >= amount:
                high[items] = best
        return price, low, high

    def _fill(self, below: Ints, above: Ints, unused: int) -> Ints:
        cost = self.resource.cost
        step = (above - below) * cost
        before = np.cumsum(step) - step
        return np.asarray(below + np.clip(unused - before, 0, step) // cost)


def _first_minima(values: Floats, start: Ints, count: Ints) -> Ints:
    hits = np.flatnonzero(values == np.minimum.reduceat(values, start).repeat(count))
    return hits if len(hits) == len(start) else hits[np.searchsorted(hits, start)]
