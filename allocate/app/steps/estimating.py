"""The steps that make estimates from the responses, and hand them out."""

from dataclasses import replace
from typing import Any

from allocate.api.call import Call
from allocate.api.outcome import Observer
from allocate.app.entries import Entries
from allocate.app.form import ESTIMATES
from allocate.app.form.calls import call_of, options_from
from allocate.app.form.wording import Wording
from allocate.app.sources import EstimateSources
from allocate.app.steps.downloads import download, download_report, download_result, equivalent
from allocate.app.steps.reading import boundaries_of, tell_files
from allocate.app.steps.sampling import call_to_draw, drawn_again, plan_and_its_wave
from allocate.app.tasks import Task
from allocate.app.uploads import FileCard, Upload, example
from allocate.app.workspace import MadeEstimates, Message, Workspace
from allocate.design.sample import Sample
from allocate.errors import InputError
from allocate.files.writing.results import content_of
from allocate.report.page import view_data, view_html
from allocate.report.view import Results, view_of

_SAMPLE_FILE = FileCard("sample.csv")
_WEIGHTS_FILE = "sample_with_weights.csv"
_AS_DRAWN = {"draw_area": "area", "draw_psu": "psu", "draw_size_measure": "size_measure"}


def wording_for(space: Workspace, entries: Entries) -> Wording:
    return Wording.of(ESTIMATES, "estimate", entries.hidden)


def _call(space: Workspace, entries: Entries, task: Task) -> Call:
    now = space.basis_of_estimates(entries)
    if "estimate_responses" not in now.files:
        raise InputError("Choose the file of responses.", parameter="estimate_responses")
    sources = EstimateSources.of(space, entries)
    texts: dict[str, list[str]] = {}
    given: dict[str, Any] = {}
    if sources.population is not None:
        given["frame"] = space.open(sources.population.card)
        texts |= sources.population.options
        if texts.get("totals_row") == ["yes"]:  # `estimate` would look for it in the responses
            del texts["totals_row"]
    if sources.chosen is not None:
        given |= plan_and_its_wave(space, sources.chosen, now)
        if "columns" not in sources.chosen.plan.options and "area" in now.values:
            texts["area"] = now.values["area"]
    if sources.drawn is not None:
        named = sources.drawn.basis.values
        texts |= {option: named[name] for name, option in _AS_DRAWN.items() if name in named}
    if "estimate_proxy" in now.files:
        given["proxy"] = space.open(now.files["estimate_proxy"])

    responses = space.open(now.files["estimate_responses"])
    if "estimate_sample" in now.files:
        given |= {"sample": space.open(now.files["estimate_sample"]), "answers": responses}
    elif sources.joins_the_drawn:
        sample = drawn_again(space, task)
        given |= {"sample": sample, "answers": responses}
        if sources.population is None:  # a Sample would bring its own, so it goes as its file
            given["sample"] = _SAMPLE_FILE.open(content_of(sample, ".csv"))
    else:
        given["sample"] = responses

    texts |= options_from(ESTIMATES, now.values)
    if sources.codes:
        texts["missing"] = list(dict.fromkeys([*sources.codes, *texts["missing"]]))
    if "estimate_no_areas" in now.values:
        if "estimate_area" in now.values:
            raise InputError("Without areas, `area=` must be empty. Clear one of the two.")
        texts["area"] = ["none"]
    return call_of("estimate", texts, given)


def estimate(space: Workspace, message: Message, task: Task) -> None:
    entries = message.entries
    call = _call(space, entries, task)
    task.watch("Estimating")
    outcome = call.make(Observer(task.watch))
    assert outcome.report is not None
    results = Results(**outcome.report(), warnings=list(task.warnings))
    space.estimates = MadeEstimates(space.basis_of_estimates(entries), call, results)
    send_estimates(space, message, task)


def _with_map(space: Workspace, entries: Entries) -> Results:
    if space.estimates is None:
        raise InputError("There are no estimates yet.")
    results = space.estimates.results
    boundaries = boundaries_of(space, entries)
    if boundaries is not None and results.estimates is not None and results.estimates.by:
        said = "The map is left out, since it shows one figure for an area, and these have groups."
        return replace(results, warnings=[*results.warnings, said])
    return replace(results, map=boundaries)


def send_estimates(space: Workspace, message: Message, task: Task) -> None:
    if space.estimates is None:
        task.send(estimates=None)
        return
    view = view_of(_with_map(space, message.entries), wording_for(space, message.entries))
    shown = {"title": view.title, "html": view_html(view, folded=True), "data": view_data(view)}
    call = space.estimates.call
    if isinstance(call.options["sample"], Sample):
        call = replace(call, options={**call.options, "sample": _SAMPLE_FILE.open()})
    task.send(estimates=shown | equivalent(call))


def save_estimates(space: Workspace, message: Message, task: Task) -> None:
    results = _with_map(space, message.entries)
    if message.text == "html":
        download_report(task, "estimates", results)
    else:
        download_result(task, "estimates", results.estimates, message.text)


def save_weights(space: Workspace, message: Message, task: Task) -> None:
    """The sample with its final weights, and the lines that declare it in other programs."""
    if space.estimates is None:
        raise InputError("There are no estimates yet.")
    call = space.estimates.call
    call = replace(call, options={**call.options, "weights_out": _WEIGHTS_FILE})
    task.watch("Weighting")
    outcome = call.make(Observer(task.watch, writes=False))
    shown = space.estimates.results.estimates
    assert shown is not None
    notes = [note for note in outcome.result.notes if note not in shown.notes]
    wording = wording_for(space, message.entries)
    download(task, _WEIGHTS_FILE, content_of(outcome.tables["weights_out"], ".csv"))
    task.send(handover={"code": outcome.code, "notes": [wording.say(note) for note in notes]})


def example_responses(space: Workspace, message: Message, task: Task) -> None:
    """The example's sample as it would come back from the field, with October's prices."""
    if (drawn := space.drawn) is None:
        raise InputError("Draw the sample first.")
    call = call_to_draw(space, drawn.chosen, drawn.basis)
    call = replace(call, options={**call.options, "frame": example()["later"].open()})
    sample = call.make(Observer(task.watch)).result
    upload = Upload("synthetic_responses.csv", content_of(sample, ".csv"), synthetic=True)
    space.hold(upload)
    space.files = {**space.files, "estimate_responses": upload.card}
    tell_files(space, message.entries, task)
