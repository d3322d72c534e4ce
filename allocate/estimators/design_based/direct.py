"""Estimators that use the area's own sample and no covariate, and their smoothed variances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Result, Settings

PRIOR_DEGREES = 15.0
"""What the other areas count for, beside the degrees of freedom of an area's own variance."""
_MOST_DEGREES = 6.0  # what one area can count for in the pool, since areas really differ


def horvitz_thompson(batch: Batch, settings: Settings) -> Result:
    """The Horvitz-Thompson estimator: the weighted sum of the area's sample.

        Yhat_d = sum_{k in s_d} w_k y_k
        var_d  = V_d[w_k y_k]

    In a simple random sample of the area, these are N_d ybar_d and N_d^2 (1 - f_d) / n_d times the
    sample variance of y. The population's estimate is the sum of the areas', with the variance
    V[w_k y_k].

    Source: Keto Eq. 35.
    """
    if batch.simple:
        means = batch.areas.sum(batch.y) / batch.counts
        total = batch.population * (means + batch.offset)
        if not settings.variances:
            return Result.points(total)
        variance = batch.simple_variance(batch.y, means)
        return Result(total, variance, total.sum(axis=1), variance.sum(axis=1))
    u = batch.weight * (batch.y + batch.offset)
    total = batch.areas.sum(u)
    if not settings.variances:
        return _without_empty(batch, Result.points(total))
    variance = batch.form.by_area(u)
    return _without_empty(batch, Result(total, variance, total.sum(axis=1), batch.form.whole(u)))


def hajek(batch: Batch, settings: Settings) -> Result:
    """Hajek's ratio estimator: the weighted mean of the area's sample, times its known size.

        mean_d = sum_{k in s_d} w_k y_k / Nhat_d
        Yhat_d = N_d mean_d
        var_d  = V_d[(N_d / Nhat_d) w_k (y_k - mean_d)]

    The variance is the linearised one, and needs two units. Where the areas are the strata, the
    population's estimate is the sum of theirs. Otherwise it is N times the weighted mean of the
    whole sample.

    Source: Brus Eq. 14.2.
    """
    areas = batch.areas
    weight = batch.weight
    mean = ratio(areas.sum(weight * batch.y), batch.size_estimate)
    total = batch.population * (mean + batch.offset)
    size = batch.population.sum()
    estimated_size = weight.sum(axis=1)
    overall_mean = (np.vecdot(weight, batch.y) / estimated_size)[:, None]
    whole = total.sum(axis=1) if batch.planned else size * (overall_mean[:, 0] + batch.offset)
    if not settings.variances:
        return _without_empty(batch, Result.points(total, whole))
    scale = areas.spread(ratio(batch.population, batch.size_estimate))
    # An area's only unit is its own mean, so the rule for such strata needs another centre.
    centre = np.where(batch.counts == 1, overall_mean, mean)
    u = weight * scale * (batch.y - areas.spread(centre))
    variance = batch.needing(2, batch.form.by_area(u))
    if not batch.planned:
        u = weight * (batch.y - overall_mean) * (size / estimated_size)[:, None]
    return _without_empty(batch, Result(total, variance, whole, batch.form.whole(u)))


def _without_empty(batch: Batch, result: Result) -> Result:
    """The result with NaN for each area that has no sample."""
    empty = batch.counts == 0
    if not empty.any():
        return result
    # A stratum without a sample had no chance of one, so nothing stands for it.
    lost = empty.any(axis=1) & batch.planned
    return Result(
        np.where(empty, np.nan, result.total),
        np.where(empty, np.nan, result.variance),
        np.where(lost, np.nan, result.whole),
        np.where(lost, np.nan, result.whole_variance),
    )


def design_effects(batch: Batch, result: Result) -> Floats:
    """(R, D + 1): the variance over that of a simple random sample with as many units.

        deff_d = var_d / (N_d^2 (1 - f_d) s2_d / (n_d - 1))

    s2_d is the weighted mean square of y around its weighted mean. The population comes last. The
    result is NaN for a census, and where y does not vary.
    """
    weight = batch.weight
    size = batch.sizes_with_whole
    n = batch.sums_with_whole(batch.present)
    estimated_size = batch.sums_with_whole(weight)
    mean = ratio(batch.sums_with_whole(weight * batch.y), estimated_size)
    within = batch.areas.sum(weight * np.square(batch.y - batch.areas.spread(mean[:, :-1])))
    squares = np.column_stack([within, np.vecdot(weight, np.square(batch.y - mean[:, -1:]))])
    mean_square = ratio(squares, estimated_size)
    mean_square[mean_square < 1e-26 * (mean**2 + batch.offset**2)] = 0.0
    simple_variance = size * (size - n) * ratio(mean_square, n - 1)
    return ratio(result.with_whole()[1], simple_variance, np.nan)


