"""From samples and their responses to weights and a variance form.

A real survey is a batch of one, so a simulation judges the very weights that `estimate` uses.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.groups import Groups
from allocate.design.selection.base import Selection
from allocate.design.selection.simple import SIMPLE
from allocate.design.variance import Lonely, StratifiedForm, TwoStageForm


@dataclass(frozen=True, eq=False)
class Codes:
    """The group of each place: (n,) where all samples have one layout, and otherwise (R, n)."""

    of_place: Ints
    count: int

    def groups(self, present: Mask | None = None) -> Groups:
        """Of all places, or of those that are `present`."""
        if present is None or present.all():
            return Groups(self.of_place, self.count)
        return Groups(np.where(present, self.of_place, self.count), self.count)

    def only(self, places: Ints) -> Self:
        return replace(self, of_place=self.of_place[..., places])


@dataclass(frozen=True, eq=False)
class Reserve:
    """Arrays of the shape (R, n), in which the main sample has the order 0."""

    order: Floats  # of release, within the stratum or cluster
    probability: Floats  # that all of its units have once it is released up to this one


@dataclass(frozen=True, eq=False)
class Samples:
    """R samples of n places, with all that their weights and their variance depend on."""

    weight: Floats  # (1 or R, n); 0 in an empty place, and for a reserve that is not released
    area: Codes
    stratum: Codes | None  # None where the strata are the areas
    selection: Selection = SIMPLE  # whose variance estimator applies
    order: Floats | None = None  # (1 or R, n): of selection, where that estimator needs it
    cluster: Codes | None = None
    cluster_probability: Floats | None = None  # (1 or R, n); None if it is not known
    reserve: Reserve | None = None

    @cached_property
    def areas(self) -> Groups:
        return self.area.groups(self.weight > 0)

    @cached_property
    def strata(self) -> Groups:
        return self.areas if self.stratum is None else self.stratum.groups(self.weight > 0)

    @property
    def last_stage(self) -> Codes:
        """What the units were selected within: the clusters, or else the strata."""
        return self.cluster or self.stratum or self.area

    def released(self, answered: Mask) -> Self:
        """With each stratum's or cluster's reserve released up to its last answer.

        That is one simple random sample, so all its units get the weight of the last one. Reserve
        units are not part of a systematic walk, so the sample loses that variance estimator.
        """
        if self.reserve is None:
            return self
        groups = self.last_stage.groups()
        order = self.reserve.order
        last = groups.spread(groups.max(order * answered * (self.weight == 0)))
        if not last.any():
            return replace(self, reserve=None)
        used = (order <= last) & ((self.weight > 0) | (order > 0))
        probability = groups.spread(groups.max(self.reserve.probability * used))
        weight = np.where(last > 0, ratio(used * 1.0, probability), self.weight)
        return replace(self, weight=weight, reserve=None, selection=SIMPLE)

    def respondents(self, answered: Mask) -> Self:
        """The units that answered, with weights that stand for the others too.

        Within a stratum, w_k is multiplied by (sum of w over the sample) / (sum over those that
        answered). In two stages that is done within each cluster first. The stratum's factor then
        makes up for the clusters without any answer, and divides the clusters' probabilities.
        """
        weight = self.weight * answered
        if self.cluster is not None:
            weight = weight * _raising_factor(self.cluster.groups(), self.weight, weight)
        factor = _raising_factor((self.stratum or self.area).groups(), self.weight, weight)
        first = self.cluster_probability
        first = None if first is None else ratio(first, factor)
        return replace(self, weight=weight * factor, cluster_probability=first)

    def only(self, places: Ints) -> Self:
        """These places alone, in this order."""

        def of(values: Floats | None) -> Floats | None:
            return None if values is None else values[:, places]

        return replace(
            self,
            weight=self.weight[:, places],
            area=self.area.only(places),
            stratum=self.stratum and self.stratum.only(places),
            order=of(self.order),
            cluster=self.cluster and self.cluster.only(places),
            cluster_probability=of(self.cluster_probability),
        )

    @cached_property
    def form(self) -> StratifiedForm | TwoStageForm:
        """The design's own variance estimator."""
        return self.variance_form()

    def variance_form(
        self, *, with_replacement: bool = False, lonely: Lonely = "average"
    ) -> StratifiedForm | TwoStageForm:
        if self.cluster is not None:
            return self._two_stage_form(self.cluster, with_replacement, lonely)
        if with_replacement:
            return StratifiedForm(self.areas, self.strata, (self.weight > 0) * 1.0, lonely)
        c = 1 - ratio(np.ones_like(self.weight), self.weight, 1.0)
        return self.selection.variance_form(self.areas, self.strata, c, self.order, lonely)

    def _two_stage_form(
        self, cluster: Codes, with_replacement: bool, lonely: Lonely
    ) -> TwoStageForm:
        clusters = cluster.groups(self.weight > 0)

        def of_clusters(codes: Codes) -> Groups:
            """A cluster's number tells its area and its stratum in every sample."""
            home = np.zeros(cluster.count, dtype=np.int64)
            home[cluster.of_place] = codes.of_place
            return Groups(home, codes.count)

        first = np.zeros((1, cluster.count))
        if self.cluster_probability is not None and not with_replacement:
            first = _by_cluster(self.cluster_probability, cluster)
        second = 1 / np.maximum(self.weight * clusters.spread(first), 1)
        areas = of_clusters(self.area)
        strata = areas if self.stratum is None else of_clusters(self.stratum)
        return TwoStageForm(clusters, areas, first, second, strata=strata, lonely=lonely)


def _raising_factor(groups: Groups, weight: Floats, answering: Floats) -> Floats:
    return groups.spread(ratio(groups.sum(weight), groups.sum(answering)))


def _by_cluster(values: Floats, cluster: Codes) -> Floats:
    """(R, m) from values (R, n) that are the same throughout a cluster."""
    if cluster.of_place.ndim > 1:
        return cluster.groups().max(values)
    place = np.zeros(cluster.count, dtype=np.int64)
    place[cluster.of_place] = np.arange(len(cluster.of_place))
    return values[:, place]
