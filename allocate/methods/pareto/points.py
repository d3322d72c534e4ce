"""Which points of the trade-off a front lists."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.data.checks import whole_number
from allocate.errors import InputError
from allocate.methods.pareto.acv import AcvCriteria
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.tradeoff import Tradeoff

MAX_POINTS = 1000
COMPLETE_AREAS = 30
COMPLETE_N = 1000
COMPLETE_POINTS = 100_000
"""The largest problem whose whole front is listed."""


def front_points(
    tradeoff: Tradeoff,
    resource: Resource,
    criteria: AcvCriteria,
    count: int | str,
    axis: int,
    wanted: Sequence[Solution],
    progress: Progress | None,
) -> tuple[Ints, Floats, Floats]:
    """Sizes (m, D), gaps (m,) and criteria (m, 2) of `count` points, the `wanted` among them."""
    if count == "all":
        sizes = _complete(tradeoff, resource, progress)
        return sizes, np.zeros(len(sizes)), criteria.of_each(sizes)
    count = whole_number(count, "The number of points", least=3, most=MAX_POINTS)
    found = tradeoff.spread(count, axis, progress)
    values = np.array([criteria.of(point.sizes) for point in found])
    for extra in wanted:
        place = criteria.of(extra.sizes)
        away = np.abs(values / np.maximum(place, 1e-300) - 1).max(axis=1)
        if away.min() > 1e-11 and len(found) > 1:
            if len(found) == count:  # it takes the place of its nearest inner neighbour
                away[[values[:, 0].argmin(), values[:, 0].argmax()]] = np.inf
                away[[point in wanted for point in found]] = np.inf
                found.pop(row := int(away.argmin()))
                values = np.delete(values, row, axis=0)
            found = [*found, extra]
            values = np.vstack([values, place])
    return np.array([p.sizes for p in found]), np.array([p.gap for p in found]), values


def _complete(tradeoff: Tradeoff, resource: Resource, progress: Progress | None) -> Ints:
    lower, upper = resource.reachable()
    spare = (resource.amount - resource.cost @ lower) / resource.cost.mean()
    small = np.count_nonzero(upper > lower) <= COMPLETE_AREAS and spare <= COMPLETE_N
    sizes = tradeoff.complete(COMPLETE_POINTS, progress) if small else None
    if sizes is None:
        raise InputError(
            f"The complete front is too large to list. The limits are {COMPLETE_AREAS} areas, "
            f"{COMPLETE_N:,} units above the minimum sizes and {COMPLETE_POINTS:,} points. "
            "Ask for a number of points instead, such as `points=200`."
        )
    return sizes
