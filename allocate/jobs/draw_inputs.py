"""The tables and the plan that `draw` and `estimate` read."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from allocate.data.areas import Areas
from allocate.data.columns import column_key, find_column, source_of
from allocate.data.register import Register
from allocate.data.roles import Roles
from allocate.errors import InputError
from allocate.files.readers import read_table
from allocate.files.readers.loading import as_source
from allocate.files.source import FileOptions
from allocate.jobs.inputs import one_or_all
from allocate.planning.plan import Plan


def roles_of(plan: object, *tables: object) -> Roles:
    """The columns that a plan was made with, or else those of the first Register."""
    if isinstance(plan, Plan) and plan.options.get("columns"):
        return Roles.from_dict(plan.options["columns"])
    return next((table.roles for table in tables if isinstance(table, Register)), Roles())


def has_columns(table: pd.DataFrame, names: Sequence[str]) -> bool:
    return all(
        name in table.index.names or find_column(table.columns, name, source_of(table))
        for name in names
    )


def read_units(
    source: Any,
    area: Sequence[str],
    planned: Sequence[str],
    options: FileOptions,
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A table and its area columns: those named, the planned ones, `area`, or none.

    A DataFrame is taken as it is, unless something is said about how to read it.
    """
    if isinstance(source, Register):
        _check_complete(source)
    if isinstance(source, Areas):
        own = source.columns.filter(like="column:").rename(columns=lambda name: name[7:])
        table = as_source(source)
        assert isinstance(table, pd.DataFrame)
        source = table.assign(**{n: own[n].array[source.shown] for n in own if n not in table})
    source = as_source(source)
    if isinstance(source, pd.DataFrame):
        if area and not has_columns(source, area) and "area" in source and source["area"].is_unique:
            return read_table(source, area=one_or_all(area), numeric=numeric), tuple(area)
        found = area or next((n for n in (planned, ["area"]) if has_columns(source, n)), ())
        if categorical or any(options.values()):
            source = with_numbers(source, found, options, numeric, categorical)
        return source, tuple(found)

    def read(names: Sequence[str]) -> pd.DataFrame:
        return read_table(
            source, area=one_or_all(names), numeric=numeric, categorical=categorical, **options
        )

    start = source.tell() if getattr(source, "seekable", bool)() else None
    try:
        table = read(area or planned or ["area"])
    except InputError as error:
        if area or error.got not in planned or (hasattr(source, "read") and start is None):
            raise
        if start is not None:
            source.seek(start)
        table = read(["area"])
    return table, tuple(area or next((n for n in (planned, ["area"]) if has_columns(table, n)), ()))


def with_numbers(
    table: pd.DataFrame,
    area: Sequence[str],
    options: FileOptions,
    numeric: Sequence[str],
    categorical: Sequence[str] = (),
) -> pd.DataFrame:
    """A copy with the named columns read in the table's own dialect, and the rest unchanged."""
    keys = {column_key(name) for name in (*numeric, *categorical)}
    if not keys:
        return table
    own: FileOptions = {"decimal": options.get("decimal"), "missing": options.get("missing")}
    read = read_table(
        table, area=one_or_all(area or ["area"]), numeric=numeric, categorical=categorical, **own
    )
    table = table.copy(deep=False)
    for header in table.columns:
        if column_key(header) in keys and header not in area:
            table[header] = read[header].array
    return table


def _check_complete(register: Register) -> None:
    areas = register.areas
    if register.sample is None and (register.counts != areas.population).any():
        raise InputError(
            f"This Register holds only the {register.counts.sum():,} of {areas.population.sum():,} "
            f"units whose y is known. Pass {areas.source} itself, or its DataFrame."
        )


def refuse_sample_as_frame(frame: object) -> None:
    if isinstance(frame, Register) and frame.sample is not None:
        raise InputError(
            "This Register is a weighted sample, not the population. Give a list of all units.",
            parameter="frame",
        )
