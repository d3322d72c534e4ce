"""Reading a field list that the teams have filled in."""

from typing import Any

import pandas as pd

from allocate.data.columns import column_key
from allocate.data.labels import id_text
from allocate.design.fieldwork import HELD, LISTED
from allocate.errors import InputError
from allocate.files.field_list.content import LINE, SERIAL_HEADER, SUMMARY, TITLE
from allocate.files.formats.layout import is_filled
from allocate.files.formats.typed import kind_of
from allocate.files.formats.workbook import Workbook
from allocate.files.source import Content

_NO_ANSWERS = ("reserve", HELD, "expected", "take", "start", "step")


def returned_sheets(content: Content) -> pd.DataFrame | None:
    """A row for each visit, with its cluster's columns. None if the file is no field list."""
    if kind_of(content) != "workbook":
        return None
    book = Workbook(content)
    first = book.sheet(SUMMARY)[0] if book.names[:1] == [SUMMARY] else []
    if not first or first[0][:1] != [TITLE]:
        return None
    visits: dict[str, dict[str, Any]] = {}
    clusters: dict[str, dict[str, Any]] = {}
    areas = book.names[1:]
    for name, (lines, _) in zip(areas, book.sheets(areas), strict=True):
        for place, cells in _rows(lines, name, content.name).items():
            if LISTED in cells:
                clusters[id_text(cells[SERIAL_HEADER])] = cells
            else:
                visits[place] = cells
    if not visits:
        raise InputError(f"{content.name} has no table whose first column is '{SERIAL_HEADER}'.")
    rows = [clusters.get(id_text(row[SERIAL_HEADER]), {}) | row for row in visits.values()]
    table = pd.DataFrame(rows, list(visits), dtype=object)
    unfilled = [LISTED] if LISTED in table and table[LISTED].isna().all() else []
    table = table.drop(columns=[*_NO_ANSWERS, *unfilled], errors="ignore")
    table.attrs["source"] = content.name
    return table


def _rows(rows: list[list[Any]], sheet: str, source: str) -> dict[str, dict[str, Any]]:
    """The rows of each table on a sheet, by their place. A heading fills its first cell alone."""
    found = {}
    headers: list[Any] = []
    for number, row in enumerate(rows, start=1):
        cells = [_value(cell) for cell in row]
        place = f"{number} of sheet '{sheet}'"
        if not any(cell is not None for cell in cells):
            continue
        if column_key(cells[0]) in (SERIAL_HEADER, "cluster"):
            headers = cells if column_key(cells[0]) == SERIAL_HEADER else []
        elif headers and cells[0] is None:
            raise InputError(f"{source}, row {place}: the {SERIAL_HEADER} is missing. Fill it in.")
        elif headers and (not isinstance(cells[0], str) or cells[0].strip().isdecimal()):
            pairs = zip([SERIAL_HEADER, *headers[1:]], cells, strict=False)
            found[place] = {str(header): cell for header, cell in pairs if header is not None}
            if LINE in found[place] and found[place][LINE] is None and set(cells[1:]) == {None}:
                del found[place]  # a line that was struck out, as the list was shorter
    return found


def _value(cell: Any) -> Any:
    if type(cell) is float and cell.is_integer():
        return int(cell)
    return cell if is_filled(cell) else None
