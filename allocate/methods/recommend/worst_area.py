"""Sizes that trade the population against the worst area, by an estimator's closed form.

Under a limit on the worst area's error, each area gets the least size that meets it, and the rest
of the sample goes where the population gains most. Every limit gives one point of the front.

The closed form's misfit in single areas averages out in their mean, but it decides which is worst.
So each area's formula is multiplied by c n^k, with c and k fitted to its simulated errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.methods.recommend.anticipated import Anticipated
from allocate.solvers.bisection import first_true_each
from allocate.solvers.resource import Resource

_HALVINGS = 20
_TRIED = np.linspace(0, 1, 9) ** 2  # places on the front; the best is mostly near the lowest limit
_STEPS = 24
_RIDGE = 0.05
_MOST_POWER = 0.15  # so that an error still falls with the size


@dataclass(frozen=True, eq=False)
class WorstAreaFront:
    model: Anticipated
    resource: Resource
    counted: Mask  # (V, D): the errors that can be the worst
    variable_weights: Floats  # (V,)
    factor: Floats | float = 1.0  # (V, D + 1): c
    power: Floats | float = 0.0  # (V, D): k

    def fitted_to(self, sizes: Sequence[Ints], simulated: Sequence[Floats]) -> "WorstAreaFront":
        """By ridge regression, on the errors (V, D + 1) simulated at each of the sizes."""
        formula = np.array([self.model.errors(each * 1.0) for each in sizes])
        usable = (formula > 0) & (np.array(simulated) > 0)
        misfit = np.log(np.where(usable, ratio(np.array(simulated), formula), 1.0))
        log_sizes = np.log(np.column_stack([sizes, np.ones(len(sizes))]).clip(1))[:, None]

        def mean(values: Floats) -> Floats:
            return ratio((values * usable).sum(axis=0), usable.sum(axis=0))

        away = (log_sizes - mean(log_sizes)) * usable
        power = (away * misfit).sum(axis=0) / ((away**2).sum(axis=0) + _RIDGE)
        power = power.clip(max=_MOST_POWER)
        factor = np.exp(mean(misfit) - power * mean(log_sizes))
        return replace(self, factor=factor, power=power[:, :-1])

    def _misfit(self, sizes: Floats | Ints) -> Floats:
        """(V, D + 1)."""
        by_size = np.broadcast_to(np.maximum(sizes, 1.0) ** self.power, self.counted.shape)
        return np.asarray(self.factor * np.column_stack([by_size, np.ones(len(by_size))]))

    def every_error(self, sizes: Floats) -> Floats:
        """(V, D + 1), the population last."""
        return self.model.errors(sizes) * self._misfit(sizes)

    def errors(self, sizes: Floats) -> tuple[float, float]:
        """The population's and the worst area's."""
        errors = self.every_error(sizes)
        total = self.variable_weights @ errors[:, -1]
        return float(total), float((errors[:, :-1] * self.counted).max())

    def _for_the_population(self, lower: Ints, start: Floats | None = None) -> Floats:
        weights = np.column_stack([np.zeros(self.counted.shape), self.variable_weights])
        return self.model.best(weights, replace(self.resource, lower=lower), start, _STEPS)

    def _least_sizes(self, limit: float, others: Floats) -> Ints:
        limits = np.where(self.counted, limit, np.inf)
        by_area = self.model.by_area(others)

        def meets(sizes: Ints) -> Mask:
            return np.asarray((by_area(sizes) * self._misfit(sizes)[:, :-1] <= limits).all(axis=0))

        return first_true_each(meets, self.resource.lower, self.resource.upper)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The sizes with the best worst area, and those that are best for the population."""
        resource = self.resource
        free = self._for_the_population(resource.lower)
        sizes = free
        for _ in range(2):  # an area's error depends a little on the others' sizes
            low = 0.0
            high = self.errors(free)[1]
            lower = resource.lower
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                needed = self._least_sizes(middle, sizes)
                if resource.cost @ needed <= resource.amount:
                    lower = needed
                    high = middle
                else:
                    low = middle
            sizes = self._for_the_population(lower, free)
        return sizes, free

    def at(self, place: float) -> Floats:
        """Real sizes, from the best for the worst area at 0 to the best for the population at 1."""
        even, free = self._ends
        if place in (0, 1):
            return free if place else even
        limit = (1 - place) * self.errors(even)[1] + place * self.errors(free)[1]
        lower = self._least_sizes(limit, (1 - place) * even + place * free)
        if self.resource.cost @ lower > self.resource.amount:
            return even
        return self._for_the_population(lower, free)

    def best(self, total_weight: float) -> Floats:
        """The sizes with the least weighted sum of the two errors."""
        weights = np.array([total_weight, 1 - total_weight])
        return min(map(self.at, _TRIED.tolist()), key=lambda sizes: weights @ self.errors(sizes))
