"""What every command needs in order to read a file."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from allocate.api.requests.options import Dialect
from allocate.files.plans import read_plan
from allocate.files.source import FileOptions
from allocate.planning.plan import Plan


def file_options(dialect: Dialect, *, first: bool = False) -> FileOptions:
    """The sheet and a totals row are one file's. The rest settles any file's ambiguity."""
    shared: FileOptions = {
        "encoding": dialect.encoding,
        "decimal": dialect.decimal,
        "cv_unit": dialect.cv_unit,
        "missing": dialect.missing or None,
    }
    if first:
        return {**shared, "sheet": dialect.sheet, "totals_row": dialect.totals_row}
    return {**shared, "totals_row": False if dialect.totals_row is False else None}


def one_or_all(names: Sequence[object]) -> Any:
    return names[0] if len(names) == 1 else list(names)


def is_file(given: object) -> bool:
    """Whether this is a path or an open file."""
    return isinstance(given, str | os.PathLike) or hasattr(given, "read")


def is_table(given: object) -> bool:
    """Whether this is a table that is still to be read: a file or a DataFrame."""
    return is_file(given) or isinstance(given, pd.DataFrame)


def plan_of(given: Any, area: Sequence[str], dialect: Dialect) -> Plan:
    if isinstance(given, Plan):
        return given
    return read_plan(given, area=one_or_all(area), **file_options(dialect))
