"""The field list as one page for a browser, which prints each area on sheets of its own."""

from collections.abc import Sequence
from html import escape
from typing import Any

from allocate.files.field_list.content import REMARKS, TITLE, Part, Sheet
from allocate.files.writing.text import as_text

_STYLE = """
body { font: 9.5pt/1.3 Arial, sans-serif; color: #000; background: #fff; margin: 0 auto;
  max-width: 60rem; padding: 1rem; }
h1 { font-size: 17pt; margin: 0; }
h2 { font-size: 13pt; margin: 1em 0 .2em; break-after: avoid; }
h3 { font-size: 10pt; margin: .9em 0 .2em; break-after: avoid; }
p { margin: .2em 0 .5em; }
table { border-collapse: collapse; width: 100%; }
th, td { border: 1px solid #999; padding: 0 .4em; height: 1.5em; overflow-wrap: break-word; }
th { background: #e8eef4; }
th.empty { min-width: 4em; }
th.remarks { min-width: 8em; }
td.number { text-align: center; font-variant-numeric: tabular-nums; }
tr.total { font-weight: bold; }
tr, .cluster { break-inside: avoid; }
section + section, .new-page { break-before: page; }
@media screen { section + section { border-top: 2px solid #000; margin-top: 3rem; } }
@media print { body { padding: 0; } a { color: inherit; text-decoration: none; } }
@page { margin: 13mm; }
"""


def page_of(sheets: Sequence[Sheet]) -> bytes:
    sections = [
        f'<section id="sheet-{number}"><h1>{escape(sheet.title)}</h1>'
        f"<p>{escape(sheet.subtitle)}</p>"
        f"{''.join(_part(part, sheet.title) for part in sheet.parts)}</section>"
        for number, sheet in enumerate(sheets)
    ]
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{TITLE}</title><style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, *sections, "</body></html>\n"]).encode(errors="backslashreplace")


def _part(part: Part, area: str) -> str:
    pieces = []
    if part.is_minor:  # a browser prints no footer that would name the area
        pieces.append(f"<h3>{escape(part.heading)} ({escape(area)})</h3>")
    elif part.heading:
        pieces.append(f"<h2>{escape(part.heading)}</h2>")
    if part.text:
        pieces.append(f"<p>{escape(part.text)}</p>")
    if part.rows:
        pieces.append(_table(part))
    kind = "cluster" if part.is_minor else "new-page" if part.starts_page else "part"
    return f'<div class="{kind}">{"".join(pieces)}</div>\n'


def _table(part: Part) -> str:
    headers = []
    for header, cell in zip(part.headers, part.rows[0], strict=True):
        kind = "remarks" if header == REMARKS else "empty" if cell is None else "given"
        headers.append(f'<th class="{kind}">{escape(header)}</th>')
    rows = []
    for number, row in enumerate(part.rows, start=1):
        cells = list(map(_cell, row, part.headers))
        is_total = part.has_total and number == len(part.rows)
        if part.has_total and not is_total:  # the summary's rows are the sheets that follow
            cells[0] = f'<td><a href="#sheet-{number}">{escape(row[0])}</a></td>'
        start = '<tr class="total">' if is_total else "<tr>"
        rows.append(f"{start}{''.join(cells)}</tr>")
    return (
        f"<table><thead><tr>{''.join(headers)}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _cell(cell: Any, header: str) -> str:
    if type(cell) is float and header in ("start", "step"):
        return f'<td class="number">{cell:.3f}</td>'
    if type(cell) is int:
        return f'<td class="number">{cell}</td>'
    return f"<td>{'' if cell is None else escape(as_text(cell))}</td>"
