"""Normal, Student's and Wilson's limits.

Each function gives the lower and upper limits of the totals, (R, D + 1), the population last.
"""

from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result


def normal_limits(result: Result, confidence: float) -> tuple[Floats, Floats]:
    """Yhat_d +- z sqrt(var_d), with the MSE as the variance of a model-based estimator."""
    total, variance = result.with_whole()
    # The exact Horvitz-Thompson form can go negative; rounding noise does too, but only just.
    if (variance < 0).any():
        variance = np.where(variance >= -1e-20 * total**2, variance.clip(0), np.nan)
    half = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(variance)
    return total - half, total + half


def student_limits(batch: Batch, result: Result, confidence: float) -> tuple[Floats, Floats]:
    """Yhat_d +- t sqrt(var_d), on the design's degrees of freedom."""
    total, variance = result.with_whole()
    half = _quantile(_degrees(batch, result), confidence) * np.sqrt(variance.clip(0))
    return total - half, total + half


def wilson_limits(batch: Batch, result: Result, confidence: float) -> tuple[Floats, Floats]:
    """N_d times Wilson's limits of the share p = Yhat_d / N_d, on the effective sample size.

        n_eff = p (1 - p) / (var_d / N_d^2)
        k     = (z max(t(df) / t(n_d - 1), 1))^2 / n_eff

    `wilson_limit` takes p and k. The ratio of Student's quantiles allows for a design with fewer
    than n_d - 1 degrees of freedom.

    Source: Wilson (1927), adapted to a design as by Korn and Graubard (1998).
    """
    if not batch.binary:
        raise InputError(
            "Wilson limits are for a proportion, whose y is 0 or 1. Use `intervals='t'`."
        )
    total, variance = result.with_whole()
    variance = variance.clip(0)
    size = batch.sizes_with_whole
    n = batch.sums_with_whole(batch.present)
    share = (total / size).clip(0, 1)
    binomial = share * (1 - share)
    share_variance = variance / size**2

    # Where all answers agree there is no variance to go by. The weights, the sampled share and
    # the other areas' design effect then give the effective sample size.
    kish_n = ratio(batch.sums_with_whole(batch.weight) ** 2, batch.sums_with_whole(batch.weight**2))
    usable = (binomial > 1e-12) & (share_variance > 1e-12 * ratio(binomial, n))
    simple_variance = ratio(binomial * (1 - n / size), kish_n - 1)

    def pooled(values: Floats) -> Floats:
        return np.asarray(np.where(usable, values, 0)[:, :-1].sum(axis=1, keepdims=True))

    design_effect = np.maximum(ratio(pooled(share_variance), pooled(simple_variance)), 1)
    borrowed = design_effect * ratio(1 - n / size, kish_n)
    inverse_n = np.where(usable, ratio(share_variance, binomial), borrowed)

    widening = _quantile(_degrees(batch, result), confidence) / _quantile(n - 1, confidence)
    k = (_quantile(np.array(np.inf), confidence) * np.maximum(widening, 1)) ** 2 * inverse_n
    k = np.where(np.isnan(variance), np.nan, k)
    return size * wilson_limit(share, k, -1).clip(0), size * wilson_limit(share, k, 1).clip(max=1)


def wilson_limit(share: Floats, k: Floats, side: int) -> Floats:
    """The lower (-1) or upper (1) limit of a share p.

        (p + k / 2 +- sqrt(k p (1 - p) + k^2 / 4)) / (1 + k)

    k is the squared critical value over the sample size.
    """
    limit = (share + k / 2 + side * np.sqrt(k * share * (1 - share) + k * k / 4)) / (1 + k)
    return np.asarray(limit)


def _degrees(batch: Batch, result: Result) -> Floats:
    """(R, D + 1): the degrees of freedom df_d of the areas, and then the population's.

    Where the areas are the strata, that is Satterthwaite's (sum var_d)^2 / sum (var_d^2 / df_d).
    Otherwise it is that of the whole design, whatever the areas are.
    """
    own = np.broadcast_to(batch.form.degrees(), result.total.shape)
    whole = np.broadcast_to(batch.form.degrees_of_whole(), len(own))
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
