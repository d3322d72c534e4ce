"""Large delimited files at the speed of pandas' parser, wherever that reads them right."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Ints, in_threads
from allocate.data.checks import check_rows
from allocate.files import layout
from allocate.files.numerals import MISSING, marks_in

Choice = Callable[[list[str]], tuple[list[str], list[str]] | None]
"""From a file's headers, the columns to keep as text and as numbers. None keeps all as text."""

_PIECE = 2**22
_LINE_END = re.compile(rb"\r\n|\r|\n|\Z")
# Older pandas can be off in the last digit unless asked, at three times the cost.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


def read_regular(
    data: bytes,
    head: list[list[str]],
    skip: int,
    delimiter: str,
    padded: bool,
    source: str,
    choose: Choice,
) -> pd.DataFrame | None:
    """The chosen columns, or None if the file needs a closer look.

    `head` holds the header, which follows `skip` lines, and the first rows.
    """
    names, sample = layout.header_names(head[0] if head else []), [row for row in head[1:] if row]
    if not sample or len(set(names)) < len(names) or re.search("[\r\n]", "".join(names)):
        return None
    if any(len(row) != len(head[0]) for row in sample):
        return None
    seen = {name: sorted({row[k] for row in sample}) for k, name in enumerate(names)}
    texts, numeric = choose(names) or (names, [])
    marks = set().union(*(marks_in(cells[::10]) for cells in seen.values()))
    mark = "," if marks == {","} and delimiter != "," else "."
    plain = [name for name in numeric if _is_plain(seen[name], mark)]
    kept = [k for k, name in enumerate(names) if name in texts or name in numeric]
    options = {
        "sep": delimiter,
        "skipinitialspace": padded,
        "names": range(len(names) + 1),  # one more, to see a row that is too long
        "index_col": False,
        "dtype": {k: "category" for k in kept if names[k] not in plain},
        "keep_default_na": False,
        "na_values": {k: MISSING if name in plain else [""] for k, name in enumerate([*names, ""])},
        "decimal": mark,
        "skip_blank_lines": False,
        "low_memory": False,
        **(_EXACT if len(data) < 2**24 else {}),
    }
    parts = _parse(data, skip + 1, options, sorted({0, *kept}))
    if parts is None:
        return None
    filled = np.concatenate([count for _, count in parts])
    check_rows(len(filled), source)
    joined = in_threads(lambda k: _join([piece[k] for piece, _ in parts]), parts[0][0].columns)
    table = pd.DataFrame(
        dict(zip([names[k] for k in parts[0][0].columns], joined, strict=True)), copy=False
    )
    for name, cells in table.items():
        if isinstance(cells.dtype, pd.CategoricalDtype) and name in cells.cat.categories:
            return None  # the header again
        late_marks = name in plain and not marks and not marks_in(seen[name])
        if late_marks and cells.dtype.kind == "f" and (cells % 1 > 0).any():
            return None  # they could be thousands separators
    table.index = pd.RangeIndex(skip + 2, skip + 2 + len(table))
    if not filled.all():
        table, filled = table[filled > 0], filled[filled > 0]
    notes = layout.count_notes(table.iloc[:, 0], filled[-layout.HEAD_ROWS :], len(names), source)
    table.attrs["marks"] = sorted(marks)
    return table.iloc[: len(table) - notes]


def _is_plain(cells: list[str], mark: str) -> bool:
    """Whether pandas reads these right. `1.234` alone could have a thousands separator."""
    form, numbers = (
        re.compile(rf"-?[0-9]*[{mark}]?[0-9]+([eE][-+]?[0-9]+)?"),
        set(cells) - set(MISSING),
    )
    if not all(map(form.fullmatch, numbers)):
        return False
    return not any(mark in cell for cell in numbers) or bool(marks_in(numbers))


def _line_end(data: bytes, start: int) -> int:
    found = _LINE_END.search(data, start)
    return found.end() if found else len(data)


def _pieces(data: bytes, start: int) -> Iterator[slice]:
    """Runs of whole rows. A line end between quotes ends no row."""
    quoted = data.find(b'"', start) >= 0
    while start < len(data):
        end = _line_end(data, start + _PIECE)
        quotes = data.count(b'"', start, end) if quoted else 0
        while quotes % 2 and end < len(data):
            quotes += data.count(b'"', end, end := _line_end(data, end))
        yield slice(start, start := end)


def _parse(
    data: bytes, skip: int, options: dict[str, Any], kept: list[int]
) -> list[tuple[pd.DataFrame, Ints]] | None:
    """Per piece, the kept columns and each row's number of filled cells."""

    def parse(piece: slice) -> tuple[pd.DataFrame, Any]:
        table = pd.read_csv(io.BytesIO(data[piece]), **options)
        filled = [cells.notna().to_numpy() for _, cells in table.items()]
        if filled[-1].any():
            raise pd.errors.ParserError("a row is too long")
        whole = [k for k in kept if table[k].dtype.kind == "i"]
        return table[kept].astype(dict.fromkeys(whole, np.float64)), np.sum(
            filled, axis=0, dtype=np.int16
        )

    start = 0
    for _ in range(skip):
        start = _line_end(data, start)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return in_threads(parse, _pieces(data, start))
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
        return None


def _join(pieces: list[pd.Series]) -> pd.Series:
    if not isinstance(pieces[0].dtype, pd.CategoricalDtype):
        return pd.concat(pieces, ignore_index=True)
    alike = [piece.cat.rename_categories(piece.cat.categories.astype(object)) for piece in pieces]
    return pd.Series(pd.api.types.union_categoricals(alike))
