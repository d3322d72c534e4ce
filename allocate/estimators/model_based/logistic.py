"""The plug-in predictor of a count under the logit model with area effects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.model_based.frame_totals import frame_totals, unsampled_totals
from allocate.models.logistic import LogisticFit, expit, fit_logistic


def logistic(batch: Batch, settings: Settings) -> Result:
    """The sampled ones, plus the fitted probability of each other unit.

    With the fit of `fit_logistic`, and with unmarked sums over the area's unsampled units:

        p_k     = 1 / (1 + exp(-x_k' beta - v_d))
        Yhat_d  = sum_{k in s_d} y_k + sum p_k

        q_k     = p_k (1 - p_k),  Q_d = sum q_k,  W_d = sum_{k in s_d} q_k
        gamma_d = sigma2_v W_d / (1 + sigma2_v W_d)
        t_d     = (1 - gamma_d) sigma2_v,  u_d = (1 - gamma_d) W_d
        g3      = 2 (1 - gamma_d)^2 u_d / (u_1^2 + ... + u_D^2)
        a_d     = sum q_k x_k - Q_d t_d sum_{k in s_d} q_k x_k
        mse_d   = Q_d^2 (t_d + 2 g3) + a_d' Cov(beta) a_d + Q_d

    Source: Gonzalez-Manteiga and others (2007), who apply Prasad and Rao's MSE to the linearised
    model.
    """
    y = batch.raw_y.round()
    fit = fit_logistic(batch.design, y, batch.areas)
    terms = _with_slopes if settings.variances else _probabilities
    # The sums of p and, for the MSE, of q and of q times each covariate.
    unsampled = unsampled_totals(batch, fit.beta, fit.effects, terms)
    total = batch.areas.sum(y) + unsampled[0].clip(0, batch.population - batch.counts)
    result = replace(Result.points(total, singular=fit.singular), boundary=fit.sigma2_v == 0)
    if not settings.variances:
        return result

    binomial_variance = unsampled[1].clip(0)
    synthetic_weight = 1 - fit.shrinkage
    effect_variance = fit.sigma2_v[:, None] * synthetic_weight
    weight = fit.information[0] * synthetic_weight
    g3 = ratio(2 * weight * synthetic_weight**2, np.vecdot(weight, weight)[:, None])
    within_area = binomial_variance**2 * (effect_variance + 2 * g3) + binomial_variance
    gradient = unsampled[1:] - binomial_variance * effect_variance * fit.information
    gradient = np.concatenate([gradient, gradient.sum(axis=2, keepdims=True)], axis=2).transpose(
        1, 0, 2
    )
    from_beta = np.einsum("rpd,rpd->rd", fit.covariance @ gradient, gradient)
    return replace(
        result,
        variance=within_area + from_beta[:, :-1],
        whole_variance=within_area.sum(axis=1) + from_beta[:, -1],
        beta=fit.beta,
        link="logit",
        columns={"gamma": fit.shrinkage, "area_effect": fit.effects},
        model={"sigma2_v": float(fit.sigma2_v[0]), "log_likelihood": float(fit.log_likelihood[0])},
        fitted=lambda: _fitted(batch, fit),
    )


def _probabilities(eta: Floats, x: Floats) -> Iterator[Floats]:
    yield expit(eta)


def _with_variances(eta: Floats, x: Floats) -> Iterator[Floats]:
    p = expit(eta)
    yield from (p, p * (1 - p))


def _with_slopes(eta: Floats, x: Floats) -> Iterator[Floats]:
    p, variance = _with_variances(eta, x)
    yield from (p, variance)
    yield from (variance * column for column in x[1:])


def _fitted(batch: Batch, fit: LogisticFit) -> Fitted:
    totals, binomial_variance = frame_totals(batch, fit.beta, None, _with_variances)
    values = expit(np.einsum("prn,pr->rn", batch.design, fit.beta)) * batch.present
    between = (
        binomial_variance**2 * (fit.sigma2_v + fit.covariance[:, 0, 0])[:, None] + binomial_variance
    )
    return Fitted(
        values, totals, between, values * (1 - values), binomial_variance / batch.population
    )
