"""Growing the trees of all areas together, one stratum at a time.

At each step the prices come from the best real sizes for the strata so far. Every area then makes
the split that lowers its cost most, and moves its earlier cuts to suit. This is a greedy search,
which proves nothing about the strata.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.strata.demands import (
    AllStrata,
    Demands,
    real_sizes,
    shortfall,
    steadied,
)
from allocate.solvers.strata.tree import BinnedArea, Tree

_EVERY_STEP = 10  # beyond so many strata, the cuts are moved at every third step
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
    trees: list[Tree] = [None] * len(areas)
    moments = [area.leaf_moments(None) for area in areas]
    whole = _strata(areas, moments)
    # Where nothing has a price, a split that is forced should still be one that does some good.
    token = 1e-6 / np.maximum(whole.terms.b * whole.terms.full, 1e-200)
    prices = real_sizes(whole, demands, rounds=1).prices
    steps = [_step(areas, demands, trees, moments, prices)]
    stopped_at = np.zeros_like(prices)
    for count in range(2, most + 1):
        last = steps[-1]
        prices = last.prices + token * (whole.terms.b > 0)
        passes = 2 if count <= _EVERY_STEP else int(count % 3 == 0 or count == most)
        offers = []
        for d, area in enumerate(areas):
            if stopped_at[:, d].any() and (prices[:, d] <= _DEARER * stopped_at[:, d]).all():
                continue
            tree: Tree = area.grown(last.trees[d], prices[:, d])
            for _ in range(passes):
                tree = area.refined(tree, prices[:, d])
            leaves = area.leaf_moments(tree)
            before = area.terms(last.moments[d])
            after = area.terms(leaves)
            gain = before.cost(prices[:, d]).sum() - after.cost(prices[:, d]).sum()
            has_room = demands.n is not None and last.shortfall[d] > 0  # n may be above the maxima
            is_needed = has_room and after.upper.sum() > before.upper.sum()
            if tree is not None and (forced or is_needed or gain > 1e-6):
                offers.append((-gain, d, tree, leaves, after.lower.sum() - before.lower.sum()))
            else:
                stopped_at[:, d] = prices[:, d]
        trees = list(last.trees)
        moments = list(last.moments)
        room = np.inf if forced or demands.n is None else demands.n
        room -= _strata(areas, moments).terms.lower.sum()
        for _, d, tree, leaves, added in sorted(offers, key=lambda offer: offer[:2]):
            if added <= room:
                room -= added
                trees[d] = tree
                moments[d] = leaves
        steps.append(_step(areas, demands, trees, moments, last.prices) if offers else last)
    return steps


def _strata(areas: Sequence[BinnedArea], moments: Sequence[Floats]) -> AllStrata:
    return AllStrata.of([area.terms(own) for area, own in zip(areas, moments, strict=True)])


def _step(
    areas: Sequence[BinnedArea],
    demands: Demands,
    trees: Sequence[Tree],
    moments: Sequence[Floats],
    prices_before: Floats,
) -> Step:
    strata = _strata(areas, moments)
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
