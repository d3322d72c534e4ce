"""Handing a file to the page, which lets the browser save it."""

import base64
from typing import Any

from allocate.api.call import Call
from allocate.app.tasks import Task
from allocate.errors import InputError
from allocate.files.writing.results import content_of
from allocate.report.page import page_text
from allocate.report.view import Results, view_of

_FORMATS = ("csv", "xlsx", "json")


def download(task: Task, name: str, content: bytes) -> None:
    task.send(download={"name": name, "content": base64.b64encode(content).decode()})


def download_result(task: Task, stem: str, result: Any, suffix: str) -> None:
    if suffix not in _FORMATS:
        raise InputError(f"The format is one of {', '.join(_FORMATS)}.")
    download(task, f"{stem}.{suffix}", content_of(result, f".{suffix}"))


def download_report(task: Task, stem: str, results: Results) -> None:
    task.watch("Writing the report")
    text = page_text(view_of(results), results)
    download(task, f"{stem}.html", text.encode(errors="backslashreplace"))


def equivalent(call: Call) -> dict[str, str]:
    """What gives the same without the app."""
    return {"command": call.for_a_shell(), "python": call.for_python()}
