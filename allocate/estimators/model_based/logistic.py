"""The plug-in predictor of a count under the logit model with area effects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.model_based.unseen import frame_totals, unseen_totals
from allocate.models.logistic import LogisticFit, expit, fit_logistic


def logistic(batch: Batch, settings: Settings) -> Result:
    """The sampled ones, plus the fitted probability of each other unit.

    The MSE is Prasad and Rao's for the linearised model (Gonzalez-Manteiga and others 2007).
    """
    y = batch.raw_y.round()
    fit = fit_logistic(batch.design, y, batch.areas)
    terms = _with_slopes if settings.variances else _probabilities
    unseen = unseen_totals(batch, fit.beta, fit.effects, terms)
    total = batch.areas.sum(y) + unseen[0].clip(0, batch.population - batch.counts)
    result = replace(Result.points(total, singular=fit.singular), boundary=fit.sigma2_v == 0)
    if not settings.variances:
        return result

    slope = unseen[1].clip(0)
    kept = 1 - fit.shrinkage
    left = fit.sigma2_v[:, None] * kept
    weight = fit.information[0] * kept
    g3 = ratio(2 * weight * kept**2, np.vecdot(weight, weight)[:, None])
    own = slope**2 * (left + 2 * g3) + slope
    lever = unseen[1:] - slope * left * fit.information
    lever = np.concatenate([lever, lever.sum(axis=2, keepdims=True)], axis=2).transpose(1, 0, 2)
    shared = np.einsum("rpd,rpd->rd", fit.covariance @ lever, lever)
    return replace(
        result,
        variance=own + shared[:, :-1],
        whole_variance=own.sum(axis=1) + shared[:, -1],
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
    totals, slope = frame_totals(batch, fit.beta, None, _with_variances)
    values = expit(np.einsum("prn,pr->rn", batch.design, fit.beta)) * batch.present
    between = slope**2 * (fit.sigma2_v + fit.covariance[:, 0, 0])[:, None] + slope
    return Fitted(values, totals, between, values * (1 - values), slope / batch.population)
