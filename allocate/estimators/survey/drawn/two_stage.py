"""The clusters of a real two-stage sample, and their probabilities."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import find_column, refuse_rows, source_of
from allocate.data.labels import name_some
from allocate.design.groups import home_of, lies_within, renumbered
from allocate.design.selection.base import inclusion_probabilities
from allocate.design.units import clusters_of
from allocate.errors import InputError, warn
from allocate.estimators.survey.drawn.strata import Stratification
from allocate.estimators.survey.drawn.weights import are_constant, probabilities
from allocate.estimators.survey.frame import SurveyFrame


@dataclass(frozen=True, eq=False)
class FrameClusters:
    """The M clusters of the frame, and the m of the sample among them."""

    size: Floats  # (M,)
    group: Ints  # (M,): the stratum, or the area where the frame does not tell the strata
    are_strata: bool  # whether those groups are the strata
    place: Ints  # (m,), and -1 for a cluster that the frame lacks


@dataclass(frozen=True, eq=False)
class FirstStage:
    cluster: Ints  # of each row
    labels: pd.Index  # (m,)
    probability: Floats | None  # of each row's cluster; unknown ones count as with replacement
    frame: FrameClusters | None
    is_assumed_by_size: bool = False  # whether only the user's word gives those probabilities


def first_stage(
    sample: pd.DataFrame,
    area: Ints,
    strata: Stratification,
    psu: str,
    weight: Floats | None,
    known: SurveyFrame,
    selection: str | None,
) -> tuple[FirstStage, Floats]:
    """The first stage and the weights. `selection` gives those to a sample that has none."""
    source = source_of(sample, "the sample")
    first = probabilities(sample, "psu_probability")
    cluster, labels = _clusters(sample, area, strata, psu, first, known)
    frame = _frame_clusters(cluster, labels, area, strata, psu, known)
    stage = FirstStage(cluster, labels, first, frame)
    if weight is not None and (first is not None or frame is None):
        return stage, weight
    if frame is None:
        raise InputError(
            f"{source} has no weights, so they must come from the sizes of the clusters. Give a "
            f"frame with the column '{psu}', and with the strata if its ids start again in each, "
            "or name `weight=`."
        )
    header = find_column(sample.columns, psu, source) or psu
    remedy = "Use the frame it came from."
    fault = f"is not a cluster of its {'area' if strata.are_areas else 'stratum'} in {known.source}"
    refuse_rows(sample, header, (frame.place < 0)[cluster], fault, remedy)
    size = frame.size[frame.place]
    if weight is not None:
        # A cluster's weights add up to its size over its probability.
        first = ratio(size, np.bincount(cluster, weight))[cluster]
        return replace(stage, probability=first.clip(max=1) if first.max() < 1.01 else None), weight
    rows = np.bincount(cluster)
    if (over := rows > size).any():
        raise InputError(
            f"{source} has more units than {known.source} in cluster {name_some(labels[over])}. "
            f"{remedy}"
        )
    if first is None:
        if selection is None:
            warn(
                f"{source} has no column 'weight', so both stages are taken as simple random "
                "samples. If the clusters were drawn by size, use `psu_selection='size'`, or name "
                "the weights with `weight=`."
            )
        by_size = selection in ("size", "multiple")
        first = _probabilities(frame, by_size=by_size)[frame.place][cluster]
        stage = replace(stage, probability=first, is_assumed_by_size=by_size)
    return stage, (size / rows)[cluster] / first


def _clusters(
    sample: pd.DataFrame,
    area: Ints,
    strata: Stratification,
    psu: str,
    probability: Floats | None,
    known: SurveyFrame,
) -> tuple[Ints, pd.Index]:
    """Each row's cluster, and their ids. An id is read within its stratum.

    It is read within its area too, if the frame lists each cluster in one area, or if only that
    gives each cluster one probability.
    """
    cluster, found = clusters_of(sample, psu, strata.codes)
    lists_clusters = known.listing is not None and known.listing.size is not None
    has_two = probability is not None and not are_constant(probability, cluster)
    if (lists_clusters or has_two) and not lies_within(cluster, area):
        cluster, found = clusters_of(sample, psu, _crossed(strata.codes, area, len(known.labels)))
    return cluster, found.labels


def _crossed(stratum: Ints, area: Ints, areas: int) -> Ints:
    return renumbered(stratum.astype(np.int64) * areas + area)[1]


def _frame_clusters(
    cluster: Ints,
    labels: pd.Index,
    area: Ints,
    strata: Stratification,
    psu: str,
    known: SurveyFrame,
) -> FrameClusters | None:
    """None unless the frame has clusters, and all that is needed to tell the sample's apart."""
    listing = known.listing
    if listing is None or find_column(listing.table.columns, psu, known.source) is None:
        return None
    if strata.of_frame is not None:
        own_group = strata.codes
        listed_group = strata.of_frame
    else:
        by_area = lies_within(cluster, area)
        own_group = area * by_area
        listed_group = listing.area * by_area
    own = own_group
    listed = listed_group
    if not strata.are_areas and lies_within(cluster, area):  # the ids may start again in each area
        both = _crossed(
            np.append(own_group, listed_group), np.append(area, listing.area), len(known.labels)
        )
        own, listed = np.split(both, [len(area)])
    known_already = listing.by_area if listed is listing.area else None
    number, clusters = known_already or clusters_of(listing.table, psu, listed)
    wanted = pd.MultiIndex.from_arrays([home_of(cluster, own), labels])
    if not wanted.is_unique:
        return None
    place = pd.MultiIndex.from_arrays([clusters.area, clusters.labels]).get_indexer(wanted)
    size = np.bincount(number, listing.size).astype(np.float64)
    return FrameClusters(size, home_of(number, listed_group), strata.of_frame is not None, place)


def _probabilities(frame: FrameClusters, *, by_size: bool) -> Floats:
    """(M,): those of a draw of as many clusters in each group as the sample has."""
    drawn = np.bincount(frame.group[frame.place], minlength=frame.group.max() + 1)
    if not by_size:
        return np.asarray(drawn[frame.group] / np.bincount(frame.group)[frame.group])
    probability = np.empty(len(frame.size))
    for group, clusters in pd.Series(frame.group).groupby(frame.group).indices.items():
        probability[clusters] = inclusion_probabilities(frame.size[clusters], int(drawn[group]))
    return probability
