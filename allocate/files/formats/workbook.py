"""Workbooks: choosing the sheet, and reading its table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocate.data.labels import label_key, name_some
from allocate.errors import InputError, warn
from allocate.files.attributes import SharedDict
from allocate.files.formats import compiled, layout
from allocate.files.formats.sheet_display import SheetDisplay
from allocate.files.numbers.notation import Fault, Percent
from allocate.files.source import Content


class Workbook:
    def __init__(self, content: Content) -> None:
        self._data = content.read()
        self._source = content.name
        with self._opening("is not a workbook that can be opened"):
            found = compiled.contained(compiled.workbook_sheets, self._data)
        self.names = [sheet.name for sheet in found if sheet.has_cells]
        self._hidden = {sheet.name for sheet in found if sheet.is_hidden}

    @contextmanager
    def _opening(self, fault: str) -> Iterator[None]:
        try:
            yield
        except compiled.LockedError:
            raise InputError(f"{self._source} has a password. Save a copy without it.") from None
        except compiled.PanicError:
            raise InputError(
                f"{self._source} {fault}. It is damaged, or a cell that is formatted as a date "
                "holds an impossible one. Correct it, or save the sheet as CSV."
            ) from None
        except compiled.UnreadableError as error:
            raise InputError(f"{self._source} {fault} ({error}). Save it as xlsx or CSV.") from None

    def sheet(self, name: str) -> tuple[list[list[Any]], SheetDisplay]:
        return self.sheets([name])[0]

    def sheets(self, names: list[str]) -> list[tuple[list[list[Any]], SheetDisplay]]:
        which = f" '{names[0]}'" if len(names) == 1 else ""
        with self._opening(f"has a sheet{which} that cannot be read"):
            found = compiled.contained(compiled.sheet_cells, self._data, names)
        return [(_as_shown(rows, shown), shown) for rows, shown in found]

    def _choose(self, anchors: Sequence[str]) -> tuple[str, list[list[Any]], SheetDisplay]:
        """The one sheet that has a known header, or else the one that has anything."""
        sheets = {}
        errors = []
        for name in self.names:
            try:
                sheets[name] = self.sheet(name)
            except InputError as error:
                errors.append(error)
        filled = [name for name, (rows, _) in sheets.items() if rows]
        found = [
            name
            for name in filled
            if any(layout.has_anchor(row, anchors) for row in sheets[name][0][: layout.HEAD_ROWS])
        ]
        if errors and not found:
            raise errors[0]
        meant = found or filled
        meant = [name for name in meant if name not in self._hidden] or meant
        if not meant:
            raise InputError(f"{self._source} is empty. Give a file with a header and rows.")
        if len(meant) > 1:
            raise InputError(
                f"{self._source} has several sheets that could be meant: "
                f"{name_some(meant, most=12)}. Choose one with `sheet=`, or write the file as "
                f"{Path(self._source).name}#SHEET."
            )
        return meant[0], *sheets[meant[0]]

    def table(self, sheet: str | int | None, anchors: Sequence[str]) -> pd.DataFrame:
        source = self._source
        if sheet is None:
            name, rows, shown = self._choose(anchors)
        else:
            known = {str(k): name for k, name in enumerate(self.names, 1)}
            known |= {label_key(name): name for name in self.names}
            if label_key(sheet) not in known:
                raise InputError(
                    f"{source} has no sheet '{sheet}'. Choose from "
                    f"{name_some(self.names, most=12)}.",
                    parameter="sheet",
                )
            rows, shown = self.sheet(name := known[label_key(sheet)])
        if shown.strays:
            warn(f"{source}: cells far from the table are not read: {name_some(shown.strays)}.")
        top = layout.find_header(rows, anchors)
        header = layout.read_header(rows[top - 1] if top else [], rows[top:], anchors, source)
        first = top + header.depth
        cells = np.full((len(rows) - first, max(map(len, rows))), None, dtype=object)
        for line, row in zip(cells, rows[first:], strict=True):
            line[: len(row)] = list(map(_value, row))
        _fill_merged(cells, first, shown, header, source)
        filled = pd.notna(cells)
        inside = filled[:, header.core].sum(axis=1)
        table = pd.DataFrame(cells, pd.RangeIndex(first + 1, len(rows) + 1), dtype=object)
        table = layout.trim(table, header, inside, filled.sum(axis=1) > inside, source)
        table = layout.name_columns(table, header, source)
        positions = table.attrs["positions"].items()
        table.attrs["formats"] = SharedDict(
            (h, shown.formats[k]) for h, k in positions if k in shown.formats
        )
        table.attrs["sheet"] = name
        return table


def _as_shown(rows: list[list[Any]], shown: SheetDisplay) -> list[list[Any]]:
    """The rows with their errors and percentages marked."""
    for (row, column), fault in shown.faults.items():
        if row < len(rows) + layout.HEAD_ROWS and column < 1000:
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = Fault(fault)
    for row, column in shown.percent:
        if row < len(rows) and type(cell := (rows[row][column:] or [""])[0]) in (int, float):
            rows[row][column] = Percent(cell)
    return rows


def _fill_merged(
    cells: np.ndarray, first: int, shown: SheetDisplay, header: layout.Header, source: str
) -> None:
    """A cell merged down several rows of data is the value of each. `cells` start at `first`."""
    if not shown.merged:
        return
    is_data = pd.notna(cells).any(axis=1)
    repeated = []
    for (top, column), bottom in shown.merged.items():
        if first <= top < min(bottom, first + len(cells)) and column < len(header.names):
            value = cells[top - first, column]
            below = slice(top - first + 1, bottom - first + 1)
            cells[below, column][is_data[below]] = value
            if isinstance(value, int | float) and column > header.core[0] and is_data[below].any():
                repeated.append(header.names[column])
    if repeated:
        warn(
            f"{source}: a number in merged cells of {name_some(dict.fromkeys(repeated))} is read "
            "in each of its rows. If it is their sum, give each row its own."
        )


def _value(cell: Any) -> Any:
    """A sheet has one kind of number, and shows 101.0 as 101."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    return cell if layout.is_filled(cell) else None
