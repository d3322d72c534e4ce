"""What `tuned` and its front share: the samples, the search and the final choice."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.clock import Deadline
from allocate.data.checks import positive_number
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.catalog import ESTIMATORS, estimator_label
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.problem import ParetoProblem
from allocate.methods.tuned.descent import STEPS, between, descend, safe_minimum
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.planning.problem import Problem
from allocate.simulation.drift import AreaEffects, check_drift, measure_drift
from allocate.simulation.forecast import Forecast, as_forecast
from allocate.simulation.population import Population
from allocate.simulation.tally import standard_error

_SHARES = (1.0, 0.93, 0.85, 0.7, 0.5, 0.25)  # of the way from the Pareto plan to the search's end
_WORST_AREA = 1.05  # the largest area error, as a multiple of the Pareto plan's
_FULL_DRIFT = 1.02  # the objective if the effects were all new, as a multiple of the Pareto plan's
_UNITS = 1_200_000  # sampled per step


def samples_for(
    problem: Problem, estimator: str, drift: float | None, earlier: Register | None, seed: int
) -> DriftingSamples:
    assert problem.register is not None
    tunable = sorted(name for name, entry in ESTIMATORS.items() if entry.tunable)
    if estimator not in tunable:
        *others, last = (estimator_label(name, short=True) for name in tunable)
        choices = f"{', '.join(others)} or {last}"
        raise InputError(
            f"Sizes cannot be tuned for the {estimator_label(str(estimator))}. Choose {choices}."
        )
    drift = check_drift(drift, earlier)
    units = Population.of(problem.register, 0, problem.labels, problem.areas.population)
    if earlier is None:
        effects = AreaEffects.of(units)
    else:
        before = Population.of(earlier, 0, earlier.areas.labels, earlier.areas.population)
        effects, drift = measure_drift(units, before)
    rate = problem.rate if (problem.rate < 1).any() else None
    return DriftingSamples(units, effects, estimator, rate, drift, seed)


class StepCounter:
    """Counts steps for the progress callback, and says whether there is time for another."""

    def __init__(self, seconds: float, searches: int, progress: Progress | None) -> None:
        self._seconds = positive_number(seconds, "time_limit")
        self._deadline = Deadline.after(self._seconds)
        self._steps = searches * (STEPS + len(_SHARES))
        self._done = 0
        self._progress = progress
        self.ran_out = False

    def until(self, share: float) -> Callable[[], bool]:
        """Whether to proceed with a step, until this share of the time has been used."""
        deadline = self._deadline.sooner_by((1 - share) * self._seconds)

        def proceed() -> bool:
            self._done += 1
            if self._progress:
                self._progress(self._done, self._steps)
            late = deadline.passed
            self.ran_out |= late
            return not late

        return proceed


@dataclass(frozen=True, eq=False)
class Tuner:
    trade: ParetoProblem
    samples: DriftingSamples
    start: Ints  # the Pareto plan

    @property
    def replicates(self) -> int:
        return int(np.clip(_UNITS // max(self.start.sum(), 6 * len(self.start)), 50, 6000))

    def weights(self, total_weight: float) -> Floats:
        priority = self.trade.problem.priority
        return np.append((1 - total_weight) * priority / priority.sum(), total_weight)

    def errors(self, sizes: Ints, drift: float | None = None) -> Floats:
        """On replicates that the search never saw."""
        samples = self.samples if drift is None else replace(self.samples, drift=drift)
        return samples.errors(sizes, "tuning choice", (4 if drift is None else 2) * self.replicates)

    def forecast(self, sizes: Ints) -> Forecast:
        """With drift, on the replicates of `errors`."""
        count = 4 * self.replicates
        tally = self.samples.tally(sizes, "tuning choice", count)
        overall = tally.rrmse @ self.weights(0), tally.rrmse @ self.weights(1)
        estimator = Estimator(self.samples.estimator)
        labels = self.trade.problem.labels
        return as_forecast(estimator, count, labels, (tally.rrmse, tally.bias[0]), overall)

    def allows(self, sizes: Ints) -> bool:
        every = np.arange(len(sizes))
        return self.trade.meets_limits(sizes) and not self.trade.criteria.misses(every, sizes).any()

    def candidates(
        self, total_weight: float, cap: float, drift: float, proceed: Callable[[], bool]
    ) -> list[Ints]:
        """Plans from the search's result back toward the Pareto plan, all within the ACV limits."""
        resource = self.trade.resource
        weights = self.weights(total_weight)
        model = self.trade.criteria.models[0]
        lower = safe_minimum(self.samples, model, self.start, resource.lower, drift)
        resource = replace(resource, lower=lower)
        end = descend(self.samples, resource, self.start, weights, cap, self.replicates, proceed)
        plans = {
            (sizes := between(self.start, end, share, resource)).tobytes(): sizes
            for share in _SHARES
        }
        return [
            sizes for sizes in plans.values() if self.allows(sizes) and (sizes != self.start).any()
        ]

    def choose(self, total_weight: float, steps: StepCounter, *, hedge: bool) -> tuple[Ints, str]:
        """The best plan that passes the guards, and a note. `hedge` if the drift is a guess."""
        weights = self.weights(total_weight)
        counted = self.weights(0) > 0
        base = self.errors(self.start)
        cap = _WORST_AREA * base[0, counted].max()
        worst_case = _FULL_DRIFT * self.errors(self.start, 1.0)[0] @ weights if hedge else np.inf
        best = self.start
        proceed = steps.until(1)
        feared = 1.0 if hedge else self.samples.drift
        gain = 0.0
        se = 0.0
        # The search aims below the cap, as noise and rounding move it.
        for k, sizes in enumerate(
            self.candidates(total_weight, cap / 1.015, feared, steps.until(0.7))
        ):
            if not proceed() and k:
                break
            errors = self.errors(sizes)
            gains = 1 - errors @ weights / np.maximum(base @ weights, 1e-300)
            if gains[0] <= gain or errors[0, counted].max() > cap:
                continue
            if not hedge or self.errors(sizes, 1.0)[0] @ weights <= worst_case:
                best = sizes
                gain = float(gains[0])
                se = float(standard_error(gains))
        if gain <= 2 * se or base[0] @ weights < 1e-12:
            return (
                self.start,
                "The Pareto plan is kept: no safe plan was better by more than the simulation's "
                "noise.",
            )
        return best, (
            f"On fresh samples with drift, the objective is {gain:.1%} lower than the Pareto "
            f"plan's (standard error {se:.1%})."
        )
