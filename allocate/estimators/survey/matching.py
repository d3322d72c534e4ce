"""Matching a real sample with its frame: its weights, strata, clusters and variance formula."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import numbers, source_of
from allocate.data.labels import name_some, require_located
from allocate.design.design import Design
from allocate.design.fieldwork import PLANNED_PSUS
from allocate.design.groups import lies_within, positions
from allocate.design.predicted import SPREAD_COLUMN
from allocate.design.samples import Codes, Samples
from allocate.design.selection.simple import SIMPLE
from allocate.errors import InputError, warn
from allocate.estimators.survey.checks.sizes import compare_with_plan, planned_draws
from allocate.estimators.survey.drawn import weights
from allocate.estimators.survey.drawn.design import Provenance, design_of
from allocate.estimators.survey.drawn.ids import identified
from allocate.estimators.survey.drawn.strata import Stratification, find_strata
from allocate.estimators.survey.drawn.two_stage import FirstStage, first_stage
from allocate.estimators.survey.drawn.unit_sizes import size_column, sizes_in
from allocate.estimators.survey.fieldwork.absent import (
    fits_frame,
    with_absent_clusters,
    with_absent_units,
)
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.estimators.survey.sample import Survey, VarianceChoice


def match_survey(
    sample: pd.DataFrame,
    listed: tuple[Ints, pd.Index],
    known: SurveyFrame,
    columns: SurveyColumns,
    provenance: Provenance,
    variance: VarianceChoice,
    answered: Mask,
) -> tuple[Survey, Mask]:
    """The survey, and which rows it holds. `listed` are the rows' area numbers and the labels."""
    source = source_of(sample, "the sample")
    area = require_located(listed[1], known.labels, source, known.source)[listed[0]]
    wanted = [*columns.x, *columns.coordinates, *columns.response_class]
    sample = identified(sample, area, known, columns.identifier, wanted)
    given = weights.given_weights(sample, columns.weight, answered)
    if given is None and not known.has_sizes:
        raise InputError(
            f"{source} has no column 'weight'. Name its weights with `weight=`, or give the "
            "population with `frame=`: all its units, or the areas with their sizes. For a table "
            "of direct estimates, name their `sampling_variance=`."
        )
    design = design_of(sample, area, given, known, columns, provenance)
    if design.is_clustered and variance.joint is not None:
        raise InputError("A two-stage variance needs no joint probabilities. Leave out `joint=`.")
    is_by_plan = provenance.design is not None and not provenance.strata
    strata = find_strata(sample, area, known, design.stratification, may_merge=not is_by_plan)
    samples, stage = _as_drawn(sample, design, area, given, strata, known, columns, provenance)
    notes = _on_crossing(samples, design, provenance)

    is_reserve = weights.reserve_order(sample) > 0
    reserve = weights.reserve_of(sample, samples.weight[0], answered)
    samples = replace(samples, reserve=reserve).released(answered[None])
    kept = samples.weight[0] > 0
    if reserve is not None:
        released = np.count_nonzero(kept & is_reserve)
        notes.append(f"{released:,} reserve units count as released, and the weights allow for it.")
    if (dropped := ~kept & ~is_reserve).any():
        warn(
            f"{source}: the weight is 0 or empty in {dropped.sum():,} of {len(kept):,} rows, first "
            f"in row {sample.index[dropped.argmax()]}. These rows do not count."
        )
    if not kept.all():
        sample = sample[kept]
        samples = samples.only(np.flatnonzero(kept))
        strata = replace(strata, codes=strata.codes[kept])
    if known.has_sizes and (over := samples.areas.sizes[0] > known.population).any():
        raise InputError(
            f"{source} has more units than the frame in {name_some(known.labels[over])}. Use the "
            "frame that the sample was drawn from."
        )

    size = None
    if stage is None:
        planned_by = None if provenance.design is None else provenance.design.size_measure
        is_stated = columns.size_measure not in (None, planned_by)
        named = columns.size_measure or SPREAD_COLUMN
        size = size_column(sample, samples.weight[0], strata.codes, named, is_stated=is_stated)
    if size is not None:
        samples = replace(samples, size=sizes_in(sample[size])[None])

    absolute = weights.are_absolute(sample, samples.weight[0])
    has_probabilities = known.has_sizes or absolute or variance.joint is not None
    if stage is not None:
        has_probabilities = not stage.is_assumed_by_size or provenance.design is not None
    formula = variance.formula_for(samples, has_probabilities=has_probabilities)
    if formula != samples.selection.variance:
        samples = replace(samples, selection=SIMPLE)
    as_drawn = samples.weight
    was_rescaled = False
    if given is not None and variance.joint is None:
        planned = _planned(sample, strata, provenance, columns)
        if stage is None and absolute:
            samples = with_absent_units(sample, samples, strata, known, size, planned)
        elif stage is not None and (absolute or fits_frame(sample, samples, stage)):
            samples = with_absent_clusters(sample, samples, strata, stage, planned)
        if known.has_sizes:
            matched = _matched(sample, samples, strata, known, absolute=absolute)
            was_rescaled = not np.allclose(matched, samples.weight[0])
            samples = replace(samples, weight=matched[None])
    samples = replace(samples, neighbours=strata.neighbours(samples.weight[0]))
    if provenance.design is not None and provenance.has_same_areas(sample, columns):
        notes += _against_plan(provenance.design, sample, samples, strata, known)
    survey = Survey(
        sample,
        samples,
        strata,
        variance,
        formula,
        columns.identifier,
        tuple(notes),
        cluster_labels=None if stage is None else stage.labels,
        was_raised=absolute and bool((samples.weight > as_drawn).any()),
        has_own_weights=given is not None,
        has_probabilities=absolute,
        was_rescaled=was_rescaled,
    )
    return survey, kept


