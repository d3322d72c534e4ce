"""The addresses that the page calls. None of them names a path on this computer."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from typing import get_args

import jinja2
from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from allocate.app import fieldwork, planning, uploads, workspace
from allocate.app.form import LABELS, ROLES
from allocate.app.pins import PINS_FILE
from allocate.app.tasks import Event, Task, Worker
from allocate.app.workspace import Message, Workspace
from allocate.errors import AllocateError
from allocate.estimators.catalog import ESTIMATORS, Intervals
from allocate.planning.catalog import METHODS, RECOMMEND, STRATIFY, default_method
from allocate.report import page

Step = Callable[[Workspace, Message, Task], None]
_STEPS: dict[str, Step] = {
    "read": workspace.read,
    "forget": workspace.forget,
    "example": workspace.use_example,
    "restore": planning.restore,
    "solve": planning.solve,
    "show": planning.show,
    "keep": planning.keep_point,
    "remove": planning.remove,
    "plan": fieldwork.save_plan,
    "pins": fieldwork.save_pins,
    "report": fieldwork.save_report,
    "draw": fieldwork.draw_sample,
    "sheets": fieldwork.save_field_list,
    "responses": fieldwork.example_responses,
    "estimate": fieldwork.estimate_areas,
    "estimates": fieldwork.save_estimates,
}
_LONGEST_MESSAGE = 1_000_000


@cache
def _asset(name: str) -> str:
    own = files("allocate.app") / "static"
    if name == "plotly.js":
        return str(get_plotlyjs())
    if name == "app.css":
        return page.static("page.css") + (own / name).read_text("utf-8")
    return page.scripts() + "".join((own / f).read_text("utf-8") for f in ("form.js", "steps.js"))


async def _static(request: Request) -> Response:
    name = request.url.path.removeprefix("/")
    return Response(
        _asset(name), media_type="text/css" if name.endswith("css") else "text/javascript"
    )


async def _home(request: Request) -> Response:
    templates = page.templates().overlay(loader=jinja2.PackageLoader("allocate.app"))
    text = templates.get_template("app.html").render(
        token=request.query_params["token"],
        labels=LABELS,
        methods=[RECOMMEND, *METHODS.values(), STRATIFY],
        cutting=STRATIFY,
        for_margins=default_method(has_margins=True),
        estimators=[(name, name) for name in ESTIMATORS],
        intervals=[(name, name) for name in get_args(Intervals)],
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
        message = Message(**json.loads(text))
        texts = [*(t for own in message.values.values() for t in own), *message.pins.values()]
        texts += [message.format, message.scenario or ""]
        lists = all(isinstance(own, list) and own for own in message.values.values())
        if lists and message.role in ROLES and all(isinstance(t, str) for t in texts):
            return message
    except (ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise HTTPException(400, "The app cannot read this request. Reload the page.")


def application() -> Starlette:
    space, worker = Workspace(), Worker()

    def run(step: Step, message: Message) -> Response:
        def explain(error: AllocateError) -> Event:
            estimating = step is fieldwork.estimate_areas
            wording = fieldwork.ESTIMATING if estimating else planning.wording_for(message)
            pins = {"pins": uploads.Upload(PINS_FILE, b"")} if message.pins else {}
            return wording.explain(error, message.values, space.files | pins)

        events = worker.events(partial(step, space, message), explain)
        return StreamingResponse(events, media_type="application/x-ndjson")

    async def take_step(request: Request) -> Response:
        if (step := _STEPS.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return run(
            step, _message(await _body(request, _LONGEST_MESSAGE, "The request is too long."))
        )

    async def take_file(request: Request) -> Response:
        if (role := request.path_params["role"]) not in ROLES:
            raise HTTPException(404)
        message = replace(_message(request.query_params.get("message", "{}")), role=role)
        content = await _body(request, uploads.MOST_BYTES, uploads.TOO_LARGE)
        upload = uploads.Upload.of(request.query_params.get("name", ""), content)
        return run(partial(workspace.store, upload), message)

    return Starlette(
        routes=[
            Route("/", _home),
            *(Route(f"/{name}", _static) for name in ("app.css", "app.js", "plotly.js")),
            Route("/steps/{name}", take_step, methods=["POST"]),
            Route("/files/{role}", take_file, methods=["POST"]),
        ]
    )
