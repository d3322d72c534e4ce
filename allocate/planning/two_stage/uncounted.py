"""An area whose clusters are neither listed nor counted, and whose take is still to be chosen.

With a take of b, its N units are taken to lie in M = N // b clusters of nearly one size. That gives
the textbook's design effect 1 + (b - 1) icc at every take. Each take thus has clusters of its own,
and the figures here are those that `variance.Designs` gives for them, for many takes at once.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.planning.two_stage.variance import AreaClusters, Components, Designs


@dataclass(frozen=True, eq=False)
class Uncounted(AreaClusters):
    """Its one class is the area itself, so that its `Components` hold the two variances."""

    least_take: int = 1

    @classmethod
    def of(cls, population: int, least_take: int, *, by_size: bool) -> "Uncounted":
        one = np.ones(1, dtype=np.int64)
        return cls(population * one, one, by_size, least_take=least_take)

    @property
    def total(self) -> int:
        return self.count_at(self.least_take)

    def count_at(self, take: int) -> int:
        return max(self.population // take, 1)

    def units_at(self, take: int) -> int:
        return self.population

    def largest_take(self, psus: int, room: int) -> int:
        return min(room, self.population) // psus

    def designs(self, psus: Ints, takes: Ints) -> Designs:
        return _UncountedDesigns(self, psus, takes)


class _UncountedDesigns(Designs):
    """Arrays of the shape (2, a, b) are for the clusters with one more unit, and for the rest."""

    def __init__(self, clusters: Uncounted, psus: Ints, takes: Ints) -> None:
        self._clusters = clusters
        population = clusters.population
        self._total = np.maximum(population // takes, 1)
        self._exists = psus[:, None] <= self._total
        self._drawn = np.minimum(psus[:, None], self._total)
        self._take = np.minimum(takes, population)
        whole, extra = np.divmod(population, self._total)
        self._size = np.array([whole + 1, whole])[:, None] * 1.0
        self._count = np.array([extra, self._total - extra])[:, None]
        measure = self._size if clusters.by_size else np.ones_like(self._size)
        chance = self._drawn * measure / (measure * self._count).sum(axis=0)
        larger_are_certain = (chance[0] >= 1) & (extra > 0)
        rest = (self._drawn - extra) / (self._total - extra)
        self._chance = np.where(larger_are_certain, [np.ones_like(rest), rest], chance.clip(max=1))
        self.certain = np.where(self._drawn == self._total, self._total, extra * larger_are_certain)

    def possible(self) -> Mask:
        return np.asarray(self._exists)

    def units(self) -> Ints:
        return np.asarray(self._drawn * self._take)

    def expected_units(self) -> Floats:
        return self.units() * 1.0

    def largest_weight(self) -> Floats:
        weights = self._size / self._chance / self._take
        return np.asarray(np.where(self._count > 0, weights, 0.0).max(axis=0))

    def variance(self, parts: Components, rate: float = 1.0) -> Floats:
        size = self._size
        weight = self._count / self._chance
        of_effects = (size**2 * (weight - self._count)).sum(axis=0)
        of_units = (weight * size**2 / self._take - self._count * size).sum(axis=0)
        of_nonresponse = (1 / rate - 1) * (weight * size**2).sum(axis=0) / self._take
        within = parts.within[:, :, None]
        between = parts.effect[:, :, None] - within / self._clusters.population
        variance = between * of_effects + within * of_units + (between + within) * of_nonresponse
        if not self._clusters.by_size:  # the sample's size then varies with its clusters
            total = self._total
            spread = ratio(self._count.prod(axis=0) * 1.0, total * (total - 1.0))
            of_sizes = total * (total / self._drawn - 1) * spread
            variance += parts.level[:, None, None] ** 2 * of_sizes
        return np.asarray(variance.clip(0))
