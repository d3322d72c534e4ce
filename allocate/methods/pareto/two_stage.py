"""`pareto` in two stages: at a given size, or at the least cost that meets the limits."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ACV_LIMITS, ParetoProblem, VariableWeights
from allocate.methods.pareto.two_stage_problem import EffectiveSizes, TwoStagePareto
from allocate.planning.catalog import PRECISION
from allocate.planning.limits import MET
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.planning.spaces.two_stages import TwoStages
from allocate.solvers.bisection import first_true_above
from allocate.solvers.dynamic import minimise
from allocate.solvers.knapsack.sum_limits import least_amount
from allocate.solvers.knapsack.table import Choice
from allocate.solvers.scalarise import Bounded

_ROUNDS = 5  # of calibrating the model at the size found


class TwoStageSearch:
    def __init__(
        self, space: TwoStages, model: Models | None, weights: VariableWeights, seed: int
    ) -> None:
        self._space = space
        self._sizes = EffectiveSizes(space.stages)
        self._model = model
        self._weights = weights
        self._seed = seed

    def _at(self, n: float) -> TwoStagePareto:
        return TwoStagePareto.on_sizes(self._sizes, self._model, self._weights, self._seed, n)

    def trade_off(self, area_measure: str | None = None) -> ParetoProblem:
        sizes = self._sizes
        amount = sizes.stages.amount(sizes.offer, sizes.offer.cheapest())
        trade = self._at(sizes.respondents_at(amount)).on_measure(area_measure).or_direct()
        trade.warn_of_its_criterion()
        return trade

    def on_model(self) -> ParetoProblem:
        """The areas' own limits narrow the options, as long as the amount can meet them."""
        amount = self._space.amount
        with suppress(InfeasibleError):
            trade = self._at(self._sizes.respondents_at(amount)).at(amount)
            if trade.criteria.first.cost.sum() <= amount:
                return trade
        unlimited = replace(self._sizes.stages, problem=self._space.problem.without(PRECISION))
        sizes = EffectiveSizes(unlimited)
        n = sizes.respondents_at(amount)
        return TwoStagePareto.on_sizes(sizes, self._model, self._weights, self._seed, n).at(amount)

    def require_margins(
        self, trade: TwoStagePareto, sizes: Ints, weights: Sequence[float] | None, scale: str | None
    ) -> None:
        if not trade.meets_margins(sizes):
            needed = _amount_for_margins(trade, trade.criteria.amount + 1, weights, scale)
            raise self._space.too_small(needed, "By the best compromise (pareto), the limits")

    def least_plan(self) -> Plan:
        problem = self._space.problem
        n = max(10.0 * len(problem.labels), 100.0)
        found = []
        refusal = None
        for rounds_left in reversed(range(_ROUNDS)):
            trade = self._at(n)
            try:
                found = [(trade, _least(trade))]
            except InfeasibleError as error:
                refusal = error
                break
            reached = max(self._sizes.respondents(found[0][1].options), len(problem.labels) + 10.0)
            if self._model is not None or abs(reached - n) <= 0.02 * n:
                break
            # A cautious model asks for less as n grows, so later steps go half way.
            n = reached if rounds_left == _ROUNDS - 1 else float(np.sqrt(reached * n))
        if self._model is None and problem.features & ACV_LIMITS:
            try:
                found.append((direct := trade.direct(), _least(direct)))
            except InfeasibleError as error:
                refusal = refusal or error
        if not found:
            assert refusal is not None
            raise refusal
        trade, least = min(found, key=lambda pair: pair[1].value)
        trade.warn_of_its_criterion()
        trade = trade.at(int(least.value))
        chosen = trade.criteria.options.sizes_of(least.options)
        if trade.meets_margins(chosen):
            return trade.as_least().plan(chosen, within(least.gap))
        trade = trade.at(_amount_for_margins(trade, int(least.value)))
        note = (
            f"This is the {problem.least_word} sample found at which the method meets the limits."
        )
        return trade.plan(trade.choose().sizes, NO_CLAIM, [note])


def _least(trade: TwoStagePareto) -> Choice:
    """The cheapest designs that meet the limits for single areas and on the two criteria."""
    first = trade.criteria.first
    allowed = trade.limits ** [2, 1] * MET
    low = int(first.cost.sum())
    most = int(trade.criteria.offer.most.sum())
    if np.isinf(allowed).all():
        return Choice(first, low, low)
    sizes = trade.criteria.sizes
    finest = np.array(trade.criteria.reached(sizes.stages.finest(sizes.offer, sizes.parts)).pair)

    def attempt(amount: int) -> Choice:
        """Its value is a squared multiple of the limit."""
        own = trade.at(amount)
        axis = int(np.isinf(allowed[0]))
        best = minimise(own.criteria.options, np.eye(2)[1 if np.isfinite(allowed[1]) else 0])
        if np.isfinite(allowed).all():
            if best.value <= allowed[1]:
                best = own.tradeoff.best(Bounded(1, allowed[1]))
            else:
                axis = 1
        value, bound = (np.array([best.value, max(best.bound, 0)]) / allowed[axis]) ** (1 + axis)
        return Choice(own.chosen(best.sizes), float(value), float(bound))

    if (finest <= trade.limits * MET).all():
        best = least_amount(attempt, low, most)
        if (trade.criteria.reached(best.options.values).pair <= trade.limits * (1 + 1e-10)).all():
            return best
    raise InfeasibleError(
        "No two-stage sample within the bounds meets the limits on the planning criterion (ACV). "
        f"With all the clusters allowed, the population has {finest[0]:.4%} and the areas "
        f"{finest[1]:.4%}. Raise the limits, the maximum or `take=`.",
        float(finest[int(finest[1] > trade.limits[1])]),
    )


def _amount_for_margins(
    trade: TwoStagePareto,
    low: int,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
) -> int:
    """The least found at which the method's own choice meets the margin for the population."""

    def enough(amount: int) -> bool:
        own = trade.at(amount)
        return own.meets_margins(own.choose(weights, scale).sizes)

    most = int(trade.criteria.offer.most.sum())
    if (amount := first_true_above(enough, min(low, most), most)) is None:
        raise InfeasibleError(
            "No plan for the best compromise (pareto) meets the limits. Use `method='nlp'`."
        )
    return amount
