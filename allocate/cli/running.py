"""Running a command: call its function, and print what that returns."""

import io
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from allocate.api.call import Call
from allocate.api.outcome import Observer
from allocate.api.requests.parsing import assemble
from allocate.cli.commands import Command, Printing, Serving
from allocate.cli.terminal import inert, progress_bar, tell, warned
from allocate.errors import AllocateWarning


def run(command: Command, given: Mapping[str, Any]) -> None:
    """`given` holds the options that differ from their defaults."""
    own: Printing | Serving = assemble(command.own, given)
    if isinstance(own, Serving):
        _open_app(own)
        return
    call = Call(command.name, {name: given[name] for name in given if name not in vars(own)})
    with progress_bar() as progress:
        observer = Observer(progress, warnings=warned)
        outcome = call.make(observer)
    if own.format == "table":
        from allocate.cli.screens import SCREENS

        SCREENS[command.name](outcome.result, given)
    else:
        _pipe(outcome.saved, own.format, outcome.notes)
    if outcome.code is not None:
        stream = sys.stdout if own.format == "table" else sys.stderr
        print("\n" + inert(outcome.code, keep="\n"), file=stream)
    if observer.paths:
        sys.stdout.flush()
        tell(f"Saved {', '.join(observer.paths)}")


def _open_app(serving: Serving) -> None:
    from allocate.app.server import serve

    serve(serving.port, browser=not serving.no_browser)


@contextmanager
def warnings_told() -> Iterator[None]:
    """Each warning is shown once, as it comes, and kept for the report."""
    warned.clear()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", AllocateWarning)
        warnings.filterwarnings("ignore", module="joblib")  # of tasks cut short by Ctrl-C
        warnings.showwarning = show
        yield


def _pipe(result: Any, shape: str, notes: Iterable[str]) -> None:
    from allocate.files.writing.results import record_of, table_of
    from allocate.files.writing.text import csv_text, json_text

    for note in (note for note in notes if note not in warned):
        tell(f"Note: {note}")
    text = csv_text(table_of(result)) if shape == "csv" else json_text(record_of(result))
    if sys.stdout.isatty():
        text = inert(text, keep="\n")
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    sys.stdout.write(text)
