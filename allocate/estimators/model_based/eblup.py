"""The empirical best linear unbiased predictor (EBLUP) under the nested-error model."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.design.groups import Groups
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.models.mse import prasad_rao
from allocate.models.nested_error import Fit, Sums, fit_nested_error

MAX_BOOTSTRAP_UNITS = 5 * 10**9
"""Replicates times the units and areas in each: a few minutes' work."""


def eblup(batch: Batch, settings: Settings) -> Result:
    """The sampled y, plus the nested-error model's prediction for each other unit.

        yhat_k = x_k' beta + gamma_d ebar_d
        Yhat_d = sum_{k in s_d} y_k + sum_{k in U_d, not in s_d} yhat_k
        mse_d  = g1 + g2 + 2 g3 + g4

    The model is fitted by REML or ML, without weights. `prasad_rao` gives the terms. Without
    `finite`, the sampled units are predicted too.

    The area-specific MSEs use g3 ebar_d^2 / (sigma2_v + sigma2_e / n_d), which has the area's own
    squared residual in place of its expectation: "area-specific" for both g3, and
    "area-specific-mean" for one. "bootstrap" is the mean squared error over populations that are
    drawn from the fitted model, with the model fitted again to each.

    Source: Keto Eq. 4 and 6-8.
    """
    fit = batch.reml if settings.reml else fit_nested_error(batch.sums, reml=False)
    total = _predict(batch, fit, settings.finite)
    if not settings.variances:
        return Result.points(total, singular=fit.singular, fit=fit)
    terms = prasad_rao(fit, batch.population, batch.x_means, finite=settings.finite)
    shrinkage = fit.shrinkage
    residual = fit.residual_means
    g3 = 2 * terms.g3
    if settings.variance.startswith("area-specific"):
        expected = fit.sigma2_v[:, None] + ratio(fit.sigma2_e[:, None], fit.sums.counts)
        g3_specific = terms.g3 * ratio(residual**2, expected)
        g3 = 2 * g3_specific if settings.variance == "area-specific" else terms.g3 + g3_specific
    mse = terms.g1 + g3 + terms.g4
    whole_mse = mse.sum(axis=1) + terms.g2_total
    mse = mse + terms.g2
    if settings.variance == "bootstrap":
        squares = np.array([_bootstrap(batch, fit, r, settings) for r in range(len(total))])
        mse = squares[:, :-1]
        whole_mse = squares[:, -1]
    columns = {"gamma": shrinkage, "area_effect": shrinkage * residual}
    columns |= {"g1": terms.g1, "g2": terms.g2, "g3": terms.g3, "g4": terms.g4}
    return Result(total, mse, total.sum(axis=1), whole_mse, fit.beta, fit.singular, fit, columns)


def _predict(batch: Batch, fit: Fit, finite: bool) -> Floats:
    """With `finite`, sampled units count as observed, and only the others are predicted."""
    unsampled = batch.population - fit.sums.counts if finite else batch.population
    total = (batch.population - unsampled * fit.synthetic_weight) * fit.residual_means
    total += batch.predicted(fit.beta)
    return np.asarray(total)


def _bootstrap(batch: Batch, fit: Fit, r: int, settings: Settings) -> Floats:
    """The parametric bootstrap MSEs of the D areas, then of the population."""
    generator = np.random.default_rng(int(batch.keys[r]))
    count = batch.areas.count
    if settings.bootstrap > (most := MAX_BOOTSTRAP_UNITS // (batch.y.shape[1] + count)):
        raise InputError(
            f"A sample of {batch.y.shape[1]:,} units is limited to {most:,} bootstrap replicates. "
            "Lower `bootstrap=`, or use `variance='prasad-rao'`."
        )
    codes = np.broadcast_to(batch.areas.codes, batch.y.shape)[r]
    areas = Groups(codes[codes < count], count)
    x = batch.x[:, r, codes < count]
    beta = fit.beta[:, r]
    sigma_v = np.sqrt(fit.sigma2_v[r])
    sigma_e = np.sqrt(fit.sigma2_e[r])
    fixed = beta[0] + beta[1:] @ x
    expected = batch.predicted(beta[:, None])
    root_unsampled = np.sqrt((batch.population - areas.sizes).clip(0))
    squares = np.zeros(count + 1)
    block = max(1, 500_000 // max(len(fixed), count * len(beta) ** 2))
    for start in range(0, settings.bootstrap, block):
        rows = min(block, settings.bootstrap - start)
        effect = sigma_v * generator.standard_normal((rows, count))
        noise = sigma_e * generator.standard_normal((rows, len(fixed)))
        truth = expected + batch.population * effect
        if settings.finite:
            truth += areas.sum(noise) + sigma_e * root_unsampled * generator.standard_normal(
                (rows, count)
            )
        columns = [np.broadcast_to(column, noise.shape) for column in x]
        sums = Sums.of(columns, fixed + areas.spread(effect) + noise, areas)
        error = _predict(batch, fit_nested_error(sums, reml=settings.reml), settings.finite) - truth
        squares += np.square(np.column_stack([error, error.sum(axis=1)])).sum(axis=0)
    return squares / settings.bootstrap


def linear_fitted(batch: Batch, covariates: bool = True) -> Fitted:
    """What the nested-error model says, for an estimator that has no predictions of its own.

    The true total varies around X_d' beta with the variance
    N_d^2 (sigma2_v + Xbar_d' Cov(beta) Xbar_d + sigma2_e / N_d).
    """
    fit = batch.reml if covariates else fit_nested_error(Sums.of([], batch.y, batch.areas))
    used = len(fit.beta)
    size = batch.population
    values = np.einsum("prn,pr->rn", batch.design[:used], fit.beta) + batch.offset * batch.present
    x_means = batch.x_means[:used]
    leverage = np.einsum("rpd,pd->rd", fit.inverse.T @ x_means, x_means)
    between = fit.sigma2_e[:, None] * (fit.ratio[:, None] + leverage + 1 / size)
    return Fitted(values, size * (fit.beta.T @ x_means + batch.offset), size**2 * between)
