"""Neyman's allocation within bounds, exactly and in whole numbers.

    minimise  sum_d a_d / x_d  subject to  sum_d x_d = n  and  lower_d <= x_d <= upper_d.

For the variance of a total, a_d = N_d^2 S_d^2. Taking units in the order of their gains is optimal
(Wright 2012). The gain of the last unit taken is found in a few passes, whatever n is.
"""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.shares import round_to_total, scale_shares
from allocate.solvers.table import SizeTable

_TIE = 1e-11


def minimise_reciprocal(a: Floats, lower: Ints, upper: Ints, total: int) -> Ints:
    """Unit k of an item gains a / (k (k - 1)), which falls with k, so the best gains are optimal.

    The search brackets the gain of the last unit taken, then ranks the few units in the bracket.
    """
    full = np.where(a > 0, upper, lower)
    if full.sum() <= total:
        return round_to_total(scale_shares(upper, full, upper, total), total)
    if lower.sum() == total:
        return lower.copy()
    a = a / a.max()
    least = lower.astype(np.float64)
    most = full.astype(np.float64)

    def taken(scale: float) -> Floats:
        sizes = a * (scale * scale)
        sizes += 0.25
        np.sqrt(sizes, out=sizes)
        sizes += 0.5
        return np.asarray(np.clip(np.floor(sizes, out=sizes), least, most, out=sizes))

    low = 0.0
    high = float(most.max() / np.sqrt(a[a > 0].min()))
    few = least.sum()
    many = most.sum()
    scale = total / np.sqrt(a).sum()
    step = 0
    while many - few > len(a) // 4 + 64 and high > low * (1 + 1e-6):
        count = taken(scale).sum()
        if count <= total:
            low = scale
            few = count
        else:
            high = scale
            many = count
        step += 1
        # Aim a little past the total, so that the bracket closes from both sides.
        aim = total + (len(a) / 16 + 8) * (1 if count <= total else -1)
        scale = low + (high - low) * (aim - few) / (many - few)
        if step % 3 == 0 or not low < scale < high or high > 8 * low:
            scale = float(np.sqrt(low * high)) if low > 0 else high / 4
            scale = min(scale, low * max(2.0, total / few)) if low > 0 and step < 4 else scale

    base = taken(low * (1 - 1e-9)).astype(np.int64)
    extra = taken(high * (1 + 1e-9)).astype(np.int64) - base
    need = total - int(base.sum())
    if need == 0:
        return base
    item = np.repeat(np.arange(len(a)), extra)
    k = base[item] + 1.0 + np.arange(len(item)) - (np.cumsum(extra) - extra)[item]
    gain = a[item] / (k * (k - 1))
    last = np.partition(gain, len(gain) - need)[len(gain) - need]
    chosen = gain > last * (1 + _TIE)
    tied = np.flatnonzero(~chosen & (gain >= last * (1 - _TIE)))
    chosen[tied[: need - chosen.sum()]] = True
    return np.asarray(base + np.bincount(item[chosen], minlength=len(a)))


def best_reciprocal(a: Floats, resource: Resource, constant: float = 0.0) -> Solution:
    """Minimise constant + sum(a (1/x - 1/upper)) for a count or for a budget."""
    lower = resource.lower
    upper = resource.upper

    def terms(item: Ints, size: Ints) -> Floats:
        return np.asarray((a[item] * (1 / size - 1 / upper[item]) + constant / len(a))[None])

    if (resource.cost != 1).any():
        return minimise(SizeTable(resource, terms), np.ones(1))
    sizes = minimise_reciprocal(a, lower, upper, min(resource.amount, int(upper.sum())))
    value = float(a @ (1 / sizes - 1 / upper)) + constant
    return Solution(sizes, value, value)
