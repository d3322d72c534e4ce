"""Intervals that cover in every area, also in one that the model fits badly.

They start from the model's design-based counterpart: its prediction plus the area's weighted mean
residual. The model only steadies that estimate's variance and decides how the two tails share the
error rate, so a wrong model costs width rather than coverage.
"""

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.batch import Batch, Result
from allocate.estimators.pratt import pratt_reach
from allocate.estimators.smoothing import DirectMeans


def area_limits(batch: Batch, result: Result, confidence: float) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1). They always hold the estimate."""
    assert result.fitted is not None
    fitted, size = result.fitted(), batch.population
    direct = DirectMeans.of(batch, batch.raw_y - fitted.values)
    predicted, between = fitted.totals / size, fitted.between / size**2
    shape = 1.0 if fitted.area_variance is None else fitted.area_variance
    variance, degrees = direct.smoothed(shape)
    variance = variance * _student(degrees, confidence) ** 2
    below, above = pratt_reach(direct.mean, variance, between, confidence)
    mean, se = predicted + direct.mean, np.sqrt(variance)
    lower, upper = size * (mean - below * se), size * (mean + above * se)
    total = result.with_whole()[0]
    half = 1.96 * np.sqrt(variance @ size**2)
    lower = np.column_stack([lower, mean @ size - half])
    upper = np.column_stack([upper, mean @ size + half])
    return np.minimum(lower, total), np.maximum(upper, total)


def _student(degrees: Floats, confidence: float) -> Floats:
    """Student's quantile over the normal one."""
    from scipy.special import ndtri, stdtrit

    whole = np.floor(degrees).clip(1, 300).astype(np.intp)
    quantiles = stdtrit(np.arange(1, whole.max() + 1), level := (1 + confidence) / 2)
    return np.asarray(quantiles[whole - 1] / ndtri(level))
