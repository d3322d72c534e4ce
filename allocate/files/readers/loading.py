"""What the readers share: the things they accept, and the choice of columns."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from allocate.data.areas import Areas
from allocate.data.columns import as_names, column_key, find_column, source_of
from allocate.data.crossing import AreaColumns
from allocate.data.register import Register
from allocate.design.sample import Sample
from allocate.files.tables import Source

Readable: TypeAlias = Source | Register | Areas | Sample


def as_source(source: Readable) -> Source:
    """A result of the library as its table, and anything else as it is."""
    if isinstance(source, Sample):
        return source.to_frame()
    if not isinstance(source, Register | Areas):
        return source
    areas = source.areas if isinstance(source, Register) else source
    table = source.to_frame() if isinstance(source, Register) else source.to_frame().reset_index()
    if len(areas.area_columns) == 1 and areas.area_columns[0] not in table.columns:
        table.insert(1, areas.area_columns[0], table["area"])
    table.attrs["source"] = areas.source
    return table


def among(headers: Sequence[str], names: Iterable[str | None]) -> list[str] | None:
    """The headers that the names mean, or None if one is absent."""
    keys = {column_key(name) for name in names if name is not None}
    found = [header for header in headers if column_key(header) in keys]
    return found if {column_key(header) for header in found} == keys else None


def area_or_default(table: pd.DataFrame, area: AreaColumns) -> AreaColumns:
    """A table of areas may call its labels `area`, whatever the register calls them."""
    source = source_of(table)
    if all(find_column(table.columns, name, source) is not None for name in as_names(area)):
        return area
    header = find_column(table.columns, "area", source)
    return "area" if header is not None and table[header].is_unique else area
