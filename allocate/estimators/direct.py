"""Estimators that use the area's own sample and no covariate, and limits for small samples."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings


def horvitz_thompson(batch: Batch, settings: Settings) -> Result:
    """Eq. 35."""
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
    """The weighted sample mean times the known size, with the linearised variance."""
    areas, weight = batch.areas, batch.weight
    mean = ratio(areas.sum(weight * batch.y), batch.size_estimate)
    total = batch.population * (mean + batch.offset)
    size, estimated = batch.population.sum(), weight.sum(axis=1)
    overall = (np.vecdot(weight, batch.y) / estimated)[:, None]
    whole = total.sum(axis=1) if batch.planned else size * (overall[:, 0] + batch.offset)
    if not settings.variances:
        return _without_empty(batch, Result.points(total, whole))
    scale = areas.spread(ratio(batch.population, batch.size_estimate))
    # An area's only unit is its own mean, so the rule for such strata needs another centre.
    u = weight * scale * (batch.y - areas.spread(np.where(batch.counts == 1, overall, mean)))
    variance = batch.needing(2, batch.form.by_area(u))
    if not batch.planned:
        u = weight * (batch.y - overall) * (size / estimated)[:, None]
    return _without_empty(batch, Result(total, variance, whole, batch.form.whole(u)))


def _without_empty(batch: Batch, result: Result) -> Result:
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

    The population comes last. It is NaN for a census, and where y does not vary.
    """
    weight, size, n = batch.weight, _sizes(batch), _summed(batch, batch.present)
    mass = _summed(batch, weight)
    mean = ratio(_summed(batch, weight * batch.y), mass)
    within = batch.areas.sum(weight * np.square(batch.y - batch.areas.spread(mean[:, :-1])))
    squares = np.column_stack([within, np.vecdot(weight, np.square(batch.y - mean[:, -1:]))])
    spread = ratio(squares, mass)
    spread[spread < 1e-26 * (mean**2 + batch.offset**2)] = 0.0
    return ratio(result.with_whole()[1], size * (size - n) * ratio(spread, n - 1), np.nan)


def sample_limits(
    batch: Batch, result: Result, confidence: float, wilson: bool
) -> tuple[Floats, Floats]:
    """Student's or Wilson's limits of the totals, (R, D + 1), the population last."""
    total, variance = result.with_whole()
    variance, degrees = variance.clip(0), _degrees(batch, result)
    if not wilson:
        half = _quantile(degrees, confidence) * np.sqrt(variance)
        return total - half, total + half
    if not batch.binary:
        raise InputError(
            "Wilson limits are for a proportion, whose y is 0 or 1. Use `intervals='t'`."
        )
    size, n = _sizes(batch), _summed(batch, batch.present)
    share = (total / size).clip(0, 1)
    binomial, relative = share * (1 - share), variance / size**2
    # Where all answers agree there is no variance to go by. The weights, the sampled share and
    # the other areas' design effect then give the effective sample size.
    kish = ratio(_summed(batch, batch.weight) ** 2, _summed(batch, batch.weight**2))
    usable = (binomial > 1e-12) & (relative > 1e-12 * ratio(binomial, n))
    plain = ratio(binomial * (1 - n / size), kish - 1)
    sums = (np.where(usable, v, 0)[:, :-1].sum(axis=1, keepdims=True) for v in (relative, plain))
    fallback = np.maximum(ratio(*sums), 1) * ratio(1 - n / size, kish)
    inverse = np.where(usable, ratio(relative, binomial), fallback)  # 1 / effective sample size
    # As Korn and Graubard do, allow for a design with fewer degrees of freedom than n - 1.
    widening = _quantile(degrees, confidence) / _quantile(n - 1, confidence)
    k = (_quantile(np.array(np.inf), confidence) * np.maximum(widening, 1)) ** 2 * inverse
    centre, half = (share + k / 2) / (1 + k), np.sqrt(k * binomial + k * k / 4) / (1 + k)
    half = np.where(np.isnan(variance), np.nan, half)
    return size * (centre - half).clip(0), size * (centre + half).clip(max=1)


def _sizes(batch: Batch) -> Floats:
    return np.append(batch.population, batch.population.sum())


def _summed(batch: Batch, values: Floats) -> Floats:
    """(R, n) to (R, D + 1)."""
    sums = batch.areas.sum(values)
    return np.column_stack([sums, sums.sum(axis=1)])


def _degrees(batch: Batch, result: Result) -> Floats:
    """(R, D + 1). A sum of strata has Satterthwaite's degrees of freedom."""
    own = np.broadcast_to(batch.form.degrees(), result.total.shape)
    whole = own.sum(axis=1)
    if batch.planned:
        parts = np.nan_to_num(result.variance)
        whole = ratio(parts.sum(axis=1) ** 2, ratio(parts**2, own).sum(axis=1))
        whole = np.where(whole > 0, whole, own.sum(axis=1))
    return np.column_stack([own, whole])


def _quantile(degrees: Floats, confidence: float) -> Floats:
    from scipy.special import stdtrit

    # Whole degrees of freedom, rounded down, keep the slow quantiles few.
    values, where = np.unique(np.floor(degrees + 1e-9).clip(1, 1e9), return_inverse=True)
    return np.asarray(stdtrit(values, (1 + confidence) / 2)[where].reshape(degrees.shape))
