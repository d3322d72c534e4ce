"""Estimating from one real sample: a batch of one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.arrange import group_by_area
from allocate.data.columns import column_key, source_of
from allocate.data.covariates import covariate_columns, covariate_names, independent_columns
from allocate.data.missing import warn_of_missing_codes
from allocate.data.variables import is_binary, study_variable, variable_name
from allocate.design.streams import replicate_keys
from allocate.design.units import units_by_area
from allocate.errors import InputError, warn
from allocate.estimators.batch import Batch, Result, Space
from allocate.estimators.catalog import Need, Weights
from allocate.estimators.design_based.direct import design_effects
from allocate.estimators.diagnostics import check_total, clustered_note, diagnose
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, ready, settings_of
from allocate.estimators.frame import FrameCovariates, UnitRecords
from allocate.estimators.run import run
from allocate.estimators.suitability import check_suited
from allocate.estimators.survey import figures
from allocate.estimators.survey.design import Provenance
from allocate.estimators.survey.frame import (
    SurveyColumns,
    SurveyFrame,
    coordinates_of,
    read_population,
)
from allocate.estimators.survey.matching import match_survey
from allocate.estimators.survey.sample import Survey, VarianceChoice
from allocate.estimators.survey.weights import are_constant
from allocate.models.calibration import standardise

MAX_G_WEIGHTS = 100_000_000


def estimate_sample(
    sample: pd.DataFrame,
    frame: pd.DataFrame,
    estimator: Estimator,
    y: Sequence[str],
    columns: SurveyColumns,
    provenance: Provenance,
    variance: VarianceChoice,
    *,
    confidence: float,
    seed: int,
    totals_row: bool | None = None,
) -> Estimates:
    """Estimate each study variable in every area of the frame, and in the population."""
    entry = entry_of(estimator)
    source = source_of(sample, "the sample")
    if not entry.design_based and (variance.formula or variance.joint is not None):
        raise InputError(
            f"The variance of '{estimator.name}' does not come from the design. Leave out "
            "`design_variance=` and `joint=`."
        )
    names = list(dict.fromkeys(variable_name(sample, name) for name in y))
    if len(names) > 1 and isinstance(estimator.benchmark, float):
        raise InputError("A total in `benchmark=` belongs to one variable. Name one `y=`.")
    index = sample.index
    if columns.weight is None and "weight" in map(column_key, (*names, *columns.x)):
        columns = _without_weight_column(sample, columns)
    sample, codes, labels = units_by_area(sample, columns.area, False)
    values = np.array([study_variable(sample, name) for name in names])
    for name, row in zip(names, values, strict=True):
        if np.isnan(row).all():
            raise InputError(f"{source}: column '{name}' is empty. Name another with `y=`.")
    known = read_population(frame, sample, columns, totals_row)
    answered = ~np.isnan(values).all(axis=0)
    survey, kept = match_survey(
        sample.set_axis(index), (codes, labels), known, columns, provenance, variance, answered
    )
    _check_design(estimator, survey, columns)

    x = np.array(covariate_columns(survey.table, known.levels, survey.area))
    units = None
    if known.x is not None and known.codes is not None and not entry.design_based:
        units = UnitRecords(known.x[:, group_by_area(known.codes)], known.population)
    job = _Estimation(
        survey, known, x.reshape(-1, len(survey.area)), units, columns, confidence, seed
    )
    first, *others = (
        job.estimate(ready(estimator, name), name, row[kept])
        for name, row in zip(names, values, strict=True)
    )
    notes = dict.fromkeys(note for one in (first, *others) for note in one.notes)
    return replace(first, notes=tuple(notes), _others=tuple(others))


def _without_weight_column(sample: pd.DataFrame, columns: SurveyColumns) -> SurveyColumns:
    """For a sample whose variable is called `weight`, as that of a body or a parcel is."""
    if "frame_weight" in sample.columns:
        raise InputError(
            f"In {source_of(sample, 'the sample')}, 'weight' holds the design weights, and the "
            "frame's own column is called 'frame_weight'. Name that as `y=`, or rename it in the "
            "frame to use it as a covariate."
        )
    return replace(columns, weight=False)


def _check_design(estimator: Estimator, survey: Survey, columns: SurveyColumns) -> None:
    """Say what a model leaves out of the design."""
    entry = entry_of(estimator)
    if survey.is_clustered and not entry.clusters:
        warn(clustered_note(estimator.name))
    if entry.weights is not Weights.UNUSED:
        return
    if not are_constant(survey.weight, survey.area):
        warn(
            f"The weights vary within areas, and the model of '{estimator.name}' does not use "
            "them. It is biased unless its covariates explain them. `estimator='greg-common'` and "
            "`estimator='fay-herriot'` use the weights."
        )
    elif intervals_of(estimator) != "area" and estimator.benchmark != "direct":
        for name, given in (("weight", columns.weight), ("lonely", survey.variance.lonely)):
            if given:
                warn(
                    f"`{name}=` does not change the estimates of '{estimator.name}', only the "
                    "direct ones that they are checked against."
                )


@dataclass(frozen=True, eq=False)
class _Estimation:
    """What the study variables of one sample share."""

    survey: Survey
    known: SurveyFrame
    x: Floats  # (p, n)
    units: UnitRecords | None
    columns: SurveyColumns
    confidence: float
    seed: int

    def estimate(self, estimator: Estimator, name: str, values: Floats) -> Estimates:
        survey = self.survey
        known = self.known
        entry = entry_of(estimator)
        source = source_of(survey.table, "the sample")
        what = f"column '{name}' of {source}"
        check_suited(estimator, values, units=known.units is not None, what=what)
        warn_of_missing_codes(values, f"{source}, column '{name}'")
        rows = self._respondents(name, values)
        y = values[rows]
        batch, used = self._batch(rows, y, centred=entry.covariates)
        if entry.covariates and len(y) <= len(used) + 1:
            raise InputError(
                f"{source} has too few units to fit the model. Use fewer covariates in `x=`, or "
                "`estimator='ht'`."
            )
        result = run(estimator, batch, confidence=self.confidence)

        binary = is_binary(y)
        bounds = (0.0 if y.min() >= 0 else -np.inf, 1.0 if binary else np.inf)
        table, overall, notes = self._table(batch, result, bounds, entry.design_based)
        figures.warn_of_gaps(table, name, bounds)
        if result.singular is not None and result.singular[0]:
            warn("Some areas have too few units for all the covariates; their models use fewer.")
        if isinstance(estimator.benchmark, float) or not entry.design_based:
            check_total(batch, result, given=isinstance(estimator.benchmark, float))
        if estimator.benchmark is not None:
            whose = "direct estimate of the" if estimator.benchmark == "direct" else "given"
            notes.append(f"The areas are benchmarked to add up to the {whose} population total.")

        assert batch.frame is not None
        settings = settings_of(estimator)
        frame = batch.frame
        covariates = [frame.names[k] for k in used]
        restricted = settings.reml and Need.BINARY not in entry.needs
        how = f"{survey.words}; variance: {settings.variance}"
        found = Estimates(
            estimator.name,
            name,
            f"{how}, {survey.formula_words}" if entry.design_based else how,
            self.confidence,
            overall,
            figures.fitted_model(
                result, batch.offset, covariates, frame.centre[:, 0], frame.scale[:, 0], restricted
            ),
            table.iloc[known.shown],
            result.g_weights
            and partial(
                _labelled, result.g_weights, survey.table.index, rows, known.labels, known.shown
            ),
            intervals_of(estimator),
            binary,
            (*survey.notes, *notes),
        )
        return found if entry.design_based else self._checked(found, table, batch, result, rows)

    def _table(
        self, batch: Batch, result: Result, bounds: tuple[float, float], design_based: bool
    ) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
        """The areas' rows, the population's figures, and notes on them."""
        known = self.known
        size, n = (np.append(v, v.sum()) for v in (known.population, batch.counts[0]))
        table, notes = figures.main_columns(
            result, size * 1.0, float(np.abs(batch.raw_y).mean()), bounds
        )
        table = pd.concat([pd.DataFrame({"population": size, "n": n}), table], axis=1)
        effects = {}
        if design_based:
            effect = np.where(table["total_se"] > 0, design_effects(batch, result)[0], np.nan)
            effects = {
                "design_effect": effect.round(12),
                "effective_n": ratio(n, effect, np.nan).round(9),
            }
        overall = {
            str(key): cells.iloc[-1].item() for key, cells in table.assign(**effects).items()
        }
        table = figures.by_area(table, result, n[:-1] > 0, known.labels, self.columns.area)
        table = table.assign(**{key: column[:-1] for key, column in effects.items()})
        return table, overall, notes

    def _respondents(self, name: str, values: Floats) -> Ints:
        """Their rows, in a fixed order that makes sums the same however the rows came."""
        survey = self.survey
        gaps = np.isnan(values)
        if gaps.any():
            found = (
                f"{source_of(survey.table, 'the sample')}: '{name}' is missing in {gaps.sum():,} "
                f"of {len(gaps):,} rows, first in row {survey.table.index[gaps.argmax()]}."
            )
            if gaps.all():
                raise InputError(f"{found} No unit with a weight has it: name another `y=`.")
            if survey.variance.joint is not None:
                raise InputError(
                    f"{found} Joint probabilities do not cover that: leave out `joint=`."
                )
            group = "cluster, or else of their area," if survey.is_clustered else "stratum"
            warn(
                f"{found} They count as nonresponse: the other weights of their {group} are raised."
            )
        keys = np.vstack([survey.weight, self.x, values, survey.area])[:, ~gaps]
        return np.flatnonzero(~gaps)[np.lexsort(keys)]

    def _batch(self, rows: Ints, y: Floats, *, centred: bool) -> tuple[Batch, list[int]]:
        survey = self.survey
        known = self.known
        x = self.x[:, rows]
        respondents, form = survey.respondents(rows)
        areas = respondents.areas
        names = covariate_names(known.levels)
        used = independent_columns(x, names, source_of(survey.table, "the sample"))
        centre, scale = standardise(x[used])
        space = None
        if known.points is not None:
            points = coordinates_of(survey.table, self.columns.coordinates)[rows]
            space = Space(points[None], known.points, known.population)
        offset = float(y.mean()) if centred else 0.0
        batch = Batch(
            ((x[used] - centre) / scale)[:, None],
            (y - offset)[None],
            offset,
            respondents.weight,
            areas,
            known.population.astype(np.float64),
            np.vstack([np.ones(areas.count), (known.x_means[used] - centre) / scale]),
            form,
            survey.strata.are_areas,
            replicate_keys(self.seed, "bootstrap", range(1)),
            space,
            FrameCovariates(
                known.labels, tuple(names), known.x_means, self.units, centre, scale, used
            ),
            sampled_x=x[:, None],
        )
        return batch, used

    def _checked(
        self, found: Estimates, table: pd.DataFrame, batch: Batch, result: Result, rows: Ints
    ) -> Estimates:
        checks = diagnose(batch, result)
        residuals = None
        if checks.residuals is not None and result.fitted is not None:
            columns = {
                "area": self.known.labels[self.survey.area[rows]],
                "fitted": result.fitted().values[0],
                "residual": checks.residuals,
            }
            residuals = pd.DataFrame(columns, self.survey.table.index[rows]).iloc[np.argsort(rows)]
        by_area = figures.model_checks(table, checks.columns).iloc[self.known.shown]
        return replace(found, _checks=by_area, _residuals=residuals)


def _labelled(
    g_weights: Callable[[], Floats], index: pd.Index, rows: Ints, labels: pd.Index, shown: Ints
) -> pd.DataFrame:
    """The g-weights are n by D, so they wait until they are asked for."""
    if len(rows) * len(labels) > MAX_G_WEIGHTS:
        raise InputError(
            f"The g-weights of {len(rows):,} units in {len(labels):,} areas are more than the "
            f"limit of {MAX_G_WEIGHTS:,} cells. Use fewer, larger areas in `area=`."
        )
    return pd.DataFrame(g_weights(), index[rows], labels).iloc[np.argsort(rows), shown]
