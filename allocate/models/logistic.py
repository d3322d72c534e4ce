"""The model logit P(y = 1) = x'beta + v_d, fitted to a batch by the Laplace approximation.

With theta = var(v_d), v_d at its mode and W_d = sum p (1 - p), the log-likelihood is that of the
units less sum_d (v_d^2 / theta + log(1 + theta W_d)) / 2. Newton steps use its exact gradient and
the curvature that it would have if W_d stood still.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.groups import Groups
from allocate.models.cross_products import independent, regress_out

_RIDGE = 1e-4  # keeps beta finite where a covariate separates the ones from the zeros
_LARGEST = 100.0  # theta, where the areas separate them
_STEPS = 100


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """R fits. Coefficients start with the intercept."""

    beta: Floats  # (p, R)
    covariance: Floats  # (R, p, p), of beta
    sigma2_v: Floats  # (R,)
    effects: Floats  # (R, D): the modes of v_d
    information: Floats  # (p, R, D): sum p (1 - p) x, so that the first is W_d
    probabilities: Floats  # (R, n); 0 in an empty place
    singular: Floats  # (R,)
    log_likelihood: Floats  # (R,)

    @property
    def shrinkage(self) -> Floats:
        scaled = self.sigma2_v[:, None] * self.information[0]
        return np.asarray(scaled / (1 + scaled))


def expit(eta: Floats) -> Floats:
    """1 / (1 + exp(-eta)), several times as fast as SciPy's."""
    odds = np.exp(-np.maximum(eta, -500.0))
    odds += 1
    return np.asarray(np.reciprocal(odds, out=odds))


@dataclass(frozen=True, eq=False)
class _Samples:
    x: Floats  # (p, R, n), the intercept first; 0 in an empty place
    y: Floats
    areas: Groups

    def take(self, rows: Ints) -> "_Samples":
        codes = self.areas.codes
        own = codes.ndim == 2 and len(codes) > 1
        areas = Groups(codes[rows], self.areas.count) if own else self.areas
        return _Samples(self.x[:, rows], self.y[rows], areas)

    def at_modes(self, beta: Floats, theta: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The modes (R, D), and the probabilities there."""
        fixed = np.einsum("prn,pr->rn", self.x, beta)
        v = start
        theta = theta[:, None]
        ones = self.areas.sum(self.y)
        reach = 2.0
        for _ in range(_STEPS):
            p = expit(fixed + self.areas.spread(v)) * self.x[0]
            weight = p * (1 - p)
            step = theta * (ones - self.areas.sum(p)) - v
            step = (step / (1 + theta * self.areas.sum(weight))).clip(-reach, reach)
            v, reach = v + step, 0.9 * reach  # a reach that narrows stops Newton from cycling
            if np.abs(step).max() < 1e-3:
                break
        return v, p + weight * self.areas.spread(step)

    def sums(self, values: Floats) -> Floats:
        """(p, R, D): the area sums of x times `values`."""
        return np.array([self.areas.sum(column * values) for column in self.x])

    def curvature(self, p: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The information on beta (p, p, R), and sum p (1 - p) x by area."""
        weighted = self.x * (p * (1 - p))
        sums = np.array([self.areas.sum(column) for column in weighted])
        spread = theta[:, None] / (1 + theta[:, None] * sums[0])
        matrix = np.vecdot(weighted[:, None], self.x) - np.vecdot((sums * spread)[:, None], sums)
        return matrix + _RIDGE * np.eye(len(sums))[:, :, None], sums

    def step(self, beta: Floats, theta: Floats, p: Floats) -> tuple[Floats, Floats]:
        """The Newton step in beta and then theta, (p + 1, R), and the modes' slopes in these."""
        matrix, sums = self.curvature(p, theta)
        kept = 1 / (1 + theta[:, None] * sums[0])
        skew = self.sums(p * (1 - p) * (1 - 2 * p))
        residual = self.areas.sum(self.y - p)
        spread = theta[:, None] * kept
        slopes = np.concatenate([-spread * sums, (kept * residual)[None]])
        score = -np.vecdot(spread * skew[0], slopes) / 2
        score[:-1] += np.vecdot(self.x, self.y - p) - np.vecdot(spread, skew) / 2 - _RIDGE * beta
        weight = kept * sums[0]
        score[-1] += (residual**2 - weight).sum(axis=1) / 2

        inverse = -regress_out(matrix, len(matrix))[0]
        mixed = np.vecdot(sums, slopes[-1])
        ahead, back = (np.einsum("jkr,kr->jr", inverse, side) for side in (score[:-1], mixed))
        expected = np.vecdot(weight, weight) / 2
        observed = np.vecdot(residual**2, weight) - expected - (mixed * back).sum(axis=0)
        move = ratio(score[-1] - (mixed * ahead).sum(axis=0), np.maximum(observed, expected / 2))
        move = move.clip(-np.maximum(theta / 2, np.minimum(theta, 0.1)), theta + 0.5)
        move = np.minimum(move, _LARGEST - theta)
        step = np.vstack([ahead - back * move, move])
        return step / np.maximum(np.abs(step[:-1]).max(axis=0) / 2, 1), slopes


def fit_logistic(x: Floats, y: Floats, areas: Groups) -> LogisticFit:
    """Fit y (R, n) on standardised x (p, R, n), the intercept first. Empty places must hold 0."""
    used = independent(np.vecdot(x[:, None], x))
    whole = _Samples(x * used[:, :, None], y, areas)
    share = (y.sum(axis=1) + 0.5) / (x[0].sum(axis=1) + 1)
    found = np.zeros((len(x) + 1, len(y)))
    modes = np.zeros((len(y), areas.count))
    found[0] = np.log(share / (1 - share))
    found[-1] = 0.2
    samples = whole
    rows = np.arange(len(y))
    last = np.zeros(found.shape)
    pace = np.ones(len(y))
    for _ in range(_STEPS):
        beta = found[:-1, rows]
        theta = found[-1, rows]
        v, p = samples.at_modes(beta, theta, modes[rows])
        step, slopes = samples.step(beta, theta, p)
        # Where steps swing to and fro, the curvature is too small: go more slowly.
        before = last[:, rows]
        swings = np.vecdot(step.T, before.T) < -0.5 * np.vecdot(before.T, before.T)
        pace[rows] *= np.where(swings, 0.6, 1.0)
        last[:, rows] = step
        step = step * pace[rows]
        found[:, rows] += step
        modes[rows] = v + np.einsum("prd,pr->rd", slopes, step).clip(-1, 1)
        going = np.flatnonzero(np.abs(step).max(axis=0) > 2e-5)
        if len(going) == 0:
            break
        if len(going) < len(rows):
            samples = samples.take(going)
            rows = rows[going]

    beta = found[:-1]
    theta = found[-1]
    v, p = whole.at_modes(beta, theta, modes)
    v = v * (theta > 0)[:, None]
    matrix, sums = whole.curvature(p, theta)
    covariance = -regress_out(matrix, len(matrix))[0] * used * used[:, None]
    units = np.log(np.where(y > 0, p, 1 - p).clip(1e-300)).sum(axis=1)
    prior = ratio(np.vecdot(v, v), theta) + np.log1p(theta[:, None] * sums[0]).sum(axis=1)
    covariance = np.ascontiguousarray(covariance.T)
    singular = used.sum(axis=0) < len(x)
    return LogisticFit(beta, covariance, theta, v, sums, p, singular, units - prior / 2)
