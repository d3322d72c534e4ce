"""The nested-error model y = x'beta + v_d + e, fitted to a batch of samples by REML or ML.

With lambda = sigma_v^2 / sigma_e^2, the generalised least squares cross-products of z = (1, x, y)
are W + sum_d w_d zbar_d zbar_d', where W is their within-area part and
w_d = n_d / (1 + n_d lambda). Everything else profiles out, so a fit is a search in lambda alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.models.cross_products import packed_pivots, pivots_of, regress_out, upper_triangle
from allocate.sampling.groups import Groups

# Starting points, as u = log(1 + lambda * mean n_d). The likelihood can have two peaks.
_GRID = np.array([0.0, 0.25, 0.65, 1.2, 1.9, 2.7, 3.7, 5.0, 6.9])
_LARGEST = np.log1p(1e9)


@dataclass(frozen=True, eq=False)
class Sums:
    """All that the model needs of R samples, for q columns (1, x, y) and D areas."""

    counts: Floats  # (1, D) or (R, D)
    means: Floats  # (q, R, D); 0 in an area without units
    cross: Floats  # (q, q, R)

    @classmethod
    def of(cls, x: Sequence[Floats], y: Floats, areas: Groups) -> "Sums":
        """From columns of shape (R, n), which should be centred. Empty places must hold 0."""
        columns, counts = [*x, y], areas.sizes.astype(np.float64)
        sums = np.empty((len(columns) + 1, len(y), areas.count))
        cross = np.empty((len(sums), len(sums), len(y)))
        sums[0] = counts
        for j, column in enumerate(columns, 1):
            sums[j] = areas.sum(column)
            for k in range(1, j + 1):
                cross[j, k] = cross[k, j] = np.vecdot(column, columns[k - 1])
        cross[0] = cross[:, 0] = np.einsum("qrd->qr", sums)
        return cls(counts, sums / np.maximum(counts, 1), cross)


@dataclass(frozen=True, eq=False)
class Fit:
    """R fits. Coefficients start with the intercept."""

    sums: Sums
    ratio: Floats  # (R,) lambda
    sigma2_e: Floats  # (R,)
    beta: Floats  # (p, R)
    inverse: Floats  # (p, p, R): the covariance of beta over sigma2_e
    singular: Floats  # (R,) whether a covariate had to be left out of the sample's fit
    log_likelihood: Floats  # (R,)

    @property
    def sigma2_v(self) -> Floats:
        return np.asarray(self.ratio * self.sigma2_e)

    @cached_property
    def shrinkage(self) -> Floats:
        """gamma_d of Eq. 8, (R, D)."""
        scaled = self.sums.counts * self.ratio[:, None]
        return np.asarray(scaled / (1 + scaled))

    @cached_property
    def residual_means(self) -> Floats:
        means = self.sums.means
        return np.asarray(means[-1] - np.einsum("prd,pr->rd", means[:-1], self.beta))


class _Profile:
    """The profiled deviance as a function of lambda. With `known`, sigma_e^2 is 1."""

    def __init__(self, sums: Sums, reml: bool, known: bool = False) -> None:
        q, samples, areas = sums.means.shape
        first, second, self.square = upper_triangle(q)
        self._outer = np.empty((len(first), samples, areas))
        for row, j, k in zip(self._outer, first, second, strict=True):
            np.multiply(sums.means[j], sums.means[k], out=row)
        self.counts, self._units, self._reml, self.known = (
            sums.counts,
            sums.cross[0, 0],
            reml,
            known,
        )
        self._within = sums.cross[first, second] - self.weighted(sums.counts[:, None])[:, 0]
        # The intercept does not vary within an area. With `known`, an area is one observation.
        self._within[: None if known else q] = 0.0
        self.noise = 1e-14 * sums.cross[-1, -1] + 1e-300
        self.rank = (pivots_of(sums.cross)[:-1] > 0).sum(axis=0)
        self.freedom = np.maximum(self._units - (self.rank if reml else 0), 1)

    def weighted(self, weights: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """sum_d weights zbar zbar' for k sets of weights (1 or R, k, D), packed as (., k, R)."""
        outer = self._outer[:, rows]
        if len(weights) == 1:
            return np.asarray(weights[0] @ outer.transpose(0, 2, 1))
        return np.ascontiguousarray(np.matmul(weights, outer.transpose(1, 2, 0)).T)

    def matrices(self, ratios: Floats) -> Floats:
        """The cross-products at lambdas (R, k) or (1, k), packed as (., k, R)."""
        counts = self.counts[:, None]
        packed = self.weighted(counts / (1 + counts * ratios[:, :, None]))
        packed += self._within[:, None]
        return packed

    def deviance(self, ratios: Floats, pivots: Floats) -> Floats:
        """Minus twice the log-likelihood, (k, R)."""
        value = np.maximum(pivots[-1], self.noise)
        if not self.known:
            value = self.freedom * (np.log(2 * np.pi * value / self.freedom) + 1)
        value += np.log1p(self.counts[:, None] * ratios[:, :, None]).sum(axis=2).T
        if self._reml:
            value += np.log(np.where(pivots[:-1] > 0, pivots[:-1], 1.0)).sum(axis=0)
        return np.asarray(value)

    def slopes(self, lam: Floats, rows: Ints | slice) -> tuple[Floats, Floats]:
        """The first two derivatives of the deviance in lambda."""
        counts = self.counts if len(self.counts) == 1 else self.counts[rows]
        powers = np.empty((3, len(lam), counts.shape[1]))
        np.divide(counts, 1 + counts * lam[:, None], out=powers[0])
        np.square(powers[0], out=powers[1])
        np.multiply(powers[0], powers[1], out=powers[2])
        packed = self.weighted(powers.transpose(1, 0, 2), rows)
        packed[:, 0] += self._within[:, rows]
        m1, m2, m3 = (packed[:, k][self.square] for k in range(3))
        swept, _ = regress_out(m1, len(m1) - 1)
        inverse, squares = -swept[:-1, :-1], np.maximum(swept[-1, -1], self.noise[rows])
        b = -swept[-1]
        b[-1] = 1.0
        pull = np.einsum("jkr,kr->jr", m2, b)
        precision = 1.0 if self.known else self.freedom[rows] / squares
        fall = np.einsum("jr,jr->r", pull, b) * precision
        bend = np.einsum("jkr,jr,kr->r", m3, b, b)
        bend -= np.einsum("jkr,jr,kr->r", inverse, pull[:-1], pull[:-1])
        # The intercept's entries of m1 and m2 are the sums of w and w^2.
        slope, curve = m1[0, 0] - fall, 2 * bend * precision - m2[0, 0]
        if not self.known:
            curve -= fall**2 / self.freedom[rows]
        if self._reml:
            product = np.einsum("jkr,klr->jlr", inverse, m2[:-1, :-1])
            slope -= np.einsum("jjr->r", product)
            curve += 2 * np.einsum("jkr,jkr->r", inverse, m3[:-1, :-1])
            curve -= np.einsum("jkr,kjr->r", product, product)
        return slope, curve


