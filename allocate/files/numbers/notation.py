"""Reading one number as people write it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

TEXT = pd.StringDtype("pyarrow", np.nan)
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
    ":",
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word.replace("∞", "inf"))
    for sign in ("", "+", "-")
    for word in ("nan", "inf", "infinity", "∞")
}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₽₩]|EUR|USD|GBP|CHF|SEK|NOK|DKK|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?{_CURRENCY}? ?(?P<inner>[-+])?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]{1,9})?"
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


class Percent(float):
    """A number that a sheet shows as a percentage."""


class Fault(str):
    """What a sheet has in place of a value: an error, or a formula that was never computed."""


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
    if text in MISSING or word in _WORDS:
        value = _WORDS.get(word, math.nan)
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
    """The decimal marks that a column of numbers proves. Other text, or codes, prove none."""
    numerals = [parse(cell) for cell in cells if isinstance(cell, str)]
    if any(n.under(".") is None or re.match("0[0-9]", n.digits) for n in numerals):
        return set()
    return {numeral.mark for numeral in numerals if numeral.mark}
