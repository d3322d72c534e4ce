"""Brus's estimators (2022, Eq. 14.6-14.13). Their variances assume an infinite population."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.least_squares import CommonFit

MAX_REFITTED = 2 * 10**9
"""Sampled units times areas in "extended": about a minute's work."""


def synthetic(batch: Batch, settings: Settings) -> Result:
    """The common model alone. Its standard error leaves out the bias."""
    fit = CommonFit(batch)
    return _result(batch, fit, fit.synthetic, fit.sandwich(fit.x_totals))


def regression(batch: Batch, settings: Settings) -> Result:
    """The synthetic mean plus the area's mean residual."""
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
    """The model is refitted for each area with its indicator, so that its residuals sum to 0."""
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
    left = batch.size_estimate - np.einsum("prd,prd->rd", b, sums)
    left = np.where(left > 1e-9 * batch.size_estimate, left, 0.0)
    effect = ratio(fit.correction, left)
    reach = batch.population - np.einsum("prd,pd->rd", b, fit.x_totals[:, 0])
    variance = np.empty(effect.shape)
    for d in range(batch.areas.count):
        indicator = (codes == d) - np.einsum("pr,prn->rn", b[:, :, d], batch.design)
        residuals = fit.residuals - effect[:, d, None] * indicator
        if settings.variance == "external":
            variance[:, d] = _external(batch, residuals)[:, d]
        else:
            g = fit.whole_g(fit.x_totals[:, :, d]) + ratio(reach, left)[:, d, None] * indicator
            variance[:, d] = np.square(weight * g * residuals).sum(axis=1)
    return _result(batch, fit, fit.synthetic + effect * reach, batch.needing(2, variance))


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
    spread = fit.sandwich(fit.x_totals.sum(axis=2, keepdims=True))[:, 0]
    return Result(total, variance, fit.synthetic.sum(axis=1), spread, fit.beta, fit.singular)
