"""The steps that take a file in: data, a saved plan, a project, or a file that a project awaits."""

import re
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from allocate.app.entries import Basis, Entries
from allocate.app.form import PLANNING
from allocate.app.form.from_plan import entries_of
from allocate.app.project_file import SUFFIX, is_project, project_text, read_project
from allocate.app.scenarios import NamedScenario
from allocate.app.steps.downloads import download
from allocate.app.steps.estimating import send_estimates
from allocate.app.steps.planning import add_scenario, put_back, send_plan
from allocate.app.steps.reading import fill_in_columns, fill_in_questions, tell_files
from allocate.app.steps.recognising import READING_FIELDS, recognise
from allocate.app.steps.sampling import send_sample
from allocate.app.tasks import Task
from allocate.app.uploads import FileCard, Upload, example
from allocate.app.workspace import Message, Workspace
from allocate.errors import AllocateError, InputError
from allocate.files.formats.typed import kind_of
from allocate.files.formats.workbook import Workbook
from allocate.files.plans import RECORD_SHEET, read_plan
from allocate.files.source import fetch
from allocate.planning.catalog import line_of
from allocate.report.view import Results

OPEN = "open"
"""The role of a file that is given for no field."""

_PLAN_AS_JSON = re.compile(rb'\W*\{.*"method"\s*:.*"areas"\s*:', re.DOTALL)
_PLAN_AS_CSV = re.compile(rb"\W*(area|stratum),(.*,)?population,n,(.*,)?weight\b")
_STRATA_TELL = (
    "Strata by size say something of single units: their bounds are units' sizes, and a stratum "
    "of one unit has that unit's mean. Share this project, and the plan, with that in mind."
)
_EXAMPLE_SIZE = "216"


def _is_a_plan(upload: Upload) -> bool:
    """Whether `allocate` saved it as one. A bare table of sizes could be data as well."""
    with suppress(AllocateError):
        content = fetch(upload.open())
        if kind_of(content) == "workbook":
            return RECORD_SHEET in Workbook(content).names
        start = content.read(2**16)
        return bool(_PLAN_AS_JSON.match(start) or _PLAN_AS_CSV.match(start))
    return False


def receive(upload: Upload, space: Workspace, message: Message, task: Task) -> None:
    role = message.role
    entries = message.entries
    awaited = space.awaited()
    if is_project(upload.content) and role in (OPEN, "data"):
        _open_project(upload, space, message, task)
    elif role == OPEN and upload.sha256 in {card.sha256 for _, card in space.cards()}:
        space.hold(upload)
        tell_files(space, entries, task)
    elif role in (OPEN, "data") and _is_a_plan(upload):
        _open_plan(upload, space, entries, task)
    elif role != OPEN:
        _put(upload, role, space, entries, task)
    elif FileCard(upload.name) in awaited:
        named = [role for role, card in space.files.items() if _only_names(card, upload)]
        for own in named or ["data"]:
            _put(upload, own, space, entries, task)
    else:
        _open_bare_sizes(upload, space, entries, task)


def _only_names(card: FileCard, upload: Upload) -> bool:
    return card.sha256 is None and card.name == upload.name


def _put(upload: Upload, role: str, space: Workspace, entries: Entries, task: Task) -> None:
    """A file that is given again keeps its sheet. The example's files make way for any other."""
    files = dict(space.files)
    before = files.get(role)
    card = upload.card
    if before is not None and (before.sha256 == upload.sha256 or _only_names(before, upload)):
        card = replace(card, sheet=before.sheet)
    elif before is not None and before.sha256 and not space.has(before):
        task.send(notice=f"{upload.name} is not the {before.name} that the project was made from.")
    if role == "data" and (examples := [own for own in files if space.is_synthetic(files[own])]):
        files = {own: kept for own, kept in files.items() if own not in examples}
        task.send(notice="The example's files are put away.")
    space.hold(upload)
    space.files = files | {role: card}
    tell_files(space, entries, task)
    recognise(space, entries)
    if role == "data":
        fill_in_columns(space, entries, task)
    if role == "estimate_responses":
        fill_in_questions(space, entries, task)


def read_again(space: Workspace, message: Message, task: Task) -> None:
    """After a change of the options that say how a file is read."""
    before = space.reading("data")
    tell_files(space, message.entries, task)
    recognise(space, message.entries)
    after = space.reading("data")
    if after is not None and (before is None or before.columns != after.columns):
        fill_in_columns(space, message.entries, task)


def choose_sheet(space: Workspace, message: Message, task: Task) -> None:
    if (card := space.files.get(message.role)) is None:
        raise InputError("Choose a file first.", parameter=message.role)
    space.files = {**space.files, message.role: replace(card, sheet=message.text or None)}
    tell_files(space, message.entries, task)
    recognise(space, message.entries)
    if message.role == "data":
        fill_in_columns(space, message.entries, task)


