"""Intervals that aim at their level in each area, also in one that the model fits badly.

They start from the model's design-based counterpart: its prediction plus the area's weighted mean
residual. The model only steadies that estimate's variance and decides how the two tails share the
error rate, so a wrong model costs width rather than coverage.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, Mask, ratio
from allocate.estimators.batch import Batch, Fitted, Result
from allocate.estimators.design_based.direct import PRIOR_DEGREES, DirectMeans
from allocate.estimators.intervals.arms import around
from allocate.estimators.intervals.pratt import leaning_reach
from allocate.estimators.intervals.standard import wilson_limit

_RARE = 0.02  # a predicted share counts as no nearer than this to 0 or 1 in sharing out the tails
_EQUAL_WEIGHTS = 1.02  # the greatest design effect from weights that still count as equal
_MOST_SKEW = 0.5  # or a mean near 0 would get an upper limit without bound


@dataclass(frozen=True, eq=False)
class _Counterpart:
    """The design-based estimate of each area's mean, and the model's view of it. All (R, D)."""

    residuals: DirectMeans
    predicted: Floats
    between: Floats  # the variance of the true mean around `predicted`
    shape: Floats | None  # what the model takes the residuals' variance to be proportional to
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
        shrinkage = sampled * ratio(self.between, self.between + variance)
        leverage = ratio(shrinkage, shrinkage.sum(axis=1, keepdims=True))
        reach = leaning_reach(
            self.residuals.mean, variance, self.between, leverage, self.confidence
        )
        below, above = (
            np.pad(np.where(sampled, side, self.z), ((0, 0), (0, 1)), constant_values=self.z)
            for side in reach
        )
        return below, above


def area_limits(
    batch: Batch, result: Result, confidence: float, slopes: int
) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last.

    With the model's predictions yhat_k, which leave out this sample's area effects:

        centre_d = sum_{k in U_d} yhat_k / N_d + sum_{k in s_d} w_k (y_k - yhat_k) / Nhat_d
        se_d     = (t / z) sqrt(psi_d)
        limits   = N_d (centre_d - below_d se_d),  N_d (centre_d + above_d se_d)

    psi_d is the smoothed design variance of the mean residual, and t / z allows for its degrees
    of freedom and for the `slopes` that were fitted to this sample. `leaning_reach` gives the two
    critical values. Where the model's errors are relative, `_ratio_residuals` stands in for the
    mean residual. An amount that is never negative gets the limits of `_skewed`, and a share those
    of Wilson's formula. `around` then fits them to the estimate. An area without a sample can only
    have the model's interval.

    Source: Pratt (1963), and Burris and Hoff (2020). The smoothing is our own.
    """
    assert result.fitted is not None
    fitted = result.fitted()
    size = batch.population
    between = np.where(batch.counts > 0, fitted.between, np.fmax(fitted.between, result.variance))
    positive = batch.raw_y.min(axis=1, keepdims=True) >= -1e-12 * abs(batch.offset)
    if batch.binary or fitted.unit_variance is None:
        residuals = DirectMeans.of(batch, batch.raw_y - fitted.values)
        shape = fitted.area_variance
    else:
        residuals, shape = _ratio_residuals(batch, fitted, positive)
    counterpart = _Counterpart(
        residuals,
        fitted.totals / size,
        between / size**2,
        shape,
        size / size.sum(),
        confidence,
    )
    if batch.binary:
        lower, upper = _for_shares(batch, counterpart)
    else:
        lower, upper = _for_amounts(batch, counterpart, positive, slopes)
    size = batch.sizes_with_whole
    least = np.where(positive, 0.0, -np.inf)
    most = size if batch.is_rate else np.inf
    return around(result.with_whole()[0], size * lower, size * upper, least, most)


def _ratio_residuals(batch: Batch, fitted: Fitted, positive: Mask) -> tuple[DirectMeans, Floats]:
    """The areas' mean residuals by the ratio estimator, and the shape of their variance.

    With z_k = yhat_k, its mean Zbar_d over the frame, and Zhat_d = sum_{k in s_d} w_k z_k:

        r_d        = sum_{k in s_d} w_k (y_k - yhat_k) / Zhat_d
        mean_d     = r_d Zbar_d
        e_k        = (y_k - yhat_k - r_d z_k) (1 - 1 / n_d) / (1 - w_k z_k / Zhat_d)
        variance_d = (Zbar_d / Zhat_d)^2 V_d[w_k e_k]

    That is the jackknife variance. A giant in the sample lends the rest of its area its relative
    error. Its absolute error, times its weight, could take the area's mean to 0.

    z_k is 1 where a ratio would be unsteady: under a linear model, where y or a prediction is
    negative, and where the predictions are smaller than their spread.
    """
    assert fitted.unit_variance is not None
    areas = batch.areas
    weight = batch.weight
    predicted = fitted.totals / batch.population
    z = fitted.values
    z_estimate = areas.sum(weight * z)
    spread = areas.sum(weight * np.sqrt(fitted.unit_variance))
    positive = positive & (z.min(axis=1, keepdims=True) >= 0) & (not fitted.is_linear)
    is_relative = positive & (predicted > 0) & (z_estimate > spread)
    if not is_relative.all():
        z = np.where(areas.spread(is_relative * 1.0) > 0, z, batch.present)
        z_estimate = np.where(is_relative, z_estimate, batch.size_estimate)
    z_mean = np.where(is_relative, predicted, 1.0)

    residuals = batch.raw_y - fitted.values
    relative = ratio(areas.sum(weight * residuals), z_estimate)
    residuals -= areas.spread(relative) * z
    others_share = 1 - weight * z * areas.spread(ratio(np.ones(1), z_estimate))
    residuals /= np.maximum(others_share, 1e-9)
    found = DirectMeans.of(batch, residuals)
    g = z_mean * ratio(batch.size_estimate, z_estimate)
    jackknife = ratio(batch.counts - 1.0, batch.counts)
    found = replace(found, mean=relative * z_mean, variance=(g * jackknife) ** 2 * found.variance)
    return found, _shape(batch, fitted, g, found.per_unit)


