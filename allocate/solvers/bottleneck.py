"""The exact trade-off between a separable objective and the largest of the items' own terms.

    minimise  (sum_d f_d(x_d), max_d g_d(x_d))  over the whole x that keep the resource.

A limit on the maximum is a limit on each item, so the least sum under it is a problem of one
objective. Every undominated solution is the answer for some limit (the epsilon-constraint method),
and a search over the limits finds those that are wanted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.solvers.resource import TOLERANCE, Solution
from allocate.solvers.scalarise import Goal
from allocate.solvers.undominated import distance_along, evenly_along, undominated

_JUST_BELOW = 1 - 100 * TOLERANCE
_MANY_ITEMS = 400  # with more, a gap below _GOOD_ENOUGH ends the search
_GOOD_ENOUGH = 1e-4
_MOST_LIMITS = 600  # tried for one goal


@dataclass(eq=False)
class _Step:
    """The least sum for all limits from its own maximum up to `limit`."""

    solution: Solution | None  # None where no solution keeps the limit
    point: Floats  # the sum and the maximum
    limit: float
    was_halved: bool = False  # whether halving the limits above it has just found nothing new


class Bottleneck:
    """Answers the questions of `Tradeoff`, keeping what it has found for the next.

    `least_under` gives the least sum under a limit on the maximum, or None if nothing keeps that
    limit. `evaluate` gives a solution's sum and maximum.
    """

    def __init__(
        self,
        least_under: Callable[[float], Solution | None],
        evaluate: Callable[[Ints], Floats],
    ) -> None:
        self._least_under = least_under
        self._evaluate = evaluate
        free = least_under(np.inf)
        assert free is not None
        # By rising maximum. The first stands for the limits that nothing keeps.
        self._steps = [
            _Step(None, np.array([np.inf, 0.0]), -TOLERANCE),
            _Step(free, evaluate(free.sizes), np.inf),
        ]
        while self._is_open(0):
            self._refine(0)
        self._settle_ties()
        first, last = self._points()[[0, -1]]
        self.ideal = np.array([first[0], last[1]])
        self.nadir = np.array([last[0], first[1]])
        self.single = bool((self.nadir <= self.ideal * (1 + 10 * TOLERANCE)).any())

    def _settle_ties(self) -> None:
        """Of the solutions with the least sum, find the one with the least maximum."""
        while self._is_open(index := self._steps.index(self._undominated()[0]) - 1):
            self._refine(index, at_top=True)
            if self._undominated()[0] is not self._steps[index + 1]:
                break

    @cached_property
    def ends(self) -> list[Solution]:
        solutions = self._solutions()
        return [solutions[0], solutions[-1]]

    def _undominated(self) -> list[_Step]:
        """By rising sum."""
        steps = self._steps[1:]
        return [steps[row] for row in undominated(np.array([step.point for step in steps]))]

    def _points(self) -> Floats:
        return np.array([step.point for step in self._undominated()])

    def _solutions(self) -> list[Solution]:
        return [step.solution for step in self._undominated() if step.solution is not None]

    def _is_open(self, index: int) -> bool:
        """Whether an unknown solution could lie between this step and the next."""
        top = self._steps[index + 1].point[1] * _JUST_BELOW
        return bool(top > 0 and self._steps[index].limit < top)

    def _refine(self, index: int, *, at_top: bool = False) -> None:
        """Try the middle of the untried limits, and if that gives nothing new, their top."""
        below = self._steps[index]
        top = self._steps[index + 1].point[1] * _JUST_BELOW
        limit = top if at_top or below.was_halved else (max(below.limit, 0.0) + top) / 2
        found = self._least_under(limit)
        point = None if found is None else self._evaluate(found.sizes)
        if point is None or point[1] <= below.limit or point[0] >= below.point[0]:
            below.limit = limit
            below.was_halved = not below.was_halved
        else:
            below.was_halved = False
            self._steps.insert(index + 1, _Step(found, point, limit))

    def best(self, goal: Goal) -> Solution:
        """The solution that minimises the goal, by branch and bound on the limits.

        Its value is infinite if no solution meets the goal's limit.
        """
        for tried in range(_MOST_LIMITS + 1):
            steps = self._undominated()
            values = goal.value(np.array([step.point for step in steps]))
            chosen = steps[int(values.argmin())].solution
            assert chosen is not None
            level = float(values.min())
            # An unknown solution has a larger sum than the step above, and passes the limit below.
            corners = [[above.point[0], below.limit] for below, above in pairwise(self._steps)]
            is_open = [self._is_open(index) for index in range(len(corners))]
            floors = np.where(is_open, goal.value(np.array(corners)), np.inf)
            floor = min(float(floors.min()), level)
            found = Solution(chosen.sizes, level, floor * (1 - chosen.gap))
            enough = _GOOD_ENOUGH if len(chosen.sizes) > _MANY_ITEMS else 0
            if floor == level or (level < np.inf and found.gap <= enough) or tried == _MOST_LIMITS:
                break
            self._refine(int(floors.argmin()))
        return found

    def spread(self, count: int, axis: int, progress: Progress | None = None) -> list[Solution]:
        """Up to `count` optima, evenly spaced along the front, ends included.

        Each is the best on either objective under a limit on the other, so `axis` changes nothing.
        """
        if self.single:
            return [self.ends[0]]
        while True:
            along = self._along(np.array([step.point for step in self._steps[1:]]))
            is_open = [self._is_open(index) for index in range(1, len(along))]
            widths = np.diff(along) * is_open
            known = len(self._undominated())
            if not widths.any() or (known >= count and widths.max() <= along[-1] / count):
                break
            self._refine(1 + int(widths.argmax()))
            if progress:
                progress(min(known, count), count)
        solutions = self._solutions()
        return [solutions[row] for row in evenly_along(self._along(self._points()), count)]

    def _along(self, points: Floats) -> Floats:
        """Distance along a chain of points, with the sum's root and the maximum on equal ranges."""
        return distance_along(np.column_stack([np.sqrt(points[:, 0]), points[:, 1]]))

    def complete(self, most: int, progress: Progress | None = None) -> Ints | None:
        """The sizes (m, D) of every non-dominated point, or None if that is out of reach."""
        index = 1
        while index < len(self._steps) - 1:
            if self._is_open(index):
                self._refine(index)
            else:
                index += 1
            if len(self._steps) > most:
                return None
            if progress:
                progress(index, len(self._steps))
        solutions = self._solutions()
        is_proven = all(solution.gap == 0 for solution in solutions)
        return np.array([solution.sizes for solution in solutions]) if is_proven else None
