"""Writing tables as CSV, JSON or a workbook."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError
from allocate.files.targets import check_target, write_atomically  # noqa: F401

FORMATS = (".csv", ".tsv", ".json", ".xlsx")
_FORMULA = re.compile(r"'*[-=+@\t\r]")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
SHARES = re.compile(
    r"(^|_)(a?cv|rrmse|arb|bias|coverage|mare|mcv|share|rate|gap|overall_sum)(_se)?$"
)
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384


def plain(value: Any) -> Any:
    """Python's own types throughout, with None for what is missing or not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, str | int) else str(value)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a named index as its first column."""
    return table if table.index.name is None else table.reset_index()


def rows_of(table: pd.DataFrame) -> list[list[Any]]:
    columns = []
    for _, cells in table.items():
        simple = (
            isinstance(cells.dtype, np.dtype)
            and cells.dtype.kind in "iuf"
            and np.isfinite(cells).all()
        )
        columns.append(cells.tolist() if simple else [plain(cell) for cell in cells.tolist()])
    return list(map(list, zip(*columns, strict=True))) if columns else [[]] * len(table)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = flat(table)
    return [dict(zip(map(str, table.columns), row, strict=True)) for row in rows_of(table)]


def json_text(record: Any) -> str:
    return json.dumps(plain(record), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def csv_text(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def shielded(cell: Any) -> Any:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
        return f"'{cell}" if risky else cell

    table, lines = flat(table), []
    for row in [list(table.columns), *rows_of(table)]:
        # With this line end the writer quotes a cell that holds either of its characters.
        csv.writer(line := io.StringIO(), delimiter=delimiter, lineterminator="\r\n").writerow(
            map(shielded, row)
        )
        lines.append(line.getvalue()[:-2] + "\n")
    return "".join(lines)


def workbook_bytes(sheets: Mapping[str, pd.DataFrame], hidden: Iterable[str] = ()) -> bytes:
    import xlsxwriter

    book = xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True})
    bold = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    share, real = (book.add_format({"num_format": form}) for form in ("0.00%", "#,##0.00##"))
    for name, given in sheets.items():
        table, sheet = flat(given), book.add_worksheet(name)
        if len(table) > _SHEET_ROWS or len(table.columns) > _SHEET_COLUMNS:
            raise InputError("The result is larger than a sheet of a workbook. Write it as .csv.")
        rows = rows_of(table)
        for k, header in enumerate(map(str, table.columns)):
            sheet.write_string(0, k, header, bold)
            cells, form = [row[k] for row in rows], share if SHARES.search(header) else real
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, str):
                    sheet.write_string(row, k, cell)
                elif cell is not None:
                    sheet.write(row, k, cell, form if isinstance(cell, float) else None)
            shown = (
                f"{cell:,.4f}" if isinstance(cell, float) else str(cell) for cell in cells[:500]
            )
            sheet.set_column(k, k, min(max(map(len, [header, *shown])) + 2, 60))
        sheet.freeze_panes(1, 1)
        if name in hidden:
            sheet.hide()
    book.close()
    return stream.getvalue()
