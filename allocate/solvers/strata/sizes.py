"""Whole sample sizes for given strata, with a bound on how much better any others could be."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.clock import Deadline
from allocate.solvers.bethel import Bethel
from allocate.solvers.reciprocal import minimise_reciprocal
from allocate.solvers.strata.demands import AllStrata, Demands, StratumTerms, real_sizes

SLACK = 1 + 1e-12
_PROVEN_UP_TO = 80  # strata in one integer programme
_LONGEST = 120  # seconds, a guard that such a programme does not come near
_MOST_SWAPS = 400


@dataclass(frozen=True, eq=False)
class WholeSizes:
    """`value` is what the demands minimise. No sizes for these strata go below `bound`."""

    sizes: Ints
    value: float
    bound: float


def whole_sizes(strata: AllStrata, demands: Demands, *, prove: bool = True) -> WholeSizes | None:
    """None if no sizes were found that meet the demands."""
    _, _, lower, upper = strata.terms
    if (lower > upper).any() or demands.usage(strata.variance(upper)).max() > SLACK:
        return None
    if demands.n is None:
        return _fewest(strata, demands, prove)
    if not lower.sum() <= demands.n <= upper.sum():
        return None
    return _most_precise(strata, demands, demands.n, prove)


def _fewest(strata: AllStrata, demands: Demands, prove: bool) -> WholeSizes:
    if len(strata.starts) == 1 or np.isfinite(demands.total_limits).any():
        return _by_bethel(strata, demands, prove)
    parts = []
    for d in range(len(strata.starts)):
        own = StratumTerms(*(part[..., strata.area == d] for part in strata.terms))
        parts.append(_by_bethel(AllStrata.of([own]), demands.of_area(d), prove))
    sizes = np.concatenate([part.sizes for part in parts])
    return WholeSizes(sizes, float(sizes.sum()), sum(part.bound for part in parts))


def _by_bethel(strata: AllStrata, demands: Demands, prove: bool) -> WholeSizes:
    from scipy import sparse

    b, full, lower, upper = strata.terms
    lower = lower.astype(np.int64)
    upper = upper.astype(np.int64)
    least = strata.terms.variance(upper * 1.0)
    limits = [(v, strata.area == d, most) for (v, d), most in _finite(demands.area_limits)]
    limits += [(v, strata.area >= 0, most) for (v,), most in _finite(demands.total_limits)]
    rows = []
    for v, members, most in limits:
        a = b[v] * full * members
        room = most * SLACK - least[v, members].sum()
        if room <= 2e-12 * most:  # only the largest sizes will do
            lower = np.where(a > 0, upper, lower)
        elif a @ (1 / lower - 1 / upper) > room:
            rows.append(sparse.csr_array(a[None] / room))
    if not rows:
        return WholeSizes(lower, float(lower.sum()), float(lower.sum()))
    problem = Bethel(sparse.vstack(rows), lower, upper, np.ones_like(lower))
    has_proof = prove and len(lower) <= _PROVEN_UP_TO
    solution = problem.solve(Deadline.after(_LONGEST if has_proof else -1))
    return WholeSizes(solution.sizes, solution.value, solution.bound)


def _finite(limits: Floats) -> list[tuple[tuple[int, ...], float]]:
    return [(place, float(most)) for place, most in np.ndenumerate(limits) if most < np.inf]


def _most_precise(strata: AllStrata, demands: Demands, n: int, prove: bool) -> WholeSizes | None:
    """Neyman's allocation, exactly. Limits that it breaks join the objective at their prices."""
    terms = strata.terms
    lower = terms.lower.astype(np.int64)
    upper = terms.upper.astype(np.int64)
    a = terms.priced(demands.weights) * terms.full

    def value(sizes: Ints) -> float:
        return float(demands.weights @ terms.variance(sizes * 1.0).sum(axis=1))

    def meets(sizes: Ints) -> bool:
        return bool(demands.usage(strata.variance(sizes * 1.0)).max() <= SLACK**2)

    free = minimise_reciprocal(a, lower, upper, n)
    if meets(free):
        return WholeSizes(free, value(free), value(free))
    fewest = _fewest(strata, demands, prove).sizes
    if fewest.sum() > n:
        return None
    found = [minimise_reciprocal(a, fewest, upper, n)]
    bound = value(free)
    real = real_sizes(strata, demands, rounds=400)
    scale = real.of_objective.sum() / demands.weights.sum() or 1.0
    for factor in np.array([0.8, 1, 1.02, 1.05, 1.1, 1.2, 1.5, 2]) / scale:
        of_areas = factor * real.of_areas
        of_totals = factor * real.of_totals
        prices = of_areas + (of_totals + demands.weights)[:, None]
        sizes = minimise_reciprocal(strata.priced(prices), lower, upper, n)
        allowed = (of_areas * np.nan_to_num(demands.area_limits, posinf=0)).sum()
        allowed += of_totals @ np.nan_to_num(demands.total_limits, posinf=0)
        bound = max(bound, float((prices * strata.variance(sizes * 1.0)).sum() - allowed))
        found += [sizes] if meets(sizes) else []
    best = _swapped(strata, demands, a, min(found, key=value))
    return WholeSizes(best, value(best), min(bound, value(best)))


def _swapped(strata: AllStrata, demands: Demands, a: Floats, sizes: Ints) -> Ints:
    """Move one unit at a time between strata, while that lowers sum a / n within the limits."""
    terms = strata.terms
    sizes = sizes.copy()
    for _ in range(_MOST_SWAPS):
        variance = strata.variance(sizes * 1.0)
        area_room = (demands.area_limits * SLACK - variance)[:, strata.area]
        total_room = demands.total_limits * SLACK - variance.sum(axis=1)
        added = (sizes < terms.upper) / (sizes * (sizes + 1.0))
        taken = 1 / (sizes * np.maximum(sizes - 1.0, 0.5))
        gains = terms.b * terms.full * added
        moves = [(0.0, 0, 0)]
        for h in np.flatnonzero((sizes > terms.lower) & (a * taken < (a * added).max())):
            loss = terms.b[:, [h]] * terms.full[h] * taken[h]
            is_allowed = loss - gains * (strata.area == strata.area[h]) <= area_room[:, [h]]
            is_allowed &= loss - gains <= total_room[:, None]
            worth = np.where(is_allowed.all(axis=0), a * added - a[h] * taken[h] * SLACK, 0)
            moves.append((worth.max(), int(h), int(worth.argmax())))
        best, giver, taker = max(moves)
        if best <= 0:
            break
        sizes[giver] -= 1
        sizes[taker] += 1
    return sizes
