"""From the estimators that suit to the one strategy that is recommended."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from allocate.analysis.recommend.evidence import Evidence, Replicates, Strategy
from allocate.analysis.recommend.limits import ErrorLimits
from allocate.analysis.recommend.proxy import complexity
from allocate.analysis.recommend.tuning import FIXED, TUNED, Loss, first_sizes, tune
from allocate.arrays import Floats, Progress
from allocate.errors import InfeasibleError
from allocate.estimators.estimator import Estimator
from allocate.simulation.runner import Workers, backend
from allocate.simulation.tally import standard_error

_FINALISTS = 3
_IN_REACH = 1.25  # of the best estimator at its first sizes; tuning seldom gains more
_NEGLIGIBLE = 0.02  # a gain that is not worth a harder strategy, however sure it is
_TUNING_STEPS = 24  # about

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Judged:
    """A strategy with its errors on replicates that no search has seen."""

    strategy: Strategy
    errors: Floats
    bias: Floats
    backtest: Floats | None


@dataclass
class Effort:
    """How many replicates each stage gets, where it runs, and how far the work has come."""

    search: Replicates
    final: Replicates
    deadline: float
    cluster: Any
    progress: Progress | None
    done: int = 0
    ran_out: bool = field(default=False, init=False)

    def proceed(self) -> bool:
        self.done += 1
        if self.progress:
            self.progress(self.done, max(self.done + 5, 30 + 2 * _TUNING_STEPS))
        self.ran_out |= time.time() > self.deadline
        return not self.ran_out

    def map(
        self, evidence: Evidence, work: Callable[["Effort", Any], _T], items: Sequence[Any]
    ) -> list[_T]:
        """`work` on each item, here or on the cluster."""
        if self.cluster is None:
            return [work(self, item) for item in items]
        import joblib

        remote = replace(self, cluster=None, progress=None)
        with backend(evidence.waves[0].population, Workers(cluster=self.cluster)):
            found = joblib.Parallel()(joblib.delayed(work)(remote, item) for item in items)
        self.proceed()
        return list(found)


def judge(evidence: Evidence, effort: Effort, strategy: Strategy) -> Judged:
    effort.proceed()
    errors, bias = evidence.measured(strategy, effort.final)
    if evidence.earlier is None:
        return Judged(strategy, errors, bias, None)
    return Judged(strategy, errors, bias, evidence.backtest(strategy, effort.final))


def score(loss: Loss, judged: Judged) -> Floats:
    """What the choice rests on. One real change counts as much as all the simulated ones."""
    if judged.backtest is None:
        return loss.of(judged.errors)
    return loss.of(np.sqrt((judged.errors**2 + judged.backtest**2) / 2))


def shortlist(
    loss: Loss, estimators: Sequence[Estimator], effort: Effort
) -> tuple[list[Estimator], list[Strategy]]:
    """The estimators that are worth tuning, and the others at their first sizes."""
    evidence = loss.evidence
    first = [evidence.strategy(e, TUNED, first_sizes(evidence, e)) for e in estimators]
    values = np.array(effort.map(evidence, partial(_screened, loss), first))
    best = [k for k in np.argsort(values)[:_FINALISTS] if values[k] <= _IN_REACH * values.min()]
    # The simplest that is about as good must reach the final choice, which would prefer it.
    best.append(int(np.argmax(values <= (1 + 2 * _NEGLIGIBLE) * values.min())))
    return [estimators[k] for k in sorted(set(best))], [
        s for k, s in enumerate(first) if k not in best
    ]


def _screened(loss: Loss, effort: Effort, strategy: Strategy) -> float:
    evidence = loss.evidence
    return float(score(loss, judge(evidence, replace(effort, final=effort.search), strategy))[0])


def _tuned(
    loss: Loss, starts: Sequence[Floats], effort: Effort, estimator: Estimator
) -> list[Strategy]:
    return tune(loss, estimator, starts, effort.search, effort.proceed)


def contenders(
    loss: Loss, estimators: Sequence[Estimator], starts: Sequence[Floats], effort: Effort
) -> list[Strategy]:
    """Each finalist under its best simple rule and under tuned sizes."""
    evidence = loss.evidence
    if np.array_equal(*(bounds := evidence.resource().reachable())):
        return [evidence.strategy(own, FIXED, bounds[0] * 1.0) for own in estimators]
    found = effort.map(evidence, partial(_tuned, loss, starts), estimators)
    return [
        strategy
        for rule, tuned in found
        for strategy in ([rule] if np.array_equal(rule.sizes, tuned.sizes) else [rule, tuned])
    ]


def _within(
    limits: ErrorLimits, least: bool, effort: Effort, estimator: Estimator
) -> tuple[Strategy, float]:
    effort.proceed()
    return limits.meet(estimator, effort.final, least=least)


def within_limits(
    limits: ErrorLimits, estimators: Sequence[Estimator], effort: Effort, *, least: bool
) -> list[Strategy]:
    """Each estimator's strategy that meets the limits, of the given size or the `least`."""
    evidence, problem = limits.evidence, limits.evidence.problem
    found = effort.map(evidence, partial(_within, limits, least), estimators)
    if met := [strategy for strategy, used in found if used <= 1]:
        return met
    if least:
        raise InfeasibleError(
            "No sample within the bounds meets the limits. With the largest sizes allowed, an "
            f"error is {min(used for _, used in found):.2f} times its limit. Raise the limits or "
            "the maximum."
        )
    needed = min(map(evidence.spent, within_limits(limits, estimators, effort, least=True)))
    given = problem.resource().amount - int(problem.prices.units @ problem.earlier)
    raise problem.too_small(max(int(np.ceil(1.02 * needed)), given + 1), "The limits")


def simplest_of_the_best(loss: Loss, judged: Sequence[Judged]) -> tuple[Judged, Judged]:
    """The simplest strategy that is no worse than the best beyond the noise, and the best."""
    best = min(judged, key=lambda own: score(loss, own)[0])

    def ties(own: Judged) -> bool:
        behind = score(loss, own) - score(loss, best)
        return bool(
            behind[0] <= max(2 * standard_error(behind), _NEGLIGIBLE * score(loss, best)[0])
        )

    def order(own: Judged) -> tuple[int, bool, bool]:
        return *complexity(own.strategy.estimator), own.strategy.rule == TUNED

    return min(filter(ties, judged), key=order), best
