"""Finding the strategies that contend, for each kind of request."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.data.constraints import Constraints
from allocate.errors import AllocateError, quietly
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.method import pareto
from allocate.methods.recommend.choice import Judged, contenders, judge, shortlist, within_limits
from allocate.methods.recommend.clustered import clustered_contenders, clustered_plans, under
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.request import RecommendProblem, check_workload
from allocate.methods.recommend.tuning import Loss
from allocate.planning.catalog import Feature

_EBLUP = Estimator("eblup")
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
    estimators: Sequence[Estimator]
    effort: Effort
    guarded: bool  # whether the worst area is held to that of the paper's strategy
    seed: int

    def contest(self, evidence: Evidence) -> Contest:
        if evidence.problem.has(Feature.CLUSTERS):
            return self._in_two_stages(evidence)
        return self._of_given_size(evidence) if evidence.problem.sized else self._least(evidence)

    def _loss(self, evidence: Evidence, paper: Judged | None) -> Loss:
        if paper is None or not self.guarded:
            return Loss(evidence, np.inf)
        return Loss(evidence, float(evidence.worst_area(paper.errors)[0]))

    def _of_given_size(self, evidence: Evidence) -> Contest:
        effort = self.effort
        effort.units = evidence.typical_units
        paper = self._paper(evidence)
        if not (limits := ErrorLimits.of(evidence)):
            evidence = evidence.with_floor(self.estimators)
        loss = self._loss(evidence, paper)
        finalists, others = shortlist(loss, self.estimators, effort)
        if limits:
            return Contest(loss, within_limits(limits, finalists, effort, least=False), paper)
        starts = [] if paper is None else [paper.strategy.sizes * 1.0]
        # The plainest of the others is shown too, since it is the figure that needs least faith.
        return Contest(loss, [*contenders(loss, finalists, starts, effort), *others[:1]], paper)

    def _least(self, unsized: Evidence) -> Contest:
        """The estimators are compared at the size that their closed forms ask for."""
        limits = ErrorLimits.of(unsized)
        amounts = []
        for estimator in self.estimators:
            amounts.append(limits.least_resource(unsized.anticipated(estimator)).amount)
            self.effort.step()
        evidence = unsized.with_amount(min(amounts))
        check_workload(evidence.problem)
        self.effort.units = evidence.typical_units
        finalists, _ = shortlist(Loss(evidence, np.inf), self.estimators, self.effort)
        found = within_limits(limits, finalists, self.effort, least=True)
        enough = _NEGLIGIBLE_COST * min(map(unsized.spent, found))
        chosen = next(own for own in found if unsized.spent(own) <= enough)
        larger = [own for own in found if unsized.spent(own) > enough]
        evidence = unsized.with_amount(int(unsized.problem.prices.units @ chosen.sizes))
        return Contest(Loss(evidence, np.inf), [chosen], self._paper(evidence), larger)

    def _in_two_stages(self, evidence: Evidence) -> Contest:
        plans = clustered_plans(self.request, self.seed)
        effort = self.effort
        n = max(plan.n for plan in plans.values())
        check_workload(evidence.problem, n)
        effort.units = 2 * n * len(evidence.waves)
        paper = None
        if "pareto" in plans:
            strategy = under(evidence, _EBLUP, "pareto", plans["pareto"])
            paper = judge(evidence, strategy, effort.final)
        loss = self._loss(evidence, paper)
        return Contest(loss, clustered_contenders(loss, self.estimators, plans, effort), paper)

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
        return judge(evidence, evidence.strategy(_EBLUP, "pareto", sizes), self.effort.final)
