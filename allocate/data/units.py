"""A list of units: its areas, its weights, and the sizes that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.areas import Areas, headers_of
from allocate.data.arrange import count_units
from allocate.data.checks import MAX_POPULATION, check_rows
from allocate.data.clusters import Clusters, encode_clusters
from allocate.data.columns import numbers, refuse_rows, require_column, source_of
from allocate.data.crossing import AreaColumns, label_columns, with_area_column
from allocate.data.labels import (
    counted,
    encode_areas,
    factorize,
    label_key,
    label_text,
)
from allocate.data.lookalikes import warn_of_unread_unit_columns
from allocate.data.totals import unit_rows
from allocate.data.weighted import are_relative
from allocate.errors import InputError, warn


def list_units(
    table: pd.DataFrame, area: str, totals_row: bool | None = None
) -> tuple[pd.DataFrame, Ints, pd.Index]:
    """A list of units without its rows of totals, each unit's area number, and the labels."""
    source = source_of(table)
    check_rows(len(table), source)
    cells = table[area]
    if not isinstance(cells.dtype, pd.CategoricalDtype):  # so that the labels are looked up once
        coded = pd.Categorical.from_codes(*factorize(cells), validate=False)
        cells = pd.Series(coded, cells.index, name=cells.name, copy=False)
    if (kept := unit_rows(cells, source, totals_row)) is not None:
        table = table.iloc[:-1] if kept[:-1].all() else table[kept]  # a slice spares a copy
        cells = table[area]
    return table, *encode_areas(cells, source)


@dataclass(frozen=True, eq=False)
class Units:
    """A list of units with its areas numbered, and the design that it came from."""

    table: pd.DataFrame
    codes: Ints  # each row's area
    areas: Areas  # sizes and domains, with no study variable yet
    weights: Floats | None
    groups: Ints  # each row's cluster, or its area if there are no clusters
    rows: Ints  # in each group

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        area: AreaColumns,
        *,
        weight: str | None = None,
        psu: str | None = None,
        levels: Sequence[str] = (),
        used: Sequence[str] = (),
        totals_row: bool | None = None,
    ) -> "Units":
        """`levels` group whole areas, and `used` are the other headers that have a role."""
        table, header = with_area_column(table, area)
        source = source_of(table)
        parts = label_columns(table, area)
        weight = None if weight is None else require_column(table.columns, weight, source, "weight")
        psu = None if psu is None else require_column(table.columns, psu, source, "psu")
        levels = [require_column(table.columns, name, source) for name in levels]
        table, codes, labels = list_units(table, header, totals_row)
        weights = None
        population = count_units(codes)
        if weight is not None:
            table, codes, weights = _weighted_rows(table, weight, codes, labels)
            population = _estimated_sizes(weights, codes)
        named = [header, *parts, *levels, *used, weight, psu]
        warn_of_unread_unit_columns(table, codes, named, weighted=bool(weight), clustered=bool(psu))
        groups, clusters = (codes, None) if psu is None else encode_clusters(table, psu, codes)
        rows = population if weights is None and clusters is None else count_units(groups)
        if clusters is not None and weights is not None:
            clusters = replace(clusters, sizes=_estimated_sizes(weights, groups), from_sample=True)
        unknown = np.full((1, len(labels)), np.nan)
        areas = Areas(
            labels,
            population,
            unknown,
            unknown,
            ("y",),
            pd.DataFrame(index=labels),
            np.arange(len(labels)),
            source,
            area_columns=tuple(map(str, parts)),
            from_units=True,
            headers=headers_of(table),
            clusters=clusters,
        )
        domains = {f"column:{name}": cells for name, cells in areas.crossed.items()}
        for name in set(levels) - set(areas.crossed):
            domains[f"column:{name}"] = _domains(table, name, codes, labels)
        areas = replace(areas, columns=pd.DataFrame(dict(sorted(domains.items())), index=labels))
        return cls(table, codes, areas, weights, groups, rows)

    @property
    def clusters(self) -> Clusters | None:
        return self.areas.clusters


def _weighted_rows(
    table: pd.DataFrame, header: str, codes: Ints, labels: pd.Index
) -> tuple[pd.DataFrame, Ints, Floats]:
    """The rows that stand for some units."""
    source = source_of(table)
    weights = numbers(table, header)
    remedy = "Give every respondent a weight, and 0 to a row that should not count."
    refuse_rows(table, header, np.isnan(weights), "is missing", remedy)
    refuse_rows(table, header, weights < 0, "is negative", remedy)
    sums = np.bincount(codes, weights)
    refuse_rows(table, header, sums[codes] == 0, "leaves its area with no weight at all", remedy)
    if sums.max() > MAX_POPULATION:
        raise InputError(
            f"{source}: the weights of '{labels[sums.argmax()]}' add up to more than "
            f"{MAX_POPULATION:,}. Check `weight=`."
        )
    if not (kept := weights > 0).all():
        warn(
            f"{source}: '{header}' is 0 in {counted((~kept).sum(), 'row')}, first in row "
            f"{table.index[kept.argmin()]}. Such rows do not count."
        )
        table = table[kept]
        codes = codes[kept]
        weights = weights[kept]
    if are_relative(weights):
        warn(
            f"{source}: '{header}' adds up to {weights.sum():,.6g} over {len(weights):,} rows, so "
            "these are relative weights, which do not tell how large the areas are. Give the "
            "sizes with `frame=`, or else the population is taken to be no larger than the sample."
        )
    return table, codes, weights


def _estimated_sizes(weights: Floats, codes: Ints) -> Ints:
    """Sums of weights as whole numbers, none below the number of rows."""
    # Rounding away the last bits first keeps the order of the rows from tipping a half.
    sums = np.bincount(codes, weights / min(weights.mean(), 1.0)).round(6).round()
    return np.asarray(np.maximum(sums, np.bincount(codes)), dtype=np.int64)


def _domains(table: pd.DataFrame, header: str, codes: Ints, labels: pd.Index) -> pd.Series:
    cells, values = factorize(table[header])
    refuse_rows(table, header, cells < 0, "is missing", "Give every unit its domain.")
    domain = pd.factorize(np.array([label_key(value) for value in values], dtype=object))[0][cells]
    first = np.empty(len(labels), dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    fault = "differs from other units of the same area"
    remedy = "A domain must be made of whole areas: add this column to `area=`."
    refuse_rows(table, header, domain != domain[first][codes], fault, remedy)
    return pd.Series([label_text(values[cell]) for cell in cells[first]], labels)
