"""Pinned sizes, which the library sees as an area's minimum and maximum."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO

import pandas as pd

from allocate.app.uploads import Upload
from allocate.data.columns import column_key, standard_columns
from allocate.data.crossing import label_columns, with_area_column
from allocate.data.labels import label_key
from allocate.errors import InputError
from allocate.files.readers import read_table
from allocate.files.source import FileOptions
from allocate.files.tables import area_or_default
from allocate.files.writing.text import csv_text
from allocate.planning.plan import Plan

PINS_FILE = "pins.csv"


def with_pins(
    pins: Mapping[str, str],
    side_table: BinaryIO | None,
    area_columns: Sequence[str],
    named: Mapping[str, str],
    options: FileOptions,
) -> Upload:
    """The planner's settings by area, if any, with the pins added.

    `named` has the headers that the planner chose for the minimum and the maximum.
    """
    table = pd.DataFrame({"area": []}, dtype=object)
    area = "area"
    if side_table is not None:
        table = read_table(side_table, area=None, **options).astype(object)
        table = table.reset_index(drop=True)
        table, area = _with_one_label(table, area_columns)
    headers = set(map(column_key, table.columns))
    named = {role: header for role, header in named.items() if column_key(header) in headers}
    roles = standard_columns(table.columns, [area], "the settings by area", named)
    bounds = [roles.get("minimum", "min"), roles.get("maximum", "max")]
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, *bounds]))).astype(object)
    rows = {label_key(label): row for row, label in enumerate(table[area])}
    for label, size in pins.items():
        if not (size.isascii() and size.isdigit() and len(size) < 13):
            raise InputError(f"'{size}' for '{label}' is not a whole number.", parameter="pins")
        least = size if int(size) else None  # a maximum of 0 alone closes an area
        table.loc[rows.get(label_key(label), len(table)), [area, *bounds]] = [label, least, size]
    return Upload(PINS_FILE, csv_text(table).encode())


def _with_one_label(table: pd.DataFrame, area_columns: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """The table and its column of labels, in which crossed areas are joined as a pin names them."""
    area = area_or_default(table, area_columns or "area")
    parts = label_columns(table, area)
    joined, header = with_area_column(table, area)
    if len(parts) == 1:
        return joined, header
    return joined.drop(columns=parts).rename(columns={header: "area"}), "area"


def check_pins(pins: Mapping[str, str], plan: Plan) -> None:
    """A minimum gives way to an area's population, but a pin must not."""
    sizes = {label_key(label): size for label, size in plan.sizes.items()}
    for label, pinned in pins.items():
        if (size := sizes.get(label_key(label), int(pinned))) != int(pinned):
            raise InputError(
                f"'{label}' cannot have {int(pinned):,} units. Pin it at {size:,}, or unpin it.",
                parameter="pins",
            )