def _shape(batch: Batch, fitted: Fitted, g: Floats, per_unit: Floats) -> Floats:
    """(1 or R, D): what the model takes the variance of the mean residual to be, over `per_unit`.

    With equal weights in each area, that is the mean of the units' variances s2_k over the frame,
    which knows of large units that the sample missed. Unequal weights may be there to catch those
    units. The variance is then g_d^2 sum_{k in s_d} w_k (w_k - 1) s2_k / Nhat_d^2.
    """
    assert fitted.unit_variance is not None
    areas = batch.areas
    weight = batch.weight
    of_frame = np.ones((1, areas.count)) if fitted.area_variance is None else fitted.area_variance
    is_unequal = _has_unequal_weights(batch)
    if not is_unequal.any():
        return of_frame
    variance = g**2 * areas.sum(weight * (weight - 1).clip(0) * fitted.unit_variance)
    of_sample = ratio(variance, per_unit * batch.size_estimate**2)
    return np.where(is_unequal, of_sample, of_frame)


def _has_unequal_weights(batch: Batch) -> Mask:
    """(1 or R, 1): within some area, by Kish's design effect."""
    kish_effect = ratio(batch.counts * batch.areas.sum(batch.weight**2), batch.size_estimate**2)
    return np.asarray((kish_effect > _EQUAL_WEIGHTS).any(axis=1, keepdims=True))


def _for_amounts(
    batch: Batch, counterpart: _Counterpart, positive: Mask, slopes: int
) -> tuple[Floats, Floats]:
    """Where no sampled y is negative (`positive`), the spread may grow with the level."""
    residuals = counterpart.residuals
    between = counterpart.between
    sampled = batch.counts > 0
    shape = 1.0 if counterpart.shape is None else counterpart.shape
    shrinkage = ratio(between, between + residuals.pooled(shape))
    level = counterpart.predicted + shrinkage * residuals.mean
    magnitudes = np.abs(counterpart.mean)
    least = np.maximum(np.median(magnitudes, axis=1) / 10, magnitudes.mean(axis=1) / 100)[:, None]
    level = np.where(positive & (least > 0), np.maximum(level, least), 1.0)
    variance, degrees = residuals.smoothed(
        residuals.growing(shape, level, expected=1.0 if counterpart.shape is None else 0.0)
    )
    # Unequal weights leave few units to chance, and the other areas' spread may not be theirs.
    variance = np.where(
        _has_unequal_weights(batch), np.fmax(variance, residuals.variance), variance
    )
    # Fitted slopes make the residuals too small, and add an error of their own.
    within = (batch.counts - 1).clip(0).sum(axis=1, keepdims=True)
    fitting = (within + slopes).clip(1) / (within - slopes).clip(1)
    widening = fitting * _student(degrees, counterpart.confidence) ** 2
    variance = np.where(sampled, variance * widening, between)
    unsmoothed = residuals.variance * widening
    below, above = counterpart.critical_values(variance, sampled)
    mean = np.column_stack([counterpart.mean, counterpart.mean @ counterpart.share])
    # A dominant area is often unlike the others, so smoothing may not lower the population's.
    whole_variance = np.maximum(*(part @ counterpart.share**2 for part in (variance, unsmoothed)))
    se = np.sqrt(np.column_stack([variance, whole_variance]))
    return _skewed(mean, below * se, above * se, positive)


def _skewed(mean: Floats, down: Floats, up: Floats, positive: Mask) -> tuple[Floats, Floats]:
    """The limits mean - down and mean + up, or where y is `positive` those of a spread that grows.

    A sample that misses the large units has too small a mean and too small a variance. So each
    limit m takes the variance that it would imply if that were in proportion to the mean:

        (m - mean)^2 = reach^2 m / mean

    This is the score interval of a count. It is close to the interval on the log scale, and like
    that never reaches 0, but its upper limit does not explode. With k = reach / (2 mean):

        m = mean +- reach (sqrt(1 + k^2) +- k)
    """
    inverse = ratio(0.5 * positive, mean.clip(0))
    k_down = down * inverse
    k_up = np.minimum(up * inverse, _MOST_SKEW)
    return (
        mean - down / (np.sqrt(1 + k_down**2) + k_down),
        mean + up * (np.sqrt(1 + k_up**2) + k_up),
    )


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
