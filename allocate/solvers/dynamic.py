"""Exact minimisation of one separable objective, convex or not, by dynamic programming.

    minimise  sum_d f_d(x_d)  subject to  sum_d c_d x_d = amount (or at most that), x_d whole.

This is the discrete resource allocation problem (Ibaraki and Katoh 1988). The recursion takes one
item at a time, and its state is the resource used. The Lagrangian bound of `relaxation` rules out
most options beforehand, and most states on the way.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.branches import branched
from allocate.solvers.relaxation import Relaxation
from allocate.solvers.resource import TOLERANCE, Solution
from allocate.solvers.table import SizeTable

WORK = 20_000_000
"""States that one pass may visit. A count, not a time, so that results do not vary by machine."""

_STAGE_WORK = 2_000


@dataclass(frozen=True, eq=False)
class DecisionStage:
    """An item that still has a choice, and the states after it has chosen."""

    item: int
    options: Ints
    steps: Ints  # resource used by each option beyond the base option
    costs: Floats  # the reduced cost of each option
    shift: Ints  # per state, ascending: resource used beyond the base
    reduced: Floats  # per state: the least sum of reduced costs
    origin: Ints  # per state: earlier state * len(options) + choice


def unused_resource(table: SizeTable, relaxed: Relaxation) -> int:
    return table.resource.amount - int(table.resource.cost @ table.size[relaxed.base])


def run_stages(
    table: SizeTable, relaxed: Relaxation, width: float, limit: float, work: int = WORK
) -> list[DecisionStage] | None:
    """All states that can end within `limit` of the bound, using options within `width` of it.

    Returns None if that takes more than `work`.
    """
    exact = table.resource.exact
    need = unused_resource(table, relaxed)
    option, cost = relaxed.within(width)
    item = table.item_of(option)
    choosing = np.bincount(item)[item] > 1
    option = option[choosing]
    item = item[choosing]
    cost = cost[choosing]
    if len(option) == 0:
        return []
    step = (table.size[option] - table.size[relaxed.base[item]]) * table.resource.cost[item]
    start = np.flatnonzero(np.diff(item, prepend=-1))
    end = np.append(start[1:], len(item))
    if len(start) * _STAGE_WORK > work:
        return None

    # The cheapest way for each item to use more, or less, of the resource. Taking the most
    # flexible items first leaves dear ones to the end, which prunes the most.
    rate = cost / np.maximum(np.abs(step), 1)
    dear = 1e200
    up = np.minimum.reduceat(np.where(step > 0, rate, dear), start)
    down = np.minimum.reduceat(np.where(step < 0, rate, dear), start)
    order = np.argsort(np.minimum(up, down), kind="stable")
    up_rest = _after(np.minimum, up[order], dear if exact else relaxed.price)
    down_rest = _after(np.minimum, down[order], dear)
    room_up = _after(np.add, step[end - 1][order], 0)
    room_down = _after(np.add, step[start][order], 0)

    stages = []
    shift = np.zeros(1, dtype=np.int64)
    reduced = np.zeros(1)
    for position, k in enumerate(order):
        own = slice(start[k], end[k])
        work -= len(shift) * (end[k] - start[k]) + _STAGE_WORK
        if work < 0:
            return None
        shift = (shift[:, None] + step[own]).ravel()
        reduced = (reduced[:, None] + cost[own]).ravel()
        left = need - shift
        rest = np.where(left > 0, up_rest[position], -down_rest[position]) * left
        alive = (reduced + rest <= limit) & (left >= room_down[position])
        if exact:
            alive &= left <= room_up[position]
        origin = np.flatnonzero(alive)
        origin = origin[np.lexsort((reduced[origin], shift[origin]))]
        best = np.ones(len(origin), dtype=bool)
        if exact:
            best[1:] = shift[origin[1:]] != shift[origin[:-1]]
        else:
            value = reduced[origin] - relaxed.price * shift[origin]
            best[1:] = value[1:] < np.minimum.accumulate(value)[:-1]
        origin = origin[best]
        shift = shift[origin]
        reduced = reduced[origin]
        stages.append(
            DecisionStage(
                int(item[start[k]]), option[own], step[own], cost[own], shift, reduced, origin
            )
        )
    return stages


def _after(combine: np.ufunc, values: Floats, last: float) -> Floats:
    """For each position, the values after it combined with `last`."""
    return combine.accumulate(np.append(values[1:], last)[::-1])[::-1]


def minimise(table: SizeTable, weights: Floats, work: int = WORK) -> Solution:
    """The least weighted sum of the objectives, or the best found in `work` with a valid bound."""
    relaxed = table.relax(weights)
    branches, sizes = branched(table, weights, relaxed)
    value = float(weights @ table.evaluate(sizes))
    bound = relaxed.bound + relaxed.margin
    for branch in branches:
        best = _improved(table, weights, branch, sizes, value, work)
        sizes = best.sizes
        value = best.value
        bound = min(bound, best.bound)
    return Solution(sizes, value, min(value, bound))


def _improved(
    table: SizeTable, weights: Floats, relaxed: Relaxation, sizes: Ints, value: float, work: int
) -> Solution:
    """The best of a known solution and one branch, with a bound for that branch."""
    noise = TOLERANCE * abs(value)
    explored = 0.0
    few = 32
    while (excess := value - relaxed.bound) > explored + noise:
        # Few options first: they nearly always hold the optimum, which then prunes the rest.
        near = relaxed.reduced[relaxed.reduced <= excess]
        rank = len(sizes) + few
        width = float(np.partition(near, rank)[rank]) if rank < len(near) else excess
        stages = run_stages(table, relaxed, width, excess + noise, work)
        if stages is None:
            break
        if stages and len(stages[-1].shift):
            found = _trace(table, relaxed, stages)
            total = float(weights @ table.evaluate(found))
            if total < value:
                sizes = found
                value = total
        explored = width
        few = few * 4
    return Solution(sizes, value, relaxed.bound + explored)


def _trace(table: SizeTable, relaxed: Relaxation, stages: list[DecisionStage]) -> Ints:
    sizes: Ints = table.size[relaxed.base]
    state = int(np.argmin(stages[-1].reduced - relaxed.price * stages[-1].shift))
    for stage in reversed(stages):
        state, choice = divmod(int(stage.origin[state]), len(stage.options))
        sizes[stage.item] = table.size[stage.options[choice]]
    return sizes
