"""Running an estimator on a batch of samples."""

from dataclasses import replace
from functools import cache, partial
from importlib import import_module

from allocate.arrays import Floats
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result
from allocate.estimators.benchmarking import benchmarked
from allocate.estimators.catalog import Need, estimator_label
from allocate.estimators.diagnostics import residual_design_effect
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.intervals.area import area_limits
from allocate.estimators.intervals.standard import normal_limits, student_limits, wilson_limits
from allocate.estimators.model_based.eblup import linear_fitted
from allocate.estimators.natural_limits import cut_to, with_width


def run(
    estimator: Estimator, batch: Batch, *, variances: bool = True, confidence: float = 0.95
) -> Result:
    """The estimates, benchmarked if asked for; with `variances`, their MSEs and limits too."""
    entry = entry_of(estimator)
    if Need.LEARNT in entry.needs and estimator.learnt is None:
        raise InputError(
            f"The {estimator_label(estimator.name)} learns from an earlier wave. Give that as "
            "`proxy=`, or use the estimator of a plan from `recommend()`."
        )
    module, _, name = entry.function.rpartition(".")
    function = getattr(import_module(f"allocate.estimators.{module}"), name)
    needs_fit = variances or (batch.raised and estimator.benchmark == "direct")
    result: Result = function(batch, settings_of(estimator, needs_fit))
    if needs_fit:
        fitted = result.fitted or partial(linear_fitted, batch, entry.covariates)
        result = replace(result, fitted=cache(fitted))
        if not entry.clusters and batch.form.is_clustered:
            effect = residual_design_effect(batch, result)
            result = replace(
                result,
                variance=result.variance * effect[:, None],
                whole_variance=result.whole_variance * effect,
            )
    # Without covariates an estimate is a weighted sum, which other programs must be able to repeat.
    if entry.covariates and batch.is_rate:
        result = cut_to(result, batch.population, (0.0, 1.0), add_up=not entry.design_based)
    if estimator.benchmark is not None:
        result = benchmarked(batch, result, estimator.benchmark, variances)
    if not variances:
        return result
    lower, upper = _limits(estimator, batch, result, confidence)
    is_whole_given = isinstance(estimator.benchmark, float)
    if is_whole_given:
        lower[:, -1] = upper[:, -1] = result.whole
    if batch.is_rate:
        lower = lower.clip(0, batch.sizes_with_whole)
        upper = upper.clip(0, batch.sizes_with_whole)
    result = replace(result, limits=(lower, upper))
    if batch.binary:
        result = with_width(batch, result, confidence, is_whole_given=is_whole_given)
    return result


def _limits(
    estimator: Estimator, batch: Batch, result: Result, confidence: float
) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last."""
    kind = intervals_of(estimator)
    if kind == "area":
        slopes = len(batch.x) if entry_of(estimator).covariates else 0
        if estimator.learnt is not None:  # one factor for all the slopes that it learnt
            slopes = min(slopes, 1)
        return area_limits(batch, result, confidence, slopes)
    if kind == "t":
        return student_limits(batch, result, confidence)
    if kind == "wilson":
        return wilson_limits(batch, result, confidence)
    return normal_limits(result, confidence)
