"""The trade-off between the population and the areas, for a recommended estimator."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from allocate.analysis.curve import OTHER_SIZES
from allocate.analysis.planner import Planner, not_recommended, warn_of_selection_left_out
from allocate.arrays import Ints, Progress, Seed
from allocate.clock import NEVER
from allocate.data.checks import check_replicates, whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import AllocateError, InputError, quietly
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.front_plans import Front, make_front
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.methods.recommend.candidates import AT_RANDOM, Candidate
from allocate.methods.recommend.choice import Judged, judge
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.front import StrategyFront
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.method import recommend
from allocate.methods.recommend.request import RecommendProblem
from allocate.methods.recommend.tuning import FORMULA, starting_sizes
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import PRECISION, RECOMMEND, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.planning.shares import simple_rules

_OF_ANOTHER_SIZE = 8  # points
_ROUNDS = 3  # of correcting the formula for the worst area


def recommended_front(
    data: Register,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str | Plan | None = None,
    area_measure: str | None = None,
    points: int = 25,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Front:
    """The front through a recommended plan, for the same estimator and way of selecting units.

    It runs from the sizes that are best for the population to those that are best for the areas,
    and the recommended plan is one of its points. The sizes come from a formula for the
    estimator's error. That formula is calibrated to simulations like those of `recommend`, so the
    errors allow for drift and are free of noise from point to point. None is proven optimal.

    Parameters
    ----------
    data : Register
        The proxy data.
    n : int, optional
        The sample size, unless `constraints` has a budget or `estimator` is a plan.
    frame, constraints
        As for `recommend`.
    estimator : Estimator, str or Plan, optional
        A recommended plan gives its estimator, selection, weights and drift. Otherwise
        `recommend` makes that plan first.
    area_measure : {"mean", "worst"}, optional
        What stands for the areas; by default the plan's, or else the mean.
    points : int, default 25
        The most points.
    replicates : int, optional
        Simulated samples per point.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the points done and the points in all.

    Returns
    -------
    Front
        Its plans carry the estimator. The compromise is the recommended plan.

    Raises
    ------
    InputError
        If the data are an area table or have clusters, or the plan has no estimator.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> front = recommended_front(april, 216, estimator="greg", points=3, replicates=50)
    >>> front.plan().estimator.name
    'greg'
    """
    if not isinstance(data, Register):
        raise InputError("This front is simulated, so it needs a register. Name `y=`.")
    seed = seed_of(rng)
    replicates = check_replicates(replicates)
    points = whole_number(points, "`points=`", least=3, most=50)
    given = {} if area_measure is None else {"area_measure": area_measure}
    if isinstance(estimator, Plan):
        plan = _without_own_selection(estimator)
        n = n or (None if constraints and constraints.budget else plan.n)
    else:
        _require_one_stage(Problem.of(RECOMMEND, data, n, frame, constraints))
        how: dict[str, Any] = {"estimator": estimator, "replicates": replicates, **given}
        plan = recommend(data, n, frame=frame, constraints=constraints, rng=seed, **how)
        constraints = constraints or Constraints()
    planner = Planner.of(plan, data, frame, constraints, None, given, seed)
    problem = _require_one_stage(replace(planner.problem, n=n, budget=planner.constraints.budget))
    forecast = estimator.forecast if isinstance(estimator, Plan) else plan.forecast
    replicates = replicates or (forecast.replicates if forecast else None)
    is_same_measure = is_worst(planner.options.get("area_measure")) == is_worst(
        plan.options.get("area_measure")
    )
    if isinstance(estimator, Plan) and not (_fits(plan, problem) and is_same_measure):
        plan = planner.plan(n)

    with quietly():  # the planner has given the warnings
        request = RecommendProblem.of(data, n, frame, constraints)
    assert planner.estimator is not None
    candidate = Candidate(plan.estimator or planner.estimator, plan.design.selection or AT_RANDOM)
    evidence = request.evidence_for(candidate, planner.options, seed)
    final = Effort(replicates, NEVER, None, None, evidence.typical_units).final
    search = StrategyFront(evidence, candidate, final, {**planner.options, "n": n}, seed)
    trade = ParetoProblem.on_model(problem.without(PRECISION), None, None, seed)
    fronts = _Fronts(search, replace(trade, notes=[], on_worst=evidence.on_worst), plan)
    return replace(fronts.own(points, progress), _beside=fronts.beside)


def _without_own_selection(plan: Plan) -> Plan:
    """With only that way of selecting units which `recommend` chose."""
    if not plan.is_recommended:
        raise InputError("The plan has no estimator. Make it with `recommend()`.")
    selection = not_recommended(plan.recipe.selection)
    warn_of_selection_left_out(selection, RECOMMEND)
    return plan.with_selection(**dict.fromkeys(selection))


def _require_one_stage(problem: Problem) -> Problem:
    if require_size(problem).has(Feature.CLUSTERS):
        raise InputError("This front is for one stage. With clusters, use `method='pareto'`.")
    return problem


@dataclass(frozen=True, eq=False)
class _Fronts:
    """A plan's front, and what a report sets beside it."""

    search: StrategyFront
    trade: ParetoProblem  # for the points' ACVs
    plan: Plan

    @property
    def _sizes(self) -> Ints:
        return self.search.evidence.problem.sizes_of(self.plan.sizes)

    def _floored(self, search: StrategyFront, most: Ints | None = None) -> StrategyFront:
        """With the floor under the sizes that `recommend` keeps, but none above `most`."""
        evidence = search.evidence
        if ErrorLimits.of(evidence):
            return search
        lower = evidence.with_floor([search.candidate]).problem.lower
        lower = lower if most is None else np.minimum(lower, most)
        problem = replace(evidence.problem, lower=lower)
        return replace(search, evidence=replace(evidence, problem=problem))

    def own(self, points: int, progress: Progress | None) -> Front:
        search = self._floored(self.search, self._sizes)
        strategy = search.evidence.with_sizes(search.candidate, FORMULA, self._sizes)
        judged = judge(search.evidence, strategy, search.replicates)
        return self._front(
            search, judged, search.with_forecast(self.plan, judged), points, progress
        )

    def _front(
        self,
        search: StrategyFront,
        own: Judged,
        plan: Plan,
        count: int,
        progress: Progress | None = None,
    ) -> Front:
        points = search.through(own, count, progress)
        plans = [plan if judged is own else search.plan(judged) for judged in points.judged]
        name = search.candidate.estimator.name
        notes = [
            f"The errors are those of the {estimator_label(name)}, allowing for drift. They follow "
            f"its formula, calibrated to {search.replicates.count:,} simulated samples at each of "
            f"{points.simulated} sizes, all on the same random numbers."
        ]
        if points.forgone >= 0.0005:
            notes.append(
                "Sizes that seem to beat the recommended plan on both counts are left out. They "
                f"would lower its error by at most {points.forgone:.1%} of itself. A "
                "recommendation gives up a little for simpler sizes, for its limits, or to guard "
                "the worst area."
            )
        sizes = np.array([judged.strategy.sizes for judged in points.judged])
        options = {"n": search.options["n"], "points": count, "estimator": name}
        options["area_measure"] = search.options.get("area_measure")
        front = make_front(self.trade, sizes, None, points.own, {}, notes, options)
        forecasts = [each.forecast for each in plans if each.forecast is not None]
        return replace(front, _plans=plans)._with_forecasts(forecasts, [])

    def beside(self) -> dict[str, Any]:
        """The simple rules under the same strategy, and the fronts of other sizes."""
        search = self.search
        others = {}
        for rule, shares in simple_rules(search.evidence.problem).items():
            judged = search.judged(rule, shares)
            if (judged.strategy.sizes != self._sizes).any():
                others[rule] = search.plan(judged)
        fronts = []
        for factor in OTHER_SIZES:
            with suppress(AllocateError):  # the bounds may rule a size out
                fronts.append(self._times(factor))
        return {"others": others, "other_fronts": fronts}

    def _times(self, factor: float) -> Front:
        evidence = self.search.evidence
        problem = evidence.problem.with_amount(round(factor * evidence.problem.amount))
        constraints = replace(problem.constraints, budget=problem.budget)
        evidence = replace(evidence, problem=replace(problem, constraints=constraints))
        options = {**self.search.options, "n": problem.n}
        search = self._floored(replace(self.search, evidence=evidence, options=options))
        shares = self._sizes * 1.0
        if evidence.on_worst:  # the best sizes for it do not grow in proportion
            shares = starting_sizes(search.evidence, search.candidate, search.replicates, _ROUNDS)
        own = search.judged(FORMULA, shares)
        return self._front(search, own, search.plan(own), _OF_ANOTHER_SIZE)


def _fits(plan: Plan, problem: Problem) -> bool:
    """Whether a plan has this problem's areas and size, and keeps its bounds."""
    if problem.features & PRECISION or problem.n not in (None, plan.n):
        return False
    try:
        sizes = problem.sizes_of(plan.sizes)
    except InputError:
        return False
    within = (problem.lower <= sizes).all() and (sizes <= problem.upper).all()
    return bool(within and problem.amount_of(sizes) <= problem.amount)
