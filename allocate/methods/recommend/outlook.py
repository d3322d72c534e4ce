"""What to expect of a strategy: under the drift assumed, at the extremes, and at other sizes."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats
from allocate.methods.recommend.choice import Judged
from allocate.methods.recommend.evidence import Evidence, Replicates
from allocate.methods.recommend.tuning import TUNED
from allocate.planning.plan import Outlook, Scenario
from allocate.simulation.drift import ALL_NEW, NO_CHANGE
from allocate.simulation.forecast import Forecast, as_forecast

_SPREAD = 0.1  # how much less or more the units of the next wave may vary
_LOST = (0.25, 3.0)  # times the share of a unit's own residual that is expected not to last


def forecast_of(evidence: Evidence, chosen: Judged, replicates: int) -> Forecast:
    """Of several variables, an area has its largest error, and the rest are weighted means."""
    errors = chosen.errors
    weights = evidence.weights(0).sum(axis=1)
    return as_forecast(
        chosen.strategy.estimator,
        replicates,
        evidence.problem.labels,
        (errors.max(axis=0), weights @ chosen.bias),
        (evidence.objective(errors, 0), evidence.objective(errors, 1)),
    )


def extremes(evidence: Evidence, chosen: Judged, final: Replicates) -> tuple[Floats, Floats]:
    """The errors (V, 1, D + 1) if the areas stay as they are, and if their effects are all new."""
    replicates = replace(final, count=max(final.count // 2, 2))
    ends = [evidence.with_persistence(own) for own in _persistences(chosen)] or [evidence] * 2
    steady = ends[0].errors(chosen.strategy, replicates, NO_CHANGE)
    upset = ends[1].errors(chosen.strategy, replicates, ALL_NEW)
    # An estimator can also suffer from the effects staying as they are.
    found = [steady, chosen.errors, upset, *([] if chosen.backtest is None else [chosen.backtest])]
    low, high = (pick([e[:, :1] for e in found], axis=0) for pick in (np.min, np.max))
    return (1 - _SPREAD) * low, (1 + _SPREAD) * high


def _persistences(chosen: Judged) -> list[float]:
    """Those of the low and the high outlook, if the units' own earlier values count."""
    learnt = chosen.strategy.estimator.learnt
    if learnt is None or learnt.panel is None:
        return []
    return [max(1 - factor * (1 - learnt.panel.persistence), 0.0) for factor in _LOST]


def outlook_of(evidence: Evidence, chosen: Judged, low: Floats, high: Floats) -> Outlook:
    """From the `extremes`."""
    kept = [f" a unit's residuals correlate {own:.2f}," for own in _persistences(chosen)] or [
        ""
    ] * 2
    return Outlook(
        Scenario(
            *evidence.summary(low),
            f"the areas keep their levels,{kept[0]} and units vary {_SPREAD:.0%} less than in the "
            "data",
        ),
        Scenario(
            *evidence.summary(high),
            f"the areas' earlier levels are of no use,{kept[1]} and units vary {_SPREAD:.0%} more",
        ),
    )


def matching_size(
    evidence: Evidence, chosen: Judged, paper: Judged, replicates: Replicates
) -> tuple[int, float] | None:
    """The n at which the chosen strategy has the paper's error, and its error there over that.

    The ratio is 1 unless the bounds end the search. None for clusters, or without errors.
    """
    problem = evidence.problem
    strategy = chosen.strategy
    own, target = (float(evidence.objective(judged.errors)[0]) for judged in (chosen, paper))
    if strategy.plan is not None or not (own > 0 and target > 0):
        return None
    cost = problem.prices.units
    least = float(cost @ problem.lower)
    most = float(cost @ problem.upper)
    amount = float(cost @ strategy.sizes)
    slope = -0.45
    found = strategy
    # These replicates are fewer than those behind `own`, so they are read relative to it.
    scale = own / evidence.objective(evidence.errors(strategy, replicates))[0]
    for _ in range(6):
        step = float(np.clip(np.log(target / own) / slope, -1.2, 1.2))
        other = float(np.clip(round(amount * np.exp(step)), least, most))
        if abs(own / target - 1) < 0.005 or other == amount:
            break
        found = evidence.strategy(strategy.candidate, TUNED, strategy.sizes * 1.0, round(other))
        error = scale * evidence.objective(evidence.errors(found, replicates))[0]
        if error <= 0:  # a census
            own = target
            break
        slope = float(np.clip(np.log(error / own) / np.log(other / amount), -1.5, -0.1))
        amount = other
        own = error
    bounded = amount in (least, most)
    return int((found.sizes - problem.already_sampled).sum()), own / target if bounded else 1.0
