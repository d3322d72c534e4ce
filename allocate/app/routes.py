"""The addresses that the page calls. None of them names a path on this computer."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from allocate.app import form, uploads
from allocate.app.entries import Entries, check_texts
from allocate.app.form.data import START_HINTS, STARTS
from allocate.app.form.goal import GOALS, usual_method
from allocate.app.form.wording import Wording
from allocate.app.overview import overview
from allocate.app.pins import PINS_FILE
from allocate.app.steps import estimating, opening, planning, reading, sampling
from allocate.app.tasks import Event, Task, Worker
from allocate.app.workspace import Message, Tabs, Workspace
from allocate.errors import AllocateError
from allocate.report import page

Step = Callable[[Workspace, Message, Task], None]
WordingFor = Callable[[Workspace, Entries], Wording]

_STEPS: dict[WordingFor, dict[str, Step]] = {
    planning.wording_for: {
        "restore": opening.restore,
        "new": opening.start_anew,
        "project": opening.save_project,
        "example": opening.use_example,
        "forget": opening.forget,
        "read": opening.read_again,
        "sheet": opening.choose_sheet,
        "guess": reading.guess_for_start,
        "solve": planning.solve,
        "explore": planning.explore,
        "show": planning.show,
        "keep": planning.keep_pick,
        "rename": planning.rename,
        "remove": planning.remove,
        "compare": planning.compare,
        "plan": planning.save_plan,
        "pins": planning.save_pins,
    },
    sampling.wording_for: {
        "draw": sampling.draw,
        "sample": sampling.save_sample,
        "sheets": sampling.save_field_list,
    },
    estimating.wording_for: {
        "responses": estimating.example_responses,
        "estimate": estimating.estimate,
        "redraw": estimating.send_estimates,
        "estimates": estimating.save_estimates,
        "weights": estimating.save_weights,
    },
}
"""The steps by their addresses, under the function that words their errors."""

_SCRIPTS = ("form.js", "server.js", "files.js", "plan.js", "fieldwork.js", "page.js")
_LONGEST_MESSAGE = 1_000_000
_GARBLED = "The app cannot read this request. Reload the page."


@cache
def _asset(name: str) -> str:
    own = files("allocate.app") / "static"
    if name == "plotly.js":
        return str(get_plotlyjs())
    if name == "app.css":
        return page.static("page.css") + (own / name).read_text("utf-8")
    return page.scripts() + "".join((own / script).read_text("utf-8") for script in _SCRIPTS)


async def _static(request: Request) -> Response:
    name = request.url.path.removeprefix("/")
    return Response(
        _asset(name), media_type="text/css" if name.endswith("css") else "text/javascript"
    )


async def _home(request: Request) -> Response:
    templates = page.templates().overlay(loader=jinja2.PackageLoader("allocate.app"))
    text = templates.get_template("app.html").render(
        token=request.query_params["token"],
        forms=form,
        start_hints=START_HINTS,
        usual={start: {goal: usual_method(start, goal).name for goal in GOALS} for start in STARTS},
        most_bytes=uploads.MOST_BYTES,
        too_large=uploads.TOO_LARGE,
    )
    return HTMLResponse(text)


async def _body(request: Request, most: int, too_large: str) -> bytes:
    if int(request.headers.get("content-length", 0)) > most:
        raise HTTPException(413, too_large)
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > most:
                raise HTTPException(413, too_large)
    except ClientDisconnect:
        raise HTTPException(400, "The upload was cancelled.") from None
    return bytes(content)


def _message(text: str | bytes) -> Message:
    try:
        record = json.loads(text)
        message = Message(**{**record, "entries": Entries.of(record.get("entries", {}))})
        check_texts(message.scenario, message.text)
        if message.role in form.ROLES and isinstance(message.turn, int):
            return message
    except (ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise HTTPException(400, _GARBLED)


async def _message_in(request: Request) -> Message:
    return _message(await _body(request, _LONGEST_MESSAGE, "The request is too long."))


def application() -> Starlette:
    tabs = Tabs()
    worker = Worker()

    def space_of(request: Request) -> Workspace:
        try:
            return tabs[request.query_params.get("tab", "")]
        except KeyError:
            raise HTTPException(410, "The app no longer knows this tab. Reload the page.") from None

    def run(step: Step, wording_for: WordingFor, space: Workspace, message: Message) -> Response:
        entries = message.entries

        def work(task: Task) -> None:
            try:
                step(space, message, task)
            finally:
                space.release_unused()

        def explain(error: AllocateError, warnings: list[str]) -> Event:
            names = {role: card.name for role, card in space.files.items()}
            names |= {"pins": PINS_FILE} if entries.pins else {}
            wording = wording_for(space, entries)
            told = wording.explain(error, entries.counted, names)
            return told | {"warnings": [wording.say(line) for line in warnings]}

        return StreamingResponse(worker.events(work, explain), media_type="application/x-ndjson")

    async def take_step(request: Request) -> Response:
        name = request.path_params["name"]
        for wording_for, steps in _STEPS.items():
            if name in steps:
                return run(steps[name], wording_for, space_of(request), await _message_in(request))
        raise HTTPException(404)

    async def take_file(request: Request) -> Response:
        """The body is the message, a line feed, and the file."""
        if (role := request.path_params["role"]) not in (*form.ROLES, opening.OPEN):
            raise HTTPException(404)
        most = uploads.MOST_BYTES + _LONGEST_MESSAGE
        text, _, content = (await _body(request, most, uploads.TOO_LARGE)).partition(b"\n")
        message = replace(_message(text), role=role)
        step = partial(opening.receive, uploads.Upload.of(message.text, content))
        return run(step, planning.wording_for, space_of(request), message)

    async def tell_overview(request: Request) -> Response:
        """Answered at once, and so from a copy that the worker cannot change meanwhile."""
        space = space_of(request)
        message = await _message_in(request)
        space.hear(message.entries, message.turn)
        return JSONResponse(overview(replace(space), message.entries))

    async def open_tab(request: Request) -> Response:
        return JSONResponse({"tab": tabs.open(request.query_params.get("tab", ""))})

    async def close_tab(request: Request) -> Response:
        tabs.close(request.query_params.get("tab", ""))
        return Response(status_code=204)

    return Starlette(
        routes=[
            Route("/", _home),
            *(Route(f"/{name}", _static) for name in ("app.css", "app.js", "plotly.js")),
            Route("/tabs/open", open_tab, methods=["POST"]),
            Route("/tabs/close", close_tab, methods=["POST"]),
            Route("/overview", tell_overview, methods=["POST"]),
            Route("/steps/{name}", take_step, methods=["POST"]),
            Route("/files/{role}", take_file, methods=["POST"]),
        ]
    )
