"""The standard columns of a table of areas: the options that name them, and their numbers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from allocate.data.columns import (
    COLUMN_OPTIONS,
    PERCENT_SUFFIX,
    column_key,
    option_of,
    source_of,
)
from allocate.errors import InputError, warn
from allocate.files.numerals import NumberReader
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import with_columns

_COUNTS = ("population", "minimum", "maximum", "already_sampled", "psu_count", "take")
_SHARES = ("cv", "cv_area", "response_rate", "proportion", "margin_area", "icc")


class AreaOptions(FileOptions, total=False):
    """The options of a file, and the headers of standard columns that have other names."""

    population_column: str | None
    mean_column: str | None
    total_column: str | None
    sd_column: str | None
    cv_column: str | None
    variance_column: str | None
    proportion_column: str | None
    min_column: str | None
    max_column: str | None
    take_all_column: str | None
    cost_column: str | None
    response_rate_column: str | None
    design_effect_column: str | None
    already_sampled_column: str | None
    priority_column: str | None
    cv_limit_column: str | None
    margin_limit_column: str | None
    psu_count_column: str | None
    icc_column: str | None
    psu_cost_column: str | None
    take_column: str | None


def split_options(options: Mapping[str, Any]) -> tuple[Reading, dict[str, str]]:
    """How to read the file, and the header that the user gave to each role."""
    rest = dict(options)
    named = {role: rest.pop(option_of(role), None) for role in COLUMN_OPTIONS.values()}
    return Reading(**rest), {role: header for role, header in named.items() if header is not None}


def convert_standard(
    table: pd.DataFrame, roles: Mapping[str, str], reading: Reading, *, of_proportion: bool = False
) -> pd.DataFrame:
    """The table with its standard columns as numbers. Percent becomes a share."""
    counts = [header for role, header in roles.items() if role in _COUNTS]
    reader, columns = NumberReader(table, reading.decimal, counts), {}
    kinds = {header: role.partition(":")[0] for role, header in roles.items()}
    of_proportion |= "proportion" in kinds.values()
    for header, kind in kinds.items():
        if kind == "take_all":
            continue
        values, where = reader.column(header), f"{source_of(table)}, column '{header}'"
        if kind in _SHARES and not reader.has_percent_signs(header):
            # A mean in percent keeps its unit, and its margin must be in the same.
            plain = kind == "margin_area" and not of_proportion and "mean" in kinds.values()
            guessing = kind != "margin_area" or of_proportion
            said = PERCENT_SUFFIX.search(str(header)) or column_key(header).startswith(("%", "pct"))
            if not plain and (said or (guessing and _in_percent(values, kind, where, reading))):
                values = values / 100
        columns[header] = values
    return with_columns(table, columns)


def _in_percent(values: pd.Series, kind: str, where: str, reading: Reading) -> bool:
    """Whether shares that carry no percent sign are in percent all the same."""
    if kind in ("cv", "cv_area") and reading.cv_unit is not None:
        return reading.cv_unit == "percent"
    known = values[values > 0]
    if known.empty or kind in ("cv_area", "icc"):
        return False
    middle = known.median()
    if kind == "cv" and 3 < middle < 10:
        raise InputError(
            f"{where}: values such as {middle:g} could be percent or fractions. Say which with "
            "`cv_unit='percent'` or `cv_unit='fraction'`."
        )
    percent = {"cv": middle >= 10, "proportion": middle > 1, "margin_area": middle >= 1}.get(
        kind, known.min() > 1
    )
    if percent:
        remedy = " If they are fractions, use `cv_unit='fraction'`." if kind == "cv" else ""
        warn(f"{where}: values such as {middle:g} are read as percent.{remedy}")
    return bool(percent)
