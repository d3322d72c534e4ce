"""Between a frame's columns and a tree: the bins that it grows on, and the boxes it makes."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.design.sides import CategorySet
from allocate.methods.stratify.units import CutColumn
from allocate.solvers.boundaries.sorted_area import StratumRules
from allocate.solvers.strata.demands import unit_moments
from allocate.solvers.strata.tree import BinnedArea, Bins, Tree

_QUANTILES = 64
_IN_THE_TAILS = 24
_APART = 1e-12  # values that are relatively closer are not split: a spreadsheet would join them

Box: TypeAlias = tuple[tuple[float, float] | frozenset[int], ...]
"""For each column, its bounds or its categories. One beyond the last stands for new ones."""


def binned(x: Floats, y: Floats, columns: Sequence[CutColumn], rules: StratumRules) -> BinnedArea:
    is_ordered = tuple(column.categories is None for column in columns)
    bins = np.array(
        [_bins(own) if ordered else own for own, ordered in zip(x, is_ordered, strict=True)],
        dtype=np.uint8,
    )
    widths = tuple(int(own.max()) + 1 for own in bins)
    return BinnedArea(bins, widths, is_ordered, unit_moments(y), rules)


def _bins(values: Floats) -> Ints:
    """Cuts can lie at quantiles, ever closer together toward both ends, and at equal distances."""
    ordered = np.sort(values)
    count = len(ordered)
    starts = 1 + np.flatnonzero(np.diff(ordered) > _APART * np.abs(ordered[1:]))
    if len(starts) > _QUANTILES + 2 * _IN_THE_TAILS:
        wanted = [
            np.linspace(0, count, _QUANTILES),
            count - np.geomspace(2, count / 6, _IN_THE_TAILS),
            np.geomspace(2, count / 32, _IN_THE_TAILS // 4),
            np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], _IN_THE_TAILS)),
        ]
        places = np.searchsorted(starts, np.concatenate(wanted).round())
        starts = starts[np.unique(places.clip(max=len(starts) - 1))]
    return np.asarray(np.searchsorted(ordered[starts], values, side="right"))


def boxes_of(tree: Tree, x: Floats, bins: Bins, columns: Sequence[CutColumn]) -> list[Box]:
    """The leaves' boxes. Their outer bounds are the area's least and greatest values."""

    def leaves(node: Tree, rows: Ints, box: Box) -> Iterator[Box]:
        if node is None:
            yield box
            return
        k = node.column
        is_low = node.goes_low[bins[k, rows]]
        low = x[k, rows[is_low]]
        high = x[k, rows[~is_low]]
        side = box[k]
        halves: Sequence[tuple[float, float] | frozenset[int]]
        if isinstance(side, frozenset):
            # Categories that no unit here has go with the larger part.
            smaller = frozenset(map(int, np.unique(min(low, high, key=len))))
            halves = [smaller, side - smaller][:: 1 if len(low) <= len(high) else -1]
        else:
            cut = roundest_between(float(low.max()), float(high.min()))
            halves = [(side[0], cut), (cut, side[1])]
        yield from leaves(node.low, rows[is_low], (*box[:k], halves[0], *box[k + 1 :]))
        yield from leaves(node.high, rows[~is_low], (*box[:k], halves[1], *box[k + 1 :]))

    whole = tuple(
        (float(own.min()), float(own.max()))
        if column.categories is None
        else frozenset(range(len(column.categories) + 1))
        for column, own in zip(columns, x, strict=True)
    )
    return list(leaves(tree, np.arange(x.shape[1]), whole))


def roundest_between(low: float, high: float) -> float:
    """A number of few digits that is strictly between the two, and not close to either."""
    middle = (low + high) / 2
    first = -math.floor(math.log10(max(abs(low), abs(high))))
    rounded = (round(middle, decimals) + 0.0 for decimals in range(first, first + 16))
    return next((cut for cut in rounded if abs(cut - middle) < 0.45 * (high - low)), middle)


def box_cells(box: Box, columns: Sequence[CutColumn]) -> dict[str, Any]:
    """A box as it stands in the plan's table."""
    cells: dict[str, Any] = {}
    for column, side in zip(columns, box, strict=True):
        if isinstance(side, frozenset):
            names = column.categories or ()
            is_rest = len(names) in side
            named = tuple(name for k, name in enumerate(names) if (k in side) != is_rest)
            cells[f"categories_{column.name}"] = str(CategorySet(named, is_rest))
        else:
            cells[f"lower_{column.name}"] = side[0]
            cells[f"upper_{column.name}"] = side[1]
    return cells
