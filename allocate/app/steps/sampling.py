"""The steps that draw the sample and hand it out."""

import hashlib
from dataclasses import replace
from typing import Any

from allocate.api.call import Call
from allocate.api.outcome import Observer, Outcome
from allocate.app.entries import Basis, Entries
from allocate.app.form import SAMPLE
from allocate.app.form.calls import DIALECT, call_of, options_from
from allocate.app.form.wording import Wording
from allocate.app.scenarios import ChosenPlan
from allocate.app.sources import list_to_draw_from, planned_on
from allocate.app.steps.downloads import download, download_result, equivalent
from allocate.app.steps.reading import described, first_rows
from allocate.app.tasks import Task
from allocate.app.uploads import Upload
from allocate.app.workspace import DrawnSample, Message, Workspace
from allocate.design.sample import Sample
from allocate.errors import InputError
from allocate.files.writing.results import content_of
from allocate.report.page import table_html


def wording_for(space: Workspace, entries: Entries) -> Wording:
    return Wording.of(SAMPLE, "draw", entries.hidden, answer="draw_answer")


def plan_and_its_wave(space: Workspace, chosen: ChosenPlan, now: Basis) -> dict[str, Any]:
    """A plan that counts on the units' own earlier values needs its data again."""
    given = {"plan": Upload("plan.json", content_of(chosen.plan, ".json")).open()}
    if "identifier" in chosen.basis.values:
        given["proxy"] = space.open(planned_on(chosen, now).files["data"])
    return given


def call_to_draw(space: Workspace, chosen: ChosenPlan, basis: Basis) -> Call:
    if (listed := list_to_draw_from(chosen, basis)) is None:
        raise InputError("Choose the list of all units, or of all villages.", parameter="frame")
    own = options_from(SAMPLE, basis.values)
    texts = {name: texts for name, texts in own.items() if name not in DIALECT} | listed.options
    if "columns" not in chosen.plan.options and "area" in basis.values:  # sizes from elsewhere
        texts.setdefault("area", basis.values["area"])
    given = {"frame": space.open(listed.card), **plan_and_its_wave(space, chosen, basis)}
    if "draw_previous" in basis.files:
        given["previous"] = space.open(basis.files["draw_previous"])
    return call_of("draw", texts, given)


def _draw(call: Call, task: Task) -> Outcome[Sample]:
    task.watch("Drawing the sample")
    return call.make(Observer(task.watch, writes=False))


def _hash(sample: Sample) -> str:
    """Of its rows' places in the list and of their weights, to digits that no machine changes.

    Project files hold it, so it must stay as it is.
    """
    rows = sample.to_frame()
    weights = (f"{weight:.5g}" for weight in rows["weight"])
    text = "\n".join(f"{place},{weight}" for place, weight in zip(rows.index, weights, strict=True))
    return hashlib.sha256(text.encode()).hexdigest()


def draw(space: Workspace, message: Message, task: Task) -> None:
    entries = message.entries
    chosen = space.chosen(entries)
    basis = space.basis_of_sample(entries)
    call = call_to_draw(space, chosen, basis)
    outcome = _draw(call, task)
    sample = outcome.result
    seed = call.options.get("seed", 0)
    summary = f"Drew {sample._summary} from {call.options['frame'].name}, with seed {seed}."
    wording = wording_for(space, entries)
    before = space.drawn
    space.drawn = DrawnSample(
        chosen,
        basis,
        _hash(sample),
        summary,
        described(sample.to_frame())[1],
        sample,
        tuple(map(wording.say, outcome.notes)),
        tuple(map(wording.say, task.warnings)),
        equivalent(call),
    )
    if before is not None and before.sha256 != space.drawn.sha256:
        task.send(notice=f"This sample replaces the one that was drawn by {before.chosen.title}.")
    send_sample(space, task)


def drawn_again(space: Workspace, task: Task) -> Sample:
    """The sample of the step. After a restart it is drawn again, and must come out the same."""
    if (drawn := space.drawn) is None:
        raise InputError("Draw the sample first.")
    if drawn.sample is not None:
        return drawn.sample
    call = call_to_draw(space, drawn.chosen, drawn.basis)
    outcome = _draw(call, task)
    if _hash(outcome.result) != drawn.sha256:
        raise InputError(
            "Drawn again, the sample is not the one of the first draw. Use the file that "
            "you downloaded then: the step Estimates takes it as “Drawn sample”."
        )
    notes = tuple(map(wording_for(space, Entries()).say, outcome.notes))
    space.drawn = replace(drawn, sample=outcome.result, notes=notes, equivalent=equivalent(call))
    send_sample(space, task)
    return outcome.result


def send_sample(space: Workspace, task: Task) -> None:
    if (drawn := space.drawn) is None:
        task.send(sample=None)
        return
    told = {"answer": drawn.summary, "notes": drawn.notes, "warnings": drawn.warnings, "rows": ""}
    if drawn.sample is None:
        told["notes"] = (
            "A project holds no units. A download draws the sample again, and checks that it is "
            "the same.",
        )
    else:
        told["rows"] = table_html("sample-rows", first_rows(drawn.sample.to_frame()))
    task.send(sample=told | dict(drawn.equivalent))


def save_sample(space: Workspace, message: Message, task: Task) -> None:
    download_result(task, "sample", drawn_again(space, task), message.text)


def save_field_list(space: Workspace, message: Message, task: Task) -> None:
    drawn_again(space, task)
    assert space.drawn is not None
    suffix = ".html" if message.text == "html" else ".xlsx"
    call = call_to_draw(space, space.drawn.chosen, space.drawn.basis)
    sheets = {"field_list": f"field_list{suffix}"}
    questions = {"answer": tuple(message.entries.values.get("draw_answer", ()))}
    outcome = _draw(replace(call, options={**call.options, **sheets, **questions}), task)
    download(task, sheets["field_list"], outcome.documents["field_list"](suffix))
