"""The Lagrangian relaxation of a separable objective.

The problem is that of `dynamic`. A Lagrange multiplier on the resource, its `price`, splits it by
item (Everett 1963). Every feasible x then has

    objective(x) = bound + sum of reduced[item, x[item]] + price * (resource left unused)

with no negative term, so only options with a small reduced cost can be part of a good solution.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.resource import Resource

_AT_ONCE = 2**16  # options per step, so that temporary arrays stay small and in the cache


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Options are numbered as in their table."""

    price: float
    bound: float
    base: Ints  # (D,) options with no reduced cost that together fit the resource
    above: Ints  # (D,) others, which use at least the whole resource if it has a price
    reduced: Floats  # per option
    feasible: Ints  # (D,) sizes
    margin: float  # no option outside the table has a smaller reduced cost
    options: Ints | None = None  # those that `reduced` covers, if not all of the table's

    def within(self, width: float) -> tuple[Ints, Floats]:
        """The options whose reduced cost is at most `width`, and those costs."""
        rows = np.flatnonzero(self.reduced <= width)
        return rows if self.options is None else self.options[rows], self.reduced[rows]


@dataclass(frozen=True, eq=False)
class Listed:
    """Options of all items, end to end, and each item's by rising size."""

    value: Floats
    size: Ints
    start: Ints  # (D,) each item's first option
    count: Ints  # (D,)

    def price(self, resource: Resource, guess: float) -> tuple[float, Ints, Ints]:
        """The price, and the options just below and above the resource that are best at it.

        Each step prices at the chord between the two. An item's best option moves one way with the
        price, so only the options between the two remain in play. A positive `guess` that is near
        the price saves steps.
        """
        amount = resource.amount
        cost = resource.cost
        value = self.value
        size = self.size
        low = self.start.copy()
        high = self.start + self.count - 1
        if not resource.exact:
            high = self._best_between(0.0 * cost, low, high)
            if cost @ size[high] <= amount:
                return 0.0, high, high
        spent = int(cost @ size[low])
        items = np.flatnonzero(high > low)
        guesses = [factor * guess for factor in (1.04, 0.96) if guess > 0]
        price = 0.0
        while items.size:
            left = low[items]
            right = high[items]
            own = cost[items]
            below = size[left]
            guessed = bool(guesses)
            if guessed:
                price = guesses.pop()
            else:
                price = float((value[left] - value[right]).sum() / (own @ (size[right] - below)))
            best = self._best_between(price * own, left, right)
            used = spent + int(own @ (size[best] - below))
            if not guessed and (used == spent or (best == right).all()):
                break
            if used <= amount:
                low[items] = best
                spent = used
                left = best
                guesses = []
            if used >= amount:
                high[items] = right = best
            items = items[right > left]
        return price, low, high

    def _best_between(self, rate: Floats, left: Ints, right: Ints) -> Ints:
        """Each item's first best option in a range, when a unit of its size costs `rate`."""
        counts = right - left + 1
        best = np.empty_like(left)
        for items, options in blocks_of(counts):
            count = counts[items]
            start = count.cumsum() - count
            option = np.arange(options.stop - options.start) + (left[items] - start).repeat(count)
            priced = self.value[option] + rate[items].repeat(count) * self.size[option]
            best[items] = option[first_minima(priced, start, count)]
        return best


def filled(below: Ints, above: Ints, cost: Ints, unused: int) -> Ints:
    """The sizes `below`, raised towards `above` item by item until nothing is `unused`."""
    step = (above - below) * cost
    before = np.cumsum(step) - step
    return np.asarray(below + np.clip(unused - before, 0, step) // cost)


def blocks_of(count: Ints) -> Iterator[tuple[slice, slice]]:
    """Neighbouring items that have about `_AT_ONCE` options between them, and those options."""
    if (total := int(count.sum())) <= _AT_ONCE:
        yield from [(slice(0, len(count)), slice(0, total))] if total else []
        return
    ends = np.append(0, np.cumsum(count))
    cuts = np.unique([*np.searchsorted(ends, np.arange(0, total, _AT_ONCE)), len(count)]).tolist()
    for first, last in pairwise(cuts):
        yield slice(first, last), slice(int(ends[first]), int(ends[last]))


def first_minima(values: Floats, start: Ints, count: Ints) -> Ints:
    """Where each run of values first has its least."""
    hits = np.flatnonzero(values == np.minimum.reduceat(values, start).repeat(count))
    return hits if len(hits) == len(start) else hits[np.searchsorted(hits, start)]
