"""One `Constraints` from a request's keywords, its `constraints=` and the tables that they name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from allocate.api.inputs.files import can_be_read_twice, is_table, one_or_all
from allocate.data.columns import column_key
from allocate.data.constraints import Constraints
from allocate.data.labels import label_key
from allocate.errors import InputError
from allocate.files.readers import read_headers, read_limits, read_side_table
from allocate.files.source import FileOptions


def constraints_of(
    keywords: Mapping[str, Any],
    given: Constraints | None,
    area: Sequence[str],
    options: FileOptions,
    headers: Mapping[str, Any] | None = None,
    *,
    has_strata: bool = False,
) -> Constraints:
    """`headers` name the side table's columns, as `cost_column=` does.

    With `has_strata`, the last of `area` is the stratum, which a side table need not have.
    """
    if not isinstance(given, Constraints | None):
        raise InputError(
            f"`constraints=` takes a Constraints, not {type(given).__name__}. Make one, or give "
            "each of them as a keyword."
        )
    if given is not None and (twice := keywords.keys() & given.to_dict().keys()):
        raise InputError(f"`{min(twice)}=` is also set in `constraints=`. Keep one of the two.")
    changes = dict(keywords)
    side_table = unread_side_table(keywords.get("side_table"), given)
    if side_table is not None:
        labels = area or ["area"]
        if has_strata and can_be_read_twice(side_table):
            found = map(column_key, read_headers(side_table, area[0], **options))
            labels = area if column_key(area[-1]) in found else area[:-1]
        changes["side_table"] = read_side_table(
            side_table, area=one_or_all(labels), **options, **(headers or {})
        )
    if is_table(changes.get("limits")):
        own_level = label_key(" / ".join(area[:-1] if has_strata else area))
        changes["limits"] = [
            replace(limit, level="area") if label_key(limit.level) == own_level else limit
            for limit in read_limits(changes["limits"], **options)
        ]
    if given is None:
        return Constraints(**changes)
    return replace(given, **changes) if changes else given


def unread_side_table(keyword: Any, given: Constraints | None) -> Any:
    """The side table, from either place, unless it is as `read_side_table` leaves it."""
    if keyword is not None:
        is_read = isinstance(keyword, pd.DataFrame) and keyword.index.name == "area"
        return None if is_read and "source" in keyword.attrs else keyword
    held = getattr(given, "side_table", None)
    # `Constraints` has always taken a DataFrame that is indexed by area as it stands.
    if isinstance(held, pd.DataFrame) and not _has_unnamed_rows(held):
        return None
    return held


def _has_unnamed_rows(table: pd.DataFrame) -> bool:
    """Whether the areas' labels can only be in a column."""
    has_text = any(not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)
    is_numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    return is_numbered and (has_text or "area" in table)
