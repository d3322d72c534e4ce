"""What every command does around its job: check the outputs, work, write the files, then print."""

import io
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from allocate.api.outcome import Outcome, Result, Watch
from allocate.api.requests.fields import About, Group, Notation, chosen, leaves
from allocate.cli.terminal import inert, progress_bar, tell, warned
from allocate.errors import AllocateWarning, InputError, warn

Request = TypeVar("Request")
ReportFile = Annotated[
    str | None, About(Group.OUTPUT, "Write a page that works offline.", "FILE.html")
]
Format = Annotated[
    Literal["table", "csv", "json"],
    About(Group.OUTPUT, "table, csv or json, on standard output.", "FORMAT"),
]


@dataclass(frozen=True)
class Output:
    format: Format = "table"
    out: Annotated[str | None, About(Group.OUTPUT, "Save as .csv, .json or .xlsx.", "FILE")] = None


@dataclass(frozen=True)
class Report:
    report: ReportFile = None
    map: Annotated[
        str | None, About(Group.OUTPUT, "GeoJSON of the areas, for maps in the report.", "FILE")
    ] = None


Details = Annotated[bool, About(Group.OUTPUT, "Show the other measures of precision too.")]


def run(
    job: Callable[[Request, Watch | None], Outcome[Result]],
    request: Request,
    output: Output,
    page: Report | None = None,
    *,
    screen: Callable[[Result], None],
    data: Callable[[Result], Any] = lambda result: result,
    files: Sequence[tuple[str | None, Callable[[Result], Any]]] = (),
    pages: Sequence[str] = (),
) -> None:
    """`data` gives what is saved or piped. `files` are more tables, `pages` more reports."""
    from allocate.files.writing.results import save
    from allocate.files.writing.targets import check_targets
    from allocate.files.writing.text import FORMATS

    page = page or Report()
    tables = [(path, part) for path, part in [(output.out, data), *files] if path is not None]
    reports = [path for path in [page.report, *pages] if path is not None]
    check_targets(
        [*((path, FORMATS) for path, _ in tables), *((p, (".html", ".htm")) for p in reports)],
        [*_input_files(request), page.map],
    )
    given = chosen(request)
    if "cv_unit" in given and not given.keys() & {"data", "side_table", "limits"}:
        warn("`cv_unit=` has no effect: no table here has a column of CVs.")
    boundaries = None
    if page.map is not None:
        from allocate.report.maps import read_map

        if not reports:
            raise InputError("`map=` is for the page. Add `report=`, or leave it out.")
        boundaries = read_map(page.map)
    with progress_bar() as watch:
        outcome = job(request, watch)
        for path, part in tables:
            save(part(outcome.result), path)
        if reports and outcome.page is not None:
            from allocate.report.page import save_report

            content = outcome.page(watch)
            for path in reports:
                save_report(path, **content, warnings=warned, map=boundaries)
    if output.format == "table":
        screen(outcome.result)
    else:
        _pipe(data(outcome.result), output.format, outcome.notes)
    if saved := [*(path for path, _ in tables), *reports]:
        sys.stdout.flush()
        tell(f"Saved {', '.join(saved)}")


def _input_files(request: Any) -> Iterator[object]:
    for _, about, value in leaves(request):
        if about.form is Notation.ARGUMENT or about.value == "FILE":
            yield from value if isinstance(value, tuple) else [value]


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
