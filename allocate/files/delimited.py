"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from allocate.errors import InputError
from allocate.files import layout
from allocate.files.regular import Choice, read_regular

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**19
_LARGE = 2**17  # from here on, pandas reads what it can read right


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    padded: bool  # whether a space follows the delimiter
    skip: int  # lines above the header
    rows: list[list[str]]  # the header and some rows


def read_delimited(
    data: bytes, source: str, anchors: Sequence[str], choose: Choice
) -> pd.DataFrame:
    """`data` is UTF-8. `anchors` are headers of which the table should have one."""
    if re.match(rb"\s*(<[?!a-zA-Z][^\n]*>|\{\s*\"|\[\s*[{\[]|%PDF)", data[:2000]) and not re.match(
        rb"[^\n]*[,;\t|]\s*\"?" + re.escape(anchors[0].encode()), data[:2000]
    ):
        raise InputError(f"{source} is JSON, markup or PDF, not a table. Save it as CSV or xlsx.")
    dialect = _sniff(data[:_HEAD_BYTES].decode(errors="ignore"), anchors)
    table = None
    if len(data) > _LARGE:
        table = read_regular(
            data, dialect.rows[:-1], dialect.skip, dialect.delimiter, dialect.padded, source, choose
        )
    if table is None:
        table = _read_any(data, dialect, source)
    table.attrs["delimiter"] = dialect.delimiter
    return table


def _sniff(head: str, anchors: Sequence[str]) -> _Dialect:
    """The delimiter under which a known header appears and most rows have its width."""
    lines = list(islice(io.StringIO(head, newline=""), 2000))
    declared = re.match(r'"?sep=(.)"?[\s,;]*$', lines[0], re.IGNORECASE) if lines else None
    found = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        rows = [_split([line], delimiter, True)[0] for line in lines[: layout.HEAD_ROWS]] or [[]]
        top = layout.find_header(rows, anchors)
        padded = bool(lines) and f"{delimiter} " in lines[top]
        rows = _split(lines[top:], delimiter, padded)
        width, filled = len(rows[0]), [row for row in rows if any(row)] or [[]]
        alike = sum(len(row) == width for row in filled) / len(filled)
        score = (layout.has_anchor(rows[0], anchors), width > 1, round(alike, 1), width)
        found.append((score, _Dialect(delimiter, padded, top, rows)))
    return max(found, key=lambda pair: pair[0])[1]


def _split(lines: list[str], delimiter: str, padded: bool) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=padded)) or [[]]
    except csv.Error:
        return [[]]


def _read_any(data: bytes, dialect: _Dialect, source: str) -> pd.DataFrame:
    lines: Iterable[str] = islice(io.StringIO(data.decode(), newline=""), dialect.skip, None)
    if dialect.padded:
        space = re.compile(f'(?<=[^"]") +(?={re.escape(dialect.delimiter)}|\\s*$)')
        lines = (space.sub("", line) for line in lines)
    reader = csv.reader(
        lines, delimiter=dialect.delimiter, skipinitialspace=dialect.padded, strict=True
    )
    rows, numbers = [], [dialect.skip + 1]
    try:
        for row in reader:
            rows.append(row)
            numbers.append(dialect.skip + reader.line_num + 1)
    except csv.Error as error:
        raise InputError(
            f"{source}, row {numbers[-1]}: a quotation mark is not closed properly ({error}). "
            "Close it, or double a mark that is part of the text."
        ) from None
    return layout.table_from_rows(rows, numbers[:-1], source, delimited=True)
