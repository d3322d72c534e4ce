"""Generalised regression estimators. Equation numbers are Lehtonen's unless Keto is named."""

from functools import partial

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.variance import with_shared_part
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.least_squares import CommonFit
from allocate.models.cross_products import regress_out


def greg_mixed(batch: Batch, settings: Settings) -> Result:
    """Keto's Eq. 36: the nested-error model assists, with the variance of its residuals."""
    fit = batch.reml
    if batch.simple:  # the area effect cancels
        total = batch.predicted(fit.beta) + batch.population * fit.residual_means
        if not settings.variances:
            return Result.points(total, singular=fit.singular, fit=fit)
        slopes = np.einsum("prn,pr->rn", batch.x, fit.beta[1:])
        variance = batch.simple_variance(
            np.subtract(batch.y, slopes, out=slopes), fit.residual_means + fit.beta[0][:, None]
        )
        return Result(
            total, variance, total.sum(axis=1), variance.sum(axis=1), fit.beta, fit.singular, fit
        )
    effect = fit.shrinkage * fit.residual_means
    u = batch.weight * (batch.residuals(fit.beta) - batch.areas.spread(effect))
    total = batch.predicted(fit.beta) + batch.population * effect + batch.areas.sum(u)
    if not settings.variances:
        return Result.points(total, singular=fit.singular, fit=fit)
    variance = batch.needing(2, batch.form.by_area(u))
    spread = batch.form.whole(u)
    return Result(total, variance, total.sum(axis=1), spread, fit.beta, fit.singular, fit)


def greg_area(batch: Batch, settings: Settings) -> Result:
    """Eq. 30-36: a model of its own for each area."""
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
    gap = (batch.x_means * batch.population)[:, None] - cross[0, :-1]
    lever = -np.einsum("jkrd,krd->jrd", swept[:-1, :-1], gap)
    residuals = batch.y.copy()
    g = np.ones(batch.y.shape)
    for column, slope, pull in zip(design, beta, lever, strict=True):
        residuals -= areas.spread(slope) * column
        g += areas.spread(pull) * column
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
    """Eq. 37-42: one model for all areas."""
    fit = CommonFit(batch)
    if not settings.variances:
        return _points(fit, 1.0)
    form = batch.form
    areas = batch.areas
    u = fit.scores[0]
    lever = fit.solve(fit.x_totals - fit.area_sums())
    raw = batch.y + batch.offset * batch.present
    if settings.variance == "g-weighted":
        variance = with_shared_part(form, areas, u, fit.scores, lever)
    elif settings.variance == "domain-sample":
        g = 1 + sum(areas.spread(b) * row for b, row in zip(lever, batch.design, strict=True))
        variance = form.by_area(u * g)
    elif settings.variance == "refit":
        refitted = fit.solve(fit.area_sums(raw))
        shared = batch.weight * batch.design
        variance = with_shared_part(form, areas, batch.weight * raw, shared, -refitted)
    elif settings.variance == "extended-y":
        fitted = batch.weight * (raw - fit.residuals)
        each = np.ones_like(lever[:1])
        variance = with_shared_part(form, areas, batch.weight * raw, fitted[None], -each)
    else:
        variance = form.by_area(u)
    return _assisted(batch, fit, np.ones((1, areas.count)), variance, lever)


def composite(batch: Batch, settings: Settings) -> Result:
    """Eq. 43-46. The weight of the GREG is the one given, or gamma_d of the mixed model."""
    fit = CommonFit(batch)
    given = settings.composite_weight
    weight = batch.reml.shrinkage if given is None else np.full(fit.synthetic.shape, given)
    if not settings.variances:
        return _points(fit, weight)
    lever = fit.solve(fit.x_totals - weight * fit.area_sums())
    own = fit.scores[0] * batch.areas.spread(weight)
    variance = with_shared_part(batch.form, batch.areas, own, fit.scores, lever)
    return _assisted(batch, fit, weight, variance, lever)


def greg_ratio(batch: Batch, settings: Settings) -> Result:
    """Eq. 47: the correction is scaled by N / N-hat."""
    return _rescaled(batch, settings, ratio(batch.population, batch.size_estimate))


def dampened(batch: Batch, settings: Settings) -> Result:
    """Eq. 48: like Eq. 47, but a sample that is smaller than expected counts for less."""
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
    lever = fit.solve(fit.x_totals - weight * fit.area_sums())
    return _assisted(batch, fit, weight, batch.needing(2, variance), lever)


def _assisted(
    batch: Batch, fit: CommonFit, weight: Floats, variance: Floats, lever: Floats
) -> Result:
    """The synthetic total plus `weight` times the weighted sum of the area's residuals."""
    total = fit.synthetic + weight * fit.correction
    g = batch.areas.spread(weight) + np.einsum("pr,prn->rn", lever.sum(axis=2), batch.design)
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
            (batch.design[:, 0], lever[:, 0]),
        ),
    )


def _first_codes(batch: Batch) -> Ints:
    return np.asarray(np.atleast_2d(batch.areas.codes)[0])


def _g_weights(
    codes: Ints, count: int, own: Floats, shared: tuple[Floats, Floats] | None = None
) -> Floats:
    """(n, D): `own` in the unit's area, plus its covariates times each area's lever."""
    inside = own * (codes[:, None] == np.arange(count))
    return np.asarray(inside if shared is None else inside + shared[0].T @ shared[1])
