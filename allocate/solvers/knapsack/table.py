"""The best choice of one option per item within a budget.

    minimise  sum_d f_d(o_d)  subject to  sum_d cost_d(o_d) <= amount.

This is the multiple-choice knapsack problem (Sinha and Zoltners 1979). With an option's cost as
its item's size, it becomes the problem of `dynamic`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.bisection import first_true_each
from allocate.solvers.dynamic import WORK, minimise
from allocate.solvers.knapsack.options import GROWTH, Offer, Options
from allocate.solvers.relaxation import Relaxation
from allocate.solvers.resource import Resource, gap_between
from allocate.solvers.table import SizeTable

_HEADROOM = 1.2
_TIES = 64  # options of one item and one cost that two objectives can tell apart


class OptionTable(SizeTable):
    """A table for `minimise` and `Tradeoff` in which an item's size is what its option costs.

    `terms` gives the K objectives of options, never negative. `first` holds each item's cheapest
    option, and together they must fit the `amount`.
    """

    is_consecutive = False

    def __init__(
        self, offer: Offer, terms: Callable[[Options], Floats], first: Options, amount: int
    ) -> None:
        self._offer = offer
        self._terms_of = terms
        count = len(first.cost)
        # With several values, options of one cost differ. Sizes then count in fractions of a
        # unit of cost, and the fractions that set such options apart never add up to a unit.
        self._subdivision = 1 if len(first.values) == 1 else _TIES * count
        spare = amount - int(first.cost.sum())
        self._upper = np.minimum(offer.most, first.cost + spare)
        self.lower = first.cost * self._subdivision
        ones = np.ones(count, dtype=np.int64)
        top = (self._upper + 1) * self._subdivision - 1
        self.resource = Resource(self.lower, top, ones, (amount + 1) * self._subdivision - 1, False)
        self._tabulate(np.minimum(self._upper, GROWTH * (first.cost + spare // count)))

    def _tabulate(self, cap: Ints) -> None:
        options = self._offer.upto(cap)
        size = options.cost * self._subdivision
        if self._subdivision > 1:
            place = np.arange(len(size))
            new = (np.diff(size, prepend=-1) != 0) | (np.diff(options.item, prepend=-1) != 0)
            rank = place - np.maximum.accumulate(place * new)
            options = options[rank < _TIES]
            size = (size + rank)[rank < _TIES]
        self._cap = cap
        self._options = options
        self.item = options.item
        self.size = size
        self._count = np.bincount(self.item, minlength=len(cap))
        self.start = np.cumsum(self._count) - self._count
        self.values = self._terms_of(options)
        self._use = size.astype(np.float64)

    def _rows(self, sizes: Ints) -> Ints:
        last = self.start + self._count - 1
        return first_true_each(lambda rows: self.size[rows] >= sizes, self.start, last)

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
            unlisted = np.where(
                self._cap < self._upper, price * self._subdivision * self._cap, np.inf
            )
            margins = unlisted - priced[base]
            if not (grow := margins < excess + slack).any():
                reduced = np.maximum(priced - priced[base].repeat(self._count), 0.0)
                margin = float(margins.min())
                return Relaxation(price, bound, base, above, reduced, self.size[feasible], margin)
            # A little past the cost from which this price rules options out, as the price may move.
            enough = (
                _HEADROOM * (priced[base] + excess + slack) / max(price * self._subdivision, 1e-100)
            )
            longer = np.minimum(np.ceil(enough), GROWTH * self._cap).astype(np.int64)
            self._tabulate(np.where(grow, np.minimum(self._upper, longer), self._cap))


@dataclass(frozen=True, eq=False)
class Choice:
    """One option per item, the objective, and a value below which no feasible choice lies."""

    options: Options
    value: float
    bound: float

    @property
    def gap(self) -> float:
        return gap_between(self.value, self.bound)


def best_within(
    offer: Offer,
    terms: Callable[[Options], Floats],
    first: Options,
    amount: int,
    enough: float | None = None,
    work: int = WORK,
) -> Choice:
    """The least sum of (n,) terms that the amount buys.

    With `enough`, stop as soon as it is known whether that sum can be reached.
    """

    def thinned(cap: Ints) -> Options:
        listed = offer.upto(cap)
        return listed if len(listed.values) == 1 else _one_per_cost(listed, terms(listed))

    single = Offer(thinned, offer.least, offer.most)
    table = OptionTable(single, lambda options: terms(options)[None], first, amount)
    if enough is not None:
        relaxed = table.relax(np.ones(1))
        value = float(table.evaluate(relaxed.feasible)[0])
        if not relaxed.bound <= enough < value:
            return Choice(table.chosen(relaxed.feasible), value, relaxed.bound)
    best = minimise(table, np.ones(1), work)
    return Choice(table.chosen(best.sizes), best.value, best.bound)


def _one_per_cost(options: Options, terms: Floats) -> Options:
    options = options[np.lexsort((terms, options.cost, options.item))]
    return options[
        (np.diff(options.cost, prepend=-1) != 0) | (np.diff(options.item, prepend=-1) != 0)
    ]
