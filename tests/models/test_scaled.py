"""The nested-error model with known scales, against dense matrix algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate.design.groups import Groups
from allocate.models.scaled import ScaledSums, fit_scaled, spread_power

RIDGE = np.array([0.0, 0.0, 4.0])


def problem(seed):
    rng = np.random.default_rng(seed)
    area = np.arange(7).repeat(rng.integers(2, 9, 7))
    c = np.column_stack([np.ones(len(area)), rng.normal(size=(len(area), 2))])
    z, s, known = rng.uniform(0.5, 2, len(area)), rng.uniform(0.5, 2, len(area)), rng.random(7) / 9
    y = c @ [3, 1, 0.2] + z * rng.normal(0, 0.7, 7)[area] + s * rng.normal(size=len(area))
    columns = [(column / s)[None] for column in (*c.T, y)]
    sums = ScaledSums.of(columns, (z / s)[None], Groups(area, 7))
    loadings = z[:, None] * (area[:, None] == np.arange(7))
    return fit_scaled(sums, known_ratio=known, ridge=RIDGE), c, loadings, s, y, known


@given(st.integers(0, 10**6))
def test_predictions_and_their_mse_solve_hendersons_equations(seed):
    fit, c, z, s, y, _ = problem(seed)
    design = np.hstack([c, z])
    inverse = np.linalg.inv(design.T / s**2 @ design + np.diag([*RIDGE, *1 / fit.ratios[0]]))
    solution = inverse @ (design.T / s**2 @ y)
    assert [*fit.beta[:, 0], *fit.effects[0]] == pytest.approx(solution, abs=1e-8)

    rng = np.random.default_rng(seed)
    totals, loading, scatter = rng.normal(size=(3, 1, 7)), *rng.random((2, 1, 7))
    target = np.hstack([totals[:, 0].T, np.diag(loading[0])])
    covariance = fit.sigma2_e * (target @ inverse @ target.T + np.diag(scatter[0]))
    object.__setattr__(fit, "ratio_sd", np.zeros(1))
    own, whole = fit.mse(totals, loading, scatter)
    assert fit.predict(totals, loading)[0] == pytest.approx(target @ solution)
    assert own[0] == pytest.approx(covariance.diagonal())
    assert whole[0] == pytest.approx(covariance.sum())


@pytest.mark.parametrize("seed", range(5))
def test_the_variance_ratio_is_the_posterior_mean(seed):
    fit, c, z, s, y, known = problem(seed)
    typical = (z**2).T @ s**-2.0
    u = -np.log1p(-(((np.arange(600) + 0.5) / 600) ** 2))  # equal prior mass

    def deviance(ratio):
        v = np.diag(s**2) + z * (ratio + known) @ z.T + np.outer(c[:, 2], c[:, 2]) / RIDGE[2]
        x, p = c[:, :2], np.linalg.inv(v)
        r = y - x @ np.linalg.solve(x.T @ p @ x, x.T @ p @ y)
        logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(x.T @ p @ x)[1]
        return (len(y) - 2) * np.log(r @ p @ r) + logs

    values = np.array([deviance(np.expm1(at) / typical.mean()) for at in u])
    expected = np.average(u, weights=np.exp((values.min() - values) / 2))
    assert np.log1p(fit.common_ratio[0] * typical.mean()) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("power", [0.1, 0.5, 0.9])
def test_the_power_of_the_spread_is_recovered(power):
    rng = np.random.default_rng(0)
    log_mean = rng.normal(5, 1, (1, 20_000))
    squares = (np.exp(power * log_mean) * rng.normal(size=log_mean.shape)) ** 2
    assert spread_power(squares, log_mean, np.ones_like(squares)) == pytest.approx(power, abs=0.02)
