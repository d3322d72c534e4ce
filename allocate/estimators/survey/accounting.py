"""Taking the account of a real sample."""

from collections.abc import Mapping

import numpy as np

from allocate.design.design import Design
from allocate.design.fieldwork import START
from allocate.design.nonresponse import certain_units
from allocate.design.selection import SELECTIONS
from allocate.estimators.account import Account, Turnout
from allocate.estimators.estimator import Estimator, entry_of, settings_of
from allocate.estimators.survey.drawn import weights
from allocate.estimators.survey.drawn.design import Provenance
from allocate.estimators.survey.fieldwork.answers import Answers
from allocate.estimators.survey.sample import Survey
from allocate.estimators.survey.tables.area_estimates import AreaEstimation


def account_of(
    job: AreaEstimation,
    estimator: Estimator,
    answers: Mapping[str, Answers],
    provenance: Provenance,
    fieldwork: tuple[str, ...],
) -> Account:
    survey = job.survey
    known = job.known
    columns = job.columns
    in_reserve = 0 if survey.is_clustered else np.count_nonzero(weights.reserve_order(survey.table))
    return Account(
        population=int(known.population.sum()) if known.has_sizes else None,
        areas=len(known.labels),
        stratification=survey.strata.words,
        strata=len(survey.strata.labels),
        design=provenance.design if _bears_out(survey, provenance) else None,
        psu=columns.psu,
        cluster_sizes=columns.size_measure,
        listed_in_the_field=START in survey.table.columns,
        units=len(survey.table),
        clusters=len(survey.clusters_with_rows) if survey.is_clustered else None,
        certain=_certain(survey),
        reserve_units=int(in_reserve),
        fieldwork=fieldwork,
        weight_column=(columns.weight or "weight") if survey.has_own_weights else None,
        has_probabilities=survey.has_probabilities,
        was_rescaled=survey.was_rescaled,
        has_absent_units=survey.was_raised,
        response_classes=columns.response_class,
        response={name: _response(own) for name, own in answers.items()},
        estimator=estimator,
        covariates=columns.x if entry_of(estimator).covariates else (),
        draw_seed=provenance.seed,
        bootstrap_seed=job.seed if settings_of(estimator).variance == "bootstrap" else None,
    )


def _response(answers: Answers) -> Turnout:
    weight = answers.samples.weight[0, answers.counts]
    ends = (float(weight.min()), float(weight.max()))
    return Turnout(int(answers.counts.sum()), int(answers.missing.sum()), ends)


def _certain(survey: Survey) -> int:
    samples = survey.samples
    if samples.cluster is None:
        return int(certain_units(samples).sum()) if survey.has_probabilities else 0
    if samples.cluster_probability is None:
        return 0
    is_certain = samples.cluster_probability[0] > 1 - 1e-9
    return len(np.unique(samples.cluster.of_place[is_certain]))


def _bears_out(survey: Survey, provenance: Provenance) -> bool:
    """Whether the sample looks as its design says. A draw can depart from its plan."""
    design: Design | None = provenance.design
    if design is None or provenance.strata or design.is_clustered != survey.is_clustered:
        return False
    if provenance.seed is not None:  # the design is then the draw's own
        return True
    headers = set(survey.table.columns)
    if design.is_clustered:
        return True
    stage = design.stages[0]
    orders = {method.order_column for method in SELECTIONS.values()} & headers
    if orders != {stage.selection.order_column} - {None}:
        return False
    is_unequal = stage.by_size or stage.selection.by_spread
    return is_unequal or weights.are_constant(survey.weight, survey.strata.codes)
