"""Design variances of weighted sums, as bilinear forms in the weighted unit values."""

from functools import cached_property
from typing import Literal, Protocol, TypeAlias

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.certainty import TOLERANCE, is_certain
from allocate.design.groups import Cells, Groups

Lonely: TypeAlias = Literal["average", "adjust", "certainty", "remove", "fail"]
"""What a stratum with one random unit adds to a variance, named as in R survey's lonely.psu.

The mean of the other strata; its squared distance from the mean of all units; nothing (the next
two); or a missing value.
"""


class Form(Protocol):
    """The variance estimator of sum(u) is u' M u, for values u of shape (R, n)."""

    @property
    def is_clustered(self) -> bool:
        """Whether clusters were drawn first."""

    @property
    def blocks(self) -> Groups:
        """The parts of the sample that are independent: M is 0 between two of them."""

    @property
    def lonely(self) -> Mask:
        """(1 or R, H): the strata that have only one random first-stage unit."""

    def apply(self, u: Floats) -> Floats:
        """M u."""

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        """(R, D): the variance when u is set to 0 outside the area.

        `added` are further terms of the variance, which the rule for lonely strata applies to.
        """

    def whole(self, u: Floats) -> Floats:
        """(R,): the variance of the sum over all areas."""

    def degrees(self) -> Floats:
        """(1 or R, D): each area's random first-stage units less their strata."""

    def degrees_of_whole(self) -> Floats:
        """(1 or R,): all random first-stage units less their strata."""


class StratifiedForm:
    """sum_h n_h / (n_h - 1) sum_k c_k (u_k - ubar_h)^2, with ubar weighted by c.

    c = 1 - pi is exact for simple random sampling and Hajek's approximation otherwise. c = 1 is the
    with-replacement approximation. A stratum with one random unit follows the rule `lonely` in a
    sum with other strata. An area that has only such strata has no estimate.

    A cluster may lie in several areas. Then `areas` and the values of `by_area` are for the parts
    of the clusters, and `unit_of_part` gives each part's cluster.
    """

    is_clustered = False

    def __init__(
        self,
        areas: Groups,
        strata: Groups,
        c: Floats,
        lonely: Lonely = "average",
        *,
        unit_of_part: Ints | None = None,
    ) -> None:
        c = np.where(c > TOLERANCE, c, 0.0)  # a certain unit adds no variance
        self._areas = areas
        self._strata = strata
        self._unit_of_part = unit_of_part
        self._c = c
        self._rule = lonely
        self._count = count = strata.sum((c > 0).astype(np.float64))
        self._mass = strata.sum(c)
        self.lonely: Mask = count == 1
        self._factor = ratio(count, count - 1)
        self._scaled = c * strata.spread(self._factor)

    @property
    def blocks(self) -> Groups:
        return self._strata

    def is_exact(self, weight: Floats) -> bool:
        """Whether this is the plain without-replacement form for these weights."""
        return not self.lonely.any() and bool(np.allclose(self._c, 1 - 1 / weight, rtol=1e-9))

    def _centred(self, u: Floats) -> Floats:
        mean = ratio(self._strata.sum(self._c * u), self._mass)
        return np.asarray(u - self._strata.spread(mean))

    def apply(self, u: Floats) -> Floats:
        return np.asarray(self._scaled * self._centred(u))

    def by_stratum(self, u: Floats) -> Floats:
        """(R, H), with 0 for a stratum of one random unit."""
        return self._strata.sum(self._scaled * np.square(self._centred(u)))

    def whole(self, u: Floats) -> Floats:
        variance = self.by_stratum(u).sum(axis=1)
        if not self.lonely.any():
            return np.asarray(variance)
        present = np.atleast_2d(self._strata.codes) < self._strata.count
        mean = (u * present).sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
        apart = (self._alone() * np.square(u - mean)).sum(axis=1)
        return self._ruled(variance, self.lonely.sum(axis=1), (self._count > 1).sum(axis=1), apart)

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        areas = self._areas
        strata = self._strata
        variance = self.by_stratum(u) if strata is areas else self._by_domain(u)
        if added is not None:
            variance = without_rounding_error(variance + added, variance)
        if strata is areas:
            return np.where(self.lonely, np.nan, variance)
        if strata.count == 1 or not self.lonely.any():
            return np.where(self.lonely.any(axis=1, keepdims=True), np.nan, variance)
        cells, cell_areas = self._cells
        alone = self._of_parts(self._alone())
        lonely = areas.sum((alone > 0) * 1.0)
        usable = cell_areas.sum((self._count[:, cells.second] > 1) * (cells.units.sizes > 0) * 1.0)
        mean = areas.spread(ratio(areas.sum(u), areas.sizes))
        apart = areas.sum(alone * np.square(u - mean))
        return self._ruled(variance, lonely, usable, apart)

    def _by_domain(self, u: Floats) -> Floats:
        """`by_area` where the areas are not the strata, with nothing for one-unit strata."""
        squares = self._areas.sum(self._of_parts(self._scaled) * u * u)
        weighted = self._of_parts(self._c) * u
        weight = ratio(self._factor, self._mass)
        if self._strata.count == 1:
            means = weight * self._areas.sum(weighted) ** 2
        else:
            cells, cell_areas = self._cells
            means = cell_areas.sum(weight[:, cells.second] * cells.units.sum(weighted) ** 2)
        return without_rounding_error(squares - means, squares)

    def degrees(self) -> Floats:
        random = self._of_parts((self._c > 0) * 1.0)
        if self._strata is self._areas or self._strata.count == 1:
            return (self._areas.sum(random) - 1).clip(0)
        cells, cell_areas = self._cells
        return cell_areas.sum((cells.units.sum(random) - 1).clip(0))

    def degrees_of_whole(self) -> Floats:
        return np.asarray((self._count - 1).clip(0).sum(axis=1))

    @cached_property
    def _cells(self) -> tuple[Cells, Groups]:
        """The areas crossed with the strata, and these cells by area."""
        strata = self._strata
        if self._unit_of_part is not None:
            strata = Groups(strata.codes[..., self._unit_of_part], strata.count)
        cells = Cells.of(self._areas, strata)
        return cells, Groups(cells.first, self._areas.count)

    def _of_parts(self, values: Floats) -> Floats:
        return values if self._unit_of_part is None else values[:, self._unit_of_part]

    def _alone(self) -> Floats:
        """c for the only random unit of a stratum, and 0 for the others."""
        return np.asarray(self._c * self._strata.spread(self.lonely * 1.0))

    def _ruled(self, variance: Floats, lonely: Floats, usable: Floats, apart: Floats) -> Floats:
        """The variance from `usable` strata, with what `lonely` ones add."""
        if self._rule == "average":
            variance = variance * (1 + ratio(lonely * 1.0, usable))
        elif self._rule == "adjust":
            variance = variance + apart
        unknown = self._rule == "fail" or (usable == 0) & ((lonely == 1) | (self._rule != "adjust"))
        return np.where((lonely > 0) & unknown, np.nan, variance)


