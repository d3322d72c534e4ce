"""The EBLUP of the area-level model, from a sample of units or from direct estimates."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.direct import DirectMeans
from allocate.models.fay_herriot import AreaFit, fit_fay_herriot


def fay_herriot(batch: Batch, settings: Settings) -> Result:
    """The EBLUP under the area-level model of the weighted area means.

        direct_d = sum_{k in s_d} w_k y_k / Nhat_d
        gamma_d  = sigma2_v / (sigma2_v + psi_d)
        Yhat_d   = N_d (gamma_d direct_d + (1 - gamma_d) Xbar_d' beta)
        mse_d    = N_d^2 (g1 + g2 + 2 g3)

    psi_d is the design variance of direct_d, smoothed by `DirectMeans.smoothed` and then taken as
    known. `AreaFit.mse` gives the terms. An area without a sample has gamma_d = 0.

    Source: Fay and Herriot (1979), with the MSE of Prasad and Rao (1990).
    """
    direct = DirectMeans.of(batch, batch.y)
    variance, _ = direct.smoothed()
    if len(variance) == 1 and np.isnan(variance).any():
        raise InputError(
            "The model of the areas' direct estimates (fay-herriot) needs sampling variances, and "
            "no area has two units or clusters to give one. Use `estimator='synthetic'`."
        )
    means = np.where(batch.counts > 0, direct.mean, np.nan)
    fit = fit_fay_herriot(means, variance, batch.x_means, reml=settings.reml)
    result = area_result(fit, batch.population, batch.offset, settings.variances)
    total = np.where(np.isnan(variance).any(axis=1, keepdims=True), np.nan, result.total)
    columns = {**result.columns, "sampling_variance": np.where(batch.counts > 0, variance, np.nan)}
    return replace(result, total=total, whole=total.sum(axis=1), columns=columns)


def area_result(fit: AreaFit, size: Floats, offset: float, variances: bool) -> Result:
    """The totals of areas with `size` units."""
    result = Result.points(size * (fit.mean + offset), singular=fit.singular)
    result = replace(result, boundary=fit.sigma2_v == 0)
    if not variances:
        return result
    variance, whole_variance = fit.mse(size)
    return replace(
        result,
        variance=variance,
        whole_variance=whole_variance,
        beta=fit.beta,
        columns={"gamma": fit.shrinkage, "area_effect": fit.mean - fit.synthetic},
        model={"sigma2_v": float(fit.sigma2_v[0]), "log_likelihood": float(fit.log_likelihood[0])},
    )
