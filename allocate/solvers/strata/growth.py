"""Growing the trees of all areas together, one stratum at a time.

At each step the prices come from the best real sizes for the strata so far. Every area then tries
the splits that lower its cost most, and moves its earlier ones to suit. It keeps a few trees, since
the best tree of six leaves need not grow from the best of five (a beam search). Nothing is random,
and nothing is proven about the strata.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.solvers.strata.demands import (
    AllStrata,
    Demands,
    real_sizes,
    shortfall,
    steadied,
)
from allocate.solvers.strata.tree import BinnedArea, Tree, rounded

_BEAM = 4  # trees that an area keeps
_WIDE_UP_TO = 10  # strata in an area. The first splits matter most, and later ones take longer.
_WIDE_AREAS = 60  # with more, the search keeps one tree for each
_DEARER = 1.1  # by how much prices must rise before an area that has stopped tries again


@dataclass(frozen=True, eq=False)
class Step:
    """The areas' trees, and what the best real sizes give with them."""

    trees: Sequence[Tree]
    moments: Sequence[Floats]  # per area, of its leaves
    prices: Floats  # (V, D)
    n: Floats  # (D,)
    shortfall: Floats  # (D,)
    objective: float


def grow(
    areas: Sequence[BinnedArea], demands: Demands, most: int, *, forced: bool = False
) -> list[Step]:
    """Step k has at most k + 1 strata in an area. Unless `forced`, each split lowers the cost."""
    growth = _Growth(areas, demands, forced)
    steps = [growth.first_step()]
    for count in range(2, most + 1):
        steps.append(growth.next_step(steps[-1], count))
    return steps


class _Growth:
    def __init__(self, areas: Sequence[BinnedArea], demands: Demands, forced: bool) -> None:
        self._areas = areas
        self._demands = demands
        self._forced = forced
        self._beams: list[list[Tree]] = [[None] for _ in areas]
        self._stopped_at: dict[int, Floats] = {}  # the prices at which a split gained nothing
        self._whole = self._strata([area.leaf_moments(None) for area in areas])
        # Where nothing has a price, a split that is forced should still do some good.
        self._token_prices = 1e-6 * ratio(np.ones(1), self._whole.terms.b * self._whole.terms.full)

    def first_step(self) -> Step:
        prices = real_sizes(self._whole, self._demands, rounds=1).prices
        return self._step([None] * len(self._areas), prices)

    def next_step(self, last: Step, count: int) -> Step:
        """The best of the beams' trees, whose splits then move to suit its own prices."""
        is_wide = count <= _WIDE_UP_TO and len(self._areas) <= _WIDE_AREAS
        moves_splits = count <= _WIDE_UP_TO or count % 3 == 0
        grown = self._grow_beams(last, _BEAM if is_wide else 1)
        if not grown:
            return last
        steps = []
        for rank in range(max(len(self._beams[d]) for d in grown)):
            trees = list(last.trees)
            for d in grown:
                trees[d] = self._beams[d][min(rank, len(self._beams[d]) - 1)]
            steps.append(self._step(trees, last.prices))
        best = reduce(self._better, steps)
        tried = best
        for _ in range(2 if is_wide else int(moves_splits)):
            prices = tried.prices + self._token_prices
            trees = list(tried.trees)
            for d in grown:
                trees[d] = self._areas[d].refined(trees[d], prices[:, d])
            tried = self._step(trees, tried.prices)
            best = self._better(best, tried)
        for d in grown:
            self._beams[d] = [best.trees[d], *self._beams[d]]
        return best

    def _grow_beams(self, last: Step, width: int) -> list[int]:
        """The areas that get another stratum. Those that gain most come first, while n has room."""
        prices = last.prices + self._token_prices
        offers = []
        for d, area in enumerate(self._areas):
            own = prices[:, d]
            if d in self._stopped_at and (own <= _DEARER * self._stopped_at[d]).all():
                continue
            beam = _next_beam(area, self._beams[d], own, width)
            before = area.terms(last.moments[d])
            after = area.terms(area.leaf_moments(beam[0])) if beam else before
            gain = before.cost(own).sum() - after.cost(own).sum()
            is_short = self._demands.n is not None and last.shortfall[d] > 0
            is_needed = is_short and after.upper.sum() > before.upper.sum()
            if beam and (self._forced or is_needed or gain > 1e-6):
                offers.append((-gain, d, beam, after.lower.sum() - before.lower.sum()))
            else:
                self._stopped_at[d] = own
        room = np.inf if self._forced or self._demands.n is None else self._demands.n
        room -= self._strata(last.moments).terms.lower.sum()
        grown = []
        for _, d, beam, added in sorted(offers, key=lambda offer: offer[:2]):
            if added <= room:
                room -= added
                self._beams[d] = beam
                grown.append(d)
        return grown

    def _strata(self, moments: Sequence[Floats]) -> AllStrata:
        return AllStrata.of(
            [area.terms(own) for area, own in zip(self._areas, moments, strict=True)]
        )

    def _step(self, trees: Sequence[Tree], prices_before: Floats) -> Step:
        demands = self._demands
        moments = [area.leaf_moments(tree) for area, tree in zip(self._areas, trees, strict=True)]
        strata = self._strata(moments)
        found = real_sizes(strata, demands)
        variance = demands.weights @ found.variance.sum(axis=1)
        return Step(
            trees,
            moments,
            steadied(found.prices, prices_before, found.variance),
            strata.by_area(found.sizes),
            shortfall(strata, demands, found),
            float(found.sizes.sum() if demands.n is None else variance),
        )

    def _better(self, first: Step, second: Step) -> Step:
        """Area by area, if each is a problem of its own."""
        is_second = best_steps([first, second], self._demands) == 1
        if is_second.all() or not is_second.any():
            return second if is_second[0] else first
        steps = [second if own else first for own in is_second]
        n = np.where(is_second, second.n, first.n)
        return Step(
            [step.trees[d] for d, step in enumerate(steps)],
            [step.moments[d] for d, step in enumerate(steps)],
            np.where(is_second, second.prices, first.prices),
            n,
            np.where(is_second, second.shortfall, first.shortfall),
            float(n.sum()),
        )


def _next_beam(area: BinnedArea, beam: Sequence[Tree], prices: Floats, width: int) -> list[Tree]:
    """The cheapest trees with one more leaf. Several are compared with their splits moved."""

    def cheapest(trees: Iterable[Tree], count: int) -> list[Tree]:
        by_cost = {rounded(area.cost(tree, prices)): tree for tree in reversed(list(trees))}
        return [by_cost[cost] for cost in sorted(by_cost)[:count]]

    grown = cheapest(
        (new for tree in beam[:width] for new in area.grown(tree, prices)), 2 * width - 1
    )
    return grown if width == 1 else cheapest((area.refined(tree, prices) for tree in grown), width)


def best_steps(steps: Sequence[Step], demands: Demands) -> Ints:
    """(D,): the step at which each area does best on the units that it was fitted to.

    It need not be the last, since every stratum takes its minimum.
    """
    areas = len(demands.rules)
    if demands.is_separable:
        ranks = [[(step.shortfall[d], step.n[d]) for step in steps] for d in range(areas)]
    else:
        ranks = [[(step.shortfall.sum(), step.objective) for step in steps]] * areas
    return np.array([own.index(min(own)) for own in ranks])
