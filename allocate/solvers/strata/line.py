"""Cuts on one column for several variables.

A weighted sum of the variables' variances is a sum over the strata, as one variance is, so
`solvers.boundaries` minimises it exactly. That solves the problem with a given n and no limits.

Under limits, the same weighted sum of the limits is one limit that every solution meets, so its
optimum is a bound (a surrogate relaxation; Glover 1968). The weights are the limits' prices. Where
that leaves a gap in a single area, all cuts and sizes that the prices cannot rule out are listed.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.boundaries import paths
from allocate.solvers.boundaries.search import NoCuttingError, StrataGoal, solve
from allocate.solvers.boundaries.sorted_area import SortedArea, StratumRules
from allocate.solvers.strata.demands import (
    AllStrata,
    Demands,
    StratumTerms,
    real_sizes,
    steadied,
    summed,
    unit_moments,
)
from allocate.solvers.strata.held_out import Fold, folds_of
from allocate.solvers.strata.listing import best_listed
from allocate.solvers.strata.sizes import whole_sizes

_ROUNDS = 4
_EVERY_COUNT_UP_TO = 5000  # units, beyond which fewer strata are tried only while they gain


@dataclass(frozen=True, eq=False)
class Line:
    """The N units of an area, in an order that is as good as random."""

    x: Floats
    y: Floats  # (V, N)
    rules: StratumRules

    @cached_property
    def values(self) -> Floats:
        """The distinct ones. A cut is the number of them below it."""
        return np.unique(self.x)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.x, kind="stable")

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        return self.x[self._order], self.y.take(self._order, axis=1)

    def weighted(self, weights: Floats, limit: float = np.inf) -> SortedArea:
        """With one variance: the weighted sum of the variables'."""
        x, y = self._sorted
        return SortedArea(x, y * np.sqrt(weights)[:, None], replace(self.rules, limit=limit))

    def strata_of(self, x: Floats, cuts: Sequence[int]) -> Ints:
        return np.asarray(np.searchsorted(self.values[list(cuts[1:-1])], x, side="right"))

    def terms(self, cuts: Sequence[int]) -> StratumTerms:
        x, y = self._sorted
        return StratumTerms.of_units(y, self.strata_of(x, cuts), self.rules)

    def held_out_variance(
        self, counts: Sequence[int], n: float, prices: Floats, folds: int
    ) -> Floats:
        """(counts, V): with so many strata cut at these prices, leaving out each fold in turn."""
        x, y = self._sorted
        fold_of = folds_of(len(x), folds)[self._order]
        moments = unit_moments(y)
        unbounded = replace(self.rules, max_weight=np.inf)  # so that some cuts always exist
        variance = np.zeros((len(counts), len(prices)))
        for number in range(folds):
            is_out = fold_of == number
            rest = Line(x[~is_out], y[:, ~is_out], unbounded)
            area = rest.weighted(prices)
            for row, count in enumerate(np.minimum(counts, area.length).tolist()):
                cutting = paths.cheapest(area, count, 1.0)
                assert cutting is not None
                cells = summed(moments, rest.strata_of(x, cutting.cuts) + count * is_out, 2 * count)
                fold = Fold(cells[:, :count], cells[:, count:], self.rules)
                variance[row] += fold.variance(n, prices)
        return variance


@dataclass(frozen=True, eq=False)
class LineCuts:
    """No cuts into so many strata, with any sizes, go below `bound`."""

    cuts: Sequence[tuple[int, ...]]  # per area
    prices: Floats  # (V, D)
    value: float  # infinite if no sizes meet the demands
    bound: float = 0.0


