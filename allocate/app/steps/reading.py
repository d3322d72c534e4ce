"""Telling the page how each file reads, and guessing which column is what."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from allocate.api.inputs.answers import field_list_in
from allocate.api.inputs.files import file_options
from allocate.api.requests.options import Dialect
from allocate.api.requests.parsing import assemble
from allocate.app.entries import Basis, Entries
from allocate.app.form import DATA, ESTIMATES, FIELDS, LABELS, ROLES, SAMPLE
from allocate.app.form.calls import DIALECT, read_options
from allocate.app.form.data import STARTS
from allocate.app.form.field import Values
from allocate.app.form.wording import Wording
from allocate.app.guesses import Summary, guess_roles, guess_start, twins_of
from allocate.app.sources import dialect_of
from allocate.app.tasks import Task
from allocate.app.uploads import FileCard
from allocate.app.workspace import FileReading, Message, Workspace
from allocate.data.columns import column_key
from allocate.data.labels import counted
from allocate.errors import AllocateError
from allocate.files.formats.typed import kind_of
from allocate.files.formats.workbook import Workbook
from allocate.files.plans import read_model
from allocate.files.readers import read_table
from allocate.files.source import FileOptions, fetch
from allocate.report.cells import Column, columns_of
from allocate.report.maps import Boundaries, read_map
from allocate.report.page import table_html

_PREVIEWED = 5
_FIRST_FILES = ("data", "draw_frame", "estimate_responses")
_BESIDE_THE_DATA = ("frame", "psu_list", "side_table")  # a field may name one of their columns
_COLUMN_FIELDS = [field.name for field in DATA if field.control in ("column", "columns")]


def options_of_files(dialect: Values) -> FileOptions:
    return file_options(assemble(Dialect, read_options(Dialect, dialect, {})), first=True)


def boundaries_of(space: Workspace, entries: Entries) -> Boundaries | None:
    """The map, if it is at hand and can be read. Its field shows why one cannot."""
    reading = space.reading("map")
    if reading is None or "trouble" in reading.told:
        return None
    return read_map(space.open(space.files["map"]), Basis(entries.values).first("map_key") or None)


def described(table: pd.DataFrame) -> tuple[list[Summary], list[dict[str, Any]]]:
    summaries = [Summary.of(name, cells) for name, cells in table.items()]
    told = ("name", "numeric", "measurable", "distinct", "levels")
    return summaries, [{key: getattr(summary, key) for key in told} for summary in summaries]


def first_rows(table: pd.DataFrame) -> list[Column]:
    first = table.head(_PREVIEWED).rename_axis(None)
    short = first.map(lambda v: float(f"{v:.8g}") if isinstance(v, float) and abs(v) < 1e8 else v)
    return [
        replace(
            column, cells=[cell if len(cell) <= 40 else f"{cell[:39]}…" for cell in column.cells]
        )
        for column in columns_of(short, raw=True)
    ]


def _preview(table: pd.DataFrame, summaries: Sequence[Summary]) -> list[Column]:
    """The first rows, under a row that says how each column was read."""
    columns = []
    for column, about in zip(first_rows(table), summaries, strict=True):
        head = f"{'numbers' if about.numeric else 'text'}\n{about.distinct:,} distinct"
        head += f"\n{about.missing:,} empty" * bool(about.missing)
        columns.append(Column(column.title, [head, *column.cells], about.numeric))
    return columns


def _reading(role: str, file: io.BytesIO, how: tuple[object, ...], given: Values) -> FileReading:
    if role == "map":
        shapes = read_map(file, given.get("map_key", [None])[0])
        return FileReading(how, {"summary": counted(len(shapes.rings), "shape")})
    if role == "model":
        read_model(file)
        return FileReading(how, {})
    if role == "estimate_responses" and (visits := field_list_in(file)) is not None:
        told = {"summary": f"a field list of {counted(len(visits), 'visit')}", "sheets": []}
        return FileReading(how, told, described(visits.infer_objects())[1])
    table = read_table(file, area=None, **options_of_files(given))
    summaries, columns = described(table)
    summary = f"{counted(len(table), 'row')}, {counted(len(summaries), 'column')}"
    reading = FileReading(how, {"summary": summary, "rows": len(table)}, columns)
    if role != "data":
        return reading
    guesses = {start: guess_roles(summaries, len(table), start) for start in STARTS}
    ticked = [summary for summary in summaries if summary.name in guesses["register"]["x"]]
    return replace(
        reading,
        told=reading.told | {"preview": table_html("preview", _preview(table, summaries))},
        start=guess_start(summaries, len(table)),
        guesses=guesses,
        twins={summary.name: twins_of(summary, ticked) for summary in summaries},
    )


def _sheets(space: Workspace, card: FileCard) -> list[str]:
    content = fetch(space.open(card))
    names = Workbook(content).names if kind_of(content) == "workbook" else []
    return names if len(names) > 1 else []


def _read(space: Workspace, role: str, entries: Entries, task: Task) -> FileReading:
    """A file that cannot be read is kept, since an option may yet mend that."""
    card = space.files[role]
    prefix = next((form.prefix for form in (SAMPLE, ESTIMATES) if role in form.fields), "")
    given = dialect_of(Basis(entries.counted), prefix, is_first=role in _FIRST_FILES)
    if role == "map":
        given = {name: texts for name, texts in entries.values.items() if name == "map_key"}
    how = (role, given)
    if (known := space.readings.get((role, card))) is not None and known.how == how:
        return known
    task.watch(f"Reading {card.name}")
    wording = Wording({name: prefix + name for name in DIALECT} | {"map_key": "map_key"})
    earlier = task.warnings
    task.warnings = []
    told: dict[str, Any] = {}
    try:
        told["sheets"] = [] if role in ("map", "model") else _sheets(space, card)
        reading = _reading(role, space.open(card), how, given)
    except AllocateError as error:
        reading = FileReading(how, {"trouble": wording.explain(error, {}, {})})
    told["warnings"] = [wording.say(line) for line in task.warnings]
    task.warnings = earlier
    reading = replace(reading, told=told | reading.told)
    space.readings = {**space.readings, (role, card): reading}
    return reading


def tell_files(space: Workspace, entries: Entries, task: Task) -> None:
    """Send what every role holds. Only a file or an option that has changed is read again."""
    told: dict[str, Any] = dict.fromkeys(ROLES)
    for role, card in space.files.items():
        told[role] = {"name": card.name, "sheet": card.sheet, "awaited": not space.has(card)}
        if space.has(card):
            told[role] |= _read(space, role, entries, task).told
    task.send(files=told)


def guess_for_start(space: Workspace, message: Message, task: Task) -> None:
    """The file is said to be of another kind. What was only guessed is guessed anew."""
    values = message.entries.values
    reading = space.reading("data")
    start = Basis(values).first("start")
    if reading is None or start not in reading.guesses:
        return
    guesses = reading.guesses[start]
    untouched = [
        name for name in _COLUMN_FIELDS if values.get(name, []) == space.guessed.get(name, [])
    ]
    changed = {name: guesses.get(name, []) for name in untouched}
    _fill_in(space, values, changed, "to suit this kind of file", task)


def fill_in_columns(space: Workspace, entries: Entries, task: Task) -> None:
    """For new data. A column that they have too stays chosen, and any other is replaced aloud."""
    reading = space.reading("data")
    if reading is None or not reading.guesses:
        return
    values = entries.values
    others = [space.reading(role) for role in _BESIDE_THE_DATA]
    columns = [column for own in (reading, *others) if own is not None for column in own.columns]
    known = {column_key(column["name"]) for column in columns}

    def is_there(name: str) -> bool:
        return bool({column_key(name), column_key(name.partition("=")[0])} & known)

    chosen = {name: values[name] for name in _COLUMN_FIELDS if name in values}
    kept = {name: list(filter(is_there, texts)) for name, texts in chosen.items()}
    if any(not space.has(space.files[role]) for role in _BESIDE_THE_DATA if role in space.files):
        kept |= {name: texts for name, texts in chosen.items() if FIELDS[name].of != "data"}
    if chosen and kept == chosen:
        return
    start = Basis(values).first("start")
    if not start or [start] == space.guessed.get("start"):  # or else it was chosen for this file
        start = reading.start
    guesses = reading.guesses[start]
    changed = {name: kept.get(name) or guesses.get(name, []) for name in _COLUMN_FIELDS}
    changed["start"] = [start]
    if "goal" not in values:
        changed["goal"] = ["precision" if start in ("regions", "villages") else "n"]
    why = f"to suit {space.files['data'].name}"
    # Once columns have been chosen, a field that was left empty is a choice too.
    before: Values = {name: [] for name in _COLUMN_FIELDS if chosen} | dict(values)
    _fill_in(space, before, changed, why, task)
    if entries.pins and changed["area"] != values.get("area"):
        task.send(entries={"pins": {}}, notice="The pins are taken out: they were for other areas.")


def fill_in_questions(space: Workspace, entries: Entries, task: Task) -> None:
    """What the field list asked is what the responses are to estimate, unless something else is."""
    answered = {column["name"] for column in space.columns_of(space.files["estimate_responses"])}
    asked = [name for name in entries.values.get("draw_answer", ()) if name in answered]
    if asked and "estimate_y" not in entries.values:
        task.send(entries={"changed": {"estimate_y": asked}})


def _fill_in(
    space: Workspace, values: Values, changed: Mapping[str, list[str]], why: str, task: Task
) -> None:
    def in_words(name: str, texts: Sequence[str]) -> str:
        titles = dict(FIELDS[name].choices)
        return ", ".join(f"'{titles.get(text, text)}'" for text in texts) or "empty"

    replaced = [
        f"“{LABELS[name]}” was {in_words(name, values[name])} and is now {in_words(name, texts)}"
        for name, texts in changed.items()
        if values.get(name, texts) != texts
    ]
    space.guessed = {**space.guessed, **changed}
    task.send(entries={"changed": changed})
    if replaced:
        task.send(notice=f"Changed {why}: {'; '.join(replaced)}.")
