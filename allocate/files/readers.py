"""The public readers of tables."""

import re
from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from allocate.data.areas import (
    Areas,
    build_areas,
    is_area_table,
    other_columns,
    unique_areas,
    with_area_column,
)
from allocate.data.columns import (
    STATISTICS,
    as_names,
    column_key,
    complete_numbers,
    find_column,
    require_column,
    source_of,
    standard_columns,
)
from allocate.data.constraints import Limit
from allocate.data.labels import is_total_word, label_text
from allocate.data.register import Register, build_register, count_areas
from allocate.errors import InputError, warn
from allocate.files.numerals import NumberReader, marks_in
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import (
    Source,
    as_categories,
    convert_standard,
    load,
    unshield,
    with_columns,
)

Names = str | Sequence[str]


def _among(headers: Sequence[str], names: Sequence[str]) -> list[str] | None:
    """The headers that the names mean, or None if one is absent."""
    keys = {column_key(name) for name in names}
    found = [header for header in headers if column_key(header) in keys]
    return found if {column_key(header) for header in found} == keys else None


def read_register(
    source: Source,
    *,
    area: str = "area",
    y: Names,
    x: Names = (),
    categorical: Names = (),
    levels: Names = (),
    keep: Names = (),
    **options: Unpack[FileOptions],
) -> Register:
    """Read a file or DataFrame with one row per unit.

    `y` names the study variables and `x` the covariates. Text covariates are categories, as are
    those in `categorical`. `levels` are columns that group whole areas, for CV limits. `keep` are
    further numeric columns for a simulation, such as a size measure or coordinates.
    """
    reading, (y, x, categorical, levels, keep) = (
        Reading(**options),
        map(as_names, (y, x, categorical, levels, keep)),
    )
    x += [name for name in categorical if column_key(name) not in map(column_key, x)]

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        texts, numeric = (
            _among(headers, [area, *categorical, *levels]),
            _among(headers, [*y, *x, *keep]),
        )
        return (
            None
            if texts is None or numeric is None
            else (texts, [h for h in numeric if h not in texts])
        )

    table, header = with_area_column(load(source, [area], reading, choose), area)
    reader, columns, where = NumberReader(table, reading.decimal), {}, source_of(table)
    forced = {column_key(name) for name in categorical}
    for names, option in ((y, "y"), (keep, ""), (x, "x")):
        for name in (require_column(table.columns, name, where, option) for name in names):
            typed = isinstance(source, pd.DataFrame) and isinstance(
                table[name].dtype, pd.CategoricalDtype
            )
            if name == header:
                continue
            if names is x and (column_key(name) in forced or typed or not reader.is_numeric(name)):
                columns[name] = as_categories(table[name])
            else:
                columns[name] = reader.column(name)
    table = with_columns(table, columns)
    return build_register(
        table, area, y, x, levels=levels, keep=keep, totals_row=reading.totals_row
    )


def read_areas(
    source: Source, *, area: str = "area", levels: Names = (), **options: Unpack[FileOptions]
) -> Areas:
    """Read a file or DataFrame with one row per area: `population`, and what the method needs.

    `levels` are columns that group the areas; they are never taken for standard columns.
    """
    reading = Reading(**options)
    return _areas(load(source, [area], reading), area, as_names(levels), reading)


def _areas(table: pd.DataFrame, area: str, levels: Sequence[str], reading: Reading) -> Areas:
    table, header = with_area_column(table, area)
    taken = [require_column(table.columns, name, source_of(table)) for name in levels]
    roles = standard_columns(table.columns, [header, *taken], source_of(table))
    table = convert_standard(table, roles, reading) if "population" in roles else table
    return build_areas(table, area, taken=taken, totals_row=reading.totals_row)


def _label_column(table: pd.DataFrame, area: str) -> str:
    """A table of areas may call its labels `area`, whatever the register calls them."""
    source = source_of(table)
    if find_column(table.columns, area, source) or not (
        header := find_column(table.columns, "area", source)
    ):
        return area
    return "area" if table[header].is_unique else area


