"""The two Pareto criteria of a two-stage design.

The clustered mean of an area, less what the covariates explain, has a sampling variance. The
criteria are those of the simple random sample with that variance: n_eff units, where the variance
is S^2 (1 / n_eff - 1 / N). Without clustering they are therefore the one-stage criteria.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.errors import InfeasibleError
from allocate.methods.pareto.acv import AcvCriteria
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem, VariableWeights
from allocate.models.mse import Model
from allocate.planning.catalog import CONTRASTS, MARGINS
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.plan import Optimality, Plan
from allocate.planning.spaces.two_stages import TwoStages, within_areas
from allocate.planning.two_stage.allocation import Allocation
from allocate.planning.two_stage.listing import PSUS, TAKE, UNITS
from allocate.planning.two_stage.plan import two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.planning.two_stage.variance import Components
from allocate.solvers.dynamic import minimise
from allocate.solvers.knapsack.options import Offer, Options
from allocate.solvers.knapsack.table import OptionTable
from allocate.solvers.resource import Resource, Solution


@dataclass(frozen=True, eq=False)
class EffectiveSizes:
    """The options with the variances that a criterion needs. They serve any model and amount.

    The last V values of an option give its effective sizes. With margins, the first V are the
    variances of its direct totals.
    """

    stages: TwoStageProblem
    direct: bool = False

    @cached_property
    def margins(self) -> PrecisionLimits:
        margins = PrecisionLimits.of(self.stages.problem, MARGINS | CONTRASTS)
        TwoStages(self.stages).require_reachable(margins)
        return margins

    @cached_property
    def parts(self) -> list[Components]:
        stages = self.stages
        stages.require_variances()
        problem = stages.problem
        plain = problem.register is None or not len(problem.register.x)
        plain &= problem.constraints.psu_selection != "equal" and bool(problem.areas.sd.all())
        if self.direct or plain:
            return stages.components
        own = stages.inputs.components(stages.clusters, residual=True)
        own = [part.times(k) for part, k in zip(own, problem.design_effects.T, strict=True)]
        return list(map(Components.joined, stages.components, own)) if self.margins else own

    @cached_property
    def offer(self) -> Offer:
        return self.stages.offer_of(self.parts)

    @cached_property
    def _scale(self) -> Floats:
        problem = self.stages.problem
        spread = np.array([part.spread for part in self.parts]).T[-len(problem.areas.sd) :]
        spread = problem.areas.sd**2 if self.direct else spread
        return np.asarray(problem.design_effects * problem.population * spread)

    def of(self, item: Ints, variance: Floats) -> Floats:
        """(V, n)."""
        scale = self._scale[:, item]
        unseen = ratio(variance[-len(scale) :], scale)
        return np.asarray(self.stages.problem.population[item] / (1 + unseen))

    def respondents(self, chosen: Options) -> float:
        """How many independent units the model is fitted to, for one option per area."""
        sizes = np.minimum(self.of(chosen.item, chosen.values), chosen.detail[UNITS]).mean(axis=0)
        return float((sizes / self.stages.problem.design_effect).sum())

    def respondents_at(self, amount: int) -> float:
        """The same if the amount is spent about equally on the areas."""
        first = self.offer.cheapest()
        spare = max(amount - int(first.cost.sum()), 0) // len(first.cost)
        listed = self.offer.upto(np.minimum(first.cost + spare, self.offer.most))
        last = listed[np.diff(listed.item, append=len(first.cost)) > 0]
        return self.respondents(last) * max(amount / float(last.cost.sum()), 1.0)


@dataclass(frozen=True, eq=False)
class Reached:
    """The criteria of one allocation, as a plan records them."""

    model: Model
    areas: Floats
    pair: tuple[float, float]

    def by_area(self, sizes: Ints) -> Floats:
        return self.areas

    def of(self, sizes: Ints) -> tuple[float, float]:
        return self.pair


class ClusterCriteria(AcvCriteria):
    """One-stage criteria at the effective sizes. Its sizes are those of an `OptionTable`."""

    def __init__(
        self, inner: AcvCriteria, sizes: EffectiveSizes, amount: int | None = None
    ) -> None:
        """Without an `amount`, it is the problem's n or budget."""
        self.inner = inner
        self.sizes = sizes
        self._amount = amount
        self.models = inner.models
        self.model = inner.model

    def _terms(self, listed: Options) -> Floats:
        return self.inner.terms_at(listed.item, self.sizes.of(listed.item, listed.values))

    def _allowed(self, listed: Options) -> Mask:
        acv = self.inner.acv_at(listed.item, self.sizes.of(listed.item, listed.values))
        return np.asarray(~(acv > self.inner.limit[listed.item] * SLACK))

    def worst_of(self, by_area: Floats) -> float:
        return self.inner.worst_of(by_area)

    def capped(self, worst: float) -> "ClusterCriteria":
        return ClusterCriteria(self.inner.capped(worst), self.sizes, self.amount)

    @cached_property
    def offer(self) -> Offer:
        """The options that meet their own area's limits."""
        sizes = self.sizes
        problem = self.sizes.stages.problem
        offer = within_areas(sizes.margins, sizes.offer)
        if not self.inner.is_limited:
            return offer
        every = np.arange(len(problem.labels))
        least = self.inner.acv_at(every, sizes.of(every, sizes.stages.finest(offer, sizes.parts)))
        if (wrong := least > self.inner.limit * SLACK).any():
            raise InfeasibleError(
                "No two-stage sample within the bounds meets the limit on the planning criterion "
                f"(ACV) in {name_some(problem.labels[wrong])}. The lowest limit that works is "
                f"{least[wrong].max():.4%}. Raise the limit, the maximum or `take=`.",
                float(least[wrong].max()),
            )
        return offer.where(self._allowed)

    @cached_property
    def first(self) -> Options:
        if len((first := self.offer.cheapest()).item) < len(self.offer.least):
            raise InfeasibleError(
                "No two-stage sample meets all the limits. Raise them or `take=`."
            )
        return first

    @cached_property
    def amount(self) -> int:
        if self._amount is not None:
            return self._amount
        return self.sizes.stages.amount(self.offer, self.first, "The limits")

    @cached_property
    def options(self) -> OptionTable:
        return self.table_from(self.first)

    def table_from(self, first: Options) -> OptionTable:
        return OptionTable(self.offer, self._terms, first, self.amount)

    def of_each(self, plans: Ints) -> Floats:
        squared, mean = np.array([self.options.evaluate(sizes) for sizes in plans]).T
        return np.column_stack([np.sqrt(squared), mean])

    def settle(self, sizes: Ints) -> Ints:
        return sizes

    def reached(self, variance: Floats) -> Reached:
        every = np.arange(variance.shape[1])
        seen = self.sizes.of(every, variance)
        squared, mean = self.inner.terms_at(every, seen).sum(axis=1)
        pair = float(np.sqrt(squared)), float(mean)
        return Reached(self.model, self.inner.acv_at(every, seen), pair)


