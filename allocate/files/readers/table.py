"""Reading a table as it is, for drawing and estimating."""

from typing import Unpack

import pandas as pd

from allocate.data.areas import is_area_table
from allocate.data.columns import (
    Names,
    as_names,
    column_key,
    find_column,
    require_column,
    source_of,
)
from allocate.data.crossing import AreaColumns, crossed_columns, label_columns
from allocate.data.variables import is_yes_or_no, split_variable
from allocate.errors import InputError
from allocate.files.numbers.table import type_columns
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import Readable, area_or_default, as_source, load, with_columns


def read_table(
    source: Readable,
    *,
    area: AreaColumns | None = "area",
    y: Names = (),
    numeric: Names | None = None,
    categorical: Names = (),
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a sample or a frame for `draw` and `estimate`, indexed by row number.

    Parameters
    ----------
    source : path, open file, DataFrame, Sample, Register or Areas
        The table.
    area : str, sequence of str or None
        The columns of labels, which stay text. With None the table need have none.
    y : str or sequence of str, optional
        Study variables, written as for `read_register`.
    numeric : str or sequence of str, optional
        The other columns to turn into numbers, with the rest kept as written. By default every
        column of numbers is turned, but not codes such as 007.
    categorical : str or sequence of str, optional
        Columns that are categories although they are written as numbers.
    **options
        `sheet`, `encoding`, `decimal` and `missing` settle an ambiguous file.

    Returns
    -------
    pandas.DataFrame

    Raises
    ------
    InputError
        If a column that is named is absent, or one of its cells cannot be used.

    Examples
    --------
    >>> import allocate, io
    >>> table = allocate.read_table(io.StringIO("area;id;price\\n01;007;1,5\\n02;008;2,25\\n"))
    >>> table.to_dict("list")
    {'area': ['01', '02'], 'id': ['007', '008'], 'price': [1.5, 2.25]}
    """
    reading = Reading(**options)
    table = load(as_source(source), [area or "area", "area"], reading)
    if table.empty:
        raise InputError(f"{source_of(table)} has no rows of data.")
    if area is None:
        labels = as_names(find_column(table.columns, "area", source_of(table)))
    else:
        table = _with_labels_as(table, area)
        labels = label_columns(table, area)
    words = as_names(categorical)
    numbers = as_names(numeric)
    for header, level in (split_variable(table, name) for name in as_names(y)):
        (numbers if level is None and not is_yes_or_no(table[header]) else words).append(header)
    counts = [h for h in table.columns if h not in labels and column_key(h) in ("population", "n")]
    lists_areas = bool(counts and labels) and len(table) < 2 * (~table.duplicated(labels)).sum()
    return type_columns(
        table,
        reading,
        labels=labels,
        numeric=None if numeric is None else numbers,
        categorical=words,
        counts=counts if lists_areas else [],
    )


def _with_labels_as(table: pd.DataFrame, area: AreaColumns) -> pd.DataFrame:
    """An area table whose labels are called `area`, with the columns that the sample has."""
    label = area_or_default(table, area)
    names = as_names(area)
    if label == area or not is_area_table(table, label):
        return table
    header = require_column(table.columns, "area", source_of(table))
    parts = crossed_columns(table[header], names).set_axis(table.index)
    columns = dict(zip(names, (cells for _, cells in parts.items()), strict=False))
    return with_columns(table.drop(columns=header), columns or {names[0]: table[header]})
