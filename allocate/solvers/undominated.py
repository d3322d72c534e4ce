"""All non-dominated solutions of two objectives whose weighted sum is below a ceiling.

One solution dominates another if it is no worse in either objective, and better in one. This is
the second phase of `tradeoff`. It runs the recursion of `dynamic`, but keeps in each state all the
partial solutions that are not dominated.
"""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.solvers.branches import branched
from allocate.solvers.dynamic import WORK, DecisionStage, run_stages, unused_resource
from allocate.solvers.relaxation import Relaxation
from allocate.solvers.resource import TOLERANCE
from allocate.solvers.table import SizeTable


def enumerate_undominated(
    table: SizeTable, weights: Floats, ceiling: float, work: int = WORK
) -> tuple[Floats, Ints] | None:
    """Objectives (m, 2) and sizes (m, D), or None if the search would exceed `work`."""
    relaxed = table.relax(weights)
    if relaxed.margin < ceiling - relaxed.bound:
        relaxed = table.relax(weights, ceiling - relaxed.bound)
    ceiling += TOLERANCE * abs(ceiling)
    if relaxed.margin < ceiling - relaxed.bound:
        return None
    values = np.empty((0, 2))
    sizes = np.empty((0, len(relaxed.base)), dtype=np.int64)
    for branch in branched(table, weights, relaxed, ceiling)[0]:
        found = _in_branch(table, branch, ceiling - branch.bound, work)
        if found is None:
            return None
        if len(values) == 0:
            values, sizes = found
            continue
        values = np.vstack([values, found[0]])
        best = undominated(values)
        values = values[best]
        sizes = np.vstack([sizes, found[1]])[best]
    return values, sizes


def _in_branch(
    table: SizeTable, relaxed: Relaxation, limit: float, work: int
) -> tuple[Floats, Ints] | None:
    """Those within `limit` of the branch's bound.

    A first pass finds the cheapest completion of every partial solution. A second runs the other
    way and keeps the partial solutions that are not dominated and can still end within the limit.
    """
    stages = run_stages(table, relaxed, limit, limit, work)
    if stages is None:
        return None
    need = unused_resource(table, relaxed)
    base = table.values[:, relaxed.base]
    noise = TOLERANCE * base.sum(axis=1)
    shift = np.zeros(1, dtype=np.int64)
    reduced = np.zeros(1)
    change = np.zeros((2, 1))
    if not stages and need and table.resource.exact:
        return np.empty((0, 2)), np.empty((0, len(relaxed.base)), dtype=np.int64)

    trail = []
    for position in reversed(range(len(stages))):
        stage = stages[position]
        work -= len(shift) * len(stage.options)
        if work < 0:
            return None
        first = np.ones(len(shift), dtype=bool)  # of each run of equal shifts, which are in order
        first[1:] = shift[1:] != shift[:-1]
        left = need - shift[first, None] - stage.steps
        before = stages[position - 1] if position else None
        own = stage.costs
        rest = own + _completion(before, left, relaxed.price, table.resource.exact)
        fits = rest.take(first.cumsum() - 1, axis=0) <= (limit - reduced)[:, None]
        parent, choice = np.divmod(np.flatnonzero(fits), len(own))
        shift = shift[parent] + stage.steps[choice]
        moves = table.values.take(stage.options, axis=1) - base[:, stage.item, None]
        change = change.take(parent, axis=1) + moves.take(choice, axis=1)
        best = _undominated_by_group(shift, change, noise[1])
        parent = parent[best]
        choice = choice[best]
        shift = shift[best]
        change = change.take(best, axis=1)
        reduced = reduced[parent] + own[choice]
        trail.append((stage, parent, choice))

    values = base.sum(axis=1) + change.T
    label = undominated(values)
    values = values[label]
    sizes = np.tile(table.size[relaxed.base], (len(label), 1))
    for stage, parent, choice in reversed(trail):
        sizes[:, stage.item] = table.size[stage.options[choice[label]]]
        label = parent[label]
    return values, sizes


def _completion(stage: DecisionStage | None, left: Ints, price: float, exact: bool) -> Floats:
    """The least reduced cost at which the stages up to `stage` can take `left` of the resource."""
    shift = np.zeros(1, dtype=np.int64) if stage is None else stage.shift
    reduced = np.zeros(1) if stage is None else stage.reduced
    if len(shift) == 0:
        return np.full(left.shape, np.inf)
    state = np.searchsorted(shift, left, side="right") - 1
    unused = left - shift[state]
    fits = unused == 0 if exact else state >= 0
    return np.where(fits, reduced[state] + price * unused, np.inf)


def _undominated_by_group(group: Ints, values: Floats, noise: float) -> Ints:
    """The columns of (2, m) that none of their own group beats, by rising group."""
    order = np.argsort(values[0])
    if len(order) < 2:
        return order
    key = group[order] - group.min()
    order = order[np.argsort(key.astype(np.uint16) if key.max() < 2**16 else key, kind="stable")]
    # Complex numbers compare by real part first, which restarts the minimum in each group.
    running = np.minimum.accumulate(-group[order] + 1j * values[1][order])
    keep = np.ones(len(order), dtype=bool)
    keep[1:] = (running.real[1:] != running.real[:-1]) | (
        running.imag[1:] < running.imag[:-1] - noise
    )
    return order[keep]


def undominated(values: Floats) -> Ints:
    """The rows of (m, 2) that no other row beats, by rising first objective. Ties count once."""
    # Complex numbers sort by real part first, and a stable sort is quick on sorted runs.
    pairs = np.ascontiguousarray(values, dtype=np.float64).view(np.complex128)[:, 0]
    order = np.argsort(pairs, kind="stable")
    keep = np.ones(len(order), dtype=bool)
    second = values[order, 1]
    keep[1:] = second[1:] < np.minimum.accumulate(second)[:-1] * (1 - TOLERANCE)
    order = order[keep]
    keep = np.ones(len(order), dtype=bool)
    keep[:-1] = values[order[:-1], 0] < values[order[1:], 0] * (1 - TOLERANCE)
    return order[keep]


def distance_along(points: Floats) -> Floats:
    """(m,): how far each of a chain of points (m, 2) is from the first, on axes of equal range."""
    steps = ratio(np.diff(points, axis=0), np.ptp(points, axis=0))
    return np.append(0.0, np.cumsum(np.hypot(*steps.T)))


def evenly_along(distance: Floats, count: int, kept: Sequence[int] = ()) -> list[int]:
    """Up to `count` rows of a chain, about evenly spaced, with its ends and the `kept` rows."""
    rows = sorted({0, len(distance) - 1, *kept})
    spacing = distance[-1] / max(count - 1, 1)
    for place in np.arange(1, count - 1) * spacing:
        row = int(np.abs(distance - place).argmin())
        if len(rows) < count and np.abs(distance[rows] - distance[row]).min() > spacing / 2:
            rows.append(row)
    while len(rows) < min(count, len(distance)):
        away = np.abs(distance[:, None] - distance[rows]).min(axis=1)
        away[rows] = -1
        rows.append(int(away.argmax()))
    return sorted(rows)
