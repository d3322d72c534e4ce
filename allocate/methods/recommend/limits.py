"""Sizes whose simulated errors meet limits: the closed form proposes, the simulation corrects."""

from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.errors import AllocateError
from allocate.methods.recommend.anticipated import Anticipated
from allocate.methods.recommend.candidates import Candidate
from allocate.methods.recommend.evidence import Evidence, Replicates, Strategy
from allocate.methods.recommend.tuning import DIRECT, TUNED
from allocate.planning.catalog import Feature
from allocate.planning.least_cost import cheapest
from allocate.planning.limits import PrecisionLimits
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

_ROUNDS = 9
_CORRECTIONS = 2  # at least, so that the sample is not needlessly large
_SPARE = 0.97  # sizes that are raised aim at this share of a limit, and each round at less
_SECONDS = 30.0  # for the exact sizes of direct estimates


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
        self, candidate: Candidate, replicates: Replicates, *, least: bool
    ) -> tuple[Strategy, float]:
        """The best strategy of the given size, or the `least`, and its largest use of a limit."""
        evidence = self.evidence
        model = evidence.anticipated(candidate)
        amount = None
        for k in range(_ROUNDS):
            aim = self.times(1 - 0.01 * max(k - _CORRECTIONS + 1, 1))
            resource = aim.least_resource(model, amount) if least else evidence.problem.resource()
            sizes = aim.sizes(model, resource)
            amount = resource.amount
            strategy = evidence.strategy(candidate, TUNED, sizes, amount)
            errors = evidence.errors(strategy, replicates)[:, 0]
            used = float(self.usage(errors).max())
            if k >= _CORRECTIONS and (used <= 1 or (used > 1.25 and not least)):
                break
            model = model.corrected(strategy.sizes * 1.0, errors)
        return self._raised(strategy, errors, replicates) if least else (strategy, used)

    def _raised(
        self, strategy: Strategy, errors: Floats, replicates: Replicates
    ) -> tuple[Strategy, float]:
        """With more units until the limits are met, or the bounds allow no more.

        The closed form can circle without end where one large unit makes an area's error, as that
        error hardly falls until the unit is sure to be drawn. No size ever falls here.
        """
        evidence = self.evidence
        upper = evidence.problem.upper
        aim = 1.0
        while self.usage(errors).max() > 1 and (strategy.sizes < upper).any():
            aim *= _SPARE
            sizes = self._more(strategy.sizes, errors, aim)
            strategy = evidence.with_sizes(strategy.candidate, TUNED, sizes)
            errors = evidence.errors(strategy, replicates)[:, 0]
        return strategy, float(self.usage(errors).max())

    def _more(self, sizes: Ints, errors: Floats, aim: float) -> Ints:
        """Larger sizes where a limit is missed, as if a variance went with 1 / n - 1 / N."""
        problem = self.evidence.problem
        over = (errors[:, :-1] / self.by_area).max(axis=0)
        shared = self.usage(errors)[1:].max()
        if not (sizes < problem.upper)[over > 1].any():  # only the other areas can still help
            shared = max(shared, over.max())
        over = np.maximum(over, shared)
        unsampled = 1 / np.maximum(sizes, 1) - 1 / problem.population
        wanted = 1 / (1 / problem.population + unsampled * (aim / np.maximum(over, 1)) ** 2)
        raised = np.maximum(np.ceil(wanted).astype(np.int64), sizes + 1)
        return np.where(over > 1, np.minimum(raised, problem.upper), sizes)

    def direct(self, candidate: Candidate) -> Strategy | None:
        """The least sizes at which the Horvitz-Thompson estimates meet the limits exactly.

        None if there are none, or if a limit is on the mean area, which has no such solution.
        """
        problem = self.evidence.problem
        if problem.has(Feature.CV_MEAN):
            return None
        try:
            limits = PrecisionLimits.of(replace(problem, n=None, budget=None))
            limits.require_reachable()
            sizes = cheapest(limits, _SECONDS).sizes
            if problem.sized:
                resource = problem.resource(sizes)
                sizes = round_within(spend(sizes * 1.0, resource), resource)
        except AllocateError:
            return None
        variance = problem.variance(sizes)
        totals = problem.known_totals
        errors = ratio(
            np.sqrt(np.column_stack([variance, variance.sum(axis=1)])),
            np.abs(np.column_stack([totals, totals.sum(axis=1)])),
        )
        if np.isnan(errors).any():
            return None
        return replace(self.evidence.with_sizes(candidate, DIRECT, sizes), exact_errors=errors)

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
