"""The problem of `sum_limits` where each limit is on a small group of items, and no groups overlap.

That is so for limits on areas that have strata. The groups are then problems of their own. In each,
the options of one item after another are added up, and sums that a cheaper one beats are dropped
(Nemhauser and Ullmann 1969).
"""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.knapsack.options import GROWTH, Offer, Options, efficient, promising
from allocate.solvers.knapsack.sum_limits import Sum

_MOST_PAIRS = 4_000_000  # of one step


class _TooManyPairsError(Exception):
    pass


def cheapest_by_group(offer: Offer, first: Options, sums: Sequence[Sum]) -> Options | None:
    """The proven cheapest choice, or None if the groups overlap, are too large or have none.

    `first` holds each item's cheapest option.
    """
    groups: dict[tuple[int, ...], Floats] = {}
    for limit in sums:
        allowed = groups.setdefault(tuple(limit.members), np.full(len(first.values), np.inf))
        allowed[limit.row] = min(allowed[limit.row], limit.allowed)
    grouped = [item for members in groups for item in members]
    if len(set(grouped)) < len(grouped):
        return None
    try:
        return _search(offer, first, groups)
    except _TooManyPairsError:
        return None


def _search(offer: Offer, first: Options, groups: dict[tuple[int, ...], Floats]) -> Options | None:
    """Each item's list is lengthened until no dearer option could be part of a cheaper choice."""
    cost, values, detail = (part.copy() for part in (first.cost, first.values, first.detail))
    cap = np.minimum(GROWTH**2 * first.cost, offer.most)
    while groups:
        listed = offer.upto(cap)
        starts = listed.item.searchsorted(np.arange(len(cap) + 1)).tolist()
        unsettled = {}
        for group, allowed in groups.items():
            items = np.array(group)
            rows = _cheapest(listed, [np.arange(starts[d], starts[d + 1]) for d in items], allowed)
            needed = offer.most[items]
            if rows is not None:
                spare = listed.cost[rows].sum() - first.cost[items].sum()
                needed = np.minimum(needed, first.cost[items] + spare)
            if (cap[items] < needed).any():
                cap[items] = np.minimum(GROWTH * cap[items], needed)
                unsettled[group] = allowed
            elif rows is None:
                return None
            else:
                cost[items] = listed.cost[rows]
                values[:, items] = listed.values[:, rows]
                detail[:, items] = listed.detail[:, rows]
        groups = unsettled
    return Options(first.item, cost, values, detail)


def _cheapest(listed: Options, items: list[Ints], allowed: Floats) -> Ints | None:
    """One of each item's rows. Of the cheapest choices, the one with the most room to spare."""
    limited = np.isfinite(allowed)
    scale = 1 / np.maximum(allowed[limited, None], 1e-300)
    cost = np.zeros(1, dtype=np.int64)
    load = np.zeros((np.count_nonzero(limited), 1))
    chosen = np.empty((0, 1), dtype=np.int64)
    for number, rows in enumerate(items, start=1):
        own = listed.values[:, rows][limited] * scale
        is_last = number == len(items)
        earlier, added = _pairs_that_fit(load, own, only_cheapest=is_last)
        if not len(earlier):
            return None
        cost = cost[earlier] + listed.cost[rows[added]]
        load = load[:, earlier] + own[:, added]
        if is_last:
            kept = np.lexsort((load.max(axis=0), cost))[:1]
        else:
            kept = np.flatnonzero(promising(cost - cost.min(), load))
            kept = kept[efficient(cost[kept], load[:, kept])]
        chosen = np.vstack([chosen[:, earlier[kept]], rows[added[kept]]])
        cost = cost[kept]
        load = load[:, kept]
    return chosen[:, 0]


def _pairs_that_fit(load: Floats, own: Floats, *, only_cheapest: bool) -> tuple[Ints, Ints]:
    """The places in `load` and in `own` of the pairs whose sums are at most 1."""
    if only_cheapest and (np.diff(own) <= 0).all():
        each = [np.searchsorted(-row, used - 1) for row, used in zip(own, load, strict=True)]
        added = np.max(each, axis=0)
        fits = added < own.shape[1]
        return np.flatnonzero(fits), added[fits]
    if load.shape[1] * own.size > _MOST_PAIRS:
        raise _TooManyPairsError
    earlier, added = np.nonzero((load[:, :, None] + own[:, None] <= 1).all(axis=0))
    return earlier, added
