"""The area-level model, fitted by REML or ML.

    direct_d = Xbar_d' beta + v_d + e_d,  v_d ~ N(0, sigma2_v),  e_d ~ N(0, psi_d)

psi_d is known. This is the nested-error model with sigma2_e = 1, in which an area counts as
1 / psi_d units, and it is fitted as such.

Source: Fay and Herriot (1979).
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

        With u_d = 1 / (sigma2_v + psi_d) and h_d = Xbar_d' Cov(beta) Xbar_d, the MSE of a mean is
        g1 + g2 + 2 g3, as in Prasad and Rao (1990):

            g1 = (1 - gamma_d) sigma2_v
            g2 = (1 - gamma_d)^2 h_d
            g3 = 2 (1 - gamma_d)^2 u_d / sum_d u_d^2

        An ML fit adds the bias term (1 - gamma_d)^2 sum_d u_d^2 h_d / sum_d u_d^2 of Datta and
        Lahiri (2000).
        """
        synthetic_weight = 1 - self.shrinkage
        leverage = self.synthetic_variance()
        information = np.vecdot(self.weight, self.weight)[:, None]
        within_area = synthetic_weight * self.sigma2_v[:, None] + 4 * synthetic_weight**2 * ratio(
            self.weight, information
        )
        if not self.reml:
            within_area += synthetic_weight**2 * ratio(
                np.vecdot(self.weight**2, leverage)[:, None], information
            )
        gradient = (synthetic_weight * size) @ self.x.T
        from_beta = np.einsum("rj,rjk,rk->r", gradient, self.covariance, gradient)
        return size**2 * (
            within_area + synthetic_weight**2 * leverage
        ), within_area @ size**2 + from_beta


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
