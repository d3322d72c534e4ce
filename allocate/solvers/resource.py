"""The feasible set that all solvers share, and what they return."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints

TOLERANCE = 1e-12
"""Objective values closer than this, relatively, count as equal."""


@dataclass(frozen=True, eq=False)
class Resource:
    """Whole numbers x with lower <= x <= upper and cost @ x equal to, or at most, `amount`."""

    lower: Ints
    upper: Ints
    cost: Ints  # all 1 when `exact`
    amount: int
    exact: bool

    def reachable(self) -> tuple[Ints, Ints]:
        """The bounds, narrowed to the values that some feasible x has."""
        spare = self.amount - int(self.cost @ self.lower)
        upper = np.minimum(self.upper, self.lower + spare // self.cost)
        if not self.exact:
            return self.lower, upper
        return np.maximum(self.lower, upper - (int(upper.sum()) - self.amount)), upper


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible x, its objective, and a value below which no feasible x lies."""

    sizes: Ints
    value: float
    bound: float

    @property
    def gap(self) -> float:
        return gap_between(self.value, self.bound)


def gap_between(value: float, bound: float) -> float:
    """How far an objective can be from the optimum, as a share of the objective."""
    gap = (value - max(bound, 0.0)) / value if value > 0 else 0.0
    return gap if gap > 10 * TOLERANCE else 0.0


def without_noise(values: Floats) -> Floats:
    """Rounded to 36 bits, so that values which differ only by rounding error are equal."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fraction * 2**36), exponent - 36))


def order_twins(sizes: Ints, traits: Floats) -> Ints:
    """Among items whose `traits` (k, D) agree, give the larger sizes to the earlier ones.

    Such items are interchangeable, and rounding noise would otherwise decide between them.
    """
    keys = without_noise(traits)
    ordered = np.empty_like(sizes)
    ordered[np.lexsort(keys)] = sizes[np.lexsort((-sizes, *keys))]
    return ordered


def has_twins(traits: Floats) -> bool:
    """Whether any two items agree in all their `traits` (k, D)."""
    keys = without_noise(traits)
    keys = keys[:, np.lexsort(keys)]
    return bool((keys[:, 1:] == keys[:, :-1]).all(axis=0).any())
