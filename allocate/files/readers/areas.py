"""Reading tables of areas, and lists that give the sizes of areas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from allocate.data.areas import (
    IF_CLUSTERS,
    Areas,
    build_areas,
    is_area_table,
    with_proportion,
)
from allocate.data.cluster_list import (
    FEW_REPEATS,
    areas_from_clusters,
    id_column,
    require_size_column,
    size_column,
    with_clusters,
)
from allocate.data.columns import (
    STATISTICS,
    Names,
    as_names,
    column_key,
    find_column,
    option_of,
    require_column,
    source_of,
    standard_columns,
)
from allocate.data.crossing import AreaColumns, label_columns, with_area_column
from allocate.data.lookalikes import resembled_role, spare_columns, warn_of_unread_columns
from allocate.data.register import Register
from allocate.data.statistics import with_shares
from allocate.data.units import Units
from allocate.errors import InputError, warn
from allocate.files.readers.options import AreaOptions, split_options
from allocate.files.source import Reading
from allocate.files.tables import (
    Readable,
    Source,
    among,
    area_or_default,
    as_source,
    convert_standard,
    load,
)

_SURE_SIZES = ("population", "n", "households", "dwellings")  # which no unit has of its own
_FEW_ROWS = 12  # to an area: as many as a table by area and month or age group may have


def read_areas(
    source: Readable,
    *,
    area: AreaColumns = "area",
    levels: Names = (),
    x: Names = (),
    proportion: float | None = None,
    weight: str | None = None,
    psu: str | None = None,
    clusters: Source | None = None,
    size_measure: str | None = None,
    **options: Unpack[AreaOptions],
) -> Areas:
    """Read a table with one row per area: `population`, and what the method needs.

    A list of units will do too. It gives the sizes alone.

    Parameters
    ----------
    source : path, open file, DataFrame, Register or Areas
        The table.
    area : str or sequence of str
        The column of areas. Several are crossed.
    levels, x : str or sequence of str, optional
        Columns that group the areas, and covariates. Neither is taken for a standard column.
    proportion : float, optional
        The proportion to be estimated, as expected in every area.
    weight, psu : str, optional
        In a list of units, the design weights of a sample and each unit's cluster.
    clusters : path, open file or DataFrame, optional
        A list of all clusters, with each one's area, `size` and optionally `psu`.
    size_measure : str, optional
        The column of the clusters' sizes, in `clusters` or in a table with one row per `psu`.
    **options
        `population_column`, `mean_column`, `response_rate_column` and so on name a standard column
        that has another header. `sheet`, `encoding`, `decimal`, `missing`, `cv_unit` and
        `totals_row` settle an ambiguous file.

    Returns
    -------
    Areas

    Raises
    ------
    InputError
        If no column gives the sizes, an area is listed twice, or a cell cannot be used.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"Region": ["North", "South"], "Households": [5200, 8100]})
    >>> allocate.read_areas(table, area="Region", population_column="Households", proportion=0.12)
    Areas: 2 areas, 13,300 units
    """
    reading, named = split_options(options)
    request = _Request(area, reading, named, as_names(levels), as_names(x), weight, psu)
    request = replace(request, of_proportion=proportion is not None)
    with_sizes = replace(request, size_measure=size_measure)
    areas = (with_sizes if clusters is None else request).read(source)
    if clusters is not None:
        areas = with_clusters(areas, with_sizes.read_clusters(clusters))
    elif psu is not None and areas.clusters is None:
        raise InputError(
            f"{areas.source} lists areas, so `psu=` names nothing. Give the list of clusters "
            "with `clusters=`, or leave out `psu=`."
        )
    return areas if proportion is None else with_proportion(areas, proportion)


def read_frame(
    source: Readable,
    *,
    area: AreaColumns = "area",
    x: Names = (),
    psu: str | None = None,
    size_measure: str | None = None,
    **options: Unpack[AreaOptions],
) -> Areas:
    """Read the population to be sampled: a list of units, a list of clusters, or an area table.

    Parameters
    ----------
    source : path, open file, DataFrame, Register or Areas
        The population. A table of areas may call its labels `area` whatever `area` says.
    area : str or sequence of str
        The column of areas. Several are crossed.
    x : str or sequence of str, optional
        Covariates, which are never taken for standard columns.
    psu : str, optional
        The column of clusters. A list with one row per cluster also needs their `size`.
    size_measure : str, optional
        The column of those sizes, if it has another header.
    **options
        As for `read_areas`.

    Returns
    -------
    Areas
        To be given to a method as `frame`.

    Raises
    ------
    InputError
        If the table has one row per area but no sizes, or a cell cannot be used.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> units = pd.DataFrame({"id": [1, 2, 3, 4, 5], "area": list("aaabb")})
    >>> allocate.read_frame(units).population.tolist()
    [3, 2]
    """
    reading, named = split_options(options)
    request = _Request(area, reading, named, (), as_names(x), None, psu, is_frame=True)
    return replace(request, size_measure=size_measure).read(source)


@dataclass(frozen=True)
class _Request:
    """The options of `read_areas`, and telling a list of areas, clusters or units apart."""

    area: AreaColumns
    reading: Reading
    named: Mapping[str, str]
    levels: Sequence[str]
    x: Sequence[str]
    weight: str | None
    psu: str | None
    is_frame: bool = False
    of_proportion: bool = False
    size_measure: str | None = None

    def read(self, source: Readable) -> Areas:
        if isinstance(source, Register | Areas):
            if self.named or self.weight is not None:
                raise InputError("These areas have been read already. Name no columns for them.")
            return source.areas if isinstance(source, Register) else source
        table = load(as_source(source), [self.area, "area"], self.reading, self._choose)
        area = area_or_default(table, self.area) if self.is_frame else self.area
        table, header = with_area_column(table, area)
        if self.psu is not None and (size := self._cluster_sizes(table, header)) is not None:
            return self._from_clusters(table, self.psu, size)
        if self._lists_units(table, area, header):
            return self._from_units(table)
        areas = self._from_area_table(table, area, header)
        return areas if area == self.area else replace(areas, area_columns=(*as_names(self.area),))

    def read_clusters(self, source: Source) -> Areas:
        shared = replace(self.reading, sheet=None, totals_row=None)
        table = load(source, [self.area, "area"], shared)
        headers = list(table.columns)
        says_area = among(headers, ["area"]) and not among(headers, as_names(self.area))
        request = replace(self, area="area" if says_area else self.area, reading=shared)
        psu = self.psu or id_column(table)
        return request._from_clusters(
            table, psu, self._named_sizes(table) or require_size_column(table)
        )

    def _named_sizes(self, table: pd.DataFrame) -> str | None:
        if self.size_measure is None:
            return None
        return require_column(table.columns, self.size_measure, source_of(table), "size_measure")

    def _choose(self, headers: list[str]) -> tuple[list[str], list[str]] | None:
        """A list of units may be long, so only its labels are read as such."""
        texts = among(headers, [*as_names(self.area), *self.levels, self.psu])
        if texts is None or self.named or among(headers, ["N"]) or among(headers, ["population"]):
            return None
        return texts, [header for header in headers if header not in texts]

    def _lists_units(self, table: pd.DataFrame, area: AreaColumns, header: str) -> bool:
        rows = len(table)
        areas = table[header].nunique()
        if self.named or is_area_table(table, area, [*self.levels, *self.x]):
            return False
        if self.weight is not None or self.psu is not None:
            return rows > areas or self.weight is not None
        # With few rows to an area, a column of sizes shows a table of areas that has a fault.
        faulty = rows <= _FEW_ROWS * areas and self._size_like(table, rows / areas) is not None
        return rows > areas and (self.is_frame or not faulty)

    def _size_like(self, table: pd.DataFrame, rows_per_area: float) -> str | None:
        """A column that would give the sizes of areas. A plain `size` is mostly a unit's own."""
        busy = among(list(table.columns), [*as_names(self.area), *self.x]) or []
        for header in spare_columns(table, busy):
            vague = column_key(header) in ("size", "count") and rows_per_area >= 1.5
            if resembled_role(header) == "population" and not vague:
                return header
        return None

    def _cluster_sizes(self, table: pd.DataFrame, area: str) -> str | None:
        """The column of sizes, if the table has one row per cluster."""
        psu = find_column(table.columns, str(self.psu), source_of(table))
        if psu is not None and self.size_measure is not None:
            return self._named_sizes(table)
        if psu is None or table.duplicated([area, psu]).mean() > FEW_REPEATS:
            return None
        if "population" in self.named:
            name = self.named["population"]
            source = source_of(table)
            return require_column(table.columns, name, source, option_of("population"))
        if (header := size_column(table)) is None and not table.duplicated([area, psu]).any():
            warn(
                f"{source_of(table)} has one row for each '{psu}', and is read as clusters of one "
                "unit. If it lists the clusters, name their sizes with `size_measure=`."
            )
        return header

    def _from_clusters(self, table: pd.DataFrame, psu: str | None, size: str) -> Areas:
        table = convert_standard(table, {"population": size}, self.reading)
        psu = psu and require_column(table.columns, psu, source_of(table), "psu")
        return areas_from_clusters(table, self.area, psu, size, self.reading.totals_row)

    def _from_units(self, table: pd.DataFrame) -> Areas:
        if self.weight is not None:
            weight = require_column(table.columns, self.weight, source_of(table), "weight")
            table = convert_standard(table, {"weight": weight}, self.reading)
        areas = Units.of(
            table,
            self.area,
            weight=self.weight,
            psu=self.psu,
            levels=self.levels,
            used=self.x,
            totals_row=self.reading.totals_row,
        ).areas
        rows = len(table) / len(areas.labels)
        sizes = None if self.weight or self.psu else self._size_like(table, rows)
        crossed = rows <= _FEW_ROWS or np.ptp(areas.population) == 0
        if sizes is not None and (crossed or column_key(sizes) in _SURE_SIZES):
            warn(
                f"{areas.source} is read as a list of units, so an area's size is its number of "
                f"rows. If '{sizes}' gives the sizes, keep one row per area, or add the column "
                f"that tells the rows apart to `area=`. {IF_CLUSTERS}"
            )
        return areas

    def _from_area_table(self, table: pd.DataFrame, area: AreaColumns, header: str) -> Areas:
        source = source_of(table)
        parts = label_columns(table, area)
        if self.weight is not None:
            raise InputError(f"{source} lists areas, but `weight=` is for a sample of units.")
        taken = [require_column(table.columns, name, source) for name in self.levels]
        taken += [h for name in self.x if (h := find_column(table.columns, name, source))]
        roles = standard_columns(table.columns, [*parts, *taken], source, self.named)
        if "population" in roles:
            table = convert_standard(table, roles, self.reading)
            table = with_shares(table, roles, of_proportion=self.of_proportion)
        areas = build_areas(
            table, area, taken=taken, named=self.named, totals_row=self.reading.totals_row
        )
        settled = STATISTICS if self.is_frame or self.of_proportion else ()
        warn_of_unread_columns(table, roles, [header, *parts, *taken], settled)
        return areas
