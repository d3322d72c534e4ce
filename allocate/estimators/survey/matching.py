"""Matching a real sample with its frame: its weights, strata, clusters and variance formula."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import find_column, numbers, source_of
from allocate.data.labels import name_some, require_located
from allocate.design.design import Design
from allocate.design.samples import Codes, Samples
from allocate.errors import InputError, warn
from allocate.estimators.survey import weights
from allocate.estimators.survey.design import Provenance, design_of
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.estimators.survey.ids import identified
from allocate.estimators.survey.planned import compare_with_plan
from allocate.estimators.survey.sample import Survey, VarianceChoice
from allocate.estimators.survey.strata import Stratification, find_strata
from allocate.estimators.survey.two_stage import first_stage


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
    sample = identified(sample, area, known, columns.identifier, [*columns.x, *columns.coordinates])
    given = weights.given_weights(sample, columns.weight, answered)
    design = design_of(sample, area, given, known, columns, provenance)
    if design.is_clustered and variance.joint is not None:
        raise InputError("A two-stage variance needs no joint probabilities. Leave out `joint=`.")
    strata = find_strata(sample, area, known, design.stratification)
    samples = _as_drawn(sample, design, area, given, strata, known)

    notes = []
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
    sample = sample[kept]
    samples = samples.only(np.flatnonzero(kept))
    strata = replace(strata, codes=strata.codes[kept])

    if (over := samples.areas.sizes[0] > known.population).any():
        raise InputError(
            f"{source} has more units than the frame in {name_some(known.labels[over])}. Use the "
            "frame that the sample was drawn from."
        )
    if given is not None and variance.joint is None:
        samples = replace(samples, weight=_matched(sample, samples, strata, known)[None])
    if provenance.design is not None and provenance.has_same_areas(sample, columns):
        notes += _against_plan(provenance.design, sample, samples, strata, known)
    formula = variance.formula_for(samples)
    survey = Survey(sample, samples, strata, variance, formula, columns.identifier, tuple(notes))
    return survey, kept


def _as_drawn(
    sample: pd.DataFrame,
    design: Design,
    area: Ints,
    weight: Floats | None,
    strata: Stratification,
    known: SurveyFrame,
) -> Samples:
    """All rows as a batch of one, with their design weights."""
    areas = Codes(area, len(known.labels))
    stratum = None if strata.are_areas else Codes(strata.codes, len(strata.labels))
    if design.psu is not None:
        stage, weight = first_stage(sample, area, design.psu, weight, known)
        cluster = Codes(stage.cluster, int(stage.cluster.max()) + 1)
        first = None if stage.probability is None else stage.probability[None]
        return Samples(weight[None], areas, stratum, cluster=cluster, cluster_probability=first)
    if weight is None:
        weight = _simple_weights(source_of(sample, "the sample"), area, known, strata)
    selection = design.stages[0].selection
    order = (
        None if selection.order_column is None else numbers(sample, selection.order_column)[None]
    )
    return Samples(weight[None], areas, stratum, selection, order)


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
        codes = codes[np.unique(samples.cluster.of_place, return_index=True)[1]]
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
) -> Floats:
    """The weights on the scale of the frame."""
    sources = (source_of(sample, "the sample"), known.source)
    weight = samples.weight[0]
    sizes = strata.sizes
    chance = find_column(sample.columns, "inclusion_probability", sources[0])
    absolute = chance is not None and np.allclose(weight * numbers(sample, chance), 1, rtol=1e-3)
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
