"""Opening a plan from any file. A workbook carries the whole record in a hidden sheet."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from allocate.data.columns import (
    as_names,
)
from allocate.data.labels import label_text
from allocate.design.strata import RULE
from allocate.files.formats.encoding import to_utf8
from allocate.files.formats.typed import kind_of
from allocate.files.formats.workbook import Workbook
from allocate.files.plans.parsing import parse_record
from allocate.files.plans.record import edited, plan_from_record, plan_record
from allocate.files.plans.table import plan_from_table
from allocate.files.source import Content, FileOptions, Reading, fetch
from allocate.files.tables import Source, load
from allocate.files.writing.text import plain
from allocate.planning.plan import Plan

RECORD_SHEET = "record"
_CELL = 30_000  # a cell holds 32,767 characters


def record_sheet(plan: Plan) -> pd.DataFrame:
    """The whole record in the cells of one column, for a workbook to carry."""
    text = json.dumps(plain(plan_record(plan)), separators=(",", ":"))
    return pd.DataFrame({"json": [f"|{text[k : k + _CELL]}|" for k in range(0, len(text), _CELL)]})


def read_plan(
    source: Source, *, area: str | Sequence[str] = "area", **options: Unpack[FileOptions]
) -> Plan:
    """Read a saved plan, or any table with the columns `area` and `n`.

    JSON and workbooks keep all of a plan. From CSV, or once its sizes have been edited, it is a
    "supplied" plan with no claims.

    Parameters
    ----------
    source : path, open file or DataFrame
    area : str or list of str
        The column of labels, or those that are crossed, where the table has no column `area`.
    **options
        `sheet`, `encoding`, `decimal` and `totals_row`, for an ambiguous table.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the file is no plan, is damaged, or has a newer format.

    Examples
    --------
    >>> import io, allocate
    >>> allocate.read_plan(io.StringIO("area,n\\nNorth,12\\nSouth,30")).n
    42
    """
    reading = Reading(**options)
    names = as_names(area)
    labels = [names, "area", "stratum"] if len(names) == 1 else ["area", names, "stratum"]
    if isinstance(source, pd.DataFrame):
        return plan_from_table(load(source, labels, reading), names, reading)
    content = fetch(source)
    kind = kind_of(content)
    name = content.name
    if kind is None:
        content = Content(name, data := to_utf8(content.read(), name, reading.encoding))
        if data.lstrip().startswith(b"{") or name.lower().endswith(".json"):
            return plan_from_record(parse_record(data, name), name)
    book = Workbook(content) if kind == "workbook" else None
    stored = book.sheet(RECORD_SHEET)[0] if book and RECORD_SHEET in book.names else []
    if stored[:1] != [["json"]]:
        return plan_from_table(load(content, labels, reading), names, reading)
    text = "".join(row[0][1:-1] for row in stored[1:])
    saved = plan_from_record(parse_record(text.encode(), name), name)
    sheet = load(content, ["area", "stratum"], replace(reading, sheet="plan"))
    shown = plan_from_table(sheet, ["area"], reading)
    drawn = [_what_is_drawn(plan) for plan in (saved, shown)]
    if drawn[0] == drawn[1]:
        return saved
    return edited(shown, saved.options, saved.estimator, saved.predictor)


def _what_is_drawn(plan: Plan) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    whole = plan.to_frame()
    table = whole.filter(["n", "psus", "take", "lower"]).astype(float).fillna(-1)
    if plan.design.size_strata is not None and RULE in whole:
        table[RULE] = whole[RULE]
    sizes = {label_text(label).strip(): row for label, *row in table.itertuples()}
    return sizes, plan.design.selection_options
