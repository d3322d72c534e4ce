"""Tables as plain cells, CSV and JSON."""

import csv
import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

FORMATS = (".csv", ".tsv", ".json", ".xlsx")
SHARES = re.compile(
    r"(^|_)(a?cv|rrmse|arb|bias|coverage|mare|mcv|share|rate|gap|overall_sum)(_se)?$"
)
_FORMULA = re.compile(r"'*[-=+@\t\r]")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def plain(value: Any) -> Any:
    """JSON's own types throughout, with None for what is missing or not finite."""
    if isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Decimal):  # as text if a float would lose digits
        whole = value.is_finite() and value.as_tuple().exponent == 0
        value = int(value) if whole else float(value) if is_float(value) else f"{value:f}"
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return records(value)
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    return None if value is pd.NA or value is pd.NaT else as_text(value)


def is_float(value: Decimal) -> bool:
    """Whether a float holds all its digits."""
    return Decimal(repr(float(value))) == value or len(value.as_tuple().digits) == 17


def as_text(cell: object) -> str:
    """Dates as in ISO 8601, and durations in hours, as a spreadsheet reads them."""
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell), timedelta(minutes=1))
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds.total_seconds():09.6f}"
        return "-" * (cell < timedelta()) + clock.rstrip("0").rstrip(".")
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a named index as its first columns."""
    return table.reset_index(allow_duplicates=True) if any(table.index.names) else table


def _holds_numbers(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf"


def columns_of(table: pd.DataFrame, *, typed: bool) -> list[list[Any]]:
    """Python's own values, with None for an empty cell. `typed` makes numbers of written ones."""
    numbers = set(table.attrs.get("numbers", ()))
    columns = []
    for header, cells in table.items():
        if cells.dtype == np.float32:  # 0.1, not 0.10000000149
            cells = cells.astype(str).astype(np.float64)
        if _holds_numbers(cells):
            columns.append(cells.to_numpy(dtype=object, na_value=None).tolist())
            continue
        values = [c.item() if isinstance(c, np.number | np.bool_) else c for c in cells.tolist()]
        values = [None if gap else c for c, gap in zip(values, cells.isna().tolist(), strict=True)]
        if typed and header in numbers:
            written = (isinstance(cell, str) and _NUMBER.fullmatch(cell) for cell in values)
            values = [
                Decimal(c) if number else c for c, number in zip(values, written, strict=True)
            ]
        moments = [cell for cell in values if isinstance(cell, datetime)]
        if moments and all(c == pd.Timestamp(c).normalize() and not c.tzinfo for c in moments):
            values = [cell.date() if isinstance(cell, datetime) else cell for cell in values]
        columns.append(values)
    return columns


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = flat(table)
    keys = list[str]()
    for key in map(str, table.columns):
        while key in keys:
            key += "_"
        keys.append(key)
    columns = [list(map(plain, column)) for column in columns_of(table, typed=True)]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def json_text(record: Any) -> str:
    return json.dumps(plain(record), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def csv_text(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = flat(table)
    columns = [
        values if _holds_numbers(cells) else _shielded_column(values)
        for (_, cells), values in zip(table.items(), columns_of(table, typed=False), strict=True)
    ]
    lines = _Lines()
    # With this line end the writer quotes a cell that holds either of its characters.
    writer = csv.writer(lines, delimiter=delimiter, lineterminator="\r\n")
    writer.writerow(map(_shielded, table.columns))
    writer.writerows(zip(*columns, strict=True))
    return "".join(lines)


class _Lines(list[str]):
    """Takes the rows of a CSV writer, and ends each with a line feed alone."""

    def write(self, row: str) -> None:
        self.append(row[:-2] + "\n")


def _shielded_column(cells: list[Any]) -> list[Any]:
    """Nearly all text starts with no sign of a formula, which is quick to see."""
    return [
        cell if type(cell) is str and cell[:1] not in "'-=+@\t\r" else _shielded(cell)
        for cell in cells
    ]


def _shielded(cell: Any) -> Any:
    if cell is None or isinstance(cell, int | float | date | time):
        return cell
    text = as_text(cell)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
