"""An area's strata as the leaves of a binary tree, and the two moves that improve it.

Each column's values are grouped into bins. A split sends some bins of one column to its low side:
those below a cut, or a set of categories. The moves lower the sum of the leaves' costs at given
prices, as `StratumTerms.cost` defines them. Categories are tried in the order of their means and of
their spreads, as in a regression tree (Breiman, Friedman, Olshen and Stone 1984).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocate.arrays import Floats, Ints, Mask
from allocate.solvers.boundaries.sorted_area import StratumRules
from allocate.solvers.strata.demands import StratumTerms, parts_of, summed

Bins: TypeAlias = NDArray[np.uint8]
_FEWEST = 2  # units of a box


@dataclass(frozen=True, eq=False)
class Split:
    column: int
    goes_low: Mask  # by bin
    low: "Tree" = None
    high: "Tree" = None

    @cached_property
    def leaves(self) -> int:
        return leaf_count(self.low) + leaf_count(self.high)


Tree: TypeAlias = Split | None
"""None is a leaf. The leaves are numbered from the low side to the high."""


def leaf_count(tree: Tree) -> int:
    return 1 if tree is None else tree.leaves


def leaf_of(tree: Tree, bins: Bins) -> Ints:
    """(N,): each unit's leaf, from its (X, N) bins."""
    found = np.zeros(bins.shape[1], dtype=np.int64)
    waiting = [(tree, np.arange(len(found)), 0)]
    while waiting:
        node, rows, first = waiting.pop()
        if node is None:
            found[rows] = first
            continue
        is_low = node.goes_low.take(bins[node.column].take(rows))
        waiting.append((node.low, rows.compress(is_low), first))
        waiting.append((node.high, rows.compress(~is_low), first + leaf_count(node.low)))
    return found


def _with_split(tree: Tree, leaf: int, split: Split) -> Split:
    if tree is None:
        return split
    if leaf < leaf_count(tree.low):
        return replace(tree, low=_with_split(tree.low, leaf, split))
    return replace(tree, high=_with_split(tree.high, leaf - leaf_count(tree.low), split))


@dataclass(frozen=True, eq=False)
class BinnedArea:
    """The N units of an area, or some that stand for them."""

    bins: Bins  # (X, N)
    widths: tuple[int, ...]  # each column's number of bins
    is_ordered: tuple[bool, ...]  # whether a column holds numbers, and not categories
    moments: Floats  # (1 + 2 V, N), times the units that each stands for
    rules: StratumRules
    raised: float = 1.0  # the factor by which all were raised for units that are held out

    def part(self, kept: Mask) -> Self:
        return replace(
            self, bins=self.bins.compress(kept, axis=1), moments=self.moments.compress(kept, axis=1)
        )

    def leaf_moments(self, tree: Tree) -> Floats:
        return summed(self.moments, leaf_of(tree, self.bins), leaf_count(tree))

    def terms(self, moments: Floats) -> StratumTerms:
        return StratumTerms.of(moments, self.rules, self.raised)

    def _cost(self, moments: Floats, prices: Floats) -> Floats:
        is_box = moments[0] >= _FEWEST * self.raised * (1 - 1e-9)
        return np.where(is_box, self.terms(moments).cost(prices), np.inf)

    def grown(self, tree: Tree, prices: Floats) -> Split | None:
        """The tree with the best further split, or None if no leaf can be split."""
        leaf = leaf_of(tree, self.bins)
        count = leaf_count(tree)
        best = None
        least = np.inf
        for column, width in enumerate(self.widths):
            cells = summed(self.moments, leaf * width + self.bins[column], count * width)
            cells = cells.reshape(-1, count, width)
            whole = cells.sum(axis=2, keepdims=True)
            before = self.terms(whole).cost(prices)
            for order in [None] if self.is_ordered[column] else _orders(cells, prices):
                ordered = cells if order is None else np.take_along_axis(cells, order[None], axis=2)
                low = ordered.cumsum(axis=2)
                change = self._cost(low, prices) + self._cost(whole - low, prices) - before
                h = int(change.min(axis=1).argmin())
                last = _middle_of_least(change[h])
                # Of two columns that make the same strata, rounding must not choose.
                if change[h, last] + 1e-10 * before[h, 0] < least:
                    least = change[h, last]
                    goes_low = np.arange(width) <= last
                    if order is not None:
                        goes_low = goes_low[np.argsort(order[h])]
                        goes_low[cells[0, h] == 0] = 2 * low[0, h, last] >= whole[0, h, 0]
                    best = (h, Split(column, goes_low))
        return None if best is None else _with_split(tree, *best)

    def refined(self, tree: Tree, prices: Floats) -> Tree:
        """From the root down, each cut moves to where it is best with the splits below it."""
        if tree is None:
            return None
        if self.is_ordered[tree.column]:
            tree = replace(tree, goes_low=self._best_cut(tree, prices))
        is_low = tree.goes_low.take(self.bins[tree.column])
        low = tree.low and self.part(is_low).refined(tree.low, prices)
        high = tree.high and self.part(~is_low).refined(tree.high, prices)
        return replace(tree, low=low, high=high)

    def _best_cut(self, tree: Split, prices: Floats) -> Mask:
        width = self.widths[tree.column]
        sides = []
        for side in (tree.low, tree.high):
            cell = leaf_of(side, self.bins) * width + self.bins[tree.column]
            cells = summed(self.moments, cell, leaf_count(side) * width)
            sides.append(cells.reshape(len(cells), -1, width).cumsum(axis=2))
        low, high = sides
        leaves = np.concatenate([low, high[..., -1:] - high], axis=1)
        cost = self._cost(leaves, prices).sum(axis=0)
        return np.arange(width) <= _middle_of_least(cost) if cost.min() < np.inf else tree.goes_low


def _middle_of_least(cost: Floats) -> int:
    """Cuts with no unit between them cost the same."""
    tied = np.flatnonzero(cost == cost.min())
    return int(tied[len(tied) // 2])


def _orders(cells: Floats, prices: Floats) -> Iterator[Ints]:
    """(leaves, categories): by the mean of each variable, and by the priced variance."""
    count, sums, squares = parts_of(cells)
    means = sums / np.maximum(count, 1)
    variance = np.einsum("v,vhc->hc", prices, squares / np.maximum(count, 1) - means**2)
    for key in (*means, variance):
        yield np.argsort(np.where(count > 0, key, np.inf), axis=1, kind="stable")
