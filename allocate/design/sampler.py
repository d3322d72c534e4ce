"""A design on a frame: one sample for the field, or a batch of them for a simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.arrange import group_by_area
from allocate.data.constraints import per_area
from allocate.data.labels import counted, name_some
from allocate.design.design import Design, check_total, planned_sizes
from allocate.design.groups import area_of, count_by_area, positions
from allocate.design.neighbours import Neighbours
from allocate.design.predicted import PredictedUnits, Predictor, lacking
from allocate.design.samples import Codes, Reserve, Samples
from allocate.design.selection.base import StageFrame, add_units
from allocate.design.selection.simple import SIMPLE, WithinClusters, cluster_widths
from allocate.design.selection.spread import along_curve, standardised
from allocate.design.strata import PlainStrata
from allocate.design.two_stage import ClusterFrame, stage_frames
from allocate.errors import InputError, warn

_SAMPLE_BY_SAMPLE = 17  # a stream of random numbers


class SamplingFrame(Protocol):
    """The N units that a design selects from: the rows of a table, or a simulated population."""

    @property
    def source(self) -> str: ...

    @property
    def labels(self) -> pd.Index:
        """(D,) of the areas."""

    @property
    def sizes(self) -> Ints:
        """(D,) N_d."""

    @property
    def exact(self) -> Mask:
        """(D,): whether these are the area's very units, and not records that stand for them."""

    def by_area(self) -> Ints | None:
        """The units area after area, or None if they are numbered that way."""

    def areas_of(self, units: Ints) -> Ints: ...

    def column(self, name: str) -> Floats:
        """(N,) numbers."""

    def categories(self, name: str) -> tuple[Ints, Sequence[object]]:
        """(N,) positions in a list of values, with -1 for a gap, and that list."""

    def size_measure(self, name: str) -> Floats:
        """(N,) numbers above 0."""

    def sort_key(self, name: str) -> Floats:
        """(N,) numbers that sort as the column does, with NaN for a gap."""

    def permanent_numbers(self, name: str) -> Floats | None:
        """(N,) numbers between 0 and 1, or None for new ones in every sample."""

    def clusters(self, design: Design, name: str) -> ClusterFrame: ...

    @property
    def headers(self) -> Sequence[object]:
        """The columns that a predictor can use."""

    def predicted(self, predictor: Predictor) -> PredictedUnits: ...


@dataclass(frozen=True, eq=False)
class Draw:
    """One sample of n units, with its reserve. The arrays are (n,)."""

    units: Ints  # their numbers in the sampling frame
    frame: StageFrame  # of the last stage
    numbers: Ints  # their numbers in that
    probability: Floats  # at the last stage; for a reserve unit, once it is released
    weight: Floats  # of all stages; 0 for a reserve unit
    order: Ints  # of selection within the stratum, from 1; 0 for a reserve unit
    reserve_order: Ints
    wave: Ints | None = None
    clusters: Ints | None = None  # (m,) those that were selected
    cluster_probability: Floats | None = None

    @property
    def group(self) -> Ints:
        """Each unit's stratum, or its cluster's place in `clusters`."""
        return area_of(self.frame.population, self.numbers)


def _as_the_frame_allows(design: Design, frame: SamplingFrame) -> Design:
    """The design, or a simple random sample of its sizes where nothing can be predicted."""
    if not design.stages[-1].selection.predicted:
        return design
    if design.predictor is None:
        return design.at_random("only a plan from `recommend()`, as JSON or a workbook, holds them")
    if absent := lacking(design.predictor.covariates, frame.headers):
        return design.at_random(f"{frame.source} has no column {name_some(absent)}")
    return design