def fit_nested_error(sums: Sums, *, reml: bool = True, known_variance: bool = False) -> Fit:
    """Fit every sample. Where the data cannot tell the two variances apart, sigma_v^2 is 0.

    With `known_variance`, sigma_e^2 is 1 and the log-likelihood leaves out its constant.
    """
    profile = _Profile(sums, reml, known_variance)
    lam = _search(profile, sums.means.shape[1])
    matrix = profile.matrices(lam[:, None])[profile.square, 0]
    swept, pivots = regress_out(matrix, len(matrix) - 1)
    squares = np.where(swept[-1, -1] > profile.noise, swept[-1, -1], 0.0)
    deviance = profile.deviance(lam[:, None], np.vstack([pivots, squares])[:, None])[0]
    singular = profile.rank < len(pivots)
    beta, inverse = swept[-1, :-1], -swept[:-1, :-1]
    variance = np.ones(len(lam)) if known_variance else squares / profile.freedom
    return Fit(sums, lam, variance, beta, inverse, singular, -deviance / 2)


def _search(profile: _Profile, samples: int) -> Floats:
    """Halley steps from the best grid point, kept between its neighbours."""
    counts = profile.counts
    mean_size = ratio(counts.sum(axis=1), (counts > 0).sum(axis=1), 1.0)
    if profile.known:  # one very precise area must not set the scale
        mean_size = ratio((counts > 0).sum(axis=1), ratio(np.ones(1), counts).sum(axis=1), 1.0)
    grid = np.expm1(_GRID) / mean_size[:, None]
    pivots = packed_pivots(profile.matrices(grid), len(profile.square))
    deviance = profile.deviance(grid, pivots)
    best = deviance.argmin(axis=0)
    flat = (np.ptp(deviance, axis=0) < 1e-7) | (pivots[-1, 0] <= 100 * profile.noise)
    flat |= (counts.max(axis=1) <= 1) & (not profile.known)
    edges = np.concatenate([[0.0], _GRID, [_LARGEST]])
    low, high = edges[best], edges[best + 2]

    # The lowest point of the curve through the nearest grid points saves a step or two.
    slope, curve, third = (_derivatives() @ deviance)[:, best, np.arange(samples)]
    move = -ratio(2 * slope, curve + np.sqrt((curve**2 - 2 * slope * third).clip(0)))
    u = np.where(flat, 0.0, (_GRID[best] + move).clip(low, high))

    mean_size, rows = np.broadcast_to(mean_size, samples), np.flatnonzero(~flat)
    earlier = np.empty((3, samples))  # u, slope and curvature at the step before
    for step in range(80):
        if len(rows) == 0:
            break
        here, stretch = u[rows], np.exp(u[rows]) / mean_size[rows]
        lam = np.expm1(here) / mean_size[rows]
        slope, curve = profile.slopes(lam, rows if len(rows) < samples else slice(None))
        slope, curve = slope * stretch, (curve * stretch + slope) * stretch
        low[rows] = below = np.where(slope < 0, here, low[rows])
        high[rows] = above = np.where(slope < 0, high[rows], here)
        apart = np.ones(len(rows))
        move = -ratio(slope, curve, np.nan)
        if step:  # the cubic through both steps' slopes gives the third derivative
            before, slope_before, curve_before = earlier[:, rows]
            apart = here - before
            third = 6 * (slope_before - slope) + apart * (2 * curve_before + 4 * curve)
            move /= 1 + (move * ratio(third, 2 * curve * apart**2)).clip(-0.5, 0.5)
        earlier[:, rows], newton = (here, slope, curve), here + move
        inside = (newton >= below) & (newton <= above)
        u[rows] = np.where(inside, newton, (below + above) / 2)
        # The error left is about the square of this product.
        done = (inside & (np.abs(move) * np.maximum(np.abs(apart), np.abs(move)) < 1e-4)) | (
            above - below < 1e-9
        )
        rows = rows[~done]
    return np.asarray(np.expm1(u) / mean_size)


@cache
def _derivatives() -> Floats:
    """(3, k, k): from values on the grid to three derivatives there, by quartics."""
    weights = np.zeros((3, len(_GRID), len(_GRID)))
    for k, u in enumerate(_GRID):
        start = min(max(k - 2, 0), len(_GRID) - 5)
        powers = np.vander(_GRID[start : start + 5] - u, increasing=True)
        weights[:, k, start : start + 5] = np.linalg.inv(powers)[1:4] * [[1], [2], [6]]
    return weights


def curvature(fit: Fit) -> Floats:
    """The second derivative of the REML deviance in lambda, at the fit."""
    return _Profile(fit.sums, reml=True).slopes(fit.ratio, slice(None))[1]
