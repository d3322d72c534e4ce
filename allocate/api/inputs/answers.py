"""Joining the answers from the field to the sample, by its serial numbers."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.api.inputs.files import is_file
from allocate.api.inputs.units import Wanted, converted, read_units
from allocate.arrays import Ints
from allocate.data.columns import column_key, find_column, refuse_rows, source_of
from allocate.data.labels import label_key
from allocate.data.variables import split_variable
from allocate.design.fieldwork import LISTED, START, serial_column
from allocate.design.units import id_texts
from allocate.errors import InputError
from allocate.files.field_list.returned import returned_sheets
from allocate.files.source import FileOptions, fetch, name_of

_OF_THE_DRAW = (
    *("weight", "inclusion_probability", "psu_probability", "unit_probability", "take"),
    *("reserve_order", "planned_psus", "stratum", "wave"),
)


def field_list_in(file: Any) -> pd.DataFrame | None:
    """The visits, if this is a workbook that `draw` wrote as its field list."""
    if not is_file(file) or not name_of(file).lower().endswith((".xlsx", ".ods")):
        return None
    if isinstance(file, str | os.PathLike):
        return returned_sheets(fetch(file))
    if not file.seekable():
        return None
    start = file.tell()
    visits = returned_sheets(fetch(file))
    file.seek(start)
    return visits


def refuse_field_list(file: Any) -> None:
    """For the file that is given as the sample."""
    if (visits := field_list_in(file)) is not None:
        raise InputError(
            f"{source_of(visits)} is a field list, which has no weights. Give the sample that "
            "`draw()` saved, and this file as `answers=`."
        )


def read_answers(file: Any, options: FileOptions, wanted: Wanted) -> pd.DataFrame:
    wanted = replace(wanted, numeric=[*wanted.numeric, LISTED])
    if (visits := field_list_in(file)) is not None:
        return converted(visits, options, wanted)
    return read_units(file, (), ("area",), options, wanted)[0]


def with_answers(
    sample: pd.DataFrame, answers: pd.DataFrame, y: Sequence[str], labels: Sequence[str]
) -> pd.DataFrame:
    """A row for each answer, and one for each row of the sample that has none.

    The study variables `y` come from the answers alone, and the design and the `labels` of areas
    and clusters from the sample. In any other column that both have, an answer that is there wins.
    """
    source = source_of(sample, "the sample")
    theirs = source_of(answers, "the answers")
    place = _places(sample, answers, source, theirs)
    _check_labels(sample, answers, place, labels)
    silent = np.setdiff1d(np.arange(len(sample)), place)
    rows = np.append(place, silent)
    order = np.argsort(rows, kind="stable")
    index = pd.RangeIndex(1, len(rows) + 1)
    joined = sample.iloc[rows[order]].set_axis(index)
    given = answers.reset_index(drop=True).reindex(order).set_axis(index)

    kept = set(map(column_key, (*_OF_THE_DRAW, *labels)))
    kept.add(column_key(serial_column(sample.columns)))
    measured = {split_variable(answers, name)[0] for name in y}
    if clash := [name for name in measured if column_key(name) in kept]:
        raise InputError(
            f"'{clash[0]}' is a column of the design in {source}. Rename it in {theirs}."
        )
    columns = {}
    for name, cells in given.items():
        own = find_column(joined.columns, str(name), source)
        if own is None or name in measured:
            columns[own or str(name)] = cells
        elif column_key(name) not in kept:
            both = cells.astype(object).where(cells.notna(), joined[own].astype(object))
            columns[own] = both.infer_objects()
    joined = joined.assign(**columns)
    joined.attrs = {"source": f"{source} with {theirs}"}
    return joined


def _check_labels(
    sample: pd.DataFrame, answers: pd.DataFrame, place: Ints, labels: Sequence[str]
) -> None:
    """Any sample has these serials, so the areas and clusters must show that it is this one."""
    source = source_of(sample, "the sample")
    for name in labels:
        own = find_column(sample.columns, name, source)
        header = find_column(answers.columns, name, source_of(answers, "the answers"))
        if own is not None and header is not None:
            given = id_texts(answers[header]).map(label_key)
            differs = (given != "") & (given != id_texts(sample[own]).map(label_key)[place])
            remedy = "Correct the serial, or give the sample that was drawn with the same seed."
            refuse_rows(answers, header, differs, f"is not that of its serial in {source}", remedy)


def _places(sample: pd.DataFrame, answers: pd.DataFrame, source: str, theirs: str) -> Ints:
    """Each answer's row of the sample."""
    if (own := serial_column(sample.columns)) is None:
        raise InputError(
            f"{source} has no column 'serial' to join the answers on. Draw it again with the same "
            "seed, which adds that column."
        )
    if (header := serial_column(answers.columns)) is None:
        raise InputError(f"{theirs} has no column '{own}'. Add each row's from {source}.")
    serials = id_texts(sample[own])
    remedy = "Give the sample as `draw()` wrote it, or leave out `answers=`."
    refuse_rows(sample, own, serials.duplicated(), "is listed twice", remedy)
    wanted = id_texts(answers[header])
    place = serials.get_indexer(wanted.str.replace(r"^0+(?=[0-9]+$)", "", regex=True))
    remedy = "Correct it, or give the sample that these answers belong to."
    refuse_rows(answers, header, wanted == "", "is missing", "Fill it in.")
    refuse_rows(answers, header, place < 0, f"is not in {source}", remedy)
    if find_column(sample.columns, START, source) is None:  # a serial is then one unit's
        remedy = "Keep one row for each sampled unit."
        refuse_rows(answers, header, pd.Index(place).duplicated(), "is listed twice", remedy)
    return np.asarray(place)
