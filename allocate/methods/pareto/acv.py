"""The two planning criteria of the three-term Pareto allocation (Eq. 10-15)."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from allocate.arrays import Floats, Ints, ratio
from allocate.data.labels import name_some
from allocate.design.design import planned_sizes
from allocate.errors import InfeasibleError, InputError
from allocate.methods.pareto.models import PlanningModels
from allocate.models.mse import Model
from allocate.planning.catalog import CONTRASTS, MARGINS, Feature
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.merge import variable_weights_of
from allocate.planning.problem import Problem
from allocate.solvers.bisection import first_true_each
from allocate.solvers.resource import Resource, has_twins, order_twins
from allocate.solvers.table import SizeTable


def amse(population: ArrayLike, sizes: ArrayLike, model: Model) -> Any:
    """The approximate MSE of the EBLUP of each area's total: g1 + 2 g3 + g4 (Eq. 10).

    `evaluate` gives the ACVs of Eq. 11-15.

    Parameters
    ----------
    population, sizes : array_like
        The areas' N and n. Two Series are matched by label.
    model : Model
        The variance components.

    Returns
    -------
    ndarray or Series
        A Series if `population` is one.

    Raises
    ------
    InputError
        If a size is negative or above its population.

    Examples
    --------
    >>> import allocate
    >>> allocate.amse([110, 30], [10, 30], allocate.Model(1, 10)).tolist()
    [6000.0, 0.0]
    """
    if isinstance(population, pd.Series) and isinstance(sizes, pd.Series):
        sizes = planned_sizes(
            sizes, population.index, population.to_numpy(), "sizes", "the population"
        )
    size = np.asarray(population, dtype=np.float64)
    taken = np.asarray(sizes, dtype=np.float64)
    if not ((taken >= 0) & (taken <= size)).all():
        raise InputError("Each sample size must lie between 0 and its area's population.")
    values = model.amse(size, taken)
    return (
        pd.Series(values, population.index, name="amse")
        if isinstance(population, pd.Series)
        else values
    )


class AcvCriteria:
    """The squared population ACV and the mean area ACV, each a sum over areas.

    With several variables, each is the weighted mean over the variables.
    """

    def __init__(
        self, problem: Problem, models: PlanningModels, weights: Mapping[str, float] | None = None
    ) -> None:
        self.models = models.planned
        self.model = models.found[0]
        self._problem = problem
        priority = problem.priority
        self.limit = problem.limit(Feature.CV_AREA)
        if not priority.any():
            raise InputError("Every priority is 0. Give at least one area a positive priority.")
        self._totals = problem.totals((priority > 0) | np.isfinite(self.limit))
        self._weights = variable_weights_of(problem.areas.variables, weights)
        self._whole = self._weights / problem.grand_totals() ** 2
        self._share = self._weights[:, None] * ratio(priority / priority.sum(), self._totals)

    def _mse(self, item: Ints, seen: Floats, floor: bool) -> Floats:
        """(V, m), for real numbers of respondents that are (m,) or (V, m)."""
        size = self._problem.population[item]
        effects = self._problem.design_effects[:, item]
        each = zip(self.models, np.broadcast_to(seen, effects.shape), effects, strict=True)
        return np.array([m.amse(size, n, floor=floor, design_effect=k) for m, n, k in each])

    def terms_at(self, item: Ints, seen: Floats, floor: bool = False) -> Floats:
        mse = self._mse(item, seen, floor)
        return np.array([self._whole @ mse, (self._share[:, item] * np.sqrt(mse)).sum(axis=0)])

    def acv_at(self, item: Ints, seen: Floats, floor: bool = False) -> Floats:
        root = np.sqrt(self._mse(item, seen, floor))
        return np.asarray(ratio(root, self._totals[:, item], np.nan).max(axis=0))

    def terms(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        return self.terms_at(item, sizes * self._problem.rate[item], floor)

    def _acv(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        return self.acv_at(item, sizes * self._problem.rate[item], floor)

    def of(self, sizes: Ints) -> tuple[float, float]:
        """The population ACV and the mean area ACV."""
        total, mean = self.of_each(sizes[None])[0]
        return float(total), float(mean)

    def of_each(self, plans: Ints) -> Floats:
        """(K, 2): both criteria for each of K rows of sizes."""
        terms = self.terms(np.tile(np.arange(plans.shape[1]), len(plans)), plans.ravel())
        squared, mean = terms.reshape(2, *plans.shape).sum(axis=2)
        return np.column_stack([np.sqrt(squared), mean])

    def by_area(self, sizes: Ints) -> Floats:
        """Each area's ACV; with several variables, the largest."""
        return self._acv(np.arange(len(sizes)), sizes)

    def worst_of(self, by_area: Floats) -> float:
        """The largest ACV among the areas that count."""
        return float(by_area[self._problem.priority > 0].max())

    def capped(self, worst: float) -> "AcvCriteria":
        """With this limit on every area that counts, beside the areas' own limits."""
        capped = copy(self)
        counted = self._problem.priority > 0
        capped.limit = np.minimum(self.limit, np.where(counted, worst, np.inf))
        return capped

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite(self.limit).any())

    def misses(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        """Whether each size breaks its area's limit."""
        return np.asarray(self._acv(item, sizes, floor) > self.limit[item] * SLACK)

    def minimum(self, lower: Ints) -> Ints:
        """The smallest size from `lower` up that meets each area's limit."""
        problem = self._problem
        low = lower.copy()
        high = problem.upper
        every = np.arange(len(lower))
        if not self.is_limited:
            return low
        if (wrong := self.misses(every, high) & self.misses(every, low)).any():
            least = float(self._acv(every, high)[wrong].max())
            raise InfeasibleError(
                "No size within the bounds meets the limit on the planning criterion (ACV) in "
                f"{name_some(problem.labels[wrong])}. "
                f"The lowest limit that works is {least:.4%}.",
                least,
            )
        # Without g3 the ACV falls steadily, which gives a size to search upward from.
        low = first_true_each(lambda sizes: ~self.misses(every, sizes, floor=True), low, high)
        width = 1
        while len(every):
            tried = np.minimum(low[every, None] + np.arange(width), high[every, None])
            met = ~self.misses(every.repeat(width), tried.ravel()).reshape(tried.shape)
            low[every] += np.where(met.any(axis=1), met.argmax(axis=1), width)
            every = every[~met.any(axis=1)]
            width = min(4 * width, 100_000 // max(len(every), 1) + 1)
        return low

    def table(self, resource: Resource) -> SizeTable:
        """An ACV can rise with the size, so a size past a limit is priced out, not bounded."""
        floor = partial(self.terms, floor=True)
        if not self.is_limited:
            return SizeTable(resource, self.terms, floor)
        every = np.arange(len(resource.lower))
        dear = 100 * self.terms(every, resource.lower).sum(axis=1, keepdims=True)
        return SizeTable(resource, lambda i, n: self.terms(i, n) + dear * self.misses(i, n), floor)

    def settle(self, sizes: Ints) -> Ints:
        """The sizes with ties settled, after a check that they keep the area limits."""
        problem = self._problem
        if self.is_limited and (wrong := self.misses(np.arange(len(sizes)), sizes)).any():
            raise InfeasibleError(
                "No plan of this size meets the limit on the planning criterion (ACV) in "
                f"{name_some(problem.labels[wrong])}: at small sizes that can rise with the "
                "sample. Use a few units more."
            )
        return sizes if self._twins is None else order_twins(sizes, self._twins)

    def _traits(self) -> list[Floats]:
        """What tells the areas apart, for this criterion."""
        problem = self._problem
        limit = np.where(np.isfinite(self.limit), self.limit, 0.0)
        margins = PrecisionLimits.of(problem, MARGINS | CONTRASTS)
        traits = [problem.population, problem.rate, problem.design_effects, self._share, limit]
        return traits + ([margins.minimum(), problem.coefficients()] if margins else [])

    @cached_property
    def _twins(self) -> Floats | None:
        problem = self._problem
        traits = np.vstack([problem.lower, problem.upper, problem.prices.units, *self._traits()])
        return traits if has_twins(traits) else None


class DirectCriteria(AcvCriteria):
    """The same two criteria, of the direct estimator's CVs in place of the model's."""

    def _mse(self, item: Ints, seen: Floats, floor: bool) -> Floats:
        problem = self._problem
        size = problem.population[item]
        spread = problem.areas.sd[:, item]
        return np.asarray(
            problem.design_effects[:, item] * size * spread**2 * (size / seen - 1).clip(0)
        )

    def _traits(self) -> list[Floats]:
        return [*super()._traits(), self._problem.areas.sd]
