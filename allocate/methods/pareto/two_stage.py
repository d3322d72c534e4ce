"""`pareto` in two stages: at a given size, or at the least cost that meets the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ACV_LIMITS, ParetoProblem, VariableWeights
from allocate.methods.pareto.two_stage_problem import EffectiveSizes, TwoStagePareto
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
    """What `ParetoProblem.of` is to one stage, for a problem with n or a budget."""
    sizes = EffectiveSizes(stages := TwoStageProblem.of(problem))
    n = sizes.respondents_at(stages.amount(sizes.offer, sizes.offer.cheapest()))
    trade = TwoStagePareto.on_sizes(sizes, model, variable_weights, seed, n).or_direct()
    trade.warn_of_its_criterion()
    return trade


def pareto(
    problem: Problem,
    model: Models | None,
    variable_weights: VariableWeights,
    seed: int,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
) -> Plan:
    if not problem.sized:
        return _least_plan(problem, model, variable_weights, seed)
    trade = trade_off(problem, model, variable_weights, seed)
    assert isinstance(trade, TwoStagePareto)
    best = trade.choose(weights, scale)
    if not trade.margins.met_by(best.sizes):
        needed = _amount_for_margins(trade, trade.criteria.amount + 1, weights, scale)
        raise trade.criteria.sizes.stages.too_small(needed, "By 'pareto', the limits")
    listed = None if weights is None else list(weights)
    return trade.plan(best.sizes, within(best.gap), weights=listed, scale=scale)


def _least_plan(
    problem: Problem, model: Models | None, variable_weights: VariableWeights, seed: int
) -> Plan:
    """Unless the model is given, this never costs more than direct estimates would need."""
    sizes = EffectiveSizes(stages := TwoStageProblem.of(problem))
    n, found, refusal = max(10.0 * len(problem.labels), 100.0), [], None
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
    note = f"This is the {stages.least_word} sample whose planning criteria meet the limits."
    trade = replace(trade.at(int(least.value)), notes=[*trade.notes, note], aim=stages.least_amount)
    sized = trade.criteria.options.sizes_of(least.options)
    if trade.margins.met_by(sized):
        return trade.plan(sized, within(least.gap))
    trade = replace(trade.at(_amount_for_margins(trade, int(least.value))), notes=trade.notes[:-1])
    note = f"This is the {stages.least_word} sample found at which 'pareto' meets the limits."
    return trade.plan(trade.choose().sizes, NO_CLAIM, [note])


def _least(trade: TwoStagePareto) -> Choice:
    """The cheapest designs that meet the limits for single areas and on the two criteria."""
    first, allowed = trade.criteria.first, trade.limits ** [2, 1] * (1 + 1e-11)
    low, most = int(first.cost.sum()), int(trade.criteria.offer.most.sum())
    if np.isinf(allowed).all():
        return Choice(first, low, low)
    sizes = trade.criteria.sizes
    finest = np.array(trade.criteria.reached(sizes.stages.finest(sizes.offer, sizes.parts)).pair)

    def attempt(amount: int) -> Choice:
        """Its value is a squared multiple of the limit."""
        own, axis = trade.at(amount), int(np.isinf(allowed[0]))
        best = minimise(own.criteria.options, np.eye(2)[1 if np.isfinite(allowed[1]) else 0])
        if np.isfinite(allowed).all():
            if best.value <= allowed[1]:
                best = own.tradeoff.best(Bounded(1, allowed[1]))
            else:
                axis = 1
        value, bound = (np.array([best.value, max(best.bound, 0)]) / allowed[axis]) ** (1 + axis)
        return Choice(own.chosen(best.sizes), float(value), float(bound))

    if (finest <= trade.limits * (1 + 1e-11)).all():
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
        sizes: Ints = own.choose(weights, scale).sizes
        return own.margins.met_by(sizes)

    most = int(trade.criteria.offer.most.sum())
    if (amount := first_true_above(enough, min(low, most), most)) is None:
        raise InfeasibleError("No plan by 'pareto' meets the limits. Use `method='nlp'`.")
    return amount
