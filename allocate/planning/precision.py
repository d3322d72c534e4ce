"""The ways to state a precision, and the standard error that each comes to."""

from enum import Enum
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.data.constraints import Constraints
from allocate.errors import InputError

DEFAULT_POWER = 0.8


class Measure(Enum):
    """All but the CV are in the variable's units. The value says it in words."""

    CV = "CV"
    MARGIN = "margin of error"
    CHANGE = "detectable change"
    DIFFERENCE = "detectable difference"

    def figure(self, error: Floats, mean: Floats, proportion: bool, given: Constraints) -> Floats:
        """What a mean's standard error is in this measure."""
        if self._is_wilson(given):
            return _wilson_margin(error, mean, given)
        found = error * self._multiple(np.zeros_like(error), mean, proportion, given)
        if proportion and self in (Measure.CHANGE, Measure.DIFFERENCE):
            for _ in range(60):  # the second proportion's variance depends on the answer
                found = error * self._multiple(found, mean, proportion, given)
        return np.asarray(found)

    def error(self, figure: Floats, mean: Floats, proportion: bool, given: Constraints) -> Floats:
        """The standard error of a mean at which this measure equals `figure`."""
        if self._is_wilson(given):
            return _wilson_error(figure, mean, given)
        if proportion and self is Measure.CHANGE and given.direction is not None:
            _check_room(figure, mean, given.direction)
        return np.asarray(figure / self._multiple(figure, mean, proportion, given))

    def _is_wilson(self, given: Constraints) -> bool:
        return self is Measure.MARGIN and given.interval == "wilson"

    def _multiple(
        self, figure: Floats, mean: Floats, proportion: bool, given: Constraints
    ) -> Floats | float:
        if self is Measure.CV:
            return ratio(np.ones_like(mean), mean, np.nan)
        critical = _critical(given)
        if self is Measure.MARGIN:
            return critical
        growth = np.ones_like(figure)  # the second estimate's variance over the first's
        if proportion:
            # A step toward one half is the harder one to detect.
            rises = np.asarray(mean <= 0.5)
            if self is Measure.CHANGE and given.direction is not None:
                rises = np.asarray(given.direction == "rise")
            second = np.clip(mean + np.where(rises, figure, -figure), 0, 1)
            growth = ratio(second * (1 - second), mean * (1 - mean), 1.0)
        correlation = (given.wave_correlation or 0.0) * (self is Measure.CHANGE)
        spread = np.sqrt(1 + growth - 2 * correlation * np.sqrt(growth))
        return np.asarray((critical + NormalDist().inv_cdf(given.power or DEFAULT_POWER)) * spread)

    def text(self, figure: float, proportion: bool) -> str:
        if self is Measure.CV:
            return f"{100 * figure:.5g}%"
        return f"{100 * figure:.4g} points" if proportion else f"{figure:,.5g}"

    def at_least(self, figure: float, proportion: bool) -> str:
        """The text rounded up, so that it works as a limit."""
        if not 0 < figure < np.inf:
            return self.text(figure, proportion)
        digits = 4 if proportion and self is not Measure.CV else 5
        step = 10 ** (np.floor(np.log10(figure)) - digits + 1)
        return self.text(float(np.ceil(figure / step * (1 - 1e-13)) * step), proportion)


def _critical(given: Constraints) -> float:
    return NormalDist().inv_cdf((1 + given.level) / 2)


def _wilson_margin(error: Floats, p: Floats, given: Constraints) -> Floats:
    """Half the width of Wilson's (1927) interval, at the effective size n = p q / error^2.

    With t = z^2 / n, that is sqrt(p q t + t^2 / 4) / (1 + t).
    """
    spread = p * (1 - p)
    t = ratio(np.asarray((_critical(given) * error) ** 2), np.asarray(spread))
    return np.asarray(np.sqrt(spread * t + t**2 / 4) / (1 + t))


def _wilson_error(margin: Floats, p: Floats, given: Constraints) -> Floats:
    """The reverse: t is the positive root of (1/4 - e^2) t^2 + (p q - 2 e^2) t - e^2."""
    spread = p * (1 - p)
    square = np.minimum(margin, 0.499) ** 2  # no interval is wider than from 0 to 1
    linear = spread - 2 * square
    t = 2 * square / (linear + np.sqrt(linear**2 + (1 - 4 * square) * square))
    return np.asarray(np.sqrt(spread * t) / _critical(given))


def _check_room(change: Floats, p: Floats, direction: str) -> None:
    room = 1 - p if direction == "rise" else p
    if np.any(wrong := change > room + 1e-12):
        share = np.broadcast_to(p, np.shape(wrong))[wrong].flat[0]
        raise InputError(
            f"A proportion of {100 * share:.3g}% cannot {direction} by that much. Give a smaller "
            "change, or another `direction=`."
        )