class SuccessiveForm(StratifiedForm):
    """sum_h n_h / (n_h - 1) sum_k (c_k + c_l) / 4 (u_k - u_l)^2, where l comes just before k.

    It is for systematic samples. Unlike the spread about the stratum's mean, the steps between
    neighbours leave out the trend along `order`.
    """

    def __init__(
        self, areas: Groups, strata: Groups, c: Floats, order: Floats, lonely: Lonely = "average"
    ) -> None:
        super().__init__(areas, strata, c, lonely)
        self._order = order
        self._stratum = np.where(self._c > 0, strata.codes, strata.count)  # certain units go last

    @cached_property
    def _walk(self) -> Ints:
        return np.lexsort(np.broadcast_arrays(self._order, self._stratum))

    @cached_property
    def _step(self) -> Floats:
        stratum = self._along(self._stratum)
        are_neighbours = (stratum[:, 1:] == stratum[:, :-1]) & (stratum[:, 1:] < self._strata.count)
        scaled = self._along(self._scaled)
        return np.asarray((scaled[:, :-1] + scaled[:, 1:]) / 4 * are_neighbours)

    def _along(self, values: Floats) -> Floats:
        """(R, n): in the order of the walk."""
        return np.take_along_axis(np.atleast_2d(values), self._walk, axis=1)

    def _by_place(self, later: Floats, earlier: Floats | float = 0.0) -> Floats:
        """(R, n): what each step (R, n - 1) gives the later and the earlier of its two units."""
        along = np.zeros((len(later), later.shape[1] + 1))
        along[:, 1:] = later
        along[:, :-1] += earlier
        by_place = np.empty_like(along)
        np.put_along_axis(by_place, np.broadcast_to(self._walk, along.shape), along, axis=1)
        return by_place

    def is_exact(self, weight: Floats) -> bool:
        return False

    def apply(self, u: Floats) -> Floats:
        step = self._step * np.diff(self._along(u))
        return self._by_place(step, -step)

    def by_stratum(self, u: Floats) -> Floats:
        return self._strata.sum(self._by_place(self._step * np.square(np.diff(self._along(u)))))

    def _by_domain(self, u: Floats) -> Floats:
        u = self._along(u)
        same_area = np.diff(self._along(self._areas.codes)) == 0
        later = self._step * np.square(u[:, 1:] - same_area * u[:, :-1])
        earlier = self._step * np.square(u[:, :-1]) * ~same_area
        return self._areas.sum(self._by_place(later, earlier))


