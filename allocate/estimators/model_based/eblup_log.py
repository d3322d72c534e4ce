"""The empirical best predictor under the nested-error model for log y (Molina and Martin 2018)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.model_based.unseen import frame_totals, unseen_totals
from allocate.models.mse import g3_of_effects
from allocate.models.nested_error import Fit, Sums, fit_nested_error

_LARGEST = np.log(1000.0)  # a prediction stops at this many times the largest sampled y


def eblup_log(batch: Batch, settings: Settings) -> Result:
    """The sampled y, plus exp(x'beta + v_d + half the variance that is left) for each other unit.

    The MSE is the variance given the sample, plus the first-order effect of estimating the
    coefficients and the variances.
    """
    unit = batch.raw_y.max(axis=1, keepdims=True).clip(1e-300)  # all is relative to this y
    logs = np.log(np.where(batch.present > 0, (batch.raw_y / unit).clip(1e-300), 1.0))
    level = ratio(logs.sum(axis=1), batch.present.sum(axis=1))
    sums = Sums.of(list(batch.x), logs - level[:, None] * batch.present, batch.areas)
    fit = fit_nested_error(sums, reml=settings.reml)
    beta = np.vstack([fit.beta[0] + level, fit.beta[1:]])
    effects = fit.shrinkage * fit.residual_means
    within = fit.sigma2_e[:, None]
    left = fit.sigma2_v[:, None] * fit.kept
    terms = _with_slopes if settings.variances else _levels
    unseen = unseen_totals(batch, beta, effects + (left + within) / 2, terms)
    unseen *= unit
    predicted = unseen[0].clip(0)
    total = batch.areas.sum(batch.raw_y) + predicted
    result = Result.points(total, singular=fit.singular, fit=fit)
    if not settings.variances:
        return result

    own = predicted**2 * (np.expm1(left) + 2 * g3_of_effects(fit))
    own += unit * unseen[1].clip(0) * np.exp(left) * np.expm1(within)
    lever = np.concatenate([predicted[None], unseen[2:]])
    lever -= predicted * fit.shrinkage * sums.means[:-1]
    lever = np.concatenate([lever, lever.sum(axis=2, keepdims=True)], axis=2).transpose(1, 0, 2)
    shared = within * np.einsum("rpd,rpd->rd", fit.inverse.T @ lever, lever)
    # Half of sigma_e^2 is in every exponent, and its estimate has the variance 2 sigma_e^4 / n.
    doubt = ratio(within**2, 2.0 * batch.counts.sum(axis=1, keepdims=True))
    shared += doubt * np.column_stack([predicted, predicted.sum(axis=1)]) ** 2
    return replace(
        result,
        variance=own + shared[:, :-1],
        whole_variance=own.sum(axis=1) + shared[:, -1],
        beta=np.vstack([beta[0] + np.log(unit[:, 0]), beta[1:]]),
        link="log",
        columns={"gamma": fit.shrinkage, "area_effect": effects},
        fitted=lambda: _fitted(batch, fit, beta, unit),
    )


def _levels(eta: Floats, x: Floats) -> Iterator[Floats]:
    yield np.exp(np.minimum(eta, _LARGEST))


def _with_squares(eta: Floats, x: Floats) -> Iterator[Floats]:
    (level,) = _levels(eta, x)
    yield from (level, level * level)


def _with_slopes(eta: Floats, x: Floats) -> Iterator[Floats]:
    level, square = _with_squares(eta, x)
    yield from (level, square)
    yield from (level * column for column in x[1:])


def _fitted(batch: Batch, fit: Fit, beta: Floats, unit: Floats) -> Fitted:
    beta = np.vstack([beta[0] + (fit.sigma2_v + fit.sigma2_e) / 2, beta[1:]])
    totals, squares = frame_totals(batch, beta, None, _with_squares)
    (values,) = _levels(np.einsum("prn,pr->rn", batch.design, beta), batch.design)
    values = values * batch.present * unit
    totals = totals * unit
    squares = squares * unit**2
    between = totals**2 * np.expm1(fit.sigma2_v + fit.sigma2_e * fit.inverse[0, 0])[:, None]
    scatter = np.expm1(fit.sigma2_e)[:, None]
    return Fitted(
        values, totals, between + scatter * squares, scatter * values**2, squares / batch.population
    )
