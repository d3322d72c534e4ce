"""The design-based estimator on the carry-over predictions."""

from functools import partial

import numpy as np

from allocate.arrays import ratio
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.least_squares import g_weights_of_predictions
from allocate.estimators.model_based.carryover import CarriedFit


def carryover_greg(batch: Batch, settings: Settings) -> Result:
    """The total of the carry-over predictions, plus the area's weighted residuals in full.

    yhat_k is the prediction of `carryover` without the area's change v_d. So the new sample sets
    only the three to five coefficients that all areas share.

        e_k    = y_k - yhat_k
        Yhat_d = sum_{k in U_d} yhat_k + sum_{k in s_d} w_k e_k
        var_d  = V_d[w_k e_k]

    A wrong model raises the variance, but the bias vanishes as the whole sample grows. Where an
    area has a single unit that is not certain, var_d is w_k (w_k - 1) e_k^2, which errs on the
    high side. After nonresponse, the population's variance has `g_weights_of_predictions`.

    Source: the GREG of Lehtonen Eq. 37, with our own predictions.
    """
    carried = CarriedFit.of(batch, settings.learnt)
    areas = batch.areas
    residuals = batch.raw_y - carried.values()
    u = batch.weight * residuals
    total = carried.totals() + areas.sum(u)
    if not settings.variances:
        return Result.points(total)
    variance = batch.form.by_area(u)
    if (is_lonely := np.isnan(variance) & (batch.counts > 1)).any():
        variance = np.where(is_lonely, areas.sum(u * (u - residuals)), variance)
    variance = batch.needing(2, variance)
    whole_variance = batch.form.whole(u)
    if batch.planned:  # the areas are then sampled independently
        summed = variance.sum(axis=1)
        whole_variance = np.where(is_lonely.any(axis=1) & ~np.isnan(summed), summed, whole_variance)
    if batch.raised:
        g = g_weights_of_predictions(batch, carried.values(), carried.totals())
        whole_variance = whole_variance * ratio(batch.form.whole(g * u), batch.form.whole(u), 1.0)
    return Result(
        total,
        variance,
        total.sum(axis=1),
        np.where((batch.counts == 0).any(axis=1) & batch.planned, np.nan, whole_variance),
        model=carried.model(settings.learnt),
        fitted=partial(carried.fitted, batch.population),
    )