def cut_lines(lines: Sequence[Line], demands: Demands, most: int, *, forced: bool) -> LineCuts:
    """The best number of strata up to `most`, or with `forced` that many."""
    if demands.is_separable and len(lines) > 1:
        parts = [
            cut_lines([line], demands.of_area(d), most, forced=forced)
            for d, line in enumerate(lines)
        ]
        return LineCuts(
            [part.cuts[0] for part in parts],
            np.hstack([part.prices for part in parts]),
            sum(part.value for part in parts),
            sum(part.bound for part in parts),
        )
    search = _LineSearch(lines, demands)
    most = min(most, max(len(line.values) for line in lines))
    is_small = sum(len(line.x) for line in lines) <= _EVERY_COUNT_UP_TO
    found = {most: search.by_prices(most)}
    for count in () if forced else range(most - 1, 0, -1):
        found[count] = search.by_prices(count)
        if not is_small and found[count].value > found[count + 1].value:
            break
    least = min(cuts.value for cuts in found.values())
    if least == np.inf:
        return search.closed(most, found[most])
    near = (1.1 * least + (demands.n is None)) if is_small else least
    closed = [search.closed(k, cuts) for k, cuts in sorted(found.items()) if cuts.value <= near]
    return min(closed, key=lambda cuts: cuts.value)


@dataclass(frozen=True, eq=False)
class _LineSearch:
    lines: Sequence[Line]
    demands: Demands

    def _strata(self, cuts: Sequence[tuple[int, ...]]) -> AllStrata:
        return AllStrata.of([line.terms(own) for line, own in zip(self.lines, cuts, strict=True)])

    def _judged(self, cuts: Sequence[tuple[int, ...]], *, prove: bool) -> LineCuts:
        strata = self._strata(cuts)
        sizes = whole_sizes(strata, self.demands, prove=prove)
        prices = real_sizes(strata, self.demands).prices
        return LineCuts(cuts, prices, np.inf if sizes is None else sizes.value)

    def by_prices(self, count: int) -> LineCuts:
        """In turn, the best cuts at the prices, and the prices of those cuts."""
        cuts: list[tuple[int, ...]] = [(0, len(line.values)) for line in self.lines]
        prices = real_sizes(self._strata(cuts), self.demands, rounds=1).prices
        tried: dict[tuple[tuple[int, ...], ...], LineCuts] = {}
        for _ in range(_ROUNDS):
            for d, line in enumerate(self.lines):
                own = min(count, len(line.values))
                if cutting := paths.cheapest(line.weighted(prices[:, d]), own, 1.0):
                    cuts[d] = cutting.cuts
            if (key := tuple(cuts)) in tried:
                break
            tried[key] = self._judged(key, prove=False)
            strata = self._strata(cuts)
            real = real_sizes(strata, self.demands)
            prices = steadied(real.prices, prices, real.variance)
        return min(reversed(tried.values()), key=lambda cuts: cuts.value)

    def closed(self, count: int, best: LineCuts) -> LineCuts:
        """The best cuts that the exact searches find, with their bound."""
        demands = self.demands
        best = self._judged(best.cuts, prove=True)
        weights = best.prices.sum(axis=1) if demands.n is None else demands.weights

        def weighted(limits: Floats) -> float:
            return float(weights[weights > 0] @ limits[weights > 0]) if weights.any() else np.inf

        areas = [
            line.weighted(weights, weighted(demands.area_limits[:, d]))
            for d, line in enumerate(self.lines)
        ]
        goal = StrataGoal(demands.n, np.inf if demands.n else weighted(demands.total_limits))
        bound = 0.0
        with suppress(NoCuttingError):
            solved = solve(areas, count, goal)
            if solved.meets(goal):
                other = self._judged([cutting.cuts for cutting in solved.cuttings], prove=True)
                best = min(other, best, key=lambda cuts: cuts.value)
                bound = solved.bound
        if len(self.lines) == 1 and bound * (1 + 1e-9) < best.value < np.inf:
            with suppress(paths.TooWideError):
                best = self._listed(count, best)
                bound = best.value
        return replace(best, bound=min(bound, best.value))

    def _listed(self, count: int, best: LineCuts) -> LineCuts:
        line = self.lines[0]
        real = real_sizes(self._strata(best.cuts), self.demands, rounds=200)
        variables = [line.weighted(row) for row in np.eye(len(line.y))]
        priced = line.weighted(real.prices[:, 0])
        listed = best_listed(priced, variables, count, self.demands, real, best.value)
        if listed is None:
            return best
        cuts, value = listed
        return replace(self._judged([cuts], prove=False), value=value)
