"""Two stages: a choice is one option for each area, a number of clusters with a take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from allocate.arrays import Floats, Mask, ratio
from allocate.clock import Deadline
from allocate.design.design import Design
from allocate.errors import InfeasibleError, InputError
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.make_plan import ModelCriteria
from allocate.planning.merge import areas_of
from allocate.planning.plan import Optimality, Plan
from allocate.planning.problem import Problem
from allocate.planning.spaces.base import AmountRange, Found
from allocate.planning.two_stage.allocation import Allocation, sizes_by_area
from allocate.planning.two_stage.listing import UNITS
from allocate.planning.two_stage.plan import two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.planning.two_stage.small_areas import with_room
from allocate.solvers.dynamic import WORK
from allocate.solvers.knapsack.groups import cheapest_by_group
from allocate.solvers.knapsack.options import Offer, Options
from allocate.solvers.knapsack.sum_limits import SumLimits
from allocate.solvers.knapsack.table import best_within

_LEAST_SHARE = 1e-4  # of the largest: such an area gets more only when all others are full
_RULE_WORK = WORK // 4  # a rule claims no optimum, and many areas with one share are slow to settle


@dataclass(frozen=True, eq=False)
class TwoStages:
    """A `ChoiceSpace` whose searches are multiple-choice knapsacks over the listed options."""

    stages: TwoStageProblem
    for_a_rule: bool = False  # its options then hold no variances
    set_amount: int | None = None  # in place of the problem's n or budget

    slow_attempts: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem, *, for_a_rule: bool = False) -> Self:
        return cls(with_room(problem, fix_takes=for_a_rule), for_a_rule)

    @property
    def problem(self) -> Problem:
        return self.stages.problem

    @property
    def _offer(self) -> Offer:
        return self.stages.plain_offer if self.for_a_rule else self.stages.offer

    @property
    def amount(self) -> int:
        """An error if the bounds do not allow it."""
        if self.set_amount is not None:
            return self.set_amount
        return self.stages.amount(self._offer, self._offer.cheapest())

    def amounts(self) -> AmountRange:
        offer = self.stages.plain_offer
        prices = self.stages.money[0] if self.problem.n is None else self.problem.prices
        return AmountRange(prices, self.amount_of(offer.cheapest()), int(offer.most.sum()))

    def amounts_to_try(self, limits: PrecisionLimits) -> tuple[int, int]:
        allowed = self.amounts()
        return self.amount if self.problem.sized else allowed.least, allowed.most

    @property
    def rounding_span(self) -> int:
        """The clusters are chosen by a search, and not rounded."""
        return 0

    def at(self, amount: int, *, found: bool = False) -> Self:
        stages = self.stages
        if found:
            stages = replace(stages, problem=replace(self.problem, size_found=True))
        return replace(self, stages=stages, set_amount=amount)

    def require_variances(self) -> None:
        self.stages.require_variances()

    def require_reachable(self, limits: PrecisionLimits, mean_cv: float | None = None) -> None:
        if limits:
            least = self.stages.finest(self.stages.offer, self.stages.components)
            limits.refuse_missed(least, "the largest sample", self._remedy)
        if mean_cv is not None:
            self.require_variances()
            self.problem.require_cvs(True)

    @property
    def _remedy(self) -> str:
        is_capped = (self.problem.upper < self.problem.areas.population).any()
        return f"Raise the limit{' or `maximum=`' * bool(is_capped)}."

    def too_small(self, needed: int, why: str) -> InfeasibleError:
        return self.stages.too_small(needed, why)

    def no_plan(self) -> InfeasibleError:
        return InfeasibleError(
            f"No two-stage plan by {self.problem.method.in_words} meets the limits. Use "
            "`method='nlp'`."
        )

    def amount_of(self, choice: Options) -> int:
        return int(choice.cost.sum())

    def variance(self, choice: Options) -> Floats:
        if self.for_a_rule:
            return Allocation.of_options(self.stages, choice).variance(self.stages.components)
        return choice.values

    def notes_on_limits(self, choice: Options, limits: PrecisionLimits) -> list[str]:
        """Whole clusters move the errors in steps, so nearness to a limit says little."""
        return []

    def following(self, shares: Floats) -> Found[Options]:
        """The sum of cost per unit * share^2 / n is least where n is in proportion to the share."""
        wanted = shares / self.problem.rate
        wanted = np.maximum(ratio(wanted, wanted.max(keepdims=True)), _LEAST_SHARE)
        rules = self.stages.rules
        price = np.array([area.unit_price + area.psu_price / area.most_take for area in rules])

        def terms(listed: Options) -> Floats:
            return np.asarray((price * wanted**2)[listed.item] / listed.detail[UNITS])

        offer = self._offer
        best = best_within(offer, terms, offer.cheapest(), self.amount, work=_RULE_WORK)
        return Found(best.options)

    def most_precise(self, limits: PrecisionLimits) -> Found[Options]:
        amount = self.amount
        offer = within_areas(limits, self._offer)
        first = offer.cheapest()
        if amount < self.amount_of(first):
            raise self.too_small(self.amount_of(first), "The limits")
        best = best_within(offer, partial(_variance_of, 0), first, amount)
        return Found(best.options, best.gap)

    def least_variances(self) -> Floats | None:
        offer = self._offer
        first = offer.cheapest()
        if self.amount < self.amount_of(first):
            return None
        variances = (partial(_variance_of, row) for row in range(len(first.values)))
        return np.array([best_within(offer, one, first, self.amount).value for one in variances])

    def _solver(self, limits: PrecisionLimits, amount: int | None) -> SumLimits | None:
        """None if the limits for single areas cannot be met within the amount."""
        offer = within_areas(limits, self._offer)
        first = offer.cheapest(amount)
        if len(first.item) < len(offer.least) or (amount and self.amount_of(first) > amount):
            return None
        return SumLimits(offer, first, limits.sums)

    def _cheapest_by_area(self, limits: PrecisionLimits) -> Options | None:
        if not limits.are_for_stratified_areas:
            return None
        offer = within_areas(limits, self._offer)
        if len((first := offer.cheapest()).item) < len(offer.least):
            return None
        return cheapest_by_group(offer, first, limits.sums)

    def cheapest(self, limits: PrecisionLimits, seconds: float) -> Found[Options]:
        if (by_area := self._cheapest_by_area(limits)) is not None:
            return Found(by_area)
        solver = self._solver(limits, None)
        best = solver and solver.cheapest(Deadline.after(max(seconds, 1.0)))
        if not best or not limits.met_at(best.options.values):
            raise InfeasibleError(
                f"No two-stage sample meets all the limits at once. {self._remedy}"
            )
        return Found(best.options, best.gap)

    def attempt(self, limits: PrecisionLimits, deadline: Deadline) -> tuple[Options | None, bool]:
        amount = self.amount
        if (by_area := self._cheapest_by_area(limits)) is not None:
            return (by_area if self.amount_of(by_area) <= amount else None), True
        if (solver := self._solver(limits, amount)) is None:
            return None, True
        return solver.attempt(amount, deadline)

    def scaled_up(self, choice: Options) -> Options:
        """Whole clusters need not use all of an amount."""
        return choice

    def spend_rest(self, choice: Options) -> Options:
        """The rest lowers the first variable's variance."""
        offer = self._offer.where(partial(_at_most, choice.values))
        return best_within(offer, partial(_variance_of, 0), offer.cheapest(), self.amount).options

    def break_ties(self, choice: Options, limits: PrecisionLimits, *traits: Floats) -> Options:
        """Areas also differ in their clusters, so ties stay as the solver left them."""
        return choice

    def plan(
        self,
        found: Found[Options],
        optimality: Optimality,
        *,
        limits: PrecisionLimits | None = None,
        criteria: ModelCriteria | None = None,
        options: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        seed: int | None = None,
    ) -> Plan:
        """A limit sets no least size here, so the table names none as a reason."""
        allocation = Allocation.of_options(self.stages, found.choice)
        return two_stage_plan(
            allocation, optimality, criteria=criteria, options=options, notes=notes, seed=seed
        )

    @staticmethod
    def carried(design: Design, problem: Problem) -> dict[str, Any]:
        if problem.constraints.budget is not None:
            raise InputError("Give no budget with a plan: the plan's own cost is used.")
        columns = problem.areas.columns
        clusters = problem.areas.clusters or areas_of(problem.data).clusters
        carried: dict[str, Any] = {
            "psu_selection": design.psu_selection,
            "self_weighting": design.self_weighting,
        }
        is_measured = clusters is not None and not np.isnan(clusters.icc).all()
        if not problem.has_column("icc") and not is_measured:
            carried["icc"] = design.icc
        if "psu_count" not in columns and (clusters is None or clusters.from_sample):
            carried["psu_count"] = design.psu_count
        if "take" not in columns and "psu_cost" not in columns:
            carried["take"] = design.take
        return carried

    @classmethod
    def holding(cls, design: Design, problem: Problem) -> tuple[Self, Options, list[str]]:
        stages = TwoStageProblem.of(problem, judged_takes=sizes_by_area(problem, design)[1])
        allocation = Allocation.of_design(stages, design)
        stages.require_variances()
        psu_prices, unit_prices = np.array([(a.psu_price, a.unit_price) for a in stages.rules]).T
        choice = Options(
            item=np.arange(len(problem.labels)),
            cost=psu_prices * allocation.psus + unit_prices * allocation.units,
            values=allocation.variance(stages.components),
            detail=np.array([allocation.psus, allocation.takes, allocation.units]),
        )
        return cls(stages, set_amount=int(choice.cost.sum())), choice, allocation.notes_on(design)


def within_areas(limits: PrecisionLimits, offer: Offer) -> Offer:
    """The options that meet their own area's limits. Their first values are the variances."""
    if not np.isfinite(limits.by_area).any():
        return offer
    return offer.where(partial(_at_most, (limits.by_area * SLACK) ** 2))


def _at_most(allowed: Floats, listed: Options) -> Mask:
    return np.asarray((listed.values[: len(allowed)] <= allowed[:, listed.item]).all(axis=0))


def _variance_of(variable: int, listed: Options) -> Floats:
    return np.asarray(listed.values[variable])
