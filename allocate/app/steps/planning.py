"""The steps that make plans, show them and set them side by side."""

import string
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO

from allocate.api.call import Call
from allocate.api.outcome import Observer, Outcome
from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import options_of
from allocate.app.comparison import sizes_columns, summary_columns
from allocate.app.entries import Basis, Entries, Pick
from allocate.app.form import LABELS, PLANNING
from allocate.app.form.calls import call_of, options_from
from allocate.app.form.field import Values
from allocate.app.form.goal import usual_method
from allocate.app.form.wording import Wording
from allocate.app.pins import PINS_FILE, check_pins, with_pins
from allocate.app.scenarios import ChosenPlan, NamedScenario
from allocate.app.sources import dialect_of
from allocate.app.steps.downloads import download, download_report, download_result, equivalent
from allocate.app.steps.reading import boundaries_of, options_of_files, tell_files
from allocate.app.tasks import Task
from allocate.app.uploads import FileCard, Upload
from allocate.app.workspace import Message, Workspace
from allocate.data.labels import counted, label_text
from allocate.errors import AllocateError, InputError, warn
from allocate.planning.catalog import PRECISION, TABLE
from allocate.planning.plan import Plan
from allocate.report.cells import listed
from allocate.report.page import table_html, view_data, view_html
from allocate.report.view import Results, view_of

MOST_SCENARIOS = 12
_LONGEST_NAME = 60
_BOUND_COLUMNS = {"minimum": "min_column", "maximum": "max_column"}
_NO_GOAL = {
    "n": ("n", "Give the number of units to sample."),
    "budget": ("budget", "Give the amount that the sample may cost."),
    "precision": ("margin_area", "Give a margin or a relative error, for the areas or the whole."),
}
_NEEDED = {
    "business": {"cut_on": "Choose the column to cut into strata."},
    "survey": {"weight": "Choose the column with the survey's weights."},
    "villages": {
        "psu": "Choose the column that names the villages.",
        "size_measure": "Choose the column with each village's households.",
    },
}


def _method(basis: Basis) -> str:
    return basis.first("method") or usual_method(basis.first("start"), basis.first("goal")).name


def command_for(basis: Basis) -> str:
    """A method that is a command of its own, or else `plan`."""
    method = _method(basis)
    return method if method in TABLE and method in REQUESTS else "plan"


def wording_for(space: Workspace, entries: Entries) -> Wording:
    return _wording(space.basis_of_plan(entries), entries)


def _wording(basis: Basis, entries: Entries) -> Wording:
    command = command_for(basis)
    others = {"frame": "data"} if "data" not in _options(command) else {}
    return Wording.of(PLANNING, command, entries.hidden, pins="pins", **others)


def _options(command: str) -> set[str]:
    return {option.name for option in options_of(REQUESTS[command])}


def _pins_file(space: Workspace, basis: Basis) -> Upload:
    settings = space.open(basis.files["side_table"]) if "side_table" in basis.files else None
    options = options_of_files(dialect_of(basis, is_first=False))
    areas = basis.values.get("area", [])
    named = {
        role: basis.first(field) for role, field in _BOUND_COLUMNS.items() if field in basis.values
    }
    return with_pins(basis.pins, settings, areas, named, options)


def _call(basis: Basis, opened: Callable[[FileCard], BinaryIO], pins: BinaryIO | None) -> Call:
    if "data" not in basis.files:
        raise InputError("Choose a file, or the example.", parameter="data")
    for name, remedy in _NEEDED.get(basis.first("start"), {}).items():
        if name not in basis.values:
            raise InputError(remedy, parameter=name)
    command = command_for(basis)
    texts = options_from(PLANNING, basis.values) | {"method": [_method(basis)]}
    if command != "plan":
        del texts["method"]
    given = {role: opened(card) for role, card in basis.files.items()}
    if pins is not None:
        given["side_table"] = pins
    if "data" not in _options(command):
        given["frame"] = given.pop("data")
    return call_of(command, texts, given)


def call_to_make(space: Workspace, basis: Basis) -> Call:
    return _call(basis, space.open, _pins_file(space, basis).open() if basis.pins else None)


def _call_to_show(basis: Basis) -> Call:
    """It needs the files' names alone."""
    return _call(basis, FileCard.open, FileCard(PINS_FILE).open() if basis.pins else None)


def add_scenario(space: Workspace, scenario: NamedScenario, task: Task) -> NamedScenario:
    """It gets the next letter. The oldest that was never named makes way, if one must."""
    if len(space.scenarios) >= MOST_SCENARIOS:
        oldest = _to_make_way(space)
        space.drop(oldest)
        task.send(notice=f"A survey keeps {MOST_SCENARIOS} plans, so plan {oldest} has made way.")
    turn, letter = divmod(space.made, 26)
    space.made += 1
    key = f"{string.ascii_uppercase[letter]}{turn or ''}"
    scenario = replace(scenario, key=key, name=scenario.name or key)
    space.keep(scenario)
    return scenario


