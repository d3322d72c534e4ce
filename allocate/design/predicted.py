"""What an earlier wave predicts of a frame's units, as an order and as probabilities.

A unit's probability is in proportion to its predicted spread a_k, within a floor and 1:

    pi_k = min(max(t_d a_k, floor_d), 1),    with t_d such that sum_{k in U_d} pi_k = n_d.

Without the floor this gives the least anticipated variance (Godambe and Joshi 1965). The floor
protects against a unit that is wrongly taken for small, and any variable that was not planned for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import column_key
from allocate.data.covariates import covariate_columns, covariate_levels, covariate_names
from allocate.design.certainty import is_certain
from allocate.design.groups import starts_of
from allocate.design.selection.base import StageFrame
from allocate.design.streams import keys

FLOOR = 0.2
"""No probability is below this share of a simple random sample's."""

SPREAD_COLUMN = "predicted_spread"
"""Of a drawn sample: what its probabilities are in proportion to within an area, up to 1."""

_TIES = 18  # a stream of random numbers
_RANGE = 30.0  # of the logarithm of a spread, around its area's mean
_HALVINGS = 20
_LINEAR_STEPS = 3


class Predictor(Protocol):
    """Gives each unit a prediction and a spread."""

    @property
    def covariates(self) -> tuple[str, ...]:
        """Those that it needs. A category reads `name=level`."""

    @property
    def own_columns(self) -> tuple[str, ...]:
        """The columns that it needs of each unit's own earlier values."""

    @property
    def max_weight(self) -> float | None: ...

    def __hash__(self) -> int: ...

    def predict(
        self, labels: pd.Index, area: Ints, names: Sequence[str], x: Floats
    ) -> tuple[Floats, Floats]:
        """For units in the areas `labels[area]`, whose covariates `names` are x (p, N)."""


def lacking(covariates: Sequence[str], headers: Sequence[object]) -> list[str]:
    """The columns behind these covariates that a table with these headers does not have."""
    known = {column_key(str(header).partition("=")[0]) for header in headers}
    needed = dict.fromkeys(name.partition("=")[0] for name in covariates)
    return [name for name in needed if column_key(name) not in known]


def covariates_of(
    table: pd.DataFrame, covariates: Sequence[str], area: Ints
) -> tuple[list[str], Floats]:
    """The names and the values (p, N). A category is one column, or one for each `name=level`."""
    headers: list[str] = []
    for name in dict.fromkeys(name.partition("=")[0] for name in covariates):
        own = [h for h in map(str, table.columns) if not lacking([name], [h])]
        headers += [name] if any("=" not in header for header in own) or not own else own
    levels = covariate_levels(table, headers)
    columns = covariate_columns(table, levels, area)
    return covariate_names(levels), np.reshape(columns, (-1, len(area)))


@dataclass(frozen=True, eq=False)
class Shares:
    """Where the floor and certainty begin among the units in `PredictedUnits.by_spread`.

    The arrays are (..., D). Units before `first` have the floor, and those from `last` are certain.
    """

    scale: Floats  # t_d
    floor: Floats
    first: Ints
    last: Ints


