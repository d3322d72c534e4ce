"""Noticing the codes that surveys put in place of a missing answer."""

import re
from collections.abc import Sequence

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import counted, label_text, name_some
from allocate.errors import warn

_HIGH = [10**digits - last for digits in range(2, 11) for last in (1, 2, 3, 4)]
_HIGH += [(10**digits - 1) // 9 * figure for digits in range(2, 11) for figure in (7, 8)]
# The US Census Bureau's, such as -666666666, are codes whatever the other values are.
_SURE = [-111_111_111 * figure for figure in range(2, 10)]
_LOW = [*(-code for code in (1, 2, 3, 7, 8, 9, *_HIGH)), *_SURE]
_NO_ANSWER = re.compile(
    r"[#<(\[]*(n/a|n\.a\.|missing|null!?|no answer|not stated|refused|do ?n.?t know)[#>)\]]*"
    r"|\.[a-z]|[-:?*]+",
    re.IGNORECASE,
)


def warn_of_missing_codes(values: Floats, where: str) -> None:
    """Warn of values such as -9 or 999 that lie well apart from all others."""
    least = np.fmin.reduce(values, initial=np.inf)
    most = np.fmax.reduce(values, initial=-np.inf)
    found = _apart(-values, [-code for code in _LOW], negative=True) if least in _LOW else []
    found += _apart(values, _HIGH, negative=False) if most in _HIGH else []
    if least in _SURE and least not in found:
        found.append(least)
    if found:
        count = np.isin(values, found).sum()
        listed = " and ".join(f"{v:.0f}" for v in found)
        warn(
            f"{where}: {listed}, in {counted(count, 'row')}, may be a code for a missing answer, "
            f"but is read as a value. If it is a code, declare it with "
            f"`missing='{found[0]:.0f}'`."
        )


def warn_of_coded_levels(levels: Sequence[object], where: str) -> None:
    """Warn of levels of a category that look like no answer, and are about to count as "no"."""
    texts = [label_text(level).strip() for level in levels]
    found = [text for text in texts if _NO_ANSWER.fullmatch(text)]
    whole = {int(text): text for text in texts if re.fullmatch("-?[0-9]{1,12}", text)}
    ordinary = [value for value in whole if value not in _HIGH and value not in _LOW] or [1]
    for value, text in whole.items():
        is_low = value in _LOW and min(ordinary) >= 0 and (value < -1 or 0 not in whole)
        if is_low or (value in _HIGH and value > 2 * max(ordinary)):
            found.append(text)
    if found:
        warn(
            f"{where}: {name_some(found)} may be a code for a missing answer, but counts as an "
            f"answer other than the one asked for. If it is a code, declare it with "
            f"`missing='{found[0]}'`."
        )


def _apart(values: Floats, codes: list[int], *, negative: bool) -> list[float]:
    """The codes above all other values, if a gap sets them off. Negative ones come mirrored."""
    coded = np.isin(values, codes)
    rest = values[~coded & ~np.isnan(values)]
    if len(rest) < 2 or rest.min() == rest.max():
        return []
    top = rest.max()
    span = np.ptp(rest)
    found, counts = np.unique(values[coded & (values > top)], return_counts=True)
    if not len(found):
        return []
    gap = found[0] - top
    if negative:
        # The only negative values stand out, unless they continue a short scale such as -2 to 2.
        apart = gap > 2 * top if top > 0 else gap > 1 or span > 20 or found[-1] - len(found) > 3
    else:
        apart = gap > max(span, top) or (counts.max() > 2 and gap > max(span / 4, 5))
    return [-code if negative else code for code in found] if apart else []
