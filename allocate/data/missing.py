"""Noticing the codes that surveys put in place of a missing answer."""

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import counted
from allocate.errors import warn

_HIGH = [10**digits - last for digits in range(2, 11) for last in (1, 2, 3, 4)]
_HIGH += [(10**digits - 1) // 9 * figure for digits in range(2, 11) for figure in (7, 8)]
_LOW = [-code for code in (1, 2, 3, 7, 8, 9, *_HIGH)]


def warn_of_missing_codes(values: Floats, where: str) -> None:
    """Warn of values such as -9 or 999 that lie well apart from all others."""
    least = np.fmin.reduce(values, initial=np.inf)
    most = np.fmax.reduce(values, initial=-np.inf)
    found = _apart(-values, [-code for code in _LOW], negative=True) if least in _LOW else []
    found += _apart(values, _HIGH, negative=False) if most in _HIGH else []
    if found:
        count = np.isin(values, found).sum()
        listed = " and ".join(f"{v:.0f}" for v in found)
        warn(
            f"{where}: {listed}, in {counted(count, 'row')}, may be a code for a missing answer, "
            f"but is read as a value. If it is a code, declare it with "
            f"`missing='{found[0]:.0f}'`."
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
