"""Real-valued allocations within bounds, and rounding them to whole numbers.

    find s  such that  sum_d c_d x_d = amount,  where  x_d = min(max(s share_d, lower_d), upper_d).

Items are fixed at a bound and the rest solved again, as in Bitran and Hax (1981). Rounding is by
the largest remainder.
"""

from collections.abc import Callable

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.resource import Resource


def scale_shares(
    shares: Floats, lower: Floats, upper: Floats, amount: float, cost: Floats | None = None
) -> Floats:
    """clip(s * shares, lower, upper) for the s at which the cost is `amount`.

    Items with no share stay at their lower bound until all others are full.
    """
    price = np.ones(len(shares)) if cost is None else cost
    least = np.asarray(lower, dtype=np.float64)
    most = np.asarray(upper, dtype=np.float64)
    idle = shares <= 0
    if idle.any():
        full = np.where(idle, least, most)
        if price @ full <= amount:
            return scale_shares(most, full, most, amount, cost)
        most = full
    if price @ most <= amount:
        return most
    # Each round fixes the side whose violations outweigh the other's; that choice is final.
    sizes = least.copy()
    free = np.arange(len(shares))
    while (weight := price @ shares) > 0:
        trial = shares * (amount / weight)
        clipped = np.clip(trial, least, most)
        sizes[free] = clipped
        excess = price @ (clipped - trial)
        fixed = trial < least if excess > 0 else trial > most
        if excess == 0 or not fixed.any():
            break
        amount -= float((price * clipped) @ fixed)
        rest = np.flatnonzero(~fixed)
        free = free[rest]
        shares = shares[rest]
        price = price[rest]
        least = least[rest]
        most = most[rest]
    return sizes


def spend(shares: Floats, resource: Resource) -> Floats:
    """`scale_shares` within a resource's bounds, at its costs."""
    cost = resource.cost.astype(np.float64)
    return scale_shares(shares, resource.lower, resource.upper, resource.amount, cost)


def round_to_total(sizes: Floats, total: int) -> Ints:
    """Largest-remainder rounding. Ties go to the earlier item."""
    whole = np.floor(sizes + 1e-9).astype(np.int64)
    order = np.argsort(-np.round(sizes - whole, 9), kind="stable")
    whole[order[: total - int(whole.sum())]] += 1
    return whole


def balance_slopes(
    slope: Callable[[Floats], Floats], lower: Floats, upper: Floats, amount: float, cost: Floats
) -> Floats:
    """The real minimiser of a convex separable sum whose terms fall at the rate `slope`."""
    least = lower.astype(np.float64)
    most = upper.astype(np.float64)
    rates = np.concatenate([slope(least) / cost, slope(most) / cost])
    rates = rates[rates > 0]
    low, high = (np.log(rates.min()) - 1, np.log(rates.max()) + 1) if len(rates) else (0.0, 0.0)
    for _ in range(50 if len(rates) else 0):
        middle = (low + high) / 2
        left = least
        right = most
        while (right - left > 1e-11 * right).any():
            half = (left + right) / 2
            steep = slope(half) > np.exp(middle) * cost
            left = np.where(steep, half, left)
            right = np.where(steep, right, half)
        if cost @ left > amount:
            low = middle
            most = right
        else:
            high = middle
            least = left
    between = scale_shares(
        most - least, 0 * least, most - least + 1e-300, amount - float(cost @ least), cost
    )
    return np.asarray(np.clip(least + between, lower, upper))


def round_within(sizes: Floats, resource: Resource) -> Ints:
    """Largest-remainder rounding. With a budget, a unit that it cannot pay for is passed over."""
    if resource.exact:
        return round_to_total(sizes, resource.amount)
    whole = np.floor(sizes + 1e-9).astype(np.int64)
    if resource.cost @ whole > resource.amount:
        whole = np.floor(sizes * (1 - 1e-12)).astype(np.int64).clip(resource.lower)
    left = resource.amount - int(resource.cost @ whole)
    for item in np.argsort(-np.round(sizes - whole, 9), kind="stable"):
        if whole[item] < resource.upper[item] and resource.cost[item] <= left:
            whole[item] += 1
            left -= int(resource.cost[item])
    return whole
