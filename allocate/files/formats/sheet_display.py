"""What a sheet shows beyond its values: errors, percentages and number formats.

calamine reads the values of every kind of workbook quickly, but gives an error as an empty cell and
no formats. These are looked up here.
"""

import html
import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

Cell = tuple[int, int]  # row and column, from 0

_BUILT_IN = {1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%", 11: "0.00E+00"}
_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)([0-9]+)")'
_FAR_ROWS = 5000
_FAR_COLUMNS = 200
_NOWHERE = 2**30


@dataclass
class SheetDisplay:
    faults: dict[Cell, str] = field(default_factory=dict)  # errors, and formulas with no value
    percent: set[Cell] = field(default_factory=set)
    formats: dict[int, str] = field(default_factory=dict)  # each column's most common
    merged: dict[Cell, int] = field(default_factory=dict)  # the last row, by the first cell
    strays: list[str] = field(default_factory=list)  # cells far from all others, left out


def inspect(data: bytes, sheets: Sequence[str]) -> tuple[bytes, list[SheetDisplay]]:
    """The workbook without those sheets' stray cells, and what each of them shows."""
    if not data.startswith(b"PK"):
        return data, _inspect_xls(data, sheets)
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if "xl/workbook.xml" in book.namelist():
            return _inspect_xlsx(data, book, sheets)
        if "content.xml" in book.namelist():
            tables = ElementTree.fromstring(book.read("content.xml")).iterfind(".//{*}table")
            by_name = {"".join(_attribute(table, "name")): table for table in tables}
            return data, [_inspect_ods(by_name[sheet]) for sheet in sheets]
        return data, [SheetDisplay() for _ in sheets]


def _is_percent(form: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", form)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _inspect_xlsx(
    data: bytes, book: zipfile.ZipFile, sheets: Sequence[str]
) -> tuple[bytes, list[SheetDisplay]]:
    index = ElementTree.fromstring(book.read("xl/workbook.xml"))
    entries = {entry.get("name"): entry for entry in index.iterfind(".//{*}sheet")}
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    formats = _styles(book)
    recomputes = any(e.get("fullCalcOnLoad") for e in index.iterfind("{*}calcPr"))
    displays = []
    changed = {}
    for sheet in sheets:
        target = targets[_attribute(entries[sheet], "id")[0]]
        path = posixpath.normpath(posixpath.join("/xl", target))[1:]
        xml = _with_addresses(book.read(path))
        displays.append(shown := _display_of(xml, formats, recomputes=recomputes))
        if len(cut := _without_strays(xml, shown)) < len(xml):
            changed[path] = cut
    if changed:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, changed.get(name) or book.read(name))
        data = packed.getvalue()
    return data, displays


def _attribute(element: ElementTree.Element, name: str) -> list[str]:
    """Its values, in whichever namespace."""
    return [value for key, value in element.items() if key.endswith("}" + name)]


def _display_of(xml: bytes, formats: dict[bytes, str], *, recomputes: bool) -> SheetDisplay:
    shown = SheetDisplay()
    styles = b"|".join(formats)
    styled = re.findall(_CELL + rb'[^>]*?\bs="(%b)"[^>]*(?<!/)>' % styles, xml) if formats else []
    percent = {style for style, form in formats.items() if _is_percent(form)}
    shown.percent = {(int(row) - 1, _column(at)) for at, row, style in styled if style in percent}
    for (at, style), _ in reversed(Counter((at, style) for at, _, style in styled).most_common()):
        shown.formats[_column(at)] = formats[style]

    if b't="e"' in xml:
        for at, row, error in re.findall(_CELL + rb'[^>]*?\bt="e"[^>]*(?<!/)>.*?v>(#[^<]*)', xml):
            shown.faults[int(row) - 1, _column(at)] = error.decode()
    if re.search(rb"[<:]f[ >]", xml):
        formula = rb"([^>]*)><(?:\w+:)?f\b[^>]*>([^<]*)(?:</[^>]*f>)?(?:<(?:\w+:)?v>([^<]*))?"
        found = re.findall(_CELL + formula, xml)
        # Some programs save 0 for every formula, and ask the spreadsheet to compute them.
        stale = recomputes and all(value in (b"", b"0") for *_, value in found)
        for at, row, kind, text, value in found:
            if stale or not (value or b't="str"' in kind):
                shown.faults[int(row) - 1, _column(at)] = f"={html.unescape(text.decode())}"
    return shown


