"""Estimating from one real sample, with or without its frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask
from allocate.data.columns import column_key, source_of
from allocate.data.labels import label_text, name_some
from allocate.data.missing import warn_of_missing_codes
from allocate.data.variables import split_variable, study_variable, variable_name
from allocate.design.design import Design
from allocate.design.units import units_by_area
from allocate.errors import InputError, warn
from allocate.estimators.amounts import follows_size, is_amount
from allocate.estimators.catalog import Weights
from allocate.estimators.diagnostics import clustered_note
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, ready, settings_of
from allocate.estimators.survey import handover
from allocate.estimators.survey.accounting import account_of
from allocate.estimators.survey.checks.changes import Planned, notice_changes
from allocate.estimators.survey.defaults import supported_default
from allocate.estimators.survey.drawn.design import Provenance
from allocate.estimators.survey.drawn.weights import are_constant
from allocate.estimators.survey.fieldwork.answers import (
    Answers,
    answers_to,
    on_selective_response,
    on_silent_largest_units,
)
from allocate.estimators.survey.fieldwork.fielded import as_fielded
from allocate.estimators.survey.fieldwork.scope import Scope, scope_of
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.estimators.survey.matching import match_survey
from allocate.estimators.survey.sample import Survey, VarianceChoice
from allocate.estimators.survey.tables.area_estimates import AreaEstimation, bounds_of
from allocate.estimators.survey.tables.breakdown import (
    Breakdown,
    TableRows,
    figures_of_whole,
    table_by_rows,
)
from allocate.estimators.survey.tables.domains import DomainEstimation, KnownSizes
from allocate.results import number

_SHARES_OFF = 0.002  # from a sum of 1, beyond which a table would show it


def estimate_sample(
    sample: pd.DataFrame,
    frame: SurveyFrame | None,
    estimator: Estimator,
    y: Sequence[str],
    columns: SurveyColumns,
    provenance: Provenance,
    variance: VarianceChoice,
    breakdown: Breakdown,
    *,
    confidence: float,
    seed: int,
    is_default: bool = False,
    planned: Planned | None = None,
) -> Estimates:
    """Estimate each study variable in every area, and in the population.

    An estimator that `is_default` gives way to another if the sample cannot support it. The
    sample and the frame are compared with what was `planned`.
    """
    source = source_of(sample, "the sample")
    names = list(dict.fromkeys(variable_name(sample, name) for name in y))
    if len(names) > 1 and isinstance(estimator.benchmark, float):
        raise InputError("A total in `benchmark=` belongs to one variable. Name one `y=`.")
    as_given = sample
    if columns.weight is None and "weight" in map(column_key, (*names, *columns.x)):
        columns = _without_weight_column(sample, columns)
    sample, codes, labels = units_by_area(sample, columns.area, False)
    sample = sample.set_axis(as_given.index)
    values = np.array([study_variable(sample, name) for name in names])
    for name, row in zip(names, values, strict=True):
        if np.isnan(row).all():
            raise InputError(f"{source}: column '{name}' is empty. Name another with `y=`.")
    per = None if breakdown.per is None else study_variable(sample, breakdown.per, "per")
    scope = scope_of(sample, breakdown.where)
    known = frame or SurveyFrame.unknown(labels)
    answered = ~np.isnan(values).all(axis=0)
    learnt = estimator.learnt
    fielded, notes = as_fielded(sample, columns, provenance, answered | scope.outside)
    fieldwork = tuple(notes)
    survey, kept = match_survey(
        fielded, (codes, labels), known, columns, provenance, variance, answered
    )
    notes += survey.notes
    if is_default:
        estimator, why = supported_default(estimator, survey, answered[kept], bool(columns.x))
        notes += why
    _check_design(estimator, survey, columns, provenance.design)

    job = _Estimation(
        AreaEstimation(survey, known, columns, confidence, seed),
        estimator,
        breakdown,
        dict(zip(names, values[:, kept], strict=True)),
        None if per is None else per[kept],
        scope.only(kept),
    )
    first, *others = (job.described(name, provenance, fieldwork) for name in names)
    notes += [note for one in (first, *others) for note in one.notes]
    notes += [*job.notes(), *_on_levels(sample, values, (first, *others))]
    job.check_largest_units(provenance.design)
    notes += handover.on_replicate_weights(as_given)
    y_values = dict(zip(names, values, strict=True))
    changes = notice_changes(sample, (codes, labels), y_values, frame, columns, planned, learnt)
    return replace(
        first,
        notes=(*changes, *dict.fromkeys(notes)),
        _others=tuple(others),
        _handover=partial(job.handover, as_given, kept),
    )


def _without_weight_column(sample: pd.DataFrame, columns: SurveyColumns) -> SurveyColumns:
    """For a sample whose variable is called `weight`, as that of a body or a parcel is."""
    if "frame_weight" in sample.columns:
        raise InputError(
            f"In {source_of(sample, 'the sample')}, 'weight' holds the design weights, and the "
            "frame's own column is called 'frame_weight'. Name that as `y=`, or rename it in the "
            "frame to use it as a covariate."
        )
    return replace(columns, weight=False)


def _check_design(
    estimator: Estimator, survey: Survey, columns: SurveyColumns, planned: Design | None
) -> None:
    """Say what a model leaves out of the design."""
    entry = entry_of(estimator)
    variance = survey.variance
    if not entry.design_based and (variance.formula or variance.joint is not None):
        raise InputError(
            f"The variance of the {entry.label} does not come from the design. Leave out "
            "`design_variance=` and `joint=`."
        )
    if survey.is_clustered and not entry.clusters:
        warn(clustered_note(estimator.name))
    if entry.weights is not Weights.UNUSED:
        return
    if estimator.learnt and planned and planned.stages[-1].selection.by_spread:
        return  # the model weighs each unit by the very spread that it was drawn by
    if not are_constant(survey.weight, survey.area):
        warn(
            f"The weights vary within areas, and the {entry.label} does not use them. It is "
            "biased unless its covariates explain them. `estimator='greg-common'` and "
            "`estimator='fay-herriot'` use the weights."
        )
    elif intervals_of(estimator) != "area" and estimator.benchmark != "direct":
        options = {
            "weight": columns.weight,
            "lonely": variance.lonely,
            "response_class": columns.response_class,
        }
        for name in (name for name, given in options.items() if given):
            warn(
                f"`{name}=` does not change the estimates of the {entry.label}, only the "
                "direct ones that they are checked against."
            )


@dataclass(frozen=True, eq=False)
class _Estimation:
    """The study variables of one sample. The arrays have the rows of its survey."""

    areas: AreaEstimation
    estimator: Estimator
    breakdown: Breakdown
    values: dict[str, Floats]
    per: Floats | None
    scope: Scope

    @cached_property
    def _answers(self) -> dict[str, Answers]:
        """Variables with the same gaps, such as the levels of a category, share their weights."""
        survey = self.areas.survey
        found: dict[bytes, Answers] = {}
        answers = {}
        for name, values in self.values.items():
            has_value = ~np.isnan(values if self.per is None else values + self.per)
            header = split_variable(survey.table, name)[0]
            what = f"'{header}'" + ("" if self.per is None else f" or '{self.breakdown.per}'")
            if (key := has_value.tobytes()) not in found:
                classes = self.areas.columns.response_class
                labels = self.areas.known.labels
                found[key] = answers_to(survey, what, has_value, self.scope, classes, labels)
            answers[name] = found[key]
        return answers

    @cached_property
    def _rows(self) -> TableRows:
        areas = self.areas
        counts = np.any([answers.counts for answers in self._answers.values()], axis=0)
        return TableRows.of(areas.survey, areas.known, areas.columns.area, self.breakdown, counts)

    @property
    def _by_weights_alone(self) -> bool:
        return self.breakdown.option is not None or not self.areas.known.has_sizes

    def estimate(self, name: str) -> Estimates:
        values = self.values[name]
        answers = self._answers[name]
        source = source_of(self.areas.survey.table, "the sample")
        warn_of_missing_codes(values[self.scope.inside], f"{source}, column '{name}'")
        if self._by_weights_alone:
            found = self._for_domains(name, values, answers)
        else:
            found = self.areas.estimate(ready(self.estimator, name), name, values, answers)
        if entry_of(self.estimator).covariates or not len(answers.left_out):
            return found
        self._warn_of_left_out(name, answers)
        kept = ("n", "population") if not self._by_weights_alone else ("n",)
        overall = {key: value if key in kept else np.nan for key, value in found.overall.items()}
        return replace(found, overall=overall)

    def described(self, name: str, provenance: Provenance, fieldwork: tuple[str, ...]) -> Estimates:
        """The estimates, with what a report says of how they came about."""
        found = self.estimate(name)
        account = account_of(self.areas, self.estimator, self._answers, provenance, fieldwork)
        answers = self._answers[name]
        values = self.values[name][answers.counts]
        design = provenance.design
        is_for_totals = isinstance(self.estimator.benchmark, float) or follows_size(design)
        weight = answers.samples.weight[0, answers.counts]
        has_total = self.per is None and bool(np.isfinite(found.overall.get("total", np.nan)))
        amount = has_total and is_amount(name, values, weight, is_for_totals=is_for_totals)
        return replace(found, _account=account, _is_amount=amount)

    def _for_domains(self, name: str, values: Floats, answers: Answers) -> Estimates:
        areas = self.areas
        survey = areas.survey
        breakdown = self.breakdown
        counts = answers.counts
        bounds = bounds_of(values[counts])
        per = None
        if self.per is not None:
            per = np.where(counts, self.per, 0.0)
            bounds = (min(bounds[0], bounds_of(per)[0]), np.inf)
        intervals = intervals_of(self.estimator)
        if intervals == "wilson" and bounds[1] != 1:
            raise InputError(
                "Wilson limits are for a proportion, whose y is 0 or 1. Use `intervals='t'`."
            )
        y = np.where(counts, values, 0.0)
        job = DomainEstimation(survey, answers, y, per, bounds, intervals, areas.confidence)
        of_whole = self._known_sizes(answers, by_area=False)
        of_rows = of_whole if breakdown.across_areas else self._known_sizes(answers, by_area=True)
        table, notes = table_by_rows(job, self._rows, of_rows, f"'{name}'")
        if areas.known.has_sizes and not breakdown.where and per is None:
            overall = areas.overall(self.estimator, values, answers)
        else:
            overall = figures_of_whole(job, of_whole)
        variance = f"{settings_of(self.estimator).variance}, {survey.formula_words}"
        return Estimates(
            self.estimator.name,
            name,
            f"{survey.words}; variance: {variance}",
            areas.confidence,
            overall,
            {},
            table,
            intervals=intervals,
            proportion=bounds[1] == 1,
            notes=tuple(notes),
            by=self._rows.by,
            where=breakdown.where,
            per=breakdown.per and variable_name(survey.table, breakdown.per),
        )

    def _known_sizes(self, answers: Answers, *, by_area: bool) -> KnownSizes | None:
        """What the estimator scales the weights to, for the areas' rows or for the population."""
        survey = self.areas.survey
        known = self.areas.known
        if not known.has_sizes or not entry_of(self.estimator).scales_weights:
            return None
        if by_area or survey.strata.are_areas:
            return KnownSizes(survey.area, known.population * 1.0)
        if survey.reports_by_strata(answers.samples.weight[0] > 0):
            assert survey.strata.sizes is not None
            return KnownSizes(survey.strata.codes, survey.strata.sizes * 1.0)
        return KnownSizes(np.zeros_like(survey.area), known.population.sum(keepdims=True) * 1.0)

    def _warn_of_left_out(self, name: str, answers: Answers) -> None:
        survey = self.areas.survey
        area = self.areas.columns.area
        lost = answers.left_out
        found = f"There is no figure of '{name}' for the population, since"
        if not survey.strata.within_areas:
            warn(f"{found} stratum {name_some(lost)} has no answer. The areas leave it out too.")
            return
        remedy = "leave them out of the sample and the frame"
        if len(lost) == len(area) == 1 and lost[0] in self.areas.known.labels[survey.area]:
            remedy = f"use `where='{area[0]}!={label_text(lost[0])}'`"
        warn(
            f"{found} nothing stands for {name_some(lost)}. For the other areas together, {remedy}."
        )

    def notes(self) -> list[str]:
        """What the reader of the table must know of its weights and sizes."""
        notes = []
        columns = self.areas.columns
        for answers in dict.fromkeys(self._answers.values()):
            notes += on_selective_response(
                self.areas.survey, answers, columns.x or columns.watched, adjusted=bool(columns.x)
            )
        if not self.areas.known.has_sizes:
            notes.append(
                "There is no frame, so the sizes and the totals are sums of the weights, which add "
                f"up to {number(self.areas.survey.weight.sum())}. They are right only if that is "
                "the population. The means do not depend on it."
            )
        elif self.breakdown.by or self.breakdown.where:
            notes.append("The sizes of these groups are estimates, and the errors allow for that.")
        is_complete = not any(answers.missing.any() for answers in self._answers.values())
        if columns.response_class and is_complete:
            warn(
                "No answer is missing, so `response_class=` has no effect. It needs the rows of "
                "those who did not answer, with an empty y."
            )
        return notes

    def check_largest_units(self, design: Design | None) -> None:
        """An estimator with covariates knows how large the silent units are, and needs no check."""
        strata = None if design is None else design.size_strata
        if strata is None or entry_of(self.estimator).covariates:
            return
        for answers in dict.fromkeys(self._answers.values()):
            on_silent_largest_units(
                self.areas.survey, answers, strata.numeric_columns, self.areas.known.labels
            )

    def handover(self, sample: pd.DataFrame, kept: Mask, path: str) -> handover.Handover:
        weights = {}
        for name, answers in self._answers.items():
            weight = answers.samples.weight[0]
            sizes = self._known_sizes(answers, by_area=not self.breakdown.across_areas)
            weights[name] = weight if sizes is None else sizes.scaled(weight)
        first = next(iter(self._answers.values()))
        is_scaled = not np.allclose(next(iter(weights.values())), first.samples.weight[0], 1e-3)
        scope = self.scope.inside if self.breakdown.where else None
        survey = self.areas.survey
        return handover.hand_over(
            sample, kept, survey, weights, scope, self.estimator, path, is_scaled=is_scaled
        )


def _on_levels(sample: pd.DataFrame, values: Floats, each: Sequence[Estimates]) -> list[str]:
    """A note for each category whose shares, over all its levels, do not add up to 1."""
    levels: dict[str, list[int]] = {}
    for k, one in enumerate(each):
        header, level = split_variable(sample, one.variable)
        if level is not None and one.proportion:
            levels.setdefault(header, []).append(k)
    notes = []
    for header, members in levels.items():
        sums = np.sum([each[k].to_frame()["mean"].to_numpy() for k in members], axis=0)
        covers_all = not (values[members].sum(axis=0) == 0).any()
        if covers_all and (np.abs(sums - 1) > _SHARES_OFF).any():
            notes.append(
                f"Each level of '{header}' is estimated by itself, so an area's shares add up to "
                f"between {np.nanmin(sums):.1%} and {np.nanmax(sums):.1%}. With "
                "`estimator='hajek'` they add up to 100%."
            )
    return notes
