"""The EBLUP for a variable whose spread grows with its mean: y = x'beta + z v_d + z^g e.

z is a first fit of x'beta, so area effects are relative, and g is estimated from its residuals.
The mean stays linear, so the areas' means of the covariates are all that the frame must give.
"""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.models.cross_products import regress_out
from allocate.models.scaled import ScaledSums, fit_scaled, spread_power

_LEAST = 0.03  # the smallest z, as a share of the sample's mean
_ROUNDS = 3


def eblup_scaled(batch: Batch, settings: Settings) -> Result:
    areas = batch.areas
    y = batch.raw_y
    size = batch.population
    level = ratio(y.sum(axis=1), batch.present.sum(axis=1))[:, None]
    level = np.where(level > 0, level, 1.0)
    first, z, power = _first_fit(batch, y / level)
    precision = batch.present * z**-power
    columns = [*(batch.design * precision), y * precision]
    fit = fit_scaled(ScaledSums.of(columns, z * precision, areas))

    unseen = (size - batch.counts).clip(0)
    rest = (batch.x_means * size)[:, None] - np.array([areas.sum(c) for c in batch.design])
    rest *= unseen > 0
    loading = np.maximum(np.einsum("prd,pr->rd", rest, first), _LEAST * unseen)
    predicted = fit.predict(rest, loading).clip(0, unseen if batch.binary else None)
    total = areas.sum(y) + predicted
    if not settings.variances:
        return Result.points(total, singular=fit.singular)

    # The mean of z^2g over an area's units follows from the area's mean z and z's spread within.
    scatter = batch.present * z ** (2 * power)
    means = np.maximum(np.einsum("pd,pr->rd", batch.x_means, first), _LEAST)
    around = ratio(scatter, areas.spread(means ** (2 * power)))
    per_unit = means ** (2 * power) * (around.sum(axis=1) / batch.present.sum(axis=1))[:, None]
    mse, whole_mse = fit.mse(rest, loading, unseen * per_unit)

    def fitted() -> Fitted:
        variance = fit.sigma2_e[:, None]
        return Fitted(
            np.einsum("prn,pr->rn", batch.design, fit.beta),
            np.einsum("pd,pr->rd", batch.x_means, fit.beta) * size,
            variance * fit.ratios * (means * size) ** 2,
            variance * scatter,
            per_unit,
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
    present = batch.present
    present = np.broadcast_to(present, y.shape)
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
