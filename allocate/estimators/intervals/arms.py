"""Making an interval fit to be printed beside an estimate that is not its centre."""

import numpy as np

from allocate.arrays import Floats

_MOST_UNEQUAL = 3.9  # so that the ratio of the printed, rounded arms stays within 4


def around(
    estimate: Floats,
    lower: Floats,
    upper: Floats,
    least: Floats | float = -np.inf,
    most: Floats | float = np.inf,
) -> tuple[Floats, Floats]:
    """The limits, with the shorter arm lengthened to a good quarter of the longer one.

    The interval then holds the estimate, and covers at least as often as before. No arm passes
    `least` or `most`, the natural limits, unless the estimate itself does.
    """
    least = np.where(estimate < least - 1e-9 * np.abs(upper), -np.inf, least)
    lower = np.maximum(lower, least)
    upper = np.minimum(upper, most)
    shortest = np.maximum(estimate - lower, upper - estimate) / _MOST_UNEQUAL
    lower = np.minimum(lower, np.maximum(estimate - shortest, least))
    upper = np.maximum(upper, np.minimum(estimate + shortest, most))
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
