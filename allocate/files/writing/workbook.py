"""Writing workbooks. A value that a sheet cannot hold as such is written as text."""

import io
import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache

import pandas as pd

from allocate.errors import InputError
from allocate.files.writing.text import SHARES, as_text, columns_of, flat, is_float

_ROWS = 1_048_575
_COLUMNS = 16_384
_CHARACTERS = 32_767
_TIMES = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}


class _Exact(float):
    """XlsxWriter prints 16 digits, and some numbers need 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self)


def workbook_bytes(
    sheets: Mapping[str, pd.DataFrame], hidden: Iterable[str], *, styled: bool
) -> bytes:
    """`styled` gives figures our number formats. The user's own columns keep theirs."""
    import xlsxwriter

    book = xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True})
    bold = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    style = cache(lambda form: book.add_format({"num_format": form}) if form else None)
    for name, given in sheets.items():
        table = flat(given)
        sheet = book.add_worksheet(name)
        if len(table) > _ROWS or len(table.columns) > _COLUMNS:
            raise InputError("The result is larger than a sheet of a workbook. Write it as .csv.")
        columns = zip(map(str, table.columns), columns_of(table, typed=True), strict=True)
        for k, (header, cells) in enumerate(columns):
            sheet.write_string(0, k, header, bold)
            own = table.attrs.get("formats", {}).get(header)
            ours = ("0.00%" if SHARES.search(header) else "#,##0.00##") if styled else None
            if any(isinstance(cell, int) and abs(cell) >= 10**15 for cell in cells):
                cells = [None if cell is None else as_text(cell) for cell in cells]
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, k, cell)
                elif _is_number(cell):
                    number = cell if isinstance(cell, int) else _Exact(cell)
                    sheet.write_number(row, k, number, style(own or _form_of(cell, ours)))
                elif _is_time(cell):
                    form = next(form for kind, form in _TIMES.items() if isinstance(cell, kind))
                    sheet.write_datetime(row, k, cell, style(own or form))
                elif cell is not None:
                    if len(text := as_text(cell)) > _CHARACTERS:
                        raise InputError(
                            f"Column '{header}', row {given.index[row - 1]}, has {len(text):,} "
                            f"characters, and a workbook's cell holds {_CHARACTERS:,}. Write the "
                            "result as .csv."
                        )
                    sheet.write_string(row, k, text)
            shown = (f"{c:,.4f}" if isinstance(c, float) else as_text(c) for c in cells[:500])
            sheet.set_column(k, k, min(max(map(len, [header, *shown])) + 2, 60))
        sheet.freeze_panes(1, 1)
        if name in hidden:
            sheet.hide()
    book.close()
    return stream.getvalue()


def _is_number(cell: object) -> bool:
    if isinstance(cell, Decimal):
        return cell.is_finite() and is_float(cell)
    return isinstance(cell, int | float) and math.isfinite(cell)


def _form_of(cell: float | Decimal, ours: str | None) -> str | None:
    """A written number shows the decimals that it had, and a long whole one all its digits."""
    if isinstance(cell, Decimal) and 0 < (places := -int(cell.as_tuple().exponent)) <= 10:
        return "0." + "0" * places
    if not isinstance(cell, float):
        return "0" if abs(cell) >= 10**11 else None
    return ours


def _is_time(cell: object) -> bool:
    """A sheet has no time zones, no dates before March 1900, and nothing below a millisecond."""
    if isinstance(cell, timedelta):
        return cell >= timedelta() and cell.microseconds % 1000 == 0
    if not isinstance(cell, date | time) or getattr(cell, "tzinfo", None):
        return False
    fine = getattr(cell, "microsecond", 0) % 1000 or getattr(cell, "nanosecond", 0)
    return not fine and (isinstance(cell, time) or (cell.year, cell.month) >= (1900, 3))
