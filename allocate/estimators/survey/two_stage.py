"""The clusters of a real two-stage sample, and their probabilities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import find_column, refuse_rows, source_of
from allocate.data.labels import name_some
from allocate.design.units import clusters_of
from allocate.errors import InputError, warn
from allocate.estimators.survey.frame import SurveyFrame
from allocate.estimators.survey.weights import probabilities


@dataclass(frozen=True, eq=False)
class FirstStage:
    cluster: Ints  # of each row
    probability: Floats | None  # of each row's cluster; unknown ones count as with replacement


def first_stage(
    sample: pd.DataFrame, area: Ints, psu: str, weight: Floats | None, known: SurveyFrame
) -> tuple[FirstStage, Floats]:
    """The first stage and the weights. Without weights, both stages are simple random."""
    source = source_of(sample, "the sample")
    cluster, clusters = clusters_of(sample, psu, area)
    first = probabilities(sample, "psu_probability")
    if weight is not None and (first is not None or known.clusters is None):
        return FirstStage(cluster, first), weight
    if known.clusters is None:
        raise InputError(
            f"{source} has no weights, so they must come from the sizes of the clusters, but "
            f"{known.source} has no column '{psu}'. Give a frame that has it, or name `weight=`."
        )
    own, listed = (
        pd.MultiIndex.from_arrays([c.area, c.labels]) for c in (clusters, known.clusters)
    )
    place = listed.get_indexer(own)
    header = find_column(sample.columns, psu, source) or psu
    remedy = "Use the frame it came from."
    lost = (place < 0)[cluster]
    refuse_rows(sample, header, lost, f"is not a cluster of its area in {known.source}", remedy)
    size = known.clusters.sizes[place]
    if weight is not None:
        # A cluster's weights add up to its size over its probability.
        first = ratio(size * 1.0, np.bincount(cluster, weight))[cluster]
        return FirstStage(cluster, first.clip(max=1) if first.max() < 1.01 else None), weight
    if (over := clusters.sizes > size).any():
        raise InputError(
            f"{source} has more units than {known.source} in cluster "
            f"{name_some(clusters.labels[over])}. {remedy}"
        )
    if first is None:
        warn(
            f"{source} has no column 'weight', so both stages are taken as simple random samples. "
            "If the clusters were drawn by size, name the weights with `weight=`."
        )
        first = np.bincount(clusters.area)[area] / known.clusters.per_area[area]
    return FirstStage(cluster, first), (size / clusters.sizes)[cluster] / first
