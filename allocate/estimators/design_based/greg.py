"""Generalised regression (GREG) estimators: a model's total, corrected by weighted residuals.

B, M and the residuals e_k are those of `CommonFit`, unless a function says otherwise.
Xhat_d = sum_{k in s_d} w_k x_k. The code calls M^-1 (X_d - Xhat_d) the multipliers, since they are
the Lagrange multipliers of the calibration that gives the g-weights.
"""

from functools import partial

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.variance import with_shared_part
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.least_squares import CommonFit
from allocate.models.cross_products import regress_out


def greg_mixed(batch: Batch, settings: Settings) -> Result:
    """The GREG that is assisted by the nested-error model, fitted by REML without weights.

        yhat_k = x_k' beta + gamma_d ebar_d
        Yhat_d = sum_{k in U_d} yhat_k + sum_{k in s_d} w_k (y_k - yhat_k)
        var_d  = V_d[w_k (y_k - yhat_k)]

    In a simple random sample of the area the area effect cancels, which leaves
    Yhat_d = X_d' beta + N_d ebar_d. The variance takes the fit as given, and needs two units.

    After nonresponse the weighted sample can miss X_d by far more than chance, and the error of
    beta then counts. The variance becomes V[w_k g_dk (y_k - yhat_k)], with the g-weights

        g_dk = I_dk + (X_d - Xhat_d - (N_d - Nhat_d) gamma_d xbar_d)' M^-1 (x_k - gamma xbar) / w_k

    Here gamma xbar is that of the unit's own area, and M^-1 is Cov(beta) / sigma2_e. Each
    residual is divided by 1 less its leverage, as a jackknife would.

    Source: Keto Eq. 36, with the variance of Lehtonen Eq. 35. The g-weights are our own.
    """
    fit = batch.reml
    if batch.simple and not batch.raised:  # the area effect cancels
        total = batch.predicted(fit.beta) + batch.population * fit.residual_means
        if not settings.variances:
            return Result.points(total, singular=fit.singular, fit=fit)
        explained = np.einsum("prn,pr->rn", batch.x, fit.beta[1:])
        variance = batch.simple_variance(
            np.subtract(batch.y, explained, out=explained),
            fit.residual_means + fit.beta[0][:, None],
        )
        return Result(
            total, variance, total.sum(axis=1), variance.sum(axis=1), fit.beta, fit.singular, fit
        )
    effect = fit.shrinkage * fit.residual_means
    residuals = batch.residuals(fit.beta) - batch.areas.spread(effect)
    u = batch.weight * residuals
    total = batch.predicted(fit.beta) + batch.population * effect + batch.areas.sum(u)
    if not settings.variances:
        return Result.points(total, singular=fit.singular, fit=fit)
    notes: tuple[str, ...] = ()
    if batch.raised and len(batch.x):
        notes = ("After nonresponse, the variances use g-weights, to allow for the slopes' error.",)
        variance, whole_variance = _g_weighted_mixed(batch, residuals)
    else:
        variance = batch.form.by_area(u)
        whole_variance = batch.form.whole(u)
    variance = batch.needing(2, variance)
    whole = total.sum(axis=1)
    return Result(total, variance, whole, whole_variance, fit.beta, fit.singular, fit, notes=notes)


def _g_weighted_mixed(batch: Batch, residuals: Floats) -> tuple[Floats, Floats]:
    """The variances of `greg_mixed` with the error of beta: the areas', and the population's."""
    fit = batch.reml
    areas = batch.areas
    shrunken_means = fit.shrinkage * fit.sums.means[:-1]
    x_estimates = np.array([areas.sum(batch.weight * column) for column in batch.design])
    shortfall = (batch.x_means * batch.population)[:, None] - x_estimates
    shortfall -= (batch.population - batch.size_estimate) * shrunken_means
    multipliers = np.einsum("jkr,krd->jrd", fit.inverse, shortfall)
    centred = batch.design - np.array([areas.spread(row) for row in shrunken_means])
    # Where few large units answer, each draws the fit toward itself and hides its residual.
    leverage = np.einsum("jrn,jkr,krn->rn", centred, fit.inverse, centred, optimize=True)
    residuals = residuals / (1 - leverage.clip(0, 0.5))
    through_area = areas.spread(ratio(fit.shrinkage, batch.counts * 1.0)).clip(0, 0.5)
    scores = residuals * centred / (1 - through_area)
    u = batch.weight * residuals
    through_beta = np.einsum("pr,prn->rn", multipliers.sum(axis=2), scores)
    variance = with_shared_part(batch.form, areas, u, scores, multipliers)
    is_census = batch.counts >= batch.population
    return np.where(is_census, 0.0, variance), batch.form.whole(u + through_beta)


