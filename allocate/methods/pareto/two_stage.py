"""`pareto` in two stages: at a given size, or at the least cost that meets the limits."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ACV_LIMITS, ParetoProblem, VariableWeights
from allocate.methods.pareto.two_stage_problem import EffectiveSizes, TwoStagePareto
from allocate.planning.catalog import Feature
from allocate.planning.limits import MET
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.planning.problem import Problem
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.bisection import first_true_above
from allocate.solvers.dynamic import minimise
from allocate.solvers.knapsack.sum_limits import least_amount
from allocate.solvers.knapsack.table import Choice
from allocate.solvers.scalarise import Bounded

_ROUNDS = 5  # of calibrating the model at the size found


def trade_off(
    problem: Problem, model: Models | None, variable_weights: VariableWeights, seed: int
) -> ParetoProblem:
    """The two criteria of a problem with n or a budget, in one stage or two as it asks."""
    if not problem.has(Feature.CLUSTERS):
        return ParetoProblem.of(problem, model, variable_weights, seed)
    sizes = EffectiveSizes(stages := TwoStageProblem.of(problem))
    n = sizes.respondents_at(stages.amount(sizes.offer, sizes.offer.cheapest()))
    trade = TwoStagePareto.on_sizes(sizes, model, variable_weights, seed, n).or_direct()
    trade.warn_of_its_criterion()
    return trade


def require_margins(
    trade: TwoStagePareto, sizes: Ints, weights: Sequence[float] | None, scale: str | None
) -> None:
    """Refuse designs that miss a margin for the population, and name the size that meets it."""
    if not trade.meets_margins(sizes):
        needed = _amount_for_margins(trade, trade.criteria.amount + 1, weights, scale)
        raise trade.criteria.sizes.stages.too_small(needed, "By 'pareto', the limits")


def least_plan(
    problem: Problem, model: Models | None, variable_weights: VariableWeights, seed: int
) -> Plan:
    """Unless the model is given, this never costs more than direct estimates would need."""
    sizes = EffectiveSizes(TwoStageProblem.of(problem))
    n = max(10.0 * len(problem.labels), 100.0)
    found = []
    refusal = None
    for rounds_left in reversed(range(_ROUNDS)):
        trade = TwoStagePareto.on_sizes(sizes, model, variable_weights, seed, n)
        try:
            found = [(trade, _least(trade))]
        except InfeasibleError as error:
            refusal = error
            break
        reached = max(sizes.respondents(found[0][1].options), len(problem.labels) + 10.0)
        if model is not None or abs(reached - n) <= 0.02 * n:
            break
        # A cautious model asks for less as n grows, so later steps go half way.
        n = reached if rounds_left == _ROUNDS - 1 else float(np.sqrt(reached * n))
    if model is None and problem.features & ACV_LIMITS:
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
    note = f"This is the {problem.least_word} sample found at which 'pareto' meets the limits."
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
        "No two-stage sample within the bounds meets the ACV limits. With all the clusters "
        f"allowed, the population has {finest[0]:.4%} and the areas {finest[1]:.4%}. Raise the "
        "limits, the maximum or `take=`.",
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
        raise InfeasibleError("No plan by 'pareto' meets the limits. Use `method='nlp'`.")
    return amount