def _to_make_way(space: Workspace) -> str:
    fielded = space.drawn and space.drawn.chosen.scenario.key
    for key, scenario in space.scenarios.items():
        if scenario.name == key and key != fielded:
            return key
    raise InputError(f"A survey keeps {MOST_SCENARIOS} plans, and all are named. Remove one first.")


def _marked(space: Workspace, chosen: ChosenPlan, results: Results) -> Results:
    if not space.is_synthetic(chosen.basis.files.get("data")):
        return results
    said = "The example's apartments are synthetic, made to match published Finnish tables."
    return replace(results, warnings=[said, *results.warnings])


def send_plan(
    space: Workspace, scenario: NamedScenario, entries: Entries, task: Task, stage: str = "whole"
) -> None:
    """With its front, the page moves to the picked plan itself. Without, it is sent that plan."""
    chosen = ChosenPlan(scenario, entries.pick(scenario.key))
    has_front = scenario.results.front is not None
    results = _marked(space, chosen, scenario.results if has_front else chosen.results)
    view = view_of(
        replace(results, map=boundaries_of(space, entries)), _wording(chosen.basis, entries)
    )
    remarks = []
    if chosen.pick and not has_front:
        remarks.append(f"This is {chosen.title}, as it was saved.")
    if scenario.unsaved_warnings:
        remarks.append(
            f"It was made with {counted(scenario.unsaved_warnings, 'warning')}. A project keeps "
            "none, since a warning may quote the data. They come back with the trade-off."
        )
    told = {
        "key": scenario.key,
        "name": scenario.name,
        "stage": stage,
        "title": view.title,
        "html": view_html(view, folded=True),
        "data": view_data(view),
        "remark": " ".join(remarks),
        "has_front": has_front,
        "areas": [label_text(label) for label in scenario.plan.sizes.index],
        "pinnable": scenario.basis is not None and scenario.plan.design.size_strata is None,
        "pinned": bool(chosen.basis.pins),
    }
    task.send(
        plan=told | ({} if scenario.basis is None else equivalent(_call_to_show(chosen.basis)))
    )


def solve(space: Workspace, message: Message, task: Task) -> None:
    """Show the sizes as soon as they are known, then their errors, and then the front."""
    entries = message.entries
    basis = space.basis_of_plan(entries)
    if len(space.scenarios) >= MOST_SCENARIOS:
        _to_make_way(space)  # which may refuse, and should before the work
    call = call_to_make(space, basis)
    published: NamedScenario | None = None

    def publish(stage: str, **page: Any) -> None:
        nonlocal published
        check_pins(basis.pins, page["plan"])
        if "clustered" in basis.values and page["plan"].design.psus is None:
            raise InputError(
                "To draw villages first, give `take=`, or `psu_cost=` to find the best."
            )
        task.watch("Drawing the page")
        results = Results(**page, warnings=list(task.warnings))
        if published is None:
            published = add_scenario(space, NamedScenario("", "", basis, results), task)
        if (current := space.as_it_is_now(published)) is not None:
            published = replace(current, results=results, is_complete=stage == "whole")
            space.keep(published)
            send_plan(space, published, replace(entries, picks={}), task, stage)

    task.watch("Planning")
    try:
        outcome = call.make(Observer(task.watch, lambda sizes: publish("sizes", plan=sizes)))
    except AllocateError as error:
        raise _in_terms_of_the_goal(error, basis) from None
    publish("errors", plan=outcome.saved)
    publish("whole", **_surroundings(outcome, task))


def _in_terms_of_the_goal(error: AllocateError, basis: Basis) -> AllocateError:
    """The library asks for a size, a budget or a limit. The page has been told which to expect."""
    has_goal = basis.values.keys() & {"n", "budget", *(limit.key for limit in PRECISION)}
    if error.parameter != "n" or has_goal or "limits" in basis.files:
        return error
    field, remedy = _NO_GOAL[basis.first("goal", "n")]
    is_cut = basis.first("start") == "business"
    return InputError(remedy, parameter="cv_total" if is_cut and field == "margin_area" else field)


def _surroundings(outcome: Outcome[Plan], task: Task) -> dict[str, Any]:
    assert outcome.report is not None
    task.patient = True  # a download need not wait for the front
    task.watch("Finding the front")
    page = outcome.report()
    task.patient = False
    return page


