"""Student's and Wilson's limits, on the degrees of freedom of the design."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result


def small_sample_limits(
    batch: Batch, result: Result, confidence: float, wilson: bool
) -> tuple[Floats, Floats]:
    """Student's or Wilson's limits of the totals, (R, D + 1), the population last."""
    total, variance = result.with_whole()
    variance = variance.clip(0)
    degrees = _degrees(batch, result)
    if not wilson:
        half = _quantile(degrees, confidence) * np.sqrt(variance)
        return total - half, total + half
    if not batch.binary:
        raise InputError(
            "Wilson limits are for a proportion, whose y is 0 or 1. Use `intervals='t'`."
        )
    size = batch.sizes_with_whole
    n = batch.sums_with_whole(batch.present)
    share = (total / size).clip(0, 1)
    binomial = share * (1 - share)
    relative = variance / size**2
    # Where all answers agree there is no variance to go by. The weights, the sampled share and
    # the other areas' design effect then give the effective sample size.
    kish = ratio(batch.sums_with_whole(batch.weight) ** 2, batch.sums_with_whole(batch.weight**2))
    usable = (binomial > 1e-12) & (relative > 1e-12 * ratio(binomial, n))
    plain = ratio(binomial * (1 - n / size), kish - 1)
    sums = (np.where(usable, v, 0)[:, :-1].sum(axis=1, keepdims=True) for v in (relative, plain))
    fallback = np.maximum(ratio(*sums), 1) * ratio(1 - n / size, kish)
    inverse = np.where(usable, ratio(relative, binomial), fallback)  # 1 / effective sample size
    # As Korn and Graubard do, allow for a design with fewer degrees of freedom than n - 1.
    widening = _quantile(degrees, confidence) / _quantile(n - 1, confidence)
    k = (_quantile(np.array(np.inf), confidence) * np.maximum(widening, 1)) ** 2 * inverse
    k = np.where(np.isnan(variance), np.nan, k)
    return size * wilson_limit(share, k, -1).clip(0), size * wilson_limit(share, k, 1).clip(max=1)


def wilson_limit(share: Floats, k: Floats, side: int) -> Floats:
    """The lower (-1) or upper (1) limit. k is the squared critical value over the sample size."""
    limit = (share + k / 2 + side * np.sqrt(k * share * (1 - share) + k * k / 4)) / (1 + k)
    return np.asarray(limit)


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
