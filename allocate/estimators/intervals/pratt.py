"""The interval of Pratt (1963), as Burris and Hoff (2020) apply it to small areas.

A test of each possible true value spends its error rate unequally on the two tails, most of it on
the side where the model does not expect the estimate. Whether or not the model is right, the
values that pass cover at the stated level. If it is right, no such interval is shorter on average.
"""

from functools import cache

import numpy as np

from allocate.arrays import Floats, ratio

_REACH = 6.0  # beyond this difference between the two critical values, one tail has all the error
_CELLS = 600


def pratt_reach(
    residual: Floats, variance: Floats, between: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """How many standard errors the interval reaches below and above an unbiased estimate.

    `residual` is that estimate less the model's prediction, `variance` its sampling variance and
    `between` the variance of the truth around the prediction.
    """
    distance = np.nan_to_num(ratio(residual, np.sqrt(variance)))
    half = np.nan_to_num(ratio(between, 2 * variance)).clip(1e-6, 1e6)
    return _reach(-distance, half, confidence), _reach(distance, half, confidence)


def _reach(distance: Floats, half: Floats, confidence: float) -> Floats:
    """b(s) at the root of half * s = distance + b(s).

    The test has the critical values b and b + s. b is convex, so Newton's steps cannot stray.
    """
    values, slopes = _critical_values(confidence)
    s = distance + values[_CELLS * 3 // 2]
    s = s / np.where(s > 0, half + 0.25, half + 0.75)
    for _ in range(4):
        cell = ((s.clip(-_REACH, _REACH) + _REACH) * (_CELLS / _REACH)).astype(np.intp)
        slope = slopes[cell]
        at_zero = values[cell] - slope * (cell * (_REACH / _CELLS) - _REACH)
        s = (distance + at_zero) / (half - slope)
    return np.asarray(at_zero + slope * s)


@cache
def _critical_values(confidence: float) -> tuple[Floats, Floats]:
    """b(s) and its slope on a grid of s, where Phi(-b) + Phi(-b - s) is the error rate."""
    from scipy.special import ndtr, ndtri

    s = np.linspace(0, _REACH, _CELLS + 1)
    alpha = 1 - confidence
    b = np.full(len(s), -ndtri(alpha / 2))
    for _ in range(60):
        b = (b - ndtri(alpha - ndtr(-b - s))) / 2
    b = np.concatenate([(b + s)[:0:-1], b])
    return b, np.append(np.diff(b) * (_CELLS / _REACH), 0.0)
