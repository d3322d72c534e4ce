"""Running an estimator on a batch of samples."""

from dataclasses import replace
from functools import cache, partial
from importlib import import_module

from allocate.arrays import Floats
from allocate.design.variance import TwoStageForm
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result
from allocate.estimators.benchmarking import benchmarked
from allocate.estimators.catalog import Need
from allocate.estimators.diagnostics import residual_design_effect
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.intervals.area import area_limits
from allocate.estimators.intervals.standard import normal_limits, student_limits, wilson_limits
from allocate.estimators.model_based.eblup import linear_fitted


def run(
    estimator: Estimator, batch: Batch, *, variances: bool = True, confidence: float = 0.95
) -> Result:
    """The estimates, benchmarked if asked for; with `variances`, their MSEs and limits too."""
    entry = entry_of(estimator)
    if Need.LEARNT in entry.needs and estimator.learnt is None:
        raise InputError(
            f"'{estimator.name}' learns from an earlier wave. Give that as `proxy=`, or use the "
            "estimator of a plan from `recommend()`."
        )
    module, _, name = entry.function.rpartition(".")
    function = getattr(import_module(f"allocate.estimators.{module}"), name)
    result: Result = function(batch, settings_of(estimator, variances))
    if variances:
        fitted = result.fitted or partial(linear_fitted, batch, entry.covariates)
        result = replace(result, fitted=cache(fitted))
        if not entry.clusters and isinstance(batch.form, TwoStageForm):
            effect = residual_design_effect(batch, result)
            result = replace(
                result,
                variance=result.variance * effect[:, None],
                whole_variance=result.whole_variance * effect,
            )
    if estimator.benchmark is not None:
        result = benchmarked(batch, result, estimator.benchmark, variances)
    if not variances:
        return result
    lower, upper = _limits(batch, result, intervals_of(estimator), confidence)
    if isinstance(estimator.benchmark, float):
        lower[:, -1] = upper[:, -1] = estimator.benchmark
    if batch.binary:
        size = batch.sizes_with_whole
        lower, upper = lower.clip(0, size), upper.clip(0, size)
    return replace(result, limits=(lower, upper))


def _limits(batch: Batch, result: Result, kind: str, confidence: float) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last."""
    if kind == "area":
        return area_limits(batch, result, confidence)
    if kind == "t":
        return student_limits(batch, result, confidence)
    if kind == "wilson":
        return wilson_limits(batch, result, confidence)
    return normal_limits(result, confidence)
