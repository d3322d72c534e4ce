"""The units of an area in the order of their size measure, and the strata that cuts make of them.

Running sums of y and y^2 give N_h and S_h^2 of any stratum between two cuts in constant time. The
first cuts to try follow the cumulative root frequency rule of Dalenius and Hodges (1959).
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from allocate.arrays import Floats, Ints

_GRID = 96


class CandidateStrata(NamedTuple):
    """Strata that could be cut. With lower <= n <= upper units, each has V = b (full / n - 1).

    Here b = deff N_h S_h^2, and full = N_h / r is the n at which N_h units would answer.
    """

    b: Floats
    full: Floats
    lower: Floats
    upper: Floats

    @property
    def a(self) -> Floats:
        return np.asarray(self.b * self.full)

    def variance(self, sizes: Floats) -> Floats:
        return np.asarray(self.b * (self.full / sizes - 1))

    def best(self, price: float) -> tuple[Floats, Floats]:
        """The n of least variance + price * n, and that cost. Unit n gains a / (n (n - 1))."""
        sizes = self.a * (1 / price)
        sizes += 0.25
        np.sqrt(sizes, out=sizes)
        sizes += 0.5
        np.floor(sizes, out=sizes)
        np.maximum(np.minimum(sizes, self.upper, out=sizes), self.lower, out=sizes)
        cost = self.variance(sizes) + price * sizes
        cost[self.lower > self.upper] = np.inf
        return sizes, cost


@dataclass(frozen=True)
class Cutting:
    """Stratum h holds the distinct values from cuts[h] up to, but not with, cuts[h + 1]."""

    cuts: tuple[int, ...]
    sizes: tuple[int, ...]
    variance: float

    @property
    def n(self) -> int:
        return sum(self.sizes)

    def cost(self, price: float) -> float:
        return self.variance + price * self.n


@dataclass(frozen=True)
class StratumRules:
    """What holds in every stratum of an area."""

    minimum: float = 1  # a stratum with fewer units is taken whole
    maximum: float = np.inf
    max_weight: float = np.inf
    rate: float = 1.0
    effect: float = 1.0
    limit: float = np.inf  # on the area's variance


class SortedArea:
    """An area's units, sorted by x. A cut is the number of distinct values below it.

    Where y is (V, N), a stratum's variance is the sum of those of the V variables.
    """

    def __init__(self, x: Floats, y: Floats, rules: StratumRules) -> None:
        self.rules = rules
        self.ends: Ints = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]]))
        self.length = len(self.ends) - 1
        self._x = x[self.ends[:-1]]
        centred = [values - values[len(values) // 2] for values in np.atleast_2d(y)]
        self._count = self.ends.astype(np.float64)
        self._sums = list(map(self._running_sum, centred))
        self._squares = self._running_sum(reduce(np.add, (values**2 for values in centred)))

    def _running_sum(self, terms: Floats) -> Floats:
        return np.asarray(np.concatenate([[0], np.cumsum(terms)])[self.ends])

    def strata(self, start: Ints, end: Ints, *, core: Ints | bool = False) -> CandidateStrata:
        """The strata between cuts. An empty one cannot be sampled.

        Where `core` holds, the figures are lower bounds for every stratum that contains this one.
        """
        rules = self.rules
        size = self._count[end] - self._count[start]
        if core is not False:
            size = np.where(core, np.maximum(size, 1), size)
        count = np.maximum(size, 1)
        squares = self._squares[end] - self._squares[start]
        for sums in self._sums:
            squares -= (sums[end] - sums[start]) ** 2 / count
        # What is left of equal values is rounding noise.
        squares[(squares < 1e-14 * self._squares[end]) | (size < 2)] = 0
        b = squares * (count / np.maximum(count - 1 + core, 1))
        if rules.effect != 1:
            b *= rules.effect
        lower = np.minimum(count, rules.minimum)
        if rules.max_weight < np.inf:
            lower = np.maximum(lower, np.ceil(count / rules.max_weight * (1 - 1e-13)))
        return CandidateStrata(b, count / rules.rate, lower, np.minimum(size, rules.maximum))

    def between(self, cuts: tuple[int, ...]) -> CandidateStrata:
        return self.strata(np.array(cuts[:-1]), np.array(cuts[1:]))

    def cutting(self, cuts: tuple[int, ...], sizes: Floats) -> Cutting:
        variance = float(self.between(cuts).variance(sizes).sum())
        return Cutting(cuts, tuple(map(int, sizes)), variance)

    @cached_property
    def most_variance(self) -> float:
        """No cutting has more."""
        return 2 * float(self.between((0, self.length)).a[0]) + 1

    @cached_property
    def grid(self) -> Ints:
        """Cuts to start from, spaced by the cumulative root frequency and by the count."""
        if self.length <= _GRID + 32:
            return np.arange(self.length + 1)
        roots = np.cumsum(np.sqrt(np.diff(self._count[:-1]) * np.diff(self._x)))
        spread = 2 * roots / roots[-1] + self._count[1:-1] / self._count[-1]
        inner = 1 + np.searchsorted(spread, np.linspace(0, spread[-1], _GRID))
        top = self.length - np.geomspace(1, self.length - inner[-2] + 1, 8).astype(np.int64)
        every = np.linspace(0, self.length, 24).astype(np.int64)
        return np.unique(np.concatenate([inner, top.clip(0), every]))
