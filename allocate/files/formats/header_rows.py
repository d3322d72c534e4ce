"""Rows under a header that describe the columns: tags, questions and variable labels."""

import re
from collections.abc import Sequence

from allocate.data.columns import column_key
from allocate.files.numbers.notation import MISSING, parse

_HXL_TAG = re.compile(r"#[a-zA-Z]\w*( *\+\w+)*")
_WORD = re.compile(r"[^\W\d_]{3}")
_NO_ANSWER = re.compile(
    r"(do ?n.?t know|refused?|unknown|missing|none|not \w+|no \w+|suppressed|confidential)",
    re.IGNORECASE,
)


def count_tag_rows(rows: Sequence[Sequence[str]]) -> int:
    """How many first rows end with Qualtrics's import ids, or with the hashtags of HXL."""
    for count, row in enumerate(rows[:2], 1):
        if _is_tags(row) and not any(map(_is_tags, rows[count : count + 1])):
            return count if count == 1 or row[0].startswith("{") else 0
    return 0


def _is_tags(row: Sequence[str]) -> bool:
    cells = list(filter(None, row))
    if cells and all(cell.startswith('{"ImportId"') for cell in cells):
        return True
    return 2 * len(cells) >= max(len(row), 2) and all(map(_HXL_TAG.fullmatch, cells))


def describes_columns(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has words of its own above every column of numbers.

    One such column could hold a stray word, so then some cell must also echo its header.
    """
    if len(rows) < 3 or list(rows[0]) == list(names):
        return False
    if any(cell and parse(cell).under(".") is not None for cell in rows[0]):
        return False
    above_numbers = []
    echoes = False
    for name, (first, *below) in zip(names, zip(*rows, strict=True), strict=False):
        if first and first in below:
            return False
        echoes |= len(name) > 2 and column_key(name) in column_key(first)
        known = [cell for cell in below if cell not in MISSING]
        if name and known and all(parse(cell).under(".") is not None for cell in known):
            above_numbers.append(first)
    if not all(_WORD.search(cell) and not _NO_ANSWER.fullmatch(cell) for cell in above_numbers):
        return False
    asks = any(cell.endswith("?") for cell in above_numbers)
    return len(set(above_numbers)) >= (1 if echoes or asks else 2)
