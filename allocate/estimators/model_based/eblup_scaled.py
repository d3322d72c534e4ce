"""The EBLUP for a variable whose spread grows with its mean."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.models.cross_products import regress_out
from allocate.models.scaled import ScaledSums, fit_scaled, spread_power

_LEAST = 0.03  # the smallest z, as a share of the sample's mean
_ROUNDS = 3


def eblup_scaled(batch: Batch, settings: Settings) -> Result:
    """The EBLUP under a nested-error model with relative area effects and unequal variances.

        y_k    = x_k' beta + z_k v_d + z_k^g e_k
        Yhat_d = sum_{k in s_d} y_k + (X_d - n_d xbar_d)' beta + Z_d v_d
        mse_d  = that of `ScaledFit.mse`, with s_k = z_k^g

    z_k is a first fit of x_k' beta over the sample's mean, kept above 0.03, and g is estimated from
    that fit's residuals. Z_d is the first fit's total over the area's unsampled units. The mean is
    linear, so the frame need give only X_d. The part for the unsampled units stops at 0.

    Source: our own extension of Keto Eq. 4 and 6-7.
    """
    areas = batch.areas
    y = batch.raw_y
    size = batch.population
    level = ratio(y.sum(axis=1), batch.present.sum(axis=1))[:, None]
    level = np.where(level > 0, level, 1.0)
    first_beta, z, power = _first_fit(batch, y / level)
    inverse_sd = batch.present * z**-power
    columns = [*(batch.design * inverse_sd), y * inverse_sd]
    fit = fit_scaled(ScaledSums.of(columns, z * inverse_sd, areas))

    unsampled = (size - batch.counts).clip(0)
    x_unsampled = (batch.x_means * size)[:, None] - np.array([areas.sum(c) for c in batch.design])
    x_unsampled *= unsampled > 0
    loading = np.maximum(np.einsum("prd,pr->rd", x_unsampled, first_beta), _LEAST * unsampled)
    predicted = fit.predict(x_unsampled, loading).clip(0, unsampled if batch.binary else None)
    total = areas.sum(y) + predicted
    if not settings.variances:
        return Result.points(total, singular=fit.singular)

    # The mean of z^2g over an area's units follows from the area's mean z and z's spread within.
    unit_variance = batch.present * z ** (2 * power)
    means = np.maximum(np.einsum("pd,pr->rd", batch.x_means, first_beta), _LEAST)
    to_area_mean = ratio(unit_variance, areas.spread(means ** (2 * power)))
    correction = to_area_mean.sum(axis=1) / batch.present.sum(axis=1)
    per_unit = means ** (2 * power) * correction[:, None]
    mse, whole_mse = fit.mse(x_unsampled, loading, unsampled * per_unit)

    def fitted() -> Fitted:
        variance = fit.sigma2_e[:, None]
        return Fitted(
            np.einsum("prn,pr->rn", batch.design, fit.beta),
            np.einsum("pd,pr->rd", batch.x_means, fit.beta) * size,
            variance * fit.ratios * (means * size) ** 2,
            variance * unit_variance,
            per_unit,
            is_linear=True,
        )

    beta = fit.beta.copy()
    beta[0] -= batch.offset
    relative = np.sqrt(fit.common_ratio * fit.sigma2_e) / level[:, 0]
    return Result(
        total,
        mse,
        total.sum(axis=1),
        whole_mse,
        beta,
        fit.singular,
        columns={"gamma": fit.shrinkage, "area_effect": fit.effects / level},
        model={"spread_power": float(power[0, 0]), "area_effect_sd": float(relative[0])},
        fitted=fitted,
    )


def _first_fit(batch: Batch, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Reweighted least squares for a y of mean 1: the coefficients, z (R, n) and g (R, 1)."""
    columns = np.concatenate([batch.design, y[None]])
    present = np.broadcast_to(batch.present, y.shape)
    # Weights from y itself keep the largest units from deciding the first round.
    z = (y + 1) / 2
    power = np.full((len(y), 1), 0.5)
    for _ in range(_ROUNDS):
        weighted = (columns * z**-power).transpose(1, 0, 2)
        cross = np.moveaxis(weighted @ weighted.transpose(0, 2, 1), 0, 2)
        beta = regress_out(cross, len(batch.design))[0][-1, :-1]
        linear = np.einsum("prn,pr->rn", batch.design, beta)
        # A smooth floor: a straight line can go below 0, where y cannot.
        z = (linear + np.sqrt(linear**2 + 4 * _LEAST**2)) / 2
        z = np.maximum(z, _LEAST)
        power = spread_power((y - linear) ** 2, np.log(z), present)[:, None]
    return beta, z, power
