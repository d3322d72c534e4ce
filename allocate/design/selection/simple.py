"""Simple random sampling without replacement within strata."""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.design.groups import positions, starts_of
from allocate.design.selection.base import DrawBatch, Selection, StageFrame, simple_random_sample
from allocate.design.selection.sampford import SAMPFORD_OF_CLUSTERS
from allocate.design.streams import keys, scaled

_CACHED = 32_000  # random numbers made at a time, which the processor's cache can hold
_UNITS = 12  # a stream of random numbers
_CERTAIN = 13  # another


class Simple(Selection):
    """Every set of n_h of the N_h units of stratum h is equally likely.

    pi_k = n_h / N_h, and two units of a stratum have pi_kl = n_h (n_h - 1) / (N_h (N_h - 1)).
    """

    takes = frozenset({"reserve", "top_up"})

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        return simple_random_sample(frame.population, frame.sizes, generator)

    def batch(self, frame: StageFrame) -> DrawBatch:
        return StratifiedSampler(frame.population, frame.sizes).draw

    def for_clusters(self) -> Selection:
        return SAMPFORD_OF_CLUSTERS

    def joint_probabilities(self, frame: StageFrame, stratum: int, units: Ints) -> Floats:
        n = len(units)
        size = frame.population[stratum]
        return np.full((n, n), n * (n - 1) / max(size * (size - 1), 1))


SIMPLE = Simple()


class StratifiedSampler:
    """Draws `sizes[d]` of the `population[d]` units of each stratum. Units are numbered throughout.

    Place j of stratum d uses the same random number whatever the sizes, so the samples of two plans
    overlap about as far as they can.
    """

    def __init__(self, population: Ints, sizes: Ints) -> None:
        self._total = int(population.sum())
        start = starts_of(population)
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
        self._to_list = (starts_of(whole) - start)[stratum][self._place_inverted]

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
                    fresh = fresh[new]
                    first = first[new]
            units.put(repeats[first], unit[first])
            taken.append(fresh)
            repeats = np.delete(repeats, first)
        return units.astype(np.int64, copy=False)


def _index_type(count: int) -> type[np.signedinteger]:
    """The narrower type is faster to sort and search."""
    return np.int32 if count < 2**31 else np.int64


class WithinClusters:
    """Simple random samples within the clusters of R first-stage samples, in one layout.

    The m selected clusters of a sample come area after area, with an area's certain ones first.
    `slots` gives each of the n places its number among them. A cluster that is smaller than the
    take leaves places empty. A cluster has the same random numbers under every design, so the
    samples of two plans overlap about as far as they can.
    """

    def __init__(self, clusters: StageFrame, units: StageFrame) -> None:
        self._sizes = units.population
        self._widths = cluster_widths(clusters, units.sizes)
        self._is_certain = clusters.certain_first()
        self.slots: Ints = np.arange(len(self._widths)).repeat(self._widths)
        certain = clusters.probability == 1
        self._in_certain = None
        if certain.any():
            self._in_certain = StratifiedSampler(self._sizes[certain], units.sizes[certain])
        self._certain_starts = starts_of(self._sizes[certain]).repeat(units.sizes[certain])

    def draw(self, replicates: Ints, clusters: Ints) -> Ints:
        """(R, n): each unit's number within its cluster, and -1 in an empty place."""
        numbers = np.empty((len(replicates), len(self.slots)), dtype=np.int64)
        if self._in_certain is not None:
            drawn = self._in_certain.draw(keys(replicates, _CERTAIN))
            numbers[:, self._is_certain[self.slots]] = drawn - self._certain_starts
        first_place = starts_of(self._widths)
        root = keys(replicates, _UNITS)[:, None]
        for width in np.unique(self._widths[~self._is_certain]):
            slots = np.flatnonzero((self._widths == width) & ~self._is_certain)
            own = clusters[:, slots]
            drawn = _floyd(keys(root, own), self._sizes[own], int(width)).clip(-1)
            numbers[:, first_place[slots] + np.arange(width)[:, None]] = drawn.swapaxes(0, 1)
        return numbers


def cluster_widths(clusters: StageFrame, takes: Ints) -> Ints:
    """(m,): the most units that each selected cluster can give, an area's certain ones first."""
    certain = clusters.probability == 1
    widest = np.zeros(len(clusters.population), dtype=np.int64)
    np.maximum.at(widest, clusters.stratum[~certain], takes[~certain])
    widths = widest.repeat(clusters.sizes)
    widths[clusters.certain_first()] = takes[certain]
    return widths


def _floyd(seeds: Ints, sizes: Ints, take: int) -> Ints:
    """(take, ...): distinct numbers below `sizes` (Floyd's algorithm); negative for none."""
    numbers = np.empty((take, *sizes.shape), dtype=np.int64)
    for step in range(take):
        top = sizes - take + step
        number = scaled(seeds, keys(_UNITS, take - 1 - step), top + 1.0).astype(np.int64)
        numbers[step] = np.where((top < 0) | (numbers[:step] == number).any(axis=0), top, number)
    return numbers