@dataclass(frozen=True, eq=False)
class PredictedUnits:
    """The N units of D areas, numbered area after area."""

    population: Ints  # (D,)
    prediction: Floats  # (N,)
    raw_spread: Floats  # (N,)
    max_weight: float | None = None

    @cached_property
    def _area(self) -> Ints:
        return np.arange(len(self.population)).repeat(self.population)

    @cached_property
    def order(self) -> Ints:
        """(N,): each area's units along the prediction. Ties are in an arbitrary, fixed order."""
        shuffled = keys(_TIES, np.arange(len(self.prediction)))
        return np.lexsort([shuffled, self.prediction, self._area])

    def relative(self, values: Floats) -> Floats:
        """(N,): over their mean in the area, or 1 where that is 0."""
        means = np.bincount(self._area, values, len(self.population)) / self.population.clip(1)
        return ratio(values, means[self._area], 1.0)

    @cached_property
    def spread(self) -> Floats:
        """(N,) a_k, with a mean of 1 in each area."""
        return self.relative(self.raw_spread).clip(np.exp(-_RANGE), np.exp(_RANGE))

    @cached_property
    def by_spread(self) -> Ints:
        """(N,): each area's units, from the least spread up."""
        return np.lexsort([self.spread, self._area])

    @cached_property
    def _ladder(self) -> Floats:
        """The log spreads in the order of `by_spread`, lifted so that they rise throughout."""
        return np.asarray(np.log(self.spread[self.by_spread]) + 4 * _RANGE * self._area)

    def running_sums(self, values: Floats) -> Floats:
        """(N + 1,): from 0, in the order of `by_spread`."""
        return np.append(0.0, np.cumsum(values[self.by_spread]))

    @cached_property
    def _running_spread(self) -> Floats:
        return self.running_sums(self.spread)

    def in_parts(self, running: Floats, shares: Shares) -> tuple[Floats, Floats, Floats]:
        """Of `running_sums`: each area's sum over units at the floor, between, and certain."""
        starts = starts_of(self.population)
        first = running[shares.first]
        last = running[shares.last]
        return first - running[starts], last - first, running[starts + self.population] - last

    def shares(self, sizes: Floats) -> Shares:
        """For sample sizes (..., D), which need not be whole.

        The probabilities' sum is piecewise linear in t_d. Bisection finds its piece, or nearly.
        """
        fraction = sizes / self.population.clip(1)
        least = (1 + 1e-9) / (self.max_weight or np.inf)
        floor = np.maximum(FLOOR * fraction, least).clip(max=fraction).clip(1e-300)
        starts = starts_of(self.population)
        lift = 4 * _RANGE * np.arange(len(starts))

        def at(log_scale: Floats) -> Shares:
            edges = np.array([np.log(floor) - log_scale, -log_scale]).clip(-2 * _RANGE, 2 * _RANGE)
            first, last = np.searchsorted(self._ladder, edges + lift)
            return Shares(np.exp(log_scale), floor, first, last)

        def left_and_between(tried: Shares) -> tuple[Floats, Floats]:
            """What the floor and the certain units leave of n_d, and the others' total spread."""
            certain = starts + self.population - tried.last
            between = self._running_spread[tried.last] - self._running_spread[tried.first]
            return sizes - certain - floor * (tried.first - starts), between

        low = np.log(floor) - _RANGE
        high = np.full(floor.shape, _RANGE)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            left, between = left_and_between(at(middle))
            short = np.exp(middle) * between < left
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        found = at(high)
        for _ in range(_LINEAR_STEPS):
            scale = ratio(*left_and_between(found))
            solved = np.log(scale.clip(np.exp(low), np.exp(high)))
            found = at(np.where(scale > 0, solved, np.log(found.scale)))
        return found

    def stage_frame(self, sizes: Ints, *, by_spread: bool) -> StageFrame:
        """To select from. Its measure is the spread, raised where the floor holds."""
        population = self.population
        if not by_spread:
            return StageFrame(population, sizes, order=self.order)
        shares = self.shares(np.maximum(sizes, 1e-9))
        # Running sums lose the digits of tiny spreads, so the last step adds them up anew.
        rough = self.spread * shares.scale.repeat(population)
        floor = shares.floor.repeat(population)
        is_between = (rough > floor) & (rough < 1)
        fixed = np.bincount(self._area, rough.clip(floor, 1) * ~is_between, len(sizes))
        between = np.bincount(self._area, self.spread * is_between, len(sizes))
        scale = np.where(sizes > fixed, ratio(sizes - fixed, between), 0.0)
        scale = np.where(scale > 0, scale, shares.scale)
        measure = np.maximum(self.spread, (shares.floor / scale).repeat(population))
        probability = measure * (scale * (sizes > 0)).repeat(population)
        probability[is_certain(probability)] = 1.0
        return StageFrame(population, sizes, measure, order=self.order, solved=probability)
