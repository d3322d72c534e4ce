"""The limits of every kind of interval."""

from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.batch import Batch, Result
from allocate.estimators.intervals.area import area_limits
from allocate.estimators.intervals.small_sample import small_sample_limits


def limits(batch: Batch, result: Result, kind: str, confidence: float) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last."""
    if kind == "area":
        return area_limits(batch, result, confidence)
    if kind in ("t", "wilson"):
        return small_sample_limits(batch, result, confidence, kind == "wilson")
    return normal_limits(result, confidence)


def normal_limits(result: Result, confidence: float) -> tuple[Floats, Floats]:
    total, variance = result.with_whole()
    # The exact Horvitz-Thompson form can go negative; rounding noise does too, but only just.
    if (variance < 0).any():
        variance = np.where(variance >= -1e-20 * total**2, variance.clip(0), np.nan)
    half = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(variance)
    return total - half, total + half
