"""The area-level model of Fay and Herriot (1979): direct = x'beta + v + e, with var(e) known.

It is the nested-error model with sigma_e^2 = 1, in which an area counts as 1 / var(e) units.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.models.nested_error import Sums, fit_nested_error

_EXACT = 1e-7  # of the mean sampling variance: what an area without sampling error is given


@dataclass(frozen=True, eq=False)
class AreaFit:
    """R fits to D areas."""

    x: Floats  # (p, D), the intercept first
    beta: Floats  # (p, R)
    covariance: Floats  # (R, p, p), of beta
    sigma2_v: Floats  # (R,)
    weight: Floats  # (R, D): 1 / (sigma2_v + sampling variance), 0 without a direct estimate
    shrinkage: Floats  # (R, D): gamma_d
    synthetic: Floats  # (R, D)
    mean: Floats  # (R, D): the EBLUP
    singular: Floats  # (R,)
    log_likelihood: Floats  # (R,)
    reml: bool

    def synthetic_variance(self) -> Floats:
        """(R, D): the variance of x'beta-hat."""
        return np.asarray(np.einsum("rpd,pd->rd", self.covariance @ self.x, self.x))

    def mse(self, size: Floats) -> tuple[Floats, Floats]:
        """The second-order MSEs of `size` times the means, and of their sum.

        They are Prasad and Rao's, with the bias term of Datta and Lahiri (2000) for an ML fit.
        """
        kept = 1 - self.shrinkage
        leverage = self.synthetic_variance()
        information = np.vecdot(self.weight, self.weight)[:, None]
        own = kept * self.sigma2_v[:, None] + 4 * kept**2 * ratio(self.weight, information)
        if not self.reml:
            own += kept**2 * ratio(np.vecdot(self.weight**2, leverage)[:, None], information)
        lever = (kept * size) @ self.x.T
        shared = np.einsum("rj,rjk,rk->r", lever, self.covariance, lever)
        return size**2 * (own + kept**2 * leverage), own @ size**2 + shared


def fit_fay_herriot(direct: Floats, variance: Floats, x: Floats, *, reml: bool = True) -> AreaFit:
    """Fit direct estimates (R, D), of which NaN ones are left out, on covariates (p, D)."""
    known = ~np.isnan(direct + variance)
    count = known.sum(axis=1, keepdims=True)
    variance = np.where(known, variance, 0.0)
    direct = np.where(known, direct, 0.0)
    level = ratio(direct.sum(axis=1, keepdims=True), count)
    centred = (direct - level) * known
    typical = ratio(variance.sum(axis=1, keepdims=True), count)
    typical = np.maximum(typical, _EXACT * ratio(np.vecdot(centred, centred)[:, None], count))
    floor = np.where(typical > 0, typical, 1.0) * _EXACT
    precision = known / np.maximum(variance, floor)
    means = np.concatenate([np.broadcast_to(x[:, None], (len(x), *direct.shape)), centred[None]])
    cross = (means * precision).transpose(1, 0, 2) @ means.transpose(1, 2, 0)
    fit = fit_nested_error(Sums(precision, means, cross.T), reml=reml, known_variance=True)
    beta = fit.beta.copy()
    beta[0] += level[:, 0]
    synthetic = beta.T @ x
    shrinkage = np.where(known & (variance == 0), 1.0, fit.shrinkage)
    weight = precision / (1 + precision * fit.ratio[:, None])
    constant = np.log(2 * np.pi) * (count[:, 0] - (len(x) if reml else 0))
    constant -= np.log(np.where(known, precision, 1.0)).sum(axis=1)
    return AreaFit(
        x,
        beta,
        np.ascontiguousarray(fit.inverse.T),
        fit.ratio,
        weight,
        shrinkage,
        synthetic,
        shrinkage * direct + (1 - shrinkage) * synthetic,
        fit.singular,
        fit.log_likelihood - constant / 2,
        reml,
    )
