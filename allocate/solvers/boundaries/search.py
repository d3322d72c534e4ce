"""Optimum stratification: the cuts and the whole sample sizes together, for one area or several.

    minimise  V = sum_h N_h^2 S_h^2 (1 / n_h - 1 / N_h)  subject to  sum_h n_h = n,

or the least n with V within a limit. The first is the problem of Dalenius (1950), and the second
that of Lavallée and Hidiroglou (1988). Response rates and design effects enter through V_h.

A Lagrange multiplier on n, the `price`, parts the problem into one shortest path per area. The
price is searched for, and gives a good solution and a lower bound. Whatever lies between the two is
then listed, which proves the optimum unless there is too much of it.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Ints
from allocate.solvers.boundaries import paths
from allocate.solvers.boundaries.sorted_area import Cutting, SortedArea

EXACT_UP_TO = 20_000
"""With more distinct values, the search stops at a small gap."""

# Shares of the variance. The standard error moves half as much, and the least n as much.
_GAP_AT_N = 1.7e-3
_GAP_AT_LIMIT = 6e-4
_THINNED = 24
_SLACK = 1 + 1e-12


@dataclass(frozen=True)
class StrataGoal:
    """The least variance with `n` units, or else the least n with a variance up to `limit`."""

    n: int | None = None
    limit: float = math.inf


@dataclass(frozen=True)
class Solved:
    cuttings: tuple[Cutting, ...]
    price: float = 1.0
    bound: float = 0.0  # on what the goal minimises

    @property
    def n(self) -> int:
        return sum(cutting.n for cutting in self.cuttings)

    @property
    def variance(self) -> float:
        return math.fsum(cutting.variance for cutting in self.cuttings)

    def meets(self, goal: StrataGoal) -> bool:
        return self.variance <= goal.limit * _SLACK if goal.n is None else self.n == goal.n


class NoCuttingError(Exception):
    """No cutting of an area keeps its rules. `variance` is the least within its bounds, if any."""

    def __init__(self, area: int, variance: float | None) -> None:
        self.area = area
        self.variance = variance


def solve(
    areas: Sequence[SortedArea], count: int, goal: StrataGoal, *, prove: bool = True
) -> Solved:
    """The best `count` strata per area. If the goal cannot be met, the nearest comes back."""
    floors: list[Solved | None] = []
    shared = goal != StrataGoal()
    for k, area in enumerate(areas):
        floor = None
        if paths.cheapest(area, min(count, area.length), 1.0) is None:
            raise NoCuttingError(k, None)
        if area.rules.limit < math.inf or not shared:
            own = StrataGoal(limit=min(area.rules.limit, area.most_variance))
            floor = _BoundarySearch([area], count, own, [None]).run(prove)
            if not floor.meets(own):
                raise NoCuttingError(k, floor.variance)
        floors.append(floor)
    if shared:
        limit = min(goal.limit, sum(area.most_variance for area in areas))
        return _BoundarySearch(areas, count, replace(goal, limit=limit), floors).run(prove)
    apart = [floor for floor in floors if floor]
    return Solved(tuple(f.cuttings[0] for f in apart), bound=sum(f.bound for f in apart))


@dataclass
class _BoundarySearch:
    areas: Sequence[SortedArea]
    count: int
    goal: StrataGoal
    floors: Sequence[Solved | None]  # each area's least sample under its own limit

    def run(self, prove: bool) -> Solved:
        sides, price = self._find_price(1e-6 if prove else 1e-3)
        best = replace(min(map(self._adjust, sides), key=self._rank), price=price)
        if best.meets(self.goal) and self.goal.n is not None and best.variance <= 0:
            return best
        return self._close(best) if prove else best

    def _rank(self, solved: Solved) -> tuple[float, ...]:
        if self.goal.n is not None:
            return abs(solved.n - self.goal.n), solved.variance
        return (0 if solved.meets(self.goal) else solved.variance), solved.n, solved.variance

    def _count(self, area: SortedArea) -> int:
        return min(self.count, area.length)

    def _at(self, price: float) -> Solved:
        cuttings = []
        for area, floor in zip(self.areas, self.floors, strict=True):
            cutting = None
            if floor is None or price < floor.price:
                cutting = paths.cheapest(area, self._count(area), price)
            if floor and (cutting is None or cutting.variance > area.rules.limit):
                cutting = floor.cuttings[0]
            assert cutting is not None
            cuttings.append(cutting)
        return Solved(tuple(cuttings), price)

    def _find_price(self, tolerance: float) -> tuple[list[Solved], float]:
        """The solutions on either side of the goal, and the price at which they cost the same."""
        goal = self.goal
        spread = sum(float(np.sqrt(area.between((0, area.length)).a[0])) for area in self.areas)
        spread = spread / (2 * self.count) or 1.0
        price = (spread / goal.n if goal.n else min(goal.limit / spread, spread)) ** 2 or 1.0
        sides: dict[bool, Solved] = {}  # by whether the sample is too small
        far = True  # whether they are too far apart to aim between them
        for step in range(60):
            found = self._at(price)
            if not far:
                known = sum(cutting.cost(price) for cutting in sides[True].cuttings)
                if (
                    known - found.variance - price * found.n
                    <= tolerance * found.variance + paths.NOISE * known
                ):
                    return [*sides.values(), found], price
            if found.n == goal.n:
                return [found], price
            short = found.n < goal.n if goal.n else found.variance > goal.limit
            sides[short] = found
            if len(sides) == 2:
                few = sides[True]
                many = sides[False]
                if many.n <= few.n or many.variance >= few.variance:
                    break
                price = (few.variance - many.variance) / (many.n - few.n)
                if far := few.price > 100 * many.price:
                    price = math.sqrt(few.price) * math.sqrt(many.price)
            elif step > 9 or (short and found.variance <= 0):
                break
            else:
                # n goes as the price to the power -1/2. Aim past the goal, further each time.
                off = found.n / goal.n if goal.n else goal.limit / max(found.variance, 1e-300)
                past = 1.02 ** (3.0 ** min(step, 6))
                price *= min(max(off, 0.1), 10) ** 2 * (1 / past if short else past)
        return list(sides.values()), sides.get(False, found).price

    def _adjust(self, solved: Solved) -> Solved:
        """The best sizes at these cuts, by adding the best units or dropping the worst."""
        goal = self.goal
        cuttings = solved.cuttings
        n = solved.n
        variance = solved.variance
        sign = 1 if (n < goal.n if goal.n else variance > goal.limit * _SLACK) else -1
        strata = [area.between(c.cuts) for area, c in zip(self.areas, cuttings, strict=True)]
        sizes = [list(c.sizes) for c in cuttings]
        own = [c.variance for c in cuttings]
        queue: list[tuple[float, int, int, int]] = []

        def offer(k: int, h: int) -> None:
            size = sizes[k][h]
            if strata[k].lower[h] <= size + sign <= strata[k].upper[h]:
                change = float(strata[k].b[h] * strata[k].full[h]) * (1 / (size + sign) - 1 / size)
                heapq.heappush(queue, (change, sign * size, k, h))

        for k, listed in enumerate(sizes):
            for h in range(len(listed)):
                offer(k, h)
        while queue and n != goal.n:
            change, _, k, h = heapq.heappop(queue)
            after = variance if sign > 0 else variance + change
            if goal.n is None and (after <= goal.limit * _SLACK) == (sign > 0):
                break
            if self.floors[k] is None or own[k] + change <= self.areas[k].rules.limit * _SLACK:
                sizes[k][h] += sign
                n = n + sign
                variance = variance + change
                own[k] = own[k] + change
                offer(k, h)
        changed = zip(self.areas, cuttings, sizes, strict=True)
        return Solved(tuple(area.cutting(c.cuts, np.array(new)) for area, c, new in changed))

    def _close(self, best: Solved) -> Solved:
        """Bound the optimum, and list what could beat the best so far."""
        goal = self.goal
        price = best.price
        exact = sum(area.length for area in self.areas) <= EXACT_UP_TO
        gap = 0.0 if exact else _GAP_AT_N if goal.n else _GAP_AT_LIMIT
        parts = [
            _Part(area, self._count(area), price, floor, cutting, gap)
            for area, floor, cutting in zip(self.areas, self.floors, best.cuttings, strict=True)
        ]
        bound = sum(part.bound for part in parts)
        scale = best.variance + price * best.n
        # A better solution has a cost up to this. One that the search missed may have any.
        ceiling = scale if goal.n else max(scale, goal.limit + price * (best.n - 1))
        if not best.meets(goal):
            small = sum(area.length for area in self.areas) < 200
            ceiling = goal.limit + price * (goal.n or best.n) if small else bound
        known = bound if all(part.complete for part in parts) else sum(p.known for p in parts)
        slack = max(ceiling - known, 0.0)
        for _ in range(8):
            try:
                listed = [part.choices(slack) for part in parts]
                found = self._combine([choices for choices, _ in listed], price, known + slack)
            except paths.TooWideError:
                slack = min(slack, scale) / 4
                continue
            best = min([best, *found], key=self._rank)
            if known == bound and all(complete for _, complete in listed):
                bound += slack
            break
        if goal.n is not None:
            least = bound - price * goal.n
            proven = best.variance - least <= 100 * paths.NOISE * scale
            return replace(best, price=price, bound=best.variance if proven else least)
        floors = sum(int(floor.bound) for floor in self.floors if floor)
        # Nothing is left at the cost `bound` itself, which was listed.
        beyond = (bound - goal.limit) / price
        least = (
            math.floor(beyond + 1e-6) + 1
            if bound >= ceiling * (1 - paths.NOISE)
            else math.ceil(beyond - 1e-6)
        )
        return replace(best, price=price, bound=min(best.n, max(least, floors)))

    def _combine(self, listed: list[list[Cutting]], price: float, ceiling: float) -> list[Solved]:
        """The best choice of one cutting per area, if any meets the goal."""
        least = [min((cutting.cost(price) for cutting in own), default=math.inf) for own in listed]
        if math.inf in least:
            return []
        history = [paths.START]
        room = ceiling * (1 + paths.NOISE) - sum(least)
        for own, cost in zip(listed, least, strict=True):
            n = np.array([c.n for c in own])
            variance = np.array([c.variance for c in own])
            steps = paths.PartialSolutions(0 * n, n, variance, 0 * n, 0 * n)
            history.append(paths.extend(history[-1], steps, price, np.array([room := room + cost])))
        last = history[-1]
        goal = self.goal
        meets = last.n == goal.n if goal.n else last.variance <= goal.limit * _SLACK
        picks = (paths.trace(history[1:], int(partial)) for partial in np.flatnonzero(meets)[:1])
        return [Solved(tuple(own[k] for own, k in zip(listed, p, strict=True))) for p in picks]


class _Part:
    """One area's share of the bound. Where its own limit binds, it has a lower price of its own."""

    def __init__(
        self,
        area: SortedArea,
        count: int,
        price: float,
        floor: Solved | None,
        best: Cutting,
        gap: float,
    ) -> None:
        self.area = area
        self._count = count
        self._best = best
        self._limit = math.inf if floor is None else area.rules.limit * _SLACK
        self._price = price if floor is None else min(price, floor.price)
        self._rest = 0.0 if floor is None else (price - self._price) * floor.bound
        cheap = paths.cheapest(area, count, self._price) or best
        self._cost = min(cutting.cost(self._price) for cutting in (cheap, best))
        tolerance = gap * best.variance if gap else -1.0
        self._narrowed = paths.narrow(area, count, self._price, self._cost, tolerance)
        self.complete = self._narrowed.complete
        if self.complete:
            self._cost = self._narrowed.bound
        self.bound = self._narrowed.bound + self._rest
        self.known = self._cost + self._rest

    def choices(self, slack: float) -> tuple[list[Cutting], bool]:
        """The cuttings within `slack` of its best cost, and whether they are all."""
        ceiling = self._cost + slack
        narrowed = self._narrowed
        if narrowed.complete:
            narrowed = paths.narrow(self.area, self._count, self._price, ceiling, -1.0)
        layers = narrowed.layers
        if not narrowed.complete:
            layers = list(map(_thinned, layers, self._best.cuts))
        found = paths.choices(self.area, layers, self._price, ceiling)
        return [c for c in found if c.variance <= self._limit], narrowed.complete


def _thinned(cuts: Ints, kept: int) -> Ints:
    return np.union1d(cuts[:: len(cuts) // _THINNED + 1], [kept])
