"""Finding the table among titles, empty rows and columns, side notes and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Ints, Mask
from allocate.data.checks import check_rows
from allocate.data.columns import column_key
from allocate.data.labels import counted, label_text
from allocate.errors import InputError, warn
from allocate.files.attributes import SharedDict, SharedList
from allocate.files.formats.header_rows import count_tag_rows, describes_columns
from allocate.files.numbers.notation import parse

Row = Sequence[Any]
Choice = Callable[[list[str]], tuple[list[str], list[str]] | None]
"""From a file's headers, the columns to read: those of labels and those of numbers. None is all."""

HEAD_ROWS = 200
"""The header must be among this many first rows."""

_NOTE = re.compile(
    r"[*#†¹²³©]|```|\(?[0-9a-z]\) "
    r"|(sources?|notes?|nb|lähde|huom|källa|quelle|fuente|fonte)\b\s*[:.]",
    re.IGNORECASE,
)
_DIMENSION = re.compile(r"\w+ \((Labels|Codes)\)")  # heads the labels in Eurostat's workbooks
_LEGEND = ("Special value", "Special value:", "Available flags:", "Observation flags:")
_ROWS_SEEN = 30  # under a header, to tell its further lines from data


@dataclass(frozen=True)
class Header:
    names: list[str]  # up to the last column that has one
    depth: int  # the rows that it takes
    core: range  # the columns that surely are the table's; notes may stand beside them


def is_filled(cell: object) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _anchored(row: Row, anchors: Sequence[str]) -> list[int]:
    keys = {column_key(anchor) for anchor in anchors}
    found = {cell for cell in set(row) if column_key(label_text(cell).lstrip("# ")) in keys}
    return [k for k, cell in enumerate(row) if cell in found] if found else []


def has_anchor(row: Row, anchors: Sequence[str]) -> bool:
    return bool(_anchored(row, anchors))


def find_header(rows: Sequence[Row], anchors: Sequence[str]) -> int:
    """The fullest row that holds a known header, or else the first that is as full as most."""
    counts = [sum(map(is_filled, row)) for row in rows[:HEAD_ROWS]]
    usual = Counter(count for count in counts if count).most_common(1) or [(0, 0)]
    named = [k for k in range(len(counts)) if has_anchor(rows[k], anchors)]
    for k, row in enumerate(rows[1:HEAD_ROWS], 1):
        if len(row) and _DIMENSION.fullmatch(str(row[0])) and counts[k] < counts[k - 1]:
            return k
    if named:
        first = named[0]
        return first if counts[first] > 2 else max(named[:3], key=counts.__getitem__)
    full = next((k for k, count in enumerate(counts) if count >= usual[0][0]), 0)
    # A header may lack a name, such as that of a column of row names.
    above = full > 0 and counts[full - 1] >= max(counts[full] - 1, 2)
    return full - 1 if above and any(map(_is_number, rows[full])) else full


def _is_number(cell: object) -> bool:
    return is_filled(cell) and parse(cell).under(".") is not None


def read_header(above: Row, rows: Sequence[Row], anchors: Sequence[str], source: str) -> Header:
    """The header that starts `rows`. `above` is the row before it."""
    width = max(map(len, [above, *rows[:3]]))
    upper, names, *below = (
        [label_text(cell).strip() if is_filled(cell) else "" for cell in row[:width]]
        + [""] * (width - len(row))
        for row in [above, *(rows[:_ROWS_SEEN] or [[]])]
    )
    lower, data = [*below, [""] * width, [""] * width][:2]
    if not any(names):
        raise InputError(f"{source} is empty. Give a file with a header and rows.")
    names[0] = names[0].removeprefix("# ")
    start = next(k for k, name in enumerate(names) if name)
    labels = _anchored(names, anchors) or [start]
    under = [k for k, name in enumerate(lower) if name and name != names[k]]
    depth = 1
    described = count_tag_rows(below)
    if _DIMENSION.fullmatch(names[0]) and sum(map(bool, names)) < sum(map(bool, upper)):
        names = _with_periods(names, upper, anchors)
    elif not described and (
        any(_is_number(data[k]) for k in under)
        and not any(_is_number(lower[k]) for k in under)
        and any(k not in under or lower[k] == "-" for k in labels)
        and all(data[k] for k in labels)
    ):
        names = _join(names, lower)
        depth = 2
        shown = ", ".join(filter(None, names))
        warn(f"{source} has a header of two lines. Its columns are read as: {shown}.")
    elif len(set(filled := list(filter(None, names)))) < len(filled) and any(upper[start + 1 :]):
        names = _join(upper, names, lower_first=True)
    if depth == 1 and (described := described or int(describes_columns(names, below))):
        depth += described
        warn(
            f"{source}: skipping {counted(described, 'row')} of tags or labels under the header, "
            f"starting with '{next(filter(None, lower), '')[:40]}'. Data start below."
        )
    while not names[-1]:
        names.pop()
    gaps = (k for k in range(max(*labels, start + 1), len(names)) if not names[k])
    return Header(names, depth, range(start, next(gaps, len(names))))


