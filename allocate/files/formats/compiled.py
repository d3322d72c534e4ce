"""Reading a binary file in a child process, since a damaged one can crash or hang its reader.

The child imports the module of the function that it runs. So the functions for tables stand here,
apart from the modules that import pandas and the rest of the package.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from allocate.child import Allowance, ChildEndedError, in_child
from allocate.files.formats.sheet_display import SheetDisplay, inspect

_Read = TypeVar("_Read")

# What a reader may use, for any file and for each byte of it. Packed formats expand a lot.
_SECONDS = 30.0
_SECONDS_PER_BYTE = 10 / 2**20
_MEMORY = 4 * 2**30
_MEMORY_PER_BYTE = 1000


class UnreadableError(Exception):
    """What the reader said of a file, or what became of the reader."""


class LockedError(UnreadableError):
    """The workbook has a password."""


class PanicError(UnreadableError):
    """The reader of workbooks met a value that it cannot represent."""


def contained(reader: Callable[..., _Read], data: bytes, *arguments: Any) -> _Read:
    """`reader(data, *arguments)`. However it fails, the error is an `UnreadableError`."""
    allowance = Allowance(
        _SECONDS + _SECONDS_PER_BYTE * len(data), _MEMORY + _MEMORY_PER_BYTE * len(data)
    )
    try:
        return in_child(partial(_read, reader, data, *arguments), allowance)
    except ChildEndedError as error:
        raise UnreadableError(f"its reader {error}") from None


def _read(reader: Callable[..., _Read], *arguments: Any) -> _Read:
    try:
        return reader(*arguments)
    except (UnreadableError, ImportError):
        raise
    except MemoryError:
        raise UnreadableError("it is damaged, or too large for the memory") from None
    except Exception as error:  # each library has error types of its own, and not all pickle
        raise UnreadableError(str(error).strip() or type(error).__name__) from None


class SheetEntry(NamedTuple):
    name: str
    has_cells: bool  # a chart has none
    is_hidden: bool


@contextmanager
def _calamine(data: bytes) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        yield CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise LockedError from None
    except (Exception, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # Rust's panic is no Exception
        raise PanicError from None


def workbook_sheets(data: bytes) -> list[SheetEntry]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    with _calamine(data) as book:
        return [
            SheetEntry(
                sheet.name,
                sheet.typ == SheetTypeEnum.WorkSheet,
                sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in book.sheets_metadata
        ]


def sheet_cells(data: bytes, names: list[str]) -> list[tuple[list[list[Any]], SheetDisplay]]:
    """Of several sheets at once, since opening a workbook takes time in proportion to them all."""
    data, displays = inspect(data, names)
    found = []
    with _calamine(data) as book:
        for name, shown in zip(names, displays, strict=True):
            sheet = book.get_sheet_by_name(name)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                shown.merged[top, left] = bottom
            found.append((sheet.to_python(skip_empty_area=False) if sheet.height else [], shown))
    return found


def _parquet_file(data: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet

    # In nanoseconds, the old timestamps of Spark and Impala would overflow after the year 2262.
    return pyarrow.parquet.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")


def parquet_schema(data: bytes) -> Any:
    return _parquet_file(data).schema_arrow


def parquet_columns(data: bytes, names: list[str]) -> Any:
    """An Arrow table that has been checked, as Arrow trusts the offsets and codes in it."""
    cells = _parquet_file(data).read(names)
    cells.validate(full=True)
    return cells


def statistical_table(data: bytes, kind: str, options: dict[str, Any]) -> tuple[Any, Any]:
    """The DataFrame and the metadata of a file of SAS, SPSS or Stata."""
    import pyreadstat

    table, about = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(data), **options)
    return table, about
