"""The numbers of clusters and takes that an area's bounds allow, with their costs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.errors import InputError
from allocate.planning.two_stage.variance import AreaClusters, Components, Designs
from allocate.solvers.knapsack.options import Offer, Options, efficient, promising

PSUS, TAKE, UNITS = range(3)
"""The rows of an option's `detail`."""

_MOST_WORK = 1e9  # steps in all
_KEEPING = 100  # the steps that an option that is kept counts for
_AHEAD = 6  # times an equal share: an optimum seldom needs to rule out dearer options
_USUAL_CLUSTERS = 45  # in an area whose size a limit sets
_BLOCK = 200_000  # entries of one table of clusters by size class


@dataclass(frozen=True, eq=False)
class AreaRules:
    """What one area's sample may be, and its prices in the smallest coin."""

    clusters: AreaClusters
    least_psus: int
    least_take: int
    most_take: int
    least_units: int
    most_units: int
    most_weight: float
    psu_price: int
    unit_price: int
    rate: float
    may_grow: bool = False  # whether all of its clusters may be visited with a larger take

    @property
    def least_cost(self) -> int:
        psus = min(self.least_psus, self.clusters.total, self.most_units)
        return self.psu_price * psus + self.unit_price * max(self.least_units, psus)

    @cached_property
    def top_take(self) -> int:
        """The largest take of any option."""
        return int(self.clusters.size[0]) if self.may_grow else self.most_take

    @property
    def fullest(self) -> Designs:
        """Every cluster with the largest take, whatever the bounds."""
        clusters = self.clusters
        return clusters.designs(np.array([clusters.total]), np.array([self.top_take]))

    @property
    def reaches_census(self) -> bool:
        return self.top_take >= int(self.clusters.size[0])

    @cached_property
    def most_cost(self) -> int:
        units = min(self.most_units, self.clusters.units_at(self.top_take))
        return self.psu_price * min(self.clusters.total, units) + self.unit_price * units

    def options(self, parts: Components | None, cap: int) -> tuple[Ints, Floats, Ints]:
        """Cost, values and detail of the options up to a cost that no cheaper one beats.

        The values are the variances of the total, or without `parts` one over the units.
        """
        rows = 1 if parts is None else len(parts.effect)
        clusters = self.clusters
        found = [(np.empty(0, np.int64), np.empty((rows, 0)), np.empty((3, 0), np.int64))]
        first = min(self.least_psus, clusters.total)
        last = min(clusters.total, self.most_units, cap // (self.psu_price + self.unit_price))
        while first <= last and len(
            takes := self._takes(first, cap, self.least_take, self.most_take)
        ):
            cells = len(clusters.size) * (len(takes) if self._weighs else 1)
            # More clusters afford fewer takes, so long tables are cut where that shows.
            more = min(max(first, _BLOCK // 2 // len(takes)), _BLOCK // cells)
            psus = np.arange(first, min(first + more, last) + 1)
            found.append(self._block(parts, cap, psus, takes))
            first = int(psus[-1]) + 1
        if self.may_grow and last == clusters.total:
            larger = self._takes(last, cap, self.most_take + 1, self.top_take)
            step = max(_BLOCK // len(clusters.size), 1)
            for start in range(0, len(larger), step):
                found.append(
                    self._block(parts, cap, np.array([last]), larger[start : start + step])
                )
        cost, values, detail = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
        kept = efficient(cost, values)
        return cost[kept], values.take(kept, axis=1), detail.take(kept, axis=1)

    @property
    def few(self) -> bool:
        """Whether listing options ahead of need is quicker than listing some of them twice."""
        takes = self.most_take - self.least_take + 1
        classes = len(self.clusters.size)
        width = takes * classes if self._weighs else takes + classes
        return self.clusters.total * width <= _BLOCK // 2

    def work(self, cap: int) -> float:
        """About how many steps it takes to list the options up to a cost."""
        takes = self.most_take - self.least_take + 1
        classes = len(self.clusters.size)
        units = min(cap // self.unit_price, self.most_units)
        psus = min(self.clusters.total, units, cap // (self.psu_price + self.unit_price))
        pairs = min(psus * takes, units * (1 + math.log(takes)))
        if self.may_grow and psus == self.clusters.total:
            pairs += min(self.top_take, units)
        return pairs * (classes if self._weighs else 1) + psus * (classes + _KEEPING)

    @property
    def _weighs(self) -> bool:
        return self.clusters.enlarges or self.most_weight < np.inf

    def _takes(self, psus: int, cap: int, least: int, most: int) -> Ints:
        """Those in a range that this many clusters can have. More clusters can have no others."""
        if least == most:
            return np.array([least])
        room = min((cap - self.psu_price * psus) // self.unit_price, self.most_units)
        return np.arange(least, min(self.clusters.largest_take(psus, room), most) + 1)

    def _block(
        self, parts: Components | None, cap: int, psus: Ints, takes: Ints
    ) -> tuple[Ints, Floats, Ints]:
        designs = self.clusters.designs(psus, takes)
        units = designs.units()
        cost = self.psu_price * psus[:, None] + self.unit_price * units
        allowed = (cost <= cap) & (units >= self.least_units) & (units <= self.most_units)
        allowed &= designs.possible()
        if self.least_psus > 1:  # one random cluster beside certain ones gives no variance either
            allowed &= psus[:, None] - designs.certain != 1
        if self.most_weight < np.inf:
            allowed &= designs.largest_weight() <= self.most_weight * (1 + 1e-12)
        values = 1 / units[None] if parts is None else designs.variance(parts, self.rate)
        cells = np.flatnonzero(allowed)
        cost = cost.take(cells)
        values = values.reshape(len(values), -1).take(cells, axis=1)
        kept = np.flatnonzero(promising(cost, values))
        row, column = np.divmod(cells := cells[kept], len(takes))
        detail = np.array([psus[row], takes[column], units.take(cells)])
        return cost[kept], values.take(kept, axis=1), detail


class Listing:
    """The options of all areas. What has been listed once is kept."""

    def __init__(
        self, rules: list[AreaRules], parts: list[Components] | None, amount: int | None
    ) -> None:
        """The `amount` to spend, where it is known, tells how far the lists are likely to go."""
        self._rules = rules
        self._parts = parts
        self._share = None if amount is None else amount // len(rules)
        self._listed: dict[int, tuple[int, Ints, Floats, Ints]] = {}

    def offer(self) -> Offer:
        least, most = np.array([(area.least_cost, area.most_cost) for area in self._rules]).T
        return Offer(self._upto, least, most)

    def _likely(self, rules: AreaRules) -> int:
        """The cost up to which an area's options are likely to be asked for."""
        if self._share is None:
            cluster = rules.psu_price + rules.unit_price * rules.least_take
            return min(_USUAL_CLUSTERS * cluster, rules.most_cost)
        return min(_AHEAD * (rules.least_cost + self._share), rules.most_cost)

    def _upto(self, cap: Ints) -> Options:
        if sum(map(AreaRules.work, self._rules, cap.tolist())) > _MOST_WORK:
            raise InputError(
                "There are too many numbers of clusters and takes to search. Fix the take with "
                "`take=`, cap the areas with `maximum=`, or plan a smaller sample."
            )
        found = []
        for area, (rules, wanted) in enumerate(zip(self._rules, cap.tolist(), strict=True)):
            if area not in self._listed or self._listed[area][0] < wanted:
                parts = None if self._parts is None else self._parts[area]
                reach = max(wanted, self._likely(rules) if rules.few else 0)
                self._listed[area] = reach, *rules.options(parts, reach)
            _, cost, values, detail = self._listed[area]
            count = cost.searchsorted(wanted, side="right")
            found.append((np.full(count, area), cost[:count], values[:, :count], detail[:, :count]))
        return Options(*(np.concatenate(part, axis=-1) for part in zip(*found, strict=True)))
