"""What every command needs in order to read a file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from allocate.api.inputs.arguments import are_sizes
from allocate.api.requests.fields import file_name
from allocate.api.requests.options import Dialect
from allocate.errors import InputError
from allocate.files.plans import read_plan
from allocate.files.source import FileOptions
from allocate.planning.catalog import SUPPLIED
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


def can_be_read_twice(table: Any) -> bool:
    """Whether its headers can be looked at first. An open pipe cannot be rewound."""
    return not hasattr(table, "read") or (hasattr(table, "seekable") and bool(table.seekable()))


def plan_of(given: Any, area: Sequence[str], dialect: Dialect) -> Plan:
    if isinstance(given, Plan):
        return given
    return read_plan(given, area=one_or_all(area), **file_options(dialect))


def named_plans(entries: Iterable[Any], area: Sequence[str], dialect: Dialect) -> dict[str, Any]:
    """Each plan, opened, under its key in a mapping, or else its file's name or its method's."""
    plans: dict[str, Any] = {}
    for entry in entries:
        has_names = isinstance(entry, Mapping) and not are_sizes(entry)
        for name, given in entry.items() if has_names else [(None, entry)]:
            plan = plan_of(given, area, dialect) if is_table(given) else given
            if name is None and is_file(given):
                name = Path(file_name(given).removesuffix(".gz")).stem
            elif name is None:
                name = getattr(plan, "method", SUPPLIED.name)
            check_name_is_free(str(name), plans)
            plans[str(name)] = plan
    return plans


def check_name_is_free(name: str, plans: Mapping[str, Any]) -> None:
    if name in plans:
        raise InputError(f"Two plans would be called '{name}'. Rename one of them.")
