"""Any estimator on one real sample, for the areas of its frame: a batch of one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.arrange import group_by_area
from allocate.data.columns import source_of
from allocate.data.covariates import covariate_columns, covariate_names, independent_columns
from allocate.data.variables import is_binary
from allocate.design.samples import Codes, Samples
from allocate.design.streams import replicate_keys
from allocate.errors import InputError, warn
from allocate.estimators.batch import Batch, Result, Space
from allocate.estimators.catalog import Need
from allocate.estimators.design_based.direct import design_effects
from allocate.estimators.diagnostics import check_total, diagnose
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.frame import FrameCovariates, UnitRecords
from allocate.estimators.run import run
from allocate.estimators.suitability import check_suited
from allocate.estimators.survey.drawn.weights import are_constant
from allocate.estimators.survey.fieldwork.answers import Answers
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame, coordinates_of
from allocate.estimators.survey.sample import Survey
from allocate.estimators.survey.tables import figures
from allocate.models.calibration import standardise

MAX_G_WEIGHTS = 100_000_000


@dataclass(frozen=True, eq=False)
class AreaEstimation:
    """What the study variables of one sample share."""

    survey: Survey
    known: SurveyFrame
    columns: SurveyColumns
    confidence: float
    seed: int

    @cached_property
    def x(self) -> Floats:
        """(p, n). With unequal weights a sample's means are not the areas', so gaps get those."""
        survey = self.survey
        means = None if are_constant(survey.weight, survey.area) else self.known.x_means
        x = np.array(covariate_columns(survey.table, self.known.levels, survey.area, means))
        return x.reshape(-1, len(survey.area))

    @cached_property
    def _units(self) -> UnitRecords | None:
        known = self.known
        if known.x is None or known.codes is None:
            return None
        return UnitRecords(known.x[:, group_by_area(known.codes)], known.population)

    def estimate(
        self, estimator: Estimator, name: str, values: Floats, answers: Answers
    ) -> Estimates:
        survey = self.survey
        known = self.known
        entry = entry_of(estimator)
        source = source_of(survey.table, "the sample")
        what = f"column '{name}' of {source}"
        check_suited(estimator, values, units=known.x is not None, what=what)
        rows = self._in_order(values, answers)
        y = values[rows]
        batch, used = self._batch(estimator, answers, rows, y)
        # Beside certain units, one random unit is enough for an estimator that has learnt.
        if estimator.learnt is None or survey.variance.lonely or (batch.counts == 1).any():
            survey.state_lonely_rule(batch.form)
        if entry.covariates and len(y) <= len(used) + 1:
            raise InputError(
                f"{source} has too few units to fit the model. Use fewer covariates in `x=`, or "
                "`estimator='ht'`."
            )
        result = run(estimator, batch, confidence=self.confidence)

        bounds = bounds_of(y)
        table, notes = _table(batch, result, bounds, design_based=entry.design_based)
        overall = _last_row(table)
        table = self._by_area(table, batch, result)
        figures.warn_of_gaps(table, name, bounds)
        if result.singular is not None and result.singular[0]:
            warn("Some areas have too few units for all the covariates; their models use fewer.")
        if isinstance(estimator.benchmark, float) or not entry.design_based:
            check_total(batch, result, given=isinstance(estimator.benchmark, float))
        is_direct = not entry.covariates and estimator.benchmark is None
        if is_direct and survey.reports_by_strata(answers.counts):
            overall = self.overall(estimator, values, answers)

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
            is_binary(y),
            tuple(notes),
        )
        return found if entry.design_based else self._checked(found, table, batch, result, rows)

    def overall(self, estimator: Estimator, values: Floats, answers: Answers) -> dict[str, float]:
        """A direct estimator's figures for the population, which the areas do not enter.

        They are those of a table by stratum, where the frame gives the strata's sizes.
        """
        rows = self._in_order(values, answers)
        batch, _ = self._batch(estimator, answers, rows, values[rows])
        strata = self.survey.strata
        if self.survey.reports_by_strata(answers.counts):
            assert strata.sizes is not None
            codes = Codes(strata.codes, len(strata.labels))
            samples = replace(answers.samples.broken_down(codes), stratum=None).only(rows)
            batch = replace(
                batch,
                areas=samples.areas,
                population=strata.sizes * 1.0,
                x_means=np.ones((1, codes.count)),
                form=self.survey.form_of(samples, rows),
                planned=True,
            )
        result = run(estimator, batch, confidence=self.confidence)
        return _last_row(_table(batch, result, bounds_of(values[rows]), design_based=True)[0])

    def _by_area(self, table: pd.DataFrame, batch: Batch, result: Result) -> pd.DataFrame:
        """The areas' rows. The design effects come last."""
        effects = table.filter(["design_effect", "effective_n"]).iloc[:-1]
        table = table.drop(columns=effects.columns)
        sampled = batch.counts[0] > 0
        table = figures.by_area(table, result, sampled, self.known.labels, self.columns.area)
        return table.assign(**{str(name): cells.to_numpy() for name, cells in effects.items()})

    def _in_order(self, values: Floats, answers: Answers) -> Ints:
        """The respondents' rows, in an order that makes sums the same however the rows came."""
        survey = self.survey
        rows = np.flatnonzero(answers.counts)
        area = survey.area.astype(np.min_scalar_type(survey.samples.area.count))
        for key in (survey.weight, *self.x, values):
            rows = rows[np.argsort(key[rows], kind="stable")]
        return rows[np.argsort(area[rows], kind="stable")]

    def _batch(
        self, estimator: Estimator, answers: Answers, rows: Ints, y: Floats
    ) -> tuple[Batch, list[int]]:
        survey = self.survey
        known = self.known
        entry = entry_of(estimator)
        x = self.x[:, rows]
        respondents: Samples = answers.samples.only(rows)
        areas = respondents.areas
        names = covariate_names(known.levels)
        used = independent_columns(x, names, source_of(survey.table, "the sample"))
        centre, scale = standardise(x[used])
        space = None
        if known.points is not None:
            points = coordinates_of(survey.table, self.columns.coordinates)[rows]
            space = Space(points[None], known.points, known.population)
        units = None if entry.design_based and estimator.learnt is None else self._units
        offset = float(y.mean()) if entry.covariates else 0.0
        batch = Batch(
            ((x[used] - centre) / scale)[:, None],
            (y - offset)[None],
            offset,
            respondents.weight,
            areas,
            known.population.astype(np.float64),
            np.vstack([np.ones(areas.count), (known.x_means[used] - centre) / scale]),
            survey.form_of(respondents, rows),
            survey.strata.are_areas,
            replicate_keys(self.seed, "bootstrap", range(1)),
            space,
            FrameCovariates(known.labels, tuple(names), known.x_means, units, centre, scale, used),
            sampled_x=x[:, None],
            raised=survey.was_raised or bool(answers.missing.any()),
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


def bounds_of(y: Floats) -> tuple[float, float]:
    """The least and the greatest mean that the sample's values leave possible."""
    return 0.0 if y.min() >= 0 else -np.inf, 1.0 if is_binary(y) else np.inf


def _table(
    batch: Batch, result: Result, bounds: tuple[float, float], *, design_based: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The areas' figures and then the population's, and notes on them."""
    size = batch.sizes_with_whole
    n = np.append(batch.counts[0], batch.counts.sum())
    table, notes = figures.main_columns(result, size, float(np.abs(batch.raw_y).mean()), bounds)
    table = pd.concat([pd.DataFrame({"population": size.astype(np.int64), "n": n}), table], axis=1)
    if design_based:
        effect = np.where(table["total_se"] > 0, design_effects(batch, result)[0], np.nan)
        table["design_effect"] = effect.round(12)
        table["effective_n"] = ratio(n * 1.0, effect, np.nan).round(9)
    return table, notes


def _last_row(table: pd.DataFrame) -> dict[str, float]:
    return {str(name): cells.iloc[-1].item() for name, cells in table.items()}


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
