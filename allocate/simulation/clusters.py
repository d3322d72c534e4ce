"""The clusters of a simulated population: the register's own, or ones built from a correlation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.constraints import per_area
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.design.groups import positions, starts_of
from allocate.errors import InputError

if TYPE_CHECKING:
    from allocate.simulation.population import Population

_BUILT_PER_DRAWN = 50  # more clusters than this for each one drawn change a variance by under 2%


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters of consecutive units, area after area.

    `sorted_share` is NaN where they are the register's own. Elsewhere they have one size, and each
    takes that share of its units from one stretch of the area's sorted values, and the others
    evenly from all over. The variance between them is then the square of the share times the
    area's, and every unit is in exactly one.
    """

    population: "Population"
    per_area: Ints  # (D,)
    sizes: Ints  # (M,)
    sorted_share: Floats  # (D,)

    @classmethod
    def of(cls, population: "Population", design: Design, name: str) -> "Clustering":
        labels = population.labels
        size = population.sizes
        source = population.source
        if design.size_measure is not None:
            raise InputError(
                f"{name}: clusters are drawn by their units. Leave out `size_measure=`."
            )
        icc, planned, psus = (
            per_area(given, labels, name, source)
            for given in (design.icc, design.psu_count, design.psus)
        )
        icc = np.where(psus == 0, 0.0, icc)
        planned = np.where(psus == 0, 1.0, planned)
        area, own = _own_clusters(population)
        counts = np.bincount(area, minlength=len(size))
        built = ~np.isnan(icc + planned + psus) & ((counts == 0) | (size != population.stored))
        if (lacking := ~built & (counts == 0)).any():
            raise InputError(
                f"{name} has two stages, but {source} has no clusters in "
                f"{name_some(labels[lacking])}. Name their column with `psu=`."
            )
        if design.sort and (built & (psus > 0)).any():
            raise InputError(
                f"{name} sorts its clusters, but those of {name_some(labels[built])} would have to "
                "be made up from `icc=`. Leave out `sort=`, or give a register with its clusters."
            )
        wanted = np.minimum(np.minimum(planned, size), _BUILT_PER_DRAWN * np.maximum(psus, 1))
        counts = np.where(built, wanted, counts).astype(np.int64)
        sizes = even_sizes(size, counts)
        sizes[~built.repeat(counts)] = own[~built[area]]
        share = np.sqrt(icc + (1 - icc) * counts / size)
        return cls(population, counts, sizes, np.where(built, share, np.nan))

    @cached_property
    def _starts(self) -> Ints:
        return starts_of(self.sizes)

    @cached_property
    def _members(self) -> "_Members | None":
        return None if np.isnan(self.sorted_share).all() else _Members(self.population, self)

    def units(self, clusters: Ints, numbers: Ints) -> Ints:
        places = self._starts[clusters] + numbers
        return (
            np.asarray(places) if self._members is None else self._members.units(places, clusters)
        )

    def first_along(self, rank: Ints) -> Ints:
        return np.minimum.reduceat(rank, self._starts)


def even_sizes(population: Ints, counts: Ints) -> Ints:
    whole, extra = np.divmod(population, counts)
    return np.asarray(whole.repeat(counts) + (positions(counts) < extra.repeat(counts)))


def _own_clusters(population: "Population") -> tuple[Ints, Ints]:
    """The area and the size of each cluster that has a unit."""
    if population.cluster_of_record is None:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    area = np.arange(len(population.stored)).repeat(population.stored)
    first = np.flatnonzero(
        np.diff(population.cluster_of_record, prepend=-1) | np.diff(area, prepend=-1)
    )
    sizes = np.add.reduceat(_copies(population), first)
    return area[first][sizes > 0], sizes[sizes > 0]


def _copies(population: "Population") -> Ints:
    assert population.frame.units is not None
    return np.broadcast_to(population.frame.units.copies, int(population.stored.sum()))


class _Members:
    """Finds the population's unit for a place in a cluster that was built."""

    def __init__(self, population: "Population", clustering: Clustering) -> None:
        self._size = population.sizes
        self._built = ~np.isnan(clustering.sorted_share)
        self._first = np.cumsum(self._size) - self._size
        self._area = np.arange(len(self._size)).repeat(clustering.per_area)
        share = np.nan_to_num(clustering.sorted_share)
        ends = np.cumsum(clustering.sizes) - self._first[self._area]
        self._starts = ends - clustering.sizes
        self._before = np.floor(self._starts * share[self._area]).astype(np.int64)
        self._after = np.floor(ends * share[self._area]).astype(np.int64)
        self._sorted = np.floor(self._size * share).astype(np.int64)
        self._others = np.maximum(self._size - self._sorted, 1)
        self._stride = np.array([_golden_stride(int(count)) for count in self._others])

        copies = _copies(population)
        area = np.arange(len(self._size)).repeat(population.stored)
        order = np.lexsort((population.values[-1], area))
        self._ends = np.cumsum(copies[order])
        self._shift = np.cumsum(copies)[order] - self._ends

    def units(self, places: Ints, clusters: Ints) -> Ints:
        """For places counted cluster after cluster, and the cluster that each is in."""
        area = self._area[clusters]
        size = self._size[area]
        place = places - self._first[area]
        own = self._before[clusters] + place - self._starts[clusters]
        other = (place - self._after[clusters]) * self._stride[area] % self._others[area]
        # The two sequences interleave and leave no rank out (Beatty).
        rank = self._first[area] + np.where(
            own < self._after[clusters],
            -(-(own + 1) * size // np.maximum(self._sorted[area], 1)) - 1,
            other * size // self._others[area],
        )
        found = rank + self._shift[np.searchsorted(self._ends, rank, side="right")]
        return np.where(self._built[area], found, places)


def _golden_stride(count: int) -> int:
    """A step that visits each of `count` places once, and spreads any few visits evenly."""
    stride = max(round(count * (math.sqrt(5) - 1) / 2), 1)
    while math.gcd(stride, count) > 1:
        stride += 1
    return stride
