"""Two-stage samples, many at once: clusters by Sampford's design, then units at random."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.labels import name_some
from allocate.design.design import Design, whole_per_area
from allocate.design.selection.simple import StratifiedSampler, positions
from allocate.design.streams import keys, scaled
from allocate.errors import InputError

_CLUSTERS, _UNITS, _CERTAIN, _ACCEPTANCE = 11, 12, 13, 14  # separate streams of random numbers
_BLOCK = 400_000  # clusters given a random number at once


def certain_from(larger: Ints, rest: Ints, measure: Ints) -> Ints:
    """The least number of clusters to draw at which one of this `measure` is certain.

    By falling measure, `larger` clusters come before it, and the others have `rest` in all.
    """
    return np.asarray(larger - (-rest // measure))


def enlarged_take(take: Ints, size: Ints, interval: Floats) -> Ints:
    """A certain cluster's take at the rate of the others: `take` units per `interval`."""
    return np.asarray(np.clip(np.rint(take * size / interval).astype(np.int64), take, size))


@dataclass(frozen=True, eq=False)
class Stages:
    """A two-stage design on M clusters, which are numbered area after area."""

    counts: Ints  # (D,) clusters in each area
    sizes: Ints  # (M,) units in each cluster
    psus: Ints  # (D,) clusters to select
    probability: Floats  # (M,) of being selected; exactly 1 for a certain cluster
    takes: Ints  # (M,) units to draw from a selected cluster

    @classmethod
    def of(
        cls,
        design: Design,
        labels: pd.Index,
        counts: Ints,
        sizes: Ints,
        name: str = "The plan",
        source: str = "the frame",
    ) -> "Stages":
        psus = whole_per_area(design.psus, labels, f"{name}: the number of clusters", source)
        take = whole_per_area(design.take, labels, f"{name}: the take", source)
        if (over := psus > counts).any():
            first = int(over.argmax())
            raise InputError(
                f"{name} asks for more clusters than {source} has in {name_some(labels[over])} "
                f"({psus[first]:,} of {counts[first]:,}). Plan again with this file as `frame=`."
            )
        if (empty := (psus > 0) & (take == 0)).any():
            raise InputError(
                f"{name} takes no unit from the clusters of {name_some(labels[empty])}."
            )
        area = np.arange(len(counts)).repeat(counts)
        measure = sizes if design.psu_selection == "size" else np.ones_like(sizes)
        order, certain = np.lexsort((-measure, area)), np.empty(len(sizes), dtype=bool)
        ranked, ends = measure[order], np.cumsum(measure)[np.cumsum(counts) - 1]
        rest = ends[area] - np.cumsum(ranked) + ranked
        certain[order] = certain_from(positions(counts), rest, ranked) <= psus[area]
        left = psus - np.bincount(area[certain], minlength=len(counts))
        rest = np.bincount(area, measure * ~certain, len(counts))
        probability = np.where(certain, 1.0, measure * ratio(left * 1.0, rest)[area])
        takes = np.minimum(take[area], sizes)
        if design.self_weighting and design.psu_selection == "size":
            mean = ratio(np.bincount(area, sizes, len(counts)), counts)
            interval = np.where(left > 0, ratio(rest, left), mean)[area]
            takes = np.where(certain, enlarged_take(take[area], sizes, interval), takes)
        return cls(counts, sizes, psus, probability, takes)

    @property
    def area(self) -> Ints:
        return np.arange(len(self.counts)).repeat(self.counts)

    def widths(self) -> Ints:
        """(m,) the most units that each selected cluster can give, an area's certain ones first."""
        area, sure = self.area, self.probability == 1
        widest = np.zeros(len(self.counts), dtype=np.int64)
        np.maximum.at(widest, area[~sure], self.takes[~sure])
        widths = widest.repeat(self.psus)
        certain = np.bincount(area[sure], minlength=len(widest)).repeat(self.psus)
        widths[positions(self.psus) < certain] = self.takes[sure]
        return widths


