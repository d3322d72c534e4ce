"""CSV and its relatives. Arrow splits the file into text cells, whatever its size."""

import csv
import io
import os
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from allocate.arrays import in_threads
from allocate.data.labels import counted
from allocate.errors import InputError, warn
from allocate.files.attributes import SharedDict
from allocate.files.formats import layout
from allocate.files.formats.encoding import to_utf8
from allocate.files.numbers.notation import TEXT, marks_in
from allocate.files.source import Content

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**22
_PART = 2**22  # bytes that one thread splits at a time
_LINE_END = re.compile(rb"\r\n?|\n")
_EMPTY = ["\t", "\u00a0", *(" " * count for count in range(41))]
_LABELS = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    padded: bool  # whether a space follows the delimiter
    top: int  # lines above the header
    rows: list[list[str]]  # the header and some rows

    @property
    def cell_ends(self) -> str:
        """The characters that end a cell, for a class in a regular expression."""
        return f"\\x{ord(self.delimiter):02x}\\r\\n"

    def reader(self, lines: Sequence[str]) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.padded)


def read_delimited(
    content: Content, encoding: str | None, anchors: Sequence[str], choose: layout.Choice
) -> pd.DataFrame:
    """`anchors` are headers of which the table should have one."""
    source = content.name
    raw = content.read()
    data = to_utf8(raw, source, encoding)
    head = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"), newline="")
    lines = list(islice(head, 1000))
    dialect = _sniff(lines, anchors)
    if re.match(rb'\s*\{\s*"format":\s*\d+,\s*"method":', data):
        raise InputError(f"{source} is a saved plan, not a table of data. Give it as `plan=`.")
    markup = re.match(r"\s*(<[?!a-zA-Z][^\n]*>|\{\s*\"|\[\s*[{\[]|%PDF)", "".join(lines[:9]))
    if markup and not (markup[1][0] == "<" and layout.has_anchor(dialect.rows[0][1:], anchors)):
        raise InputError(f"{source} is JSON, markup or PDF, not a table. Save it as CSV or xlsx.")
    above: list[str] = next(dialect.reader(lines[: dialect.top][-1:]), [])
    header = layout.read_header(above, dialect.rows, anchors, source)
    list(islice(reader := dialect.reader(lines[dialect.top :]), header.depth))
    start = len("".join(lines[: dialect.top + reader.line_num]).encode())
    first = dialect.top + header.depth + 1
    multiline: list[int] = []
    if data.find(b'"', start) >= 0:
        data = _without_padding(data, start, dialect) if dialect.padded else data
        if not _is_well_quoted(data, start, dialect):
            if dialect.delimiter in "\t|":
                data = _with_quotes_as_text(data, start, dialect)
            multiline = _check_quotes(data, start, dialect, source)
    cuts = _row_cuts(data, start, multiline)
    # Where the file already holds these bytes, they need not stay in memory beside the cells.
    skipped = len(raw) - len(data)
    on_disk = not isinstance(content.origin, bytes) and (raw is data or raw.endswith(data))
    origin, cuts = (content.origin, [cut + skipped for cut in cuts]) if on_disk else (data, cuts)
    del raw, data

    width = max(map(len, dialect.rows[: header.depth]))
    types = dict.fromkeys(range(width), pa.large_string())
    if chosen := choose(list(filter(None, header.names))):
        kinds = dict.fromkeys(chosen[1], pa.string()) | dict.fromkeys(chosen[0], _LABELS)
        types = {k: kinds[name] for k, name in enumerate(header.names) if name in kinds}
    cells = _Cells(dialect, header, width, {header.core[0]: pa.string()} | types)
    table = cells.read(origin, cuts, first, source)
    table = layout.name_columns(table[sorted(table.columns)], header, source)
    sample = [row for row in dialect.rows[header.depth : -1] if len(row) == width]
    columns = zip(header.names, zip(*sample, strict=True), strict=False)
    proofs = {name: marks_in(set(column)) for name, column in columns if name not in table}
    table.attrs["marks"] = SharedDict({name: sorted(own) for name, own in proofs.items() if own})
    table.attrs["delimiter"] = dialect.delimiter
    return table


