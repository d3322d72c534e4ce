"""Keeping a rate within 0 and 1, inside an interval that has a width."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.batch import Batch, Result
from allocate.estimators.intervals.standard import wilson_limits

BEFORE_CUT = "mean_before_cut"
"""The column for the estimator's own mean in each area where that was cut."""


def cut_to(result: Result, size: Floats, bounds: tuple[float, float], *, add_up: bool) -> Result:
    """The result with each mean cut to the `bounds`, which can only bring it nearer the truth.

    With `add_up` the population follows its areas. A design-based estimate of it does not, since it
    would lose its unbiasedness. The variances stay as they are.
    """
    least = bounds[0] * size
    most = bounds[1] * size
    if not ((result.total < least) | (result.total > most)).any():
        return result
    total = result.total.clip(least, most)
    change = np.nan_to_num(total - result.total)
    whole = result.whole + change.sum(axis=1) if add_up else result.whole
    columns = dict(result.columns)
    if (was_cut := np.abs(change) > 1e-12 * size).any():
        columns[BEFORE_CUT] = np.where(was_cut, result.total / size, np.nan)
    return replace(result, total=total, whole=whole.clip(least.sum(), most.sum()), columns=columns)


def with_width(batch: Batch, result: Result, confidence: float, *, is_whole_given: bool) -> Result:
    """The result with Wilson's limits for each share whose interval has no width.

    Where all answers agree, the estimated variance is 0 although the share is not known. Only a
    census and a given population total are exact.
    """
    assert result.limits is not None
    lower, upper = result.limits
    size = batch.sizes_with_whole
    is_flat = upper - lower < 1e-7 * size
    is_flat[:, -1] &= not is_whole_given
    is_flat &= np.column_stack([batch.counts, batch.counts.sum(axis=1)]) < size
    if not is_flat.any():
        return result
    # An area without a sample has no share of its own, and takes the population's limits.
    is_sampled = np.pad(batch.counts > 0, ((0, 0), (0, 1)), constant_values=True)
    wilson = [
        np.where(is_sampled, limit, limit[:, -1:] * size / size[-1])
        for limit in wilson_limits(batch, result, confidence)
    ]
    note = "A share whose interval would have no width gets Wilson's limits."
    return replace(
        result,
        limits=(np.where(is_flat, wilson[0], lower), np.where(is_flat, wilson[1], upper)),
        notes=(*result.notes, note),
    )
