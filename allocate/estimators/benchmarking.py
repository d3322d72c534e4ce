"""Making the area totals add up to a trusted population total."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError, warn
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.direct import hajek
from allocate.estimators.design_based.least_squares import g_weights_of_predictions
from allocate.results import number

_UNBALANCED = 3.0  # standard errors by which a sample's predictions may miss the frame's
_NOTICEABLE = 0.02  # of the total


def benchmarked(batch: Batch, result: Result, target: str | float, variances: bool) -> Result:
    """Benchmark to a given total, or to the direct estimate of the total.

    After nonresponse that estimate is `_corrected`, which needs the result's `fitted`.
    """
    if not isinstance(target, str):
        most = np.inf if batch.room is None else batch.room.sum()
        if not 0 <= target <= most and batch.raw_y.min() >= -1e-12 * abs(batch.offset):
            raise InputError(
                f"The areas cannot add up to {number(target)}, since y is "
                f"{'never negative' if target < 0 else f'0 or 1 in {most:,.0f} units'}. Give the "
                "population total of y as `benchmark=`."
            )
        scaled = scaled_to(result, np.full(len(result.whole), target), 0.0, batch.room)
        return _with_note(result, scaled, "the given population total")
    words = "the direct estimate of the population total"
    if batch.raised and len(batch.x):
        direct = _corrected(batch, result)
        words += ", corrected for nonresponse with the covariates"
    else:
        direct = hajek(batch, Settings("design", variances=variances))
        if len(batch.y) == 1 and np.isnan(direct.whole[0]):
            raise InputError(
                "Some areas have no sample, so there is no direct estimate of the population "
                "total. Give the total to add up to as `benchmark=`, or leave that out."
            )
        if variances and batch.records is None and len(batch.x):
            _check_balance(batch, result)
    scaled = scaled_to(result, direct.whole, direct.whole_variance, batch.room)
    return _with_note(result, scaled, words)


def _with_note(before: Result, after: Result, target: str) -> Result:
    own = before.total[0].sum()
    change = after.whole[0] - own
    by = f"{change / own:+.1%}" if own > abs(change) else number(change)
    note = f"The areas are benchmarked to add up to {target}. That moves their sum by {by}."
    return replace(after, notes=(*after.notes, note))


def _direct(batch: Batch, values: Floats) -> Result:
    """Hajek's estimates for other values than y. A stratum without a sample gets their mean."""
    batch = replace(batch, y=values, offset=0.0)
    found = hajek(batch, Settings("design"))
    if not (is_lost := np.isnan(found.whole)).any():
        return found
    pooled = hajek(replace(batch, planned=False), Settings("design"))
    return replace(
        found,
        whole=np.where(is_lost, pooled.whole, found.whole),
        whole_variance=np.where(is_lost, pooled.whole_variance, found.whole_variance),
    )


def _corrected(batch: Batch, result: Result) -> Result:
    """The direct total, plus what the respondents' predictions lack of the frame's.

    Where response depends on a covariate, the plain direct total has a bias that the model does
    not have. With the model's predictions yhat_k, and H[.] for Hajek's estimate of a total:

        gap = sum_{k in U} yhat_k - H[yhat_k]
        T   = H[y_k] + gap
        var = that of H[g_k (y_k - yhat_k)]

    g_k is `g_weights_of_predictions`. T needs the model no more than any GREG does. Only the
    population's figures are given.
    """
    assert result.fitted is not None
    fitted = result.fitted()
    gap = fitted.totals.sum(axis=1) - _direct(batch, fitted.values).whole
    g = g_weights_of_predictions(batch, fitted.values, fitted.totals)
    variance = _direct(batch, g * (batch.raw_y - fitted.values)).whole_variance
    direct = _direct(batch, batch.raw_y)
    return replace(direct, whole=direct.whole + gap, whole_variance=variance)


def _check_balance(batch: Batch, result: Result) -> None:
    """Warn if the covariates of a real sample show that its direct total is off."""
    assert result.fitted is not None
    fitted = result.fitted()
    of_frame = fitted.totals.sum()
    of_sample = _direct(batch, fitted.values)
    gap = of_sample.whole[0] - of_frame
    is_beyond_chance = gap**2 > _UNBALANCED**2 * of_sample.whole_variance[0]
    if is_beyond_chance and abs(gap) > _NOTICEABLE * abs(of_frame):
        warn(
            "The sample's covariates differ from the frame's, by chance or through nonresponse. "
            f"They suggest that the direct total is too {'high' if gap > 0 else 'low'} by "
            f"{number(abs(gap))}, and the benchmark passes that error on to every area. Leave out "
            "`benchmark=`, or keep the nonrespondents' rows in the sample with an empty y."
        )


def scaled_to(
    result: Result, whole: Floats, whole_variance: Floats | float, room: Floats | None = None
) -> Result:
    """Share the gap to the benchmark T among the areas, in proportion to their absolute totals.

        shift_d = (T - sum_d Yhat_d) |Yhat_d| / sum_d |Yhat_d|
        mse_d   = the estimator's own, plus shift_d^2

    Where all totals are positive, this is ratio benchmarking. The counts of a 0/1 variable cannot
    pass `room`. If one would, the gap is shared in proportion to room_d - Yhat_d instead.

    Source: Steorts and Ghosh (2013) for the MSE.
    """
    gap = (whole - result.total.sum(axis=1))[:, None]
    share = np.abs(result.total)
    if room is not None:
        proportional = result.total + gap * ratio(share, share.sum(axis=1, keepdims=True), 1.0)
        fits = (proportional <= room).all(axis=1, keepdims=True) | (gap <= 0)
        share = np.where(fits, share, (room - result.total).clip(0))
    shift = gap * ratio(share, share.sum(axis=1, keepdims=True), 1 / share.shape[1])
    return replace(
        result,
        total=result.total + shift,
        variance=result.variance + shift**2,
        whole=whole,
        whole_variance=np.broadcast_to(whole_variance, whole.shape),
        g_weights=None,
    )
