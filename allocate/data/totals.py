"""Recognising the rows that hold totals and subtotals."""

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask
from allocate.data.labels import (
    JOIN,
    counted,
    factorize,
    has_total_word,
    is_total_word,
    label_key,
    label_text,
    name_some,
    split_label,
    totalled_group,
)
from allocate.data.parents import are_round, parent_rows
from allocate.errors import warn

# With fewer areas than this, one is often the sum of the others by chance (10, 20, 30).
_CONVINCING = 5


def area_rows(
    cells: pd.Series,
    size: Floats | None,
    source: str,
    *,
    mean: Floats | None = None,
    sd: Floats | None = None,
    declared: bool | None = None,
) -> Mask:
    """The rows of a table of areas that are no totals, subtotals or parents of other rows."""
    kept = np.ones(len(cells), dtype=bool)
    if declared is False:
        return kept
    labels = cells.astype(object).where(cells.notna(), "").to_numpy()
    if (skipped := subtotal_rows(cells, source, size=size)) is not None:
        kept &= ~skipped

    def of_kept(values: Floats | None) -> Floats | None:
        return None if values is None else values[kept]

    named = [row for row in np.flatnonzero(kept) if is_total_word(labels[row])][-1:]
    stated = size[named[0]] if named and size is not None else np.nan
    kept[named] = False
    kept[kept] = ~parent_rows(labels[kept].tolist(), of_kept(size), source, stated)
    kept[named] = True
    total = find_totals_row(
        labels[kept].tolist(),
        of_kept(size),
        source,
        mean=of_kept(mean),
        sd=of_kept(sd),
        declared=declared if kept.all() else None,  # those skipped may have been all that was meant
    )
    if total is not None:
        row = np.flatnonzero(kept)[total]
        kept[row] = False
        if size is not None and abs(size[row] - size[kept].sum()) > kept.sum() / 2:
            warn(
                f"{source}: the row '{label_text(labels[row])}' has the size {size[row]:,.0f}, but "
                f"the areas add up to {size[kept].sum():,.0f}. Check that no area is missing, and "
                "that no region is listed beside its own parts."
            )
    return kept


def unit_rows(cells: pd.Series, source: str, declared: bool | None = None) -> Mask | None:
    """The rows of a list of units that are no totals or subtotals, or None if that is all."""
    if declared is False:
        return None
    last = cells.iloc[-1]
    skipped = subtotal_rows(cells.iloc[:-1] if declared else cells, source, units=True)
    closes = bool(declared)
    if not declared and is_total_word(last) and (skipped is None or not skipped[-1]):
        closes = (cells == last).sum() == 1 < len(cells)
        if closes:
            warn(
                f"{source}: the last row, '{last}', is taken as a totals row, not as a unit. If it "
                "is a unit, use `totals_row=False`."
            )
    if skipped is None and not closes:
        return None
    kept = np.ones(len(cells), dtype=bool)
    if skipped is not None:
        kept[: len(skipped)] = ~skipped
    kept[-1] &= not closes
    return kept


def find_totals_row(
    labels: list[object],
    size: Floats | None,
    source: str,
    *,
    mean: Floats | None = None,
    sd: Floats | None = None,
    declared: bool | None = None,
) -> int | None:
    """The position of the row that sums the others, if there is one. `declared` settles it."""
    if declared is False or len(labels) < 2:
        return None
    named = [row for row, label in enumerate(labels) if is_total_word(label)]
    row = named[-1] if named else None
    if row is None and size is not None:
        row = _summing_row(labels, size, mean, sd, source, certain=bool(declared))
    if row is None and declared:
        row = len(labels) - 1
    if row is not None and declared is None:
        warn(
            f"{source}: the row '{label_text(labels[row])}' is taken as the total of the others, "
            "not as an area. If it is an area, use `totals_row=False`."
        )
    return row


def _summing_row(
    labels: list[object],
    size: Floats,
    mean: Floats | None,
    sd: Floats | None,
    source: str,
    *,
    certain: bool,
) -> int | None:
    row = int(np.nan_to_num(size).argmax())
    others = np.arange(len(size)) != row
    if len(size) < 3 or size[row] <= 0 or size[others].sum() != size[row]:
        return None
    if certain or label_key(labels[row]) == "":
        return row
    # The size alone, and figures that summarise the others, count unless they could be chance.
    many = len(size) > _CONVINCING
    exact = not are_round(size)
    support = many and exact
    if mean is not None and np.isfinite(mean[others]).all():
        # A totals row leaves the mean empty, or has the others' mean or sum.
        rest = mean[others]
        own = mean[row]
        summaries = [size[others] @ rest / size[row], rest.mean(), rest.sum()]
        agrees = bool(np.isclose(own, summaries, rtol=0.005, atol=0).any())
        telling = not np.ptp(rest) <= 0.05 * abs(own) and row in (0, len(size) - 1)
        if np.isnan(own):
            support = support or telling
        else:
            support = agrees and (support or (telling and (many or exact)))
    if sd is not None and np.isfinite(sd[others]).all():
        support |= bool(np.isnan(sd[row]) and size[row] > 1)
    if support:
        return row
    warn(
        f"{source}: '{label_text(labels[row])}' is as large as all other areas together. It is "
        "kept as an area. If it is a totals row, use `totals_row=True`."
    )
    return None


def subtotal_rows(
    labels: pd.Series, source: str, *, size: Floats | None = None, units: bool = False
) -> Mask | None:
    """The rows that total a group of others, such as `North Total`, or None if there are none.

    In a table of areas `size` can prove one. In a list of `units` such a label is not shared.
    """
    codes, found = factorize(labels)
    if pd.api.types.is_numeric_dtype(found):
        return None
    crossed = JOIN in str(labels.name)
    parts = [split_label(label) if crossed else [label] for label in found]
    suspects = [k for k, own in enumerate(parts) if any(map(has_total_word, own))]
    if not suspects:
        return None
    groups = {label_key(part) for own in parts for part in own}
    chosen = []
    for k in suspects:
        rows = np.flatnonzero(codes == k)
        if any(is_total_word(part) and label_key(part).startswith("sub") for part in parts[k]):
            sure = True
        elif len(parts[k]) == 1 and is_total_word(parts[k][0]):
            # One such row is the grand total. Several, set apart, close a group each.
            apart = len(rows) > 1 and np.diff(rows).min() > 1 and len(rows) <= len(found)
            sure = apart and (label_key(found[k]).startswith("total") or not units)
        elif units and len(rows) > 1:
            sure = False
        else:
            sure = any(is_total_word(p) or totalled_group(p) in groups for p in parts[k])
            sure = sure or (size is not None and _sums_neighbours(size, rows[0]))
        chosen += [k] if sure else []
    if not chosen or len(chosen) == len(found):
        return None
    skipped = np.isin(codes, chosen)
    warn(
        f"{source}: skipping {counted(skipped.sum(), 'row')} as subtotals: "
        f"{name_some(found[chosen])}. If they are data, use `totals_row=False`."
    )
    return skipped


def _sums_neighbours(size: Floats, row: int) -> bool:
    """Whether a run of rows just above or just below adds up to this one."""
    runs = (size[:row][::-1], size[row + 1 :])
    return bool(np.isnan(size[row])) or any(size[row] in np.cumsum(run) for run in runs)