class Sampler:
    """Draws the samples of one design from one frame. `name` starts the sentence of a message.

    `previous` are the units of an earlier sample, which the design adds to. Without them, the
    units that a plan counts as already sampled are drawn with the others.
    """

    def __init__(
        self,
        design: Design,
        frame: SamplingFrame,
        name: str = "The plan",
        previous: Ints | None = None,
    ) -> None:
        design = _as_the_frame_allows(design, frame)
        self.design = design
        self.frame = frame
        self._name = name
        self._previous = previous
        self._selection = design.stages[-1].selection
        if (needed := self._selection.needs) and needed not in design.selection_options:
            raise InputError(f"`selection='{design.selection}'` needs `{needed}=`. Give that too.")
        if design.is_clustered and design.psus is None:
            raise InputError(
                "`psu=` needs a two-stage plan, made with the same option, or `psus=` and `take=`."
            )
        sort_keys = map(frame.sort_key, design.sort)
        self._sort_keys = [np.where(np.isnan(key), np.inf, key) for key in sort_keys]  # gaps last
        self.labels, self._population, self._units = self._strata()
        self.clusters = frame.clusters(design, name) if design.is_clustered else None
        if self.clusters is not None:
            self.first, self.second = stage_frames(
                design, frame.labels, self.clusters, frame.exact, name, frame.source
            )
        elif previous is None:
            self.first = self._one_stage_frame()

    def _strata(self) -> tuple[pd.Index, Ints, Ints | None]:
        """The labels and sizes of the areas or size strata, and the units in that order."""
        frame = self.frame
        strata = self.design.size_strata
        if strata is None:
            return frame.labels, frame.sizes, None if self.design.is_clustered else frame.by_area()
        areas = frame.areas_of(np.arange(frame.sizes.sum()))
        codes = strata.assign(frame, areas, frame.labels, frame.source)
        sizes = np.bincount(codes, minlength=len(strata.labels))
        return pd.Index(strata.labels), sizes, group_by_area(codes)

    def strata_of(self, units: Ints) -> Ints:
        """Each unit's place in `labels`."""
        if self.design.size_strata is None:
            return self.frame.areas_of(units)
        return area_of(self._population, self._numbers_of(units))

    def _numbers_of(self, units: Ints) -> Ints:
        """From the frame's numbering of the units to that which goes stratum after stratum."""
        if self._units is None:
            return units
        numbers = np.empty_like(self._units)
        numbers[self._units] = np.arange(len(numbers))
        return np.asarray(numbers[units])

    def _in_frame(self, numbers: Ints) -> Ints:
        return numbers if self._units is None else self._units[numbers]

    def _by_stratum(self, values: Floats) -> Floats:
        return values if self._units is None else values[self._units]

    @cached_property
    def already_sampled(self) -> Floats:
        """By stratum, and NaN where the design does not say."""
        return per_area(self.design.already_sampled, self.labels, self._name, self.frame.source)

    def _one_stage_frame(self) -> StageFrame:
        design = self.design
        frame = self.frame
        population = self._population
        if design.sizes is None:
            population = population.sum(keepdims=True)
            sizes = np.array([check_total(design.n or 0, int(population[0]), frame.source)])
        else:
            before = np.nan_to_num(self.already_sampled).astype(np.int64)
            # Records that stand for the units can fall on the other side of a cut.
            strata = design.size_strata
            is_roomy = strata is not None and (not frame.exact.all() or strata.measure is None)
            room = np.full_like(population, population.sum()) if is_roomy else population - before
            new = planned_sizes(design.sizes, self.labels, room, self._name, frame.source)
            # Small boxes often lose a unit from one frame to the next.
            if frame.exact.all() and (is_short := before + new > population).any():
                warn(
                    f"{frame.source} has fewer units than the plan asks for in "
                    f"{name_some(self.labels[is_short])}. All of them are taken, and the sample is "
                    f"{counted((before + new - population)[is_short].sum(), 'unit')} smaller."
                )
            sizes = np.minimum(before + new, population)
        if self._selection.predicted:
            assert design.predictor is not None
            predicted = frame.predicted(design.predictor)
            return predicted.stage_frame(sizes, by_spread=self._selection.by_spread)
        measure = permanent = None
        if design.size_measure is not None:
            measure = self._by_stratum(frame.size_measure(design.size_measure))
        if design.prn is not None and (listed := frame.permanent_numbers(design.prn)) is not None:
            permanent = (self._by_stratum(listed) - (design.prn_start or 0)) % 1
        stage = StageFrame(population, sizes, measure, permanent=permanent)
        if not design.spread:
            return stage
        columns = [self._by_stratum(frame.column(name)) for name in design.spread]
        points = standardised(columns, int(sizes.sum()))
        return replace(stage, points=points, order=along_curve(points, stage.stratum))

    @cached_property
    def width(self) -> int:
        """The most units that a sample can have."""
        design = self.design
        first = self.first
        if self.clusters is not None:
            takes = self.second.sizes + design.reserves(self.second.population, self.second.sizes)
            return int(cluster_widths(first, takes).sum())
        drawn = first.sizes + design.reserves(first.population, first.sizes)
        added = len(self._population) * (design.top_up or 0)
        return int(min(drawn.sum() + added, self._population.sum()))

    def draw(self, generator: np.random.Generator) -> Draw:
        """One sample."""
        if self._previous is not None:
            first_wave = self._numbers_of(self._previous)
            return self._enlarged(first_wave, self._next_wave(first_wave), generator)
        rank = self._ranks(generator)
        if self.clusters is not None:
            return self._in_two_stages(self.clusters, rank, generator)
        frame = self.first if rank is None else replace(self.first, rank=self._by_stratum(rank))
        found = self._last_stage(frame, self._in_frame, generator)
        if self.design.top_up is None:
            return found
        return self._enlarged(found.numbers, self._shortfall(found.numbers), generator)

    def draw_clusters(self, generator: np.random.Generator) -> Ints:
        """The first of two stages alone, for a frame that does not list the units."""
        assert self.clusters is not None
        return self._first_stage(self.clusters, self._ranks(generator), generator)

    def _ranks(self, generator: np.random.Generator) -> Ints | None:
        """Each unit's place along the sort columns, with ties in random order."""
        if not self._sort_keys:
            return None
        at_random = generator.random(len(self._sort_keys[0]))
        return np.argsort(np.lexsort([at_random, *reversed(self._sort_keys)]))

    def _first_stage(
        self, clusters: ClusterFrame, rank: Ints | None, generator: np.random.Generator
    ) -> Ints:
        if not self.first.sizes.any():
            raise InputError("The plan selects no cluster. Give some area at least one.")
        frame = self.first if rank is None else replace(self.first, rank=clusters.first_along(rank))
        return np.sort(self.design.stages[0].selection.select(frame, generator))

    def _in_two_stages(
        self, clusters: ClusterFrame, rank: Ints | None, generator: np.random.Generator
    ) -> Draw:
        return self._within(clusters, self._first_stage(clusters, rank, generator), rank, generator)

    def draw_within(self, chosen: Ints, generator: np.random.Generator) -> Draw:
        """The second stage alone, for further clusters."""
        assert self.clusters is not None
        return self._within(self.clusters, chosen, self._ranks(generator), generator)

    def _within(
        self,
        clusters: ClusterFrame,
        chosen: Ints,
        rank: Ints | None,
        generator: np.random.Generator,
    ) -> Draw:
        sizes = clusters.sizes[chosen]
        members = clusters.units(chosen.repeat(sizes), positions(sizes))
        frame = StageFrame(
            sizes, self.second.sizes[chosen], rank=None if rank is None else rank[members]
        )
        found = self._last_stage(frame, members.__getitem__, generator)
        first = self.first.probability[chosen[found.group]]
        return replace(
            found, weight=found.weight / first, clusters=chosen, cluster_probability=first
        )

    def _last_stage(
        self, frame: StageFrame, in_frame: Callable[[Ints], Ints], generator: np.random.Generator
    ) -> Draw:
        reserves = self.design.reserves(frame.population, frame.sizes)
        main, spare = self._selection.select_with_reserve(frame, reserves, generator)
        probability, weight = frame.probabilities_and_weights(main)
        turn = 1 + positions(reserves)
        once_released = ratio(
            frame.sizes.repeat(reserves) + turn, frame.population.repeat(reserves)
        )
        numbers = np.append(main, spare)
        return Draw(
            units=in_frame(numbers),
            frame=frame,
            numbers=numbers,
            probability=np.append(probability, once_released),
            weight=np.append(weight, np.zeros(len(spare))),
            order=np.append(1 + positions(frame.sizes), np.zeros_like(spare)),
            reserve_order=np.append(np.zeros_like(main), turn),
        )

    def _shortfall(self, numbers: Ints) -> Ints:
        """The units that each area lacks to have the design's `top_up`, or all that it has."""
        wanted = np.minimum(self._population, self.design.top_up or 0)
        return np.asarray((wanted - count_by_area(self._population, numbers)).clip(0))

    def _next_wave(self, first_wave: Ints) -> Ints:
        """The units to add to each stratum."""
        have = count_by_area(self._population, first_wave)
        if (differs := ~np.isnan(self.already_sampled) & (self.already_sampled != have)).any():
            raise InputError(
                f"The previous sample does not have the units that the plan counts on in "
                f"{name_some(self.labels[differs])}. Plan again with the right 'already_sampled'."
            )
        if self.design.sizes is None:
            return self._shortfall(first_wave)
        remedy = "Plan again with the previous sample's sizes in a column 'already_sampled'."
        room = self._population - have
        planned = planned_sizes(
            self.design.sizes, self.labels, room, self._name, self.frame.source, remedy
        )
        return np.asarray(np.maximum(self._shortfall(first_wave), planned))

    def _enlarged(self, first_wave: Ints, extra: Ints, generator: np.random.Generator) -> Draw:
        """With `extra` more units of each area. Given its counts, it is a stratified sample."""
        numbers = np.append(first_wave, add_units(self._population, first_wave, extra, generator))
        frame = StageFrame(self._population, count_by_area(self._population, numbers))
        probability, weight = frame.probabilities_and_weights(numbers)
        return Draw(
            units=self._in_frame(numbers),
            frame=frame,
            numbers=numbers,
            probability=probability,
            weight=weight,
            order=np.zeros_like(numbers),
            reserve_order=np.zeros_like(numbers),
            wave=1 + (np.arange(len(numbers)) >= len(first_wave)),
        )

    def draw_many(self, replicates: Ints) -> tuple[Ints, Samples]:
        """The units (R, n) of one sample for each key. An empty place holds some unit."""
        if self._batch is not None:
            return self._batch(replicates)
        generators = (
            np.random.default_rng([key, _SAMPLE_BY_SAMPLE]) for key in replicates.tolist()
        )
        return self._stacked([self.draw(generator) for generator in generators])

    def with_sizes(self, units: Ints, samples: Samples) -> Samples:
        """The samples of `draw_many`, with the sizes by which nonresponse is made up for."""
        size = None if self._measure is None else self._measure[units]
        return replace(samples, size=size, neighbours=self._neighbours)

    @cached_property
    def _measure(self) -> Floats | None:
        """What the units of one stage are drawn by, in the frame's order."""
        measure = None if self.clusters is not None else self.first.measure
        return None if measure is None else measure[self._numbers_of(np.arange(len(measure)))]

    @cached_property
    def _neighbours(self) -> Neighbours | None:
        if (strata := self.design.size_strata) is None:
            return None
        sizes = strata.mean_sizes(self.frame, self.strata_of(np.arange(self._population.sum())))
        return Neighbours(strata.families, self._population * 1.0, sizes)

    @cached_property
    def _batch(self) -> Callable[[Ints], tuple[Ints, Samples]] | None:
        """What draws all samples at once, if the selection methods can."""
        if self.design.reserve is not None or self.design.top_up is not None:
            return None
        if self.clusters is not None:
            return self._two_stage_batch(self.clusters) if self._selection is SIMPLE else None
        frame = self.first
        if self._sort_keys:
            tying = np.unique(np.column_stack(self._sort_keys), axis=0, return_inverse=True)[1]
            frame = replace(frame, rank=self._by_stratum(tying.ravel()))
        if (select := self._selection.batch(frame)) is None:
            return None
        stratum = Codes(np.arange(len(frame.sizes)).repeat(frame.sizes), len(frame.sizes))
        order = 1.0 + positions(frame.sizes)[None]
        equal = ratio(frame.population * 1.0, frame.sizes).repeat(frame.sizes)[None]
        layout = Samples(equal, stratum, None, self._selection, order)

        def draw(replicates: Ints) -> tuple[Ints, Samples]:
            numbers = select(replicates)
            units = self._in_frame(numbers)
            samples = layout
            if frame.measure is not None:
                samples = replace(samples, weight=1 / frame.probability[numbers])
            if not self._is_by_area:
                samples = replace(samples, area=self._areas_of(units), stratum=stratum)
            return units, samples

        return draw

    def _two_stage_batch(self, clusters: ClusterFrame) -> Callable[[Ints], tuple[Ints, Samples]]:
        first = self.first
        second = self.second
        select = self.design.stages[0].selection.batch(first)
        assert select is not None
        within = WithinClusters(first, second)
        weight = ratio(second.population * 1.0, second.sizes * first.probability)
        area_of_slot = np.arange(len(first.sizes)).repeat(first.sizes)
        area = Codes(area_of_slot[within.slots], len(first.sizes))
        slot = Codes(within.slots, len(area_of_slot))

        def draw(replicates: Ints) -> tuple[Ints, Samples]:
            chosen = select(replicates)
            numbers = within.draw(replicates, chosen)
            cluster = chosen[:, within.slots]
            samples = Samples(
                weight[cluster] * (numbers >= 0),
                area,
                None,
                cluster=slot,
                cluster_probability=first.probability[cluster],
            )
            return clusters.units(cluster, numbers.clip(0)), samples

        return draw

    @property
    def _is_by_area(self) -> bool:
        return self.design.stratification is PlainStrata.AREAS

    def _areas_of(self, units: Ints) -> Codes:
        return Codes(self.frame.areas_of(units), len(self.frame.sizes))

    def _stacked(self, draws: Sequence[Draw]) -> tuple[Ints, Samples]:
        """The samples as a batch. A stratum's or cluster's reserve follows its main sample."""
        orders = [np.lexsort([one.reserve_order, one.group]) for one in draws]
        is_filled = np.arange(self.width) < np.array([len(order) for order in orders])[:, None]
        # A place that is left over repeats the last unit, with the weight 0.
        places = [order[np.arange(self.width).clip(max=len(order) - 1)] for order in orders]

        def stack(values: Callable[[Draw], Floats]) -> Floats:
            return np.array([values(one)[own] for one, own in zip(draws, places, strict=True)])

        units = stack(lambda one: one.units)
        groups = Codes(stack(lambda one: one.group), len(draws[0].frame.sizes))
        weight = stack(lambda one: one.weight) * is_filled
        probability = stack(lambda one: one.probability)
        order = stack(lambda one: one.order)
        samples = Samples(weight, self._areas_of(units), None, self._selection, order)
        if self.clusters is not None:
            first = stack(lambda one: np.asarray(one.cluster_probability))
            probability = first * probability
            samples = replace(samples, cluster=groups, cluster_probability=first)
        elif not self._is_by_area:
            samples = replace(samples, stratum=groups)
        if self.design.reserve is not None:
            turn = stack(lambda one: one.reserve_order) * is_filled
            samples = replace(samples, reserve=Reserve(turn, probability))
        return units, samples