def read_frame(source: Source, *, area: str = "area", **options: Unpack[FileOptions]) -> Areas:
    """Read the population to be sampled: a list of units, or an area table."""
    reading = Reading(**options)

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        labels = _among(headers, [area])
        return (
            None
            if labels is None or _among(headers, ["N"]) or _among(headers, ["population"])
            else (labels, [])
        )

    table = load(source, [area, "area"], reading, choose)
    if is_area_table(table, label := _label_column(table, area)):
        return _areas(table, label, (), reading)
    areas = count_areas(table, area, reading.totals_row)
    if len(areas.labels) > 1 and areas.population.max() == 1:
        raise InputError(
            f"{areas.source} has one row per area but no column 'population' or 'N'. Add one, or "
            "give a list of all units."
        )
    return areas


def read_side_table(
    source: Source, *, area: str = "area", **options: Unpack[FileOptions]
) -> pd.DataFrame:
    """Read per-area bounds, costs, response rates and the like, for `Constraints.side_table`."""
    reading = Reading(**options)
    table = load(source, [area, "area"], reading)
    table, header = with_area_column(table, _label_column(table, area))
    where = source_of(table)
    roles = standard_columns(table.columns, [header], where)
    if reading.totals_row is not False and is_total_word(last := table[header].iloc[-1]):
        warn(f"{where}: the row '{last}' is taken as a totals row, not as an area.")
        table = table.iloc[:-1]
    given = {
        role: name
        for role, name in roles.items()
        if role.partition(":")[0] not in ("population", *STATISTICS)
    }
    table = convert_standard(table, given, reading)
    position, labels = unique_areas(table, header)
    side = other_columns(table, header, given).set_axis(labels[position])
    side.attrs["source"] = where
    return side


def read_limits(source: Source, **options: Unpack[FileOptions]) -> list[Limit]:
    """Read CV limits: columns `level` and `cv`, and optionally `variable` and `domain`."""
    reading = Reading(**options)
    table, level = with_area_column(load(source, ["level"], reading), "level")
    where = source_of(table)
    roles = standard_columns(table.columns, [level], where)
    cv = roles.get("cv") or roles.get("cv_area") or require_column(table.columns, "cv", where)
    table = convert_standard(table, {"cv_area": cv}, reading)

    def texts(name: str) -> list[str | None]:
        header = find_column(table.columns, name, where)
        cells = [None] * len(table) if header is None else table[header]
        return [None if pd.isna(cell) else label_text(cell).strip() for cell in cells]

    rows = zip(
        texts("level"), complete_numbers(table, cv), texts("variable"), texts("domain"), strict=True
    )
    limits = [
        Limit(level or "", float(value), variable, domain)
        for level, value, variable, domain in rows
    ]
    if len({(limit.level, limit.variable, limit.domain) for limit in limits}) < len(limits):
        warn(f"{where} gives several limits for the same level and variable. The strictest holds.")
    return limits


def read_table(
    source: Source,
    *,
    area: str = "area",
    numeric: Names | None = None,
    categorical: Names = (),
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a sample or a frame for `draw` and `estimate`, indexed by row number.

    Columns of numbers become numbers: all of them, or just those in `numeric`, with the others
    kept as they are written. Labels, and codes with leading zeros, stay text.
    """
    reading = Reading(**options)
    table = load(source, [area, "area"], reading)
    where = source_of(table)
    if (label := _label_column(table, area)) != area and is_area_table(table, label):
        table = table.rename(columns={find_column(table.columns, label, where): area})
    table, header = with_area_column(table, area)
    if table.columns.has_duplicates:
        find_column(table.columns, table.columns[table.columns.duplicated()][0], where)
    forced = [
        name for name in table.columns if column_key(name) in map(column_key, as_names(categorical))
    ]
    wanted = None if numeric is None else {column_key(name) for name in as_names(numeric)}
    counts = []
    if is_area_table(table, area):
        counts.append(standard_columns(table.columns, [header], where)["population"])
    reader = NumberReader(table, reading.decimal, counts)
    columns = {name: as_categories(table[name]) for name in forced}
    for name in table.columns.drop([header, *forced]):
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
