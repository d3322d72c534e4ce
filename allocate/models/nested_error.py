"""The nested-error model, fitted to a batch of samples by REML or ML.

    y_k = x_k' beta + v_d + e_k,  v_d ~ N(0, sigma2_v),  e_k ~ N(0, sigma2_e)

With lambda = sigma2_v / sigma2_e, the generalised least squares cross-products of z = (x, y) are
W + sum_d a_d zbar_d zbar_d', where W is their within-area part and a_d = n_d / (1 + n_d lambda).
Regressing y on x in that matrix gives beta and the residual sum of squares RSS. With A its block
for x, sigma2_e = RSS / m and Cov(beta) = sigma2_e A^-1. What is left to minimise, in lambda alone,
is

    deviance = m (log(2 pi RSS / m) + 1) + sum_d log(1 + n_d lambda) + log det A

For REML, m = n - p. For ML, m = n and the last term is left out.

Source: Keto Eq. 1, after Battese, Harter and Fuller (1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder

from allocate.arrays import Floats, Ints, ratio
from allocate.design.groups import Groups
from allocate.models.cross_products import (
    cross_products,
    packed_pivots,
    regress_out,
    upper_triangle,
)

# The likelihood can have two peaks, so it is first computed at these u = log(1 + lambda * max n_d).
# On that scale it has no singularity near the real line, and a polynomial follows it closely.
_GRID = np.array([0.0, 0.3, 0.75, 1.35, 2.1, 2.9, 3.9, 5.1, 6.5, 8.2])
_LARGEST = 1e9  # lambda times the mean n_d
_UNEVEN = 1000  # in u, no area counts for more than this many typical ones
_START_SPAN = 0.2  # the polynomial's third derivative is trusted as if from steps this far apart


def _by_area(*shape: int) -> Floats:
    """An empty array (..., R, D) with the longer of these two axes contiguous.

    NumPy's loops are several times as fast along that one, and results keep their operands' order.
    """
    *first, samples, areas = shape
    return np.empty((*first, areas, samples)).mT if samples > areas else np.empty(shape)


def _synthetic_weight(counts: Floats, lam: Floats) -> Floats:
    """1 - gamma_d, (..., R, D), for lambdas (..., R)."""
    inflation = np.multiply(counts, lam[..., None], out=_by_area(*lam.shape, counts.shape[1]))
    inflation += 1
    return np.asarray(np.reciprocal(inflation, out=inflation))


@dataclass(frozen=True, eq=False)
class Sums:
    """All that the model needs of R samples, for q columns (1, x, y) and D areas."""

    counts: Floats  # (1, D) or (R, D)
    means: Floats  # (q, R, D); 0 in an area without units
    cross: Floats  # (q, q, R)

    @classmethod
    def of(cls, x: Sequence[Floats], y: Floats, areas: Groups) -> "Sums":
        """From columns of shape (R, n), which should be centred. Empty places must hold 0."""
        columns = [*x, y]
        counts = areas.sizes.astype(np.float64)
        sums = _by_area(len(columns) + 1, len(y), areas.count)
        sums[0] = counts
        for j, column in enumerate(columns, 1):
            sums[j] = areas.sum(column)
        cross = np.empty((len(sums), len(sums), len(y)))
        cross[1:, 1:] = cross_products(columns)
        cross[0] = cross[:, 0] = np.einsum("qrd->qr", sums)
        return cls(counts, np.divide(sums, np.maximum(counts, 1), out=sums), cross)


@dataclass(frozen=True, eq=False)
class Fit:
    """R fits. Coefficients start with the intercept."""

    sums: Sums
    ratio: Floats  # (R,) lambda
    sigma2_e: Floats  # (R,)
    beta: Floats  # (p, R)
    inverse: Floats  # (p, p, R): the covariance of beta over sigma2_e
    singular: Floats  # (R,) whether a covariate had to be left out of the sample's fit
    _profile: "_Profile"

    @property
    def sigma2_v(self) -> Floats:
        return np.asarray(self.ratio * self.sigma2_e)

    @cached_property
    def log_likelihood(self) -> Floats:
        ratios = self.ratio[None]
        return np.asarray(-self._profile.deviance(ratios, self._profile.pivots(ratios))[0] / 2)

    @cached_property
    def shrinkage(self) -> Floats:
        """(R, D): gamma_d = n_d lambda / (1 + n_d lambda) (Keto Eq. 8)."""
        return np.asarray(self.synthetic_weight * self.sums.counts * self.ratio[:, None])

    @cached_property
    def synthetic_weight(self) -> Floats:
        """(R, D): 1 - gamma_d, the weight of the regression in an area's prediction."""
        return _synthetic_weight(self.sums.counts, self.ratio)

    @cached_property
    def residual_means(self) -> Floats:
        """(R, D): ebar_d = ybar_d - xbar_d' beta, and 0 without a sample."""
        means = self.sums.means
        return np.asarray(means[-1] - np.einsum("prd,pr->rd", means[:-1], self.beta))


