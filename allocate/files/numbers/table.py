"""The columns of a frame or a sample: numbers where they are needed, and else as written."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from allocate.data.columns import Names, as_names, column_key, find_column, source_of
from allocate.errors import InputError, warn
from allocate.files.attributes import SharedList
from allocate.files.numbers.column import AMBIGUOUS, NumberReader, matches, text_of
from allocate.files.numbers.notation import TEXT, Fault
from allocate.files.source import Reading
from allocate.files.tables import as_categories, unshield
from allocate.files.writing.text import is_float

# Digits that would not survive as a number: 007, +358401234567, 12E3, or more than a sheet holds.
_CODE = r"^\s*(0[0-9][0-9.,]*|\+[0-9 ]{7,}|[0-9]+E[0-9]+|-?[0-9]{16,}|(?i:true|false))\s*$"
# Several answers to one question: 1,2,3 or 01,02.
_ANSWERS = r"^\s*([0-9]{1,2}(,[0-9]{1,2}){2,}|0[0-9]+,[0-9]+)\s*$"
_MOST_BLOCKS = 80  # pandas warns of a table that is held in over 100 pieces
_PLAIN = r"^(0|-?(0\.[0-9]+|[1-9][0-9]{0,14}(\.[0-9]+)?)|-?[0-9](\.[0-9]+)?e[-+][0-9]{2})$"


def type_columns(
    table: pd.DataFrame,
    reading: Reading,
    *,
    labels: Sequence[str],
    numeric: Names | None,
    categorical: Names = (),
    counts: Sequence[str] = (),
) -> pd.DataFrame:
    """The table with the columns in `numeric` as numbers; with None, all that hold numbers.

    The others keep their cells, except that a decimal comma becomes a point. A sample is written
    with points, and beside those the 25.715 of a German file would mean another number.
    """
    where = source_of(table)
    reader = NumberReader(table, reading.decimal, counts)
    forced = {column_key(name) for name in as_names(categorical)}
    wanted = {column_key(name) for name in as_names(numeric)}
    known = [
        h for h in table.columns if h in counts or column_key(str(h).partition("=")[0]) in wanted
    ]
    repeated = table.columns.duplicated(keep=False)
    columns = {}
    numbers = list(table.attrs.get("numbers", ()))
    settled = True
    for k, header in enumerate(table.columns):
        cells = columns[k] = table.iloc[:, k]
        if header in labels:
            continue
        if column_key(header) in forced or header in known:
            find_column(table.columns, header, where)  # refuses one that is there twice
            is_text = column_key(header) in forced or not reader.is_numeric(header)
            columns[k] = as_categories(cells) if is_text else reader.column(header)
        elif not repeated[k]:
            column = _Unnamed(table, header, reader)
            values = column.as_numbers() if numeric is None else None
            if values is None:
                values, sure = column.as_written(known)
                settled &= sure
                if "delimiter" in table.attrs and _is_plain(values):
                    numbers.append(header)
            columns[k] = values
    result = pd.DataFrame(columns, copy=False)
    if len(columns) > _MOST_BLOCKS:
        result = result.copy()  # which joins them
    result.columns = table.columns
    result.attrs = dict(table.attrs)
    result.attrs["numbers"] = SharedList(dict.fromkeys(numbers))
    if settled and "source" in table.attrs:
        result.attrs["mark"] = "."
    return result


class _Unnamed:
    """A column that nobody has named, so that nothing in it may refuse the file."""

    def __init__(self, table: pd.DataFrame, header: str, reader: NumberReader) -> None:
        self._table = table
        self._header = header
        self._reader = reader
        self._cells = cells = table[header]
        self._typed = cells.dtype.kind in "biufmM"
        self._text = None if self._typed else text_of(cells)
        self._numeric = not self._typed and reader.is_numeric(header, flags=False)

    def as_numbers(self) -> pd.Series | None:
        """The column as numbers, unless that would lose something."""
        if self._cells.dtype.kind in "iuf":
            return self._reader.column(self._header)
        kind = pd.api.types.infer_dtype(self._cells)
        if not self._numeric or kind == "boolean" or matches(self._text, _CODE).any():
            return None
        if kind == "decimal" and not all(map(is_float, self._cells.dropna())):
            return None
        with suppress(InputError):
            values = self._reader.column(self._header, flags=False)
            known = values.notna()
            # Codes such as 1.1 and 1.10 must stay two.
            parted = values % 1 > 0
            if kind == "string" and values[parted].nunique() < self._cells[parted].nunique():
                return None
            if ((values == values.round()) | ~known).all():
                fits = not (values.abs() >= 2**53).any()
                if kind == "integer" and not fits:
                    return None
                return values.astype("int64" if known.all() else "Int64") if fits else values
            return values
        return None

    def as_written(self, named: Sequence[str]) -> tuple[pd.Series, bool]:
        """The cells, and whether it is certain that their decimal mark is now a point."""
        table = self._table
        cells = self._cells
        text = self._text
        if text is None:
            return cells, True
        where = f"{source_of(table)}, column '{self._header}'"
        if "sheet" in table.attrs:
            lost = (r for r, c in cells.items() if isinstance(c, Fault) and c.startswith("="))
            if (row := next(lost, None)) is not None:
                warn(
                    f"{where}, row {row}: a formula has no saved value, and stays text. To get "
                    "its value, open the workbook in a spreadsheet program and save it."
                )
        mark = self._reader.mark(self._header, text)[0] if self._numeric else "."
        if mark is None:
            example = text[int(matches(text, AMBIGUOUS).argmax())]
            warn(
                f"{where}: '{example}' could have a decimal mark or a thousands separator. It is "
                "kept as written, and in a sample a point is the decimal mark. To settle it, use "
                "`decimal='.'` or `decimal=','`"
            )
        if mark == "," and self._must_change(text, named):
            changed = np.isfinite(self._reader.values(self._header, text, mark))
            changed &= matches(text, "[.,]")
            bare = pc.replace_substring_regex(text, "[.'’\u00a0\u202f\u2009]|\\b ([0-9])", r"\1")
            pointed = TEXT.__from_arrow__(pc.replace_substring(bare, ",", "."))
            return _replace(cells, changed, pointed[changed]), True
        if "delimiter" in table.attrs and (shielded := matches(text, "^['=]")).any():
            cells = _replace(cells, shielded, list(map(unshield, cells[shielded])))
        return cells, mark is not None

    def _must_change(self, text: Any, named: Sequence[str]) -> bool:
        """Whether the cells are numbers that would be misread beside decimal points."""
        if matches(text, _ANSWERS).any():
            return False
        if matches(text, AMBIGUOUS).any():
            return True
        if not self._reader.has_decimal_commas(self._header, named):
            return False
        # As numbers, the answers 2,1 and 2,10 would be one.
        pairs = text.filter(matches(text, ",")).unique()
        trimmed = pc.utf8_rtrim(pairs, "0").unique()
        are_short = matches(pairs, "^[0-9]{1,2},[0-9]{1,2}$").all()
        are_answers = are_short and len(trimmed) < len(pairs)
        return len(pairs) > 0 and not are_answers


def _replace(cells: pd.Series, rows: np.ndarray, values: Any) -> pd.Series:
    cells = cells.copy() if cells.dtype == TEXT else cells.astype(object)
    cells[rows] = np.asarray(values, dtype=object)
    return cells


def _is_plain(cells: pd.Series) -> bool:
    """Whether the text is numbers that a typed format can hold and show as they are written."""
    if cells.dtype != TEXT:
        return False
    text = text_of(cells).drop_null()
    text = text.filter(~np.asarray(pc.is_in(text, text_of(pd.Series(["NA", "NaN"])).chunk(0))))
    if not all(matches(part, _PLAIN).all() for part in (text[:100], text)):
        return False
    if matches(text, r"[1-9](\.?[0-9]){17}").any():  # more digits than a number has
        return False
    padded = matches(text, r"\.[0-9]*0$").any()
    return not padded or len(text.unique()) == len(text.cast("float64").unique())