def greg_area(batch: Batch, settings: Settings) -> Result:
    """The direct GREG: a weighted regression of its own in each area.

        M_d    = sum_{k in s_d} w_k x_k x_k'
        B_d    = M_d^-1 sum_{k in s_d} w_k x_k y_k
        Yhat_d = X_d' B_d
        g_k    = 1 + (X_d - Xhat_d)' M_d^-1 x_k
        var_d  = V_d[w_k g_k (y_k - x_k' B_d)]

    The intercept makes the weighted residuals add up to 0, so the GREG's correction vanishes. The
    variance "residual" sets g_k to 1. Both need more units than the area has coefficients.

    Source: Lehtonen Eq. 30-34, with the variances of Eq. 36 and 35.
    """
    areas = batch.areas
    design = batch.design
    z = [*design, batch.y]
    cross = np.empty((len(z), len(z), len(batch.y), areas.count))
    for j, column in enumerate(z):
        for k in range(j + 1):
            cross[j, k] = cross[k, j] = areas.sum(batch.weight * column * z[k])
    swept, pivots = regress_out(cross, len(design))
    beta = swept[-1, :-1]
    rank = (pivots > 0).sum(axis=0)
    means = np.einsum("prd,pd->rd", beta, batch.x_means) + batch.offset
    total = np.where(batch.counts > 0, batch.population * means, np.nan)
    singular = ((rank < len(design)) & (batch.counts > 0)).any(axis=1)
    if not settings.variances:
        return Result.points(total, singular=singular)
    x_shortfall = (batch.x_means * batch.population)[:, None] - cross[0, :-1]
    multipliers = -np.einsum("jkrd,krd->jrd", swept[:-1, :-1], x_shortfall)
    residuals = batch.y.copy()
    g = np.ones(batch.y.shape)
    for column, slope, multiplier in zip(design, beta, multipliers, strict=True):
        residuals -= areas.spread(slope) * column
        g += areas.spread(multiplier) * column
    u = batch.weight * residuals * (g if settings.variance == "g-weighted" else 1.0)
    variance = batch.needing(np.maximum(rank, 1) + 1, batch.form.by_area(u))
    return Result(
        total,
        variance,
        total.sum(axis=1),
        np.where(np.isnan(variance).any(axis=1), np.nan, batch.form.whole(u)),
        singular=singular,
        g_weights=partial(_g_weights, _first_codes(batch), areas.count, g[0, :, None]),
    )


def greg_common(batch: Batch, settings: Settings) -> Result:
    """The indirect GREG: one weighted regression for all areas.

        Yhat_d = X_d' B + sum_{k in s_d} w_k e_k
        g_dk   = I_dk + (X_d - Xhat_d)' M^-1 x_k

    The variance is one of:

        g-weighted     var_d = V[w_k g_dk e_k], over the whole sample
        residual       var_d = V_d[w_k e_k]
        domain-sample  var_d = V_d[w_k g_dk e_k]
        refit          var_d = V[w_k (I_dk y_k - x_k' B_d)], where B_d regresses I_dk y_k on x_k
        extended-y     var_d = V[w_k (I_dk y_k - x_k' B)]

    Source: Lehtonen Eq. 37-41. The first variance is Eq. 42, and the others are listed after it.
    """
    fit = CommonFit(batch)
    if not settings.variances:
        return _points(fit, 1.0)
    form = batch.form
    areas = batch.areas
    u = fit.scores[0]
    multipliers = fit.solve(fit.x_totals - fit.area_sums())
    y = batch.y + batch.offset * batch.present
    if settings.variance == "g-weighted":
        variance = with_shared_part(form, areas, u, fit.scores, multipliers)
    elif settings.variance == "domain-sample":
        g = 1 + sum(areas.spread(b) * row for b, row in zip(multipliers, batch.design, strict=True))
        variance = form.by_area(u * g)
    elif settings.variance == "refit":
        refitted = fit.solve(fit.area_sums(y))
        shared = batch.weight * batch.design
        variance = with_shared_part(form, areas, batch.weight * y, shared, -refitted)
    elif settings.variance == "extended-y":
        fitted = batch.weight * (y - fit.residuals)
        ones = np.ones_like(multipliers[:1])
        variance = with_shared_part(form, areas, batch.weight * y, fitted[None], -ones)
    else:
        variance = form.by_area(u)
    return _assisted(batch, fit, np.ones((1, areas.count)), variance, multipliers)