class TwoStageSampler:
    """Draws R samples into one layout of m selected clusters and n places.

    `areas` gives each selected cluster's area, and `slots` each place's selected cluster. A cluster
    smaller than the take leaves places empty. A cluster has the same random numbers under every
    design, so the samples of two plans overlap about as far as they can.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages, area, count = stages, stages.area, len(stages.counts)
        self._starts = np.cumsum(stages.sizes) - stages.sizes
        self._certain = np.flatnonzero(stages.probability == 1)
        random = np.flatnonzero((stages.probability > 0) & (stages.probability < 1))
        sure = np.bincount(area[self._certain], minlength=count)
        self.areas: Ints = np.arange(count).repeat(stages.psus)
        self._sure: Mask = positions(stages.psus) < sure[self.areas]

        # Areas with about as many clusters share one padded table.
        listed = np.bincount(area[random], minlength=count)
        kind, self._lotteries = np.ceil(1.5 * np.log2(np.maximum(listed, 1))), []
        for value in np.unique(kind[listed > 0]):
            own = (kind == value) & (listed > 0)
            members = random[own[area[random]]]
            lottery = _Sampford(members, stages.probability[members], listed[own])
            self._lotteries.append((np.flatnonzero(own[self.areas] & ~self._sure), lottery))

        self._widths, takes = stages.widths(), stages.takes[self._certain]
        self.slots: Ints = np.arange(len(self.areas)).repeat(self._widths)
        sizes = stages.sizes[self._certain]
        self._inside = StratifiedSampler(sizes, takes) if len(sizes) else None
        self._shift = (self._starts[self._certain] - np.cumsum(sizes) + sizes).repeat(takes)

    def clusters(self, replicates: Ints) -> Ints:
        """(R, m) cluster numbers, area after area, with an area's certain ones first."""
        chosen = np.empty((len(replicates), len(self.areas)), dtype=np.int64)
        chosen[:, self._sure] = self._certain
        step = max(_BLOCK // len(self._starts), 1)
        for start in range(0, len(replicates), step):
            for columns, lottery in self._lotteries:
                chosen[start : start + step, columns] = lottery.draw(replicates[start:][:step])
        return chosen

    def units(self, replicates: Ints, clusters: Ints) -> Ints:
        """(R, n) unit numbers, counted cluster after cluster, with -1 in an empty place."""
        units = np.empty((len(replicates), len(self.slots)), dtype=np.int64)
        if self._inside is not None:
            drawn = self._inside.draw(keys(replicates, _CERTAIN))
            units[:, self._sure[self.slots]] = drawn + self._shift
        first, root = np.cumsum(self._widths) - self._widths, keys(replicates, _UNITS)[:, None]
        for width in np.unique(self._widths[~self._sure]):
            columns = np.flatnonzero((self._widths == width) & ~self._sure)
            own = clusters[:, columns]
            ranks = _floyd(keys(root, own), self._stages.sizes[own], int(width))
            found = np.where(ranks < 0, -1, ranks + self._starts[own])
            units[:, first[columns] + np.arange(width)[:, None]] = found.swapaxes(0, 1)
        return units


def _floyd(seeds: Ints, sizes: Ints, take: int) -> Ints:
    """(take, ...): distinct ranks below each of `sizes` by Floyd's algorithm; negative for none."""
    ranks = np.empty((take, *sizes.shape), dtype=np.int64)
    for step in range(take):
        top = sizes - take + step
        rank = scaled(seeds, keys(_UNITS, take - 1 - step), top + 1.0).astype(np.int64)
        ranks[step] = np.where((top < 0) | (ranks[:step] == rank).any(axis=0), top, rank)
    return ranks


class _Sampford:
    """Sampford's design in several areas at once, by accepting or rejecting Pareto samples.

    Pareto sampling takes the m clusters with the least odds(U) / odds(pi). Let the last one taken
    be k, with the value x. Accepting with probability (1 - pi_k + pi_k x) / max(1, x) leaves a
    sample s the probability prod odds(pi) * sum (1 - pi) over s, which is Sampford's. As x is
    near 1, most samples are accepted.
    """

    def __init__(self, members: Ints, probability: Floats, counts: Ints) -> None:
        listed = np.arange(counts.max()) < counts[:, None]
        self._members, self._chance = np.zeros(listed.shape, dtype=np.int64), np.zeros(listed.shape)
        self._members[listed], self._chance[listed] = members, probability
        self._against = ratio(1 - self._chance, self._chance, np.inf)
        self._keys = keys(_CLUSTERS, self._members)
        self._wanted = np.rint(self._chance.sum(axis=1)).astype(np.int64)

    def draw(self, replicates: Ints) -> Ints:
        """(R, sum of m) cluster numbers."""
        count, most = len(self._wanted), int(self._wanted.max())
        found = np.empty((len(replicates), count, most), dtype=np.int64)
        row, area = np.divmod(np.arange(len(replicates) * count), count)
        attempt = 0
        while len(row):
            root = keys(keys(replicates, _CLUSTERS), attempt)[row]
            uniform = scaled(root[:, None], self._keys[area], 1.0) + 2.0**-53
            value = uniform / (1 - uniform) * self._against[area]
            order, each = value.argsort(axis=1)[:, :most], np.arange(len(row))
            last = order[each, self._wanted[area] - 1]
            x, chance = value[each, last], self._chance[area, last]
            found[row, area] = self._members[area[:, None], order]
            test = scaled(keys(root, _ACCEPTANCE), self._keys[area, 0], np.maximum(x, 1.0))
            again = test >= 1 - chance + chance * x
            row, area, attempt = row[again], area[again], attempt + 1
        return np.asarray(found[:, np.arange(most) < self._wanted[:, None]])
