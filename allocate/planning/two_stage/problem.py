"""A two-stage allocation problem: one number of clusters and one take for each area."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import name_some
from allocate.errors import InfeasibleError, InputError
from allocate.planning.prices import Prices
from allocate.planning.problem import NotApplicableError, Problem
from allocate.planning.two_stage.clustering_effect import with_implied_icc
from allocate.planning.two_stage.inputs import ClusterInputs
from allocate.planning.two_stage.listing import UNITS, AreaRules, Listing
from allocate.planning.two_stage.variance import (
    AreaClusters,
    Components,
    classical_take,
    homogeneity,
)
from allocate.solvers.knapsack.options import Offer, Options

_LEAST_HOMOGENEITY = 1e-3  # keeps the classical take finite

_FEWEST = "The fewest clusters and units allowed (`min_psus=`, `take=`)"

MAX_STRATA = 20_000
"""Of all areas together."""


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """Amounts are in the smallest coin, or in units where n is given.

    An option costs what its dearest sample does, so no draw can exceed the budget.
    """

    problem: Problem
    inputs: ClusterInputs
    takes: Floats  # (D,) NaN where the search chooses
    counts: Floats  # (D,) clusters; NaN where they depend on a take that the search chooses
    by_formula: Mask  # (D,) where the take is neither given nor searched
    may_grow: Mask  # (D,) where all clusters may be visited with more than a fixed take

    @classmethod
    def of(
        cls, problem: Problem, *, fix_takes: bool = False, judged_takes: Floats | None = None
    ) -> "TwoStageProblem":
        """`fix_takes` is for a method that cannot choose them: it gets the classical ones.

        The `judged_takes` of a given plan say how large its clusters are, where nothing else does.
        """
        _check(problem)
        problem = with_implied_icc(problem, judged_takes)
        inputs = ClusterInputs.of(problem)
        takes = problem.column("take", np.nan)
        whole = problem.lower == problem.areas.population
        unknown = np.isnan(inputs.counts)
        is_paid = bool(problem.column("psu_cost", 0).any())
        # With n, the costs can choose the take but not the number of clusters.
        is_classical = fix_takes or (is_paid and problem.n is not None)
        formula = np.isnan(takes) & np.where(
            whole, unknown, is_classical | (unknown & (not is_paid))
        )
        if formula.any():
            takes = np.where(formula, _classical_takes(problem, inputs), takes)
        if judged_takes is not None:
            takes = np.where(unknown & ~np.isnan(takes), judged_takes, takes)
        counts = np.where(unknown, np.maximum(problem.population // takes, 1), inputs.counts)
        takes = np.where(whole, np.nan, takes)
        may_grow = np.full(len(takes), problem.constraints.psu_selection == "multiple")
        return cls(problem, inputs, takes, counts, formula & ~whole, may_grow)

    @cached_property
    def clusters(self) -> list[AreaClusters]:
        return self.inputs.clusters(self.counts)

    @cached_property
    def components(self) -> list[Components]:
        """Of the direct totals. A further design effect multiplies their variances."""
        parts = self.inputs.components(self.clusters, residual=False)
        return [own.times(k) for own, k in zip(parts, self.problem.design_effects.T, strict=True)]

    @cached_property
    def money(self) -> tuple[Prices, Ints]:
        """The prices of a unit, and in the same coin those of a cluster."""
        problem = self.problem
        psu_cost = self.problem.column("psu_cost", 0)
        paid = psu_cost > 0
        count = len(psu_cost)
        most = np.append(
            problem.areas.population, np.array([own.total for own in self.clusters])[paid]
        )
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
                    may_grow=bool(self.may_grow[d]),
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
            raise self._no_option(lacking)
        return offer

    def _no_option(self, lacking: Ints) -> InfeasibleError:
        """Names the maximum at which each of these areas has a sample."""
        labels = name_some(self.problem.labels[lacking])
        uncapped = [
            replace(self.rules[d], most_units=self.rules[d].clusters.population) for d in lacking
        ]
        first = Listing(uncapped, None, None).offer().cheapest()
        if len(first.item) < len(lacking):
            return InfeasibleError(
                f"No number of clusters and take keeps the bounds in {labels}. Lower `minimum=`, "
                "or raise `max_weight=`."
            )
        needed = int(first.detail[UNITS].max())
        return InfeasibleError(
            f"No number of clusters and take keeps the bounds in {labels}. Whole clusters need a "
            f"`maximum=` of {needed:,}. Raise it to that, or lower `take=`.",
            needed,
        )

    def fullest(self, parts: list[Components]) -> Floats:
        """(V, D) the variances with every cluster and the largest take, whatever the bounds."""
        return self._fullest_direct if parts is self.components else self._fullest(parts)

    @cached_property
    def _fullest_direct(self) -> Floats:
        return self._fullest(self.components)

    def _fullest(self, parts: list[Components]) -> Floats:
        return np.column_stack(
            [
                area.fullest.variance(own, area.rate)[:, 0, 0]
                for area, own in zip(self.rules, parts, strict=True)
            ]
        )

    def finest(self, offer: Offer, parts: list[Components]) -> Floats:
        """(V, D) the least variance that each area can reach."""
        capped = self.problem.upper < self.problem.areas.population
        least = self.fullest(parts).copy()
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
            can_grow = any(
                area.most_cost < area.most_units and not area.reaches_census for area in self.rules
            )
            raise InfeasibleError(
                f"n = {amount:,} is more than the clusters give with these takes and bounds. The "
                f"largest possible n is {most:,}. Use that{', or a larger `take=`' * can_grow}.",
                most,
                parameter="n",
            )
        return min(amount, most)

    def too_small(self, needed: int, why: str) -> InfeasibleError:
        return self.problem.too_small(needed, why, self.money[0])


def _check(problem: Problem) -> None:
    given = problem.constraints
    if problem.areas.stratum is not None and len(problem.labels) > MAX_STRATA:
        raise InputError(
            f"The areas have {len(problem.labels):,} strata in all, and a plan with clusters takes "
            f"at most {MAX_STRATA:,}. Name a column with fewer values as `stratum=`, or leave it "
            "out."
        )
    if problem.already_sampled.any():
        raise NotApplicableError(
            "Two stages cannot add to an earlier sample. Leave out `already_sampled=`."
        )
    if given.self_weighting and given.psu_selection not in (None, "size"):
        raise InputError(
            f"`self_weighting=` does not go with `psu_selection='{given.psu_selection}'`. Leave "
            "one of them out."
        )
    if (gaps := np.isnan(problem.column("psu_cost", np.nan))).any() and not gaps.all():
        raise InputError(
            f"No psu_cost is given for {name_some(problem.labels[gaps])}. Give every area one.",
            parameter="psu_cost",
        )


def _classical_takes(problem: Problem, inputs: ClusterInputs) -> Floats:
    """The whole takes with the least product of cost and variance, were the clusters many."""
    psu_cost = problem.column("psu_cost", 0)
    least = problem.column("min_psus", 2)
    if not psu_cost.any():
        return np.minimum(least, 2)
    inputs.require_icc()
    alike = inputs.icc.mean(axis=0)
    if (measured := inputs.measured).any():
        clusters = inputs.clusters(inputs.counts)
        parts = inputs.components(clusters, residual=False)
        rows = np.flatnonzero(measured)
        alike[measured] = homogeneity([clusters[d] for d in rows], [parts[d] for d in rows]).mean()
    alike = np.maximum(alike, _LEAST_HOMOGENEITY)
    people = problem.rate * problem.eligible.mean(axis=0)
    real = classical_take(psu_cost, problem.unit_cost * people, alike)
    below = np.floor(real)
    takes = below + (below * (below + 1) < real**2)
    room = np.minimum(problem.upper, np.inf if problem.n is None else problem.n // len(least))
    return np.asarray(np.maximum(np.minimum(takes, room // least), np.minimum(least, 2)))
