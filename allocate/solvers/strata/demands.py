"""What a stratified sample must do for V variables, and the prices that this puts on variances.

Stratum h adds b_vh (full_h / n_h - 1) to the variance of variable v's total, where
b_vh = deff N_h S_vh^2 and full_h = N_h / r. A price p_dv says how many sampled units one unit of
that variance is worth in area d. At given prices, a stratum's best size in real numbers is

    n_h = sqrt(full_h sum_v p_dv b_vh), within its bounds    (Bethel 1989; Chromy 1987).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.solvers.boundaries.sorted_area import StratumRules

_ROUNDS = 50
_SETTLED = 1e-4
_BROKEN_BOUND = 1e6  # the cost, in sampled units, of each unit by which bounds contradict


def unit_moments(y: Floats) -> Floats:
    """(1 + 2 V, N): 1, y and y^2 of each unit, about the median. Their sums describe a stratum."""
    centred = y - np.median(y, axis=1, keepdims=True)
    return np.vstack([np.ones(y.shape[1]), centred, centred**2])


def summed(moments: Floats, group: Ints, count: int) -> Floats:
    """(1 + 2 V, count): the moments of groups of units."""
    group = group.astype(np.intp, copy=False)  # once, and not for each row
    return np.array([np.bincount(group, row, count) for row in moments])


def parts_of(moments: Floats) -> tuple[Floats, Floats, Floats]:
    """The counts, the sums of y, and the sums of y^2."""
    variables = len(moments) // 2
    return moments[0], moments[1 : 1 + variables], moments[1 + variables :]


class StratumTerms(NamedTuple):
    """Strata of one area or several. `b` has the variables on its first axis."""

    b: Floats
    full: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, moments: Floats, rules: StratumRules, raised: float = 1.0) -> Self:
        """Each unit in the moments stands for `raised` units."""
        count, sums, squares = parts_of(moments)
        count = np.maximum(count, raised)
        spread = np.maximum(squares - sums**2 / count, 0)
        return cls._of_spread(count, spread / np.maximum(count - raised, raised), rules)

    @classmethod
    def of_units(cls, y: Floats, stratum: Ints, rules: StratumRules) -> Self:
        """From the (V, N) values, in two passes, which lose no digits."""
        count = np.bincount(stratum) * 1.0
        least = np.full((len(y), len(count)), np.inf)
        for own, values in zip(least, y, strict=True):
            np.minimum.at(own, stratum, values)
        above = y - least[:, stratum]  # so that equal values have no variance at all
        above -= (summed(above, stratum, len(count)) / count)[:, stratum]
        squares = summed(above**2, stratum, len(count))
        return cls._of_spread(count, squares / np.maximum(count - 1, 1), rules)

    @classmethod
    def _of_spread(cls, count: Floats, variance: Floats, rules: StratumRules) -> Self:
        """From N_h and S_vh^2."""
        lower = np.minimum(count, rules.minimum)
        if rules.max_weight < np.inf:
            by_weight = np.ceil(count / rules.max_weight * (1 - 1e-13))
            lower = np.maximum(lower, np.minimum(by_weight, count))
        upper = np.minimum(count, rules.maximum)
        return cls(variance * (count * rules.effect), count / rules.rate, lower, upper)

    def variance(self, sizes: Floats) -> Floats:
        return np.asarray(self.b * (self.full / sizes - 1))

    def priced(self, prices: Floats) -> Floats:
        """sum_v p_v b_vh, for the (V,) prices of their area."""
        return np.asarray(np.einsum("v,v...->...", prices, self.b))

    def cost(self, prices: Floats) -> Floats:
        """The least n_h + sum_v p_v V_vh of each stratum."""
        b = self.priced(prices)
        sizes = np.minimum(np.maximum(np.sqrt(b * self.full), self.lower), self.upper)
        broken = np.maximum(self.lower - self.upper, 0)
        return np.asarray(sizes + b * (self.full / sizes - 1) + _BROKEN_BOUND * broken)


@dataclass(frozen=True, eq=False)
class AllStrata:
    """The H strata of all D areas, area after area."""

    terms: StratumTerms
    area: Ints  # (H,)
    starts: Ints  # (D,): each area's first stratum

    @classmethod
    def of(cls, areas: Sequence[StratumTerms]) -> Self:
        terms = StratumTerms(*(np.concatenate(part, axis=-1) for part in zip(*areas, strict=True)))
        counts = np.array([len(own.full) for own in areas])
        return cls(terms, np.arange(len(areas)).repeat(counts), np.cumsum(counts) - counts)

    def by_area(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self.starts, axis=-1))

    def variance(self, sizes: Floats) -> Floats:
        """(V, D): of the areas' totals."""
        return self.by_area(self.terms.variance(sizes))

    def priced(self, prices: Floats) -> Floats:
        """(H,): full_h sum_v p_dv b_vh, for (V, D) prices."""
        return np.asarray((prices[:, self.area] * self.terms.b).sum(axis=0) * self.terms.full)


