"""The ways to state a precision, and the standard error that each comes to."""

from enum import Enum
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.data.constraints import Constraints

DEFAULT_POWER = 0.8


class Measure(Enum):
    """All but the CV are in the variable's units. The value says it in words."""

    CV = "CV"
    MARGIN = "margin of error"
    CHANGE = "detectable change"
    DIFFERENCE = "detectable difference"

    def figure(self, error: Floats, mean: Floats, proportion: bool, given: Constraints) -> Floats:
        """What a mean's standard error is in this measure."""
        found = error * self._multiple(np.zeros_like(error), mean, proportion, given)
        if proportion and self in (Measure.CHANGE, Measure.DIFFERENCE):
            for _ in range(60):  # the second proportion's variance depends on the answer
                found = error * self._multiple(found, mean, proportion, given)
        return np.asarray(found)

    def error(self, figure: Floats, mean: Floats, proportion: bool, given: Constraints) -> Floats:
        """The standard error of a mean at which this measure equals `figure`."""
        return np.asarray(figure / self._multiple(figure, mean, proportion, given))

    def _multiple(
        self, figure: Floats, mean: Floats, proportion: bool, given: Constraints
    ) -> Floats | float:
        if self is Measure.CV:
            return ratio(np.ones_like(mean), mean, np.nan)
        critical = NormalDist().inv_cdf((1 + given.level) / 2)
        if self is Measure.MARGIN:
            return critical
        growth = np.ones_like(figure)  # the second estimate's variance over the first's
        if proportion:
            # A step toward one half is the harder one to detect.
            second = np.clip(mean + np.where(mean <= 0.5, figure, -figure), 0, 1)
            growth = ratio(second * (1 - second), mean * (1 - mean), 1.0)
        correlation = (given.wave_correlation or 0.0) * (self is Measure.CHANGE)
        spread = np.sqrt(1 + growth - 2 * correlation * np.sqrt(growth))
        return np.asarray((critical + NormalDist().inv_cdf(given.power or DEFAULT_POWER)) * spread)

    def text(self, figure: float, proportion: bool) -> str:
        if self is Measure.CV:
            return f"{100 * figure:.5g}%"
        return f"{100 * figure:.4g} points" if proportion else f"{figure:,.5g}"
