"""Ways to pick one point from a trade-off between two objectives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from allocate.arrays import Floats
from allocate.solvers.resource import TOLERANCE


class Goal(Protocol):
    """A convex function of the two objectives that never falls as they rise."""

    def value(self, points: Floats) -> Floats:
        """The goal at each of (m, 2) points."""

    def reach(self, weights: Floats, level: float) -> float:
        """The largest weighted sum among points at which the goal is at most `level`."""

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
        # The set within `level` is convex, so the sum has one peak along its edge.
        low, high = 0.0, np.pi / 2
        for _ in range(6):
            angle = np.linspace(low, high, 65)
            first = (np.sqrt(self.ideal[0]) + level * np.cos(angle) / self.scale[0]) ** 2
            second = self.ideal[1] + level * np.sin(angle) / self.scale[1]
            sums = weights[0] * first + weights[1] * second
            peak = int(sums.argmax())
            low, high = angle[max(peak - 1, 0)], angle[min(peak + 1, 64)]
        return float(sums[peak])

    def wants_lower_first(self, point: Floats, weights: Floats) -> bool:
        first, second = self._offsets(point)
        pull = first * self.scale[0] * weights[1]
        return bool(pull > 2 * np.sqrt(point[0]) * second * self.scale[1] * weights[0])
