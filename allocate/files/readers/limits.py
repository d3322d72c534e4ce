"""Reading limits on precision by domain."""

from typing import Unpack

import numpy as np
import pandas as pd

from allocate.data.columns import (
    PERCENT_SUFFIX,
    column_key,
    find_column,
    numbers,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.constraints import Limit
from allocate.data.crossing import with_area_column
from allocate.data.labels import label_text
from allocate.data.lookalikes import holds_numbers, spare_columns
from allocate.errors import InputError, warn
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import Source, convert_standard, load

_HEADERS = {"cv_area": ("cv", "cv_limit"), "margin_area": ("margin", "margin_limit")}


def read_limits(source: Source, **options: Unpack[FileOptions]) -> list[Limit]:
    """Read limits on the CV or the margin of error, for `Constraints.limits`.

    Parameters
    ----------
    source : path, open file or DataFrame
        One limit a row: `level`, either `cv` or `margin`, and optionally `variable` and `domain`.
    **options
        `sheet`, `encoding`, `decimal` and `cv_unit` settle an ambiguous file.

    Returns
    -------
    list of Limit

    Raises
    ------
    InputError
        If a column is absent, or a row has no limit or both kinds.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"level": ["national", "area"], "cv": ["2%", "10%"]})
    >>> [(limit.level, limit.cv) for limit in allocate.read_limits(table)]
    [('national', 0.02), ('area', 0.1)]
    """
    reading = Reading(**options)
    table, level = with_area_column(load(source, ["level"], reading), "level")
    where = source_of(table)
    keys = {column_key(PERCENT_SUFFIX.sub("", str(header))): header for header in table.columns}
    roles = {role: keys[name] for role, names in _HEADERS.items() for name in names if name in keys}
    if not roles:
        raise InputError(f"{where} needs a column 'cv' or 'margin' beside 'level'. Add one.")
    for header in roles.values():
        require_column(table.columns, header, where)
    table = convert_standard(table, roles, reading)
    cv, margin = (
        numbers(table, roles[role]) if role in roles else np.full(len(table), np.nan)
        for role in _HEADERS
    )
    is_blank = (table[level].isna() | (table[level].astype(str).str.strip() == "")).to_numpy()
    refuse_rows(table, level, is_blank, "is missing", "Give national, area, or a column of groups.")
    first = next(iter(roles.values()))
    refuse_rows(table, first, np.isnan(cv) & np.isnan(margin), "is missing", "Fill it in.")
    refuse_rows(table, first, ~np.isnan(cv + margin), "has a margin beside it", "Use a row each.")
    names = [level, *(find_column(table.columns, name, where) for name in ("variable", "domain"))]
    for header in spare_columns(table, [*names, *roles.values()]):
        if holds_numbers(table[header]) or column_key(header).startswith(("var", "dom")):
            warn(
                f"{where}: column '{header}' is not used. The columns of a limit are level, cv or "
                "margin, variable and domain."
            )

    def texts(header: str | None) -> list[str | None]:
        cells = [None] * len(table) if header is None else table[header]
        return [None if pd.isna(cell) else label_text(cell).strip() for cell in cells]

    cvs, margins = ([None if np.isnan(v) else float(v) for v in values] for values in (cv, margin))
    rows = zip(*map(texts, names), cvs, margins, strict=True)
    limits = [Limit(name or "", c, variable, domain, m) for name, variable, domain, c, m in rows]
    if len({(k.level, k.variable, k.domain, k.cv is None) for k in limits}) < len(limits):
        warn(f"{where} gives several limits for the same level and variable. The strictest holds.")
    return limits
