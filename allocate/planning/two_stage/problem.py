"""A two-stage allocation problem: one number of clusters and one take for each area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.labels import name_some
from allocate.errors import InfeasibleError, InputError
from allocate.planning.prices import Prices
from allocate.planning.problem import NotApplicableError, Problem
from allocate.planning.two_stage.inputs import ClusterInputs
from allocate.planning.two_stage.listing import AreaRules, Listing
from allocate.planning.two_stage.variance import (
    AreaClusters,
    Components,
    classical_take,
    homogeneity,
)
from allocate.solvers.knapsack.options import Offer, Options

_LEAST_HOMOGENEITY = 1e-3  # keeps the classical take finite

_FEWEST = "The fewest clusters and units allowed (`min_psus=`, `take=`)"


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """Amounts are in the smallest coin, or in units where n is given.

    An option costs what its dearest sample does, so no draw can exceed the budget.
    """

    problem: Problem
    inputs: ClusterInputs
    takes: Floats  # (D,) NaN where the search chooses
    counts: Ints  # (D,) clusters

    @classmethod
    def of(cls, problem: Problem, *, fix_takes: bool = False) -> "TwoStageProblem":
        """`fix_takes` is for a method that cannot choose them: it gets the classical ones."""
        if problem.already_sampled.any():
            raise NotApplicableError(
                "Two stages cannot add to an earlier sample. Leave out `already_sampled=`."
            )
        if problem.constraints.self_weighting and problem.constraints.psu_selection == "equal":
            raise InputError("`self_weighting=` needs clusters drawn by size, not equal chances.")
        given = problem.column("psu_cost", np.nan)
        if (gaps := np.isnan(given)).any() and not gaps.all():
            raise InputError(
                f"No psu_cost is given for {name_some(problem.labels[gaps])}. Give every area one.",
                parameter="psu_cost",
            )
        inputs = ClusterInputs.of(problem)
        takes = problem.column("take", np.nan)
        whole = problem.lower == problem.areas.population
        unknown = np.isnan(inputs.counts)
        # With n, the costs can choose the take but not the number of clusters.
        formula = np.isnan(takes) & (unknown | (fix_takes or problem.n is not None) & ~whole)
        if not (fix_takes or (given > 0).any()):
            formula &= unknown
        if formula.any():
            takes = np.where(formula, _classical_takes(problem, inputs), takes)
        counts = np.where(unknown, np.maximum(problem.population // takes, 1), inputs.counts)
        return cls(problem, inputs, np.where(whole, np.nan, takes), counts.astype(np.int64))

    @cached_property
    def clusters(self) -> list[AreaClusters]:
        return self.inputs.clusters(self.counts)

    @cached_property
    def components(self) -> list[Components]:
        """Of the direct totals. A further design effect multiplies their variances."""
        parts = self.inputs.components(self.clusters, residual=False)
        return [own.times(k) for own, k in zip(parts, self.problem.design_effect, strict=True)]

    @cached_property
    def money(self) -> tuple[Prices, Ints]:
        """The prices of a unit, and in the same coin those of a cluster."""
        problem = self.problem
        psu_cost = self.problem.column("psu_cost", 0)
        paid = psu_cost > 0
        count = len(psu_cost)
        most = np.append(problem.areas.population, self.counts[paid])
        both = Prices.of(np.append(problem.unit_cost, psu_cost[paid]), most)
        clusters = np.zeros(count, dtype=np.int64)
        clusters[paid] = both.units[count:]
        return Prices(both.units[:count], both.unit), clusters

    @cached_property
    def rules(self) -> list[AreaRules]:
        problem = self.problem
        prices, psu_prices = self.money
        least_psus = problem.column("min_psus", 2)
        in_money = problem.n is None
        made = []
        for d, (clusters, take) in enumerate(zip(self.clusters, self.takes, strict=True)):
            largest = int(clusters.size[0])
            fixed = None if np.isnan(take) else min(int(take), largest)
            made.append(
                AreaRules(
                    clusters,
                    least_psus=int(least_psus[d]),
                    least_take=fixed or min(int(least_psus[d]), 2, largest),
                    most_take=fixed or largest,
                    least_units=int(problem.lower[d]),
                    most_units=int(problem.upper[d]),
                    most_weight=problem.constraints.max_weight or np.inf,
                    psu_price=int(psu_prices[d]) if in_money else 0,
                    unit_price=int(prices.units[d]) if in_money else 1,
                    rate=float(problem.rate[d]),
                )
            )
        return made

    def require_variances(self) -> None:
        self.problem.require_variances()
        self.inputs.require_icc()

    @cached_property
    def offer(self) -> Offer:
        """The options with the variances of their direct totals."""
        self.require_variances()
        return self.offer_of(self.components)

    @cached_property
    def plain_offer(self) -> Offer:
        """The options with one over their units, for which no variance need be known."""
        return self.offer_of(None)

    def offer_of(self, parts: list[Components] | None) -> Offer:
        """The options with their variances, or without `parts` with one over their units."""
        offer = Listing(self.rules, parts, self.given or None).offer()
        found = offer.cheapest()
        if len(lacking := np.setdiff1d(np.arange(len(self.counts)), found.item)):
            raise InfeasibleError(
                f"No number of clusters and take keeps the bounds in "
                f"{name_some(self.problem.labels[lacking])}. Widen the minimum, the maximum or the "
                "cap on the weights, or change `take=` or `min_psus=`."
            )
        return offer

    def finest(self, offer: Offer, parts: list[Components]) -> Floats:
        """(V, D) the least variance that each area can reach."""
        capped = self.problem.upper < self.problem.areas.population
        least = np.column_stack(
            [
                area.fullest.variance(own, area.rate)[:, 0, 0]
                for area, own in zip(self.rules, parts, strict=True)
            ]
        )
        if capped.any():
            listed = offer.upto(np.where(capped, offer.most, 0))
            least[:, capped] = np.inf
            np.minimum.at(least.T, listed.item, listed.values.T)
        return least

    @property
    def given(self) -> int:
        """n, or the budget in the smallest coin."""
        return self.problem.n or self.money[0].affordable(self.problem.budget or 0)

    def amount(self, offer: Offer, first: Options, why: str = _FEWEST) -> int:
        """What there is to spend, or an error with the nearest size that works."""
        problem = self.problem
        most = int(offer.most.sum())
        if (amount := self.given) < first.cost.sum():
            raise self.too_small(int(first.cost.sum()), why)
        if problem.n is not None and amount > most:
            raise InfeasibleError(
                f"n = {amount:,} is more than the clusters give with these takes and bounds. The "
                f"largest possible n is {most:,}. Use that, or a larger `take=`.",
                most,
                parameter="n",
            )
        return min(amount, most)

    def too_small(self, needed: int, why: str) -> InfeasibleError:
        return self.problem.too_small(needed, why, self.money[0])


def _classical_takes(problem: Problem, inputs: ClusterInputs) -> Floats:
    """The whole takes with the least product of cost and variance, were the clusters many."""
    psu_cost = problem.column("psu_cost", 0)
    least = problem.column("min_psus", 2)
    if not psu_cost.any():
        return np.minimum(least, 2)
    inputs.require_icc()
    alike = inputs.icc.mean(axis=0)
    if (measured := inputs.measured).any():
        clusters = inputs.clusters(np.nan_to_num(inputs.counts, nan=1).astype(np.int64))
        parts = inputs.components(clusters, residual=False)
        rows = np.flatnonzero(measured)
        alike[measured] = homogeneity([clusters[d] for d in rows], [parts[d] for d in rows]).mean()
    alike = np.maximum(alike, _LEAST_HOMOGENEITY)
    real = classical_take(psu_cost, problem.unit_cost * problem.rate, alike)
    below = np.floor(real)
    takes = below + (below * (below + 1) < real**2)
    room = np.minimum(problem.upper, np.inf if problem.n is None else problem.n // len(least))
    return np.asarray(np.maximum(np.minimum(takes, room // least), np.minimum(least, 2)))
