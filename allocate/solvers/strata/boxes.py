"""Boxes on several columns: the trees, how far to grow them, and how they do on held-out units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.solvers.strata.demands import Demands, parts_of, summed
from allocate.solvers.strata.growth import Step, best_steps, grow
from allocate.solvers.strata.held_out import Fold, first_good_enough, fold_count, folds_of
from allocate.solvers.strata.tree import BinnedArea, Tree, leaf_count, leaf_of

SEARCHED = 20_000
"""Of a larger frame, about so many units are searched on. All units give the figures."""
_SEARCHED_IN_AN_AREA = 4000


@dataclass(frozen=True, eq=False)
class BoxSearch:
    """The units of each area come in an order that is as good as random."""

    areas: Sequence[BinnedArea]
    demands: Demands
    most: int  # strata in an area
    forced: bool  # whether to make them all
    progress: Progress | None = None

    @cached_property
    def _thinning(self) -> list[Floats]:
        units = sum(area.bins.shape[1] for area in self.areas)
        return [
            _thinning(area, max(SEARCHED * area.bins.shape[1] / units, _SEARCHED_IN_AN_AREA))
            for area in self.areas
        ]

    @cached_property
    def _searched(self) -> list[BinnedArea]:
        searched = []
        for area, weight in zip(self.areas, self._thinning, strict=True):
            kept = area.part(weight > 0)
            searched.append(replace(kept, moments=kept.moments * weight[weight > 0]))
        return searched

    @cached_property
    def steps(self) -> list[Step]:
        return grow(self._searched, self.demands, self.most, forced=self.forced)

    @cached_property
    def best_as_fitted(self) -> Ints:
        """(D,): a step for each area."""
        if self.forced:
            return np.full(len(self.areas), self.most - 1)
        return best_steps(self.steps, self.demands)

    def trees(self, chosen: Ints) -> list[Tree]:
        return [self.steps[k].trees[d] for d, k in enumerate(chosen)]

    @cached_property
    def _folds(self) -> int:
        return fold_count(sum(area.bins.shape[1] for area in self.areas), len(self.areas))

    @cached_property
    def _without_fold(self) -> list[list[Step]]:
        """The same search, with each fold left out in turn."""
        most = int(self.best_as_fitted.max()) + 1
        found = []
        for fold in range(self._folds):
            if self.progress:
                self.progress(fold, self._folds)
            rest = []
            for area in self._searched:
                own = area.part(folds_of(area.bins.shape[1], self._folds) != fold)
                raised = area.moments[0].sum() / own.moments[0].sum()
                rest.append(replace(own, moments=own.moments * raised, raised=raised))
            found.append(grow(rest, self.demands, most, forced=self.forced))
        if self.progress:
            self.progress(self._folds, self._folds)
        return found

    @cached_property
    def best_held_out(self) -> Ints:
        """(D,): the first step whose held-out variance is next to the least, at the same n."""
        chosen = self.best_as_fitted.copy()
        for d, last in enumerate(self.best_as_fitted):
            if self.forced or last == 0:
                continue
            aim = self.steps[last]
            scores = np.full(last + 1, np.inf)
            for k, step in enumerate(self.steps[: last + 1]):
                if k == last or self._can_take(d, step, aim.n[d]):
                    variance = self._held_out(self._searched[d], d, k, aim.n[d], aim.prices[:, d])
                    scores[k] = aim.prices[:, d] @ variance
            chosen[d] = first_good_enough(scores)
        return chosen

    def _can_take(self, d: int, step: Step, n: float) -> bool:
        """Whether the area's bounds allow n units in this step's strata, and meet its limits."""
        terms = self._searched[d].terms(step.moments[d])
        least = terms.variance(terms.upper).sum(axis=1)
        has_room = (terms.lower <= terms.upper).all() and terms.upper.sum() >= n * (1 - 1e-9)
        return bool(has_room and (least <= self.demands.area_limits[:, d]).all())

    def held_out_variance(self, chosen: Ints, n: Floats) -> Floats:
        """(V, D): of the areas' totals, with the strata of these steps and these sizes."""
        return np.column_stack(
            [
                self._held_out(area, d, k, n[d], self.steps[k].prices[:, d])
                for d, (area, k) in enumerate(zip(self.areas, chosen, strict=True))
            ]
        )

    def _held_out(self, area: BinnedArea, d: int, k: int, n: float, prices: Floats) -> Floats:
        searched = self._searched[d].bins.shape[1]
        fold_of = folds_of(area.bins.shape[1], self._folds)
        if area.bins.shape[1] > searched:  # those that were searched on keep their folds
            fold_of[self._thinning[d] > 0] = folds_of(searched, self._folds)
        variance = np.zeros(len(prices))
        for number, steps in enumerate(self._without_fold):
            # Where n is too small for a fold's strata, it has those of an earlier step.
            for step in steps[k::-1]:
                tree = step.trees[d]
                count = leaf_count(tree)
                cell = leaf_of(tree, area.bins) + count * (fold_of == number)
                moments = summed(area.moments, cell, 2 * count)
                fold = Fold(moments[:, :count], moments[:, count:], area.rules)
                if fold.fewest <= n * 1.02 + 0.5:
                    break
            variance += fold.variance(n, prices)
        return variance


def _thinning(area: BinnedArea, wanted: float) -> Floats:
    """(N,): the weights of a systematic sample of at most `wanted` units, and 0 for the others.

    Units far from the median of some y are likelier to be in it, and the farthest are certain.
    """
    count, centred, squares = parts_of(area.moments)
    if len(count) <= wanted:
        return count
    share = count / len(count)
    for distance in (np.abs(centred), squares):
        share += (distance / np.maximum(distance.sum(axis=1, keepdims=True), 1e-300)).mean(0) / 2
    probability = np.minimum(share * (wanted / share.sum()), 1)
    is_kept = np.diff(np.floor(np.cumsum(probability) + 0.5), prepend=0) > 0
    weight = is_kept / probability
    is_open = probability < 1
    weight[is_open] *= is_open.sum() / weight[is_open].sum()
    return np.asarray(weight)
