"""Cuts and whole sample sizes together, for one line or several that share a sample.

A price per unit parts the problem into one shortest path a line. The price is searched for, and
gives a good solution and a lower bound. Whatever lies between the two is then listed, which proves
the optimum unless there is too much of it.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Ints
from allocate.solvers.boundaries import paths
from allocate.solvers.boundaries.line import Cutting, Line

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
    """No cutting of a line keeps its rules. `variance` is the least within its bounds, if any."""

    def __init__(self, line: int, variance: float | None) -> None:
        self.line = line
        self.variance = variance


def solve(lines: Sequence[Line], count: int, goal: StrataGoal, *, prove: bool = True) -> Solved:
    """The best `count` runs a line. If the goal cannot be met, the nearest that can comes back."""
    floors: list[Solved | None] = []
    shared = goal != StrataGoal()
    for k, line in enumerate(lines):
        floor = None
        if paths.cheapest(line, min(count, line.length), 1.0) is None:
            raise NoCuttingError(k, None)
        if line.rules.limit < math.inf or not shared:
            own = StrataGoal(limit=min(line.rules.limit, line.most_variance))
            floor = _BoundarySearch([line], count, own, [None]).run(prove)
            if not floor.meets(own):
                raise NoCuttingError(k, floor.variance)
        floors.append(floor)
    if shared:
        limit = min(goal.limit, sum(line.most_variance for line in lines))
        return _BoundarySearch(lines, count, replace(goal, limit=limit), floors).run(prove)
    apart = [floor for floor in floors if floor]
    return Solved(tuple(f.cuttings[0] for f in apart), bound=sum(f.bound for f in apart))


@dataclass
class _BoundarySearch:
    lines: Sequence[Line]
    count: int
    goal: StrataGoal
    floors: Sequence[Solved | None]  # each line's least sample under its own limit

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

    def _count(self, line: Line) -> int:
        return min(self.count, line.length)

    def _at(self, price: float) -> Solved:
        cuttings = []
        for line, floor in zip(self.lines, self.floors, strict=True):
            cutting = None
            if floor is None or price < floor.price:
                cutting = paths.cheapest(line, self._count(line), price)
            if floor and (cutting is None or cutting.variance > line.rules.limit):
                cutting = floor.cuttings[0]
            assert cutting is not None
            cuttings.append(cutting)
        return Solved(tuple(cuttings), price)

    def _find_price(self, tolerance: float) -> tuple[list[Solved], float]:
        """The solutions on either side of the goal, and the price at which they cost the same."""
        goal = self.goal
        spread = sum(float(np.sqrt(line.between((0, line.length)).a[0])) for line in self.lines)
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
        runs = [line.between(c.cuts) for line, c in zip(self.lines, cuttings, strict=True)]
        sizes = [list(c.sizes) for c in cuttings]
        own = [c.variance for c in cuttings]
        queue: list[tuple[float, int, int, int]] = []

        def offer(k: int, h: int) -> None:
            size = sizes[k][h]
            if runs[k].lower[h] <= size + sign <= runs[k].upper[h]:
                change = float(runs[k].b[h] * runs[k].full[h]) * (1 / (size + sign) - 1 / size)
                heapq.heappush(queue, (change, sign * size, k, h))

        for k, listed in enumerate(sizes):
            for h in range(len(listed)):
                offer(k, h)
        while queue and n != goal.n:
            change, _, k, h = heapq.heappop(queue)
            after = variance if sign > 0 else variance + change
            if goal.n is None and (after <= goal.limit * _SLACK) == (sign > 0):
                break
            if self.floors[k] is None or own[k] + change <= self.lines[k].rules.limit * _SLACK:
                sizes[k][h] += sign
                n = n + sign
                variance = variance + change
                own[k] = own[k] + change
                offer(k, h)
        changed = zip(self.lines, cuttings, sizes, strict=True)
        return Solved(tuple(line.cutting(c.cuts, np.array(new)) for line, c, new in changed))

    def _close(self, best: Solved) -> Solved:
        """Bound the optimum, and list what could beat the best so far."""
        goal = self.goal
        price = best.price
        exact = sum(line.length for line in self.lines) <= EXACT_UP_TO
        gap = 0.0 if exact else _GAP_AT_N if goal.n else _GAP_AT_LIMIT
        parts = [
            _Part(line, self._count(line), price, floor, cutting, gap)
            for line, floor, cutting in zip(self.lines, self.floors, best.cuttings, strict=True)
        ]
        bound = sum(part.bound for part in parts)
        scale = best.variance + price * best.n
        # A better solution has a cost up to this. One that the search missed may have any.
        ceiling = scale if goal.n else max(scale, goal.limit + price * (best.n - 1))
        if not best.meets(goal):
            small = sum(line.length for line in self.lines) < 200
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
        """The best choice of one cutting a line, if any meets the goal."""
        least = [min((cutting.cost(price) for cutting in own), default=math.inf) for own in listed]
        if math.inf in least:
            return []
        history = [paths.START]
        room = ceiling * (1 + paths.NOISE) - sum(least)
        for own, cost in zip(listed, least, strict=True):
            n = np.array([c.n for c in own])
            variance = np.array([c.variance for c in own])
            steps = paths.Labels(0 * n, n, variance, 0 * n, 0 * n)
            history.append(paths.extend(history[-1], steps, price, np.array([room := room + cost])))
        last = history[-1]
        goal = self.goal
        meets = last.n == goal.n if goal.n else last.variance <= goal.limit * _SLACK
        picks = (paths.trace(history[1:], int(label)) for label in np.flatnonzero(meets)[:1])
        return [Solved(tuple(own[k] for own, k in zip(listed, p, strict=True))) for p in picks]


class _Part:
    """One line's share of the bound. Where its own limit binds, it has a lower price of its own."""

    def __init__(
        self, line: Line, count: int, price: float, floor: Solved | None, best: Cutting, gap: float
    ) -> None:
        self.line = line
        self._count = count
        self._best = best
        self._limit = math.inf if floor is None else line.rules.limit * _SLACK
        self._price = price if floor is None else min(price, floor.price)
        self._rest = 0.0 if floor is None else (price - self._price) * floor.bound
        cheap = paths.cheapest(line, count, self._price) or best
        self._cost = min(cutting.cost(self._price) for cutting in (cheap, best))
        tolerance = gap * best.variance if gap else -1.0
        self._narrowed = paths.narrow(line, count, self._price, self._cost, tolerance)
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
            narrowed = paths.narrow(self.line, self._count, self._price, ceiling, -1.0)
        layers = narrowed.layers
        if not narrowed.complete:
            layers = list(map(_thinned, layers, self._best.cuts))
        found = paths.choices(self.line, layers, self._price, ceiling)
        return [c for c in found if c.variance <= self._limit], narrowed.complete


def _thinned(cuts: Ints, kept: int) -> Ints:
    return np.union1d(cuts[:: len(cuts) // _THINNED + 1], [kept])
