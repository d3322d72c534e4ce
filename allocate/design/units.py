"""The units of a frame or a sample: their areas and identifiers, and the sizes of clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.checks import MAX_POPULATION
from allocate.data.cluster_list import FEW_REPEATS, size_column
from allocate.data.clusters import Clusters, encode_clusters
from allocate.data.columns import complete_numbers, refuse_rows, require_column, source_of
from allocate.data.crossing import with_area_column
from allocate.data.labels import factorize, id_text
from allocate.data.units import list_units
from allocate.errors import InputError


def units_by_area(
    table: pd.DataFrame, area: Sequence[str], totals_row: bool | None = None
) -> tuple[pd.DataFrame, Ints, pd.Index]:
    """The rows that are units, their area numbers, and the labels. No `area` makes one, "all"."""
    if area:
        return list_units(*with_area_column(table, area), totals_row)
    table = table.iloc[:-1] if totals_row else table
    if table.empty:
        raise InputError(f"{source_of(table)} has no rows of data.")
    return table, np.zeros(len(table), dtype=np.int64), pd.Index(["all"], name="area")


def id_texts(cells: pd.Series) -> pd.Index:
    """The cells as identifiers are compared. An empty one has no text."""
    codes, values = factorize(cells)
    return pd.Index(np.array([*map(id_text, values), ""], dtype=object)[codes])


def ids_of(table: pd.DataFrame, name: str, default: str) -> pd.Index:
    """Each row's identifier as text, which must be there and unique."""
    header = require_column(table.columns, name, source_of(table, default), "id")
    ids = id_texts(table[header])
    refuse_rows(table, header, ids == "", "is missing", "Give every unit its identifier.")
    remedy = "Keep one row per unit, or name the column that identifies units with `id=`."
    refuse_rows(table, header, ids.duplicated(), "is listed twice", remedy)
    return ids


def clusters_of(table: pd.DataFrame, psu: str, codes: Ints) -> tuple[Ints, Clusters]:
    """Each row's cluster, and the clusters with their rows as their sizes."""
    return encode_clusters(
        table, require_column(table.columns, psu, source_of(table), "psu"), codes
    )


def listed_sizes(frame: pd.DataFrame, cluster: Ints, name: str | None) -> Ints | None:
    """The clusters' sizes if the frame has one row for each, and None if it lists units."""
    source = source_of(frame, "the frame")
    if cluster.max() + 1 < len(cluster):
        if name is None:
            return None
        is_repeat = pd.Index(cluster).duplicated()
        if is_repeat.mean() <= FEW_REPEATS:
            raise InputError(
                f"{source}, row {frame.index[is_repeat.argmax()]}: this cluster is listed twice in "
                "its area. Keep one row for each, and give each a label of its own."
            )
        raise InputError(
            f"{source} lists units, so a cluster's size is its number of rows. Leave out "
            "`size_measure=`."
        )
    header = size_column(frame)
    if name is not None:
        header = require_column(frame.columns, name, source, "size_measure")
    if header is None:
        raise InputError(
            f"{source} has one row for each cluster, but no column 'size' or 'population'. Name "
            "the column of their sizes with `size_measure=`, or correct `psu=`."
        )
    size = complete_numbers(frame, header)
    wrong = (size < 1) | (size != size.round()) | (size > MAX_POPULATION)
    refuse_rows(frame, header, wrong, "is not a whole number of units above 0", "Correct it.")
    return np.asarray(size.astype(np.int64)[np.argsort(cluster)])
