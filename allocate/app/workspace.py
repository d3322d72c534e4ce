"""What the app holds while it runs, and the step of reading files into it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from allocate.api.inputs.answers import field_list_in
from allocate.api.inputs.files import file_options
from allocate.api.requests.options import Dialect
from allocate.api.requests.parsing import assemble
from allocate.app.form import Values, Wording, read_values
from allocate.app.guesses import Summary, guess_roles, twins_of
from allocate.app.scenarios import NamedScenario
from allocate.app.tasks import Task
from allocate.app.uploads import Upload, example
from allocate.data.labels import counted
from allocate.errors import InputError, reword
from allocate.files.plans import read_plan
from allocate.files.readers import read_table
from allocate.files.source import FileOptions
from allocate.planning.merge import Data
from allocate.report.cells import Column, columns_of
from allocate.report.maps import read_map
from allocate.report.page import table_html
from allocate.report.view import Results

DIALECT = ("sheet", "encoding", "decimal", "missing", "cv_unit", "totals_row")
_PREVIEWED = 5


@dataclass(frozen=True)
class LastRead:
    """A register, kept so that a change of n need not read its file again."""

    how: tuple[object, ...]  # the file, its columns and its dialect
    data: Data
    warnings: list[str]


@dataclass
class Workspace:
    files: dict[str, Upload] = field(default_factory=dict)  # by role
    scenarios: dict[str, NamedScenario] = field(default_factory=dict)  # by name, the oldest first
    made: int = 0  # scenarios so far, the removed ones included
    estimates: Results | None = None
    last_read: LastRead | None = None

    def scenario(self, name: str | None) -> NamedScenario:
        if name not in self.scenarios:
            raise InputError("There is no such plan any more. Make the plan again.")
        return self.scenarios[name]


@dataclass(frozen=True)
class Message:
    """What the page sends with a step."""

    values: Values = field(default_factory=dict)
    pins: dict[str, str] = field(default_factory=dict)
    role: str = "data"
    scenario: str | None = None
    point: int | None = None
    rival: str | None = None
    format: str = "csv"

    def only(self, *names: str) -> dict[str, list[str]]:
        return {name: texts for name, texts in self.values.items() if name in names}

    def file_options(self, *, first: bool = False) -> FileOptions:
        """How to read a file. A sheet and a totals row are those of the `first` file alone."""
        return file_options(
            assemble(Dialect, read_values(Dialect, self.only(*DIALECT), {})), first=first
        )


def _preview(table: pd.DataFrame, summaries: list[Summary]) -> list[Column]:
    """The first rows, under a row that says how each column was read."""
    first = table.head(_PREVIEWED).rename_axis(None)
    short = first.map(lambda v: float(f"{v:.8g}") if isinstance(v, float) and abs(v) < 1e8 else v)
    columns = columns_of(short, raw=True)
    return [
        Column(
            column.title,
            [
                f"{'numbers' if about.numeric else 'text'}\n{about.distinct:,} distinct"
                + f"\n{about.missing:,} empty" * bool(about.missing),
                *(cell if len(cell) <= 40 else f"{cell[:39]}…" for cell in column.cells),
            ],
            about.numeric,
        )
        for column, about in zip(columns, summaries, strict=True)
    ]


def _described(role: str, upload: Upload, message: Message) -> dict[str, Any]:
    if role == "map":
        return {"summary": counted(len(read_map(upload.open()).rings), "shape")}
    options = message.file_options(first=role == "data")
    if role == "plan":
        plan = read_plan(upload.open(), **options)
        return {"summary": f"{counted(plan.n, 'unit')} in {counted(len(plan.sizes), 'area')}"}
    if role == "answers" and (visits := field_list_in(upload.open())) is not None:
        return {"summary": counted(len(visits), "visit")}
    table = read_table(upload.open(), area=None, **options)
    summaries = [Summary.of(name, cells) for name, cells in table.items()]
    described: dict[str, Any] = {
        "summary": f"{counted(len(table), 'row')}, {counted(len(summaries), 'column')}",
        "columns": [
            {"name": s.name, "numeric": s.numeric, "measurable": s.measurable, "levels": s.levels}
            for s in summaries
        ],
    }
    if role == "data":
        described["preview"] = table_html("preview", _preview(table, summaries))
        described["guesses"] = guesses = guess_roles(summaries, len(table))
        ticked = [s for s in summaries if s.name in guesses.get("x", ())]
        described["twins"] = {s.name: found for s in summaries if (found := twins_of(s, ticked))}
    return described


def read(space: Workspace, message: Message, task: Task) -> None:
    """Tell how a file reads. One that does not is kept, since an option may yet mend that."""
    if (upload := space.files.get(message.role)) is None:
        raise InputError("Choose a file first.", parameter=message.role)
    task.watch(f"Reading {upload.name}")
    task.warnings.clear()
    try:
        described = _described(message.role, upload, message)
    except InputError as error:
        if error.parameter not in DIALECT:
            error.parameter = message.role
        raise
    notes = [reword(line, Wording({})) for line in task.warnings]
    about = {"role": message.role, "name": upload.name, "synthetic": upload.synthetic}
    task.send(file={**about, "warnings": notes, **described})


def store(upload: Upload, space: Workspace, message: Message, task: Task) -> None:
    if message.role == "data":  # the example's other files do not go with the planner's own
        for role in [role for role, file in space.files.items() if file.synthetic]:
            forget(space, Message(role=role), task)
    space.files[message.role] = upload
    task.send(file={"role": message.role, "name": upload.name})
    read(space, message, task)


def forget(space: Workspace, message: Message, task: Task) -> None:
    space.files.pop(message.role, None)
    task.send(file={"role": message.role})


def use_example(space: Workspace, message: Message, task: Task) -> None:
    for role in ("earlier", "side_table", "map"):
        forget(space, Message(role=role), task)
    for role in ("data", "frame"):
        space.files[role] = example()[role]
        read(space, Message(role=role), task)
