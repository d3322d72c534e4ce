"""Making the area totals add up to a trusted population total."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.design_based.direct import hajek
from allocate.results import number


def benchmarked(batch: Batch, result: Result, target: str | float, variances: bool) -> Result:
    """Benchmark to a given total, or to the direct estimate of the total."""
    if not isinstance(target, str):
        most = np.inf if batch.room is None else batch.room.sum()
        if not 0 <= target <= most and batch.raw_y.min() >= -1e-12 * abs(batch.offset):
            raise InputError(
                f"The areas cannot add up to {number(target)}, since y is "
                f"{'never negative' if target < 0 else f'0 or 1 in {most:,.0f} units'}. Give the "
                "population total of y as `benchmark=`."
            )
        return scaled_to(result, np.full(len(result.whole), target), 0.0, batch.room)
    direct = hajek(batch, Settings("design", variances=variances))
    if len(batch.y) == 1 and np.isnan(direct.whole[0]):
        raise InputError(
            "Some areas have no sample, so there is no direct estimate of the population total. "
            "Give the total to add up to as `benchmark=`."
        )
    return scaled_to(result, direct.whole, direct.whole_variance, batch.room)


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
