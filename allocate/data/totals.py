"""Recognising a totals row in an area table."""

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import is_total_word, label_key, label_text
from allocate.errors import warn

# With fewer areas than this, one is often the sum of the others by chance (10, 20, 30).
_CONVINCING = 5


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
    support = len(size) > _CONVINCING
    if mean is not None and np.isfinite(mean[others]).all():
        # A totals row leaves the mean empty, or has the others' mean or sum.
        rest, own = mean[others], mean[row]
        summaries = [size[others] @ rest / size[row], rest.mean(), rest.sum()]
        agrees = bool(np.isnan(own) or np.isclose(own, summaries, rtol=0.005, atol=0).any())
        telling = not np.ptp(rest) <= 0.05 * abs(own) and row in (0, len(size) - 1)
        support = agrees and (support or telling)
    if sd is not None and np.isfinite(sd[others]).all():
        support |= bool(np.isnan(sd[row]) and size[row] > 1)
    if support:
        return row
    warn(
        f"{source}: '{label_text(labels[row])}' is as large as all other areas together. It is "
        "kept as an area. If it is a totals row, use `totals_row=True`."
    )
    return None
