"""The tables and the plan that `draw` and `estimate` read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from allocate.api.inputs.files import one_or_all
from allocate.data.areas import Areas
from allocate.data.cluster_list import size_column
from allocate.data.columns import Roles, column_key, find_column, source_of
from allocate.data.register import Register
from allocate.data.variables import split_variable
from allocate.errors import InputError
from allocate.files.readers import read_table
from allocate.files.source import FileOptions
from allocate.files.tables import as_source
from allocate.planning.plan import Plan


@dataclass(frozen=True)
class Wanted:
    """The columns to convert, as in `read_table`. All others stay as they are written."""

    numeric: Sequence[str] = ()
    categorical: Sequence[str] = ()
    y: Sequence[str] = ()


def roles_of(plan: object, *tables: object) -> Roles:
    """The columns that a plan was made with, or else those of the first Register."""
    if isinstance(plan, Plan) and plan.options.get("columns"):
        return Roles.from_dict(plan.options["columns"])
    return next((table.roles for table in tables if isinstance(table, Register)), Roles())


def has_columns(table: pd.DataFrame, names: Sequence[str]) -> bool:
    return all(
        name in table.index.names or find_column(table.columns, name, source_of(table)) is not None
        for name in names
    )


def read_units(
    source: Any, area: Sequence[str], planned: Sequence[str], options: FileOptions, wanted: Wanted
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A table and its area columns: those named, the planned ones, `area`, or none.

    A DataFrame is taken as it is, unless something is said about how to read it.
    """

    def read(names: Sequence[str]) -> pd.DataFrame:
        return read_table(source, area=one_or_all(names) or None, **vars(wanted), **options)

    def found(table: pd.DataFrame) -> tuple[str, ...]:
        return tuple(area or next((n for n in (planned, ["area"]) if has_columns(table, n)), ()))

    source = _as_table(source)
    if isinstance(source, pd.DataFrame):
        if area and not has_columns(source, area):  # a table of areas may call its labels `area`
            return read(area), tuple(area)
        if wanted.categorical or any(options.values()):
            source = converted(source, options, wanted)
        return source, found(source)
    start = source.tell() if getattr(source, "seekable", bool)() else None
    names = area or [name for name in planned if tuple(planned) != ("area",)]
    try:
        table = read(names)
    except InputError as error:
        if area or error.got not in names or (hasattr(source, "read") and start is None):
            raise
        if start is not None:
            source.seek(start)
        table = read(())
    return table, found(table)


def converted(table: pd.DataFrame, options: FileOptions, wanted: Wanted) -> pd.DataFrame:
    """A copy with the wanted columns read in the table's own dialect, and the rest unchanged."""
    headers = [split_variable(table, name)[0] for name in wanted.y]
    keys = set(map(column_key, (*wanted.numeric, *wanted.categorical, *headers)))
    columns = [header for header in table.columns if column_key(header) in keys]
    if not columns:
        return table
    decimal = None if "mark" in table.attrs else options.get("decimal")
    missing = options.get("missing")
    read = read_table(table, area=None, **vars(wanted), decimal=decimal, missing=missing)
    table = table.copy(deep=False)
    for header in columns:
        table[header] = read[header].array
    return table


def with_cluster_sizes(frame: pd.DataFrame, options: FileOptions) -> pd.DataFrame:
    """The frame, with numbers in the column that gives sizes if it lists clusters."""
    header = size_column(frame)
    return frame if header is None else converted(frame, options, Wanted([header]))


def refuse_sample_as_frame(frame: object) -> None:
    if isinstance(frame, Register) and frame.sample is not None:
        raise InputError(
            "This Register is a weighted sample, not the population. Give a list of all units.",
            parameter="frame",
        )


def _as_table(source: Any) -> Any:
    if isinstance(source, Register) and source.sample is None:
        stored = source.counts.sum()
        areas = source.areas
        if stored != areas.population.sum():
            raise InputError(
                f"This Register holds only the {stored:,} of {areas.population.sum():,} units "
                f"whose y is known. Pass {areas.source} itself, or its DataFrame."
            )
    table = as_source(source)
    if isinstance(source, Areas) and isinstance(table, pd.DataFrame):
        own = source.columns.filter(like="column:").rename(columns=lambda n: n.partition(":")[2])
        return table.assign(**{n: own[n].array[source.shown] for n in own if n not in table})
    return table