def _as_drawn(
    sample: pd.DataFrame,
    design: Design,
    area: Ints,
    weight: Floats | None,
    strata: Stratification,
    known: SurveyFrame,
    columns: SurveyColumns,
    provenance: Provenance,
) -> tuple[Samples, FirstStage | None]:
    """All rows as a batch of one, with their design weights."""
    source = source_of(sample, "the sample")
    areas = Codes(area, len(known.labels))
    stratum = None if strata.are_areas else Codes(strata.codes, len(strata.labels))
    if design.psu is not None:
        how = provenance.psu_selection
        if how is not None and weight is not None:
            warn(f"{source} has weights, so `psu_selection=` has no effect.")
        if how is None and provenance.design is not None and provenance.design.is_clustered:
            how = provenance.design.psu_selection
        stage, weight = first_stage(sample, area, strata, design.psu, weight, known, how)
        cluster = Codes(stage.cluster, len(stage.labels))
        first = None if stage.probability is None else stage.probability[None]
        samples = Samples(weight[None], areas, stratum, cluster=cluster, cluster_probability=first)
        return samples, stage
    if weight is None:
        weight = _simple_weights(source, area, known, strata)
    selection = design.stages[0].selection
    order = (
        None if selection.order_column is None else numbers(sample, selection.order_column)[None]
    )
    return Samples(weight[None], areas, stratum, selection, order), None


def _on_crossing(samples: Samples, design: Design, provenance: Provenance) -> list[str]:
    if samples.cluster is None or lies_within(samples.cluster.of_place, samples.area.of_place):
        return []
    if provenance.design is not None and not provenance.strata:
        return []
    return [
        f"The clusters cut across the areas: one '{design.psu}' in a stratum is one cluster. If "
        "they are numbered within areas too, add `strata='area'`."
    ]


def _planned(
    sample: pd.DataFrame, strata: Stratification, provenance: Provenance, columns: SurveyColumns
) -> Floats:
    """The draws in each stratum, or NaN where the plan does not fix them."""
    design = provenance.design
    is_open = "wave" in sample.columns or (
        columns.psu is None and "reserve_order" in sample.columns
    )
    if design is None or design.top_up is not None or provenance.strata or is_open:
        return np.full(len(strata.labels), np.nan)
    return planned_draws(design, strata.labels)


def _against_plan(
    design: Design,
    sample: pd.DataFrame,
    samples: Samples,
    strata: Stratification,
    known: SurveyFrame,
) -> list[str]:
    """Reserve units, and a wave that the plan does not know of, come on top of its sizes."""
    codes = strata.codes if design.strata else samples.area.of_place
    labels = strata.labels if design.strata else known.labels
    if design.already_sampled is None and "wave" in sample.columns:
        return []
    if design.psus is not None and samples.cluster is not None:
        rows = np.unique(samples.cluster.of_place, return_index=True)[1]
        if PLANNED_PSUS in sample.columns:  # reserve clusters can come on top of those
            rows = rows[np.argsort(codes[rows], kind="stable")]
            rows = rows[positions(np.bincount(codes[rows])) < numbers(sample, PLANNED_PSUS)[rows]]
        codes = codes[rows]
    else:
        codes = codes[weights.reserve_order(sample) == 0]
    found = np.bincount(codes, minlength=len(labels))
    return compare_with_plan(design, labels, found, source_of(sample, "the sample"))


def _simple_weights(source: str, area: Ints, known: SurveyFrame, strata: Stratification) -> Floats:
    codes = area
    sizes = known.population
    where = "each area"
    if strata.sizes is not None and not strata.are_areas:
        codes = strata.codes
        sizes = strata.sizes
        where = "each stratum" if len(sizes) > 1 else "the population"
    warn(
        f"{source} has no column 'weight', so it is taken as a simple random sample within "
        f"{where}. If it has weights, name them with `weight=`."
    )
    return np.asarray(sizes[codes] / np.bincount(codes)[codes])


def _matched(
    sample: pd.DataFrame,
    samples: Samples,
    strata: Stratification,
    known: SurveyFrame,
    *,
    absolute: bool,
) -> Floats:
    """The weights on the scale of the frame."""
    sources = (source_of(sample, "the sample"), known.source)
    weight = samples.weight[0]
    sizes = strata.sizes
    if sizes is not None and len(sizes) > 1:
        # Unequal probabilities may happen to be equal where a stratum has only one unit.
        constant = samples.cluster is None and weights.are_constant(weight, strata.codes)
        if constant and (np.bincount(strata.codes).max() > 1 or not absolute):
            return weights.matched_to_strata(weight, strata.codes, sizes, strata.labels, sources)
    size = known.population.sum() if sizes is None else sizes[np.unique(strata.codes)].sum()
    draws = np.arange(len(weight))
    if samples.cluster is not None:
        draws = np.unique(samples.cluster.of_place, return_inverse=True)[1]
    return weights.matched_to_total(weight, draws, strata.codes, int(size), absolute, sources)
