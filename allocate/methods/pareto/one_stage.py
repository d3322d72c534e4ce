"""`pareto` in one stage: at a given size, or at the least cost that meets the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.methods.pareto.models import Models, respondents
from allocate.methods.pareto.problem import ACV_LIMITS, ParetoProblem, VariableWeights
from allocate.planning.catalog import PRECISION
from allocate.planning.least_size import sized_for
from allocate.planning.limits import PrecisionLimits
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.solvers.bisection import first_true, first_true_above
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.scalarise import Bounded
from allocate.solvers.tradeoff import Tradeoff


class OneStageSearch:
    def __init__(
        self, problem: Problem, model: Models | None, weights: VariableWeights, seed: int
    ) -> None:
        self._problem = problem
        self._model = model
        self._weights = weights
        self._seed = seed
        self._fewest = len(problem.labels) + 10.0  # respondents to calibrate for

    def trade_off(self, area_measure: str | None = None) -> ParetoProblem:
        trade = self._sized(self._problem, area_measure)
        trade.warn_of_its_criterion()
        return trade

    def on_model(self) -> ParetoProblem:
        return self._at(self._problem.without(PRECISION))

    def least_plan(self) -> Plan:
        trade, best = self.least_sizes()
        return trade.plan(best.sizes, within(best.gap))

    def least_sizes(self) -> tuple[ParetoProblem, Solution]:
        problem = self._problem
        margins = PrecisionLimits.of(problem, problem.features - ACV_LIMITS)
        margins.require_reachable()
        found = self._under_acv_limits() if problem.features & ACV_LIMITS else None
        if found is None or not margins.met_by(found[1].sizes):
            trade = self._sized(sized_for(margins, lambda trial: self._sized(trial).choose().sizes))
            found = trade, trade.choose()
        found[0].warn_of_its_criterion()
        return found

    def require_margins(
        self, trade: ParetoProblem, sizes: Ints, weights: Sequence[float] | None, scale: str | None
    ) -> None:
        if not trade.margins.met_by(sizes):
            measure = trade.options.get("area_measure")
            sized_for(
                trade.margins,
                lambda trial: self._sized(trial, measure).choose(weights, scale).sizes,
            )

    def _at(self, problem: Problem, n: float | None = None) -> ParetoProblem:
        return ParetoProblem.on_model(problem, self._model, self._weights, self._seed, n)

    def _sized(self, problem: Problem, area_measure: str | None = None) -> ParetoProblem:
        return self._at(problem).on_measure(area_measure).or_direct()

    def _under_acv_limits(self) -> tuple[ParetoProblem, Solution]:
        problem = self._problem
        start = self._at(problem, max(10.0 * len(problem.labels), 100.0))
        most = problem.upper
        if self._model is not None:
            best = _least(start, most)
            if best is None:
                raise _out_of_reach(start)
            return self._at(problem, self._respondents(best.sizes)).as_least(), best
        direct = _least(start.direct(), most)
        ceiling = most if direct is None else direct.sizes
        found = self._by_recalibrating(start, ceiling) or self._by_bisection(ceiling)
        cost = problem.prices.units
        if found is not None and (direct is None or cost @ found[1].sizes <= direct.value):
            return found
        if direct is None:
            raise _out_of_reach(self._at(problem, self._respondents(most)))
        return self._at(problem, self._respondents(direct.sizes)).direct().as_least(), direct

    def _respondents(self, sizes: Ints) -> float:
        return max(float(sizes @ self._problem.effective_rate), self._fewest)

    def _by_recalibrating(
        self, start: ParetoProblem, ceiling: Ints
    ) -> tuple[ParetoProblem, Solution] | None:
        """Where Eq. 10 holds, the model depends little on n, so a few rounds settle both."""
        trade = start
        n = max(10.0 * len(ceiling), 100.0)
        for rounds_left in (3, 2, 1, 0):
            if (best := _least(trade.as_calibrated(), ceiling)) is None:
                return None
            before = n
            n = self._respondents(best.sizes)
            if abs(n - before) <= 0.02 * n or not rounds_left:
                break
            trade = self._at(self._problem, n)
        assert best is not None
        return (trade.as_least(), best) if trade.models.hold else None

    def _by_bisection(self, ceiling: Ints) -> tuple[ParetoProblem, Solution] | None:
        """The cautious model changes with n, so each size is judged under its own."""
        problem = self._problem
        spent = int(self._problem.prices.units @ self._problem.already_sampled)

        def at(amount: int) -> ParetoProblem:
            sized = replace(problem.with_amount(amount), size_found=True)
            return self._at(sized, max(respondents(sized), self._fewest))

        def enough(amount: int) -> bool:
            return _meeting(at(amount), amount + spent)[0] is not None

        most = problem.amount_of(ceiling)
        if most == 0 or not enough(most):
            return None
        least = max(problem.amount_of(problem.lower), int(problem.prices.units.min()))
        trade = at(first_true(enough, least, most))
        try:
            return trade, trade.choose()
        except InfeasibleError:  # the limits are met only by leaving part of the amount unused
            return None


def _meeting(trade: ParetoProblem, amount: int) -> tuple[Ints | None, bool]:
    """Sizes within the amount that meet the ACV limits, or None and whether that is certain."""
    problem = trade.problem
    limits = trade.limits
    try:
        lower = trade.minimum
        cost = problem.prices.units
    except InfeasibleError:
        return None, True
    if cost @ lower > amount:
        return None, True
    if trade.meets_acv_limits(lower):
        return lower, True
    table = trade.criteria.table(Resource(lower, problem.upper, cost, amount, False))
    if np.isfinite(limits).all():
        best = Tradeoff(table).best(Bounded(1, limits[1]))
        certain = best.bound > limits[0] ** 2
    else:
        axis = int(np.isfinite(limits[1]))
        best = minimise(table, np.eye(2)[axis])
        certain = best.bound > limits[axis] ** (2 - axis)
    return (best.sizes if trade.meets_acv_limits(best.sizes) else None), certain


def _least(trade: ParetoProblem, ceiling: Ints) -> Solution | None:
    """The cheapest sizes under one model, if they cost no more than the `ceiling` sizes do."""
    cost = trade.problem.prices.units
    found = dict[int, Ints]()
    try:
        bound = int(cost @ trade.minimum)
    except InfeasibleError:
        return None

    def enough(amount: int) -> bool:
        nonlocal bound
        sizes, certain = _meeting(trade, amount)
        if sizes is not None:
            found[amount] = sizes
        elif certain:
            bound = max(bound, amount + 1)
        return sizes is not None

    most = int(cost @ ceiling)
    if bound > most or (amount := first_true_above(enough, bound, most)) is None:
        return None
    spent = float(cost @ found[amount])
    return Solution(found[amount], spent, min(bound, spent))


def _out_of_reach(trade: ParetoProblem) -> InfeasibleError:
    trade.criteria.minimum(trade.problem.lower)  # it names the areas whose own limits fail
    total, mean = trade.criteria.of(trade.problem.upper)
    return InfeasibleError(
        "No sample within the bounds meets the limits on the planning criterion (ACV). With the "
        f"largest sizes allowed, the population has {total:.4%} and the areas {mean:.4%}. Raise "
        "the limits.",
        mean if mean > trade.limits[1] else total,
    )
