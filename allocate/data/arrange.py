"""Putting units in an order that depends on their values alone, and their area statistics.

Calibration and simulation pick units by position, and sums round by their order. Without this
order, shuffling a file's rows could change a plan.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from allocate.arrays import Floats, Ints, in_threads

_BLOCK = 2**17  # units that are worked on together, in the cache


def group_by_area(codes: Ints) -> Ints:
    """A stable ordering of the units by area."""
    # NumPy sorts 16-bit integers by radix, in linear time.
    return np.argsort(codes.astype(np.uint16) if codes.max() < 2**16 else codes, kind="stable")


def arrange(
    columns: Sequence[Floats], codes: Ints, population: Ints, study: int, kept: int = 0
) -> tuple[Floats, Floats, Floats]:
    """The columns as rows of one array, and the area means and spreads of the first `study`.

    Units go by area, then by a unit-free mix of their values, so a seed picks the same records.
    The last `kept` columns only break ties, so the others stand as they would without them.
    """
    values = _grouped(columns, codes, population)
    mixed = len(values) - kept
    low = np.fmin.reduce(values[:mixed], axis=1)
    high = np.fmax.reduce(values[:mixed], axis=1)
    span = np.where(high > low, high - low, np.inf)
    # Irrational weights keep different records from tying; the first y dominates.
    weights = np.append(1.0, 1e-3 / np.sqrt(np.arange(1, mixed) + np.pi))
    edges = np.append(0, np.cumsum(population))

    def sort_areas(areas: tuple[int, int]) -> Floats:
        first, last = areas
        block = values[:, edges[first] : edges[last]]
        mix = np.zeros(edges[last] - edges[first])
        for row, least, width, weight in zip(block[:mixed], low, span, weights, strict=True):
            mix += np.fmax((row - least) * (weight / width), -weight)
        inner = edges[first : last + 1] - edges[first]
        runs = pairwise(inner.tolist())
        if kept:
            orders = [_sorted_with_ties(mix[a:b], block[mixed:, a:b]) for a, b in runs]
        else:
            orders = [mix[start:end].argsort() for start, end in runs]
        order = np.concatenate(orders) + inner[:-1].repeat(population[first:last])
        block[:] = block.take(order, axis=1)
        return np.array([moments(row, population[first:last]) for row in block[:study]])

    cuts = np.unique(np.searchsorted(edges, [*range(0, len(codes), _BLOCK), len(codes)]))
    found = np.concatenate(in_threads(sort_areas, pairwise(cuts)), axis=2)
    return values, found[:, 0], found[:, 1]


def _sorted_with_ties(key: Floats, further: Floats) -> Ints:
    """The order by `key`, and where that ties, by the rows of `further`."""
    order = key.argsort()
    if np.diff(key[order]).all():
        return order
    return np.lexsort([*further[::-1], key])


def _grouped(columns: Sequence[Floats], codes: Ints, population: Ints) -> Floats:
    """A counting sort, a block at a time, as one pass over all units would miss the cache."""
    step = max(_BLOCK, 20 * len(population))
    parts = [slice(start, start + step) for start in range(0, len(codes), step)]
    counts = np.array([np.bincount(codes[part], minlength=len(population)) for part in parts])
    ends = np.cumsum(population) - population + np.cumsum(counts, axis=0)
    values = np.empty((len(columns), len(codes)))

    def place(k: int) -> None:
        order = group_by_area(codes[parts[k]])
        target = np.arange(len(order)) + (ends[k] - np.cumsum(counts[k])).repeat(counts[k])
        for row, column in zip(values, columns, strict=True):
            row[target] = column[parts[k]][order]

    in_threads(place, range(len(parts)))
    return values


def count_units(codes: Ints) -> Ints:
    """`bincount` without its 64-bit copy of the codes."""
    areas = int(codes.max()) + 1
    starts = range(0, len(codes), 8 * _BLOCK)
    return np.asarray(sum(np.bincount(codes[k : k + 8 * _BLOCK], minlength=areas) for k in starts))


def moments(values: Floats, population: Ints) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each run of values, with gaps left out."""
    starts = np.cumsum(population) - population
    seen = ~np.isnan(values)
    count = np.add.reduceat(seen, starts, dtype=np.int64)
    # Measuring from a value of the area keeps a constant area's spread at exactly zero.
    origin = np.fmin.reduceat(values, starts)
    shifted = values - origin.repeat(population)
    shifted[~seen] = 0.0
    mean = np.add.reduceat(shifted, starts) / np.where(count > 0, count, np.nan)
    shifted -= mean.repeat(population)
    shifted[~seen] = 0.0
    squares = np.add.reduceat(np.square(shifted, out=shifted), starts)
    return origin + mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
