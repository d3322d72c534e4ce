"""Reading numbers as people write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property

import numpy as np
import pandas as pd

from allocate.data.columns import refuse_rows, source_of
from allocate.errors import warn

MISSING = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NULL",
    "null",
    "None",
    "#N/A",
    ".",
    "..",
    "...",
)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₽₩]|EUR|USD|GBP|CHF|SEK|NOK|DKK|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?{_CURRENCY}? ?(?P<inner>[-+])?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    rf" ?(?:(?P<percent>%)|{_CURRENCY})?(?(open)\))"
)
_PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '") | {
    k: k - 0xFEE0 for k in range(0xFF01, 0xFF20)
}
_STYLES = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])(?:[0-9]{{3}}\1)*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Numeral:
    """A cell's value with a decimal point and with a decimal comma; None where it is not one."""

    point: float | None
    comma: float | None
    digits: str = ""
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return None if (self.point is None) == (self.comma is None) else ".,"[self.point is None]

    @property
    def ambiguous(self) -> bool:
        return self.mark is None and self.digits != "" and self.point != self.comma

    def under(self, mark: str) -> float | None:
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return second if first is None else first


def parse(cell: object) -> Numeral:
    if isinstance(cell, int | float | Decimal | np.number | np.bool_):
        return Numeral(float(cell), float(cell))
    text = str(cell).translate(_PLAIN).strip().lstrip("'")
    word = text.lower()
    if (
        text in MISSING
        or word.lstrip("+-") in ("inf", "infinity", "∞")
        or word in ("true", "false")
    ):
        value = math.nan if text in MISSING else {"true": 1.0, "false": 0.0}.get(word, math.inf)
        return Numeral(value, value)
    found = _DRESSED.fullmatch(text)
    if found is None or not any(map(str.isdigit, digits := found["digits"])):
        return Numeral(None, None)
    sign = "-" if found["open"] or "-" in (found["sign"], found["inner"]) else ""
    power = int((found["power"] or "e0")[1:]) - (2 if found["percent"] else 0)
    values: list[float | None] = [None, None]
    for k, (mark, style) in enumerate(_STYLES.items()):
        grouped = style.fullmatch(digits)
        if grouped and digits.count(mark) < 2 and not (found["power"] and grouped[1]):
            bare = re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
            values[k] = float(f"{sign}{bare}e{power}")
    return Numeral(values[0], values[1], digits, bool(found["percent"]))


def marks_in(cells: Iterable[object]) -> set[str]:
    """The decimal marks that a column of numbers proves. A column with other text proves none."""
    numerals = [parse(cell) for cell in cells if isinstance(cell, str)]
    if any(numeral.under(".") is None for numeral in numerals):
        return set()
    return {numeral.mark for numeral in numerals if numeral.mark}


class NumberReader:
    """Converts the columns of one table, settling `1,234` by the column and then by the file."""

    def __init__(
        self, table: pd.DataFrame, decimal: str | None, counts: Iterable[str] = ()
    ) -> None:
        self._table, self._decimal, self._counts = table, decimal, set(counts)
        self._cells = cache(self._parse)

    def _parse(self, header: str) -> tuple[np.ndarray, list[Numeral]]:
        codes, cells = pd.factorize(self._table[header])
        return codes, [parse(cell) for cell in cells]

    def is_numeric(self, header: str) -> bool:
        """Whether most cells are numbers. The others are then faults, not categories."""
        if pd.api.types.is_numeric_dtype(self._table[header]):
            return True
        cells = [parse(cell).under(".") for cell in self._table[header].dropna().iloc[:2000]]
        return (
            2 * cells.count(None) < sum(v is None or not math.isnan(v) for v in cells) or not cells
        )

    def has_percent_signs(self, header: str) -> bool:
        if pd.api.types.is_numeric_dtype(self._table[header]):
            return False
        return any(numeral.percent for numeral in self._cells(header)[1])

    @cached_property
    def file_mark(self) -> str | None:
        head = self._table.iloc[:500]
        marks = set(self._table.attrs.get("marks", ()))
        for k, header in enumerate(head.columns):
            if header != self._table.attrs.get("area"):
                marks |= marks_in(head.iloc[:, k].dropna().unique())
        return marks.pop() if len(marks) == 1 else None

    def column(self, header: str) -> pd.Series:
        table = self._table
        if pd.api.types.is_numeric_dtype(table[header]):
            return table[header]
        codes, numerals = self._cells(header)

        def refuse(wrong: list[bool], fault: str, remedy: str) -> None:
            refuse_rows(table, header, np.array([*wrong, False])[codes], fault, remedy)

        refuse(
            [n.under(".") is None for n in numerals],
            "is not a number",
            "Correct it or leave it empty.",
        )
        marks = [numeral.mark for numeral in numerals if numeral.mark]
        mark: str | None = max(".,", key=marks.count)
        fault = "has another decimal mark than the rest of the column"
        refuse([n.mark not in (None, mark) for n in numerals], fault, "Use one throughout.")
        if not marks and any(numeral.ambiguous for numeral in numerals):
            mark = self._settle(header, numerals)
        if mark is None:
            fault = "could have a decimal mark or a thousands separator"
            remedy = "Say which is the decimal mark: `decimal='.'` or `decimal=','`"
            refuse([numeral.ambiguous for numeral in numerals], fault, remedy)
        values = np.array([*(numeral.under(mark or ".") for numeral in numerals), math.nan])
        return pd.Series(values[codes], table.index, name=header)

    def _settle(self, header: str, numerals: list[Numeral]) -> str | None:
        """The decimal mark of a column in which no cell proves one."""
        unsure = [numeral.digits for numeral in numerals if numeral.ambiguous]
        seen = unsure[0][-4]
        other = ".,"[seen == "."]
        whole = [numeral.digits for numeral in numerals if numeral.digits.isdigit()]
        if header in self._counts:
            zeros = not whole and all(digits.endswith("000") for digits in unsure)
            return seen if zeros and (self._decimal or self.file_mark) == seen else other
        if self._decimal:
            return self._decimal
        # Fixed decimals leave no whole numbers, and trimmed ones end in no zero.
        if whole and max(map(len, whole)) <= 3 and sum(d.endswith("0") for d in unsure) > 1:
            return other
        if found := self.file_mark or self._mark_of_counts():
            return found
        delimiter = self._table.attrs.get("delimiter")
        if any(len(digits) > 3 for digits in whole) or (seen, delimiter) == (".", ","):
            return seen
        if delimiter == ";" or (seen == "," and delimiter != ","):
            return None
        warn(
            f"{source_of(self._table)}, column '{header}': '{unsure[0]}' is read with a point as "
            "the decimal mark. If it is a comma, use `decimal=','`"
        )
        return "."

    def _mark_of_counts(self) -> str | None:
        """A separator in a count is not the decimal mark."""
        for header in sorted(self._counts):
            for numeral in self._cells(header)[1]:
                if numeral.ambiguous:
                    return ".,"[numeral.digits[-4] == "."]
        return None