@dataclass(frozen=True, eq=False)
class TwoStagePareto(ParetoProblem):
    criteria: ClusterCriteria

    @staticmethod
    def on_sizes(
        sizes: EffectiveSizes,
        model: Models | None,
        variable_weights: VariableWeights,
        seed: int,
        n: float,
    ) -> "TwoStagePareto":
        """On the model for n independent respondents."""
        one = ParetoProblem.on_model(sizes.stages.problem, model, variable_weights, seed, n)
        criteria = ClusterCriteria(
            one.criteria, replace(sizes, direct=True) if one.is_direct else sizes
        )
        return TwoStagePareto(one.problem, criteria, one.notes, one.options, seed, one.models)

    def at(self, amount: int) -> "TwoStagePareto":
        criteria = ClusterCriteria(self.criteria.inner, self.criteria.sizes, amount)
        return replace(self, criteria=criteria)

    def direct(self) -> "TwoStagePareto":
        one = super().direct()
        criteria = ClusterCriteria(one.criteria, replace(self.criteria.sizes, direct=True))
        return replace(self, criteria=criteria, notes=one.notes, options=one.options)

    def lacks_units(self) -> bool:
        try:
            return int(self.criteria.first.cost.sum()) > self.criteria.sizes.stages.given
        except InfeasibleError:
            return False

    @cached_property
    def margins(self) -> PrecisionLimits:
        return self.criteria.sizes.margins

    def meets_margins(self, sizes: Ints) -> bool:
        margins = self.margins
        return not margins or margins.met_at(self.chosen(sizes).values[: len(margins.by_area)])

    @cached_property
    def resource(self) -> Resource:
        """The amounts as numbers of units, by which the size of the front is judged."""
        criteria = self.criteria
        price = min(area.unit_price for area in criteria.sizes.stages.rules)
        least = criteria.first.cost // price
        most = criteria.offer.most // price
        return Resource(least, most, np.ones_like(least), criteria.amount // price, False)

    def _table(self) -> OptionTable:
        return self.criteria.options

    def _least_under(self, worst: float) -> Solution | None:
        criteria = self.criteria.capped(worst)
        try:
            first = criteria.offer.cheapest(criteria.amount)
        except InfeasibleError:
            return None
        if len(first.item) < len(self.problem.labels) or first.cost.sum() > criteria.amount:
            return None
        table = criteria.table_from(first)
        best = minimise(table, np.eye(2)[0])
        return replace(best, sizes=self.criteria.options.sizes_of(table.chosen(best.sizes)))

    def by_area(self, sizes: Ints) -> Floats:
        return self.criteria.reached(self.chosen(sizes).values).areas

    def chosen(self, sizes: Ints) -> Options:
        return self.criteria.options.chosen(sizes)

    def columns(self, sizes: Ints) -> dict[str, Ints]:
        detail = np.array([self.chosen(row).detail for row in np.atleast_2d(sizes)])
        rows = {"n": UNITS, "psus": PSUS, "take": TAKE}
        return {name: detail[:, row].reshape(sizes.shape) for name, row in rows.items()}

    def criteria_of(self, choice: Options) -> tuple[Reached, Mapping[str, Any]]:
        sizes = self.criteria.sizes
        allocation = Allocation.of_options(sizes.stages, choice)
        return self.criteria.reached(allocation.variance(sizes.parts)), {}

    def place(self, design: Design) -> tuple[tuple[float, float], Floats]:
        sizes = self.criteria.sizes
        allocation = Allocation.of_design(sizes.stages, design)
        reached = self.criteria.reached(allocation.variance(sizes.parts))
        return reached.pair, reached.areas

    def _plan(
        self, sizes: Ints, optimality: Optimality, options: Mapping[str, Any], notes: Sequence[str]
    ) -> Plan:
        chosen = self.chosen(sizes)
        allocation = Allocation.of_options(self.criteria.sizes.stages, chosen)
        reached = self.criteria.reached(chosen.values)
        return two_stage_plan(
            allocation, optimality, criteria=reached, options=options, notes=notes, seed=self.seed
        )
