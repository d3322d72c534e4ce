"""The limits of every kind of interval."""

from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.batch import Batch, Result


def limits(batch: Batch, result: Result, kind: str, confidence: float) -> tuple[Floats, Floats]:
    """The lower and upper limits of the totals, (R, D + 1), the population last."""
    return normal_limits(result, confidence)


def normal_limits(result: Result, confidence: float) -> tuple[Floats, Floats]:
    total, variance = result.with_whole()
    half = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(variance.clip(0))
    return total - half, total + half
