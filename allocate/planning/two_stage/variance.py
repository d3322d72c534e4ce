"""The size and the variance of one area's two-stage sample, for many designs at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.two_stage import certain_from, enlarged_take


@dataclass(frozen=True, eq=False)
class Components:
    """How V variables vary between and within an area's clusters, summed by cluster size."""

    deviation: Floats  # (V, K) of the clusters' means from the area's
    square: Floats  # (V, K) of those deviations
    within: Floats  # (V, K) the clusters' variances, with divisor N_i - 1
    effect: Floats  # (V, K) the variances of the clusters' means, where these are not known
    level: Floats  # (V,) the area's mean; 0 leaves out the error in the estimated area size
    spread: Floats  # (V,) the variance of all the area's units

    @classmethod
    def from_icc(
        cls,
        clusters: "AreaClusters",
        icc: Floats,
        mean: Floats,
        spread: Floats,
        eligible: Floats | float = 1.0,
    ) -> "Components":
        """A cluster's mean varies by the cluster's own effect and by the mean of its units'.

        A unit's value is the sum over its `eligible` people, who share their cluster's effect.
        """
        within = (eligible * (1 - icc) * spread)[:, None] * clusters.count
        effect = (eligible**2 * icc * spread)[:, None] * clusters.count + within / clusters.size
        none = np.zeros_like(within)
        return cls(none, none, within, effect, eligible * mean, spread)

    def joined(self, other: "Components") -> "Components":
        """The variables of both."""
        return Components(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def times(self, factors: Floats) -> "Components":
        """The components whose sampling variances are the (V,) `factors` times these."""
        if (factors == 1).all():
            return self
        factor = factors[:, None]
        return Components(
            self.deviation * np.sqrt(factor),
            self.square * factor,
            self.within * factor,
            self.effect * factor,
            self.level * np.sqrt(factors),
            self.spread,
        )


@dataclass(frozen=True, eq=False)
class AreaClusters:
    """One area's clusters, in K classes by falling size, and how they are selected."""

    size: Ints  # (K,)
    count: Ints  # (K,)
    by_size: bool
    enlarges: bool = False  # whether the take of a certain cluster grows with its size
    whole_takes: bool = False  # and then by whole takes, so that a village holds several clusters

    @property
    def total(self) -> int:
        return int(self.larger[0, -1])

    @cached_property
    def population(self) -> int:
        return int(self.size @ self.count)

    def count_at(self, take: int) -> int:
        """The number of clusters, which depends on the take only where it is not known."""
        return self.total

    def units_at(self, take: int) -> int:
        """The most units that any number of clusters gives at a take up to this."""
        return self.population if self.enlarges else int(np.minimum(self.size, take) @ self.count)

    def largest_take(self, psus: int, room: int) -> int:
        """The largest take at which this many clusters may have at most `room` units."""
        before = self.larger[0, :-1]
        count = np.minimum(np.maximum(psus - before, 0), self.count)
        if count @ self.size <= room:
            return int(self.size[0])
        # The units rise in a straight line from one size of cluster to the next.
        smaller = count @ self.size - (count * self.size).cumsum()
        return int(((room - smaller) // count.cumsum()).max())

    def designs(self, psus: Ints, takes: Ints) -> "Designs":
        return Designs(self, psus, takes)

    @cached_property
    def measure(self) -> Ints:
        return self.size if self.by_size else np.ones_like(self.size)

    @cached_property
    def certain_from(self) -> Ints:
        """(K,): clusters of one size become certain together."""
        return certain_from(
            self.larger[0, :-1], self.larger[1, -1] - self.larger[1, :-1], self.measure
        )

    @cached_property
    def larger(self) -> Ints:
        """(2, K + 1) the number and the measure of the clusters before each class."""
        sums = np.zeros((2, len(self.size) + 1), dtype=np.int64)
        sums[0, 1:] = self.count.cumsum()
        sums[1, 1:] = (self.count * self.measure).cumsum()
        return sums

    def most_units(self, psus: Ints, takes: Ints) -> Ints:
        """(a, b) the units in the largest clusters, none with more than the take."""
        ends = self.count.cumsum()
        taken = np.minimum(self.size[:, None], takes)
        last = ends.searchsorted(psus)
        whole = (taken * self.count[:, None]).cumsum(axis=0)
        return np.asarray(whole[last] - (ends[last] - psus)[:, None] * taken[last])


class Designs:
    """Each of a numbers of clusters, all above 0, with each of b takes."""

    _enlarged: Ints | None = None  # (a, classes, b) the takes of the largest clusters

    def __init__(self, clusters: AreaClusters, psus: Ints, takes: Ints) -> None:
        self._clusters = clusters
        self._psus = psus
        self._takes = takes
        size = clusters.size
        classes = clusters.certain_from.searchsorted(psus, side="right")
        self.certain: Ints = clusters.larger[0, classes, None]  # (a, 1) or (a, b)
        left = psus - self.certain[:, 0]
        rest = clusters.larger[1, -1] - clusters.larger[1, classes]
        sure: Mask = np.arange(len(size)) < classes[:, None]
        self._chance = (left / np.maximum(rest, 1))[:, None] * clusters.measure
        self._chance[sure] = 1.0
        self._taken = np.minimum(size[:, None], takes)
        if clusters.enlarges and (top := int(classes.max())):
            mean = clusters.population / clusters.total
            interval = np.where(left > 0, rest / np.maximum(left, 1), mean)
            more = enlarged_take(
                takes, size[:top, None], interval[:, None, None], whole_takes=clusters.whole_takes
            )
            self._enlarged = np.where(sure[:, :top, None], more, self._taken[:top])

    def possible(self) -> Mask:
        """(a, b). Where villages hold several clusters, more clusters than villages visit all."""
        total = self._clusters.total
        if not self._clusters.whole_takes:
            return np.ones((len(self._psus), len(self._takes)), dtype=bool)
        held = self._psus[:, None] * self._takes + self._added
        return np.asarray((held <= total * self._takes) | (self._psus == total)[:, None])

    def enlarged(self) -> tuple[int, int]:
        """Of one design: the clusters that get more than the take, and the further takes."""
        if self._enlarged is None:
            return 0, 0
        take = self._takes[0]
        takes = self._enlarged[0, :, 0]
        count = self._clusters.count[: len(takes)]
        return int(count @ (takes > take)), int(count @ (-(-takes // take) - 1))

    def units(self) -> Ints:
        """(a, b) the most units that a sample can have."""
        units = self._clusters.most_units(self._psus, self._takes)
        return units + self._added

    def expected_units(self) -> Floats:
        return np.asarray((self._chance * self._clusters.count) @ self._taken + self._added)

    @cached_property
    def _added(self) -> Ints | int:
        if self._enlarged is None:
            return 0
        top = self._enlarged.shape[1]
        return np.asarray(self._clusters.count[:top] @ (self._enlarged - self._taken[:top]))

    def largest_weight(self) -> Floats:
        expansion = self._clusters.size / self._chance
        weights = expansion[:, :, None] / self._taken
        if self._enlarged is not None:
            top = self._enlarged.shape[1]
            weights[:, :top] = expansion[:, :top, None] / self._enlarged
        return np.asarray(weights.max(axis=1))

    def variance(self, parts: Components, rate: float = 1.0) -> Floats:
        """(V, a, b) the variance of the Horvitz-Thompson total.

        Nonresponse is at random, and made up for by the weights of the area's respondents.
        """
        size = self._clusters.size * 1.0
        unit = parts.within * (1 - 1 / size) + parts.square + parts.effect
        per_unit = size**2 * (parts.within + (1 / rate - 1) * unit)
        lost = (1 / rate - 1) * size * unit
        # With 1/n - 1/N, a cluster that is taken whole adds exactly nothing.
        second = per_unit[:, :, None] * (1 / self._taken - 1 / size[:, None]) + lost[:, :, None]
        inverse = 1 / self._chance
        variance = inverse @ second
        variance += self._between(parts, inverse)[:, :, None]
        if self._enlarged is not None:
            top = self._enlarged.shape[1]
            saved = 1 / self._taken[:top] - 1 / self._enlarged
            variance -= np.einsum("vk,akb->vab", per_unit[:, :top], saved)
            variance[variance < 1e-13 * per_unit.sum(axis=1)[:, None, None] / size[0]] = 0.0
        return np.asarray(variance)

    def _between(self, parts: Components, inverse: Floats) -> Floats:
        """(V, a) by Deville and Tille's form sum b_i (t_i / pi_i - their mean under b)^2.

        The b_i are one step of their fixed-point iteration, scaled to the right sum. That is exact
        for equal probabilities and for one cluster of two, and close for Sampford's design.
        """
        size = self._clusters.size * 1.0
        count = self._clusters.count
        chance = self._chance
        c = chance - chance * chance
        mass = np.maximum(c @ count, 1e-300)
        b = c / (1 - c / mass[:, None])
        whole = b @ count
        scale = ratio(mass, whole - ratio((b * b) @ count, whole))
        # By size, every cluster stands for the same number of units, and the level drops out.
        level = parts.level[:, None] * (not self._clusters.by_size)
        first = parts.deviation + level * count
        second = parts.square + level * (2 * parts.deviation + level * count)
        expansion = size * inverse
        lever = b * expansion
        squares = second @ (lever * expansion).T
        known = squares - ratio((first @ lever.T) ** 2, whole)
        unknown = (parts.effect * size**2) @ (inverse - 1).T
        return np.asarray(scale * np.where(known > 1e-13 * squares, known, 0.0) + unknown)


def homogeneity(clusters: list[AreaClusters], parts: list[Components]) -> Floats:
    """(V,) the share of the variance that lies between clusters drawn by size, with replacement."""
    pairs = list(zip(clusters, parts, strict=True))
    between = sum((p.square + p.effect) @ c.size for c, p in pairs)
    within = sum(p.within @ c.size for c, p in pairs)
    return ratio(np.asarray(between), np.asarray(between + within))


def classical_take(psu_cost: Floats, unit_cost: Floats, homogeneity: Floats) -> Floats:
    """The real take that minimises cost times variance where clusters are many and large."""
    return np.sqrt(ratio(psu_cost * (1 - homogeneity), unit_cost * homogeneity, np.inf))
