"""Stratified simple random samples without replacement, many at once, in time linear in n."""

import numpy as np

from allocate.arrays import Ints
from allocate.design.streams import keys, scaled

_CACHED = 32_000  # random numbers made at a time, which the processor's cache can hold


class StratifiedSampler:
    """Draws `sizes[d]` of the `population[d]` units of each stratum. Units are numbered throughout.

    Place j of stratum d uses the same random number whatever the sizes, so the samples of two plans
    overlap about as far as they can.
    """

    def __init__(self, population: Ints, sizes: Ints) -> None:
        self._total, start = int(population.sum()), np.cumsum(population) - population
        # Past one half it is quicker to draw the units that are left out.
        inverted = 2 * sizes > population
        drawn = np.where(inverted, population - sizes, sizes)
        stratum = np.repeat(np.arange(len(sizes)), drawn)
        self._keys = keys(keys(0, stratum), positions(drawn))
        self._type = _index_type(self._total)
        self._start = start[stratum].astype(self._type)
        self._size = population[stratum].astype(np.float64)

        self._place_inverted = inverted[stratum]
        self._out_inverted = inverted.repeat(sizes)
        whole = np.where(inverted, population, 0)
        self._listed = start.repeat(whole) + positions(whole)
        self._to_list = (np.cumsum(whole) - whole - start)[stratum][self._place_inverted]

    def draw(self, replicates: Ints) -> Ints:
        """Unit numbers (R, n), stratum after stratum, for R replicate keys."""
        units = self._distinct(replicates)
        if not self._out_inverted.any():
            return units
        rows = len(replicates)
        kept = np.ones((rows, len(self._listed)), dtype=bool)
        kept[np.arange(rows)[:, None], units[:, self._place_inverted] + self._to_list] = False
        sample = np.empty((rows, len(self._out_inverted)), dtype=np.int64)
        sample[:, ~self._out_inverted] = units[:, ~self._place_inverted]
        listed = np.broadcast_to(self._listed, kept.shape)
        sample[:, self._out_inverted] = listed[kept].reshape(rows, -1)
        return sample

    def _distinct(self, replicates: Ints) -> Ints:
        """Draw with replacement, then draw each repeat again until it is new."""
        units = np.empty((len(replicates), len(self._keys)), dtype=self._type)
        step = _CACHED // (len(self._keys) + 1) + 1
        for start in range(0, len(units), step):
            part = units[start : start + step]
            part[:] = scaled(replicates[start : start + step, None], self._keys, self._size)
            part += self._start
            part.sort(axis=1)
        # Offsetting each row makes one sorted list that serves all rows.
        kind = _index_type(len(units) * self._total)
        offset: Ints = np.arange(len(units), dtype=kind) * self._total
        taken = [(units + offset[:, None]).reshape(-1)]
        repeats = np.flatnonzero(taken[0][1:] == taken[0][:-1]) + 1
        while len(repeats):
            row, place = np.divmod(repeats, units.shape[1])
            again = keys(self._keys[place], len(taken))
            unit = scaled(replicates[row], again, self._size[place]).astype(kind)
            unit += self._start[place]
            fresh, first = np.unique(unit + offset[row], return_index=True)
            for known in taken:
                if len(known):
                    new = known.take(known.searchsorted(fresh), mode="clip") != fresh
                    fresh, first = fresh[new], first[new]
            units.put(repeats[first], unit[first])
            taken.append(fresh)
            repeats = np.delete(repeats, first)
        return units.astype(np.int64, copy=False)


def _index_type(count: int) -> type[np.signedinteger]:
    """The narrower type is faster to sort and search."""
    return np.int32 if count < 2**31 else np.int64


def positions(counts: Ints) -> Ints:
    """0, 1, ... within each run."""
    return np.asarray(np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts))
