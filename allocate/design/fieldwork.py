"""What a drawn sample needs in the field: serial numbers, reserve clusters, a start and a step."""

from collections.abc import Hashable, Iterable

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.columns import column_key
from allocate.design.groups import positions
from allocate.design.selection.base import StageFrame

SERIAL = "serial"
OWN_SERIAL = "sample_serial"
"""The column of serial numbers, and its name where the frame has a `serial` of its own."""
START = "random_start"
STEP = "sampling_step"
PLANNED_PSUS = "planned_psus"
"""In a sample with reserve clusters: the clusters of its stratum's main sample."""
HELD = "clusters"
"""The clusters that a PSU holds, each of them one take."""
LISTED = "listed"
"""The units that the team counted in a cluster."""

_PER_UNIT = 1000  # a start and a step have three decimals


def serial_column(headers: Iterable[Hashable]) -> str | None:
    """The header of a sample's serial numbers."""
    found = {column_key(header): str(header) for header in headers}
    return found.get(OWN_SERIAL, found.get(SERIAL))


def reserve_clusters(
    first: StageFrame, chosen: Ints, count: int, generator: np.random.Generator
) -> tuple[Ints, Ints]:
    """Up to `count` further clusters of each sampled stratum, and their order of release from 1.

    They are drawn one after another from those not `chosen`, in proportion to the odds
    pi_i / (1 - pi_i). A cluster is left over with the chance 1 - pi_i, and the odds of those left
    add up to about the number m of random clusters. So a reserve is cluster i with a chance near
    pi_i / m, like any cluster of the main sample, and can take the place of one. With equal
    probabilities that is exact. Drawing by size alone would favour the small clusters.
    """
    probability = first.probability
    is_left = probability > 0
    is_left[chosen] = False
    left = np.flatnonzero(is_left)
    odds = probability[left] / (1 - probability[left])
    left = left[np.lexsort([generator.exponential(size=len(left)) / odds, first.stratum[left]])]
    order = 1 + positions(np.bincount(first.stratum[left]))
    return left[order <= count], order[order <= count]


def starts_and_steps(
    sizes: Ints, takes: Ints, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """For a systematic sample of each cluster's list. They are exact as they are printed."""
    steps = _PER_UNIT * sizes // takes
    starts = np.where(takes == sizes, steps, generator.integers(1, steps + 1))
    return starts / _PER_UNIT, steps / _PER_UNIT


def line_numbers(start: float, step: float, take: int) -> Ints:
    """The lines of a list to visit: start, start + step and so on, each rounded up."""
    points = round(_PER_UNIT * start) + round(_PER_UNIT * step) * np.arange(take)
    return np.asarray(-(-points // _PER_UNIT))
