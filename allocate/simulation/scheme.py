"""A design, checked against the population that it is simulated on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocate.arrays import Ints
from allocate.data.constraints import per_area
from allocate.design.design import (
    Design,
    check_total,
    planned_sizes,
)
from allocate.design.two_stage import Stages
from allocate.errors import InputError
from allocate.simulation.drawers import Drawer, TwoStageDrawer
from allocate.simulation.population import Population
from allocate.simulation.two_stage import Clustering

MAX_SIMULATED = 10_000_000
"""Units in one simulated sample."""


class Scheme:
    """One design on one population. It holds no unit data, so it is cheap to send to a worker."""

    def __init__(self, population: Population, design: Design, name: str) -> None:
        labels, size, source = population.labels, population.sizes, population.source
        self._top_up, self._measure = design.top_up, design.size_measure
        self._sizes: Ints | int
        self._stages: tuple[Stages, Clustering] | None = None
        if design.psus is not None:
            self._stages = _stages(population, design, name)
            self._sizes = int(self._stages[0].widths().sum())
        elif design.sizes is None:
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

    def prepare(
        self, population: Population, coordinates: Sequence[str] = ()
    ) -> Drawer | TwoStageDrawer:
        if self._stages is not None:
            return TwoStageDrawer(population, *self._stages, self._rate, coordinates)
        return Drawer(
            population,
            self._sizes,
            self._measure,
            self._top_up,
            self._rate,
            self.width,
            coordinates,
        )


def _stages(population: Population, design: Design, name: str) -> tuple[Stages, Clustering]:
    if design.size_measure is not None:
        raise InputError(f"{name}: clusters are drawn by their units. Leave out `size_measure=`.")
    labels, source = population.labels, population.source
    clustering = Clustering.of(population, design, name)
    # Where records are thinned or lack y, a small cluster can be left with no unit.
    most = np.where(population.sizes == population.stored, np.inf, clustering.counts)
    psus = np.minimum(per_area(design.psus, labels, name, source), most)
    fitted = replace(design, psus=dict(zip(labels, psus, strict=True)))
    return Stages.of(fitted, labels, clustering.counts, clustering.sizes, name, source), clustering
