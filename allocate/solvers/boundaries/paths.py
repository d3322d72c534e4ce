"""The best cuts of one area, given a Lagrange multiplier `price` on the sample size.

    minimise  sum_h (V_h + price n_h)  over the cuts and the whole n_h.

Each stratum's best n_h then depends on its own two cuts alone. So this is a shortest path through
one layer of possible cuts per boundary, which dynamic programming solves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.boundaries.sorted_area import Cutting, SortedArea

_WINDOW = np.arange(-8, 9)
_FEWEST_CELLS = 96
_MOST_CELLS = 1500
_MOST_PARTIALS = 1_000_000
NOISE = 1e-11


class TooWideError(Exception):
    """Too many choices lie under the ceiling to list them."""


def _forward(costs: Sequence[Floats]) -> list[Floats]:
    reached = [np.zeros(1)]
    for cost in costs:
        reached.append((cost + reached[-1][:, None]).min(axis=0))
    return reached


def _backward(costs: Sequence[Floats]) -> list[Floats]:
    return _forward([cost.T for cost in reversed(costs)])[::-1]


def _shortest(area: SortedArea, layers: Sequence[Ints], price: float) -> tuple[int, ...] | None:
    costs: list[Floats] = []
    for h, (start, end) in enumerate(pairwise(layers)):
        same = h > 0 and start is end is layers[h - 1]
        costs.append(costs[-1] if same else area.strata(start[:, None], end).best(price)[1])
    reached = _forward(costs)
    path = [0]
    if np.isinf(reached[-1][0]):
        return None
    for cost, before in zip(costs[::-1], reached[-2::-1], strict=True):
        path.append(int((cost[:, path[-1]] + before).argmin()))
    return tuple(int(layer[k]) for layer, k in zip(layers, path[::-1], strict=True))


def _layers(area: SortedArea, inner: Sequence[Ints]) -> list[Ints]:
    return [np.array([0]), *inner, np.array([area.length])]


def _grid(area: SortedArea, count: int) -> Ints:
    """With enough cuts for any number of strata."""
    if 4 * count <= len(area.grid):
        return area.grid
    return np.union1d(area.grid, np.linspace(0, area.length, 4 * count).astype(np.int64))


def cheapest(area: SortedArea, count: int, price: float) -> Cutting | None:
    """A cutting of low cost: the best on the grid, then in ever smaller windows around it."""
    grid = _grid(area, count)
    cuts = _shortest(area, _layers(area, [grid] * (count - 1)), price)
    if cuts is None:
        return None
    if len(grid) <= area.length and count > 1:
        at = np.searchsorted(grid, cuts[1:-1])
        steps = (grid[at + 1] - grid[at - 1] + 7) // 8
        for _ in range(40):
            inner = np.array(cuts[1:-1])
            windows = (inner[:, None] + steps[:, None] * _WINDOW).clip(0, area.length)
            cuts = _shortest(area, _layers(area, list(windows)), price) or cuts
            if (np.abs(np.array(cuts[1:-1]) - inner) < steps * _WINDOW[-1]).all():
                if (steps == 1).all():
                    break
                steps = (steps + 4) // 5
    return area.cutting(cuts, area.between(cuts).best(price)[0])


class _CutRanges(NamedTuple):
    """Ranges of cuts, both ends included."""

    first: Ints
    last: Ints

    def split(self, most: int) -> "_CutRanges":
        width = self.last - self.first + 1
        shares = np.arange(2, 9)
        fitting = shares[np.minimum(width, shares[:, None]).sum(axis=1) <= most]
        parts = width if width.sum() <= most else np.minimum(width, fitting.max(initial=1))
        cell = np.repeat(np.arange(len(width)), parts)
        rank = np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]
        start = self.first[cell]
        step = (width[cell], parts[cell])
        return _CutRanges(
            start + rank * step[0] // step[1], start + (rank + 1) * step[0] // step[1] - 1
        )


@dataclass(frozen=True)
class Narrowed:
    bound: float  # no cutting costs less
    layers: list[Ints]  # per boundary, cuts at which a cutting under the ceiling may have it
    complete: bool  # whether they are all such cuts


def narrow(
    area: SortedArea, count: int, price: float, ceiling: float, tolerance: float
) -> Narrowed:
    """Branch and bound on ranges of cuts, until the bound is within `tolerance` of the ceiling.

    A stratum between two ranges costs at least what the values between them do. A range is dropped
    if the shortest path through it passes the ceiling, and the others are split.
    """
    grid = _grid(area, count)
    whole = _CutRanges(grid[:-1], grid[1:] - 1)
    ends = [_CutRanges(cut, cut) for cut in _layers(area, [])]
    layers = [ends[0], *[whole] * (count - 1), ends[1]]
    most = _FEWEST_CELLS
    while True:
        costs = []
        for start, end in pairwise(layers):
            wide = (start.first < start.last)[:, None] | (end.first < end.last)
            inner = np.maximum(start.last[:, None], end.first)
            cost = area.strata(start.last[:, None], inner, core=wide).best(price)[1]
            cost[start.first[:, None] >= end.last] = np.inf
            costs.append(cost)
        reached = _forward(costs)
        left = _backward(costs)
        bound = float(reached[-1][0])
        top = max(ceiling, bound) * (1 + NOISE)
        kept = [(a + b <= top) & np.isfinite(a + b) for a, b in zip(reached, left, strict=True)]
        layers = [_CutRanges(c.first[k], c.last[k]) for c, k in zip(layers, kept, strict=True)]
        wide_layers = [cells for cells in layers if (cells.first < cells.last).any()]
        needed = max((len(c.first) + int((c.first < c.last).sum()) for c in wide_layers), default=0)
        if not wide_layers or ceiling - bound <= tolerance or needed > _MOST_CELLS:
            middles = [(cells.first + cells.last) // 2 for cells in layers]
            return Narrowed(bound, middles, not wide_layers)
        most = max(most, needed)
        layers = [cells.split(most) for cells in layers]


class PartialSolutions(NamedTuple):
    """Partial solutions: where each ends, its n and variance, and how it came about."""

    node: Ints
    n: Ints
    variance: Floats
    parent: Ints
    step: Ints


START = PartialSolutions(*(np.zeros(1, dtype=np.int64) for _ in range(5)))


def extend(
    partials: PartialSolutions, steps: PartialSolutions, price: float, room: Floats
) -> PartialSolutions:
    """Each partial solution with each step that leaves its node, if the cost fits the `room`.

    A step's `parent` is the node that it leaves, in order. Of equal nodes and n the best stays.
    """
    first, end = (np.searchsorted(steps.parent, partials.node, side) for side in ("left", "right"))
    counts = end - first
    if counts.sum() > _MOST_PARTIALS:
        raise TooWideError
    parent = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(parent)) + (first - np.cumsum(counts) + counts)[parent]
    n = partials.n[parent] + steps.n[step]
    variance = partials.variance[parent] + steps.variance[step]
    new = PartialSolutions(steps.node[step], n, variance, parent, step)
    order = np.flatnonzero(variance + price * n <= room[new.node])
    order = order[np.lexsort((variance[order], n[order], new.node[order]))]
    leads = (np.diff(new.node[order], prepend=-1) != 0) | (np.diff(n[order], prepend=-1) != 0)
    return PartialSolutions(*(values[order[leads]] for values in new))


def trace(history: Sequence[PartialSolutions], partial: int) -> list[int]:
    """The steps that led to one of the last partial solutions."""
    steps = []
    for partials in reversed(history):
        steps.append(int(partials.step[partial]))
        partial = int(partials.parent[partial])
    return steps[::-1]


def choices(
    area: SortedArea, layers: Sequence[Ints], price: float, ceiling: float
) -> list[Cutting]:
    """For each n, the best cutting at these cuts, if it costs no more than the ceiling."""
    ceiling *= 1 + NOISE
    costs = [area.strata(start[:, None], end).best(price)[1] for start, end in pairwise(layers)]
    reached = _forward(costs)
    left = _backward(costs)
    history = [START]
    taken = []
    for h, cost in enumerate(costs):
        through = reached[h][:, None] + cost + left[h + 1]
        start, end = np.nonzero(np.isfinite(through) & (through <= ceiling))
        strata = area.strata(layers[h][start], layers[h + 1][end])
        # The sizes that fit lie between the roots of a / n + price * n = room.
        half = (ceiling - reached[h][start] - left[h + 1][end] + strata.b) / (2 * price)
        high = half + np.sqrt((half**2 - strata.a / price).clip(0))
        least = np.maximum(np.ceil(strata.a / price / high - 1e-6), strata.lower).astype(np.int64)
        counts = (np.minimum(np.floor(high + 1e-6), strata.upper) - least + 1).clip(0).astype(int)
        if counts.sum() > _MOST_PARTIALS:
            raise TooWideError
        stratum = np.repeat(np.arange(len(counts)), counts)
        sizes = np.arange(len(stratum)) + (least - np.cumsum(counts) + counts)[stratum]
        variance = strata.b[stratum] * (strata.full[stratum] / sizes - 1)
        taken.append(PartialSolutions(end[stratum], sizes, variance, start[stratum], stratum))
        history.append(extend(history[-1], taken[-1], price, ceiling - left[h + 1]))
    found = []
    for partial in range(len(history[-1].n)):
        path = list(zip(layers[1:], taken, trace(history[1:], partial), strict=True))
        cuts = (0, *(int(layer[steps.node[k]]) for layer, steps, k in path))
        found.append(area.cutting(cuts, np.array([steps.n[k] for _, steps, k in path])))
    return found
