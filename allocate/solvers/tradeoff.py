"""The exact trade-off between two separable objectives.

    minimise  (sum_d f_d(x_d), sum_d g_d(x_d))  over the whole x that keep the resource.

This is the two-phase method of Ulungu and Teghem (1995). Weighted sums find the points on the
convex hull, by the dichotomic search of Aneja and Nair (1979). The points between two of them lie
in a thin band above their chord, which `enumerate_undominated` searches.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.solvers.dynamic import WORK, minimise
from allocate.solvers.resource import TOLERANCE, Solution
from allocate.solvers.scalarise import Bounded, Goal
from allocate.solvers.table import SizeTable
from allocate.solvers.undominated import distance_along, enumerate_undominated, undominated

_MANY_ITEMS = 400  # with more, a gap below _GOOD_ENOUGH ends the search
_GOOD_ENOUGH = 1e-5


@dataclass(eq=False)
class _Corner:
    """A point of the hull."""

    point: Floats
    sizes: Ints
    weights: Floats  # which found it
    bound: float  # no solution has a lower sum at these weights
    floor: float | None = None  # once known: no solution lies below the chord to the next corner


class Tradeoff:
    """Answers questions about one pair of objectives, keeping what it has found for the next."""

    def __init__(self, table: SizeTable, work: int = WORK) -> None:
        self._table = table
        self._work = work
        self.ends = [self._end(axis) for axis in (0, 1)]
        self._hull = [
            _Corner(table.evaluate(end.sizes), end.sizes, weights, end.bound)
            for end, weights in zip(self.ends, np.eye(2), strict=True)
        ]
        self.ideal = np.array([end.value for end in self.ends])
        self.nadir = np.array([self._hull[1].point[0], self._hull[0].point[1]])
        self.single = bool((self.nadir <= self.ideal * (1 + 10 * TOLERANCE)).any())

    def _end(self, axis: int) -> Solution:
        weights = np.eye(2)[axis]
        best = minimise(self._table, weights, self._work)
        ties = enumerate_undominated(self._table, weights, best.value, self._work // 10)
        if ties is None or len(ties[0]) == 0:
            return best
        sizes = ties[1][-axis]
        return Solution(sizes, float(self._table.evaluate(sizes)[axis]), best.bound)

    def _chord(self, index: int) -> Floats:
        left = self._hull[index].point
        right = self._hull[index + 1].point
        weights = np.array([left[1] - right[1], right[0] - left[0]])
        return np.asarray(weights / (weights @ left))

    def _refine(self, index: int) -> None:
        """Find a corner between two neighbours, or record that there is none."""
        left = self._hull[index]
        right = self._hull[index + 1]
        weights = self._chord(index)
        found = minimise(self._table, weights, self._work // 10)
        point = self._table.evaluate(found.sizes)
        between = left.point[0] < point[0] < right.point[0]
        between &= right.point[1] < point[1] < left.point[1]
        if between and found.value < 1 - 10 * TOLERANCE:
            self._hull.insert(index + 1, _Corner(point, found.sizes, weights, found.bound))
        else:
            left.floor = found.bound

    def best(self, goal: Goal, share: float = 1.0) -> Solution:
        """The solution that minimises the goal, searched with this share of the usual work.

        Its value is infinite if no solution meets the goal's limit.
        """
        while True:
            values = goal.value(np.array([corner.point for corner in self._hull]))
            corner = self._hull[int(values.argmin())]
            level = float(values.min())
            if self.single or level in (0, np.inf):
                return Solution(corner.sizes, level, level)
            inner = self._hull[1:-1]
            if corner in inner:
                lowest = _lowest_level(goal, corner.weights, corner.bound, level)
                found = Solution(corner.sizes, level, lowest)
                if found.gap <= (_GOOD_ENOUGH if len(corner.sizes) > _MANY_ITEMS else 0):
                    return found
            index = sum(not goal.wants_lower_first(c.point, c.weights) for c in inner)
            if (floor := self._hull[index].floor) is not None:
                known = Solution(corner.sizes, level, 0.0)
                return self._search(goal, self._chord(index), floor, known, int(self._work * share))
            self._refine(index)

    def _search(
        self, goal: Goal, weights: Floats, floor: float, known: Solution, work: int
    ) -> Solution:
        """Search ever thicker bands, until one holds all that could beat the best so far."""
        sizes = known.sizes
        level = known.value
        searched = floor
        depth = (goal.reach(weights, level) - floor) / 16
        while (needed := goal.reach(weights, level)) > searched + TOLERANCE:
            ceiling = min(needed, floor + depth)
            band = enumerate_undominated(self._table, weights, ceiling, work)
            if band is None:
                return Solution(sizes, level, _lowest_level(goal, weights, searched, level))
            values = goal.value(band[0])
            if len(values) and values.min() < level:
                sizes = band[1][values.argmin()]
                level = float(values.min())
            searched = ceiling
            depth = depth * 3
        return Solution(sizes, level, level)

    def spread(self, count: int, axis: int, progress: Progress | None = None) -> list[Solution]:
        """Up to `count` epsilon-constraint optima, evenly spaced along the front, ends included."""
        if self.single:
            return [self.ends[int(self.nadir[0] <= self.ideal[0] * (1 + 10 * TOLERANCE))]]
        found = {tuple(self._table.evaluate(end.sizes)): end for end in self.ends}
        places = np.linspace(0, 1, count)[1:-1].tolist()
        # The hull's length settles as corners are added, so the first round only refines it.
        for place in places:
            self._limit_near(place, 1 / count, axis)
        closed: set[tuple[float, ...]] = set()
        while len(found) < count:
            limit = (
                self._limit_near(places.pop(), 0.2 / count, axis)
                if places
                else self._widest_gap(sorted(found), axis, closed)
            )
            if limit is None:
                break
            solution = self.best(Bounded(axis, limit), share=min(1.0, 8 / len(self.ends[0].sizes)))
            point = tuple(self._table.evaluate(solution.sizes))
            known = np.array(list(found))
            if not (np.abs(known - point) <= 10 * TOLERANCE * known).all(axis=1).any():
                found[point] = solution
            if progress:
                progress(len(found), count)
        points = list(found)
        return [found[points[row]] for row in undominated(np.array(points))]

    def _limit_near(self, place: float, within: float, axis: int) -> float:
        """A limit at this share of the hull's length; a corner's own value if one is `within`.

        A corner is the optimum under its own value as the limit, which needs no further search.
        """
        while True:
            corners = np.array([corner.point for corner in self._hull])
            along = self._along(list(corners))
            along /= along[-1]
            nearest = int(np.abs(along - place).argmin())
            if abs(along[nearest] - place) <= within:
                return float(corners[nearest, axis])
            index = int(np.searchsorted(along, place)) - 1
            if self._hull[index].floor is not None:
                return float(np.interp(place, along, corners[:, axis]))
            self._refine(index)

    def _along(self, points: list[Floats]) -> Floats:
        """Distance along a chain of points, with both axes scaled to the front's range."""
        shown = np.array(points)
        shown[:, 0] = np.sqrt(shown[:, 0])
        return distance_along(shown)

    def _widest_gap(
        self, points: list[tuple[float, ...]], axis: int, closed: set[tuple[float, ...]]
    ) -> float | None:
        """A limit not yet tried: the middle of the widest gap, then just inside its far end."""
        lengths = np.diff(self._along([np.array(point) for point in points]))
        for gap in np.argsort(-lengths):
            near, far = sorted((points[gap][axis], points[gap + 1][axis]))
            for limit in ((near + far) / 2, far * (1 - 100 * TOLERANCE)):
                if (near, limit) not in closed:
                    closed.add((near, limit))
                    return float(limit)
        return None

    def complete(self, most: int, progress: Progress | None = None) -> Ints | None:
        """The sizes (m, D) of every non-dominated point, or None if that is out of reach."""
        if self.single:
            return self.spread(1, 0)[0].sizes[None]
        index = 0
        while index < len(self._hull) - 1:
            if self._hull[index].floor is None:
                self._refine(index)
            else:
                index += 1
        points = np.array([corner.point for corner in self._hull])
        found = [np.array([corner.sizes for corner in self._hull])]
        rows = np.arange(len(points))  # where each point's sizes stand among those found
        searched = np.empty((0, 3))  # weights and ceiling of each band
        for index, (left, right) in enumerate(pairwise(self._hull)):
            weights = self._chord(index)
            depth = 0.0
            while True:
                # An unknown point would lie below the outer corner of two known neighbours.
                outer = np.column_stack([points[1:, 0], points[:-1, 1]])
                outer = outer[(outer[:, 0] > left.point[0]) & (outer[:, 1] > right.point[1])]
                covered = outer @ searched[:, :2].T <= searched[:, 2] + TOLERANCE
                outer = outer[~covered.any(axis=1)]
                if len(outer) == 0:
                    break
                needed = float((outer @ weights).max()) - 1
                depth = min(needed, depth * 3 if depth else needed / (4 if len(outer) == 1 else 1))
                band = enumerate_undominated(self._table, weights, 1 + depth, self._work)
                if band is None or len(points) > most:
                    return None
                searched = np.vstack([searched, [*weights, 1 + depth]])
                rows = np.append(rows, sum(map(len, found)) + np.arange(len(band[0])))
                found.append(band[1])
                best = undominated(points := np.vstack([points, band[0]]))
                points = points.take(best, axis=0)
                rows = rows[best]
            if progress:
                progress(index + 1, len(self._hull) - 1)
        return np.vstack(found)[rows] if all(end.gap == 0 for end in self.ends) else None


def _lowest_level(goal: Goal, weights: Floats, floor: float, level: float) -> float:
    """A level that the goal cannot go below where the weighted sum is at least `floor`."""
    if goal.reach(weights, level) <= floor * (1 + TOLERANCE):
        return level
    return min(goal.lowest(weights, floor), level)
