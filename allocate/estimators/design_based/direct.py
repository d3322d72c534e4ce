"""Estimators that use the area's own sample and no covariate."""

import numpy as np

from allocate.arrays import Floats, ratio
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
    areas = batch.areas
    weight = batch.weight
    mean = ratio(areas.sum(weight * batch.y), batch.size_estimate)
    total = batch.population * (mean + batch.offset)
    size = batch.population.sum()
    estimated = weight.sum(axis=1)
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
    weight = batch.weight
    size = batch.sizes_with_whole
    n = batch.sums_with_whole(batch.present)
    mass = batch.sums_with_whole(weight)
    mean = ratio(batch.sums_with_whole(weight * batch.y), mass)
    within = batch.areas.sum(weight * np.square(batch.y - batch.areas.spread(mean[:, :-1])))
    squares = np.column_stack([within, np.vecdot(weight, np.square(batch.y - mean[:, -1:]))])
    spread = ratio(squares, mass)
    spread[spread < 1e-26 * (mean**2 + batch.offset**2)] = 0.0
    return ratio(result.with_whole()[1], size * (size - n) * ratio(spread, n - 1), np.nan)