def explore(space: Workspace, message: Message, task: Task) -> None:
    """Find the front and the rivals of a plan that was saved without them. The plan stays."""
    chosen = space.chosen(message.entries)
    saved = chosen.scenario
    task.watch("Planning")
    outcome = call_to_make(space, chosen.basis).make(Observer(task.watch))
    page: dict[str, Any] = _surroundings(outcome, task) | {"plan": saved.plan}
    found = replace(saved, results=Results(**page), saved_picks={})
    picks = {pick: plan.sizes for pick, plan in saved.saved_picks.items()}
    if not all(
        found.has(pick) and found.plan_at(pick).sizes.equals(n) for pick, n in picks.items()
    ):
        page = {"plan": saved.plan}
        warn("The front that is found today lacks the picked plan, so that stays as it was saved.")
    elif not outcome.result.sizes.equals(saved.plan.sizes):
        warn("Made again, these entries lead to other sizes. The plan shown is the saved one.")
    if (current := space.as_it_is_now(saved)) is not None:
        results = Results(**page, warnings=list(task.warnings))
        space.keep(replace(current, results=results, is_complete=True, unsaved_warnings=0))
        if space.entries.scenario == saved.key:
            send_plan(space, space.scenarios[saved.key], message.entries, task)


def put_back(space: Workspace, basis: Basis, entries: Entries, task: Task) -> Entries:
    """Make the steps Data and Goal show what a plan was made from. A map stays."""
    planning = Basis(entries.values, space.files).within(PLANNING)
    files = {role: card for role, card in space.files.items() if role not in planning.files}
    space.files = files | dict(basis.files)
    space.guessed = {"start": [basis.first("start")]}
    changed: Values = {name: [] for name in planning.values} | dict(basis.values)
    task.send(
        entries={"changed": changed, "pins": basis.pins, "counting": [*basis.values, *basis.files]}
    )
    values = {name: texts for name, texts in {**entries.values, **changed}.items() if texts}
    entries = replace(entries, values=values, hidden=(), pins=basis.pins)
    tell_files(space, entries, task)
    return entries


def show(space: Workspace, message: Message, task: Task) -> None:
    entries = replace(message.entries, scenario=message.scenario or message.entries.scenario)
    scenario = space.chosen(entries).scenario
    if message.restore and scenario.basis is not None:
        if lost := _in_no_plan(space, entries):
            task.send(notice=f"No plan had used what was entered in {listed(lost)}, so it is gone.")
        entries = put_back(space, scenario.basis, entries, task)
    send_plan(space, scenario, entries, task)


def _in_no_plan(space: Workspace, entries: Entries) -> list[str]:
    """The labels of the entries, hidden ones too, that no plan could put back."""
    now = Basis(entries.values, space.files).within(PLANNING)
    bases = [scenario.basis for scenario in space.scenarios.values() if scenario.basis is not None]
    used = [entry for basis in bases for entry in (*basis.values.items(), *basis.files.items())]
    entered = (*now.values.items(), *now.files.items())
    return [f"“{LABELS[name]}”" for name, held in entered if (name, held) not in used]


def keep_pick(space: Workspace, message: Message, task: Task) -> None:
    """Make a scenario of the point or the rival that is picked, to set it beside others."""
    chosen = space.chosen(message.entries)
    scenario = add_scenario(space, replace(chosen.scenario, name=""), task)
    picks = {chosen.scenario.key: Pick(), scenario.key: chosen.pick}
    task.send(entries={"picks": {key: vars(pick) for key, pick in picks.items()}})
    send_plan(space, scenario, replace(message.entries, picks=picks), task)


def rename(space: Workspace, message: Message, task: Task) -> None:
    scenario = space.chosen(message.entries).scenario
    name = " ".join(message.text.split()) or scenario.key
    others = [own for own in space.scenarios.values() if own is not scenario]
    if any(name in (other.name, other.key) for other in others):
        raise InputError(f"Another plan is called “{name}”. Choose another name.")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"A plan's name has at most {_LONGEST_NAME} characters. Shorten it.")
    space.keep(replace(scenario, name=name))


def remove(space: Workspace, message: Message, task: Task) -> None:
    space.drop(message.scenario)


def compare(space: Workspace, message: Message, task: Task) -> None:
    """The plans of the shown plan's survey, each at the point that is picked on its front."""
    entries = message.entries
    shown = space.chosen(entries).scenario
    same = [own for own in space.scenarios.values() if own.is_of_the_same_survey(shown)]
    plans = [ChosenPlan(scenario, entries.pick(scenario.key)) for scenario in same]
    html = ""
    if len(plans) > 1:
        html = table_html("scenarios", summary_columns(plans))
        html += table_html("scenario-sizes", sizes_columns(plans))
    task.send(comparison=html)


def save_plan(space: Workspace, message: Message, task: Task) -> None:
    chosen = space.chosen(message.entries)
    if message.text == "html":
        results = replace(chosen.results, map=boundaries_of(space, message.entries))
        download_report(task, "report", _marked(space, chosen, results))
    else:
        download_result(task, "plan", chosen.plan, message.text)


def save_pins(space: Workspace, message: Message, task: Task) -> None:
    basis = space.chosen(message.entries).basis
    if not basis.pins:
        raise InputError("This plan has no pinned sizes.")
    download(task, PINS_FILE, _pins_file(space, basis).content)
