"""Finding the table among titles, empty rows and columns, and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.checks import check_rows
from allocate.data.columns import column_key
from allocate.data.labels import label_text
from allocate.errors import InputError, warn

Row = Sequence[Any]

HEAD_ROWS = 200
"""The header must be among this many first rows."""

_NOTE = re.compile(
    r"[*#†¹²³©]|\(?[0-9a-z]\) |(sources?|notes?|nb|lähde|huom|källa|quelle|fuente|fonte)\b\s*[:.]",
    re.IGNORECASE,
)


def is_filled(cell: object) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def count_filled(row: Row) -> int:
    return sum(map(is_filled, row))


def has_anchor(row: Row, anchors: Sequence[str]) -> bool:
    keys = {column_key(anchor) for anchor in anchors}
    return any(column_key(label_text(cell).lstrip("# ")) in keys for cell in row)


def find_header(rows: Sequence[Row], anchors: Sequence[str]) -> int:
    """The fullest row that holds a known header, or else the first that is as full as most."""
    counts = [count_filled(row) for row in rows[:HEAD_ROWS]]
    if named := [k for k in range(len(counts)) if has_anchor(rows[k], anchors)]:
        first = named[0]
        return first if counts[first] > 2 else max(named[:3], key=counts.__getitem__)
    usual = Counter(count for count in counts if count).most_common(1) or [(0, 0)]
    return next((k for k, count in enumerate(counts) if count >= usual[0][0]), 0)


def header_names(row: Row) -> list[str]:
    names = [label_text(cell).strip() if is_filled(cell) else "" for cell in row]
    while names and not names[-1]:
        names.pop()
    if names and names[0].startswith("# "):
        names[0] = names[0][2:]
    return names


def table_from_rows(
    rows: Sequence[Row], numbers: Sequence[int], source: str, *, delimited: bool
) -> pd.DataFrame:
    """The rows below the first as a table, indexed by row number. Empty cells are None."""
    check_rows(len(rows), source)
    names = header_names(rows[0] if rows else [])
    if not names:
        raise InputError(f"{source} is empty. Give a file with a header and rows.")
    width = max(map(len, rows)) if not delimited else len(names)
    start = next(k for k, name in enumerate(names) if name)
    body = [
        (number, row)
        for number, row in zip(numbers[1:], rows[1:], strict=True)
        if any(map(is_filled, row)) and row != rows[0]
    ]
    if (repeats := rows.count(rows[0]) - 1) > 0:
        warn(f"{source} repeats its header {repeats} time(s). The repeats are not read as data.")
    firsts = pd.Series([row[start] if len(row) > start else None for _, row in body], dtype=object)
    firsts.index = pd.Index([number for number, _ in body])
    tail = np.array([count_filled(row) for _, row in body[-HEAD_ROWS:]])
    body = body[: len(body) - count_notes(firsts, tail, count_filled(rows[0]), source)]
    if delimited:
        _check_widths(body, len(rows[0]), width, source)
    cells = np.full((len(body), width), None, dtype=object)
    for line, (_, row) in zip(cells, body, strict=True):
        line[: len(row)] = [cell if is_filled(cell) else None for cell in row[:width]]
    names += [""] * (width - len(names))
    used = [k for k, name in enumerate(names) if name or pd.notna(cells[:, k]).any()]
    index = [number for number, _ in body]
    return pd.DataFrame(cells[:, used], index, [names[k] for k in used], dtype=object)


def _check_widths(body: list[tuple[int, Row]], fields: int, width: int, source: str) -> None:
    """A surplus cell means that a delimiter inside a value has shifted the row."""
    for number, row in body:
        if any(map(is_filled, row[width:])):
            raise InputError(
                f"{source}, row {number}: it has {len(row)} cells but the header has {width}. Put "
                "quotes around values that contain the delimiter, and give every column a header."
            )
    short = [number for number, row in body if len(row) < min(fields, width)]
    if short:
        warn(
            f"{source}: {len(short):,} row(s) have fewer cells than the header, first row "
            f"{short[0]}. Their last columns are read as empty."
        )


def count_notes(firsts: pd.Series, filled: Ints, width: int, source: str) -> int:
    """How many last rows are footnotes. `filled` counts the cells of the last few rows.

    A footnote starts with a mark, or is a lone new text that is prose or follows an empty row.
    """
    notes, numbers = 0, firsts.index
    for back in range(1, min(len(filled), len(firsts) - 1) + 1):
        cell = firsts.iloc[-back]
        if not isinstance(cell, str):
            break
        marked = _NOTE.match(cell.strip()) is not None and not cell.strip()[1:].isdigit()
        lone = filled[-back] == 1 < width
        if not (lone or (marked and (filled[-back] < width or " " in cell.strip()))):
            break
        if (firsts.iloc[:-back] == cell).any():
            break
        apart = numbers[-back] > numbers[-back - 1] + 1
        if marked or apart or len(cell.split()) > 3 or ":" in cell:
            notes = back
    if notes:
        warn(
            f"{source}: the last {notes} row(s), from '{firsts.iloc[-notes][:40]}' in row "
            f"{numbers[-notes]}, are read as footnotes."
        )
    return notes