class _Profile:
    """The profiled deviance as a function of lambda. With `known`, sigma_e^2 is 1."""

    def __init__(self, sums: Sums, reml: bool, known: bool = False) -> None:
        q, samples, areas = sums.means.shape
        first, second, self.square = upper_triangle(q)
        self._outer = _by_area(len(first), samples, areas)
        for row, j, k in zip(self._outer, first, second, strict=True):
            np.multiply(sums.means[j], sums.means[k], out=row)
        self.counts = sums.counts
        self._reml = reml
        self.known = known
        self._within = sums.cross[first, second] - self.weighted(sums.counts[None])[:, 0]
        # The intercept does not vary within an area. With `known`, an area is one observation.
        self._within[: None if known else q] = 0.0
        self.noise = 1e-14 * sums.cross[-1, -1] + 1e-300
        # The grid starts at lambda = 0, which is ordinary least squares and shows the rank.
        self.typical = _typical_count(sums.counts, known)
        self.scale = sums.counts.max(axis=1).clip(self.typical, _UNEVEN * self.typical)
        self.grid = np.expm1(_GRID)[:, None] / self.scale
        self.grid_pivots = self.pivots(self.grid)
        self.rank = (self.grid_pivots[:-1, 0] > 0).sum(axis=0)
        self.degrees = np.maximum(sums.cross[0, 0] - (self.rank if reml else 0), 1)

    def weighted(self, weights: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """sum_d weights zbar zbar' for k sets of weights (k, 1 or R, D), packed as (., k, R)."""
        outer = self._outer[:, rows]
        if weights.shape[1] == 1:
            return np.asarray(weights[:, 0] @ outer.mT)
        return np.asarray(np.einsum("crd,krd->ckr", outer, weights))

    def matrices(self, ratios: Floats) -> Floats:
        """The cross-products at lambdas (k, 1 or R), packed as (., k, R)."""
        packed = self.weighted(self.counts * _synthetic_weight(self.counts, ratios))
        packed += self._within[:, None]
        return packed

    def pivots(self, ratios: Floats) -> Floats:
        """The pivots of `matrices`, (q, k, R). The last is the residual sum of squares."""
        return packed_pivots(self.matrices(ratios), len(self.square))

    def deviance(self, ratios: Floats, pivots: Floats) -> Floats:
        """Minus twice the log-likelihood, (k, R)."""
        value = np.maximum(pivots[-1], self.noise)
        if not self.known:
            value = self.degrees * (np.log(2 * np.pi * value / self.degrees) + 1)
        value -= np.log(_synthetic_weight(self.counts, ratios)).sum(axis=2)
        if self._reml:
            value += np.log(np.where(pivots[:-1] > 0, pivots[:-1], 1.0)).sum(axis=0)
        return np.asarray(value)

    def slopes(self, lam: Floats, rows: Ints | slice) -> tuple[Floats, Floats]:
        """The first two derivatives of the deviance in lambda."""
        counts = self.counts if len(self.counts) == 1 else self.counts[rows]
        powers = _by_area(3, len(lam), counts.shape[1])
        np.multiply(counts, _synthetic_weight(counts, lam), out=powers[0])
        np.square(powers[0], out=powers[1])
        np.multiply(powers[0], powers[1], out=powers[2])
        packed = self.weighted(powers, rows)
        packed[:, 0] += self._within[:, rows]
        m1, m2, m3 = (packed[:, k][self.square] for k in range(3))
        swept, _ = regress_out(m1, len(m1) - 1)
        inverse = -swept[:-1, :-1]
        squares = np.maximum(swept[-1, -1], self.noise[rows])
        b = -swept[-1]  # (-beta, 1), so that b'z is the residual
        b[-1] = 1.0
        m2_b = np.einsum("jkr,kr->jr", m2, b)
        precision = 1.0 if self.known else self.degrees[rows] / squares
        rss_slope = np.einsum("jr,jr->r", m2_b, b) * precision
        rss_curve = np.einsum("jkr,jr,kr->r", m3, b, b)
        rss_curve -= np.einsum("jkr,jr,kr->r", inverse, m2_b[:-1], m2_b[:-1])
        # The intercept's entries of m1 and m2 are the sums of a_d and a_d^2.
        slope = m1[0, 0] - rss_slope
        second = 2 * rss_curve * precision - m2[0, 0]
        if not self.known:
            second -= rss_slope**2 / self.degrees[rows]
        if self._reml:
            product = np.einsum("jkr,klr->jlr", inverse, m2[:-1, :-1])
            slope -= np.einsum("jjr->r", product)
            second += 2 * np.einsum("jkr,jkr->r", inverse, m3[:-1, :-1])
            second -= np.einsum("jkr,kjr->r", product, product)
        return slope, second


def _typical_count(counts: Floats, known: bool) -> Floats:
    """The sampled areas' mean. Of precisions it is the harmonic one, as an area may be exact."""
    sampled = (counts > 0).sum(axis=1)
    if known:
        return ratio(sampled, ratio(np.ones(1), counts).sum(axis=1), 1.0)
    return ratio(counts.sum(axis=1), sampled, 1.0)


def fit_nested_error(sums: Sums, *, reml: bool = True, known_variance: bool = False) -> Fit:
    """Fit every sample. Where the data cannot tell the two variances apart, sigma_v^2 is 0.

    With `known_variance`, sigma_e^2 is 1 and the log-likelihood leaves out its constant.
    """
    profile = _Profile(sums, reml, known_variance)
    lam = _search(profile)
    matrix = profile.matrices(lam[None])[profile.square, 0]
    swept, pivots = regress_out(matrix, len(matrix) - 1)
    squares = np.where(swept[-1, -1] > profile.noise, swept[-1, -1], 0.0)
    singular = profile.rank < len(pivots)
    beta = swept[-1, :-1]
    inverse = -swept[:-1, :-1]
    variance = np.ones(len(lam)) if known_variance else squares / profile.degrees
    return Fit(sums, lam, variance, beta, inverse, singular, profile)


def _search(profile: _Profile) -> Floats:
    """Halley steps in u, kept between the neighbours of the best grid point. Most fits need one."""
    pivots = profile.grid_pivots
    counts = profile.counts
    deviance = profile.deviance(profile.grid, pivots)
    flat = (np.ptp(deviance, axis=0) < 1e-7) | (pivots[-1, 0] <= 100 * profile.noise)
    flat |= (counts.max(axis=1) <= 1) & (not profile.known)
    u, low, high, third = _start(deviance)
    high = np.minimum(high, np.log1p(_LARGEST * profile.scale / profile.typical))
    u[flat] = 0.0

    scale = np.broadcast_to(profile.scale, len(u))
    rows = np.flatnonzero(~flat)
    previous = np.empty((3, len(u)))  # u, slope and curvature at the step before
    for step in range(80):
        if len(rows) == 0:
            break
        here = u[rows]
        lambda_slope = np.exp(u[rows]) / scale[rows]
        lam = np.expm1(here) / scale[rows]
        slope, second = profile.slopes(lam, rows if len(rows) < len(u) else slice(None))
        # The chain rule, from lambda to u.
        second = (second * lambda_slope + slope) * lambda_slope
        slope = slope * lambda_slope
        low[rows] = below = np.where(slope < 0, here, low[rows])
        high[rows] = above = np.where(slope < 0, high[rows], here)
        last_step: Floats | float = _START_SPAN
        if step:  # the cubic through both steps' slopes gives the third derivative
            before, slope_before, second_before = previous[:, rows]
            last_step = here - before
            cubic = 6 * (slope_before - slope) + last_step * (2 * second_before + 4 * second)
            third[rows] = ratio(cubic, last_step**2)
        move = -ratio(slope, second, np.nan)
        move /= 1 + (move * ratio(third[rows], 2 * second)).clip(-0.5, 0.5)
        previous[:, rows] = (here, slope, second)
        proposed = here + move
        inside = (proposed >= below) & (proposed <= above)
        u[rows] = np.where(inside, proposed, (below + above) / 2)
        # The error left is about the square of this product.
        settled = np.abs(move) * np.maximum(np.abs(last_step), np.abs(move)) < 1e-4
        rows = rows[~((inside & settled) | (above - below < 1e-9))]
    return np.asarray(np.expm1(u) / scale)


def _start(deviance: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The lowest point of the polynomial through the grid's deviances, (k, R).

    Also returns the bounds of the search around it, and the polynomial's third derivative there.
    """
    best = deviance.argmin(axis=0)
    edges = np.concatenate([[0.0], _GRID, [np.inf]])
    u = _GRID[best]
    low = edges[best]
    high = edges[best + 2]
    derivatives = _derivatives() @ (deviance - deviance[0])
    last = np.minimum(high, _GRID[-1])
    powers = np.ones((len(_GRID) - 1, len(u)))
    for _ in range(2):
        for k in range(1, len(powers)):
            np.multiply(powers[k - 1], u, out=powers[k])
        slope, second, third = np.einsum("jkr,kr->jr", derivatives, powers)
        move = -ratio(2 * slope, second + np.sqrt((second**2 - 2 * slope * third).clip(0)))
        u = (u + move).clip(low, last)
    return u, low, high, third


@cache
def _derivatives() -> Floats:
    """(3, k - 1, k): from values on the grid to the coefficients of three derivatives in u."""
    coefficients = np.linalg.inv(np.vander(_GRID, increasing=True))
    return np.array(
        [np.pad(polyder(coefficients, order), ((0, order - 1), (0, 0))) for order in (1, 2, 3)]
    )


def curvature(fit: Fit) -> Floats:
    """The second derivative of the deviance in lambda, at the fit."""
    return fit._profile.slopes(fit.ratio, slice(None))[1]
