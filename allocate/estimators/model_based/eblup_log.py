"""The empirical best predictor under the nested-error model for log y."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.model_based.frame_totals import frame_totals, unsampled_totals
from allocate.models.mse import g3_of_effects
from allocate.models.nested_error import Fit, Sums, fit_nested_error

_LARGEST = np.log(1000.0)  # a prediction stops at this many times the largest sampled y


def eblup_log(batch: Batch, settings: Settings) -> Result:
    """The sampled y, plus the mean of each other unit's log-normal distribution given the sample.

    The nested-error model is fitted to log y. With t_d = (1 - gamma_d) sigma2_v, the variance of
    v_d given the sample, and with sums over the area's units that are not sampled:

        yhat_k = exp(x_k' beta + gamma_d ebar_d + (t_d + sigma2_e) / 2)
        T_d    = sum yhat_k
        Yhat_d = sum_{k in s_d} y_k + T_d
        a_d    = sum yhat_k (x_k - gamma_d xbar_d)
        mse_d  = T_d^2 (exp(t_d) - 1) + exp(t_d) (exp(sigma2_e) - 1) sum yhat_k^2
                 + a_d' Cov(beta) a_d + T_d^2 (2 g3 + sigma2_e^2 / (2 n))

    The MSE's first line is the variance given the sample. Its second is the first-order effect of
    estimating the parameters, with g3 from `g3_of_effects`.

    Source: Molina and Martin (2018) for the predictor. The MSE is a linearisation of our own.
    """
    largest = batch.raw_y.max(axis=1, keepdims=True).clip(1e-300)  # all is relative to this y
    logs = np.log(np.where(batch.present > 0, (batch.raw_y / largest).clip(1e-300), 1.0))
    level = ratio(logs.sum(axis=1), batch.present.sum(axis=1))
    sums = Sums.of(list(batch.x), logs - level[:, None] * batch.present, batch.areas)
    fit = fit_nested_error(sums, reml=settings.reml)
    beta = np.vstack([fit.beta[0] + level, fit.beta[1:]])
    effects = fit.shrinkage * fit.residual_means
    sigma2_e = fit.sigma2_e[:, None]
    effect_variance = fit.sigma2_v[:, None] * fit.synthetic_weight
    terms = _with_slopes if settings.variances else _levels
    # The sums of yhat and, for the MSE, of yhat^2 and of yhat times each covariate.
    unsampled = unsampled_totals(batch, beta, effects + (effect_variance + sigma2_e) / 2, terms)
    unsampled *= largest
    predicted = unsampled[0].clip(0)
    total = batch.areas.sum(batch.raw_y) + predicted
    result = Result.points(total, singular=fit.singular, fit=fit)
    if not settings.variances:
        return result

    within_area = predicted**2 * (np.expm1(effect_variance) + 2 * g3_of_effects(fit))
    within_area += largest * unsampled[1].clip(0) * np.exp(effect_variance) * np.expm1(sigma2_e)
    gradient = np.concatenate([predicted[None], unsampled[2:]])
    gradient -= predicted * fit.shrinkage * sums.means[:-1]
    gradient = np.concatenate([gradient, gradient.sum(axis=2, keepdims=True)], axis=2).transpose(
        1, 0, 2
    )
    from_parameters = sigma2_e * np.einsum("rpd,rpd->rd", fit.inverse.T @ gradient, gradient)
    # Half of sigma_e^2 is in every exponent, and its estimate has the variance 2 sigma_e^4 / n.
    half_variance_error = ratio(sigma2_e**2, 2.0 * batch.counts.sum(axis=1, keepdims=True))
    from_parameters += (
        half_variance_error * np.column_stack([predicted, predicted.sum(axis=1)]) ** 2
    )
    return replace(
        result,
        variance=within_area + from_parameters[:, :-1],
        whole_variance=within_area.sum(axis=1) + from_parameters[:, -1],
        beta=np.vstack([beta[0] + np.log(largest[:, 0]), beta[1:]]),
        link="log",
        columns={"gamma": fit.shrinkage, "area_effect": effects},
        fitted=lambda: _fitted(batch, fit, beta, largest),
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


def _fitted(batch: Batch, fit: Fit, beta: Floats, largest: Floats) -> Fitted:
    beta = np.vstack([beta[0] + (fit.sigma2_v + fit.sigma2_e) / 2, beta[1:]])
    totals, squares = frame_totals(batch, beta, None, _with_squares)
    (values,) = _levels(np.einsum("prn,pr->rn", batch.design, beta), batch.design)
    values = values * batch.present * largest
    totals = totals * largest
    squares = squares * largest**2
    between = totals**2 * np.expm1(fit.sigma2_v + fit.sigma2_e * fit.inverse[0, 0])[:, None]
    squared_cv = np.expm1(fit.sigma2_e)[:, None]
    return Fitted(
        values,
        totals,
        between + squared_cv * squares,
        squared_cv * values**2,
        squares / batch.population,
    )
