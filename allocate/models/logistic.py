"""The logit model with area effects, fitted to a batch by ML under the Laplace approximation.

    logit p_k = x_k' beta + v_d,  v_d ~ N(0, sigma2_v)

With v_d at its mode and W_d = sum_{k in s_d} p_k (1 - p_k), the log-likelihood is

    sum_k (y_k log p_k + (1 - y_k) log(1 - p_k))
    - sum_d (v_d^2 / sigma2_v + log(1 + sigma2_v W_d)) / 2

Newton steps use its exact gradient, and the curvature that it would have if W_d stood still.

Source: the Laplace approximation for mixed models, as in Breslow and Clayton (1993).
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.groups import Groups
from allocate.models.cross_products import independent, regress_out

_RIDGE = 1e-4  # keeps beta finite where a covariate separates the ones from the zeros
_LARGEST = 100.0  # sigma2_v, where the areas separate them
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

    def at_modes(self, beta: Floats, sigma2_v: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The modes (R, D), and the probabilities there."""
        fixed = np.einsum("prn,pr->rn", self.x, beta)
        v = start
        sigma2_v = sigma2_v[:, None]
        ones = self.areas.sum(self.y)
        longest = 2.0
        for _ in range(_STEPS):
            p = expit(fixed + self.areas.spread(v)) * self.x[0]
            weight = p * (1 - p)
            step = sigma2_v * (ones - self.areas.sum(p)) - v
            step = (step / (1 + sigma2_v * self.areas.sum(weight))).clip(-longest, longest)
            v = v + step
            longest *= 0.9  # a limit that narrows stops Newton's method from cycling
            if np.abs(step).max() < 1e-3:
                break
        return v, p + weight * self.areas.spread(step)

    def sums(self, values: Floats) -> Floats:
        """(p, R, D): the area sums of x times `values`."""
        return np.array([self.areas.sum(column * values) for column in self.x])

    def curvature(self, p: Floats, sigma2_v: Floats) -> tuple[Floats, Floats]:
        """The information on beta (p, p, R), and sum p (1 - p) x by area."""
        weighted = self.x * (p * (1 - p))
        sums = np.array([self.areas.sum(column) for column in weighted])
        effect_variance = sigma2_v[:, None] / (1 + sigma2_v[:, None] * sums[0])
        matrix = np.vecdot(weighted[:, None], self.x) - np.vecdot(
            (sums * effect_variance)[:, None], sums
        )
        return matrix + _RIDGE * np.eye(len(sums))[:, :, None], sums

    def step(self, beta: Floats, sigma2_v: Floats, p: Floats) -> tuple[Floats, Floats]:
        """The Newton step in beta and then sigma2_v, (p + 1, R), and the modes' slopes in these."""
        matrix, sums = self.curvature(p, sigma2_v)
        synthetic_weight = 1 / (1 + sigma2_v[:, None] * sums[0])
        skew = self.sums(p * (1 - p) * (1 - 2 * p))
        residual = self.areas.sum(self.y - p)
        effect_variance = sigma2_v[:, None] * synthetic_weight
        slopes = np.concatenate([-effect_variance * sums, (synthetic_weight * residual)[None]])
        score = -np.vecdot(effect_variance * skew[0], slopes) / 2
        score[:-1] += (
            np.vecdot(self.x, self.y - p) - np.vecdot(effect_variance, skew) / 2 - _RIDGE * beta
        )
        weight = synthetic_weight * sums[0]
        score[-1] += (residual**2 - weight).sum(axis=1) / 2

        inverse = -regress_out(matrix, len(matrix))[0]
        cross_information = np.vecdot(sums, slopes[-1])
        beta_step = np.einsum("jkr,kr->jr", inverse, score[:-1])  # the step at a fixed sigma2_v
        beta_offset = np.einsum("jkr,kr->jr", inverse, cross_information)
        expected = np.vecdot(weight, weight) / 2
        observed = (
            np.vecdot(residual**2, weight)
            - expected
            - (cross_information * beta_offset).sum(axis=0)
        )
        variance_step = ratio(
            score[-1] - (cross_information * beta_step).sum(axis=0),
            np.maximum(observed, expected / 2),
        )
        variance_step = variance_step.clip(
            -np.maximum(sigma2_v / 2, np.minimum(sigma2_v, 0.1)), sigma2_v + 0.5
        )
        variance_step = np.minimum(variance_step, _LARGEST - sigma2_v)
        step = np.vstack([beta_step - beta_offset * variance_step, variance_step])
        return step / np.maximum(np.abs(step[:-1]).max(axis=0) / 2, 1), slopes


def fit_logistic(x: Floats, y: Floats, areas: Groups) -> LogisticFit:
    """Fit y (R, n) on standardised x (p, R, n), the intercept first. Empty places must hold 0."""
    used = independent(np.vecdot(x[:, None], x))
    all_samples = _Samples(x * used[:, :, None], y, areas)
    share = (y.sum(axis=1) + 0.5) / (x[0].sum(axis=1) + 1)
    parameters = np.zeros((len(x) + 1, len(y)))
    modes = np.zeros((len(y), areas.count))
    parameters[0] = np.log(share / (1 - share))
    parameters[-1] = 0.2
    samples = all_samples
    rows = np.arange(len(y))
    last = np.zeros(parameters.shape)
    damping = np.ones(len(y))
    for _ in range(_STEPS):
        beta = parameters[:-1, rows]
        sigma2_v = parameters[-1, rows]
        v, p = samples.at_modes(beta, sigma2_v, modes[rows])
        step, slopes = samples.step(beta, sigma2_v, p)
        # Where steps swing to and fro, the curvature is too small: go more slowly.
        before = last[:, rows]
        swings = np.vecdot(step.T, before.T) < -0.5 * np.vecdot(before.T, before.T)
        damping[rows] *= np.where(swings, 0.6, 1.0)
        last[:, rows] = step
        step = step * damping[rows]
        parameters[:, rows] += step
        modes[rows] = v + np.einsum("prd,pr->rd", slopes, step).clip(-1, 1)
        unsettled = np.flatnonzero(np.abs(step).max(axis=0) > 2e-5)
        if len(unsettled) == 0:
            break
        if len(unsettled) < len(rows):
            samples = samples.take(unsettled)
            rows = rows[unsettled]

    beta = parameters[:-1]
    sigma2_v = parameters[-1]
    v, p = all_samples.at_modes(beta, sigma2_v, modes)
    v = v * (sigma2_v > 0)[:, None]
    matrix, sums = all_samples.curvature(p, sigma2_v)
    covariance = -regress_out(matrix, len(matrix))[0] * used * used[:, None]
    units = np.log(np.where(y > 0, p, 1 - p).clip(1e-300)).sum(axis=1)
    prior = ratio(np.vecdot(v, v), sigma2_v) + np.log1p(sigma2_v[:, None] * sums[0]).sum(axis=1)
    covariance = np.ascontiguousarray(covariance.T)
    singular = used.sum(axis=0) < len(x)
    return LogisticFit(beta, covariance, sigma2_v, v, sums, p, singular, units - prior / 2)
