"""Reading a column of numbers: its decimal mark, its values, and its codes for no value."""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from allocate.arrays import Floats, Mask, in_threads
from allocate.data.columns import refuse_rows, some_cells, source_of
from allocate.data.labels import counted, name_some
from allocate.errors import warn
from allocate.files.numbers.notation import MISSING, Fault, Numeral, Percent, marks_in, parse

OWN_COLUMN = "inclusion_probability"
"""A drawn sample has this column, and its decimal mark holds for the whole file."""

_SLICE = 2**17
AMBIGUOUS = r"^[^0-9.,]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9.,]*$"
# Eurostat's, as in "12.3 p" for provisional, or ": c" for confidential.
_FLAGGED = r"^\s*(:|-?[0-9][0-9., ]*?) +([bcdefnprsuz]{1,3})\s*$"


def text_of(cells: pd.Series) -> Any:
    """The cells that are not numbers already, as an Arrow column of text."""
    if isinstance(cells.dtype, pd.StringDtype) or cells.dtype.kind == "U":
        text = pa.array(cells.array)
    elif isinstance(cells.dtype, pd.CategoricalDtype):
        codes = cells.cat.codes.to_numpy()
        text = text_of(cells.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    else:
        listed = cells.to_numpy(dtype=object, na_value=None)
        text = pa.array([None if _is_typed(c) else str(c) for c in listed], pa.large_string())
    text = text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])
    return text if pa.types.is_string(text.type) else text.cast(pa.large_string())


def _is_typed(cell: object) -> bool:
    return cell is None or isinstance(cell, int | float | Decimal | np.number | np.bool_)


def matches(text: Any, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))


def release_text() -> None:
    """Give back the memory of columns that have become numbers, which Arrow would keep."""
    pa.default_memory_pool().release_unused()


def _slices(text: Any) -> list[Any]:
    return [chunk[k : k + _SLICE] for chunk in text.chunks for k in range(0, len(chunk), _SLICE)]


def _holds(text: Any, mark: str) -> bool:
    """Whether any cell has the character, by a search of the bytes that the cells span."""
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int32 if pa.types.is_string(text.type) else np.int64)
    start = ends[text.offset]
    end = ends[text.offset + len(text)]
    return bool(end > start) and mark.encode() in data[start:end].to_pybytes()


def _convert(text: Any, mark: str, absent: list[str]) -> Floats:
    """The values under a decimal mark, with infinity for a cell that is not such a number."""
    if mark == "." or not _holds(text, "."):
        bare = text if mark == "." else pc.replace_substring(text, ",", ".")
        with suppress(pa.ArrowInvalid):
            return np.asarray(bare.cast(pa.float64()))
        with suppress(pa.ArrowInvalid):
            known = pc.if_else(pc.is_in(text, pa.array(absent, text.type)), None, bare)
            return np.asarray(known.cast(pa.float64()))
    coded = text.dictionary_encode()
    cells = coded.dictionary.to_pylist()
    numerals = [parse("" if cell.strip() in absent else cell) for cell in cells]
    values = [numeral.point if mark == "." else numeral.comma for numeral in numerals]
    known = np.array([*(math.inf if value is None else value for value in values), math.nan])
    return np.asarray(known[np.asarray(coded.indices.fill_null(-1))])


