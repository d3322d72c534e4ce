"""Costs as whole numbers, so that a budget is met exactly and not up to rounding."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.errors import InputError


@dataclass(frozen=True, eq=False)
class Prices:
    units: Ints  # (D,) the cost of one sampled unit
    unit: Fraction  # what 1 of `units` is in money

    @classmethod
    def of(cls, cost: Floats, most: Ints) -> "Prices":
        """Costs that are no simple fractions are rounded up in the ninth digit or so."""
        room = 2.0**52 / float(cost @ most)
        values, index = np.unique(cost, return_inverse=True)
        scale = 1
        for value in values:
            scale = math.lcm(scale, Fraction(value).limit_denominator(10**5).denominator)
            if scale > room:
                break
        whole = np.round(values * min(scale, room))
        if scale <= room and np.allclose(whole, values * scale, rtol=1e-14, atol=0):
            common = math.gcd(*map(int, whole))
            return cls(whole.astype(np.int64)[index] // common, Fraction(common, scale))
        fine = min(room, 1e9 / values[0])
        if fine * values[0] < 1e3:
            raise InputError("The costs differ too widely to add up exactly. Round them.")
        return cls(np.ceil(cost * fine).astype(np.int64), 1 / Fraction(fine))

    def affordable(self, budget: float) -> int:
        return math.floor(Fraction(repr(float(budget))) / self.unit)

    def money(self, units: float) -> float:
        return float(int(units) * self.unit)
