"""Turning a design and replicate keys into a batch of samples."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.data.constraints import per_area
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Space
from allocate.estimators.variance import StratifiedForm
from allocate.sampling.design import (
    Design,
    Selector,
    add_units,
    area_of,
    check_total,
    planned_sizes,
    shortfall,
)
from allocate.sampling.groups import Groups
from allocate.sampling.stratified import StratifiedSampler
from allocate.sampling.streams import keys, scaled
from allocate.simulation.population import Population

MAX_SIMULATED = 10_000_000
"""Units in one simulated sample."""


class Scheme:
    """One design on one population. It holds no unit data, so it is cheap to send to a worker."""

    def __init__(self, population: Population, design: Design, name: str) -> None:
        labels, size, source = population.labels, population.sizes, population.source
        self._top_up, self._measure = design.top_up, design.size_measure
        self._sizes: Ints | int
        if design.sizes is None:
            self._sizes = check_total(design.n or 0, int(size.sum()), source)
        else:
            earlier = np.nan_to_num(per_area(design.already_sampled, labels, name, source))
            earlier = earlier.astype(np.int64)
            self._sizes = earlier + planned_sizes(
                design.sizes, labels, size - earlier, name, source
            )
        first = int(np.sum(self._sizes))
        self.width = min(first + len(size) * (design.top_up or 0), int(size.sum()))
        if not 0 < self.width <= MAX_SIMULATED:
            raise InputError(
                f"{name} has {self.width:,} units. A simulation needs 1 to {MAX_SIMULATED:,}."
            )
        rate = np.nan_to_num(per_area(design.response_rate, labels, "response_rate", source), nan=1)
        if ((rate <= 0) | (rate > 1)).any():
            raise InputError("A response rate must be above 0 and at most 1.")
        self._rate = rate if (rate < 1).any() else None
        if self._measure is not None and (population.column(self._measure) <= 0).any():
            raise InputError(f"{source}: the size measure '{self._measure}' must be above 0.")

    def prepare(self, population: Population, coordinates: Sequence[str] = ()) -> "Drawer":
        return Drawer(
            population,
            self._sizes,
            self._measure,
            self._top_up,
            self._rate,
            self.width,
            coordinates,
        )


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
        self._selector = self._chance = self._points = self._fixed = None
        if measure is not None:
            self._selector = Selector(size, sizes, population.column(measure))
            self._chance = self._selector.probabilities()
        if coordinates:
            self._points = np.column_stack([population.column(name) for name in coordinates])
        if self._layout is not None and measure is None and top_up is None and rate is None:
            self._fixed = self._weigh(self._layout, None)

    def draw(self, replicates: Ints) -> Batch:
        population = self._population
        units, codes = self._select(replicates)
        count = len(population.sizes)
        records = population.records(units, codes.clip(max=count - 1))
        values = population.values.take(records, axis=1)
        if self._fixed is None:
            base = None if self._chance is None else 1 / self._chance[units]
            areas, weight, form = self._weigh(
                codes, base, self._answering(replicates, units, codes)
            )
            values *= areas.codes < count
        else:
            areas, weight, form = self._fixed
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

    def _answering(self, replicates: Ints, units: Ints, codes: Ints) -> Ints | None:
        """A unit answers, or not, whichever plan invites it."""
        if self._rate is None:
            return None
        chance = np.append(self._rate, 0.0)[codes]
        return np.asarray(scaled(keys(replicates, 1)[:, None], keys(1, units), 1.0) < chance)

    def _weigh(
        self, codes: Ints, base: Floats | None, answers: Ints | None = None
    ) -> tuple[Groups, Floats, StratifiedForm]:
        """Respondents carry the weight of the nonrespondents of their area."""
        size, count = self._population.sizes, len(self._population.sizes)
        areas = Groups(codes, count)
        if base is None and self._planned:
            base = areas.spread(ratio(size.astype(np.float64), areas.sizes))
        elif base is None:
            base = np.full(codes.shape, size.sum() / codes.shape[1])
        weight = base
        if answers is not None:
            invited, areas = areas.sum(base), Groups(np.where(answers, codes, count), count)
            weight = base * areas.spread(ratio(invited, areas.sum(base)))
        strata = areas if self._planned else Groups((areas.codes == count).astype(np.int64), 1)
        c = 1 - ratio(np.ones_like(weight), weight, 1.0)
        return areas, weight, StratifiedForm(areas, strata, c)
