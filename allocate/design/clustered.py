"""Drawing one two-stage sample from a frame of units, or from a list of clusters."""

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.arrange import group_by_area
from allocate.data.columns import source_of
from allocate.data.constraints import per_area
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.design.fieldwork import systematic
from allocate.design.picker import Picker, Selection
from allocate.design.two_stage import Stages, TwoStageSampler
from allocate.design.units import clusters_of, listed_sizes
from allocate.errors import InputError, warn


def select_clusters(
    frame: pd.DataFrame, codes: Ints, labels: pd.Index, design: Design, picker: Picker
) -> tuple[Selection, str]:
    """The selection, and its size in words."""
    source = source_of(frame, "the frame")
    if design.psu is None:
        raise InputError("The plan has two stages. Name the frame's clusters with `psu=`.")
    if picker.how.prn is not None:
        raise InputError("Permanent random numbers serve one stage only. Leave out `prn=`.")
    cluster, clusters = clusters_of(frame, design.psu, codes)
    listed = listed_sizes(frame, cluster, design.size_measure)
    if listed is not None and picker.how.reserve is not None:
        raise InputError(f"{source} lists clusters, and a reserve is units. Leave out `reserve=`.")
    sizes, counts = clusters.sizes if listed is None else listed, clusters.per_area
    planned = per_area(design.psu_count, labels, "The plan", source)
    if (differs := ~np.isnan(planned) & (planned != counts)).any():
        warn(
            f"{source} has another number of clusters than the plan counted on in "
            f"{name_some(labels[differs])}. The weights are right, but the plan's precision may "
            "not hold. Plan again with this file as `frame=`."
        )
    stages = Stages.of(design, labels, counts, sizes, source=source)
    if not stages.psus.any():
        raise InputError("The plan selects no cluster. Give some area at least one.")
    if picker.ranks is None:
        key = picker.generator.integers(2**63, size=1).astype(np.uint64)
        chosen = np.sort(TwoStageSampler(stages).clusters(key)[0])
    else:
        rank = np.full(len(sizes), len(frame))
        np.minimum.at(rank, cluster, picker.ranks)
        chosen = np.sort(systematic(counts, stages.probability, rank, picker.generator))
    takes, notes = stages.takes[chosen], []
    take = per_area(design.take, labels, "The plan", source)[clusters.area[chosen]]
    if small := np.count_nonzero(takes < take):
        notes.append(
            f"The take is more than the size of {small:,} of the selected clusters, which are "
            "taken whole."
        )
    stage = f"{len(chosen):,} of {len(sizes):,} clusters"

    if listed is not None:
        first, second = stages.probability[chosen], takes / sizes[chosen]
        columns = {"psu_probability": first, "take": takes, "unit_probability": second}
        columns |= {"inclusion_probability": first * second, "weight": 1 / (first * second)}
        notes.append(
            "List each cluster's units and draw 'take' of them at random. If the list has another "
            "length than the frame said, a unit's weight is that length / take / psu_probability."
        )
        rows = np.argsort(cluster)[chosen]
        return Selection(rows, columns, None, notes), f"{stage}, for {takes.sum():,} units"

    inside = np.flatnonzero(np.isin(cluster, chosen))
    units = picker.pick(inside[group_by_area(cluster[inside])], sizes[chosen], takes)
    first = stages.probability[cluster[units.rows]]
    second = units.columns["inclusion_probability"]
    columns = {"psu_probability": first, "unit_probability": second} | units.columns
    columns |= {"inclusion_probability": first * second, "weight": columns["weight"] / first}
    columns.pop("systematic_order", None)
    summary = f"{takes.sum():,} of {len(frame):,} units in {stage}"
    return Selection(units.rows, columns, None, notes + units.notes), summary
