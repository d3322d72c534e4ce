"""The steps that make plans, show them and set them side by side."""

import string
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from allocate.app.form import Wording, request_of
from allocate.app.scenarios import Scenario, sizes_columns, summary_columns
from allocate.app.tasks import Task
from allocate.app.uploads import Upload
from allocate.app.workspace import DIALECT, Message, Workspace, read
from allocate.cli.flags import command_for
from allocate.data.columns import standard_columns
from allocate.data.labels import label_key, label_text
from allocate.errors import AllocateError, InputError, warn
from allocate.files.readers import read_table
from allocate.files.write import csv_text
from allocate.jobs.inputs.files import file_options
from allocate.jobs.inputs.planning import Inputs
from allocate.jobs.outcome import Outcome
from allocate.jobs.plan import plan
from allocate.jobs.python_code import python_for
from allocate.jobs.recommend import recommend
from allocate.jobs.requests import PlanRequest, RecommendRequest, StratifyRequest
from allocate.jobs.requests.options import Dialect
from allocate.jobs.stratify import stratify
from allocate.planning.plan import Plan
from allocate.report.maps import read_map
from allocate.report.page import table_html, view_data, view_html
from allocate.report.view import Results, view_of

MOST_SCENARIOS = 12
_PLANNING_FILES = ("data", "frame", "earlier", "side_table", "map")


def wording_for(message: Message) -> Wording:
    cutting = message.values.get("method") == ["stratify"]
    return Wording({"x": "size_column", "frame": "data"} if cutting else {})


def _with_pins(message: Message, side_table: Upload | None) -> Upload:
    """The limits by area, with each pinned size as its area's minimum and maximum."""
    table, area = pd.DataFrame({"area": []}, dtype=object), "area"
    if side_table is not None:
        options = file_options(request_of(Dialect, message.only(*DIALECT), {}))
        table = read_table(side_table.open(), area=None, **options).astype(object)
        table = table.reset_index(drop=True)
        known = {"area", *map(label_key, message.values.get("area", ()))}
        if len(named := [name for name in table if label_key(name) in known]) != 1:
            raise InputError(
                f"To add pins to {side_table.name}, it needs one column of area labels.",
                parameter="side_table",
            )
        area = named[0]
    roles = standard_columns(table.columns, [area], "the limits by area")
    bounds = [roles.get("minimum", "min"), roles.get("maximum", "max")]
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, *bounds]))).astype(object)
    rows = {label_key(label): row for row, label in enumerate(table[area])}
    for label, size in message.pins.items():
        if not (size.isascii() and size.isdigit() and len(size) < 13):
            raise InputError(f"'{size}' for '{label}' is not a whole number.", parameter="pins")
        table.loc[rows.get(label_key(label), len(table)), [area, *bounds]] = [label, *[size] * 2]
    return Upload("pins.csv", csv_text(table).encode())


def _request(message: Message, files: Mapping[str, Upload]) -> Any:
    values = dict(message.values)
    given = {role: file for role, file in files.items() if role != "map"}
    if "data" not in given:
        raise InputError("Choose a file, or the example.", parameter="data")
    for choice in ("kind", "goal"):  # these only say which fields the page shows
        values.pop(choice, None)
    if (method := values.get("method")) == ["recommend"]:
        del values["method"]
        return request_of(RecommendRequest, values, given)
    if method == ["stratify"]:
        del values["method"]
        if "size_column" not in values:
            raise InputError("Choose the column to cut into strata.", parameter="size_column")
        values["x"] = values.pop("size_column")
        cut = given.pop("data")
        return request_of(StratifyRequest, values, {**given, "frame": given.get("frame", cut)})
    return request_of(PlanRequest, values, given)


def _read_once(space: Workspace, request: Any, task: Task) -> Any:
    """The request with its register in place of its file, which a change of n need not reread."""
    if not isinstance(request, PlanRequest | RecommendRequest) or not request.source.y:
        return request
    key = (space.files["data"], replace(request.source, data=""), request.dialect)
    if space.register is None or space.register[0] != key:
        space.register, told = None, len(task.warnings)
        space.register = key, Inputs(request).data, task.warnings[told:]
    for line in space.register[2]:
        warn(line)
    return replace(request, source=replace(request.source, data=space.register[1]))


def _keep(space: Workspace, scenario: Scenario) -> Scenario:
    if not scenario.name:
        turn, letter = divmod(space.made, 26)
        space.made += 1
        scenario = replace(scenario, name=f"{string.ascii_uppercase[letter]}{turn or ''}")
    space.scenarios[scenario.name] = scenario
    return scenario


def _send(space: Workspace, scenario: Scenario, task: Task, stage: str) -> None:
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
            "command": command_for(scenario.request),
            "python": python_for(scenario.request),
            "point": scenario.point,
        }
    )
    compare(space, Message(), task)


def solve(space: Workspace, message: Message, task: Task) -> None:
    """Show the sizes as soon as they are known, then their errors, and then the front."""
    if len(space.scenarios) >= MOST_SCENARIOS:
        warn(f"The app keeps {MOST_SCENARIOS} scenarios, so the oldest has made way for this one.")
    files = {role: space.files[role] for role in _PLANNING_FILES if role in space.files}
    if "data" in files and files["data"].synthetic:
        warn("The example's apartments are synthetic, made to match published Finnish tables.")
    used = files | (
        {"side_table": _with_pins(message, files.get("side_table"))} if message.pins else {}
    )
    request = _request(message, used)
    boundaries = read_map(files["map"].open()) if "map" in files else None
    scenario = Scenario("", message.values, message.pins, used, request, Results())

    def show(stage: str, **page: Any) -> None:
        nonlocal scenario
        task.watch("Drawing the page")
        if not scenario.name and len(space.scenarios) >= MOST_SCENARIOS:
            del space.scenarios[next(iter(space.scenarios))]
        results = Results(**page, map=boundaries, warnings=list(task.warnings))
        scenario = _keep(space, replace(scenario, results=results))
        _send(space, scenario, task, stage)

    ready = _read_once(space, _request(message, used), task)
    task.watch("Planning")
    outcome = _job(ready, task, lambda sizes: show("sizes", plan=sizes))
    show("errors", plan=outcome.result)
    if outcome.page is not None:
        task.patient = True  # a download need not wait for the front
        task.watch("Finding the front")
        page = outcome.page(task.watch)
        task.patient = False
        if scenario.name in space.scenarios:
            show("whole", **page)


def _job(request: Any, task: Task, preview: Callable[[Plan], None]) -> Outcome[Plan]:
    if isinstance(request, RecommendRequest):
        return recommend(request, task.watch)
    if isinstance(request, StratifyRequest):
        return stratify(request, task.watch)
    return plan(request, task.watch, preview)


def show(space: Workspace, message: Message, task: Task) -> None:
    _send(space, space.scenario(message.scenario), task, "whole")


def keep_point(space: Workspace, message: Message, task: Task) -> None:
    """Make a scenario of the point that is picked on the front."""
    if len(space.scenarios) >= MOST_SCENARIOS:
        raise InputError(f"The app keeps {MOST_SCENARIOS} scenarios. Remove one first.")
    picked = space.scenario(message.scenario).at(message.point)
    _send(space, _keep(space, replace(picked, name="")), task, "whole")


def remove(space: Workspace, message: Message, task: Task) -> None:
    space.scenarios.pop(message.scenario or "", None)
    compare(space, message, task)


def compare(space: Workspace, message: Message, task: Task) -> None:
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