@dataclass(frozen=True, eq=False)
class Demands:
    """The least sum_v weights_v V_v with `n` units, or without `n` the fewest units.

    The limits are on variances, and are infinite where there is none.
    """

    rules: Sequence[StratumRules]  # per area
    area_limits: Floats  # (V, D)
    total_limits: Floats  # (V,)
    weights: Floats  # (V,)
    n: int | None = None

    @property
    def is_separable(self) -> bool:
        """Whether each area is a problem of its own."""
        return self.n is None and not np.isfinite(self.total_limits).any()

    def of_area(self, d: int) -> Self:
        return replace(self, rules=self.rules[d : d + 1], area_limits=self.area_limits[:, [d]])

    def usage(self, variance: Floats) -> Floats:
        """(D,): the largest variance, as a multiple of its limit, that each area has a part in."""
        whole = (variance.sum(axis=1) / self.total_limits).max()
        return np.asarray(np.maximum((variance / self.area_limits).max(axis=0), whole))


@dataclass(frozen=True, eq=False)
class RealSizes:
    """The best sizes in real numbers, or the nearest if the demands cannot be met."""

    sizes: Floats  # (H,)
    variance: Floats  # (V, D)
    of_areas: Floats  # (V, D): the prices of the areas' limits
    of_totals: Floats  # (V,): those of the population's
    of_objective: Floats  # (V,): those that spend n

    @property
    def prices(self) -> Floats:
        """(V, D)."""
        return np.asarray(self.of_areas + (self.of_totals + self.of_objective)[:, None])


def real_sizes(strata: AllStrata, demands: Demands, rounds: int = _ROUNDS) -> RealSizes:
    """Chromy's iteration: a price is multiplied by the square of the factor that its limit is off.

    Each price starts where it would end if its limit were the only one, and there were no bounds.
    """
    b, full, lower, upper = strata.terms
    roots = strata.by_area(np.sqrt(b * full))
    fixed = strata.by_area(b)
    area_start = (roots / (demands.area_limits + fixed)) ** 2
    total_start = (roots.sum(axis=1) / (demands.total_limits + fixed.sum(axis=1))) ** 2
    spread = np.sqrt(strata.terms.priced(demands.weights) * full).sum()
    scale_start = ((demands.n or 0) / (spread or 1.0)) ** 2
    of_areas = area_start
    of_totals = total_start
    scale = scale_start
    before = np.zeros_like(fixed)
    for _ in range(rounds):
        prices = of_areas + (of_totals + scale * demands.weights)[:, None]
        sizes = np.minimum(np.maximum(np.sqrt(strata.priced(prices)), lower), upper)
        variance = strata.variance(sizes)
        found = RealSizes(sizes, variance, of_areas, of_totals, scale * demands.weights)
        change = (np.abs(prices - before) * (variance + fixed)).sum(axis=0)
        if (change <= _SETTLED * (prices * (variance + fixed)).sum(axis=0)).all():
            break
        before = prices
        fixed = strata.by_area(b * (sizes < upper))
        off = (variance + fixed) / (demands.area_limits + fixed)
        of_areas = _moved(of_areas, off, area_start)
        off = (variance + fixed).sum(axis=1) / (demands.total_limits + fixed.sum(axis=1))
        of_totals = _moved(of_totals, off, total_start)
        if demands.n is not None:
            free = sizes[(lower < sizes) & (sizes < upper)].sum()
            off = np.array(1 + (demands.n - sizes.sum()) / max(free, 1.0))
            scale = float(_moved(np.array(scale), off, np.array(scale_start)))
    return found


def _moved(price: Floats, off: Floats, start: Floats) -> Floats:
    moved = price * np.minimum(np.maximum(off, 0.5), 2) ** 2
    return np.asarray(np.minimum(np.maximum(moved, 1e-6 * start), 1e14 * start))


def steadied(prices: Floats, before: Floats, variance: Floats) -> Floats:
    """The (V, D) prices, half way back to the proportions that they had `before`.

    A limit that does not bind has no price. Cuts that ignored its variable would make it bind.
    """
    worth = (prices * variance).sum(axis=0)
    rescaled = before * ratio(worth, (before * variance).sum(axis=0))
    return np.asarray(np.where(rescaled.any(axis=0), (prices + rescaled) / 2, prices))


def shortfall(strata: AllStrata, demands: Demands, found: RealSizes) -> Floats:
    """(D,): 0 where the demands can be met, and otherwise a measure of how far off they are."""
    _, _, lower, upper = strata.terms
    off = np.maximum(demands.usage(strata.variance(upper)) - 1 - 1e-9, 0)
    off += strata.by_area(np.maximum(lower - upper, 0))
    if demands.n is not None:
        off += max(lower.sum() - demands.n, demands.n - upper.sum(), 0)
        off += max(found.sizes.sum() / demands.n - 1.01, 0)
    return np.asarray(off)
