"""Reading a table as it is, for drawing and estimating."""

import re
from typing import Unpack

import pandas as pd

from allocate.data.areas import is_area_table
from allocate.data.columns import as_names, column_key, find_column, require_column, source_of
from allocate.data.crossing import AreaColumns, crossed_columns, label_columns
from allocate.errors import InputError
from allocate.files.numerals import NumberReader, marks_in
from allocate.files.readers.loading import Names, Readable, among, as_source, label_column
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import as_categories, load, unshield, with_columns


def read_table(
    source: Readable,
    *,
    area: AreaColumns = "area",
    numeric: Names | None = None,
    categorical: Names = (),
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a sample or a frame for `draw` and `estimate`, indexed by row number.

    Columns of numbers become numbers: all of them, or just those in `numeric`, with the others
    kept as they are written. Labels, and codes with leading zeros, stay text.
    """
    reading, source = Reading(**options), as_source(source)
    table = load(source, [area, "area"], reading)
    where, names = source_of(table), as_names(area)
    if (label := label_column(table, area)) != area and is_area_table(table, label):
        header = require_column(table.columns, "area", where)
        parts = crossed_columns(table[header], names).set_axis(table.index)
        table = with_columns(
            table.drop(columns=header), dict(parts.items()) or {names[0]: table[header]}
        )
    labels = (
        label_columns(table, area) if names != ["area"] or among(list(table.columns), names) else []
    )
    if table.columns.has_duplicates:
        find_column(table.columns, table.columns[table.columns.duplicated()][0], where)
    forced = [
        name for name in table.columns if column_key(name) in map(column_key, as_names(categorical))
    ]
    wanted = None if numeric is None else {column_key(name) for name in as_names(numeric)}
    counts: list[str] = []
    if labels and not table.empty:
        counts = [
            h for h in table.columns if h not in labels and column_key(h) in ("population", "n")
        ]
        counts = counts if len(table) < 2 * len(table[labels].drop_duplicates()) else []
    reader = NumberReader(table, reading.decimal, counts)
    columns = {name: as_categories(table[name]) for name in forced}
    for name in table.columns.drop([*labels, *forced]):
        cells = table[name]
        if pd.api.types.is_numeric_dtype(cells):
            continue
        named = name in counts or (
            wanted is not None and column_key(str(name).partition("=")[0]) in wanted
        )
        head = cells.dropna().iloc[:2000]
        if named and reader.is_numeric(name):
            columns[name] = reader.column(name)
        elif named:
            columns[name] = as_categories(cells)
        elif (values := _whole_column(reader, name, head, wanted is None)) is not None:
            columns[name] = values
        elif "delimiter" in table.attrs and any(str(cell)[:1] in "'=" for cell in cells.unique()):
            columns[name] = cells.astype(object).map(
                lambda c: unshield(c) if isinstance(c, str) else c
            )
        elif isinstance(cells.dtype, pd.CategoricalDtype) and not isinstance(source, pd.DataFrame):
            columns[name] = cells.astype(object)
    return with_columns(table, columns)


def _whole_column(
    reader: NumberReader, name: str, head: pd.Series, wanted: bool
) -> pd.Series | None:
    """A column that nobody named, as numbers if it is wanted so or has a decimal comma.

    Everything is written back with a decimal point, so a comma must not stay beside it.
    """
    texts = [cell for cell in head if isinstance(cell, str)]
    commas = any("," in text for text in texts) and (
        marks_in(texts) or {reader.file_mark or ""}
    ) == {","}
    code = any(re.fullmatch(r"0[0-9]+|[0-9]{16,}|(?i:true|false)", text.strip()) for text in texts)
    if code or not (wanted or commas or not texts) or not reader.is_numeric(name):
        return None
    try:
        values = reader.column(name)
    except InputError:
        return None
    whole = ((values == values.round()) & (values.abs() < 2**53) | values.isna()).all()
    return values.astype("Int64" if values.hasnans else "int64") if whole else values
