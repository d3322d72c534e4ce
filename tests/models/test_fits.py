"""The batched fits beside a plain search of the likelihood."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from scipy.special import expit

from allocate.design.groups import Groups
from allocate.models.fay_herriot import fit_fay_herriot
from allocate.models.logistic import fit_logistic


def restricted(theta, direct, variance, x):
    weight = 1 / (theta + variance)
    matrix = (x * weight) @ x.T
    left = direct - np.linalg.solve(matrix, (x * weight) @ direct) @ x
    constant = (len(direct) - len(x)) * np.log(2 * np.pi) + np.linalg.slogdet(matrix)[1]
    return -(constant - np.log(weight).sum() + weight @ left**2) / 2


@given(
    st.integers(0, 10**6), st.integers(4, 30), st.sampled_from([0, 0.3, 3, 300]), st.integers(-6, 6)
)
def test_fay_herriot_finds_the_peak_in_any_units(seed, areas, between, power):
    rng, unit = np.random.default_rng(seed), 10.0**power
    x, variance = np.vstack([np.ones(areas), rng.normal(size=areas)]), rng.lognormal(0, 1, areas)
    direct = unit * (50 + x[1] + rng.normal(0, np.sqrt(between + variance)))
    variance *= unit**2
    fit = fit_fay_herriot(direct[None], variance[None], x)
    grid = unit**2 * np.append(0, np.geomspace(1e-3, 1e4, 150))
    found = restricted(fit.sigma2_v[0], direct, variance, x)
    assert fit.log_likelihood[0] == pytest.approx(found, abs=1e-6)
    assert found > max(restricted(theta, direct, variance, x) for theta in grid) - 1e-6


def test_fay_herriot_finds_the_higher_peak_where_the_variances_differ_widely():
    rng, x = np.random.default_rng(0), np.ones((1, 20))
    variances = rng.lognormal(0, 2, (40, 20))
    directs = rng.normal(0, np.sqrt(variances))
    fit, grid = fit_fay_herriot(directs, variances, x), np.append(0, np.geomspace(1e-4, 1e2, 40))
    for found, direct, variance in zip(fit.log_likelihood, directs, variances, strict=True):
        assert found > max(restricted(theta, direct, variance, x) for theta in grid) - 1e-6


def laplace(parameters, x, y, area):
    fixed, sd, value = parameters[:-1] @ x, parameters[-1], 0.0
    for d in np.unique(area):
        eta, own = fixed[area == d], y[area == d]
        u = brentq(
            lambda u, eta=eta, own=own: sd * (own - expit(eta + sd * u)).sum() - u, -1e3, 1e3
        )
        p = expit(eta + sd * u)
        value += np.log(np.where(own > 0, p, 1 - p)).sum() - u**2 / 2
        value -= np.log1p(sd**2 * p @ (1 - p)) / 2
    return value


@pytest.mark.parametrize(
    ("areas", "n", "level", "sd"), [(4, 40, 0, 0), (4, 40, -1, 1), (25, 3, 0, 1.5), (12, 30, -3, 1)]
)
def test_logistic_finds_the_peak_of_the_laplace_likelihood(areas, n, level, sd):
    rng, area, samples = np.random.default_rng(0), np.arange(areas).repeat(n), 4
    x = np.stack([np.ones((samples, len(area))), rng.normal(size=(samples, len(area)))])
    chance = expit(level + x[1] + rng.normal(0, sd, (samples, areas))[:, area])
    y = (rng.random(chance.shape) < chance) * 1.0
    fit = fit_logistic(x, y, Groups(area, areas))
    for r in range(samples):
        data = (x[:, r], y[r], area)
        ours = laplace(np.append(fit.beta[:, r], np.sqrt(fit.sigma2_v[r])), *data)
        best = minimize(lambda p, data=data: -laplace(p, *data), [level, 1, 1])
        assert fit.log_likelihood[r] == pytest.approx(ours, abs=1e-5)
        assert ours > -best.fun - 1e-4


@pytest.mark.parametrize("rule", ["none", "covariate", "area"])
def test_logistic_stays_finite_where_the_ones_are_separated(rule):
    area = np.arange(6).repeat(10)
    x = np.stack([np.ones((1, 60)), np.random.default_rng(0).normal(size=(1, 60))])
    y = {"none": x[1] > 9, "covariate": x[1] > 0, "area": area[None] % 2}[rule] * 1.0
    fit = fit_logistic(x, y, Groups(area, 6))
    assert np.isfinite([*fit.beta[:, 0], fit.sigma2_v[0], *fit.covariance.ravel()]).all()
    assert np.abs(fit.probabilities - y).mean() < 0.05