def _open_bare_sizes(upload: Upload, space: Workspace, entries: Entries, task: Task) -> None:
    for card, label in space.awaited().items():
        if card.name == upload.name:
            raise InputError(
                f"This {upload.name} is not the one that the project was made from: its content "
                f"differs. To work with it all the same, give it at the field “{label}”."
            )
    try:
        _open_plan(upload, space, entries, task)
    except InputError as error:
        raise InputError(
            f"{upload.name} is no project, no plan and none of this project's files. Data are "
            f"given in the step Data. If it is meant as a plan: {error}"
        ) from None


def _open_plan(upload: Upload, space: Workspace, entries: Entries, task: Task) -> None:
    task.watch(f"Reading {upload.name}")
    plan = read_plan(upload.open(), area=entries.counted.get("area", "area"))
    basis = None
    if line_of(plan.method).finds_sizes:
        values, named, made = entries_of(plan)
        basis = Basis(values, named)
        space.hold(*made)
    results = Results(plan=plan, warnings=list(task.warnings))
    stem = upload.name.rpartition(".")[0] or upload.name
    name = "" if any(stem in (own.name, own.key) for own in space.scenarios.values()) else stem
    scenario = add_scenario(space, NamedScenario("", name, basis, results), task)
    if basis is not None:
        at_hand = {role: card for role, card in space.files.items() if role in basis.files}
        files = {**basis.files, **{r: c for r, c in at_hand.items() if not basis.files[r].sha256}}
        if Basis(entries.values, space.files).within(PLANNING).values:
            task.send(notice=f"The steps Data and Goal now show the choices of {upload.name}.")
        shown = replace(basis, files=files)
        if files["data"].sha256:  # the data that stay are read as before
            reading = {name: own for name, own in entries.values.items() if name in READING_FIELDS}
            shown = replace(shown, values={**basis.values, **reading})
        entries = put_back(space, shown, entries, task)
        recognise(space, entries)
    send_plan(space, space.scenarios[scenario.key], entries, task)
    task.send(step="plan")


def _open_project(upload: Upload, space: Workspace, message: Message, task: Task) -> None:
    task.watch(f"Reading {upload.name}")
    opened = read_project(upload)
    if (
        space.is_unsaved(message.entries)
        and (space.scenarios or space.drawn)
        and not message.confirmed
    ):
        task.send(
            question="This survey has changes that are not saved. Open the other in its place?"
        )
        return
    opened.hold(*space.held.values())
    if any(card.name.startswith("synthetic_") for card in opened.awaited()):
        opened.hold(*example().values())
    opened.guessed = {"start": opened.entries.values.get("start", [])}
    opened.saved = opened.state(opened.entries)
    _become(opened, space, task)


def start_anew(space: Workspace, message: Message, task: Task) -> None:
    if space.is_unsaved(message.entries) and not message.confirmed:
        task.send(
            question="This survey has changes that are not saved. Start a new one in its place?"
        )
    else:
        _become(Workspace(), space, task)


def _become(other: Workspace, space: Workspace, task: Task) -> None:
    for part in fields(Workspace):
        if part.name != "turn":
            setattr(space, part.name, getattr(other, part.name))
    _send_all(space, other.entries, task)


def restore(space: Workspace, message: Message, task: Task) -> None:
    """Bring a page that has just loaded to where its tab was."""
    _send_all(space, space.entries, task)


def _send_all(space: Workspace, entries: Entries, task: Task) -> None:
    hidden = set(entries.hidden)
    told: dict[str, Any] = {
        "all": entries.values,
        "counting": [name for name in (*entries.values, *space.files) if name not in hidden],
        "pins": entries.pins,
        "picks": {key: vars(pick) for key, pick in entries.picks.items()},
        "name": entries.name,
    }
    task.send(entries=told)
    tell_files(space, entries, task)
    if (chosen := space.shown(entries)) is not None:
        send_plan(space, chosen.scenario, entries, task)
    send_sample(space, task)
    send_estimates(space, Message(entries), task)
    task.send(step=entries.step)


def save_project(space: Workspace, message: Message, task: Task) -> None:
    entries = message.entries
    stem = re.sub(r"[^\w.-]+", "_", entries.name).strip("_.") or "survey"
    download(task, f"{stem}{SUFFIX}", project_text(space, entries).encode())
    space.saved = space.state(entries)
    if any(own.plan.design.size_strata is not None for own in space.scenarios.values()):
        task.send(notice=_STRATA_TELL)


def forget(space: Workspace, message: Message, task: Task) -> None:
    space.files = {role: card for role, card in space.files.items() if role != message.role}
    tell_files(space, message.entries, task)


def use_example(space: Workspace, message: Message, task: Task) -> None:
    """It takes the place of what the steps Data and Goal show."""
    uploads = {role: example()[role] for role in ("data", "frame")}
    space.hold(*uploads.values())
    if space.files.keys() & PLANNING.fields:
        task.send(notice="The example has taken the place of the entries in Data and Goal.")
    values = {"goal": ["n"], "n": [_EXAMPLE_SIZE]}
    basis = Basis(values, {role: upload.card for role, upload in uploads.items()})
    fill_in_columns(space, put_back(space, basis, message.entries, task), task)
