"""Limits on the direct estimator's standard errors, and the two-stage designs that meet them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Mask, ratio
from allocate.solvers.cluster_limits import Choice, Sum, SumLimits
from allocate.solvers.cluster_options import Offer, Options

SLACK = (1 + 1e-12) ** 2
"""A limit on a variance that is met exactly is met."""

_CLOSE = 1e-9  # relative: factors on the limits that are nearer count as one


@dataclass(frozen=True, eq=False)
class VarianceLimits:
    """The largest variances of the area totals, (V, D), and of sums of them."""

    by_area: Floats  # infinite where there is none
    sums: Sequence[Sum]

    def __and__(self, other: "VarianceLimits") -> "VarianceLimits":
        return VarianceLimits(np.minimum(self.by_area, other.by_area), [*self.sums, *other.sums])

    def times(self, factor: float) -> "VarianceLimits":
        """The limits with every standard error multiplied."""
        square = max(factor, 1e-100) ** 2
        sums = [replace(limit, allowed=limit.allowed * square) for limit in self.sums]
        return VarianceLimits(self.by_area * square, sums)

    def sum_usage(self, variance: Floats) -> Floats:
        """Each sum's standard error as a multiple of its limit."""
        return np.sqrt([variance[s.row, s.members].sum() / s.allowed for s in self.sums])

    def usage(self, variance: Floats) -> float:
        """The largest standard error as a multiple of its limit."""
        areas = np.sqrt(ratio(variance, self.by_area))
        return float(max(areas.max(), self.sum_usage(variance).max(initial=0.0)))

    def allow(self, options: Options) -> Mask:
        return np.asarray((options.values <= self.by_area[:, options.item] * SLACK).all(axis=0))

    def on(self, offer: Offer) -> Offer:
        """The options that meet their own area's limit."""
        return offer.where(self.allow) if np.isfinite(self.by_area).any() else offer

    def _solver(self, offer: Offer, first: Options) -> SumLimits:
        sums = [replace(limit, allowed=limit.allowed * SLACK) for limit in self.sums]
        return SumLimits(offer, first, sums)

    def cheapest(self, offer: Offer, seconds: float) -> Choice | None:
        first = (offer := self.on(offer)).cheapest()
        if len(first.item) < len(offer.least):
            return None
        best = self._solver(offer, first).cheapest(seconds)
        return best if np.isfinite(best.value) else None

    def attempt(self, offer: Offer, amount: int, deadline: float) -> tuple[Options | None, bool]:
        """Designs within the amount and the limits, or None and whether that is certain."""
        first = (offer := self.on(offer)).cheapest(amount)
        if len(first.item) < len(offer.least) or first.cost.sum() > amount:
            return None, True
        return self._solver(offer, first).attempt(amount, deadline - time.monotonic())

    def tighten(
        self, moving: "VarianceLimits", offer: Offer, start: Options, amount: int, deadline: float
    ) -> Choice:
        """The least factor on the moving limits that the amount affords beside these.

        It is proven when a shade below it is impossible.
        """
        best, low, bound, high, step = start, 0.0, 0.0, moving.usage(start.values), 0
        while low < high * (1 - 2 * _CLOSE):
            step += 1
            factor = high * (1 - _CLOSE) if step % 4 == 0 else (low + high) / 2
            found, certain = (self & moving.times(factor)).attempt(offer, amount, deadline)
            if found is not None and moving.usage(found.values) < high:
                best, high = found, moving.usage(found.values)
            else:
                low, bound = factor, factor if certain else bound
            if time.monotonic() > deadline and low > high * 0.999:
                break
        return Choice(best, high, high if bound >= high * (1 - 2 * _CLOSE) else bound)
