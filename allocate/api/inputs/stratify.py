"""The frame that `stratify` cuts."""

from collections.abc import Sequence

from allocate.data.columns import require_column, source_of
from allocate.data.register import Register
from allocate.files.numbers.column import NumberReader
from allocate.files.source import Reading
from allocate.files.tables import Source, among, load
from allocate.methods.stratify.frame import FrameToCut


def frame_to_cut(
    frame: Source | Register, x: str, y: str | None, area: Sequence[str], reading: Reading
) -> FrameToCut:
    """Only the columns that have a role are read."""
    if isinstance(frame, Register):
        return FrameToCut.of(frame, x, y, area)
    measures = {"x": x, "y": y or x}

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        labels, numbers = among(headers, area), among(headers, measures.values())
        return None if labels is None or numbers is None else (labels, numbers)

    labels = [area] if area else []
    table = load(frame, labels, reading, choose, anchors=[x])
    reader, where = NumberReader(table, reading.decimal), source_of(table)
    for header in {require_column(table.columns, measures[role], where, role) for role in "xy"}:
        table[header] = reader.column(header)
    return FrameToCut.of(table, x, y, area, reading.totals_row)
