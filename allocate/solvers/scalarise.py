"""Ways to pick one point from a trade-off between two objectives f_1 and f_2.

    epsilon-constraint:  minimise one of them while the other is at most a limit
    global criterion:    minimise  sqrt(s_1^2 (sqrt(f_1) - sqrt(z_1))^2 + s_2^2 (f_2 - z_2)^2)

Here z is the ideal point and s the scale (Keto Eq. 16-17). The root of f_1 is taken because the
population's squared ACV is separable, and its ACV is not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from allocate.arrays import Floats
from allocate.solvers.resource import TOLERANCE

_GRID = np.linspace(0, 1, 65)


class Goal(Protocol):
    """A convex function of the two objectives that never falls as they rise."""

    def value(self, points: Floats) -> Floats:
        """The goal at each of (m, 2) points."""

    def reach(self, weights: Floats, level: float) -> float:
        """The largest weighted sum among points at which the goal is at most `level`."""

    def lowest(self, weights: Floats, floor: float) -> float:
        """The inverse of `reach`: the least level among points whose weighted sum is `floor`."""

    def wants_lower_first(self, point: Floats, weights: Floats) -> bool:
        """Whether the optimum has a lower first objective than the minimiser of `weights`."""


@dataclass(frozen=True)
class Bounded:
    """The epsilon-constraint method: minimise one objective while the other is at most `limit`."""

    axis: int
    limit: float

    def value(self, points: Floats) -> Floats:
        allowed = points[:, self.axis] <= self.limit * (1 + TOLERANCE)
        return np.where(allowed, points[:, 1 - self.axis], np.inf)

    def reach(self, weights: Floats, level: float) -> float:
        return float(weights[self.axis] * self.limit + weights[1 - self.axis] * level)

    def lowest(self, weights: Floats, floor: float) -> float:
        return max(float(floor - weights[self.axis] * self.limit) / weights[1 - self.axis], 0.0)

    def wants_lower_first(self, point: Floats, weights: Floats) -> bool:
        return bool(point[self.axis] > self.limit * (1 + TOLERANCE)) == (self.axis == 0)


@dataclass(frozen=True, eq=False)
class Distance:
    """The global criterion: distance from (sqrt of the first, the second) to its ideal value."""

    ideal: Floats
    scale: Floats  # positive factors on the two axes

    def _offsets(self, points: Floats) -> tuple[Floats, Floats]:
        first = np.sqrt(np.maximum(points[..., 0], 0.0)) - np.sqrt(self.ideal[0])
        return first * self.scale[0], (points[..., 1] - self.ideal[1]) * self.scale[1]

    def value(self, points: Floats) -> Floats:
        return np.asarray(np.hypot(*self._offsets(points)))

    def reach(self, weights: Floats, level: float) -> float:
        linear, square = self._growth(weights)
        rise = _peak(lambda x, y: level * (linear[0] * x + linear[1] * y + level * square * x * x))
        return float(weights @ self.ideal) + rise

    def lowest(self, weights: Floats, floor: float) -> float:
        if (rise := floor - float(weights @ self.ideal)) <= 0:
            return 0.0
        linear, square = self._growth(weights)

        def nearness(x: Floats, y: Floats) -> Floats:
            """One over the distance at which the sum has risen enough in this direction."""
            slope = linear[0] * x + linear[1] * y
            return np.asarray((slope + np.sqrt(slope**2 + 4 * rise * square * x * x)) / (2 * rise))

        return 1 / _peak(nearness)

    def _growth(self, weights: Floats) -> tuple[Floats, float]:
        """At the offsets (x, y), the weighted sum has risen by linear @ (x, y) + square * x^2."""
        linear = weights * [2 * np.sqrt(self.ideal[0]), 1] / self.scale
        return linear, float(weights[0] / self.scale[0] ** 2)

    def wants_lower_first(self, point: Floats, weights: Floats) -> bool:
        first, second = self._offsets(point)
        # The distance's two partial derivatives, each over its weight, times a common factor.
        along_first = first * self.scale[0] * weights[1]
        along_second = 2 * np.sqrt(point[0]) * second * self.scale[1] * weights[0]
        return bool(along_first > along_second)


def _peak(function: Callable[[Floats, Floats], Floats]) -> float:
    """The largest value on the quarter of the unit circle with x, y >= 0. It has one peak there."""
    low = 0.0
    high = np.pi / 2
    for _ in range(6):
        angle = low + (high - low) * _GRID
        values = function(np.cos(angle), np.sin(angle))
        peak = int(values.argmax())
        low = angle[max(peak - 1, 0)]
        high = angle[min(peak + 1, len(_GRID) - 1)]
    return float(values[peak])
