"""Strata for several x or several y, with sizes that meet the request, or why none do."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.data.labels import label_text, name_some
from allocate.errors import InfeasibleError
from allocate.methods.stratify.boxes import binned, box_cells, boxes_of
from allocate.methods.stratify.units import UnitsToCut
from allocate.solvers.strata.boxes import BoxSearch
from allocate.solvers.strata.demands import AllStrata, Demands, StratumTerms
from allocate.solvers.strata.held_out import first_good_enough, fold_count
from allocate.solvers.strata.line import Line, cut_lines
from allocate.solvers.strata.sizes import SLACK, WholeSizes, whole_sizes
from allocate.solvers.strata.tree import leaf_count, leaf_of

_FEWER_TRIED = 4  # numbers of strata, beside the plan's


@dataclass(frozen=True, eq=False)
class FoundStrata:
    """The strata of all areas."""

    of_units: Sequence[Ints]  # per area, each unit's stratum
    strata: AllStrata
    cells: Sequence[dict[str, Any]]  # each stratum's bounds, as columns of the plan
    # From the areas' sample sizes: their (V, D) variances on held-out units, and any advice.
    held_out: Callable[[Floats], tuple[Floats, tuple[str, ...]]]
    bound: float = 0.0  # on the objective, for any cuts into so many strata
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class StrataSearch:
    frame: UnitsToCut
    most: int  # strata in an area
    forced: bool  # whether to make them all
    progress: Progress | None = None

    def solve(self, demands: Demands) -> tuple[FoundStrata, WholeSizes]:
        n = demands.n
        if n is not None and n > (population := int(self.frame.areas.population.sum())):
            raise InfeasibleError(
                f"n = {n:,} is more than the population has. The largest possible n is "
                f"{population:,}.",
                population,
                parameter="n",
            )
        for found in self._candidates(demands):
            if (sizes := whole_sizes(found.strata, demands)) is not None:
                return found, sizes
        if n is None:
            raise self._out_of_reach(found.strata, demands)
        if n > (most := int(found.strata.terms.upper.sum())):
            raise InfeasibleError(
                f"n = {n:,} is more than the {most:,} that the maximum sizes allow in the strata "
                "found. Lower `n=`, or raise `maximum=` or `strata=`.",
                most,
                parameter="n",
            )
        found, fewest = self.solve(replace(demands, n=None))
        if (sizes := whole_sizes(found.strata, demands)) is not None:
            return replace(found, bound=0.0), sizes
        raise InfeasibleError(
            f"The strata, with their bounds and limits, need more than n = {n:,}. The smallest n "
            f"found is {int(fewest.value):,}; use that, or ask for less.",
            int(fewest.value),
            parameter="n",
        )

    def _candidates(self, demands: Demands) -> Iterator[FoundStrata]:
        """The strata to try, in the order of preference."""
        if self.frame.is_one_measure:
            yield self._cuts(demands)
            return
        frame = self.frame
        areas = [
            binned(x, y, frame.columns, rules)
            for x, y, rules in zip(frame.x, frame.y, demands.rules, strict=True)
        ]
        search = BoxSearch(areas, demands, self.most, self.forced, self.progress)
        fitted = search.best_as_fitted
        chosen = fitted if frame.knows_y else search.best_held_out
        yield self._boxes(search, chosen)
        if (chosen != fitted).any():
            note = "Some strata gain nothing on held-out units, but the limits need them."
            found = self._boxes(search, fitted)
            yield replace(found, notes=(note, *found.notes))
        # The search rounds no size, and in a large frame it counts the units from a sample.
        if (fitted < self.most - 1).any():
            yield self._boxes(search, np.full_like(fitted, self.most - 1))

    def _all_strata(self, of_units: Sequence[Ints], demands: Demands) -> AllStrata:
        areas = zip(self.frame.y, of_units, demands.rules, strict=True)
        return AllStrata.of([StratumTerms.of_units(*area) for area in areas])

    def _boxes(self, search: BoxSearch, chosen: Ints) -> FoundStrata:
        frame = self.frame
        trees = search.trees(chosen)
        of_units = []
        cells = []
        for tree, area, x in zip(trees, search.areas, frame.x, strict=True):
            of_units.append(leaf_of(tree, area.bins))
            boxes = boxes_of(tree, x, area.bins, frame.columns)
            cells += [box_cells(box, frame.columns) for box in boxes]
        counts = np.array(list(map(leaf_count, trees)))
        is_pruned = counts < list(map(leaf_count, search.trees(search.best_as_fitted)))
        notes = self._on_fewer(is_pruned, "gain nothing on held-out units")
        notes += self._on_fewer((counts < self.most) & ~is_pruned, "gain nothing")

        def held_out(n: Floats) -> tuple[Floats, tuple[str, ...]]:
            return search.held_out_variance(chosen, n), ()

        strata = self._all_strata(of_units, search.demands)
        return FoundStrata(of_units, strata, cells, held_out, notes=notes)

    def _cuts(self, demands: Demands) -> FoundStrata:
        frame = self.frame
        lines = [
            Line(x[0], y, rules)
            for x, y, rules in zip(frame.x, frame.y, demands.rules, strict=True)
        ]
        found = cut_lines(lines, demands, self.most, forced=self.forced)
        pairs = list(zip(lines, found.cuts, strict=True))
        of_units = [line.strata_of(line.x, cuts) for line, cuts in pairs]
        cells = [
            {"lower": line.values[start], "upper": line.values[end - 1]}
            for line, cuts in pairs
            for start, end in pairwise(cuts)
        ]
        counts = np.array([len(cuts) - 1 for cuts in found.cuts])
        held_out = partial(_held_out_cuts, lines, counts, found.prices)
        notes = self._on_fewer(counts < self.most, "gain nothing")
        strata = self._all_strata(of_units, demands)
        return FoundStrata(of_units, strata, cells, held_out, found.bound, notes)

    def _on_fewer(self, has_fewer: Ints, why: str) -> tuple[str, ...]:
        if not has_fewer.any():
            return ()
        where = f" in {name_some(self.frame.labels[has_fewer])}" * bool(self.frame.roles.area)
        start = f"There are fewer than {self.most} strata{where}, since"
        if self.forced:
            return (f"{start} the values of `x=` allow no more.",)
        return (f"{start} more would {why}. To make them anyway, give `all_strata=True`.",)

    def _out_of_reach(self, strata: AllStrata, demands: Demands) -> InfeasibleError:
        frame = self.frame
        _, _, lower, upper = strata.terms

        def in_area(d: int) -> str:
            return f" in '{label_text(frame.labels[d])}'" * bool(frame.roles.area)

        if (lower > upper).any():
            return InfeasibleError(
                f"No {self.most} strata were found{in_area(strata.area[(lower > upper).argmax()])} "
                "that keep both `maximum=` and the cap on the weights. Raise the maximum or "
                "`strata=`, or loosen `max_weight=` or `take_all=`."
            )
        least = strata.variance(upper)
        usage = least / demands.area_limits
        if usage.max() > SLACK:
            v, d = np.argwhere(usage == usage.max())[0]
            cv = math.sqrt(least[v, d]) / frame.areas.totals[v, d]
            where = in_area(d)
        else:
            v = (least.sum(axis=1) / demands.total_limits).argmax()
            cv = math.sqrt(least[v].sum()) / frame.areas.totals[v].sum()
            where = " in the population"
        cv = math.ceil(cv * 1e5) / 1e5
        return InfeasibleError(
            f"No sample was found that meets the CV limit for '{frame.roles.y[v]}'{where}. With "
            f"the maximum sizes and the response rate, the strata found give {cv:.3%}. Allow more "
            "than that, or more strata.",
            cv,
        )


def _held_out_cuts(
    lines: Sequence[Line], counts: Ints, prices: Floats, n: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """Cuts on one measure are the exact optimum, so held-out units only advise on their number."""
    folds = fold_count(sum(len(line.x) for line in lines), len(lines))
    tried = np.unique(np.linspace(1, counts.max(), _FEWER_TRIED + 1).round().astype(np.int64))
    by_area = [
        line.held_out_variance(tried.clip(max=count).tolist(), size, own, folds)
        for line, count, size, own in zip(lines, counts, n, prices.T, strict=True)
    ]
    variance = np.stack(by_area, axis=-1)  # (tried, V, D)
    enough = tried[first_good_enough((variance * prices).sum(axis=(1, 2)))]
    advice = f"On held-out units, `strata={enough}` does as well at the same n."
    return variance[-1], (advice,) if enough < counts.max() else ()
