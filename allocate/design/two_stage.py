"""The clusters of a two-stage design: their probabilities, and the take from each."""

from typing import Protocol

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.labels import name_some
from allocate.design.design import Design, whole_per_area
from allocate.design.selection.base import StageFrame
from allocate.errors import InputError


class ClusterFrame(Protocol):
    """The M clusters of a frame, numbered area after area."""

    @property
    def per_area(self) -> Ints:
        """(D,) clusters."""

    @property
    def sizes(self) -> Ints:
        """(M,) units."""

    def units(self, clusters: Ints, numbers: Ints) -> Ints:
        """The frame's units that have these numbers within these clusters."""

    def first_along(self, rank: Ints) -> Ints:
        """(M,): the least rank among each cluster's units."""


def certain_from(larger: Ints, rest: Ints, measure: Ints) -> Ints:
    """The least number of clusters to draw at which one of this `measure` is certain.

    By falling measure, `larger` clusters come before it, and the others have `rest` in all.
    """
    return np.asarray(larger - (-rest // measure))


def enlarged_take(take: Ints, size: Ints, interval: Floats, *, whole_takes: bool) -> Ints:
    """A certain cluster's take at the rate of the others: `take` units per `interval`.

    With `whole_takes` it is a multiple of the take: a village holds one cluster for each interval
    in its size, as when a systematic draw hits it several times.
    """
    wanted = take * np.rint(size / interval) if whole_takes else np.rint(take * size / interval)
    return np.asarray(np.clip(wanted.astype(np.int64), take, size))


def stage_frames(
    design: Design,
    labels: pd.Index,
    clusters: ClusterFrame,
    exact: Mask,
    name: str,
    source: str,
) -> tuple[StageFrame, StageFrame]:
    """The clusters by area, and the units of every cluster with the take that it would give.

    Where the frame is not `exact`, a small cluster can be left with no unit. The design then gets
    the clusters that there are.
    """
    first, second = design.stages
    counts = clusters.per_area
    psus = whole_per_area(first.sizes, labels, f"{name}: the number of clusters", source)
    psus = np.where(exact, psus, np.minimum(psus, counts))
    take = whole_per_area(second.sizes, labels, f"{name}: the take", source)
    if (over := psus > counts).any():
        d = int(over.argmax())
        remedy = "Plan again with this file as `frame=`, and name its clusters with `psu=`."
        if isinstance(first.sizes, int):
            remedy = f"Give `psus=` of at most {counts.min():,}, or make a plan with `plan()`."
        raise InputError(
            f"{name} asks for more clusters than {source} has in {name_some(labels[over])} "
            f"({psus[d]:,} of {counts[d]:,}). {remedy}"
        )
    if (empty := (psus > 0) & (take == 0)).any():
        raise InputError(f"{name} takes no unit from the clusters of {name_some(labels[empty])}.")

    frame = StageFrame(counts, psus, clusters.sizes if first.by_size else None)
    takes = np.minimum(take[frame.stratum], clusters.sizes)
    whole_takes = design.psu_selection == "multiple"
    if whole_takes or (design.self_weighting and first.by_size):
        enlarged = enlarged_take(
            take[frame.stratum], clusters.sizes, _intervals(frame), whole_takes=whole_takes
        )
        takes = np.where(frame.probability == 1, enlarged, takes)
    return frame, StageFrame(clusters.sizes, takes)


def _intervals(frame: StageFrame) -> Floats:
    """(M,): the units of a cluster's area that one cluster drawn at random stands for."""
    assert frame.measure is not None
    areas = len(frame.population)
    certain = frame.probability == 1
    random = frame.sizes - np.bincount(frame.stratum[certain], minlength=areas)
    rest = np.bincount(frame.stratum, frame.measure * ~certain, areas)
    mean = ratio(np.bincount(frame.stratum, frame.measure, areas), frame.population)
    return np.asarray(np.where(random > 0, ratio(rest, random), mean)[frame.stratum])
