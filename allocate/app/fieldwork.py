"""The steps after planning: the downloads, the sample, and estimates from its responses."""

import base64
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from allocate.api.call import Call
from allocate.api.outcome import Observer
from allocate.app.form import Wording, call_of
from allocate.app.planning import wording_for
from allocate.app.scenarios import NamedScenario
from allocate.app.tasks import Task
from allocate.app.uploads import Upload, example
from allocate.app.workspace import DIALECT, Message, Workspace, read
from allocate.errors import InputError, reword
from allocate.files.writing.results import content_of
from allocate.report.maps import read_map
from allocate.report.page import page_text, view_data, view_html
from allocate.report.view import Results, view_of

ESTIMATING = Wording({"y": "response_y", "estimator": "response_estimator"})
_FIELD_LIST = "field_list.xlsx"
_FORMATS = ("csv", "xlsx", "json")


def _download(task: Task, name: str, content: bytes) -> None:
    task.send(download={"name": name, "content": base64.b64encode(content).decode()})


def _save(task: Task, stem: str, result: Any, message: Message) -> None:
    if message.format not in _FORMATS:
        raise InputError(f"The format is one of {', '.join(_FORMATS)}.")
    _download(task, f"{stem}.{message.format}", content_of(result, f".{message.format}"))


def _picked(space: Workspace, message: Message) -> NamedScenario:
    return space.scenario(message.scenario).at(message.point, message.rival)


def _plan_file(scenario: NamedScenario) -> Upload:
    return Upload("plan.json", content_of(scenario.plan, ".json"))


def save_plan(space: Workspace, message: Message, task: Task) -> None:
    _save(task, "plan", _picked(space, message).plan, message)


def save_pins(space: Workspace, message: Message, task: Task) -> None:
    if (table := space.scenario(message.scenario).files.get("side_table")) is None:
        raise InputError("This plan has no pinned sizes.")
    _download(task, table.name, table.content)


def save_report(space: Workspace, message: Message, task: Task) -> None:
    results = _picked(space, message).results
    task.watch("Writing the report")
    _download(task, "report.html", page_text(view_of(results), results).encode())


def _frame(files: Mapping[str, Upload]) -> Upload:
    if (frame := files.get("frame") or files.get("data")) is None:
        raise InputError("Choose the file that lists the population.", parameter="frame")
    return frame


def _files_for(space: Workspace, scenario: NamedScenario) -> Mapping[str, Upload]:
    """A frame may be chosen after planning. But a plan from other data keeps its own files."""
    return space.files if space.files.get("data") is scenario.files["data"] else scenario.files


def _draw_call(scenario: NamedScenario, frame: Upload, message: Message) -> Call:
    names = {*DIALECT, "area", "psu", "seed"}
    if frame is not scenario.files["data"]:
        names -= {"sheet", "totals_row"}  # which are the data's alone
    if "stratum" in scenario.values:
        names.remove("area")  # the plan crosses it with the strata
    values = Message(scenario.values).only(*names)
    if "psu" in scenario.values:  # the reserve may be chosen after planning
        values |= message.only("reserve_psus")
    return call_of("draw", values, {"frame": frame, "plan": _plan_file(scenario)})


def draw_sample(space: Workspace, message: Message, task: Task) -> None:
    _draw(space, message, task, for_the_field=False)


def save_field_list(space: Workspace, message: Message, task: Task) -> None:
    _draw(space, message, task, for_the_field=True)


def _draw(space: Workspace, message: Message, task: Task, *, for_the_field: bool) -> None:
    scenario = _picked(space, message)
    files = _files_for(space, scenario)
    if scenario.values.get("kind") == ["areas"] and "frame" not in files:
        raise InputError(
            "A sample is drawn from a list of units. Choose one as the `frame=`.", parameter="frame"
        )
    call = _draw_call(scenario, frame := _frame(files), message)
    task.watch("Drawing the sample")
    outcome = call.make(Observer(task.watch))
    if for_the_field:
        _download(task, _FIELD_LIST, outcome.documents["field_list"](".xlsx"))
        call = replace(call, options={**call.options, "field_list": _FIELD_LIST})
    else:
        _save(task, "sample", outcome.result, message)
    wording = wording_for(Message(scenario.values))
    done = f"Drew {outcome.result._summary} from {frame.name}."
    if for_the_field:
        done += " The field list has no weights, so download the drawn sample too."
    notes = [done, *(reword(line, wording) for line in (*task.warnings, *outcome.notes))]
    task.send(drawn={"notes": notes, "command": call.for_a_shell(), "python": call.for_python()})


def example_responses(space: Workspace, message: Message, task: Task) -> None:
    """The example's sample as it would come back from the field, with October's prices."""
    outcome = _draw_call(_picked(space, message), example()["later"], message).make(
        Observer(task.watch)
    )
    content = content_of(outcome.result, ".csv")
    space.files["sample"] = Upload("synthetic_responses.csv", content, synthetic=True)
    read(space, Message(role="sample"), task)


def estimate_areas(space: Workspace, message: Message, task: Task) -> None:
    if "sample" not in space.files:
        raise InputError("Choose the file of responses.", parameter="sample")
    values = message.only("encoding", "decimal", "missing", "intervals")
    if (plan := space.files.get("plan")) is None:
        if message.scenario is None:
            raise InputError("Choose the plan that the sample was drawn by.", parameter="plan")
        scenario = _picked(space, message)
        plan, values = _plan_file(scenario), values | Message(scenario.values).only("area")
    chosen = message.values
    values |= {name: chosen[field] for name, field in ESTIMATING.fields.items() if field in chosen}
    files = {"sample": space.files["sample"], "frame": _frame(space.files), "plan": plan}
    if "answers" in space.files:
        files["answers"] = space.files["answers"]
    call = call_of("estimate", values, files)
    task.watch("Estimating")
    outcome = call.make(Observer(task.watch))
    assert outcome.report is not None
    shapes = space.files.get("map")
    boundaries = None if shapes is None else read_map(shapes.open())
    space.estimates = Results(**outcome.report(), map=boundaries, warnings=task.warnings)
    view = view_of(space.estimates, ESTIMATING)
    shown = {"title": view.title, "html": view_html(view), "data": view_data(view)}
    task.send(estimates=shown | {"command": call.for_a_shell(), "python": call.for_python()})


def save_estimates(space: Workspace, message: Message, task: Task) -> None:
    if (results := space.estimates) is None:
        raise InputError("There are no estimates yet.")
    if message.format == "html":
        _download(task, "estimates.html", page_text(view_of(results), results).encode())
    else:
        _save(task, "estimates", results.estimates, message)
