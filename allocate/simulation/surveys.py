"""Simulated surveys: samples of a design, their responses and weights, and their values."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints, Mask
from allocate.data.constraints import per_area
from allocate.design.design import Design
from allocate.design.nonresponse import respondents
from allocate.design.sampler import Sampler
from allocate.design.samples import Samples
from allocate.design.streams import keys, scaled
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Space
from allocate.simulation.population import Population

MAX_SIMULATED = 10_000_000
"""Units in one simulated sample."""
_RESPONSE = 1  # a stream of random numbers


class SimulatedSurveys:
    """One design on one population. `name` starts the sentence of a message.

    The selection is that of `draw`, and the weights and the variance are those of `estimate`.
    """

    def __init__(
        self,
        population: Population,
        design: Design,
        name: str = "The plan",
        coordinates: Sequence[str] = (),
    ) -> None:
        self.population = population
        self.design = design
        self.name = name
        self._sampler = Sampler(design, population, name)
        if np.nansum(self._sampler.already_sampled) > 0 and design.size_measure is None:
            design.check_adds_at_random("already_sampled")
        self.width = self._sampler.width
        if not 0 < self.width <= MAX_SIMULATED:
            raise InputError(
                f"{name} has {self.width:,} units. A simulation needs 1 to {MAX_SIMULATED:,}."
            )
        rate = per_area(
            design.response_rate, self._sampler.labels, "response_rate", population.source
        )
        self._rate = np.nan_to_num(rate, nan=1)
        if ((self._rate <= 0) | (self._rate > 1)).any():
            raise InputError("A response rate must be above 0 and at most 1.")
        self._points = None
        if coordinates:
            self._points = np.column_stack([population.column(name) for name in coordinates])

    def draw(self, replicates: Ints) -> Batch:
        """One survey for each replicate key."""
        units, samples = self._sampler.draw_many(replicates)
        if (self._rate < 1).any():
            answered = self._would_answer(replicates, units, samples) & _invited(samples)
            if samples.reserve is not None:
                answered &= _needed(samples, answered)
            samples = self._sampler.with_sizes(units, samples).released(answered)
            samples = respondents(samples, answered)
        return self._with_values(replicates, units, samples)

    def _would_answer(self, replicates: Ints, units: Ints, samples: Samples) -> Mask:
        """A unit answers, or not, whichever plan invites it."""
        # The rates are those of the plan's rows: its size strata, or else its areas.
        group = samples.last_stage if self.design.size_strata else samples.area
        uniform = scaled(keys(replicates, _RESPONSE)[:, None], keys(_RESPONSE, units), 1.0)
        return np.asarray(uniform < self._rate[group.of_place])

    def _with_values(self, replicates: Ints, units: Ints, samples: Samples) -> Batch:
        population = self.population
        records = population.records(units, samples.area.of_place)
        values = population.values.take(records, axis=1)
        if not (present := samples.weight > 0).all():
            values *= present
        space = None
        if self._points is not None:
            space = Space(self._points[units], self._points, population.sizes)
        return Batch(
            x=values[:-1],
            y=values[-1],
            offset=population.offset,
            weight=samples.weight,
            areas=samples.areas,
            population=population.sizes.astype(np.float64),
            x_means=np.vstack([np.ones(len(population.sizes)), population.means[:-1]]),
            form=samples.form,
            planned=samples.stratum is None,
            keys=replicates,
            space=space,
            frame=population.frame,
            records=records,
            raised=bool((self._rate < 1).any()),
        )


def _invited(samples: Samples) -> Mask:
    """The places that hold a unit of the main sample or of the reserve."""
    main = samples.weight > 0
    return np.asarray(main if samples.reserve is None else main | (samples.reserve.order > 0))


def _needed(samples: Samples, would_answer: Mask) -> Mask:
    """A reserve is released until there are as many answers as the main sample has units."""
    groups = samples.last_stage.groups()
    answers: Floats = groups.sum(would_answer * 1.0)
    in_earlier_groups = groups.spread(np.cumsum(answers, axis=1) - answers)
    wanted = groups.spread(groups.sum((samples.weight > 0) * 1.0))
    return np.asarray(np.cumsum(would_answer, axis=1) - in_earlier_groups <= wanted)
