"""An area's strata as the leaves of a binary tree, and the two moves that improve it.

Each column's values are grouped into bins. A split sends some bins of one column to its low side:
those below a cut, or a set of categories. The moves lower the sum of the leaves' costs at given
prices, as `StratumTerms.cost` defines them. Categories are tried in the order of their means and of
their spreads, as in a regression tree (Breiman, Friedman, Olshen and Stone 1984).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocate.arrays import Floats, Ints, Mask
from allocate.solvers.boundaries.sorted_area import StratumRules
from allocate.solvers.strata.demands import StratumTerms, parts_of, summed

Bins: TypeAlias = NDArray[np.uint8]
_FEWEST = 2  # units of a box
_MOST_MOVES = 10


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
    _of_leaves: dict[Tree, Floats] = field(default_factory=dict, init=False)

    def part(self, kept: Mask) -> Self:
        return replace(
            self, bins=self.bins.compress(kept, axis=1), moments=self.moments.compress(kept, axis=1)
        )

    def leaf_moments(self, tree: Tree) -> Floats:
        if tree not in self._of_leaves:
            self._of_leaves[tree] = summed(self.moments, leaf_of(tree, self.bins), leaf_count(tree))
        return self._of_leaves[tree]

    def terms(self, moments: Floats) -> StratumTerms:
        return StratumTerms.of(moments, self.rules, self.raised)

    def _cost(self, moments: Floats, prices: Floats) -> Floats:
        is_box = moments[0] >= _FEWEST * self.raised * (1 - 1e-9)
        return np.where(is_box, self.terms(moments).cost(prices), np.inf)

    def cost(self, tree: Tree, prices: Floats) -> float:
        return float(self.terms(self.leaf_moments(tree)).cost(prices).sum())

    def grown(self, tree: Tree, prices: Floats) -> list[Split]:
        """The tree with the best further split on each column that allows one, the best first."""
        leaf = leaf_of(tree, self.bins)
        count = leaf_count(tree)
        found: dict[int, tuple[float, int, Mask]] = {}
        for column, width in enumerate(self.widths):
            cells = summed(self.moments, leaf * width + self.bins[column], count * width)
            cells = cells.reshape(-1, count, width)
            whole = cells.sum(axis=2, keepdims=True)
            before = self.terms(whole).cost(prices)
            least = np.inf
            for order in [None] if self.is_ordered[column] else _orders(cells, prices):
                ordered = cells if order is None else np.take_along_axis(cells, order[None], axis=2)
                low = ordered.cumsum(axis=2)
                change = self._cost(np.stack([low, whole - low], axis=1), prices).sum(0) - before
                h = int(change.min(axis=1).argmin())
                last = _middle_of_least(change[h])
                if change[h, last] < least:
                    least = change[h, last]
                    goes_low = np.arange(width) <= last
                    if order is not None:
                        goes_low = goes_low[np.argsort(order[h])]
                        goes_low[cells[0, h] == 0] = 2 * low[0, h, last] >= whole[0, h, 0]
                    found[column] = (rounded(least), h, goes_low)
        ranked = sorted(found.items(), key=lambda item: item[1][0])
        return [_with_split(tree, h, Split(column, low)) for column, (_, h, low) in ranked]

    def refined(self, tree: Tree, prices: Floats) -> Tree:
        """From the root down, each split moves to where it is best with the splits below it."""
        if tree is None:
            return None
        low_cells = self._cells(tree.low, tree.column)
        high_cells = self._cells(tree.high, tree.column)
        move = self._best_cut if self.is_ordered[tree.column] else self._better_sets
        goes_low = move(tree.goes_low, low_cells, high_cells, prices)
        is_low = goes_low.take(self.bins[tree.column])
        low = tree.low and self.part(is_low).refined(tree.low, prices)
        high = tree.high and self.part(~is_low).refined(tree.high, prices)
        return Split(tree.column, goes_low, low, high)

    def _cells(self, tree: Tree, column: int) -> Floats:
        """(1 + 2 V, leaves, bins): the moments, if all units went down this tree."""
        width = self.widths[column]
        cell = (
            self.bins[column]
            if tree is None
            else leaf_of(tree, self.bins) * width + self.bins[column]
        )
        return summed(self.moments, cell, leaf_count(tree) * width).reshape(
            -1, leaf_count(tree), width
        )

    def _best_cut(self, goes_low: Mask, low: Floats, high: Floats, prices: Floats) -> Mask:
        high = high.cumsum(axis=2)
        leaves = np.concatenate([low.cumsum(axis=2), high[..., -1:] - high], axis=1)
        cost = self._cost(leaves, prices).sum(axis=0)
        return np.arange(len(cost)) <= _middle_of_least(cost) if cost.min() < np.inf else goes_low

    def _better_sets(self, goes_low: Mask, low: Floats, high: Floats, prices: Floats) -> Mask:
        """One category at a time changes sides, while that lowers the cost."""
        goes_low = goes_low.copy()
        moved_low = np.concatenate([low, -high], axis=1)
        for _ in range(_MOST_MOVES):
            leaves = np.concatenate([low @ goes_low, high @ ~goes_low], axis=1)
            after = leaves[..., None] + moved_low * np.where(goes_low, -1, 1)
            cost = self._cost(after, prices).sum(axis=0)
            if not cost.min() < self._cost(leaves, prices).sum() * (1 - 1e-9):
                break
            goes_low[cost.argmin()] ^= True
        return goes_low


def rounded(cost: float) -> float:
    """Of two trees that make the same strata, rounding errors must not choose."""
    return float(f"{cost:.9e}")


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
