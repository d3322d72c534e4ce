"""From a file or a DataFrame to a table whose labels are text and whose numbers are numbers.

What the reader learnt travels in the table's `attrs`:

source     the file's name, for messages
headers    all of the file's, also those of columns that were not read
labels     the columns that label the rows
missing    the user's codes for no value; `declared` has the file's own, by column
delimiter  of a text file; `marks` has the decimal marks that its unread columns prove
sheet      of a workbook; `positions` and `formats` have its columns' places and number formats
mark       the decimal mark, once `type_columns` has settled it
numbers    the text columns that a typed format should get as numbers
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.data.areas import Areas
from allocate.data.columns import (
    PERCENT_SUFFIX,
    as_names,
    column_key,
    find_column,
    refuse_rows,
    source_of,
)
from allocate.data.crossing import AreaColumns
from allocate.data.labels import factorize, is_total_word, label_text
from allocate.data.register import Register
from allocate.design.sample import Sample
from allocate.errors import InputError, warn
from allocate.files.formats.delimited import read_delimited
from allocate.files.formats.layout import Choice
from allocate.files.formats.typed import kind_of, read_typed
from allocate.files.formats.workbook import Workbook
from allocate.files.numbers.column import NumberReader
from allocate.files.numbers.notation import MISSING, Fault, parse
from allocate.files.source import Content, File, Reading, fetch

Source: TypeAlias = File | pd.DataFrame
Readable: TypeAlias = Source | Register | Areas | Sample

_MOST_TOTALS = 5000
_COUNTS = ("population", "minimum", "maximum", "already_sampled", "n", "psu_count")
_SHARES = ("cv", "cv_area", "response_rate", "proportion", "icc")
_SHIELDED = re.compile(r"""'('*[-=+@\t\r].*)|="(.*)\"""", re.DOTALL)


def load(
    source: Source | Content,
    labels: Sequence[str | Sequence[str]],
    reading: Reading,
    choose: Choice = lambda headers: None,
    anchors: Sequence[str] = (),
) -> pd.DataFrame:
    """The table as it is written. The first of `labels` that it has labels its rows.

    Each of `labels` is a column, or several that are crossed. They, and any `anchors`, tell the
    header from titles, and the sheet from others.
    """
    anchors = [*anchors, *(name for names in labels for name in as_names(names))]
    if isinstance(source, pd.DataFrame):
        indexed = set(source.index.names) & set(anchors) - set(source.columns)
        table = (source.reset_index() if indexed else source).copy(deep=False)
    else:
        table = _read(fetch(source), anchors, reading, choose)
    if reading.codes:
        table.attrs["missing"] = reading.codes
    where = source_of(table)
    found = ([find_column(table.columns, a, where) for a in as_names(names)] for names in labels)
    headers = [header for header in next(filter(all, found), []) if header]
    if not isinstance(source, pd.DataFrame):
        for header in headers:
            _label(table, header)
        table.attrs["labels"] = headers
    for header in headers:
        _empty_coded_labels(table, header, reading.codes)
    return table


def _empty_coded_labels(table: pd.DataFrame, header: str, codes: Sequence[str]) -> None:
    """A code for no value is no label, unless it could well be one, as 99 and NA can."""
    sure = [code for code in codes if code not in MISSING and not code[:1].isdigit()]
    if sure and (coded := as_labels(table[header]).isin(sure)).any():
        table[header] = table[header].mask(coded.to_numpy())


def _read(
    content: Content, anchors: Sequence[str], reading: Reading, choose: Choice
) -> pd.DataFrame:
    kind = kind_of(content)
    if kind != "workbook" and reading.sheet is not None:
        raise InputError(f"{content.name} is not a workbook. Leave out `sheet=`.")
    if kind is None:
        table = read_delimited(content, reading.encoding, anchors, choose)
        table.columns = [unshield(header) for header in table.columns]
    elif kind == "workbook":
        table = Workbook(content).table(content.sheet or reading.sheet, anchors)
    else:
        table = read_typed(content, kind, reading.encoding, choose)
    table.attrs["source"] = content.name
    return table


def _label(table: pd.DataFrame, header: str) -> None:
    cells = table[header]
    first = table.iloc[:, 0]
    if "sheet" in table.attrs:
        wrong = np.array([isinstance(cell, Fault) for cell in cells], dtype=bool)
        refuse_rows(table, header, wrong, "is an error or has no saved value", "Correct it.")
    shown = table.attrs.get("formats", {}).get(header, "")
    if re.fullmatch("00+", shown):  # the sheet shows 1001 as 01001
        padded = [f"{cell:0{len(shown)}}" if type(cell) is int else cell for cell in cells]
        cells = pd.Series(padded, cells.index, dtype=object)
    if pd.api.types.infer_dtype(cells) in ("integer", "floating", "mixed-integer-float"):
        table.attrs["numbers"] = [*table.attrs.get("numbers", ()), header]
    labels = as_labels(cells, shielded="delimiter" in table.attrs)
    # A row of totals often has its word in the first column, wherever the labels are.
    for row in np.flatnonzero(labels.isna())[-_MOST_TOTALS:]:
        word = first.iloc[row]
        if isinstance(word, str) and any(map(is_total_word, [word, *word.split()[-1:]])):
            word = word if row == len(table) - 1 and is_total_word(word) else "Subtotal"
            labels = labels.cat.set_categories(labels.cat.categories.union([word], sort=False))
            labels.iloc[row] = word
    table[header] = labels


