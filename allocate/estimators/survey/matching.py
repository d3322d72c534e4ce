"""Matching a real sample with its frame: its weights, strata, clusters and variance formula."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import find_column, numbers, source_of
from allocate.data.labels import name_some, require_located
from allocate.design.design import Design
from allocate.errors import InputError, warn
from allocate.estimators.survey import weights
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.estimators.survey.ids import identified
from allocate.estimators.survey.planned import compare_with_plan
from allocate.estimators.survey.sample import Drawn, Survey
from allocate.estimators.survey.strata import Stratification, find_strata
from allocate.estimators.survey.two_stage import FirstStage, check_unclustered, first_stage


def match_survey(
    sample: pd.DataFrame,
    listed: tuple[Ints, pd.Index],
    known: SurveyFrame,
    columns: SurveyColumns,
    drawn: Drawn,
    answered: Mask,
) -> tuple[Survey, Mask]:
    """The survey, and which rows it holds. `listed` are the rows' area numbers and the labels."""
    source, notes = source_of(sample, "the sample"), []
    area = require_located(listed[1], known.labels, source, known.source)[listed[0]]
    sample = identified(sample, area, known, drawn.identifier, [*columns.x, *columns.coordinates])
    weight = given = weights.given_weights(sample, drawn.weight, answered)
    stage, turn = None, weights.reserve_order(sample)
    if columns.psu is None:
        check_unclustered(sample)
        strata = find_strata(sample, area, weight, known, drawn.strata)
    elif drawn.joint is not None:
        raise InputError("A two-stage variance needs no joint probabilities. Leave out `joint=`.")
    else:
        strata = find_strata(sample, area, weight, known, drawn.strata or "area")
        stage, weight = first_stage(sample, area, columns.psu, weight, known)
    if weight is None:
        weight = _simple_weights(source, area, known, strata)
    last = strata.codes if stage is None else stage.cluster
    weight, released = weights.with_reserve(sample, weight, answered, last)
    if released:
        notes.append(f"{released:,} reserve units count as released, and the weights allow for it.")

    kept = weight > 0
    if (dropped := ~kept & (turn == 0)).any():
        warn(
            f"{source}: the weight is 0 or empty in {dropped.sum():,} of {len(kept):,} rows, first "
            f"in row {sample.index[dropped.argmax()]}. These rows do not count."
        )
    sample, area, weight = sample[kept], area[kept], weight[kept]
    strata = replace(strata, codes=strata.codes[kept])
    if stage is not None:
        first = None if stage.probability is None else stage.probability[kept]
        stage = FirstStage(stage.cluster[kept], first)
    if (over := np.bincount(area, minlength=len(known.labels)) > known.population).any():
        raise InputError(
            f"{source} has more units than the frame in {name_some(known.labels[over])}. Use the "
            "frame that the sample was drawn from."
        )
    if given is not None and drawn.joint is None:
        weight = _matched(sample, weight, strata, stage, known)
    if drawn.planned is not None:
        notes += _against_plan(drawn.planned, sample, area, strata, stage, known)
    formula = _formula(sample, drawn, stage, bool(released))
    return Survey(sample, area, weight, strata, stage, drawn, formula, tuple(notes)), kept


def _against_plan(
    design: Design,
    sample: pd.DataFrame,
    area: Ints,
    strata: Stratification,
    stage: FirstStage | None,
    known: SurveyFrame,
) -> list[str]:
    """Reserve units, and a wave that the plan does not know of, come on top of its sizes."""
    codes, labels = (strata.codes, strata.labels) if design.strata else (area, known.labels)
    if design.already_sampled is None and "wave" in sample.columns:
        return []
    if design.psus is not None and stage is not None:
        codes = codes[np.unique(stage.cluster, return_index=True)[1]]
    else:
        codes = codes[weights.reserve_order(sample) == 0]
    found = np.bincount(codes, minlength=len(labels))
    return compare_with_plan(design, labels, found, source_of(sample, "the sample"))


def _simple_weights(source: str, area: Ints, known: SurveyFrame, strata: Stratification) -> Floats:
    codes, sizes, where = area, known.population, "each area"
    if strata.sizes is not None and not strata.are_areas:
        codes, sizes = strata.codes, strata.sizes
        where = "each stratum" if len(sizes) > 1 else "the population"
    warn(
        f"{source} has no column 'weight', so it is taken as a simple random sample within "
        f"{where}. If it has weights, name them with `weight=`."
    )
    return np.asarray(sizes[codes] / np.bincount(codes)[codes])


def _matched(
    sample: pd.DataFrame,
    weight: Floats,
    strata: Stratification,
    stage: FirstStage | None,
    known: SurveyFrame,
) -> Floats:
    """The weights on the scale of the frame."""
    sources, sizes = (source_of(sample, "the sample"), known.source), strata.sizes
    chance = find_column(sample.columns, "inclusion_probability", sources[0])
    absolute = chance is not None and np.allclose(weight * numbers(sample, chance), 1, rtol=1e-3)
    if sizes is not None and len(sizes) > 1:
        # Unequal probabilities may happen to be equal where a stratum has only one unit.
        constant = stage is None and weights.are_constant(weight, strata.codes)
        if constant and (np.bincount(strata.codes).max() > 1 or not absolute):
            return weights.matched_to_strata(weight, strata.codes, sizes, strata.labels, sources)
    size = known.population.sum() if sizes is None else sizes[np.unique(strata.codes)].sum()
    draws = np.arange(len(weight))
    if stage is not None:
        draws = np.unique(stage.cluster, return_inverse=True)[1]
    return weights.matched_to_total(weight, draws, strata.codes, int(size), absolute, sources)


def _formula(sample: pd.DataFrame, drawn: Drawn, stage: FirstStage | None, released: bool) -> str:
    if drawn.joint is not None:
        return drawn.design_variance or "yates-grundy"
    # Reserve units are not part of the systematic walk.
    ordered = stage is None and not released and "systematic_order" in sample.columns
    if drawn.design_variance == "successive-differences" and not ordered:
        raise InputError(
            "Successive differences need a one-stage sample from `sort=`, with its column "
            "'systematic_order' and no reserve unit. Leave out `design_variance=`."
        )
    if stage is not None and stage.probability is None:
        if drawn.design_variance == "without-replacement":
            raise InputError(
                "The clusters' probabilities are not known. Add a column 'psu_probability', or "
                "leave out `design_variance=`."
            )
        return "with-replacement"
    return drawn.design_variance or ("successive-differences" if ordered else "without-replacement")
