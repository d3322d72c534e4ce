"""The synthetic and regression estimators of Brus, chapter 14, with weights.

B, M and the residuals e_k are those of `CommonFit`. The variances take the units as independent
draws from an infinite population. With C = M^-1 (sum_{k in s} w_k^2 e_k^2 x_k x_k') M^-1, all three
estimate the population's total as X' B, with the variance X' C X.
"""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.least_squares import CommonFit

MAX_REFITTED = 2 * 10**9
"""Sampled units times areas in "extended": about a minute's work."""


def synthetic(batch: Batch, settings: Settings) -> Result:
    """The synthetic estimator: the common regression alone.

        Yhat_d = X_d' B
        var_d  = X_d' C X_d

    The variance leaves out the bias, which is often the larger part of the error.

    Source: Brus Eq. 14.12-14.13, with C from Eq. 14.11.
    """
    fit = CommonFit(batch)
    return _result(batch, fit, fit.synthetic, fit.sandwich(fit.x_totals))


def regression(batch: Batch, settings: Settings) -> Result:
    """The regression estimator: the synthetic mean plus the area's weighted mean residual.

        mean_d     = sum_{k in s_d} w_k e_k / Nhat_d
        Yhat_d     = X_d' B + N_d mean_d
        external_d = (N_d / Nhat_d)^2 n_d / (n_d - 1) sum_{k in s_d} w_k^2 (e_k - mean_d)^2
        var_d      = external_d + X_d' C X_d

    That variance is "sandwich", and "external" is its first term. Their "-ratio" forms have
    n / (n - 1) in place of n_d / (n_d - 1).

    Source: Brus Eq. 14.7 and 14.9. The "-ratio" forms follow Eq. 14.10.
    """
    fit = CommonFit(batch)
    total = fit.synthetic + batch.population * ratio(fit.correction, batch.size_estimate)
    variance = _external(batch, fit.residuals)
    if settings.variance.endswith("-ratio"):  # Eq. 14.10 divides as a ratio estimator does
        n = batch.counts.sum(axis=1, keepdims=True)
        variance = variance * ratio((batch.counts - 1) * n, batch.counts * (n - 1))
    if settings.variance.startswith("sandwich"):
        variance = variance + fit.sandwich(fit.x_totals)
    return _result(batch, fit, total, variance)


def extended(batch: Batch, settings: Settings) -> Result:
    """The extended synthetic estimator: for each area, the regression with that area's indicator.

    With z_k = (x_k, I_dk), Z_d = (X_d, N_d), and B_d, M_d and the residuals e_dk from the weighted
    regression of y on z in the whole sample:

        Yhat_d = Z_d' B_d
        var_d  = sum_{k in s} (w_k e_dk Z_d' M_d^-1 z_k)^2

    The indicator makes the area's weighted residuals add up to 0. The variance "external" is that
    of `regression`, on these residuals. Each refit is an update of the common fit, by the
    Frisch-Waugh theorem.

    Source: Mandallaz (2013), as in the R package forestinventory.
    """
    if batch.y.shape[1] * batch.areas.count > MAX_REFITTED:
        raise InputError(
            f"'extended' refits the model for each area, and is limited to {MAX_REFITTED:,} "
            "sampled units times areas. Use `estimator='regression'`."
        )
    fit = CommonFit(batch)
    weight = batch.weight
    codes = np.atleast_2d(batch.areas.codes)
    sums = fit.area_sums()
    b = fit.solve(sums)  # the indicator regressed on the covariates
    # What that regression leaves of the indicator: its sum of squares, and its total in the area.
    residual_squares = batch.size_estimate - np.einsum("prd,prd->rd", b, sums)
    residual_squares = np.where(
        residual_squares > 1e-9 * batch.size_estimate, residual_squares, 0.0
    )
    effect = ratio(fit.correction, residual_squares)
    residual_total = batch.population - np.einsum("prd,pd->rd", b, fit.x_totals[:, 0])
    variance = np.empty(effect.shape)
    for d in range(batch.areas.count):
        indicator = (codes == d) - np.einsum("pr,prn->rn", b[:, :, d], batch.design)
        residuals = fit.residuals - effect[:, d, None] * indicator
        if settings.variance == "external":
            variance[:, d] = _external(batch, residuals)[:, d]
        else:
            g = (
                fit.whole_g(fit.x_totals[:, :, d])
                + ratio(residual_total, residual_squares)[:, d, None] * indicator
            )
            variance[:, d] = np.square(weight * g * residuals).sum(axis=1)
    return _result(batch, fit, fit.synthetic + effect * residual_total, batch.needing(2, variance))


def _external(batch: Batch, residuals: Floats) -> Floats:
    """The variance of N_d times the mean residual, with the model taken as given."""
    areas = batch.areas
    size = batch.size_estimate
    mean = areas.spread(ratio(areas.sum(batch.weight * residuals), size))
    squares = areas.sum(np.square(batch.weight * (residuals - mean)))
    scale = ratio(batch.population, size) ** 2
    return np.asarray(squares * scale * ratio(batch.counts, batch.counts - 1, np.nan))


def _result(batch: Batch, fit: CommonFit, total: Floats, variance: Floats) -> Result:
    """The population gets the regression estimator of the whole sample."""
    whole_variance = fit.sandwich(fit.x_totals.sum(axis=2, keepdims=True))[:, 0]
    return Result(
        total, variance, fit.synthetic.sum(axis=1), whole_variance, fit.beta, fit.singular
    )
