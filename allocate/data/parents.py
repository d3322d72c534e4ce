"""Recognising regions that are listed beside their own parts, as in a pivot table."""

import re
from collections import defaultdict

import numpy as np

from allocate.arrays import Floats, Mask
from allocate.data.labels import counted, label_key, name_some
from allocate.errors import warn

# Among round sizes, which are fewer than this many of their common divisor, sums agree by chance.
_ROUND = 200
_NUTS = re.compile("[a-z]{2}[0-9a-z]{0,3}")

Families = dict[int, list[int]]
"""The rows of each parent's parts, by the parent's row."""


def are_round(size: Floats) -> bool:
    return bool(size.max() < _ROUND * np.gcd.reduce(size.clip(0, 1e15).astype(np.int64)))


def parent_rows(
    labels: list[object], size: Floats | None, source: str, total: float = np.nan
) -> Mask:
    """The rows that surely are sums of other rows. Doubtful ones are named, and not marked.

    `total` is the size in the table's row of totals, which is not among these rows.
    """
    skipped = np.zeros(len(labels), dtype=bool)
    keys = [label_key(label) for label in labels]
    nested = _by_code(keys)
    doubtful = sorted(nested) if _are_nuts_codes(keys, nested) else []
    if size is not None and len(labels) > 2:
        size = np.nan_to_num(size).clip(0)
        summing = {row: own for row, own in nested.items() if 0 < size[row] == size[own].sum()}
        if doubtful and _branching(summing):
            skipped[doubtful] = [size[nested[row]].sum() >= 0.99 * size[row] for row in doubtful]
        elif families := _most_telling([summing, *_by_position(size)], size):
            parents = sorted(families)
            if not are_round(size) or size.sum() - size[parents].sum() == total:
                skipped[parents] = True
            else:
                doubtful = parents
    if skipped.any():
        names = name_some(labels[row] for row in np.flatnonzero(skipped))
        warn(
            f"{source}: skipping {counted(skipped.sum(), 'row')} whose parts are listed too: "
            f"{names}. If they are areas of their own, use `totals_row=False`."
        )
    if kept := [labels[row] for row in doubtful if not skipped[row]]:
        warn(
            f"{source}: {name_some(kept)} may be listed beside their own parts, which would count "
            "those units twice. They are kept as areas. Remove them if they are sums of other "
            "rows, and otherwise use `totals_row=False`."
        )
    return skipped


def _by_code(keys: list[str]) -> Families:
    """A part's code starts with its parent's, as AT11 does with AT1, or 01001 with 01000."""
    rows = {key: row for row, key in enumerate(keys) if key}
    families = defaultdict(list)
    for key, row in rows.items():
        if len(key) > 15:
            continue
        for length in range(len(key) - 1, 0, -1):
            parent = rows.get(key[:length])
            if parent is None and key.isdigit():
                parent = rows.get(key[:length].ljust(len(key), "0"))
            if parent is not None and parent != row:
                families[parent].append(row)
                break
    return dict(families)


def _are_nuts_codes(keys: list[str], families: Families) -> bool:
    """Whether the codes nest as Eurostat's do. Serial numbers such as EA1 to EA12 do not."""
    if not families or sum(bool(_NUTS.fullmatch(key)) for key in keys) < 0.8 * len(keys):
        return False
    parts = [keys[row] for own in families.values() for row in own]
    firsts = [min(keys[row] for row in own) for own in families.values() if len(own) > 1]
    if not firsts or not any(key[-1].isdigit() for key in parts):
        return False
    return not all(key.endswith("0") and len(key) > 3 for key in firsts)


def _by_position(size: Floats) -> list[Families]:
    """The outlines that the sizes fit: parents below or above, and with or without only parts."""
    rows = list(range(len(size)))
    return [_outline(size, order, fewest) for fewest in (2, 1) for order in (rows[::-1], rows)]


def _outline(size: Floats, order: list[int], fewest: int) -> Families:
    """Each row that is the sum of the last `fewest` or more before it takes their place."""
    families = {}
    loose: list[int] = []
    sums = [0.0]  # of the first 0, 1, 2, ... loose rows
    place = {0.0: 0}
    for row, own in zip(order, size[order].tolist(), strict=True):
        start = place.get(sums[-1] - own)
        fits = start is not None and start <= len(loose) - fewest and sums[start] == sums[-1] - own
        if start is not None and fits and own > 0:
            families[row] = loose[start:]
            del loose[start:]
            del sums[start + 1 :]
        loose.append(row)
        sums.append(sums[-1] + own)
        place[sums[-1]] = len(loose)
    return families


def _branching(families: Families) -> int:
    return sum(len(own) > 1 for own in families.values())


def _most_telling(candidates: list[Families], size: Floats) -> Families:
    """The families that take in most rows, if that is more than chance would explain."""

    def covered(families: Families) -> int:
        return len({row for parent, own in families.items() for row in (parent, *own)})

    def is_telling(families: Families) -> bool:
        if _branching(families) < 2 or 2 * _branching(families) < len(families):
            return False
        tops = families.keys() - {row for own in families.values() for row in own}
        if are_round(size) or np.median(size[list(families)]) < _ROUND:
            return covered(families) == len(size) and (len(tops) > 1 or len(size) > 6)
        return covered(families) > 0.75 * len(size)

    return max(filter(is_telling, candidates), key=covered, default={})
