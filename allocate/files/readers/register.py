"""Reading a list of units with its study variables."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from allocate.data.areas import Areas
from allocate.data.columns import Names, as_names, column_key, require_column, source_of
from allocate.data.crossing import AreaColumns, label_columns, with_area_column
from allocate.data.lookalikes import settings_among
from allocate.data.register import Register, build_register
from allocate.data.variables import is_yes_or_no, refuse_categories, split_variable
from allocate.errors import InputError
from allocate.files.numbers.column import NumberReader, release_text
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import Readable, among, as_categories, as_source, load


def read_register(
    source: Readable,
    *,
    area: AreaColumns = "area",
    y: Names,
    x: Names = (),
    categorical: Names = (),
    weight: str | None = None,
    psu: str | None = None,
    levels: Names = (),
    keep: Names = (),
    **options: Unpack[FileOptions],
) -> Register:
    """Read a table with one row per unit: a whole population, or a weighted sample of it.

    Parameters
    ----------
    source : path, open file, DataFrame, Sample or Register
        The units.
    area : str or sequence of str
        The column of areas. Several are crossed: each combination that occurs is an area.
    y : str or sequence of str
        The study variables. Yes and true are 1, no and false 0, and ``"status=unemployed"`` is 1
        for that level of a column and 0 for the others.
    x : str or sequence of str, optional
        Covariates. Those that are text are categories.
    categorical : str or sequence of str, optional
        Covariates that are categories although they are written as numbers.
    weight : str, optional
        The design weights, if the rows are a sample. Plans then rest on smoothed figures, and
        simulations on a synthetic population that is built from the sample.
    psu : str, optional
        Each unit's cluster within its area, for a two-stage design.
    levels : str or sequence of str, optional
        Columns that group whole areas, for a `Limit`.
    keep : str or sequence of str, optional
        Further columns for a simulation: a size measure, coordinates, or what the sample is
        sorted by, which may be text. Keeping them changes no plan.
    **options
        `sheet`, `encoding`, `decimal`, `missing` and `totals_row` settle an ambiguous file.

    Returns
    -------
    Register

    Raises
    ------
    InputError
        If a column is absent or has two roles, or a cell cannot be used. The message names it.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> survey = pd.DataFrame(
    ...     {"area": list("aabb"), "works": ["yes", "no", "yes", "yes"], "w": [30, 10, 50, 50]}
    ... )
    >>> table = allocate.read_register(survey, y="works", weight="w").areas.to_frame()
    >>> table[["population", "mean"]].to_dict("list")
    {'population': [40, 100], 'mean': [0.75, 1.0]}
    """
    if isinstance(source, Areas):
        raise InputError(
            "`read_register()` needs one row per unit, but this is a table of areas. The methods "
            "take it as it is.",
            parameter="source",
        )
    reading = Reading(**options)
    y, x, categorical, levels, keep = map(as_names, (y, x, categorical, levels, keep))
    x += [name for name in categorical if column_key(name) not in map(column_key, x)]
    if isinstance(source, Register):
        _require_whole(source, weight)

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        chosen = [name for name in y if among(headers, [name]) is None]
        sliced = [str(name).partition("=")[0] for name in chosen]
        texts = among(headers, [*as_names(area), *categorical, *levels, *sliced, psu])
        numeric = among(headers, [*(name for name in y if name not in chosen), *x, *keep, weight])
        if texts is None or numeric is None:
            return None
        numeric += [header for header in settings_among(headers) if header not in numeric]
        return texts, [header for header in numeric if header not in texts]

    given = as_source(source)
    table = load(given, [area], reading, choose)
    parts = label_columns(with_area_column(table.iloc[:1], area)[0], area)
    reader = NumberReader(table, reading.decimal)
    convert_study_variables(table, reader, [name for name in y if name not in parts])
    if weight is not None:
        header = require_column(table.columns, weight, source_of(table), "weight")
        table[header] = reader.column(header)
    # A kept column that has another role is read as that role needs it.
    study = [split_variable(table, name)[0] for name in y]
    taken = set(map(column_key, [*parts, *study, *x, *levels, *as_names(psu)]))
    _convert_kept(table, reader, [name for name in keep if column_key(name) not in taken])
    _convert_covariates(table, reader, x, [*categorical, *parts], isinstance(given, pd.DataFrame))
    release_text()
    return build_register(
        table,
        area,
        y,
        x,
        weight=weight,
        psu=psu,
        levels=levels,
        keep=keep,
        totals_row=reading.totals_row,
    )


def _require_whole(register: Register, weight: str | None) -> None:
    """A register can be read again only if its table has all that it was read from."""
    if register.sample is not None and weight is None:
        raise InputError(
            f"This register is a weighted sample. Give `weight='{register.roles.weight}'`."
        )
    if register.sample is None and (register.counts != register.areas.population).any():
        raise InputError(
            "This register does not hold its units that lack y. Use it as it is, or read "
            f"{register.areas.source} again.",
            parameter="source",
        )


def convert_study_variables(table: pd.DataFrame, reader: NumberReader, y: Sequence[str]) -> None:
    """In place, so that a large file's text is freed column by column."""
    variables = [split_variable(table, name) for name in y]
    sliced = {header for header, level in variables if level is not None}
    for header in dict.fromkeys(header for header, _ in variables):
        if header in sliced or is_yes_or_no(table[header]):
            table[header] = as_categories(table[header])
        else:
            if not reader.is_numeric(header):
                refuse_categories(table, header)
            table[header] = reader.column(header)


def _convert_kept(table: pd.DataFrame, reader: NumberReader, keep: Sequence[str]) -> None:
    for name in keep:
        header = require_column(table.columns, name, source_of(table))
        if table[header].dtype.kind in "mM":  # dates and durations have their own order
            continue
        if reader.is_numeric(header):
            table[header] = reader.column(header)
        else:
            table[header] = as_categories(table[header])


def _convert_covariates(
    table: pd.DataFrame,
    reader: NumberReader,
    x: Sequence[str],
    categorical: Sequence[str],
    typed: bool,
) -> None:
    """In a table that came `typed`, a categorical column is one, whatever its values."""
    forced = set(map(column_key, categorical))
    for header in (require_column(table.columns, name, source_of(table), "x") for name in x):
        declared = typed and isinstance(table[header].dtype, pd.CategoricalDtype)
        if column_key(header) in forced or declared or not reader.is_numeric(header):
            table[header] = as_categories(table[header])
        else:
            table[header] = reader.column(header)