def composite(batch: Batch, settings: Settings) -> Result:
    """A weighted mean of the common GREG and the synthetic estimator.

        Yhat_d = X_d' B + a_d sum_{k in s_d} w_k e_k
        g_dk   = a_d I_dk + (X_d - a_d Xhat_d)' M^-1 x_k
        var_d  = V[w_k g_dk e_k]

    a_d is `composite_weight`, or else gamma_d of the nested-error model. The variance takes a_d as
    fixed, and leaves out the bias of the synthetic part.

    Source: Lehtonen Eq. 43-46. The variance is Eq. 42 with these g-weights.
    """
    fit = CommonFit(batch)
    given = settings.composite_weight
    weight = batch.reml.shrinkage if given is None else np.full(fit.synthetic.shape, given)
    if not settings.variances:
        return _points(fit, weight)
    multipliers = fit.solve(fit.x_totals - weight * fit.area_sums())
    own = fit.scores[0] * batch.areas.spread(weight)
    variance = with_shared_part(batch.form, batch.areas, own, fit.scores, multipliers)
    return _assisted(batch, fit, weight, variance, multipliers)


def greg_ratio(batch: Batch, settings: Settings) -> Result:
    """The common GREG, with its correction scaled to the area's known size.

        a_d    = N_d / Nhat_d
        Yhat_d = X_d' B + a_d sum_{k in s_d} w_k e_k
        var_d  = a_d^2 V_d[w_k (e_k - mean_d)]

    mean_d is the weighted mean of the area's residuals. The variance needs two units.

    Source: Lehtonen Eq. 47.
    """
    return _rescaled(batch, settings, ratio(batch.population, batch.size_estimate))


def dampened(batch: Batch, settings: Settings) -> Result:
    """The dampened regression estimator: a sample that is smaller than expected counts for less.

        a_d    = min(Nhat_d / N_d, N_d / Nhat_d)
        Yhat_d = X_d' B + a_d sum_{k in s_d} w_k e_k
        var_d  = a_d^2 V_d[w_k (e_k - mean_d)]

    mean_d is the weighted mean of the area's residuals. The variance needs two units, takes a_d as
    fixed, and leaves out the bias.

    Source: Lehtonen Eq. 48, after Sarndal and Hidiroglou (1989).
    """
    share = batch.size_estimate / batch.population
    weight = np.minimum(share, ratio(batch.population, batch.size_estimate))
    return _rescaled(batch, settings, weight)


def _points(fit: CommonFit, weight: Floats | float) -> Result:
    return Result.points(fit.synthetic + weight * fit.correction, singular=fit.singular)


def _rescaled(batch: Batch, settings: Settings, weight: Floats) -> Result:
    fit = CommonFit(batch)
    if not settings.variances:
        return _points(fit, weight)
    mean = batch.areas.spread(ratio(fit.correction, batch.size_estimate))
    variance = weight**2 * batch.form.by_area(batch.weight * (fit.residuals - mean))
    multipliers = fit.solve(fit.x_totals - weight * fit.area_sums())
    return _assisted(batch, fit, weight, batch.needing(2, variance), multipliers)


def _assisted(
    batch: Batch, fit: CommonFit, weight: Floats, variance: Floats, multipliers: Floats
) -> Result:
    """The synthetic total plus `weight` times the weighted sum of the area's residuals.

    The population's estimate is the sum of the areas', with the variance V[w_k e_k sum_d g_dk].
    """
    total = fit.synthetic + weight * fit.correction
    g = batch.areas.spread(weight) + np.einsum("pr,prn->rn", multipliers.sum(axis=2), batch.design)
    return Result(
        total,
        np.where(batch.counts > 0, variance, np.nan),
        total.sum(axis=1),
        batch.form.whole(g * fit.scores[0]),
        fit.beta,
        fit.singular,
        g_weights=partial(
            _g_weights,
            _first_codes(batch),
            batch.areas.count,
            weight[0],
            (batch.design[:, 0], multipliers[:, 0]),
        ),
    )


def _first_codes(batch: Batch) -> Ints:
    return np.asarray(np.atleast_2d(batch.areas.codes)[0])


def _g_weights(
    codes: Ints, count: int, own: Floats, shared: tuple[Floats, Floats] | None = None
) -> Floats:
    """(n, D): `own` in the unit's area, plus its covariates times each area's multipliers."""
    inside = own * (codes[:, None] == np.arange(count))
    return np.asarray(inside if shared is None else inside + shared[0].T @ shared[1])
