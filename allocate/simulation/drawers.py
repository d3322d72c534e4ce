"""Turning replicate keys into a batch of samples, in one stage or two."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.design import (
    Selector,
    add_units,
    area_of,
    shortfall,
)
from allocate.design.groups import Groups
from allocate.design.selection.simple import StratifiedSampler
from allocate.design.streams import keys, scaled
from allocate.design.two_stage import Stages, TwoStageSampler
from allocate.design.variance import Form, StratifiedForm, TwoStageForm
from allocate.estimators.batch import Batch, Space
from allocate.simulation.population import Population
from allocate.simulation.two_stage import Clustering, Members


class Drawer:
    """Holds what all batches of a design share."""

    def __init__(
        self,
        population: Population,
        sizes: Ints | int,
        measure: str | None = None,
        top_up: int | None = None,
        rate: Floats | None = None,
        width: int = 0,
        coordinates: Sequence[str] = (),
    ) -> None:
        self._population, self._top_up, self._rate, self._width = population, top_up, rate, width
        size, stratified = population.sizes, isinstance(sizes, np.ndarray)
        self._planned = stratified or top_up is not None
        self._layout = np.arange(len(size)).repeat(sizes) if stratified else None
        self._sampler = StratifiedSampler(
            size if stratified else size.sum(keepdims=True), np.atleast_1d(sizes)
        )
        self._selector = self._chance = self._fixed = None
        self._batches = _Batches(population, coordinates, self._planned)
        if measure is not None:
            self._selector = Selector(size, sizes, population.column(measure))
            self._chance = self._selector.probabilities()
        if self._layout is not None and measure is None and top_up is None and rate is None:
            self._fixed = self._weigh(self._layout, None)

    def draw(self, replicates: Ints) -> Batch:
        units, codes = self._select(replicates)
        weighed = self._fixed
        if weighed is None:
            base = None if self._chance is None else 1 / self._chance[units]
            weighed = self._weigh(codes, base, _answering(self._rate, replicates, units, codes))
        return self._batches.of(replicates, units, codes, *weighed)

    def _select(self, replicates: Ints) -> tuple[Ints, Ints]:
        size = self._population.sizes
        if self._selector is None:
            units = self._sampler.draw(replicates)
        else:
            units = np.array([self._selector.select(np.random.default_rng(k)) for k in replicates])
        if self._top_up is None:
            return units, area_of(size, units) if self._layout is None else self._layout
        padded = np.full((len(units), self._width), size.sum())
        for row, first, key in zip(padded, units, replicates, strict=True):
            extra = shortfall(size, first, self._top_up)
            both = np.concatenate(
                [first, add_units(size, first, extra, np.random.default_rng(key))]
            )
            row[: len(both)] = both
        return padded % size.sum(), area_of(size, padded)

    def _weigh(
        self, codes: Ints, base: Floats | None, answers: Ints | None = None
    ) -> tuple[Groups, Floats, StratifiedForm]:
        size, count = self._population.sizes, len(self._population.sizes)
        areas = Groups(codes, count)
        if base is None and self._planned:
            base = areas.spread(ratio(size.astype(np.float64), areas.sizes))
        elif base is None:
            base = np.full(codes.shape, size.sum() / codes.shape[1])
        areas, weight = _respondents(areas, base, answers)
        strata = areas if self._planned else Groups((areas.codes == count).astype(np.int64), 1)
        c = 1 - ratio(np.ones_like(weight), weight, 1.0)
        return areas, weight, StratifiedForm(areas, strata, c)


class TwoStageDrawer:
    """Holds what all batches of a two-stage design share."""

    def __init__(
        self,
        population: Population,
        stages: Stages,
        clustering: Clustering,
        rate: Floats | None,
        coordinates: Sequence[str],
    ) -> None:
        self._stages, self._sampler, self._rate = stages, TwoStageSampler(stages), rate
        self._batches = _Batches(population, coordinates, True)
        own = np.isnan(clustering.sorted_share).all()
        self._members = None if own else Members(population, clustering)
        self._starts = np.cumsum(stages.sizes) - stages.sizes
        self._weight = ratio(stages.sizes * 1.0, stages.takes * stages.probability)
        self._areas = Groups(self._sampler.areas, len(stages.counts))

    def draw(self, replicates: Ints) -> Batch:
        sampler, count = self._sampler, self._areas.count
        chosen = sampler.clusters(replicates)
        units, cluster = sampler.units(replicates, chosen), chosen[:, sampler.slots]
        filled, layout = units >= 0, sampler.areas[sampler.slots]
        units = np.where(filled, units, self._starts[cluster])
        if self._members is not None:
            units = self._members.units(units, cluster)
        areas, weight = _respondents(
            Groups(np.where(filled, layout, count), count),
            self._weight[cluster] * filled,
            _answering(self._rate, replicates, units, layout),
        )
        slots = len(sampler.areas)
        clusters = Groups(np.where(areas.codes < count, sampler.slots, slots), slots)
        first = self._stages.probability[chosen]
        second = ratio(np.ones_like(weight), weight * first[:, sampler.slots], 1.0)
        form = TwoStageForm(clusters, self._areas, first, second)
        return self._batches.of(replicates, units, layout, areas, weight, form)


class _Batches:
    """Looks up the values of drawn units."""

    def __init__(self, population: Population, coordinates: Sequence[str], planned: bool) -> None:
        self._population, self._planned, self._points = population, planned, None
        if coordinates:
            self._points = np.column_stack([population.column(name) for name in coordinates])

    def of(
        self, replicates: Ints, units: Ints, codes: Ints, areas: Groups, weight: Floats, form: Form
    ) -> Batch:
        """`codes` are the areas of all places, and `areas` leaves out the empty ones."""
        population, count = self._population, areas.count
        records = population.records(units, codes.clip(max=count - 1))
        values = population.values.take(records, axis=1)
        if not (present := areas.codes < count).all():
            values *= present
        space = None
        if self._points is not None:
            space = Space(self._points[units], self._points, population.sizes)
        return Batch(
            values[:-1],
            values[-1],
            population.offset,
            weight,
            areas,
            population.sizes.astype(np.float64),
            np.vstack([np.ones(count), population.means[:-1]]),
            form,
            self._planned,
            replicates,
            space,
            frame=population.frame,
            records=records,
        )


def _answering(rate: Floats | None, replicates: Ints, units: Ints, codes: Ints) -> Ints | None:
    """A unit answers, or not, whichever plan invites it."""
    if rate is None:
        return None
    chance = np.append(rate, 0.0)[codes]
    return np.asarray(scaled(keys(replicates, 1)[:, None], keys(1, units), 1.0) < chance)


def _respondents(invited: Groups, base: Floats, answers: Ints | None) -> tuple[Groups, Floats]:
    """Respondents carry the weight of the nonrespondents of their area."""
    if answers is None:
        return invited, base
    areas = Groups(np.where(answers, invited.codes, invited.count), invited.count)
    return areas, base * areas.spread(ratio(invited.sum(base), areas.sum(base)))
