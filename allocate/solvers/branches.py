"""Branch and bound on the items whose best size jumps at the price.

An objective that is not convex can make an item as good at a small size as at a large one, and
worse between them. An area's error does that, as it falls fastest just before a census. If the
resource runs out in the middle of such a jump, the other items must make up for half of it. The
Lagrangian bound is then weak, and the recursion of `dynamic` has states and options in proportion
to the jump. So the item's sizes are cut in two, and each side is relaxed at a price of its own.
"""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.relaxation import Listed, Relaxation, filled
from allocate.solvers.resource import TOLERANCE
from allocate.solvers.table import SizeTable

_LONG_JUMP = 16  # units to either end of a jump, from which a cut costs less than the recursion
_MOST_CUTS = 24


def branched(
    table: SizeTable, weights: Floats, root: Relaxation, ceiling: float | None = None
) -> tuple[list[Relaxation], Ints]:
    """Branches by rising bound, and the best sizes met on the way.

    Together they hold every solution of the table up to the `ceiling`, or without one every
    solution that is better than those sizes. Where cuts do not help, the root is the one branch.
    """
    sizes = root.feasible
    if not table.is_consecutive or _jumping_item(table, root) is None:
        return [root], sizes
    best = _value_of(table, weights, sizes)
    waiting = [root]
    done = []
    cuts = 0
    while waiting:
        branch = waiting.pop()
        level = best + TOLERANCE * abs(best) if ceiling is None else ceiling
        reach = level - branch.bound
        if reach < 0:
            continue
        if (item := _jumping_item(table, branch)) is None:
            done.append(branch)
            continue
        if (cuts := cuts + 1) > _MOST_CUTS:
            return [root], sizes
        for options in _sides(table, branch, item, reach):
            if (side := _relaxed(table, weights, options, branch.price)) is None:
                continue
            waiting.append(side)
            if (value := _value_of(table, weights, side.feasible)) < best:
                sizes = side.feasible
                best = value
        waiting.sort(key=lambda relaxed: -relaxed.bound)
    return sorted(done, key=lambda relaxed: relaxed.bound), sizes


def _value_of(table: SizeTable, weights: Floats, sizes: Ints) -> float:
    return float(weights @ table.values[:, table.start + sizes - table.lower].sum(axis=1))


def _jumping_item(table: SizeTable, relaxed: Relaxation) -> int | None:
    """The item that the resource leaves in the middle of a long jump, if there is one."""
    gone = relaxed.feasible - table.size[relaxed.base]
    to_go = table.size[relaxed.above] - relaxed.feasible
    nearer = np.minimum(gone, to_go)
    item = int(nearer.argmax())
    return item if nearer[item] >= _LONG_JUMP else None


def _sides(table: SizeTable, relaxed: Relaxation, item: int, reach: float) -> tuple[Ints, Ints]:
    """The options within `reach`, with the item's up to the worst in its jump, and beyond that."""
    options, reduced = relaxed.within(reach)
    first, last = np.searchsorted(options, [relaxed.base[item], relaxed.above[item]])
    cut = first + 1 + int(reduced[first:last].argmax())
    own = np.searchsorted(options, np.append(table.start, len(table.size))[item : item + 2])
    return np.delete(options, slice(cut, own[1])), np.delete(options, slice(own[0], cut))


def _relaxed(table: SizeTable, weights: Floats, options: Ints, guess: float) -> Relaxation | None:
    """The relaxation over these options alone, or None if they cannot keep the resource."""
    resource = table.resource
    start = np.searchsorted(options, table.start)
    count = np.diff(start, append=len(options))
    size = table.size[options]
    if not count.all() or resource.cost @ size[start] > resource.amount:
        return None
    if resource.exact and size[start + count - 1].sum() < resource.amount:
        return None
    value = weights @ table.values.take(options, axis=1)
    price, base, above = Listed(value, size, start, count).price(resource, guess)
    unused = resource.amount - int(resource.cost @ size[base])
    priced = value + price * (resource.cost.repeat(count) * size)
    return Relaxation(
        price=price,
        bound=float(value[base].sum()) - price * unused,
        base=options[base],
        above=options[above],
        reduced=np.maximum(priced - priced[base].repeat(count), 0.0),
        feasible=filled(size[base], size[above], resource.cost, unused),
        margin=np.inf,
        options=options,
    )
