"""A list of clusters with their sizes, as offices keep before units are listed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.data.areas import Areas
from allocate.data.clusters import Clusters
from allocate.data.columns import column_key, refuse_rows, source_of, unit_counts
from allocate.data.crossing import AreaColumns, with_area_column
from allocate.data.labels import name_some, require_located
from allocate.data.units import Units
from allocate.errors import InputError, warn

FEW_REPEATS = 0.1
"""With up to this share of its rows repeating a cluster, a table is a faulty list of clusters."""

_SIZES = ("population", "n", "size", "units", "households")
_IDS = ("psu", "cluster", "psu_id", "cluster_id", "id")


def size_column(table: pd.DataFrame) -> str | None:
    """The header that would give each cluster's number of units."""
    return next(iter(size_columns(table)), None)


def size_columns(table: pd.DataFrame, named: str | None = None) -> list[str]:
    """All that could, with the one that is `named` first."""
    headers = {column_key(header): header for header in table.columns}
    keys = _SIZES if named is None else (column_key(named), *_SIZES)
    return [headers[key] for key in keys if key in headers]


def id_column(table: pd.DataFrame) -> str | None:
    headers = {column_key(header): header for header in table.columns}
    return next((headers[key] for key in _IDS if key in headers), None)


def areas_from_clusters(
    table: pd.DataFrame, area: AreaColumns, psu: str | None, size: str, totals_row: bool | None
) -> Areas:
    """The areas of a table with one row per cluster. Without `psu`, clusters go by their size."""
    table, _ = with_area_column(table, area)
    headers = (psu, size)
    if psu is None:
        psu = "number of the cluster"
        table = table.assign(**{psu: table[size].rank(method="first")})
    units = Units.of(table, area, psu=psu, used=[size], totals_row=totals_row)
    table = units.table
    listed = units.clusters
    assert listed is not None
    remedy = "Keep one row per cluster, and give each cluster of an area a label of its own."
    refuse_rows(table, psu, pd.Index(units.groups).duplicated(), "is listed twice", remedy)
    sizes = unit_counts(table, size)[np.argsort(units.groups)]
    return replace(
        units.areas,
        population=np.bincount(listed.area, sizes).astype(np.int64),
        from_units=False,
        clusters=replace(Clusters.listed(listed.per_area, listed.labels, sizes), headers=headers),
    )


def require_size_column(table: pd.DataFrame) -> str:
    if (header := size_column(table)) is None:
        raise InputError(
            f"{source_of(table)} has no column 'size' with each cluster's number of units. Its "
            f"columns are {name_some(table.columns, most=20)}. Name the right one with "
            "`size_measure=`.",
            parameter="clusters",
        )
    return header


def with_clusters(areas: Areas, listed: Areas) -> Areas:
    """An area table with the clusters of a list, whose sizes then give the areas'."""
    require_located(listed.labels, areas.labels, listed.source, areas.source)
    require_located(areas.labels, listed.labels, areas.source, listed.source)
    if (differs := listed.population != areas.population).any():
        first = int(differs.argmax())
        warn(
            f"The clusters of {listed.source} do not add up to the sizes in {areas.source} for "
            f"{name_some(areas.labels[differs])}: {listed.population[first]:,} against "
            f"{areas.population[first]:,} in the first. The sums of the clusters are used."
        )
    return replace(areas, population=listed.population, clusters=listed.clusters)
