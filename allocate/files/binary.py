"""Workbooks, Parquet, and the files of SAS, SPSS and Stata."""

import importlib
import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from allocate.data.checks import check_rows
from allocate.data.labels import label_key, name_some
from allocate.errors import InputError
from allocate.files import layout

_STATS = {
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".dta": "dta",
}
_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1\x15": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}


def binary_kind(data: bytes, path: str) -> str | None:
    """By content first, as a workbook is often a renamed CSV. None means text."""
    found = next((kind for start, kind in _SIGNATURES.items() if data.startswith(start)), None)
    return found or _STATS.get(Path(path.lower().removesuffix(".gz")).suffix)


def read_sheets(data: bytes, source: str) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {
            name: s.to_python(skip_empty_area=False) if s.height else []
            for name, s in sheets.items()
        }
    except CalamineError as error:
        raise InputError(
            f"{source} is not a workbook that can be opened ({error}). Unpack it or remove its "
            "password, and save it as xlsx or CSV."
        ) from None


def read_workbook(
    data: bytes, source: str, anchors: Sequence[str], sheet: str | int | None
) -> pd.DataFrame:
    sheets = read_sheets(data, source)
    if sheet is None:
        filled = [name for name, rows in sheets.items() if rows] or list(sheets)
        tops = {name: sheets[name][: layout.HEAD_ROWS] for name in filled}
        found = [
            name for name in filled if any(layout.has_anchor(row, anchors) for row in tops[name])
        ]
        if len(found or filled) > 1:
            raise InputError(
                f"{source} has several sheets that could be meant: "
                f"{name_some(found or filled, most=12)}. "
                f"Choose one with `sheet=`, or write the file as {Path(source).name}#SHEET."
            )
        chosen = (found or filled)[0]
    else:
        known = {str(k): name for k, name in enumerate(sheets, 1)} | {
            label_key(name): name for name in sheets
        }
        if label_key(sheet) not in known:
            raise InputError(
                f"{source} has no sheet '{sheet}'. Choose from {name_some(sheets, most=12)}."
            )
        chosen = known[label_key(sheet)]
    rows = sheets[chosen]
    top = layout.find_header(rows, anchors)
    return layout.table_from_rows(
        rows[top:], range(top + 1, len(rows) + 1), source, delimited=False
    )


def read_typed(data: bytes, source: str, kind: str) -> pd.DataFrame:
    """A format that stores types. Coded values stay codes, so they match those of a CSV."""
    module, extra = ("pyarrow", "parquet") if kind == "parquet" else ("pyreadstat", "stats")
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source} needs the extra '{extra}'. Install it with: pip install {module}"
        ) from None
    try:
        if kind == "parquet":
            table = pd.read_parquet(io.BytesIO(data))
        else:
            with tempfile.TemporaryDirectory() as folder:
                (copy := Path(folder) / "table").write_bytes(data)
                table = getattr(library, f"read_{kind}")(str(copy))[0]
    except Exception as error:  # each library has error types of its own
        raise InputError(
            f"{source} is not a readable {kind} file ({error}). Export it again."
        ) from None
    table = table.reset_index(drop=table.index.names == [None])
    check_rows(len(table), source)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1)).rename(
        columns=lambda name: str(name).strip()
    )
