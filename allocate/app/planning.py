"""The steps that make plans, show them and set them side by side."""

import string
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from allocate.api.call import Call
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Observer
from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import assemble
from allocate.api.requests.planning import Request
from allocate.app.form import Wording, call_of
from allocate.app.pins import check_pins, with_pins
from allocate.app.scenarios import NamedScenario, sizes_columns, summary_columns
from allocate.app.tasks import Task
from allocate.app.uploads import Upload
from allocate.app.workspace import LastRead, Message, Workspace, read
from allocate.data.labels import label_text
from allocate.errors import AllocateError, InputError, warn
from allocate.planning.catalog import TABLE
from allocate.report.maps import read_map
from allocate.report.page import table_html, view_data, view_html
from allocate.report.view import Results, view_of

MOST_SCENARIOS = 12
_PLANNING_FILES = ("data", "frame", "earlier", "side_table", "map")


def _command(message: Message) -> str:
    """A method that is a command of its own, or else `plan`."""
    method = message.values.get("method", [""])[0]
    return method if method in TABLE and method in REQUESTS else "plan"


def _cuts_strata(message: Message) -> bool:
    method = TABLE.get(_command(message))
    return method is not None and "strata" in method.takes


def wording_for(message: Message) -> Wording:
    return Wording({"x": "size_column", "frame": "data"} if _cuts_strata(message) else {})


def _call(message: Message, files: Mapping[str, Upload]) -> Call:
    values = dict(message.values)
    given = {role: file for role, file in files.items() if role != "map"}
    if "data" not in given:
        raise InputError("Choose a file, or the example.", parameter="data")
    for choice in ("kind", "goal"):  # these only say which fields the page shows
        values.pop(choice, None)
    values.pop("reserve_psus", None)  # which is for the draw
    command = _command(message)
    if command in TABLE:
        del values["method"]
    if _cuts_strata(message):
        if "size_column" not in values:
            raise InputError("Choose the column to cut into strata.", parameter="size_column")
        values["x"] = values.pop("size_column")
        given.setdefault("frame", given.pop("data"))
    return call_of(command, values, given)


def _read_once(space: Workspace, call: Call, task: Task) -> Call:
    """The call with its register in place of its file, which a change of n need not reread."""
    if "data" not in call.options or "y" not in call.options:
        return call
    request = assemble(Request, call.options)
    how = (space.files["data"], replace(request.source, data=""), request.dialect)
    if space.last_read is None or space.last_read.how != how:
        space.last_read = None  # which frees its memory first
        told = len(task.warnings)
        space.last_read = LastRead(how, Inputs(request).data, task.warnings[told:])
    for line in space.last_read.warnings:
        warn(line)
    options = {name: value for name, value in call.options.items() if name != "sheet"}
    return replace(call, options=options | {"data": space.last_read.data})


def _keep(space: Workspace, scenario: NamedScenario) -> NamedScenario:
    """A new scenario has no name yet, and gets the next letter."""
    if not scenario.name:
        turn, letter = divmod(space.made, 26)
        space.made += 1
        scenario = replace(scenario, name=f"{string.ascii_uppercase[letter]}{turn or ''}")
    space.scenarios[scenario.name] = scenario
    return scenario


def _send(space: Workspace, scenario: NamedScenario, task: Task, stage: str) -> None:
    view = view_of(scenario.results, wording_for(Message(scenario.values)))
    task.send(
        plan={
            "name": scenario.name,
            "stage": stage,
            "title": view.title,
            "html": view_html(view),
            "data": view_data(view),
            "areas": [label_text(label) for label in scenario.plan.sizes.index],
            "values": scenario.values,
            "pins": scenario.pins,
            "command": scenario.call.for_a_shell(),
            "python": scenario.call.for_python(),
            "point": scenario.point,
            "rival": scenario.rival,
        }
    )
    _send_comparison(space, task)


def solve(space: Workspace, message: Message, task: Task) -> None:
    """Show the sizes as soon as they are known, then their errors, and then the front."""
    if len(space.scenarios) >= MOST_SCENARIOS:
        warn(f"The app keeps {MOST_SCENARIOS} scenarios, so the oldest has made way for this one.")
    files = {role: space.files[role] for role in _PLANNING_FILES if role in space.files}
    if "data" in files and files["data"].synthetic:
        warn("The example's apartments are synthetic, made to match published Finnish tables.")
    if message.pins:
        files["side_table"] = with_pins(message, files.get("side_table"))
    call = _call(message, files)
    boundaries = read_map(files["map"].open()) if "map" in files else None
    scenario = NamedScenario("", message.values, message.pins, files, call, Results())

    def publish(stage: str, **page: Any) -> None:
        nonlocal scenario
        check_pins(message.pins, page["plan"])
        task.watch("Drawing the page")
        if not scenario.name and len(space.scenarios) >= MOST_SCENARIOS:
            del space.scenarios[next(iter(space.scenarios))]
        results = Results(**page, map=boundaries, warnings=list(task.warnings))
        scenario = _keep(space, replace(scenario, results=results))
        _send(space, scenario, task, stage)

    ready = _read_once(space, call, task)
    task.watch("Planning")
    outcome = ready.make(Observer(task.watch, lambda sizes: publish("sizes", plan=sizes)))
    publish("errors", plan=outcome.result)
    if outcome.report is not None:
        task.patient = True  # a download need not wait for the front
        task.watch("Finding the front")
        page = outcome.report()
        task.patient = False
        if scenario.name in space.scenarios:
            publish("whole", **page)


def show(space: Workspace, message: Message, task: Task) -> None:
    _send(space, space.scenario(message.scenario), task, "whole")


def keep_point(space: Workspace, message: Message, task: Task) -> None:
    """Make a scenario of the point or the rival that is picked on the front."""
    if len(space.scenarios) >= MOST_SCENARIOS:
        raise InputError(f"The app keeps {MOST_SCENARIOS} scenarios. Remove one first.")
    picked = space.scenario(message.scenario).at(message.point, message.rival)
    _send(space, _keep(space, replace(picked, name="")), task, "whole")


def remove(space: Workspace, message: Message, task: Task) -> None:
    space.scenarios.pop(message.scenario or "", None)
    _send_comparison(space, task)


def _send_comparison(space: Workspace, task: Task) -> None:
    scenarios, html = list(space.scenarios.values()), ""
    if len(scenarios) > 1:
        html = table_html("scenarios", summary_columns(scenarios))
        html += table_html("scenario-sizes", sizes_columns(scenarios))
    task.send(scenarios={"names": list(space.scenarios), "html": html})


def restore(space: Workspace, message: Message, task: Task) -> None:
    """Bring a reloaded page back to where it was."""
    last = next(reversed(space.scenarios.values()), None)
    for role in list(space.files):
        with suppress(AllocateError):
            read(space, Message(last.values if last else {}, role=role), task)
    if last is not None:
        _send(space, last, task, "whole")
