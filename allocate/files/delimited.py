"""CSV and its relatives."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError
from allocate.files import layout
from allocate.files.numerals import MISSING, marks_in

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**19
_LARGE = 2**17  # from here on, pandas reads what it can read right
# Older pandas can be off in the last digit unless asked, at three times the cost.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}

Choice = Callable[[list[str]], tuple[list[str], list[str]] | None]
"""From a file's headers, the columns to keep as text and those that may be numbers; None for all."""


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    padded: bool  # whether a space follows the delimiter
    skip: int  # lines above the header
    rows: list[list[str]]  # the header and some rows

    def reader(self, lines: Any, *, strict: bool = False) -> Any:
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=strict
        )


def read_delimited(
    data: bytes, source: str, anchors: Sequence[str], choose: Choice
) -> pd.DataFrame:
    """`data` is UTF-8. `anchors` are headers of which the table should have one."""
    if re.match(rb"\s*(<[?!a-zA-Z][^\n]*>|\{\s*\"|\[\s*[{\[]|%PDF)", data[:2000]) and not re.match(
        rb"[^\n]*[,;\t|]\s*\"?" + re.escape(anchors[0].encode()), data[:2000]
    ):
        raise InputError(f"{source} is JSON, markup or PDF, not a table. Save it as CSV or xlsx.")
    dialect = _sniff(data[:_HEAD_BYTES].decode(errors="ignore"), anchors)
    table = _read_fast(data, dialect, source, choose) if len(data) > _LARGE else None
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
    lines = islice(io.StringIO(data.decode(), newline=""), dialect.skip, None)
    if dialect.padded:
        space = re.compile(f'(?<=[^"]") +(?={re.escape(dialect.delimiter)}|\\s*$)')
        lines = islice((space.sub("", line) for line in lines), None)
    reader, rows, numbers = dialect.reader(lines, strict=True), [], [dialect.skip + 1]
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


def _read_fast(data: bytes, dialect: _Dialect, source: str, choose: Choice) -> pd.DataFrame | None:
    """The chosen columns of a regular table, or None if the file needs a closer look."""
    names, sample = layout.header_names(dialect.rows[0]), dialect.rows[1:-1]
    width = len(names)
    if (
        len(set(names)) < width
        or width < 2
        or any(len(row) not in (0, len(dialect.rows[0])) for row in sample)
    ):
        return None
    columns = {name: {row[k] for row in sample if row} for k, name in enumerate(names)}
    texts, numeric = choose(names) or (names, [])
    marks = set().union(
        *(marks_in(list(columns[name])[:200]) for name in names if name not in texts)
    )
    mark = "," if marks == {","} and dialect.delimiter != "," else "."
    plain = [name for name in numeric if _is_plain(columns[name], mark)]
    kept = [k for k, name in enumerate(names) if name in texts or name in numeric]
    start = 0
    for _ in range(dialect.skip + 1):
        start = re.compile(rb"\r\n|\r|\n|$").search(data, start).end()  # type: ignore[union-attr]
    if any("\n" in name or "\r" in name for name in names) or data.count(b'"', start) % 2:
        return None
    stream = io.BytesIO(data)
    stream.seek(start)
    kinds = {
        k: "category" if len(columns[names[k]]) < 0.9 * len(sample) or len(kept) < width else object
        for k in kept
    }
    parts, rows = [], 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            for chunk in pd.read_csv(
                stream,
                sep=dialect.delimiter,
                skipinitialspace=dialect.padded,
                names=range(width + 1),  # one more, to see a row that is too long
                index_col=False,
                dtype={k: kind for k, kind in kinds.items() if names[k] not in plain},
                keep_default_na=False,
                na_values={
                    k: MISSING if name in plain else [""] for k, name in enumerate([*names, None])
                },
                decimal=mark,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(1000, 2_000_000 // width),
                **(_EXACT if len(data) < 2**24 else {}),
            ):
                filled = chunk.notna().to_numpy()
                if filled[:, -1].any():
                    return None
                parts.append((chunk[sorted({0, *kept})], filled.sum(axis=1, dtype=np.int16)))
                layout.check_rows(rows := rows + len(chunk), source)
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    table = _assemble(parts, names, dialect.skip + 2, source)
    if table is not None:
        table.attrs["marks"] = sorted(marks)
    return table


def _is_plain(cells: set[str], mark: str) -> bool:
    """Whether pandas reads these right. `1.234` alone could have a thousands separator."""
    form = re.compile(rf"-?[0-9]*[{mark}]?[0-9]+([eE][-+]?[0-9]+)?")
    if not all(cell in MISSING or form.fullmatch(cell) for cell in cells):
        return False
    return bool(marks_in(cells)) or not any(mark in cell for cell in cells - set(MISSING))


def _assemble(
    parts: list[tuple[pd.DataFrame, Any]], names: list[str], first: int, source: str
) -> pd.DataFrame | None:
    columns = {}
    for k in parts[0][0].columns:
        pieces = [chunk[k] for chunk, _ in parts]
        if isinstance(pieces[0].dtype, pd.CategoricalDtype):
            same = [
                piece.cat.set_categories(piece.cat.categories.astype(object)) for piece in pieces
            ]
            columns[names[k]] = pd.Series(pd.api.types.union_categoricals(same))
            if names[k] in columns[names[k]].cat.categories:  # the header again
                return None
        else:
            columns[names[k]] = pd.concat(pieces, ignore_index=True)
    table, filled = pd.DataFrame(columns, copy=False), np.concatenate([count for _, count in parts])
    table.index = pd.RangeIndex(first, first + len(table))
    if not filled.all():
        table, filled = table[filled > 0], filled[filled > 0]
    notes = layout.count_notes(table.iloc[:, 0], filled[-layout.HEAD_ROWS :], len(names), source)
    return table.iloc[: len(table) - notes]
