"""From the estimators that suit to the one strategy that is recommended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from allocate.arrays import Floats
from allocate.errors import InfeasibleError
from allocate.methods.recommend.candidates import Candidate
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.evidence import Evidence, Replicates, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.tuning import FIXED, FORMULA, TUNED, Loss, starting_sizes, tune
from allocate.simulation.tally import standard_error

_FINALISTS = 3
_IN_REACH = 1.25  # of the best estimator at its first sizes; tuning seldom gains more
_NEGLIGIBLE = 0.02  # a gain that is not worth a harder strategy, however sure it is
_TUNING_STEPS = 22  # about, for the progress bar


@dataclass(frozen=True, eq=False)
class Judged:
    """A strategy with its errors on replicates that no search has seen."""

    strategy: Strategy
    errors: Floats
    bias: Floats
    backtest: Floats | None


def judge(evidence: Evidence, strategy: Strategy, replicates: Replicates) -> Judged:
    errors, bias = evidence.errors_and_biases(strategy, replicates)
    if strategy.exact_errors is not None:
        errors = np.broadcast_to(strategy.exact_errors[:, None], errors.shape)
        bias = np.zeros_like(bias)
    backtest = None if evidence.learnt_earlier is None else evidence.backtest(strategy, replicates)
    return Judged(strategy, errors, bias, backtest)


def score(loss: Loss, judged: Judged) -> Floats:
    """What the choice rests on. One real change counts as much as all the simulated ones."""
    if judged.backtest is None:
        return loss.of(judged.errors)
    return loss.of(np.sqrt((judged.errors**2 + judged.backtest**2) / 2))


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The candidates that are worth tuning, and the others at their first sizes."""

    finalists: list[Candidate]
    other_selections: list[Strategy]  # of the finalists' estimators
    other_estimators: list[Strategy]


def shortlist(loss: Loss, candidates: Sequence[Candidate], effort: Effort) -> Shortlist:
    """Each estimator takes part with the simplest selection that is about as good as its best."""
    evidence = loss.evidence
    rule = FIXED if _fixed(evidence) else FORMULA
    sizes = [starting_sizes(evidence, own, effort.search) for own in candidates]
    first = [
        evidence.strategy(own, rule, real) for own, real in zip(candidates, sizes, strict=True)
    ]
    every = effort.map(evidence, lambda on, own: judge(evidence, own, on.search), first)
    judged = [
        simplest_of_the_best(loss, list(group))[0]
        for _, group in groupby(every, lambda own: own.strategy.estimator)
    ]
    values = np.array([score(loss, own)[0] for own in judged])
    best = [k for k in np.argsort(values)[:_FINALISTS] if values[k] <= _IN_REACH * values.min()]
    # The simplest that is about as good must reach the final choice, which would prefer it.
    best.append(int(np.argmax(values <= (1 + 2 * _NEGLIGIBLE) * values.min())))
    finalists = [judged[k].strategy.candidate for k in sorted(set(best))]
    estimators = [own.estimator for own in finalists]
    return Shortlist(
        finalists,
        [own for own in first if own.estimator in estimators and own.candidate not in finalists],
        [own.strategy for k, own in enumerate(judged) if k not in best],
    )


def _fixed(evidence: Evidence) -> bool:
    """Whether the bounds leave one allocation only."""
    return np.array_equal(*evidence.resource().reachable())


def contenders(
    loss: Loss, short: Shortlist, starts: Sequence[Floats], effort: Effort
) -> list[Strategy]:
    """Each finalist under its best simple rule and under tuned sizes, and its other selections.

    The order of the units hardly changes the best sizes, so a selection that differs only in that
    gets the tuned ones.
    """
    evidence = loss.evidence
    if _fixed(evidence):
        sizes = evidence.resource().reachable()[0] * 1.0
        fixed = [evidence.strategy(own, FIXED, sizes) for own in short.finalists]
        return [*fixed, *short.other_selections]
    effort.expected = effort.done + _TUNING_STEPS * len(short.finalists)
    found = effort.map(
        evidence, lambda on, own: tune(loss, own, starts, on.search, on.proceed), short.finalists
    )
    strategies = []
    for rule, tuned in found:
        own = [rule] if np.array_equal(rule.sizes, tuned.sizes) else [rule, tuned]
        strategies += own
        for other in short.other_selections:
            if other.estimator != tuned.estimator:
                continue
            if other.candidate.method.by_spread == tuned.candidate.method.by_spread:
                strategies.append(evidence.with_sizes(other.candidate, own[-1].rule, tuned.sizes))
            else:
                strategies.append(other)
    return strategies


def within_limits(
    limits: ErrorLimits,
    candidates: Sequence[Candidate],
    direct: Candidate | None,
    effort: Effort,
    *,
    least: bool,
) -> list[Strategy]:
    """Each candidate's strategy that meets the limits, of the given size or the `least`.

    The `direct` estimator, if it is allowed, always takes part, so no plan is larger than it needs.
    """
    evidence = limits.evidence
    problem = limits.evidence.problem
    exact = None if direct is None else limits.direct(direct)
    simulated = [own for own in candidates if own != direct]
    if direct is not None and exact is None:
        simulated.insert(0, direct)
    found = effort.map(evidence, lambda on, own: limits.meet(own, on.final, least=least), simulated)
    met = [strategy for strategy, used in found if used <= 1]
    if exact is not None:
        return [exact, *met]
    if met:
        return met
    if least:
        raise InfeasibleError(
            "No sample within the bounds meets the limits. With the largest sizes allowed, an "
            f"error is {min(used for _, used in found):.2f} times its limit. Raise the limits or "
            "the maximum."
        )
    unsized = replace(evidence, problem=replace(problem, n=None, budget=None))
    enough = within_limits(
        replace(limits, evidence=unsized), candidates, direct, effort, least=True
    )
    needed = min(map(evidence.spent, enough))
    given = problem.resource().amount - int(problem.prices.units @ problem.already_sampled)
    raise problem.too_small(max(int(np.ceil(1.02 * needed)), given + 1), "The limits")


def simplest_of_the_best(loss: Loss, judged: Sequence[Judged]) -> tuple[Judged, Judged]:
    """The simplest strategy that is no worse than the best beyond the noise, and the best."""
    best = min(judged, key=lambda own: score(loss, own)[0])

    def ties(own: Judged) -> bool:
        behind = score(loss, own) - score(loss, best)
        return bool(
            behind[0] <= max(2 * standard_error(behind), _NEGLIGIBLE * score(loss, best)[0])
        )

    def order(own: Judged) -> tuple[int, bool, int, bool]:
        return *own.strategy.candidate.complexity, own.strategy.rule == TUNED

    # Each strategy has its own noise, so a simpler one can match the choice and yet not tie.
    level = (1 + _NEGLIGIBLE / 2) * score(loss, min(filter(ties, judged), key=order))[0]
    close = [own for own in judged if ties(own) or score(loss, own)[0] <= level]
    return min(close, key=order), best
