"""Systematic sampling along a sorted list."""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.design.selection.base import DrawBatch, Selection, StageFrame
from allocate.design.streams import keys, scaled

_STARTS = 15  # a stream of random numbers
_TIES = 16  # another
_BLOCK = 1_000_000  # units that are put in order at once


class Systematic(Selection):
    """Unit k is taken if some u + j falls in (C_k - pi_k, C_k], for whole j (Madow 1949).

    C_k cumulates the probabilities along the sorted list of a stratum, and the start u is uniform
    on (0, 1). Units that tie go in random order. A sample lists its units along the list.
    """

    takes = frozenset({"sort", "size_measure", "reserve"})
    needs = "sort"
    variance = "successive-differences"
    variance_in_words = "successive differences along the sort order"
    order_column = "systematic_order"

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        is_random = (frame.sizes > 0) & (frame.sizes < frame.population)
        start = np.full(len(frame.sizes), 0.5)
        start[is_random] = generator.random(np.count_nonzero(is_random))
        return np.asarray(_walk(frame, _sorted(frame)[None], start[None])[0])

    def batch(self, frame: StageFrame) -> DrawBatch:
        assert frame.rank is not None
        order = _sorted(frame)
        differs = (np.diff(frame.rank[order]) != 0) | (np.diff(frame.stratum) != 0)
        run = np.append(0, np.cumsum(differs))  # of units that tie
        tied = np.flatnonzero(np.bincount(run)[run] > 1)
        start_keys = keys(_STARTS, np.arange(len(frame.sizes)))
        tie_keys = keys(_TIES, tied)

        def some(replicates: Ints) -> Ints:
            orders = order[None]
            if len(tied):
                shuffled = run[tied] + scaled(keys(replicates, _TIES)[:, None], tie_keys, 0.5)
                orders = np.tile(order, (len(replicates), 1))
                orders[:, tied] = order[tied][shuffled.argsort(axis=1)]
            return _walk(frame, orders, scaled(keys(replicates, _STARTS)[:, None], start_keys, 1.0))

        def draw(replicates: Ints) -> Ints:
            step = max(_BLOCK // len(order), 1) if len(tied) else len(replicates)
            firsts = range(0, len(replicates), step)
            return np.concatenate([some(replicates[first : first + step]) for first in firsts])

        return draw


def _sorted(frame: StageFrame) -> Ints:
    assert frame.rank is not None
    return np.lexsort([frame.rank, frame.stratum])


def _walk(frame: StageFrame, orders: Ints, starts: Floats) -> Ints:
    """(R, n): the units met from the `starts` (R, H), along one order for all or one for each."""
    chosen = []
    # Adding this to each order's cumulated probabilities makes one rising list of them all.
    offset = (frame.sizes.max() + 1.0) * np.arange(len(orders))[:, None]
    for h, units in enumerate(np.split(orders, frame.starts[1:], axis=1)):
        if n := int(frame.sizes[h]):
            ends = np.cumsum(frame.probability[units], axis=1)
            points = (starts[:, [h]] + np.arange(n)) * (ends[:, -1:] / n)
            ends[:, -1] += 0.5  # so that no rounding takes a point past the last unit
            met = np.searchsorted((ends + offset).ravel(), points + offset, side="right")
            chosen.append(units.ravel()[met])
    return np.concatenate(chosen, axis=1) if chosen else np.empty((len(starts), 0), dtype=np.int64)
