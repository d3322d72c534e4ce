"""The files that a function is asked to write: checked before its work, and written after it."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from allocate.api.outcome import AnyResult, Observer, Outcome
from allocate.api.requests.fields import About, Group, Notation, leaves
from allocate.errors import AllocateWarning, InputError
from allocate.files.source import name_of, split_sheet, to_path
from allocate.files.writing.results import save
from allocate.files.writing.targets import check_targets, write_atomically
from allocate.files.writing.text import FORMATS

_DOCUMENTS = {"field_list": (".xlsx", ".html", ".htm")}
"""The options whose file is no table, with its formats."""


@dataclass(frozen=True)
class OutputFiles:
    tables: dict[str, str]  # their paths: "out" is the result's, the others `Outcome.tables`
    reports: list[str]
    map: Any = None
    map_key: str | None = None

    @classmethod
    def of(cls, request: Any) -> "OutputFiles":
        """Every option of the group Output that names a file, but for the map, is one to write."""
        given = {
            field.name: value
            for field, about, value in leaves(request)
            if _is_output(about) and value is not None
        }
        shapes = given.pop("map", None)
        paths = {name: path_of(value, name) for name, value in given.items()}
        reports = [paths.pop("report")] if "report" in paths else []
        key = next((value for field, _, value in leaves(request) if field.name == "map_key"), None)
        return cls(paths, reports, shapes, key)


def path_of(value: object, option: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{option}=` takes the path to write to, not {type(value).__name__}.")
    return os.fsdecode(value)


def _is_output(about: About) -> bool:
    return about.group is Group.OUTPUT and (about.value or "").startswith("FILE")


def _input_files(request: Any) -> Iterator[object]:
    for _, about, value in leaves(request):
        if about.form is Notation.ARGUMENT or (about.value == "FILE" and not _is_output(about)):
            yield from value if isinstance(value, tuple) else [value]


def work_and_write(
    work: Callable[[], Outcome[AnyResult]], request: Any, files: OutputFiles, observer: Observer
) -> Outcome[AnyResult]:
    if not observer.writes:
        return work()
    tables = [(path, _DOCUMENTS.get(name, FORMATS)) for name, path in files.tables.items()]
    reports = [(path, (".html", ".htm")) for path in files.reports]
    if tables or reports:
        check_targets([*tables, *reports], [*_input_files(request), files.map])
    boundaries = _boundaries(files)
    warned: list[str] = []
    collects = bool(reports) and observer.warnings is None
    outcome = _noting_warnings(work, warned) if collects else work()
    for name, path in files.tables.items():
        if name in _DOCUMENTS:
            target = to_path(path)
            write_atomically(target, outcome.documents[name](target.suffix.lower()))
        else:
            save(outcome.saved if name == "out" else outcome.tables[name], path)
    if reports and outcome.report is not None:
        content = _noting_warnings(outcome.report, warned) if collects else outcome.report()
        shown = warned if observer.warnings is None else observer.warnings
        shown = [_without_folders(line, [*_input_files(request), files.map]) for line in shown]
        _write_reports(files.reports, content, shown, boundaries)
    observer.paths += [*files.tables.values(), *files.reports]
    return outcome


def _without_folders(message: str, inputs: Sequence[object]) -> str:
    """A page may be passed on, so it names the files alone."""
    paths = (split_sheet(file)[0] if isinstance(file, str) else file for file in inputs)
    for name in sorted(map(name_of, paths), key=len, reverse=True):
        message = message.replace(name, PurePath(name).name)
    return message


def _boundaries(files: OutputFiles) -> Any:
    if files.map is None:
        if files.map_key is not None:
            raise InputError("`map_key=` is for a map. Add `map=`, or leave it out.")
        return None
    from allocate.report.maps import read_map

    if not files.reports:
        raise InputError("`map=` is for the page. Add `report=`, or leave it out.")
    return read_map(files.map, files.map_key)


def _write_reports(
    paths: Sequence[str], content: dict[str, Any], warned: Sequence[str], boundaries: Any
) -> None:
    from allocate.report.page import save_report  # which loads plotly

    for path in paths:
        save_report(path, **content, warnings=warned, map=boundaries)


def _noting_warnings(work: Callable[[], AnyResult], warned: list[str]) -> AnyResult:
    """Add the work's warnings to `warned`, whatever the caller's filters, and then pass them on."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AllocateWarning)
            return work()
    finally:
        for warning in caught:
            text = str(warning.message)
            if issubclass(warning.category, AllocateWarning) and text not in warned:
                warned.append(text)
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