class TwoStageForm:
    """The variance between clusters, plus pi_i times the variance within each.

    It is unbiased for simple random sampling at both stages, and Hajek's approximation where the
    clusters have unequal probabilities. A cluster with one random unit shows no variance within,
    so it counts as drawn with replacement, which covers both stages.

    `clusters` assigns the n units to m clusters, and `areas` and `strata` assign the clusters. The
    strata are the areas by default. Where the areas cut across the clusters, `areas` assigns the
    units instead, and `crossing` says so. `first` (1 or R, m) holds the clusters' probabilities,
    and `second` (1 or R, n) those of the units within them. `first` = 0 gives the with-replacement
    approximation.
    """

    is_clustered = True

    def __init__(
        self,
        clusters: Groups,
        areas: Groups,
        first: Floats,
        second: Floats,
        *,
        strata: Groups | None = None,
        lonely: Lonely = "average",
        crossing: bool = False,
    ) -> None:
        self._clusters = clusters
        self._areas = areas
        self._strata = strata or areas
        self._crossing = crossing
        c_within = clusters.spread(first) * (1 - second)
        self._within = StratifiedForm(areas if crossing else clusters, clusters, c_within)
        c = np.where(self._within.lonely, 1.0, 1 - first) * (clusters.sizes > 0)
        self._parts = clusters  # the units by cluster and area
        cluster_of_part = None
        if crossing:
            parts = Cells.of(clusters, areas)
            self._parts = parts.units
            cluster_of_part = parts.first
            areas = Groups(np.where(parts.units.sizes > 0, parts.second, areas.count), areas.count)
        self._between = StratifiedForm(areas, self._strata, c, lonely, unit_of_part=cluster_of_part)
        self.lonely = self._between.lonely

    @cached_property
    def blocks(self) -> Groups:
        strata = self._strata
        stratum = self._clusters.spread(np.atleast_2d(strata.codes)).astype(np.int64)
        return Groups(np.where(self._clusters.present, stratum, strata.count), strata.count)

    def apply(self, u: Floats) -> Floats:
        between = self._clusters.spread(self._between.apply(self._clusters.sum(u)))
        return np.asarray(between + self._within.apply(u))

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        if self._crossing:
            within = self._within._by_domain(u)
        else:
            within = self._areas.sum(self._within.by_stratum(u))
        totals = self._parts.sum(u)
        if added is not None:  # its terms cancel a part of both stages
            return self._between.by_area(totals, within + added)
        return np.asarray(self._between.by_area(totals) + within)

    def whole(self, u: Floats) -> Floats:
        within = self._within.by_stratum(u).sum(axis=1)
        return np.asarray(self._between.whole(self._clusters.sum(u)) + within)

    def degrees(self) -> Floats:
        between = self._between.degrees()
        within = self._within.degrees()
        return np.where(between > 0, between, within if self._crossing else self._areas.sum(within))

    def degrees_of_whole(self) -> Floats:
        between = self._between.degrees_of_whole()
        return np.where(between > 0, between, self._within.degrees_of_whole())


class JointForm:
    """The exact estimators from joint probabilities, with a_kl = 1 - pi_k pi_l / pi_kl.

    Horvitz and Thompson's is sum_kl a_kl u_k u_l. That of Sen, Yates and Grundy is
    -1/2 sum_kl a_kl (u_k - u_l)^2.
    """

    is_clustered = False

    def __init__(self, areas: Groups, joint: Floats, *, yates_grundy: bool) -> None:
        own = joint.diagonal()
        self.blocks = Groups(np.zeros(len(own), dtype=np.int64), 1)
        self.lonely: Mask = np.zeros((1, 1), dtype=bool)
        self._areas = areas
        self._matrix = 1 - np.outer(own, own) / joint
        if yates_grundy:
            self._matrix -= np.diag(self._matrix.sum(axis=1))
        self._random = ~is_certain(own) * 1.0
        codes: Ints = areas.codes
        self._inside = self._matrix * (codes[:, None] == codes)

    def apply(self, u: Floats) -> Floats:
        return np.asarray(u @ self._matrix)

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        variance = self._areas.sum(u * (u @ self._inside))
        return variance if added is None else variance + added

    def whole(self, u: Floats) -> Floats:
        return np.asarray(np.vecdot(u, self.apply(u)))

    def degrees(self) -> Floats:
        return (self._areas.sum(self._random[None]) - 1).clip(0)

    def degrees_of_whole(self) -> Floats:
        return np.asarray((self._random.sum(keepdims=True) - 1).clip(0))


def without_rounding_error(variance: Floats, terms: Floats) -> Floats:
    """0 for a variance that is only what rounding has left of `terms` that cancel."""
    return np.where(variance <= 1e-14 * terms, 0.0, variance)


def with_shared_part(form: Form, areas: Groups, own: Floats, shared: Floats, b: Floats) -> Floats:
    """(R, D) variances of sum_k (I_dk own_k + b_d' shared_k), for shared (p, R, n), b (p, R, D)."""
    variance = form.by_area(own)
    for column, factor in zip(shared, b, strict=True):
        applied = form.apply(column)
        covariance = np.einsum("prn,rn->pr", shared, applied)
        cross_terms = 2 * areas.sum(own * applied) + np.einsum("pr,prd->rd", covariance, b)
        variance = variance + factor * cross_terms
    return variance