def _sniff(lines: list[str], anchors: Sequence[str]) -> _Dialect:
    """The delimiter under which a known header appears and most rows have its width."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    declared = re.match(r'"?sep=([\t -~])"?[\s,;]*$', lines[0], re.IGNORECASE) if lines else None
    found = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        loose = _Dialect(delimiter, True, 0, [])
        rows: list[list[str]] = [
            next(loose.reader([line]), []) for line in lines[: layout.HEAD_ROWS]
        ]
        top = layout.find_header([[], *rows[1:]] if declared else rows, anchors)
        padded = bool(lines) and f"{delimiter} " in re.sub('"[^"]*"', '""', lines[top])
        rows = list(_Dialect(delimiter, padded, 0, []).reader(lines[top:])) or [[]]
        width = len(rows[0])
        filled = [row for row in rows if any(row)] or [[]]
        alike = sum(len(row) == width for row in filled) / len(filled)
        score = (layout.has_anchor(rows[0], anchors), width > 1, round(alike, 1), width)
        found.append((score, _Dialect(delimiter, padded, top, rows)))
    return max(found, key=lambda pair: pair[0])[1]


def _row_cuts(data: bytes, start: int, multiline: list[int]) -> list[int]:
    """Where parts of whole rows begin, and where the last one ends."""
    cuts = [start]
    while cuts[-1] < len(data):
        cut = _line_end(data, cuts[-1] + _PART)
        while (edges_before := bisect_right(multiline, cut)) % 2:  # within a quoted cell
            cut = _line_end(data, multiline[edges_before])
        cuts.append(cut)
    return cuts


def _line_end(data: bytes, start: int) -> int:
    found = _LINE_END.search(data, start)
    return found.end() if found else len(data)


def _without_padding(data: bytes, start: int, dialect: _Dialect) -> bytes:
    """Arrow does not see a quotation mark that follows a space."""
    spaced = re.compile(f'(?<![^{dialect.cell_ends}]) *("(?:[^"]|"")*+") *'.encode())
    return data[:start] + spaced.sub(rb"\1", data[start:])


def _with_quotes_as_text(data: bytes, start: int, dialect: _Dialect) -> bytes:
    """Tab files are often written without quoting, so that `"Big" house` is a cell as it stands."""
    ends = dialect.cell_ends
    proper = f'"(?:[^"]++|"")*+"(?![^{ends}])'
    cells = re.compile(f'(?<![^{ends}])(?:{proper}|("[^"{ends}]*"[^{ends}]+))'.encode())

    def quoted(cell: re.Match[bytes]) -> bytes:
        return cell[0] if cell[1] is None else b'"%b"' % cell[1].replace(b'"', b'""')

    return data[:start] + cells.sub(quoted, data[start:])


def _is_well_quoted(data: bytes, start: int, dialect: _Dialect) -> bool:
    """Whether each quoted cell is closed on its own line."""
    ends = dialect.cell_ends
    one_line = f'\\A(?:(?:"(?:[^"\\r\\n]|"")*"|[^"{ends}][^{ends}]*|)(?:[{ends}]|\\z))*\\z'
    buffers = [None, pa.py_buffer(np.array([start, len(data)])), pa.py_buffer(data)]
    body = pa.Array.from_buffers(pa.large_binary(), 1, buffers)
    return bool(pc.match_substring_regex(body, one_line)[0].as_py())


def _check_quotes(data: bytes, start: int, dialect: _Dialect, source: str) -> list[int]:
    """The start and end of each cell that spans lines, where `_is_well_quoted` does not hold.

    A stray mark would swallow rows.
    """
    ends = dialect.cell_ends
    quoted = re.compile(f'(?<![^{ends}])"((?:[^"]++|"")*+)("(?![^{ends}]))?'.encode())
    delimiter = dialect.delimiter.encode()
    others = len(dialect.rows[0]) - 1
    multiline: list[int] = []
    warned = False
    for cell in quoted.finditer(data, start):
        if b"\n" in cell[1] or b"\r" in cell[1]:
            multiline += cell.span()
        lines = cell[1].splitlines()[1:]
        like_rows = others and lines and all(line.count(delimiter) == others for line in lines[:-1])
        if cell[2] is None or (like_rows and len(lines) > 1 and not warned):
            where = f"{source}, row {len(data[: cell.start() + 1].splitlines())}: a quotation mark"
            remedy = "Close it, or double a mark that is part of the text."
            if cell[2] is None:
                raise InputError(f"{where} is not closed properly. {remedy}")
            warn(
                f"{where} makes one cell of {len(lines) + 1:,} lines that look like rows. {remedy}"
            )
            warned = True
    return multiline


@dataclass(frozen=True)
class _Cells:
    dialect: _Dialect
    header: layout.Header
    width: int
    types: dict[int, Any]  # of the columns to keep, by position

    def read(self, origin: Any, cuts: list[int], first: int, source: str) -> pd.DataFrame:
        """The rows of data between the first and last of the `cuts`, numbered from `first`."""
        batches = []
        ragged = dict[int, str]()
        before = 0
        for even_rows, others in in_threads(partial(self._split, origin), pairwise(cuts)):
            batches += even_rows
            ragged |= {before + number: text for number, text in others.items()}
            before += sum(map(len, even_rows)) + len(others)
        # Arrow takes rows of the header's width. The others are cut or filled to fit.
        rows: list[list[str]] = [next(self.dialect.reader([text]), []) for text in ragged.values()]
        fitted = [[*row, *[""] * self.width][: self.width] for row in rows]
        columns = zip(*fitted, strict=True) if rows else [()] * self.width
        arrays = [
            pa.array([cell if cell.strip() else None for cell in column], self._type(k))
            for k, column in enumerate(columns)
        ]
        batches.append(self._keep(arrays))
        cells = pa.Table.from_batches(batches)
        del batches
        numbers = np.array(list(ragged), dtype=np.int64)
        if len(rows) and numbers[0] <= len(cells) - len(rows):
            even = np.arange(len(cells) - len(rows))
            places = numbers - 1 - np.arange(len(rows))
            cells = cells.take(np.insert(even, places, len(even) + np.arange(len(rows))))
        dtypes = {pa.large_string(): TEXT, pa.string(): pd.ArrowDtype(pa.string())}
        table = cells.to_pandas(types_mapper=dtypes.get, split_blocks=True, use_threads=False)
        inside, beside = (table.pop(name).to_numpy() for name in ("inside", "beside"))
        table.columns = list(self.types)
        table.index = pd.RangeIndex(first, first + len(table))
        table = layout.trim(table, self.header, inside, beside, source)
        kept = table.index.get_indexer(numbers + first - 1) >= 0 if rows else []
        found = zip((numbers + first - 1).tolist(), rows, kept, strict=True)
        self._check_widths({number: row for number, row, stays in found if stays}, source)
        return table

    def _type(self, position: int) -> Any:
        return self.types.get(position, pa.string())

    def _split(self, origin: Any, span: tuple[int, int]) -> tuple[list[Any], dict[int, str]]:
        """The rows of the right width in a span of bytes, and the others' text by number."""
        start = span[0]
        size = span[1] - span[0]
        ragged: dict[int, str] = {}

        def put_aside(row: Any) -> str:
            ragged[row.number] = row.text
            return "skip"

        names = list(map(str, range(self.width)))
        options = (
            pyarrow.csv.ReadOptions(use_threads=False, block_size=size + 1, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=self.dialect.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=put_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types={name: self._type(k) for k, name in enumerate(names)},
                null_values=_EMPTY,
                strings_can_be_null=True,
            ),
        )
        in_memory = isinstance(origin, bytes)
        with pa.BufferReader(origin) if in_memory else pa.OSFile(os.fsencode(origin)) as file:
            part = pa.BufferReader(file.read_at(size, start))
        batches = pyarrow.csv.read_csv(part, *options).to_batches()
        return [self._keep(batch.columns) for batch in batches], ragged

    def _keep(self, columns: list[Any]) -> Any:
        """The wanted columns of a batch, with how full each row is."""
        if self.dialect.padded:
            trimmed = (pc.utf8_trim(column.cast(pa.string()), " ") for column in columns)
            blanked = (pc.if_else(pc.equal(cells, ""), None, cells) for cells in trimmed)
            columns = [cells.cast(self._type(k)) for k, cells in enumerate(blanked)]
        inside = np.zeros(len(columns[0]), np.int16)
        beside = np.zeros(len(columns[0]), bool)
        for k, cells in enumerate(columns):
            filled = cells.is_valid().to_numpy(zero_copy_only=False) if cells.null_count else True
            if k in self.header.core:
                inside += filled
            else:
                beside |= filled
        kept = {str(k): columns[k] for k in self.types}
        return pa.RecordBatch.from_pydict(kept | {"inside": inside, "beside": beside})

    def _check_widths(self, rows: dict[int, list[str]], source: str) -> None:
        """A surplus cell means that a delimiter inside a value has shifted the row."""
        width = len(self.header.names)
        for number, row in rows.items():
            if len(row) > self.width and any(map(layout.is_filled, row[width:])):
                raise InputError(
                    f"{source}, row {number}: it has {len(row)} cells but the header has {width}. "
                    "Put quotes around values that contain the delimiter, and give every column a "
                    "header."
                )
        if short := [number for number, row in rows.items() if len(row) < width]:
            warn(
                f"{source}: there are fewer cells than the header has in "
                f"{counted(len(short), 'row')}, first row {short[0]}. The last columns are read as "
                "empty."
            )
