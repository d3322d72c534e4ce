"""Estimators that use the area's own sample and no covariate."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Result, Settings


def horvitz_thompson(batch: Batch, settings: Settings) -> Result:
    """Eq. 35."""
    if batch.simple:
        means = batch.areas.sum(batch.y) / batch.counts
        total, variance = (
            batch.population * (means + batch.offset),
            batch.simple_variance(batch.y, means),
        )
    else:
        u = batch.weight * (batch.y + batch.offset)
        total, variance = batch.areas.sum(u), batch.form.by_area(u)
    whole_variance = variance.sum(axis=1) if batch.planned else batch.form.whole(u)
    return _direct(batch, total, variance, total.sum(axis=1), whole_variance)


def hajek(batch: Batch, settings: Settings) -> Result:
    """The weighted sample mean times the known size, with the linearised variance."""
    mean = ratio(batch.areas.sum(batch.weight * batch.y), batch.size_estimate)
    scale = ratio(batch.population, batch.size_estimate)
    u = batch.weight * (batch.y - batch.areas.spread(mean))
    variance = batch.needing(2, scale**2 * batch.form.by_area(u))
    total = batch.population * (mean + batch.offset)
    if batch.planned:
        return _direct(batch, total, variance, total.sum(axis=1), variance.sum(axis=1))
    size, estimated = batch.population.sum(), batch.weight.sum(axis=1)
    overall = np.vecdot(batch.weight, batch.y) / estimated
    spread = batch.form.whole(batch.weight * (batch.y - overall[:, None]))
    whole = size * (overall + batch.offset)
    return _direct(batch, total, variance, whole, spread * (size / estimated) ** 2)


def _direct(batch: Batch, total: Floats, variance: Floats, whole: Floats, spread: Floats) -> Result:
    empty = batch.counts == 0
    if empty.any():
        total, variance = np.where(empty, np.nan, total), np.where(empty, np.nan, variance)
        # A stratum without a sample had no chance of one, so nothing stands for it.
        lost = empty.any(axis=1) & batch.planned
        whole, spread = np.where(lost, np.nan, whole), np.where(lost, np.nan, spread)
    return Result(total, variance, whole, spread)
