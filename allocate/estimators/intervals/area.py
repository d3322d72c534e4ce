"""Intervals that cover in every area, also in one that the model fits badly.

They start from the model's design-based counterpart: its prediction plus the area's weighted mean
residual. The model only steadies that estimate's variance and decides how the two tails share the
error rate, so a wrong model costs width rather than coverage.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Result
from allocate.estimators.design_based.direct import PRIOR_DEGREES, DirectMeans
from allocate.estimators.intervals.pratt import pratt_reach
from allocate.estimators.intervals.standard import wilson_limit

_RARE = 0.02  # a predicted share counts as no nearer than this to 0 or 1 in sharing out the tails


@dataclass(frozen=True, eq=False)
class _Counterpart:
    """The design-based estimate of each area's mean, and the model's view of it. All (R, D)."""

    residuals: DirectMeans
    predicted: Floats
    between: Floats  # the variance of the true mean around `predicted`
    share: Floats  # (D,) of the population
    confidence: float

    @property
    def mean(self) -> Floats:
        return np.asarray(self.predicted + self.residuals.mean)

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.confidence) / 2)

    def critical_values(self, variance: Floats, sampled: Floats) -> tuple[Floats, Floats]:
        """The critical values below and above, (R, D + 1). The population's are equal."""
        below, above = (
            np.pad(np.where(sampled, side, self.z), ((0, 0), (0, 1)), constant_values=self.z)
            for side in pratt_reach(self.residuals.mean, variance, self.between, self.confidence)
        )
        return below, above


def area_limits(batch: Batch, result: Result, confidence: float) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last.

    With the model's predictions yhat_k, which leave out this sample's area effects:

        centre_d = sum_{k in U_d} yhat_k / N_d + sum_{k in s_d} w_k (y_k - yhat_k) / Nhat_d
        se_d     = (t / z) sqrt(psi_d)
        limits   = N_d (centre_d - below_d se_d),  N_d (centre_d + above_d se_d)

    psi_d is the smoothed design variance of the mean residual, and t / z allows for its degrees
    of freedom. `pratt_reach` gives the two critical values. A share puts them into Wilson's
    formula instead. The limits are then widened, if need be, to hold the estimate. An area without
    a sample can only have the model's interval.

    Source: Pratt (1963), and Burris and Hoff (2020). The smoothing is our own.
    """
    assert result.fitted is not None
    fitted = result.fitted()
    size = batch.population
    between = np.where(batch.counts > 0, fitted.between, np.fmax(fitted.between, result.variance))
    residuals = DirectMeans.of(batch, batch.raw_y - fitted.values)
    counterpart = _Counterpart(
        residuals, fitted.totals / size, between / size**2, size / size.sum(), confidence
    )
    if batch.binary:
        lower, upper = _for_shares(batch, counterpart)
    else:
        lower, upper = _for_amounts(batch, counterpart, fitted.area_variance)
    total = result.with_whole()[0]
    size = batch.sizes_with_whole
    return np.minimum(size * lower, total), np.maximum(size * upper, total)


def _for_amounts(
    batch: Batch, counterpart: _Counterpart, known_shape: Floats | None
) -> tuple[Floats, Floats]:
    """Where no sampled y is negative, the spread may grow with the level, and limits stop at 0."""
    residuals = counterpart.residuals
    between = counterpart.between
    sampled = batch.counts > 0
    shape = 1.0 if known_shape is None else known_shape
    shrinkage = ratio(between, between + residuals.pooled(shape))
    level = counterpart.predicted + shrinkage * residuals.mean
    positive = batch.raw_y.min(axis=1, keepdims=True) >= -1e-12 * abs(batch.offset)
    magnitudes = np.abs(counterpart.mean)
    least = np.maximum(np.median(magnitudes, axis=1) / 10, magnitudes.mean(axis=1) / 100)[:, None]
    level = np.where(positive & (least > 0), np.maximum(level, least), 1.0)
    variance, degrees = residuals.smoothed(
        residuals.growing(shape, level, expected=1.0 if known_shape is None else 0.0)
    )
    widening = _student(degrees, counterpart.confidence) ** 2
    variance = np.where(sampled, variance * widening, between)
    unsmoothed = residuals.variance * widening
    below, above = counterpart.critical_values(variance, sampled)
    mean = np.column_stack([counterpart.mean, counterpart.mean @ counterpart.share])
    # A dominant area is often unlike the others, so smoothing may not lower the population's.
    whole_variance = np.maximum(*(part @ counterpart.share**2 for part in (variance, unsmoothed)))
    se = np.sqrt(np.column_stack([variance, whole_variance]))
    lower = mean - below * se
    return np.where(positive, lower.clip(0), lower), mean + above * se


def _for_shares(batch: Batch, counterpart: _Counterpart) -> tuple[Floats, Floats]:
    """Wilson's limits with Pratt's critical values: a share of 0 has an interval too."""
    residuals = counterpart.residuals
    n = batch.counts
    weights = counterpart.share
    share = counterpart.mean.clip(0, 1)
    predicted = counterpart.predicted.clip(_RARE, 1 - _RARE)
    # The design effect, which covariates can bring below 1. An area's own estimate counts for more
    # the more ones and zeros it has. It is shrunk towards the pooled one, and that towards 1.
    observed = residuals.degrees * ratio(residuals.variance, residuals.per_unit)
    simple = residuals.degrees * share * (1 - share) * ratio(n, n - 1) * (residuals.per_unit > 0)
    pooled_effect = (observed.sum(axis=1, keepdims=True) + 1) / (
        simple.sum(axis=1, keepdims=True) + 1
    )
    design_effect = (observed + pooled_effect * PRIOR_DEGREES / 4) / (simple + PRIOR_DEGREES / 4)
    degrees = residuals.degrees.sum(axis=1, keepdims=True)
    design_effect *= _student(np.where(degrees > 0, degrees, np.inf), counterpart.confidence) ** 2
    binomial = predicted * (1 - predicted)
    # 1 over the effective sample size
    inverse_n = np.where(n > 0, design_effect * residuals.per_unit, counterpart.between / binomial)
    below, above = counterpart.critical_values(inverse_n * binomial, n > 0)
    pooled = (share @ weights).clip(1e-9, 1 - 1e-9)[:, None]
    shrunken = (share + pooled * inverse_n) / (1 + inverse_n)
    whole_inverse_n = (inverse_n * shrunken * (1 - shrunken) / (pooled * (1 - pooled))) @ weights**2
    share = np.column_stack([share, share @ weights])
    inverse_n = np.column_stack([inverse_n, whole_inverse_n])
    return wilson_limit(share, below**2 * inverse_n, -1), wilson_limit(
        share, above**2 * inverse_n, 1
    )


def _student(degrees: Floats, confidence: float) -> Floats:
    """Student's quantile over the normal one."""
    from scipy.special import ndtri, stdtrit

    whole = np.floor(degrees).clip(1, 200).astype(np.intp)
    quantiles = stdtrit(np.arange(1, whole.max() + 1), level := (1 + confidence) / 2)
    return np.asarray(quantiles[whole - 1] / ndtri(level))
