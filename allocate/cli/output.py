"""Delivering a result: to the screen, to standard output as data, and to files."""

import io
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

import allocate
from allocate.cli.options import Format, Output
from allocate.cli.tables import print_table as print_table
from allocate.cli.terminal import inert, tell
from allocate.files import write
from allocate.files.results import Result, record_of, table_of


def check_targets(output: Output, report: str | None, inputs: Iterable[str | None]) -> None:
    read = [path for path in inputs if path]
    for path, suffixes in ((output.out, write.FORMATS), (report, (".html", ".htm"))):
        if path is not None:
            write.check_target(path, read, suffixes)


def deliver(
    result: Result | pd.DataFrame,
    output: Output,
    screen: Callable[[], None],
    notes: Sequence[str] = (),
) -> None:
    """`notes` are what the screen would say and a CSV cannot."""
    if output.out is not None:
        allocate.save(result, output.out)
    if output.format is Format.TABLE:
        screen()
    else:
        for note in notes:
            tell(f"Note: {note}")
        as_csv = output.format is Format.CSV
        text = write.csv_text(table_of(result)) if as_csv else write.json_text(record_of(result))
        if sys.stdout.isatty():
            text = inert(text, keep="\n")
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        sys.stdout.write(text)
    if output.out is not None:
        tell(f"Saved {output.out}")


def write_report(path: str, **results: Any) -> None:
    allocate.save_report(path, **results)
    tell(f"Saved {path}")
