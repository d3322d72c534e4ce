"""From a path or a DataFrame to a table whose labels are text and whose numbers are numbers."""

import os
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.data.columns import PERCENT_SUFFIX, as_names, find_column, source_of
from allocate.data.labels import factorize, is_total_word, label_text
from allocate.errors import InputError, warn
from allocate.files.binary import binary_kind, read_typed, read_workbook
from allocate.files.delimited import read_delimited
from allocate.files.numerals import MISSING, NumberReader
from allocate.files.regular import Choice
from allocate.files.source import PathLike, Reading, name_of, read_bytes, split_sheet, to_utf8

Source: TypeAlias = PathLike | pd.DataFrame

_COUNTS = ("population", "minimum", "maximum", "already_sampled", "n")
_SHIELDED = re.compile(r"""'('*[-=+@\t\r].*)|="(.*)\"""", re.DOTALL)


def load(
    source: Source,
    labels: Sequence[str | Sequence[str]],
    reading: Reading,
    choose: Choice = lambda headers: None,
    content: bytes | None = None,
) -> pd.DataFrame:
    """The table as it is written. The first of `labels` that it has labels its rows."""
    anchors = [name for names in labels for name in as_names(names)]
    if isinstance(source, pd.DataFrame):
        indexed = set(source.index.names) & set(anchors) - set(source.columns)
        return (source.reset_index() if indexed else source).copy(deep=False)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    path, sheet = split_sheet(source)
    data, name = content or read_bytes(path), name_of(path)
    kind = binary_kind(data, path)
    if kind != "workbook" and reading.sheet is not None:
        raise InputError(f"{name} is not a workbook. Leave out `sheet=`.")
    if kind is None:
        table = read_delimited(to_utf8(data, name, reading.encoding), name, anchors, choose)
    elif kind == "workbook":
        table = read_workbook(data, name, anchors, sheet or reading.sheet)
    else:
        table = read_typed(data, name, kind)
    table.attrs["source"] = name
    found = ([find_column(table.columns, a, name) for a in as_names(names)] for names in labels)
    for header in filter(None, next(filter(all, found), [])):
        table.attrs["area"] = header
        cells = as_labels(table[header], shielded=kind is None)
        if len(table) and pd.isna(cells.iloc[-1]) and is_total_word(word := table.iloc[-1, 0]):
            # A totals row often has its word in the first column, wherever the labels are.
            cells = cells.cat.set_categories(cells.cat.categories.union([word], sort=False))
            cells.iloc[-1] = word
        table[header] = cells
    return table


def unshield(text: str) -> str:
    """Undo what keeps a spreadsheet from reading text as a formula or a number."""
    found = _SHIELDED.fullmatch(text)
    return text if found is None else found[1] or found[2] or ""


def as_labels(cells: pd.Series, *, shielded: bool = False) -> pd.Series:
    """Trimmed text, as a categorical so that ten million rows stay small."""
    codes, values = factorize(cells)
    texts = [label_text(value).strip() for value in values]
    merged, labels = pd.factorize(
        np.array([*map(unshield, texts)] if shielded else texts, dtype=object)
    )
    if len(labels) < len(values):
        codes = np.append(merged, -1)[codes]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object)), cells.index)


def as_categories(cells: pd.Series) -> pd.Series:
    labels = as_labels(cells)
    gaps = [label for label in labels.cat.categories if label in MISSING and label != "None"]
    return labels.cat.remove_categories(gaps)


def with_columns(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    table = table.copy(deep=False)
    for header, values in columns.items():
        table[header] = values
    return table


def convert_standard(table: pd.DataFrame, roles: dict[str, str], reading: Reading) -> pd.DataFrame:
    """The table with its standard columns as numbers. Percent becomes a share."""
    counts = [header for role, header in roles.items() if role in _COUNTS]
    reader = NumberReader(table, reading.decimal, counts)
    columns = {}
    for role, header in roles.items():
        if role != "take_all":
            values, kind = reader.column(header), role.partition(":")[0]
            share = kind in ("cv", "cv_area", "response_rate") and not reader.has_percent_signs(
                header
            )
            if share and _in_percent(
                values, kind, f"{source_of(table)}, column '{header}'", reading
            ):
                values = values / 100
            columns[header] = values
    return with_columns(table, columns)


def _in_percent(values: pd.Series, role: str, where: str, reading: Reading) -> bool:
    if PERCENT_SUFFIX.search(str(values.name)):
        return True
    if role != "response_rate" and reading.cv_unit is not None:
        return reading.cv_unit == "percent"
    known = values[values > 0]
    if known.empty or role == "cv_area":
        return False
    if role == "cv" and 3 < known.median() < 10:
        raise InputError(
            f"{where}: values such as {known.median():g} could be percent or fractions. Say which "
            "with `cv_unit='percent'` or `cv_unit='fraction'`."
        )
    percent = bool(known.median() >= 10 if role == "cv" else known.min() > 1)
    if percent:
        remedy = " If they are fractions, use `cv_unit='fraction'`." if role == "cv" else ""
        warn(f"{where}: values such as {known.median():g} are read as percent.{remedy}")
    return percent
