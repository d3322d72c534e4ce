"""Formats that store types: Parquet, JSON rows, and the files of SAS, SPSS and Stata."""

import codecs
import json
import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from allocate.data.checks import check_rows
from allocate.errors import InputError, warn
from allocate.files.attributes import SharedDict, SharedList
from allocate.files.formats import compiled
from allocate.files.formats.layout import Choice
from allocate.files.source import Content

_SUFFIXES = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".zsav": "sav"} | {
    f".{kind}": kind for kind in ("sav", "por", "dta")
}
_SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1\x15": "parquet",
    rb"\$FL[23]": "sav",
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01": "dta",
    rb"HEADER RECORD\*{7}": "xport",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb'\{\s*"format":\s*\d+,\s*"rows":': "json",
}
# Display formats that mark a number as a time: its origin, its unit in seconds, and if it is a day.
_SPSS = datetime(1582, 10, 14)
_SAS = datetime(1960, 1, 1)
_CLOCKS: dict[str, list[tuple[str, datetime | None, float, bool]]] = {
    "spss": [
        ("DATETIME|YMDHMS", _SPSS, 1, False),
        ("[AEJS]?DATE|MOYR|QYR|WKYR", _SPSS, 1, True),
        ("[DM]?TIME", None, 1, False),
    ],
    "sas": [
        ("DATETIME|DATEAMPM|MDYAMPM|[BE]8601DT|IS8601DT", _SAS, 1, False),
        ("(WEEK)?DAT[EX]|DDMMYY|MMDDYY|YYMMDD|[BE]8601DA|IS8601DA", _SAS, 86_400, True),
        ("TIME|HHMM|TOD|[BE]8601TM|IS8601TM", None, 1, False),
    ],
    "stata": [("%-?t[cC]", _SAS, 0.001, False), ("%-?t?d", _SAS, 86_400, True)],
}


def kind_of(content: Content) -> str | None:
    """By content first, as a workbook is often a renamed CSV. None means text."""
    start = content.read(64)
    found = next((kind for mark, kind in _SIGNATURES.items() if re.match(mark, start)), None)
    return found or _SUFFIXES.get(Path(content.name.lower().removesuffix(".gz")).suffix)


def read_typed(content: Content, kind: str, encoding: str | None, choose: Choice) -> pd.DataFrame:
    """Coded values stay codes, so they match those of a CSV."""
    try:
        if kind == "json":
            table = pd.DataFrame(json.loads(content.read())["rows"], dtype=object)
        elif kind == "parquet":
            table = _read_parquet(content, choose)
        else:
            table = _read_statistical(content, kind, encoding, choose)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has error types of its own
        coded = kind != "parquet" and re.search("encoding|character set|codec", str(error))
        remedy = "Name its code page with `encoding=`." if coded else "Export it again."
        raise InputError(
            f"{content.name} is not a readable {kind} file ({error}). {remedy}"
        ) from None
    check_rows(len(table), content.name)
    table.index = pd.RangeIndex(1, len(table) + 1)
    table.columns = _trimmed(table.columns)
    return table


def _trimmed(names: Any) -> list[str]:
    return [str(name).strip() for name in names]


def _wanted(names: list[str], choose: Choice) -> list[str] | None:
    chosen = choose(_trimmed(names))
    if chosen is None:
        return None
    wanted = {*chosen[0], *chosen[1]}
    return [name for name in names if name.strip() in wanted]


def _read_parquet(content: Content, choose: Choice) -> pd.DataFrame:
    import pyarrow as pa

    data = content.read()
    schema = compiled.contained(compiled.parquet_schema, data)
    names = [name for name in schema.names if not name.startswith("__index_level_")]
    cells = compiled.contained(compiled.parquet_columns, data, _wanted(names, choose) or names)
    for k, field in enumerate(cells.schema):
        stored = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if pa.types.is_binary(stored) or pa.types.is_large_binary(stored):
            with suppress(pa.ArrowInvalid):  # text that is not marked as such, or else true bytes
                cells = cells.set_column(k, field.name, cells[k].cast(pa.large_string()))
    table = cells.to_pandas(ignore_metadata=True)
    for k, column in enumerate(cells.columns):
        if pa.types.is_integer(column.type) and column.null_count:  # as floats, ids would merge
            whole = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
            table.isetitem(k, whole.__from_arrow__(column))
    # pandas saves an index of evenly spaced numbers as a description alone.
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *names):
            table.insert(0, index["name"], range(index["start"], index["stop"], index["step"]))
    table.attrs = {"headers": SharedList(_trimmed(dict.fromkeys([*names, *table.columns])))}
    return table


def _read_statistical(
    content: Content, kind: str, encoding: str | None, choose: Choice
) -> pd.DataFrame:
    if find_spec("pyreadstat") is None:
        raise InputError(
            f"{content.name} needs the extra 'stats'. Install it with: pip install pyreadstat"
        )
    options: dict[str, Any] = {"user_missing": True} if kind == "sav" else {}
    if encoding is not None and kind != "por":
        options["encoding"] = codecs.lookup(encoding).name
    read = partial(compiled.contained, compiled.statistical_table, content.read(), kind)
    names = read(options | {"metadataonly": True})[1].column_names
    wanted = _wanted(names, choose)
    table, about = read(options | {"usecols": wanted, "disable_datetime_conversion": True})
    clocks = _CLOCKS[{"sav": "spss", "por": "spss", "dta": "stata"}.get(kind, "sas")]
    for name, shown in about.original_variable_types.items():
        clock = next((clock for clock in clocks if re.match(clock[0], shown or "")), None)
        stored = about.readstat_variable_types.get(name)
        if stored != "string" and table[name].dtype == object:  # whole numbers with gaps
            table[name] = table[name].astype("float64")
        if clock and pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series([_time(cell, *clock[1:]) for cell in table[name]], dtype=object)
        elif table[name].dtype.kind == "f":  # these programs have no other kind of number
            known = table[name].dropna()
            if ((known % 1 == 0) & (known.abs() < 2**53)).all():
                table[name] = table[name].astype("Int64" if table[name].hasnans else "int64")
            elif stored == "float":
                table[name] = table[name].astype("float32")
    if encoding is None and not str(about.file_encoding).upper().startswith("UTF"):
        _warn_of_code_page(table, content.name)
    table.attrs["headers"] = SharedList(_trimmed(names))
    table.attrs["declared"] = SharedDict(
        (name, [[span["lo"], span["hi"]] for span in spans])
        for name, spans in about.missing_ranges.items()
    )
    return table


def _warn_of_code_page(table: pd.DataFrame, source: str) -> None:
    """An old file does not say its code page, and a wrong one gives runs of accented letters."""
    cells = (cell for _, column in table.iloc[:2000].items() for cell in column.unique())
    if odd := next((c for c in cells if isinstance(c, str) and re.search("[¡-ÿ]{4}", c)), None):
        warn(f"{source} is not Unicode. It gives '{odd[:40]}'. If that is wrong, use `encoding=`.")


def _time(
    number: float, origin: datetime | None, unit: float, is_day: bool
) -> date | timedelta | float | None:
    """A number that is no possible date stays a number."""
    if pd.isna(number):
        return None
    try:
        span = timedelta(seconds=number * unit)
        if origin is None:
            return span
        return (origin + span).date() if is_day and not span.seconds else origin + span
    except OverflowError:
        return number
