"""The interval of Pratt (1963), as Burris and Hoff (2020) apply it to small areas.

A test of each possible true value spends its error rate unequally on the two tails, most of it on
the side where the model does not expect the estimate. Whether or not the model is right, the
values that pass cover at the stated level. If it is right, no such interval is shorter on average.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio

_WIDEST = 6.0  # beyond this difference between the two critical values, one tail has all the error
_CELLS = 600
_FEWEST_AREAS = 4  # with no more than so many equal areas, an interval does not lean


def leaning_reach(
    residual: Floats, variance: Floats, between: Floats, leverage: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """`pratt_reach`, for a prediction that was fitted to the area's own sample too.

    Pratt's interval keeps its level only if the point that it leans toward owes nothing to that
    sample. With two to five areas it would cover about 90%. So the lean is phased out as the
    area's `leverage` h_d, its share in the fit, rises to a quarter:

        reach_d = z + max(1 - (4 h_d)^2, 0) (Pratt's reach_d - z)
    """
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    lean = (1 - (_FEWEST_AREAS * leverage) ** 2).clip(0)
    below, above = pratt_reach(residual, variance, between, confidence)
    return z + lean * (below - z), z + lean * (above - z)


def pratt_reach(
    residual: Floats, variance: Floats, between: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """How many standard errors the interval reaches below and above an unbiased estimate.

    `residual` is that estimate less the model's prediction, `variance` its sampling variance and
    `between` the variance of the truth around the prediction.
    """
    distance = np.nan_to_num(ratio(residual, np.sqrt(variance)))
    half_ratio = np.nan_to_num(ratio(between, 2 * variance)).clip(1e-6, 1e6)
    return _critical_value(-distance, half_ratio, confidence), _critical_value(
        distance, half_ratio, confidence
    )


def _critical_value(distance: Floats, half_ratio: Floats, confidence: float) -> Floats:
    """b(s) at the root of half_ratio * s = distance + b(s).

    The test has the critical values b and b + s, and Phi(-b) + Phi(-b - s) is its error rate.
    b is convex in s, so Newton's steps cannot stray.
    """
    values, slopes = _critical_value_table(confidence)
    s = distance + values[_CELLS * 3 // 2]
    s = s / np.where(s > 0, half_ratio + 0.25, half_ratio + 0.75)
    for _ in range(4):
        cell = ((s.clip(-_WIDEST, _WIDEST) + _WIDEST) * (_CELLS / _WIDEST)).astype(np.intp)
        slope = slopes[cell]
        at_zero = values[cell] - slope * (cell * (_WIDEST / _CELLS) - _WIDEST)
        s = (distance + at_zero) / (half_ratio - slope)
    return np.asarray(at_zero + slope * s)


@cache
def _critical_value_table(confidence: float) -> tuple[Floats, Floats]:
    """b(s) and its slope on a grid of s, where Phi(-b) + Phi(-b - s) is the error rate."""
    from scipy.special import ndtr, ndtri

    s = np.linspace(0, _WIDEST, _CELLS + 1)
    alpha = 1 - confidence
    b = np.full(len(s), -ndtri(alpha / 2))
    for _ in range(60):
        b = (b - ndtri(alpha - ndtr(-b - s))) / 2
    b = np.concatenate([(b + s)[:0:-1], b])
    return b, np.append(np.diff(b) * (_CELLS / _WIDEST), 0.0)