@dataclass(frozen=True, eq=False)
class DirectMeans:
    """The weighted means of some values z by area, and their variances under the design.

    With a_k = w_k / Nhat_d:

        mean_d     = sum_{k in s_d} a_k z_k
        variance_d = V_d[a_k (z_k - mean_d)]
        per_unit_d = sum_{k in s_d} a_k max(a_k - 1 / N_d, 0)

    In a simple random sample, per_unit_d is (1 - f_d) / n_d. So variance_d / per_unit_d estimates
    the variance of z times the design effect, which the areas can pool. A `shape`, (D,) or (R, D),
    is what the variance of z is taken to be proportional to.
    """

    mean: Floats  # (R, D); 0 without a sample
    variance: Floats  # (R, D); 0 where the area has no degrees of freedom
    degrees: Floats  # (1 or R, D)
    per_unit: Floats  # (1 or R, D): the variance if the values were independent, with variance 1

    @classmethod
    def of(cls, batch: Batch, values: Floats) -> "DirectMeans":
        areas = batch.areas
        share = batch.weight * areas.spread(ratio(np.ones(1), batch.size_estimate))
        mean = areas.sum(share * values)
        variance = batch.form.by_area(share * (values - areas.spread(mean)))
        degrees = batch.form.degrees()
        unknown = np.isnan(variance)
        if unknown.any():
            variance = np.where(unknown, 0.0, variance)
            degrees = degrees * ~unknown
        if not batch.planned:  # the form's n / (n - 1) is that of the whole sample
            variance = variance * ratio(degrees + 1, degrees)
        per_unit = areas.sum(share * (share - areas.spread(1 / batch.population[None])).clip(0))
        return cls(mean, variance.clip(0), degrees, per_unit * (batch.counts < batch.population))

    @cached_property
    def _pool_weight(self) -> Floats:
        """Each area's weight in the pool: df_d / (1 + df_d / 6), for df_d degrees of freedom."""
        return np.asarray(self.degrees / (1 + self.degrees / _MOST_DEGREES) * (self.per_unit > 0))

    def factor(self, shape: Floats | float = 1.0) -> Floats:
        """(R, 1): the values' variance over `shape`, times their design effect, in all areas.

        It is NaN in a sample where no area has a variance of its own.
        """
        found = np.vecdot(self._pool_weight, ratio(self.variance, self.per_unit * shape))
        return ratio(found, self._pool_weight.sum(axis=1), np.nan)[:, None]

    def pooled(self, shape: Floats | float = 1.0) -> Floats:
        """(R, D) variances if the values' variance is `shape` times one factor for all areas."""
        return np.where(self.per_unit > 0, self.factor(shape) * self.per_unit * shape, 0.0)

    def smoothed(self, shape: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each area's own variance averaged with the pooled one, and the degrees of freedom.

        psi_d = (df_d variance_d + 15 pooled_d) / (df_d + 15)
        """
        own = self.degrees
        both = self.degrees + PRIOR_DEGREES
        variance = (own * self.variance + PRIOR_DEGREES * self.pooled(shape)) / both
        return variance, np.minimum(both, own.sum(axis=1, keepdims=True))

    def growing(self, shape: Floats | float, level: Floats, expected: float) -> Floats:
        """`shape` times the power of the areas' positive levels that best explains the variances.

        The power, from 0 to 2, comes from a gamma regression with a unit prior around `expected`.
        """
        weight = np.broadcast_to(self._pool_weight, level.shape)
        total_weight = weight.sum(axis=1, keepdims=True)
        logs = np.log(level)
        logs -= ratio(np.vecdot(weight, logs)[:, None], total_weight)
        observed = weight * ratio(self.variance, self.per_unit * shape)
        power = np.full(total_weight.shape, expected)
        least_curvature = np.vecdot(weight, logs**2)[:, None]
        for _ in range(3):
            scaled = observed * np.exp(-power * logs)
            scaled *= ratio(total_weight, scaled.sum(axis=1, keepdims=True))
            score = np.vecdot(scaled, logs)[:, None]
            curvature = np.maximum(
                np.vecdot(scaled, logs**2)[:, None] - ratio(score**2, total_weight), least_curvature
            )
            newton_step = (score / 2 - (power - expected)) / (curvature / 2 + 1)
            power = (power + newton_step).clip(0, 2)
        return np.asarray(shape * np.exp(power * logs))