def _with_addresses(xml: bytes) -> bytes:
    """A row or a cell may leave out its address, and then follows the one before it."""
    prefix = re.search(rb"<(\w+:|)sheetData", xml)
    tag = b"<%bc" % (prefix[1] if prefix else b"")
    if tag + b">" not in xml and xml.count(tag + b" ") == xml.count(tag + b' r="'):
        return xml
    from xlsxwriter.utility import xl_col_to_name

    row = 0
    column = -1

    def addressed(element: re.Match[bytes]) -> bytes:
        nonlocal row, column
        own = re.search(rb"""\sr=["']([A-Z]*)([0-9]+)""", element[3])
        if element[2] == b"row":
            row = int(own[2]) if own else row + 1
            column = -1
            return element[0]
        column = _column(own[1]) if own else column + 1
        address = b"" if own else f' r="{xl_col_to_name(column)}{row}"'.encode()
        return element[1] + address + element[3]

    return re.sub(rb"(<(?:\w+:)?(row|c))(?=[\s/>])([^>]*>)", addressed, xml)


def _styles(book: zipfile.ZipFile) -> dict[bytes, str]:
    """The number format of each style that has one."""
    if "xl/styles.xml" not in book.namelist():
        return {}
    styles = ElementTree.fromstring(book.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    known = _BUILT_IN | {int(e.get("numFmtId", 0)): e.get("formatCode", "") for e in own}
    used = (known.get(int(e.get("numFmtId", 0))) for e in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % k: form for k, form in enumerate(used) if form and form.lower() != "general"}


def _without_strays(xml: bytes, shown: SheetDisplay) -> bytes:
    """calamine holds the rectangle around all cells, which one far cell can make too large."""
    wide = re.search(rb' r="[A-Z]{3}[0-9]', xml)
    last = re.search(rb'\br="[A-Z]*([0-9]+)"', xml[xml.rfind(b"row ") :])
    if not wide and (last is None or int(last[1]) <= xml.count(b"row ") + _FAR_ROWS):
        return xml
    filled = re.compile(_CELL + rb"[^>]*(?<!/)>.*?</(?:\w+:)?c>", re.DOTALL)
    places = filled.findall(xml)
    rows = sorted(map(int, {row for _, row in places}))
    columns = sorted(map(_column, {at for at, _ in places}))
    limits = []
    for used, gap in ((rows, _FAR_ROWS), (columns, _FAR_COLUMNS)):
        far = (b for a, b in zip([0, *used], used, strict=False) if b - a > gap)
        limits.append(next(far, _NOWHERE))
    if min(limits) == _NOWHERE:
        return xml

    def near(cell: re.Match[bytes]) -> bytes:
        if int(cell[2]) < limits[0] and _column(cell[1]) < limits[1]:
            return cell[0]
        shown.strays.append((cell[1] + cell[2]).decode())
        return b""

    return filled.sub(near, xml)


def _inspect_xls(data: bytes, sheets: Sequence[str]) -> list[SheetDisplay]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )
    forms = [book.format_map.get(style.format_key) for style in book.xf_list]
    percent = [form is not None and _is_percent(form.format_str) for form in forms]
    padded = [form is not None and re.fullmatch("00+", form.format_str) for form in forms]

    def display_of(sheet: str) -> SheetDisplay:
        shown = SheetDisplay()
        for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    shown.faults[row, column] = xlrd.error_text_from_code[cell.value]
                elif cell.ctype == xlrd.XL_CELL_NUMBER and percent[cell.xf_index]:
                    shown.percent.add((row, column))
                    shown.formats[column] = forms[cell.xf_index].format_str
                elif cell.ctype == xlrd.XL_CELL_NUMBER and padded[cell.xf_index]:
                    shown.formats[column] = forms[cell.xf_index].format_str
        return shown

    return list(map(display_of, sheets))


def _inspect_ods(table: ElementTree.Element) -> SheetDisplay:
    shown = SheetDisplay()
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        rows = range(row, row := row + int(*_attribute(line, "number-rows-repeated") or ["1"]))
        column = 0
        for cell in line:
            repeats = int(*_attribute(cell, "number-columns-repeated") or ["1"])
            columns = range(column, column := column + repeats)
            for span in _attribute(cell, "number-rows-spanned"):
                shown.merged[rows[0], columns[0]] = rows[0] + int(span) - 1
            kinds = _attribute(cell, "value-type")
            places = ((r, c) for r in rows for c in columns)
            if "percentage" in kinds:
                shown.percent.update(places)
                shown.formats |= dict.fromkeys(columns, "0.00%")
            elif "error" in kinds:
                shown.faults |= dict.fromkeys(places, "".join(cell.itertext()).strip())
            elif _attribute(cell, "formula") and not kinds and not len(cell):
                text = _attribute(cell, "formula")[0].partition("=")[2]
                shown.faults |= dict.fromkeys(places, f"={text}")
    return shown
