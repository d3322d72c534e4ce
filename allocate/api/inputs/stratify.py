"""The frame that `stratify` cuts."""

from collections.abc import Sequence

import pandas as pd

from allocate.api.requests import StratifyRequest
from allocate.data.columns import column_key, require_column, source_of
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.files.numbers.column import NumberReader, release_text
from allocate.files.readers.register import convert_study_variables
from allocate.files.source import Reading
from allocate.files.tables import among, as_categories, load
from allocate.methods.stratify.frame import FrameToCut, unit_table
from allocate.methods.stratify.several import MAX_X, MAX_Y
from allocate.methods.stratify.units import UnitsToCut


def frame_to_cut(request: StratifyRequest, reading: Reading) -> FrameToCut | UnitsToCut:
    """The first is for one x of numbers and one y. Only the columns that have a role are read."""
    coded = set(map(column_key, request.categorical))
    x = _cut_columns(request)
    y = request.y
    area = request.area

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        sliced = [name for name in y if among(headers, [name]) is None]
        columns = [str(name).partition("=")[0] for name in sliced]
        labels = among(headers, [*area, *request.categorical, *columns])
        numbers = among(headers, [*x, *(name for name in y if name not in sliced)])
        if labels is None or numbers is None:
            return None
        return labels, [header for header in numbers if header not in labels]

    source = unit_table(request.frame) if isinstance(request.frame, Register) else request.frame
    table = load(source, [area] if area else [], reading, choose, anchors=x)
    totals_row = None if isinstance(request.frame, Register) else reading.totals_row
    reader = NumberReader(table, reading.decimal)
    where = source_of(table)
    headers = [require_column(table.columns, name, where, "x") for name in x]
    is_typed = isinstance(source, pd.DataFrame)
    is_alone = len(x) == 1 and len(y) <= 1
    categorical = []
    for header in headers:
        kind = table[header].dtype
        # One measure that is cut alone is read as numbers wherever it can be.
        is_declared = is_typed and not is_alone and kind in ("category", "bool", "boolean")
        if column_key(header) in coded or is_declared or not reader.is_numeric(header):
            categorical.append(header)
            table[header] = as_categories(table[header])
        else:
            table[header] = reader.column(header)
    others = [name for name in y if column_key(name) not in map(column_key, headers)]
    if is_alone and not categorical:
        for header in (require_column(table.columns, name, where, "y") for name in others):
            table[header] = reader.column(header)
        return FrameToCut.of(table, x[0], y[0] if y else None, area, totals_row)
    convert_study_variables(table, reader, others)
    release_text()
    return UnitsToCut.of(table, x, y, area, totals_row)


def _cut_columns(request: StratifyRequest) -> list[str]:
    """Those of `x`, and any other that is `categorical`. It checks what needs no file."""
    named = set(map(column_key, request.x))
    x = [*request.x, *(name for name in request.categorical if column_key(name) not in named)]
    if not x:
        raise InputError("Name a column to cut with `x=`.")
    _check_names(x, "x", MAX_X)
    _check_names(request.y, "y", MAX_Y)
    return x


def _check_names(names: Sequence[str], option: str, most: int) -> None:
    if len(names) > most:
        raise InputError(
            f"`{option}=` names {len(names)} columns, and `stratify()` takes up to {most}. Keep "
            "those that matter most."
        )
    keys = list(map(column_key, names))
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"`{option}=` names '{name}' twice. Give it once.")
