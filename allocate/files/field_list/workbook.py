"""The field list as a workbook that prints well. Every text is written as text."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

from allocate.errors import InputError
from allocate.files.field_list.content import REMARKS, Part, Sheet
from allocate.files.writing.text import as_text

_ROWS = 1_048_576
_MOST_BREAKS = 1023  # of a sheet
_A4 = 9
_WIDEST = 34  # characters
_PORTRAIT = (96, 745)  # the characters of a line and the points of a page, at full size
_LANDSCAPE = (135, 490)
_LINE = 13  # points, of text
_ROW = 16.5  # points: room to write in by hand


def workbook_of(sheets: Sequence[Sheet]) -> bytes:
    import xlsxwriter

    # A font that every system has, or one of its width, so that the pages break where they should.
    font = {"font_name": "Arial", "font_size": 10}
    options = {"in_memory": True, "default_format_properties": font}
    book = xlsxwriter.Workbook(stream := io.BytesIO(), options)
    grid = {"border": 1, "border_color": "#999999", "valign": "vcenter", "text_wrap": True}
    kinds: dict[str, dict[str, Any]] = {
        "title": {"bold": True, "font_size": 16},
        "heading": {"bold": True, "font_size": 13},
        "minor": {"bold": True, "text_wrap": True, "valign": "bottom"},
        "text": {"text_wrap": True, "valign": "top"},
        "header": grid | {"bold": True, "bg_color": "#E8EEF4", "align": "center"},
        "words": grid | {"align": "left", "indent": 1},
        "number": grid | {"align": "center"},
        "fraction": grid | {"align": "center", "num_format": "0.000"},
        "total": grid | {"bold": True, "align": "center"},
    }
    styles = {name: book.add_format(kind) for name, kind in kinds.items()}
    for name, sheet in zip(_sheet_names(sheets), sheets, strict=True):
        _Writer(book.add_worksheet(name), styles, sheet).write()
    book.close()
    return stream.getvalue()


def _sheet_names(sheets: Sequence[Sheet]) -> list[str]:
    """At most 31 characters, without those that a workbook forbids, and different in any case."""
    taken = {"history"}
    names = []
    for sheet in sheets:
        plain = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "-", sheet.name)
        name = plain[:31].strip("' ") or "Area"
        repeat = 1
        while name.casefold() in taken or name.lower() in taken:
            repeat += 1
            name = f"{plain[:24].strip(chr(39))} ({repeat})"
        taken |= {name.casefold(), name.lower()}
        names.append(name)
    return names


def _widths(parts: Sequence[Part]) -> list[int]:
    widths = [0] * max(len(part.headers) for part in parts)
    for part in parts:
        for column, header in enumerate(part.headers):
            cells = (len(_shown(row[column])) for row in part.rows)
            word = max(map(len, header.split()), default=0)
            to_fill = any(row[column] is None for row in part.rows[:1])
            least = (20 if part.headers[-1] == header == REMARKS else 10) if to_fill else 6
            least = min(least, 10) if part.is_minor else least
            wanted = max(word + 2, max(cells, default=0) + 3, least)
            widths[column] = max(widths[column], min(wanted, _WIDEST))
    return widths


def _shown(cell: object) -> str:
    return "" if cell is None else as_text(cell)


class _Writer:
    """Writes the parts one below the other, and keeps a cluster's lines on one page."""

    def __init__(self, worksheet: Any, styles: dict[str, Any], sheet: Sheet) -> None:
        self._out = worksheet
        self._styles = styles
        self._sheet = sheet
        self._widths = _widths(sheet.parts)
        self._is_wide = sum(self._widths) > 1.2 * _PORTRAIT[0]
        characters, points = _LANDSCAPE if self._is_wide else _PORTRAIT
        self._widths[-1] += max(characters - 4 - sum(self._widths), 0)
        self._page = points * max(sum(self._widths) / characters, 1)
        self._row = 0
        self._used = 0.0  # points of this page
        self._breaks: list[int] = []

    def write(self) -> None:
        out = self._out
        for column, width in enumerate(self._widths):
            out.set_column(column, column, width)
        self._line(self._sheet.title, "title", 24)
        self._line(self._sheet.subtitle, "text")
        for part in self._sheet.parts:
            self._part(part)
        if self._is_wide:
            out.set_landscape()
        out.set_paper(_A4)
        out.set_margins(0.5, 0.5, 0.5, 0.7)
        out.fit_to_pages(1, 0)
        out.set_h_pagebreaks(self._breaks[:_MOST_BREAKS])
        out.set_footer("&L&A&RPage &P")
        out.set_start_page(1)
        out.hide_gridlines(2)

    def _break(self) -> None:
        self._breaks.append(self._row)
        self._used = 0

    def _advance(self, height: float) -> None:
        if self._row >= _ROWS:
            raise InputError("The field list is larger than a sheet can be. Write it as .html.")
        self._out.set_row(self._row, height)
        self._row += 1
        self._used += height

    def _line(self, text: str, style: str, height: float | None = None, above: int = 0) -> None:
        """A text across all columns."""
        self._out.merge_range(self._row, 0, self._row, len(self._widths) - 1, "")
        self._out.write_string(self._row, 0, text, self._styles[style])
        self._advance(above + (height or _LINE * math.ceil(len(text) / sum(self._widths)) + 3))

    def _height(self, cells: Sequence[Any]) -> float:
        pairs = zip(cells, self._widths, strict=False)
        lines = max(math.ceil(len(_shown(cell)) / (width - 1)) for cell, width in pairs)
        return max(_ROW, _LINE * lines + 3)

    def _part(self, part: Part) -> None:
        heights = [self._height(row) for row in part.rows]
        whole = (2.5 if part.is_minor else 5) * _ROW + sum(heights)
        needed = whole if whole < self._page - 4 * _ROW else 8 * _ROW
        if part.starts_page or (self._row > 2 and self._used + needed > self._page):
            self._break()
        if part.is_minor:
            self._line(part.heading, "minor", above=8)
        elif part.heading:
            self._line(part.heading, "heading", 20, above=8)
        if part.text:
            self._line(part.text, "text")
        if part.headers:
            self._cells(part.headers, self._height(part.headers), "header", part)
        for number, (row, height) in enumerate(zip(part.rows, heights, strict=True), start=1):
            if self._used + height > self._page:
                self._break()
                self._cells(part.headers, self._height(part.headers), "header", part)
            is_total = part.has_total and number == len(heights)
            self._cells(row, height, "total" if is_total else None, part)

    def _cells(self, cells: Sequence[Any], height: float, style: str | None, part: Part) -> None:
        out = self._out
        styles = self._styles
        last = len(self._widths) - 1
        if part.headers[-1] == REMARKS and len(cells) <= last:  # which get the rest of the line
            out.merge_range(
                self._row, len(cells) - 1, self._row, last, "", styles[style or "words"]
            )
        for column, cell in enumerate(cells):
            if cell is None or cell == "":
                out.write_blank(self._row, column, None, styles[style or "words"])
            elif type(cell) is int and abs(cell) < 10**11:
                out.write_number(self._row, column, cell, styles[style or "number"])
            elif type(cell) is float and part.headers[column] in ("start", "step"):
                out.write_number(self._row, column, cell, styles["fraction"])
            else:
                out.write_string(self._row, column, as_text(cell), styles[style or "words"])
        self._advance(height)
