"""Sorted values that are to be cut into runs, and what each run costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocate.arrays import Floats, Ints

_GRID = 96


class Runs(NamedTuple):
    """A run sampled with n of its units, lower <= n <= upper, has variance b (full / n - 1)."""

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
    """Run h holds the distinct values from cuts[h] up to, but not with, cuts[h + 1]."""

    cuts: tuple[int, ...]
    sizes: tuple[int, ...]
    variance: float

    @property
    def n(self) -> int:
        return sum(self.sizes)

    def cost(self, price: float) -> float:
        return self.variance + price * self.n


@dataclass(frozen=True)
class Rules:
    """What holds in every run of a line."""

    minimum: float = 1  # a run with fewer units is taken whole
    maximum: float = np.inf
    max_weight: float = np.inf
    rate: float = 1.0
    effect: float = 1.0
    limit: float = np.inf  # on the line's variance


class Line:
    """Units sorted by x. A cut lies between two distinct values, and is the number below it."""

    def __init__(self, x: Floats, y: Floats, rules: Rules) -> None:
        self.rules = rules
        self.ends: Ints = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]]))
        self.length = len(self.ends) - 1
        self._x = x[self.ends[:-1]]
        centred = y - y[len(y) // 2]
        self._count = self.ends.astype(np.float64)
        self._sum, self._squares = (
            np.concatenate([[0], np.cumsum(terms)])[self.ends] for terms in (centred, centred**2)
        )

    def runs(self, start: Ints, end: Ints, *, core: Ints | bool = False) -> Runs:
        """The runs between cuts. An empty one cannot be sampled.

        Where `core` holds, the figures are lower bounds for every run that contains this one.
        """
        rules = self.rules
        size = self._count[end] - self._count[start]
        if core is not False:
            size = np.where(core, np.maximum(size, 1), size)
        count = np.maximum(size, 1)
        squares = self._squares[end] - self._squares[start]
        squares -= (self._sum[end] - self._sum[start]) ** 2 / count
        # What is left of equal values is rounding noise.
        squares[(squares < 1e-14 * self._squares[end]) | (size < 2)] = 0
        b = squares * (count / np.maximum(count - 1 + core, 1))
        if rules.effect != 1:
            b *= rules.effect
        lower = np.minimum(count, rules.minimum)
        if rules.max_weight < np.inf:
            lower = np.maximum(lower, np.ceil(count / rules.max_weight * (1 - 1e-13)))
        return Runs(b, count / rules.rate, lower, np.minimum(size, rules.maximum))

    def between(self, cuts: tuple[int, ...]) -> Runs:
        return self.runs(np.array(cuts[:-1]), np.array(cuts[1:]))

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
