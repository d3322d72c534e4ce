"""From samples and their responses to weights and a variance form.

A real survey is a batch of one, so a simulation judges the very weights that `estimate` uses.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.adjusted import Response, ResponseForm, SomePlacesForm
from allocate.design.groups import Groups
from allocate.design.neighbours import Neighbours
from allocate.design.selection.base import Selection
from allocate.design.selection.simple import SIMPLE
from allocate.design.variance import Form, Lonely, StratifiedForm, TwoStageForm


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
class SecondPhase:
    """A response whose variance depends on the sample that it came from."""

    invited: "Samples"
    response: Response
    places: Ints | None = None  # those of `invited` that are left, if not all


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
    size: Floats | None = None  # (1 or R, n): the measure that the units were drawn by
    neighbours: Neighbours | None = None  # what makes up for a stratum without answers
    once_certain: Mask | None = None  # (R, n): certain at the first stage, before weights rose
    second_phase: SecondPhase | None = None
    before_release: Floats | None = None  # (R, n): the weight without the reserve, over `weight`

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
        before = ratio(self.weight, weight)
        return replace(self, weight=weight, reserve=None, selection=SIMPLE, before_release=before)

    def only(self, places: Ints) -> Self:
        """These places alone, in this order."""

        def of(values: Floats | None) -> Floats | None:
            return None if values is None else values[:, places]

        phase = self.second_phase
        if phase is not None:
            phase = replace(phase, places=places if phase.places is None else phase.places[places])
        return replace(
            self,
            weight=self.weight[:, places],
            area=self.area.only(places),
            stratum=self.stratum and self.stratum.only(places),
            order=of(self.order),
            cluster=self.cluster and self.cluster.only(places),
            cluster_probability=of(self.cluster_probability),
            size=of(self.size),
            once_certain=of(self.once_certain),
            second_phase=phase,
            before_release=of(self.before_release),
        )

    def broken_down(self, domains: Codes) -> Self:
        """The same design, with other groups to report on in place of the areas."""
        phase = self.second_phase
        if phase is not None:
            codes = domains.of_place
            if phase.places is not None:  # the other places add nothing to any group
                codes = np.zeros(phase.invited.weight.shape[1], dtype=np.int64)
                codes[phase.places] = domains.of_place
            phase = replace(phase, invited=phase.invited.broken_down(Codes(codes, domains.count)))
        return replace(self, area=domains, stratum=self.stratum or self.area, second_phase=phase)

    @cached_property
    def form(self) -> Form:
        """The design's own variance estimator."""
        return self.variance_form()

    def variance_form(self, *, with_replacement: bool = False, lonely: Lonely = "average") -> Form:
        """With replacement, the raised weights are taken as those of the design."""
        plain = self._plain_form(with_replacement, lonely)
        phase = self.second_phase
        if phase is None or with_replacement:
            return plain
        invited = phase.invited
        probability = ratio(np.ones_like(invited.weight), invited.weight).clip(max=1)
        drawn = invited.variance_form(lonely=lonely)
        form = ResponseForm(drawn, plain, invited.areas, phase.response, probability)
        if phase.places is None:
            return form
        return SomePlacesForm(form, phase.places, invited.weight.shape[1])

    def _plain_form(self, with_replacement: bool, lonely: Lonely) -> Form:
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
            """A cluster's number tells its stratum in every sample."""
            home = np.zeros(cluster.count, dtype=np.int64)
            home[cluster.of_place] = codes.of_place
            return Groups(home, codes.count)

        first = np.zeros((1, cluster.count))
        if self.cluster_probability is not None and not with_replacement:
            first = _by_cluster(self.cluster_probability, cluster)
        second = 1 / np.maximum(self.weight * clusters.spread(first), 1)
        crossing = self.stratum is not None and not cluster.groups().lie_within(self.area.groups())
        areas = self.areas if crossing else of_clusters(self.area)
        strata = areas if self.stratum is None else of_clusters(self.stratum)
        if self.once_certain is not None and not with_replacement:
            apart = _by_cluster(self.once_certain * 1.0, cluster) > 0
            strata = Groups(strata.codes + strata.count * apart, 2 * strata.count)
        return TwoStageForm(
            clusters, areas, first, second, strata=strata, lonely=lonely, crossing=crossing
        )


def _by_cluster(values: Floats, cluster: Codes) -> Floats:
    """(R, m) from values (R, n) that are the same throughout a cluster."""
    if cluster.of_place.ndim > 1:
        return cluster.groups().max(values)
    place = np.zeros(cluster.count, dtype=np.int64)
    place[cluster.of_place] = np.arange(len(cluster.of_place))
    return values[:, place]