def unshield(text: str) -> str:
    """Undo what keeps a spreadsheet from reading text as a formula or a number."""
    found = _SHIELDED.fullmatch(text)
    return text if found is None else found[1] or found[2] or ""


def as_labels(cells: pd.Series, *, shielded: bool = False) -> pd.Series:
    """Trimmed text, as a categorical so that ten million rows stay small."""
    codes, values = factorize(cells)
    if values.dtype == np.float32:  # 1.1, not 1.100000023841858
        values = pd.Index(values.to_numpy().astype(str).astype(np.float64))
    texts = [label_text(value).strip() for value in values]
    merged, labels = pd.factorize(
        np.array([*map(unshield, texts)] if shielded else texts, dtype=object)
    )
    if len(labels) < len(values):
        codes = np.append(merged, -1)[codes]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object)), cells.index)


def as_categories(cells: pd.Series) -> pd.Series:
    labels = as_labels(cells)
    codes = cells.attrs.get("missing", ())
    spans = [*cells.attrs.get("declared", {}).get(cells.name, ())]
    absent = {*MISSING, *codes, *(low for low, _ in spans)} - {"None"}
    spans += [(parse(code).point,) * 2 for code in codes]
    spans = [(low, high) for low, high in spans if isinstance(low, int | float)]

    def is_coded(label: str) -> bool:
        value = parse(label).point if spans else None
        return value is not None and any(low <= value <= high for low, high in spans)

    gaps = [label for label in labels.cat.categories if label in absent or is_coded(label)]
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
            kind = role.partition(":")[0]
            values = reader.column(header)
            if kind in _SHARES or kind.startswith("margin"):
                signed = reader.percent_cells(header)
                where = f"{source_of(table)}, column '{header}'"
                if _in_percent(values[~signed], kind, where, reading):
                    values = values.where(signed, values / 100)
            columns[header] = values
    return with_columns(table, columns)


def _in_percent(values: pd.Series, role: str, where: str, reading: Reading) -> bool:
    known = values[values > 0]
    if PERCENT_SUFFIX.search(str(values.name)):
        if role in ("cv", "response_rate") and 0 < known.max() < 1:
            warn(
                f"{where}: {known.iloc[0]:g} is read as {known.iloc[0]:g}%, as the header says. If "
                "the values are fractions, take the percent out of the header."
            )
        return True
    if role in ("cv", "cv_area") and reading.cv_unit is not None:
        return reading.cv_unit == "percent"
    if known.empty or role not in ("cv", "response_rate"):
        return False
    if role == "cv" and 3 < known.median() < 10:
        raise InputError(
            f"{where}: values such as {known.quantile(interpolation='lower'):g} could be percent "
            "or fractions. Say which with `cv_unit='percent'` or `cv_unit='fraction'`."
        )
    percent = bool(known.median() >= 10 if role == "cv" else known.min() > 1)
    if percent:
        remedy = " If they are fractions, use `cv_unit='fraction'`." if role == "cv" else ""
        warn(f"{where}: values such as {known.max():g} are read as percent.{remedy}")
    return percent


def as_source(source: Readable) -> Source:
    """A result of the library as its table, and anything else as it is."""
    if isinstance(source, Sample):
        return source.to_frame()
    if not isinstance(source, Register | Areas):
        return source
    areas = source.areas if isinstance(source, Register) else source
    table = source.to_frame() if isinstance(source, Register) else source.to_frame().reset_index()
    if len(areas.area_columns) == 1 and areas.area_columns[0] not in table.columns:
        table.insert(1, areas.area_columns[0], table["area"])
    table.attrs["source"] = areas.source
    return table


def among(headers: Sequence[str], names: Iterable[str | None]) -> list[str] | None:
    """The headers that the names mean, or None if one is absent."""
    keys = {column_key(name) for name in names if name is not None}
    found = [header for header in headers if column_key(header) in keys]
    return found if {column_key(header) for header in found} == keys else None


def area_or_default(table: pd.DataFrame, area: AreaColumns) -> AreaColumns:
    """A table of areas may call its labels `area`, whatever the register calls them."""
    source = source_of(table)
    if all(find_column(table.columns, name, source) is not None for name in as_names(area)):
        return area
    header = find_column(table.columns, "area", source)
    return "area" if header is not None and table[header].is_unique else area