def _with_periods(names: list[str], upper: list[str], anchors: Sequence[str]) -> list[str]:
    """Eurostat heads the labels on one line, and the figures above it, each beside its flags."""
    joined = [name or title for name, title in zip(names, upper, strict=True)]
    if not has_anchor(joined, anchors) and has_anchor(upper, anchors):
        joined = [title or name for name, title in zip(names, upper, strict=True)]
    before = ["", *joined[:-1]]
    return [name or (left and f"flag {left}") for name, left in zip(joined, before, strict=True)]


def _join(upper: list[str], lower: list[str], *, lower_first: bool = False) -> list[str]:
    """Under a title that spans columns, `mean` stays `mean`, or is `mean_Price` if there are more.

    Under a title of its own, a second line is a unit, of which only percent matters.
    """
    titles = pd.Series(upper, dtype=object).mask(lambda cells: cells == "").ffill().tolist()
    under_title = Counter(title for title, name in zip(titles, lower, strict=True) if name)
    repeats = Counter(lower)
    names = []
    for k, (title, name) in enumerate(zip(titles, lower, strict=True)):
        spans = under_title[title] > 1
        if not name or not isinstance(title, str):
            names.append(name or upper[k])
        elif repeats[name] > 1 and spans:
            names.append(f"{name}_{title}")
        elif spans or lower_first:
            names.append(name)
        else:
            names.append(f"{title} (%)" if "%" in name else title)
    return names


def trim(
    table: pd.DataFrame, header: Header, inside: Ints, beside: Mask, source: str
) -> pd.DataFrame:
    """The rows of data, under their headers. `table` has columns by position, rows by number.

    `inside` counts each row's filled cells in the core, and `beside` says if it has others.
    """
    check_rows(len(table), source)
    keep = inside > 0
    if len(header.core) < 2:
        keep |= beside
    elif (beside := beside & ~keep).any():
        warn(
            f"{source}: there are only notes beside the table in {counted(beside.sum(), 'row')}, "
            f"first row {table.index[beside.argmax()]}. Such rows are not read as data."
        )
    if (again := _repeats_header(table, header)).any():
        count = int(again.sum())
        warn(f"{source} repeats its header {counted(count, 'time')}. Repeats are not read as data.")
        keep &= ~again
    rows = _kept_rows(keep)
    table = table.iloc[rows]
    inside = inside[rows]
    notes = _count_notes(table[header.core[0]], inside[-HEAD_ROWS:], len(header.core), source)
    return table.iloc[: len(table) - notes]


def _repeats_header(table: pd.DataFrame, header: Header) -> Mask:
    again = np.ones(len(table), dtype=bool)
    for k in table.columns:
        if k < len(header.names) and header.names[k] and again.any():
            again &= (table[k] == header.names[k]).to_numpy(dtype=bool, na_value=False)
    return again


def _kept_rows(keep: Mask) -> slice | Mask:
    """A slice if only last rows go, which spares a copy."""
    count = np.count_nonzero(keep)
    return slice(count) if keep[:count].all() else keep


def name_columns(table: pd.DataFrame, header: Header, source: str) -> pd.DataFrame:
    """Columns by position become columns by name. Those to the right of the last name are notes."""
    names: dict[int, str] = {}
    for k in table.columns:
        if k < len(header.names) and header.names[k]:
            names[k] = header.names[k]
        elif (filled := table[k].notna()).any():
            if k < len(header.names) or (k - 1 in names and filled.mean() > 0.5):
                names[k] = f"column_{k + 1}" if "" in names.values() else ""
            else:
                warn(
                    f"{source}: cells without a header, such as '{table[k].dropna().iloc[0]}' in "
                    f"row {filled.idxmax()}, are read as notes beside the table."
                )
                break
    table = table[list(names)].set_axis(list(names.values()), axis=1)
    table.attrs["positions"] = SharedDict({name: int(k) for k, name in names.items()})
    table.attrs["headers"] = SharedList(filter(None, header.names))
    return table


def _count_notes(firsts: pd.Series, filled: Ints, width: int, source: str) -> int:
    """How many last rows are footnotes. `filled` counts the cells of the last few rows.

    A footnote starts with a mark, or is a lone new text that is prose or follows an empty row.
    """
    notes = 0
    numbers = firsts.index
    for back in range(1, min(len(filled), len(firsts) - 1) + 1):
        cell = firsts.iloc[-back]
        if not isinstance(cell, str):
            break
        marked = _NOTE.match(cell.strip()) is not None and not cell.strip()[1:].isdigit()
        lone = filled[-back] == 1 < width
        if not (lone or (marked and (filled[-back] < width or " " in cell.strip()))):
            break
        if firsts.iloc[:-back].isin([cell]).any():
            break
        apart = numbers[-back] > numbers[-back - 1] + 1
        if marked or apart or len(cell.split()) > 3 or ":" in cell:
            notes = back
    for back in range(notes + 1, min(len(filled), len(firsts) - 1, 30) + 1):
        if filled[-back] == 1 < width and str(firsts.iloc[-back]).strip() in _LEGEND:
            notes = back
    if notes:
        warn(
            f"{source}: the table ends before '{firsts.iloc[-notes][:40]}' in row "
            f"{numbers[-notes]}. The rest, {counted(notes, 'row')}, is read as footnotes."
        )
    return notes
