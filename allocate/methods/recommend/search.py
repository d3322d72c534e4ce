"""Finding the strategies that contend, for each kind of request."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.data.constraints import Constraints
from allocate.errors import AllocateError, quietly
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.method import pareto
from allocate.methods.recommend.candidates import Candidate, design_based_for
from allocate.methods.recommend.choice import (
    Judged,
    Shortlist,
    contenders,
    judge,
    shortlist,
    within_limits,
)
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.request import RecommendProblem, check_workload
from allocate.methods.recommend.tuning import Loss
from allocate.planning.area_measure import WORST
from allocate.planning.catalog import PARETO, PRECISION, Feature
from allocate.planning.design_effect import simulated_design
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.shares import plan_from, simple_rules
from allocate.planning.two_stage.allocation import Allocation
from allocate.planning.two_stage.plan import two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem

_PAPER = PARETO.name  # the rule whose sizes, with the EBLUP, are the paper's strategy
PARETO_WORST = "pareto worst"
_WEIGHTS = {_PAPER: None, "pareto 3:1": (3, 1), "pareto 1:3": (1, 3)}

_EBLUP = Candidate(Estimator("eblup"))
_NEGLIGIBLE_COST = 1.03  # a simpler estimator may need this much more sample
_KEPT_FOR_THE_PAPER = (
    Feature.COST,
    Feature.RESPONSE_RATE,
    Feature.ALREADY_SAMPLED,
    Feature.PRIORITY,
    Feature.DESIGN_EFFECT,
)


@dataclass(frozen=True, eq=False)
class Contest:
    """The strategies to choose from, and the paper's beside them."""

    loss: Loss
    strategies: Sequence[Strategy]
    paper: Judged | None
    larger: Sequence[Strategy] | None = None  # where limits set the size: those that need more


@dataclass(frozen=True, eq=False)
class Search:
    request: RecommendProblem
    candidates: Sequence[Candidate]
    effort: Effort
    guarded: bool  # whether the worst area is held to that of the paper's strategy
    seed: int

    def contest(self, evidence: Evidence) -> Contest:
        if evidence.problem.has(Feature.CLUSTERS):
            return self._in_two_stages(evidence)
        return self._of_given_size(evidence) if evidence.problem.sized else self._least(evidence)

    @property
    def _direct(self) -> Candidate | None:
        """The Horvitz-Thompson estimator in a simple random sample, if that is allowed."""
        plain = design_based_for(()).name
        for own in self.candidates:
            if own.estimator.name == plain and not (
                own.estimator.benchmark or own.method.predicted
            ):
                return own
        return None

    def _loss(self, evidence: Evidence, paper: Judged | None) -> Loss:
        if paper is None or not self.guarded:
            return Loss(evidence, np.inf)
        return Loss(evidence, float(evidence.worst_area(paper.errors)[0]))

    def _of_given_size(self, evidence: Evidence) -> Contest:
        effort = self.effort
        effort.units = evidence.typical_units
        paper = self._paper(evidence)
        if not (limits := ErrorLimits.of(evidence)):
            evidence = evidence.with_floor(self.candidates)
        loss = self._loss(evidence, paper)
        short = shortlist(loss, self.candidates, effort)
        if limits:
            found = within_limits(limits, _with_simple(short), self._direct, effort, least=False)
            return Contest(loss, found, paper)
        starts = [] if paper is None else [paper.strategy.sizes * 1.0]
        # The plainest of the others is shown too, since it is the figure that needs least faith.
        return Contest(
            loss, [*contenders(loss, short, starts, effort), *short.other_estimators[:1]], paper
        )

    def _least(self, unsized: Evidence) -> Contest:
        """The estimators are compared at the size that their closed forms ask for."""
        limits = ErrorLimits.of(unsized)
        amounts = []
        for candidate in self.candidates:
            amounts.append(limits.least_resource(unsized.anticipated(candidate)).amount)
            self.effort.step()
        evidence = unsized.with_amount(min(amounts))
        check_workload(evidence.problem)
        self.effort.units = evidence.typical_units
        short = shortlist(Loss(evidence, np.inf), self.candidates, self.effort)
        found = within_limits(limits, _with_simple(short), self._direct, self.effort, least=True)
        enough = _NEGLIGIBLE_COST * min(map(unsized.spent, found))
        chosen = next(own for own in found if unsized.spent(own) <= enough)
        larger = [own for own in found if unsized.spent(own) > enough]
        evidence = unsized.with_amount(int(unsized.problem.prices.units @ chosen.sizes))
        return Contest(Loss(evidence, np.inf), [chosen], self._paper(evidence), larger)

    def _in_two_stages(self, evidence: Evidence) -> Contest:
        plans = clustered_plans(self.request, self.seed, on_worst=evidence.on_worst)
        effort = self.effort
        n = max(plan.n for plan in plans.values())
        check_workload(evidence.problem, n)
        effort.units = 2 * n * len(evidence.waves)
        paper = None
        if _PAPER in plans:
            strategy = under(evidence, _EBLUP, _PAPER, plans[_PAPER])
            paper = judge(evidence, strategy, effort.final)
        loss = self._loss(evidence, paper)
        return Contest(loss, clustered_contenders(loss, self.candidates, plans, effort), paper)

    def _paper(self, evidence: Evidence) -> Judged | None:
        """`pareto` with the EBLUP at the same size and bounds, unless the data do not allow it."""
        if self.request.is_guess:
            return None
        problem = evidence.problem
        columns = problem.areas.columns
        free = Constraints(
            minimum=pd.Series(problem.lower, problem.labels),
            maximum=pd.Series(problem.upper, problem.labels),
            budget=problem.budget,
            **{f.key: columns[f.key].dropna() for f in _KEPT_FOR_THE_PAPER if problem.has(f)},
        )
        frame = replace(problem.areas, columns=columns[[]])
        try:
            with quietly():
                data = problem.register or frame
                plan = pareto(data, problem.n, frame=frame, constraints=free, rng=self.seed)
        except AllocateError:
            return None
        self.effort.step()
        sizes = (problem.already_sampled + plan.sizes.reindex(problem.labels).to_numpy()) * 1.0
        return judge(evidence, evidence.strategy(_EBLUP, _PAPER, sizes), self.effort.final)


