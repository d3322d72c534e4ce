"""The nested-error model with known scales, for a batch of samples.

    y_k = c_k' beta + z_k v_d + s_k e_k,  v_d ~ N(0, lambda_d sigma2_e),  e_k ~ N(0, sigma2_e)

The loading z_k says how strongly a unit feels its area's effect, and s_k how widely it scatters.
Generalised least squares needs only weighted sums over each area's sample:

    W_d     = sum z_k^2 / s_k^2
    cbar_d  = sum z_k c_k / s_k^2 / W_d,  and ybar_d likewise
    ebar_d  = ybar_d - cbar_d' beta
    gamma_d = lambda_d W_d / (1 + lambda_d W_d)
    v_d     = gamma_d ebar_d

lambda_d is a known part plus a common one. The common one comes from the posterior mean of
log(1 + lambda mean(W_d)) under the restricted likelihood. Unlike the maximum, that is never 0, so
an area's own sample always counts. The prior is flat in the square root of a typical gamma_d.

Source: our own extension of Keto Eq. 1 and 8.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.design.groups import Groups
from allocate.models.cross_products import (
    cross_products,
    packed_pivots,
    regress_out,
    upper_triangle,
)

# The likelihood is computed at these u = log(1 + lambda * mean W_d), and interpolated between them.
_KNOTS = np.array([0.0, 0.25, 0.6, 1.1, 1.8, 2.8, 4.2, 6.0, 8.5, 12.0])
_CELLS = 120


@dataclass(frozen=True, eq=False)
class ScaledSums:
    """All that the model needs of R samples, for q columns (c, y) and D areas."""

    units: Floats  # (1,) or (R,)
    information: Floats  # (R, D): W_d
    means: Floats  # (q, R, D): each column's weighted regression on z within the area
    cross: Floats  # (q, q, R)

    @classmethod
    def of(cls, columns: Sequence[Floats], loading: Floats, areas: Groups) -> "ScaledSums":
        """From (R, n) arrays that are already divided by s. Empty places must hold 0."""
        information = areas.sum(loading * loading)
        means = np.array([ratio(areas.sum(loading * column), information) for column in columns])
        return cls(areas.sizes.sum(axis=1), information, means, cross_products(columns))


@dataclass(frozen=True, eq=False)
class ScaledFit:
    """R fits."""

    sums: ScaledSums
    beta: Floats  # (p, R)
    inverse: Floats  # (p, p, R): the covariance of beta over sigma2_e
    singular: Floats  # (R,) whether a column had to be left out
    sigma2_e: Floats  # (R,)
    common_ratio: Floats  # (R,) the estimated part of lambda_d
    ratio_sd: Floats  # (R,) its posterior standard deviation
    ratios: Floats  # (R, D): lambda_d
    shrinkage: Floats  # (R, D): gamma_d
    residual_means: Floats  # (R, D)

    @property
    def effects(self) -> Floats:
        return np.asarray(self.shrinkage * self.residual_means)

    def predict(self, columns: Floats, loading: Floats) -> Floats:
        """(R, D) totals, from the totals of c (p, R, D) and of z (R, D) over the same units."""
        return np.asarray(np.einsum("prd,pr->rd", columns, self.beta) + loading * self.effects)

    def mse(self, columns: Floats, loading: Floats, scatter: Floats) -> tuple[Floats, Floats]:
        """The MSEs of `predict` and of its sum over areas.

        With the totals C_d of c_k (`columns`), Z_d of z_k (`loading`) and T_d of s_k^2 (`scatter`):

            g1 = Z_d^2 (1 - gamma_d) lambda_d sigma2_e
            g2 = a_d' Cov(beta) a_d,  a_d = C_d - gamma_d Z_d cbar_d
            g3 = (Z_d ebar_d W_d (1 - gamma_d)^2 sd(lambda))^2
            g4 = T_d sigma2_e

        The MSE is their sum. g3 is the posterior variance of lambda, carried to the prediction by
        the delta method.
        """
        synthetic_weight = 1 - self.shrinkage
        variance = self.sigma2_e[:, None]
        gradient = columns - self.shrinkage * loading * self.sums.means[:-1]
        gradient = gradient.transpose(1, 0, 2)
        inverse = np.moveaxis(self.inverse, 2, 0)
        g1_and_g4 = variance * (loading**2 * self.ratios * synthetic_weight + scatter)
        g2 = variance * np.einsum("rpd,rpd->rd", inverse @ gradient, gradient)
        root_g3 = loading * self.residual_means * self.sums.information * synthetic_weight**2
        root_g3 *= self.ratio_sd[:, None]
        whole = gradient.sum(axis=2)
        whole_g2 = self.sigma2_e * np.einsum("rj,rjk,rk->r", whole, inverse, whole)
        whole_mse = g1_and_g4.sum(axis=1) + whole_g2 + root_g3.sum(axis=1) ** 2
        return g1_and_g4 + g2 + root_g3**2, whole_mse


def fit_scaled(
    sums: ScaledSums, *, known_ratio: Floats | float = 0.0, ridge: Floats | None = None
) -> ScaledFit:
    """Fit every sample.

    `known_ratio`, (D,), is a part of lambda_d that is known beforehand. `ridge`, (p,), is each
    coefficient's prior precision around 0 in units of 1 / var(e), and 0 for one without a prior.
    """
    q = len(sums.means)
    weight = sums.information
    cross = sums.cross.copy()
    if ridge is not None:
        cross[np.arange(q - 1), np.arange(q - 1)] += ridge[:, None]
    first, second, square = upper_triangle(q)
    outer = (sums.means[first] * sums.means[second]).transpose(1, 2, 0)

    def matrices(common: Floats) -> tuple[Floats, Floats]:
        """The packed cross-products (., k, R) at k values of lambda, and 1 + lambda_d W_d."""
        inflation = 1 + (common[:, :, None] + known_ratio) * weight[:, None]
        between = np.matmul(weight[:, None] * (1 - 1 / inflation), outer)
        return cross[first, second, None] - np.ascontiguousarray(between.T), inflation

    free = q - 1 if ridge is None else int((ridge == 0).sum())
    degrees = np.maximum(sums.units - free, 1)
    noise = 1e-14 * cross[-1, -1] + 1e-300
    typical = ratio(weight.sum(axis=1), (weight > 0).sum(axis=1), 1.0)
    matrix, inflation = matrices(np.expm1(_KNOTS) / typical[:, None])
    pivots = packed_pivots(matrix, q)
    deviance = degrees * np.log(np.maximum(pivots[-1], noise)) + np.log(inflation).sum(axis=2).T
    deviance += np.log(np.where(pivots[:-1] > 0, pivots[:-1], 1.0)).sum(axis=0)
    u, u_sd = _posterior(deviance)

    common = np.expm1(u) / typical
    matrix, inflation = matrices(common[:, None])
    swept, pivots = regress_out(matrix[square, 0], q - 1)
    beta = swept[-1, :-1]
    return ScaledFit(
        sums,
        beta,
        -swept[:-1, :-1],
        (pivots == 0).any(axis=0),
        np.where(swept[-1, -1] > noise, swept[-1, -1], 0.0) / degrees,
        common,
        np.exp(u) * u_sd / typical,
        np.broadcast_to(common[:, None] + known_ratio, weight.shape),
        1 - 1 / inflation[:, 0],
        sums.means[-1] - np.einsum("prd,pr->rd", sums.means[:-1], beta),
    )


def _posterior(deviance: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of u, from the deviance (knots, R)."""
    u, prior, spline = _quadrature()
    fine = spline @ deviance
    mass = prior[:, None] * np.exp(np.maximum((fine.min(axis=0) - fine) / 2, -300))
    mass /= mass.sum(axis=0)
    mean = u @ mass
    return mean, np.sqrt((u**2 @ mass - mean**2).clip(0))


@cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Cells of u, their prior mass, and the matrix that interpolates from the knots to them."""
    from scipy.interpolate import CubicSpline

    edges = _KNOTS[-1] * np.linspace(0, 1, _CELLS + 1) ** 2
    u = (edges[1:] + edges[:-1]) / 2
    return u, np.diff(np.sqrt(-np.expm1(-edges))), CubicSpline(_KNOTS, np.eye(len(_KNOTS)))(u)


def spread_power(squares: Floats, log_mean: Floats, weight: Floats) -> Floats:
    """(R,) the g in sd(y) ~ mean^g, from squared residuals (R, n), within 0 and 1.

    It is a gamma regression of the squares. A prior around 1/2 decides where the means hardly vary.
    """
    count = weight.sum(axis=1, keepdims=True)
    centred = log_mean - ratio(np.vecdot(weight, log_mean)[:, None], count)
    power = np.full((len(squares), 1), 0.5)
    prior = 1 / 0.3**2
    for _ in range(4):
        scaled = weight * squares * np.exp(-2 * power * centred)
        scaled *= ratio(count, scaled.sum(axis=1, keepdims=True))
        score = np.vecdot(scaled, centred)[:, None]
        curvature = 2 * (np.vecdot(scaled, centred**2)[:, None] - ratio(score**2, count))
        newton_step = (score - prior * (power - 0.5)) / (curvature + prior)
        power = (power + newton_step).clip(0, 1)
    return np.asarray(power[:, 0])
