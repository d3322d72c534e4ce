"""Sizes whose simulated errors meet limits: the closed form proposes, the simulation corrects."""

from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.estimator import Estimator
from allocate.methods.recommend.anticipated import Anticipated
from allocate.methods.recommend.evidence import Evidence, Replicates, Strategy
from allocate.methods.recommend.tuning import TUNED
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

_ROUNDS = 9
_CORRECTIONS = 2  # at least, so that the sample is not needlessly large


@dataclass(frozen=True, eq=False)
class ErrorLimits:
    """The largest relative errors allowed, for every study variable. Infinite where none is set."""

    evidence: Evidence
    by_area: Floats
    mean: float
    total: float

    @classmethod
    def of(cls, evidence: Evidence) -> "ErrorLimits":
        problem = evidence.problem
        given = evidence.problem.constraints
        by_area = problem.column("cv_area", np.inf)
        return cls(evidence, by_area, given.cv_mean or np.inf, given.cv_total or np.inf)

    def __bool__(self) -> bool:
        return bool(np.isfinite([*self.by_area, self.mean, self.total]).any())

    def times(self, factor: float) -> "ErrorLimits":
        scaled = (factor * limit for limit in (self.mean, self.total))
        return ErrorLimits(self.evidence, factor * self.by_area, *scaled)

    def usage(self, errors: Floats) -> Floats:
        """Errors (V, D + 1) over their limits: the worst area's, the mean's, the population's."""
        mean = self.evidence.area_means(errors)
        own = (errors[:, :-1] / self.by_area).max()
        return np.array([own, mean.max() / self.mean, errors[:, -1].max() / self.total])

    def meet(
        self, estimator: Estimator, replicates: Replicates, *, least: bool
    ) -> tuple[Strategy, float]:
        """The best strategy of the given size, or the `least`, and its largest use of a limit."""
        evidence = self.evidence
        model = evidence.anticipated(estimator)
        amount = None
        for k in range(_ROUNDS):
            aim = self.times(1 - 0.01 * max(k - _CORRECTIONS + 1, 1))
            resource = aim.least_resource(model, amount) if least else evidence.problem.resource()
            sizes = aim.sizes(model, resource)
            amount = resource.amount
            strategy = evidence.strategy(estimator, TUNED, sizes, amount)
            errors = evidence.errors(strategy, replicates)[:, 0]
            used = float(self.usage(errors).max())
            if k >= _CORRECTIONS and (used <= 1 or (used > 1.25 and not least)):
                break
            model = model.corrected(strategy.sizes * 1.0, errors)
        return strategy, used

    def least_resource(self, model: Anticipated, near: int | None = None) -> Resource:
        """The least at which the closed form meets the limits, looked for first `near` here."""
        problem = self.evidence.problem
        cost = problem.prices.units
        low = max(int(cost @ problem.lower), 1)
        high = int(cost @ problem.upper)
        guesses = [] if near is None else [0.92 * near, 1.08 * near]
        while high - low > 0.005 * low:
            guess = guesses.pop() if guesses else np.sqrt(float(low) * high)
            middle = int(np.clip(guess, low, high - 1))
            sizes = self.sizes(model, self.evidence.resource(middle))
            enough = self.usage(model.errors(sizes)).max() <= 1
            low, high = (low, middle) if enough else (middle + 1, high)
        return self.evidence.resource(high)

    def sizes(self, model: Anticipated, resource: Resource) -> Floats:
        """The sizes nearest the asked weight of the population that meet the limits, if any do."""
        weights = self.evidence.weights()
        sizes = model.best(weights, resource, steps=20)
        if np.isfinite(self.by_area).any():
            for _ in range(3):  # an area's error depends a little on the others' sizes
                floors = model.least_sizes(sizes, self.by_area, resource)
                if affordable := resource.cost @ floors <= resource.amount:
                    sizes = model.best(weights, replace(resource, lower=floors), sizes, steps=15)
                else:
                    sizes = spend(floors * 1.0, resource)
            if not affordable:
                return sizes
            resource = replace(resource, lower=floors)
        return round_within(self._balanced(model, resource, sizes), resource) * 1.0

    def _balanced(self, model: Anticipated, resource: Resource, sizes: Floats) -> Floats:
        """Bisect the population's weight until its limit and that on the mean area both hold."""
        asked = self.evidence.total_weight
        weight = asked
        best = sizes
        least = np.inf
        low = 0.0
        high = 1.0
        for _ in range(8):
            _, mean, total = self.usage(model.errors(sizes))
            if max(mean, total, 1) <= least:
                best = sizes
                least = max(mean, total, 1)
            if least == 1 and weight == asked:
                break
            rise = total > mean if max(mean, total) > 1 else weight < asked
            low, high = (weight, high) if rise else (low, weight)
            weight = (low + high) / 2
            sizes = model.best(self.evidence.weights(weight), resource, sizes, steps=10)
        return best
