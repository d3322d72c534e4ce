"""The units of a frame or a sample: their areas, clusters and identifiers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.areas import with_area_column
from allocate.data.columns import (
    complete_numbers,
    refuse_rows,
    require_column,
    source_of,
    standard_columns,
)
from allocate.data.labels import canonical_order, factorize, id_text, label_key
from allocate.data.register import list_units
from allocate.errors import InputError

WHOLE = "all"
"""The label of the only area, where there is no area column."""


def units_by_area(
    table: pd.DataFrame, area: Sequence[str], totals_row: bool | None = None
) -> tuple[pd.DataFrame, Ints, pd.Index]:
    """The rows that are units, their area numbers, and the labels. `area` may be empty."""
    if area:
        return list_units(*with_area_column(table, area), totals_row)
    table = table.iloc[:-1] if totals_row else table
    if table.empty:
        raise InputError(f"{source_of(table)} has no rows of data.")
    return table, np.zeros(len(table), dtype=np.int64), pd.Index([WHOLE], name="area")


def ids_of(table: pd.DataFrame, name: str, default: str) -> pd.Index:
    """Each row's identifier as text, which must be there and unique."""
    header = require_column(table.columns, name, source_of(table, default), "id")
    codes, values = factorize(table[header])
    ids = pd.Index(np.array([*map(id_text, values), ""], dtype=object)[codes])
    refuse_rows(table, header, ids == "", "is missing", "Give every unit its identifier.")
    remedy = "Keep one row per unit, or name the column that identifies units with `id=`."
    refuse_rows(table, header, ids.duplicated(), "is listed twice", remedy)
    return ids


@dataclass(frozen=True, eq=False)
class ClusterList:
    """The M clusters of a table, area after area. An id only has to be unique within its area."""

    of_row: Ints  # each row's cluster
    area: Ints  # (M,)
    keys: pd.Index  # (M,) ids, as they are matched
    rows: Ints  # (M,) rows in each cluster

    @classmethod
    def of(cls, table: pd.DataFrame, psu: str, codes: Ints) -> "ClusterList":
        header = require_column(table.columns, psu, source_of(table), "psu")
        cells, values = factorize(table[header])
        merged, keys = pd.factorize(np.array([*map(label_key, values), ""], dtype=object))
        missing = merged[cells] == merged[-1]
        refuse_rows(table, header, missing, "is missing", "Give every unit its cluster.")
        order = canonical_order(list(keys))
        pairs = codes.astype(np.int64) * len(keys) + np.argsort(order)[merged][cells]
        found, of_row, rows = np.unique(pairs, return_inverse=True, return_counts=True)
        area, key = np.divmod(found, len(keys))
        return cls(of_row, area, pd.Index(keys[order][key]), rows)

    def listed_sizes(self, table: pd.DataFrame, name: str | None = None) -> Ints | None:
        """The clusters' sizes, if the table has one row for each and a column that gives them."""
        source = source_of(table, "the frame")
        if self.rows.max() > 1:
            return None
        if name is not None:
            header = require_column(table.columns, name, source, "size_measure")
        elif not (header := standard_columns(table.columns, [], source).get("population", "")):
            return None
        size = complete_numbers(table, header)
        wrong = (size < 1) | (size != size.round()) | (size > 1e12)
        refuse_rows(table, header, wrong, "is not a whole number of units above 0", "Correct it.")
        return np.asarray(size.astype(np.int64)[np.argsort(self.of_row)])
