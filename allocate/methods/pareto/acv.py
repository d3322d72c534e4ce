"""The two planning criteria of the three-term Pareto allocation (Eq. 10-15)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from allocate.arrays import Floats, Ints, ratio
from allocate.data.checks import real_number
from allocate.data.columns import require_column
from allocate.data.labels import name_some
from allocate.errors import InfeasibleError, InputError
from allocate.models.calibration import anova_model, calibrate
from allocate.models.mse import Model
from allocate.planning.catalog import Feature
from allocate.planning.problem import Problem
from allocate.sampling.design import planned_sizes
from allocate.solvers.resource import Resource
from allocate.solvers.table import Table

Models: TypeAlias = Model | Mapping[str, Model]
"""One model, or with several study variables one for each, by name."""

_SLACK = 1 + 1e-12


def amse(population: ArrayLike, sizes: ArrayLike, model: Model) -> Any:
    """The approximate MSE of the EBLUP of each area's total: g1 + 2 g3 + g4 (Eq. 10).

    Two Series are matched by label and give a Series. `evaluate` gives the ACVs of Eq. 11-15.
    """
    if isinstance(population, pd.Series) and isinstance(sizes, pd.Series):
        sizes = planned_sizes(
            sizes, population.index, population.to_numpy(), "sizes", "the population"
        )
    size, taken = np.asarray(population, dtype=np.float64), np.asarray(sizes, dtype=np.float64)
    if not ((taken >= 0) & (taken <= size)).all():
        raise InputError("Each sample size must lie between 0 and its area's population.")
    values = model.amse(size, taken)
    return (
        pd.Series(values, population.index, name="amse")
        if isinstance(population, pd.Series)
        else values
    )


def models_for(
    problem: Problem, given: Models | None, n: float, seed: int
) -> tuple[list[Model], list[str]]:
    """A model per study variable for samples of about n respondents, and notes on its origin."""
    names, notes = problem.areas.variables, []
    if isinstance(given, Model):
        given = {names[0]: given}
    if given is not None:
        known = {
            require_column(names, name, "The list of study variables"): m
            for name, m in given.items()
        }
        if len(known) < len(names):
            raise InputError(
                f"No model is given for {name_some(v for v in names if v not in known)}."
            )
        models = [known[name] for name in names]
    elif problem.register is not None:
        models = [
            calibrate(problem.register, row, max(round(n), 1), seed) for row in range(len(names))
        ]
    else:
        problem.totals()
        pairs = zip(problem.areas.mean, problem.spreads(), strict=True)
        models = [anova_model(problem.areas.population, mean, sd, round(n)) for mean, sd in pairs]
        notes.append("The model comes from a one-way analysis of variance. No covariate was used.")
    if len(problem.labels) > 1 and any(model.sigma2_v == 0 for model in models):
        notes.append(
            "The model has no variance between areas, so the criteria hardly depend on the "
            "allocation and the optimum can be extreme. Compare it with `method='box'`."
        )
    return models, notes


def respondents(problem: Problem) -> float:
    """About how many units the model will be fitted to."""
    resource = problem.resource()
    return float(resource.amount / resource.cost.mean() * problem.rate.mean())


class AcvCriteria:
    """The squared population ACV and the mean area ACV, each a sum over areas.

    With several variables, each is the weighted mean over the variables.
    """

    def __init__(
        self, problem: Problem, models: Sequence[Model], weights: Mapping[str, float] | None = None
    ) -> None:
        self.models, self._problem = models, problem
        priority, self._limit = problem.priority, problem.column("cv_area", np.inf)
        if not priority.any():
            raise InputError("Every priority is 0. Give at least one area a positive priority.")
        self._totals = problem.totals((priority > 0) | np.isfinite(self._limit))
        self._weights = _variable_weights(problem.areas.variables, weights)
        self._whole = self._weights / problem.grand_totals() ** 2
        self._share = self._weights[:, None] * ratio(priority / priority.sum(), self._totals)

    def _amse(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        size, seen = self._problem.population[item], sizes * self._problem.rate[item]
        return np.array([model.amse(size, seen, floor=floor) for model in self.models])

    def terms(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        mse = self._amse(item, sizes, floor)
        return np.array([self._whole @ mse, (self._share[:, item] * np.sqrt(mse)).sum(axis=0)])

    def of(self, sizes: Ints) -> tuple[float, float]:
        """The population ACV and the mean area ACV."""
        squared, mean = self.terms(np.arange(len(sizes)), sizes).sum(axis=1)
        return float(np.sqrt(squared)), float(mean)

    def by_area(self, sizes: Ints) -> Floats:
        """Each area's ACV; with several variables, the largest."""
        return self._acv(np.arange(len(sizes)), sizes)

    def _acv(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        root = np.sqrt(self._amse(item, sizes, floor))
        return np.asarray(ratio(root, self._totals[:, item], np.nan).max(axis=0))

    def misses(self, item: Ints, sizes: Ints, floor: bool = False) -> Floats:
        """Whether each size breaks its area's limit."""
        return np.asarray(self._acv(item, sizes, floor) > self._limit[item] * _SLACK)

    def floors(self) -> Ints:
        """The smallest size that meets each area's limit."""
        problem = self._problem
        low, high, every = problem.lower.copy(), problem.upper.copy(), np.arange(len(self._limit))
        if not problem.has(Feature.CV_AREA):
            return low
        if (wrong := self.misses(every, high) & self.misses(every, low)).any():
            least = float(self._acv(every, high)[wrong].max())
            raise InfeasibleError(
                "No size within the bounds meets the ACV limit in "
                f"{name_some(problem.labels[wrong])}. "
                f"The lowest limit that works is {least:.4%}.",
                least,
            )
        # Without g3 the ACV falls steadily, which gives a size to search upward from.
        while (low < high).any():
            middle = (low + high) // 2
            short = self.misses(every, middle, floor=True)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        while len(every := every[self.misses(every, low[every])]):
            low[every] += 1
        return low

    def table(self, resource: Resource) -> Table:
        """An ACV can rise with the size, so a size past a limit is priced out, not bounded."""
        floor = partial(self.terms, floor=True)
        if not self._problem.has(Feature.CV_AREA):
            return Table(resource, self.terms, floor)
        every = np.arange(len(resource.lower))
        dear = 100 * self.terms(every, resource.lower).sum(axis=1, keepdims=True)
        return Table(resource, lambda i, n: self.terms(i, n) + dear * self.misses(i, n), floor)

    def settle(self, sizes: Ints) -> Ints:
        """The sizes with ties settled, after a check that they keep the area limits."""
        problem = self._problem
        if (wrong := self.misses(np.arange(len(sizes)), sizes)).any():
            raise InfeasibleError(
                f"No plan of this size meets the ACV limit in {name_some(problem.labels[wrong])}: "
                "at small sizes an ACV can rise with the sample. Use a few units more."
            )
        limit = np.where(np.isfinite(self._limit), self._limit, 0.0)
        return problem.break_ties(sizes, problem.population, problem.rate, self._share, limit)


def _variable_weights(names: Sequence[str], given: Mapping[str, float] | None) -> Floats:
    weights = np.ones(len(names))
    for name, value in (given or {}).items():
        row = names.index(require_column(names, name, "The list of study variables"))
        weights[row] = real_number(value, f"The weight of '{name}'", least=0)
    if not weights.any():
        raise InputError("Every variable has a weight of 0. Give at least one a positive weight.")
    return np.asarray(weights / weights.sum())
