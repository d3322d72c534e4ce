"""The front through a recommended plan: other sizes for the same estimator and selection.

The estimator's closed form gives the sizes at each weight on the population. Whatever the plan's
own sizes differ by from the form's, those of its neighbours differ by too, so the front passes
through it. The errors are that form's, calibrated to simulations on the plan's random numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from allocate.arrays import Floats, Progress
from allocate.methods.pareto.calibration import calibrated, nearest_rows, rows_to_simulate
from allocate.methods.recommend.candidates import Candidate
from allocate.methods.recommend.choice import Judged, judge
from allocate.methods.recommend.evidence import Evidence, Replicates, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.outlook import forecast_of
from allocate.methods.recommend.replan import recommended_plan
from allocate.methods.recommend.tuning import FORMULA
from allocate.methods.recommend.worst_area import WorstAreaFront
from allocate.planning.plan import Plan
from allocate.solvers.undominated import distance_along, evenly_along, undominated

_TRIED = 2  # sizes for each point that is wanted, as some will be beaten
_FEWEST = 24
_DEARER = 3  # simulating a next wave, against a simple forecast
_PLACES = (0.0, 1.0, 0.1)  # where the formula for the worst area is fitted, one after the other
_FINEST = 1e-3  # step in the weight on the population


@dataclass(frozen=True, eq=False)
class Points:
    """By rising error for the population."""

    judged: list[Judged]
    own: int  # the row of the sizes that it passes through
    simulated: int  # how many sizes were
    forgone: float  # the share of the objective that sizes which beat those on both counts gain


@dataclass(frozen=True, eq=False)
class _Path:
    sizes: Callable[[float], Floats]  # real ones, from the areas' end at 0 to the population's at 1
    errors: Callable[[Floats], Floats]  # (V, D + 1) by the formula, at any sizes


@dataclass(frozen=True, eq=False)
class StrategyFront:
    evidence: Evidence
    candidate: Candidate
    replicates: Replicates
    options: Mapping[str, Any]  # for its plans
    seed: int

    def judged(self, rule: str, shares: Floats) -> Judged:
        strategy = self.evidence.strategy(self.candidate, rule, shares)
        return judge(self.evidence, strategy, self.replicates)

    def plan(self, judged: Judged) -> Plan:
        plan = recommended_plan(self.evidence, judged.strategy, self.options, [], self.seed)
        return self.with_forecast(plan, judged)

    def with_forecast(self, plan: Plan, judged: Judged) -> Plan:
        return replace(plan, forecast=forecast_of(self.evidence, judged, self.replicates.count))

    def _traded(self, errors: Floats) -> Floats:
        """The population's error and the areas', of errors (V, D + 1)."""
        errors = errors[:, None]
        return np.append(self.evidence.objective(errors, 1), self.evidence.of_the_areas(errors))

    def through(self, own: Judged, count: int, progress: Progress | None = None) -> Points:
        """Up to `count` points, of which `own` is one."""
        path = self._to_the_worst_area(own) if self.evidence.on_worst else self._to_the_mean(own)
        strategies = self._tried(own.strategy, path, max(_TRIED * count, _FEWEST))
        anchor = strategies.index(own.strategy)
        units = _DEARER * self.replicates.count * self.evidence.typical_units
        rows = rows_to_simulate(len(strategies), anchor, units * max(_FEWEST / count, 1))
        simulated = {}
        for done, row in enumerate(rows, 1):
            is_own = row == anchor
            simulated[row] = (
                own if is_own else judge(self.evidence, strategies[row], self.replicates)
            )
            if progress:
                progress(done, len(rows))
        formula = np.array([path.errors(each.sizes * 1.0).ravel() for each in strategies])
        seen = {row: judged.errors[:, 0].ravel() for row, judged in simulated.items()}
        errors = calibrated(formula, seen, anchor, self.replicates.count)
        errors = errors.reshape(len(formula), *own.bias.shape)
        nearest = [simulated[row] for row in nearest_rows(len(strategies), simulated)]
        judged = list(map(_with_errors, strategies, errors, nearest))
        judged[anchor] = own

        values = np.array([self._traded(each) for each in errors])
        limits = ErrorLimits.of(self.evidence)
        allowed = np.array([limits.usage(each).max() <= 1 for each in errors])
        sides = np.sign(values - values[anchor])
        trades = allowed & (sides.prod(axis=1) < 0)
        trades[anchor] = True
        kept = np.flatnonzero(trades)
        kept = np.union1d(kept[undominated(values[kept])], [anchor])
        kept = kept[values[kept, 0].argsort()]
        place = kept.tolist().index(anchor)
        kept = kept[evenly_along(distance_along(values[kept]), count, [place])]
        weight = self.evidence.total_weight
        objective = values @ [weight, 1 - weight]
        least = objective[allowed & (sides <= 0).all(axis=1)].min(initial=objective[anchor])
        forgone = 1 - least / objective[anchor] if objective[anchor] else 0.0
        return Points([judged[k] for k in kept], kept.tolist().index(anchor), len(rows), forgone)

    def _tried(self, own: Strategy, path: _Path, count: int) -> list[Strategy]:
        """Distinct sizes, from the best for the population to the best for the areas."""
        found: dict[float, Strategy] = {}
        values: dict[float, Floats] = {}

        def add(weight: float) -> None:
            found[weight] = self.evidence.strategy(self.candidate, FORMULA, path.sizes(weight))
            values[weight] = self._traded(path.errors(found[weight].sizes * 1.0))

        for weight in (0.0, 0.5, 1.0):
            add(weight)
        while len(found) < count:
            weights = sorted(found)
            gaps = np.diff(distance_along(np.array([values[weight] for weight in weights])))
            gaps *= np.diff(weights) > _FINEST
            if not gaps.any():
                break
            add(float(np.mean(list(pairwise(weights))[gaps.argmax()])))
        distinct = {found[w].sizes.tobytes(): w for w in sorted(found, reverse=True)}
        distinct.pop(own.sizes.tobytes(), None)
        strategies = [found[weight] for weight in distinct.values()]
        total, areas = self._traded(path.errors(own.sizes * 1.0))
        leaning = [
            values[weight][0] - total < values[weight][1] - areas for weight in distinct.values()
        ]
        strategies.insert(sum(leaning), own)
        return strategies

    def _to_the_mean(self, own: Judged) -> _Path:
        evidence = self.evidence
        model = evidence.anticipated(self.candidate)
        resource = evidence.resource()
        corrected = model.corrected(own.strategy.sizes * 1.0, own.errors[:, 0])
        middle = model.best(evidence.weights(), resource)
        tilt = (own.strategy.sizes + 0.5) / (middle + 0.5)

        def sizes(weight: float) -> Floats:
            if limits := ErrorLimits.of(replace(evidence, total_weight=weight)):
                return limits.sizes(corrected, resource)
            best = model.best(evidence.weights(weight), resource, middle, steps=24)
            return np.asarray(((best + 0.5) * tilt - 0.5).clip(1e-3))

        return _Path(sizes, corrected.errors)

    def _to_the_worst_area(self, own: Judged) -> _Path:
        plain = self.evidence.worst_area_front(self.candidate)
        seen = [own]

        def fitted() -> WorstAreaFront:
            sizes = [judged.strategy.sizes for judged in seen]
            return plain.fitted_to(sizes, [judged.errors[:, 0] for judged in seen])

        for place in _PLACES:
            seen.append(self.judged(FORMULA, fitted().at(place)))
        front = fitted()
        return _Path(front.at, front.every_error)


def _with_errors(strategy: Strategy, errors: Floats, nearest: Judged) -> Judged:
    """With these errors (V, D + 1), and the noise and the bias of the nearest simulated sizes."""
    noise = nearest.errors - nearest.errors[:, :1]
    return Judged(strategy, errors[:, None] + noise, nearest.bias.clip(-errors, errors), None)