class NumberReader:
    """Converts the columns of one table, settling `1,234` by the column and then by the file."""

    def __init__(
        self, table: pd.DataFrame, decimal: str | None, counts: Iterable[str] = ()
    ) -> None:
        self._table = table
        self._decimal = decimal
        self._counts = set(counts)
        self._absent = [*MISSING, *table.attrs.get("missing", ())]
        self._head = table.iloc[:500].astype(object)  # as they are before any is converted

    def is_numeric(self, header: str, *, flags: bool = True) -> bool:
        """Whether most cells are numbers. The others are then faults, not categories.

        With `flags`, a number may be followed by a flag, provided that some cell has none.
        """
        cells = self._table[header]
        if pd.api.types.is_numeric_dtype(cells):
            return True
        known = [
            cell
            for cell in some_cells(cells, 300)
            if not isinstance(cell, Fault) and str(cell).strip() not in self._absent
        ]
        is_word = {text: parse(text).under(".") is None for text in set(map(str, known))}
        words = [cell for cell in known if is_word[str(cell)] and not _is_typed(cell)]
        if flags and len(words) < len(known):
            words = [cell for cell in words if not re.match(_FLAGGED, str(cell))]
        return 2 * len(words) < len(known) or not known

    def percent_cells(self, header: str) -> Mask:
        """The cells that are written or shown with a percent sign."""
        cells = self._table[header]
        if pd.api.types.is_numeric_dtype(cells):
            return np.full(
                len(cells), self._table.attrs.get("formats", {}).get(header, "")[-1:] == "%"
            )
        shown = np.array([isinstance(cell, Percent) for cell in cells], dtype=bool)
        return np.asarray(shown | matches(text_of(cells), "[%％]"))

    def column(self, header: str, *, flags: bool = True) -> pd.Series:
        """The column as numbers, without the codes that the user or the file declares missing."""
        table = self._table
        values = self._table[header]
        if not pd.api.types.is_numeric_dtype(values):
            text = text_of(values)
            if flags and any(_holds(part, " ") for part in _slices(text)):
                text = self._without_flags(header, text)
            mark, sure = self.mark(header, text)
            if not sure:
                self._doubt(header, text, mark)
            elif self._decimal not in (None, mark):
                self._warn_of_other_mark(header, text, mark)
            numbers = self.values(header, text, mark or ".")
            if (wrong := np.isinf(numbers)).any():
                numbers[wrong] = self._refuse(header, wrong, mark or ".")
            if "sheet" in table.attrs:
                self._warn_of_gaps(header, np.isnan(numbers))
            values = pd.Series(numbers, table.index, name=header, copy=False)
        codes = (parse(code).under(self._decimal or ".") for code in table.attrs.get("missing", ()))
        spans = [(code, code) for code in codes if code is not None]
        for low, high in [*spans, *table.attrs.get("declared", {}).get(header, ())]:
            if (
                not isinstance(low, str)
                and (coded := values.between(low, high).fillna(False)).any()
            ):
                values = values.mask(coded)
        return values

    def _without_flags(self, header: str, text: Any) -> Any:
        flagged = matches(text, _FLAGGED)
        if not flagged.any():
            return text
        flagged &= ~np.asarray(pc.is_in(text, pa.array(self._absent, text.type)))
        letters = pc.replace_substring_regex(text.filter(flagged), _FLAGGED, r"\2").unique()
        if flagged.any():
            first = int(flagged.argmax())
            warn(
                f"{source_of(self._table)}, column '{header}' has flags in "
                f"{counted(flagged.sum(), 'row')}: {name_some(letters.to_pylist())}, first "
                f"'{text[first]}' in row {self._table.index[first]}. The numbers are read without "
                "them. Check what the flags say of their quality."
            )
        return pc.if_else(flagged, pc.replace_substring_regex(text, _FLAGGED, r"\1"), text)

    def values(self, header: str, text: Any, mark: str) -> Floats:
        release_text()
        numbers = np.empty(len(text))
        parts = _slices(text)
        starts = np.cumsum([0, *map(len, parts)])

        def convert(k: int) -> None:
            numbers[starts[k] : starts[k + 1]] = _convert(parts[k], mark, self._absent)

        in_threads(convert, range(len(parts)))
        cells = self._table[header]
        if cells.dtype == object or isinstance(cells.dtype, pd.CategoricalDtype):
            typed = np.asarray(text.is_null()) & cells.notna().to_numpy()
            numbers[typed] = cells[typed].to_numpy(dtype=object).astype(np.float64)
        return numbers

    def _place(self, header: str, rows: Mask) -> str:
        """Where a workbook has the first of these cells."""
        if "sheet" not in self._table.attrs:
            return ""
        from xlsxwriter.utility import xl_col_to_name

        letters = xl_col_to_name(self._table.attrs["positions"].get(header, 0))
        return f" in cell {letters}{self._table.index[rows.argmax()]}"

    def _refuse(self, header: str, wrong: Mask, mark: str) -> list[float]:
        """Name a cell that is no number. True infinities come back, for the caller to judge."""
        cells = self._table[header][wrong].tolist()
        parsed = {cell: parse(cell) for cell in cells}
        values = [parsed[cell].point if mark == "." else parsed[cell].comma for cell in cells]
        wrong = wrong.copy()
        wrong[wrong] = [value is None for value in values]
        if wrong.any():
            cell = cells[values.index(None)]
            fault = "is not a number"
            remedy = "Correct it or leave it empty. If it stands for no value, use `missing=`."
            if isinstance(cell, Fault) and cell.startswith("="):
                fault = "is a formula without a saved value"
                remedy = "Open the workbook in a spreadsheet program, and save it."
            elif isinstance(cell, Fault):
                fault = "is a spreadsheet's error"
            elif parsed[cell].mark:
                fault = "has another decimal mark than the cells before it"
                remedy = "Use one throughout."
            refuse_rows(self._table, header, wrong, fault + self._place(header, wrong), remedy)
        return [value for value in values if value is not None]

    def _warn_of_gaps(self, header: str, gaps: Mask) -> None:
        declared = self._table.attrs.get("missing", ())
        cells = self._table[header][gaps]
        gaps[gaps] = [isinstance(cell, Fault) and cell not in declared for cell in cells]
        if gaps.any():
            warn(
                f"{source_of(self._table)}, column '{header}' has {counted(gaps.sum(), 'error')}, "
                f"first '{self._table[header][gaps].iloc[0]}'{self._place(header, gaps)}. An error "
                "is read as empty."
            )

    def mark(self, header: str, text: Any) -> tuple[str | None, bool]:
        """The column's decimal mark, if any is likely, and whether it is certain enough."""
        marked = [part for part in _slices(text) if _holds(part, ".") or _holds(part, ",")]
        for part in marked:
            for cells in (part[:100], part):
                telling = matches(cells, "[.,]") & ~matches(cells, AMBIGUOUS)
                proofs = (parse(cell.as_py()).mark for cell in cells.filter(telling).unique())
                if proven := next(filter(None, proofs), None):
                    return proven, True
        distinct = text.unique().drop_null().to_pylist() if marked else []
        numerals = list(map(parse, distinct))
        if not any(numeral.ambiguous for numeral in numerals):
            return ".", True
        return self._settle(header, numerals)

    def _warn_of_other_mark(self, header: str, text: Any, mark: str | None) -> None:
        """A drawn sample has its own mark, whatever is declared for the frame beside it."""
        telling = matches(text, "[.,]") & ~matches(text, AMBIGUOUS)
        if self.file_mark == self._decimal and telling.any():
            warn(
                f"{source_of(self._table)}, column '{header}': '{text[int(telling.argmax())]}' has "
                f"'{mark}' as its decimal mark, so `decimal=` is not applied to this column."
            )

    def _doubt(self, header: str, text: Any, mark: str | None) -> None:
        unsure = matches(text, AMBIGUOUS)
        if mark is None:
            fault = "could have a decimal mark or a thousands separator"
            remedy = "Say which is the decimal mark: `decimal='.'` or `decimal=','`"
            refuse_rows(self._table, header, unsure, fault, remedy)
        warn(
            f"{source_of(self._table)}, column '{header}': '{text[int(unsure.argmax())]}' is read "
            "with a point as the decimal mark. If it is a comma, use `decimal=','`"
        )

    @cached_property
    def _proofs(self) -> dict[str, set[str]]:
        attrs = self._table.attrs
        proofs = {name: set(marks) for name, marks in attrs.get("marks", {}).items()}
        for header, cells in self._head.items():
            if header not in attrs.get("labels", ()):
                proofs[header] = marks_in({cell for cell in cells if isinstance(cell, str)})
        return proofs

    def has_decimal_commas(self, header: str, named: Collection[str]) -> bool:
        """Whether more than this column shows it. `named` are known to hold numbers."""
        delimiter = self._table.attrs.get("delimiter")
        if self.file_mark != "," or delimiter is None:
            return False
        if self._decimal == "," or delimiter == ";":
            return True
        witnesses = named if delimiter == "," else self._proofs
        return any("," in self._proofs.get(name, ()) for name in witnesses if name != header)

    @cached_property
    def file_mark(self) -> str | None:
        """The decimal mark of the file: as declared, or as its columns prove."""
        attrs = self._table.attrs
        if declared := attrs.get("mark") or min(self._proofs.get(OWN_COLUMN) or [""]):
            return str(declared)
        marks = set[str]().union(*self._proofs.values())
        if len(marks) > 1 and attrs.get("delimiter") in (",", ";"):
            # Between semicolons, points are those of codes. Between commas, commas are in lists.
            marks = {"." if attrs["delimiter"] == "," else ","}
        return self._decimal or (marks.pop() if len(marks) == 1 else None)

    def _settle(self, header: str, numerals: list[Numeral]) -> tuple[str | None, bool]:
        """The decimal mark of a column in which no cell proves one."""
        unsure = [numeral.digits for numeral in numerals if numeral.ambiguous]
        seen = unsure[0][-4]
        other = ".,"[seen == "."]
        whole = [numeral.digits for numeral in numerals if numeral.digits.isdigit()]
        if header in self._counts:
            zeros = not whole and all(digits.endswith("000") for digits in unsure)
            return seen if zeros and self.file_mark == seen else other, True
        if self._decimal or "mark" in self._table.attrs or self._proofs.get(OWN_COLUMN):
            return self.file_mark, True
        # Fixed decimals leave no whole numbers, and trimmed ones end in no zero.
        if whole and max(map(len, whole)) <= 3 and sum(d.endswith("0") for d in unsure) > 1:
            return other, True
        if found := self.file_mark or self._mark_of_counts():
            return found, True
        delimiter = self._table.attrs.get("delimiter")
        if any(len(digits) > 3 for digits in whole) or (seen, delimiter) == (".", ","):
            return seen, True
        return None if delimiter == ";" or (seen == "," and delimiter != ",") else ".", False

    def _mark_of_counts(self) -> str | None:
        """A separator in a count is not the decimal mark."""
        cells = (cell for header in sorted(self._counts) for cell in self._head[header])
        return next((".,"[n.digits[-4] == "."] for n in map(parse, cells) if n.ambiguous), None)
