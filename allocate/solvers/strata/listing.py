"""Listing the cuts and sizes of one area that could beat a known solution, under several limits.

A solution that meets the limits L_v with at most n units has a cost n + sum_v p_v V_v of at most
n + sum_v p_v L_v, at any prices. Strata are added from the smallest units up, and a partial
solution is dropped once its cost, with the least cost of the rest, is above that ceiling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.boundaries.paths import TooWideError
from allocate.solvers.boundaries.sorted_area import SortedArea
from allocate.solvers.strata.demands import Demands, RealSizes
from allocate.solvers.strata.sizes import SLACK

MOST_VALUES = 1000
_MOST_PAIRS = 10_000_000  # of a partial solution and the cut that follows it
_MOST_PARTIALS = 500_000
_RIVALS = 6  # of the cheapest partial solutions, which are tried for beating the others


class _Partials(NamedTuple):
    """S partial solutions."""

    cuts: Ints  # (strata + 1, S)
    n: Floats
    variance: Floats  # (V, S)
    cost: Floats

    def take(self, kept: Ints) -> "_Partials":
        return _Partials(*(part[..., kept] for part in self))


def best_listed(
    priced: SortedArea,
    variables: Sequence[SortedArea],
    count: int,
    demands: Demands,
    real: RealSizes,
    known: float,
) -> tuple[tuple[int, ...], float] | None:
    """The optimal cuts and their value, or None if none are better than the `known` value."""
    if priced.length > MOST_VALUES:
        raise TooWideError
    limits = np.minimum(demands.area_limits[:, 0], demands.total_limits)
    most_units = known - 1 if demands.n is None else demands.n
    ceiling = most_units + (real.of_areas[:, 0] + real.of_totals) @ np.nan_to_num(limits, posinf=0)
    ceiling += known * real.of_objective.sum() / demands.weights.sum()
    ceiling *= 1 + 1e-9
    every = np.arange(priced.length + 1)
    costs = priced.strata(every[:, None], every).best(1.0)[1]
    to_go = [np.where(every == priced.length, 0, np.inf)]
    for _ in range(count - 1):
        to_go.append((costs + to_go[-1]).min(axis=1))
    partials = _Partials(
        np.zeros((1, 1), int), np.zeros(1), np.zeros((len(limits), 1)), np.zeros(1)
    )
    for rest in reversed(to_go):
        partials = _extended(partials, priced, variables, costs, ceiling - rest)
        is_within = (partials.variance <= limits[:, None] * SLACK).all(axis=0)
        partials = _unbeaten(partials.take(is_within & (partials.n <= most_units)))
    values = partials.n
    if demands.n is not None:
        values = np.where(partials.n == demands.n, demands.weights @ partials.variance, np.inf)
    if not values.min(initial=np.inf) < known:
        return None
    return tuple(partials.cuts[:, values.argmin()].tolist()), float(values.min())


def _extended(
    partials: _Partials,
    priced: SortedArea,
    variables: Sequence[SortedArea],
    costs: Floats,
    ceilings: Floats,
) -> _Partials:
    """With one more stratum, of every end and size that keeps within that end's ceiling."""
    if len(partials.n) * len(ceilings) > _MOST_PAIRS:
        raise TooWideError
    parent, end = np.nonzero(partials.cost[:, None] + costs[partials.cuts[-1]] <= ceilings)
    strata = priced.strata(partials.cuts[-1, parent], end)
    # The sizes with n + a / n up to this level lie between the roots of a quadratic.
    level = ceilings[end] - partials.cost[parent] + strata.b
    root = np.sqrt(np.maximum(level**2 - 4 * strata.a, 0))
    low = np.maximum(np.ceil((level - root) / 2 - 1e-6), strata.lower)
    high = np.minimum(np.floor((level + root) / 2 + 1e-6), strata.upper)
    span = np.maximum(high - low + 1, 0).astype(np.int64)
    if span.sum() > _MOST_PARTIALS:
        raise TooWideError
    pair = np.arange(len(span)).repeat(span)
    sizes = low[pair] + np.arange(len(pair)) - (np.cumsum(span) - span)[pair]
    before = partials.take(parent[pair])
    start = before.cuts[-1]
    end = end[pair]
    return _Partials(
        np.vstack([before.cuts, end]),
        before.n + sizes,
        before.variance + [area.strata(start, end).variance(sizes) for area in variables],
        before.cost + sizes + priced.strata(start, end).variance(sizes),
    )


def _unbeaten(partials: _Partials) -> _Partials:
    """Without those that another, with the same last cut and n, matches in every variance."""
    partials = partials.take(np.lexsort([partials.cost, partials.n, partials.cuts[-1]]))
    for rank in range(_RIVALS):
        place = np.arange(len(partials.n))
        is_first = np.diff([partials.n, partials.cuts[-1]], prepend=-1).any(axis=0)
        rival = np.minimum(np.maximum.accumulate(place * is_first) + rank, place)
        is_beaten = (partials.variance[:, rival] <= partials.variance).all(axis=0)
        partials = partials.take(~(is_beaten & (rival < place)))
    return partials