def _with_simple(short: Shortlist) -> list[Candidate]:
    """The finalists, and their estimators in a simple random sample, from the simplest up."""
    simple = [own.candidate for own in short.other_selections if not own.candidate.method.predicted]
    return sorted([*short.finalists, *simple], key=lambda own: own.complexity)


def clustered_plans(request: RecommendProblem, seed: int, *, on_worst: bool) -> dict[str, Plan]:
    """The simple rules and points of the front. Limits are met for the direct estimator.

    They give no warnings, as one only is chosen. Its notes say the same.
    """
    problem = request.problem
    with quietly():
        plans = dict(_rules(request))
    if not problem.sized:
        cheapest = min(plans, key=lambda name: plans[name].cost or plans[name].n)
        return {cheapest: plans[cheapest]}
    if problem.features & PRECISION:
        return plans
    stages = TwoStageProblem.of(problem)
    fronts: dict[str, tuple[Any, str | None]] = {
        name: (weights, None) for name, weights in _WEIGHTS.items()
    }
    fronts |= {PARETO_WORST: (None, WORST)} if on_worst else {}
    for name, (weights, area_measure) in fronts.items():
        with suppress(AllocateError), quietly():  # such as an area without cases
            design = pareto(
                problem.data,
                problem.n,
                frame=request.frame,
                constraints=problem.constraints,
                area_measure=area_measure,
                weights=weights,
                rng=seed,
            ).design
            # The paper's criterion only proposes the design, so its figures and notes stay out.
            plans[name] = two_stage_plan(Allocation.of_design(stages, design), NO_CLAIM)
    return plans


def _rules(request: RecommendProblem) -> Iterator[tuple[str, Plan]]:
    """Those that can meet the limits; or the first one's reason, if none can."""
    problem = request.problem
    refusals = []
    rules = simple_rules(problem)
    for name, shares in rules.items():
        try:
            yield name, plan_from(shares * problem.rate, problem)
        except AllocateError as error:
            refusals.append(error)
    if len(refusals) == len(rules):
        raise min(refusals, key=lambda error: getattr(error, "nearest", None) or 0)


def under(evidence: Evidence, candidate: Candidate, rule: str, plan: Plan) -> Strategy:
    sizes = plan.sizes.reindex(evidence.problem.labels).to_numpy()
    return Strategy(candidate, rule, sizes, simulated_design(plan), plan)


def clustered_contenders(
    loss: Loss, candidates: Sequence[Candidate], plans: dict[str, Plan], effort: Effort
) -> list[Strategy]:
    evidence = loss.evidence

    def best_for(on: Effort, candidate: Candidate) -> Strategy:
        def value(strategy: Strategy) -> float:
            on.step()
            return float(loss.of(evidence.errors(strategy, on.search))[0])

        return min((under(evidence, candidate, *named) for named in plans.items()), key=value)

    return effort.map(evidence, best_for, candidates)
