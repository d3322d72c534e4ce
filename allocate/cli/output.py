"""Delivering a result: to the screen, to standard output as data, and to files."""

import io
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len

import allocate
from allocate.cli.options import Format, Output
from allocate.cli.terminal import inert, say, tell
from allocate.files import write
from allocate.files.results import Result, record_of, table_of
from allocate.report import words
from allocate.report.cells import Column, columns_of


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


def print_table(columns: Sequence[Column]) -> None:
    """Titles take two lines where that makes a column narrower. Nothing is cut off."""
    blocks = []
    for column in columns:
        cells, title = [inert(cell) for cell in column.cells], inert(column.title)
        width = max(map(cell_len, cells), default=0)
        top, _, bottom = title.rpartition(" ") if cell_len(title) > width else ("", "", title)
        width = max(width, cell_len(top), cell_len(bottom))
        texts = [top, bottom, "-" * width, *cells]
        gaps = [" " * (width - cell_len(text)) for text in texts]
        blocks.append(
            [
                gap + text if column.numeric else text + gap
                for text, gap in zip(texts, gaps, strict=True)
            ]
        )
    lines = ["  ".join(row).rstrip() for row in zip(*blocks, strict=True)]
    print("\n".join(["", *(lines if lines[0] else lines[1:]), ""]))


def print_plan(plan: allocate.Plan) -> None:
    say(f"{plan._headline()}.")
    table = plan.to_frame()
    print_table(columns_of(table, words.PLAN))
    for line in words.plan_lines(plan):
        say(line)


def print_study(study: allocate.Study) -> None:
    table = words.ranked(study)
    say(
        f"Errors of {study.variable} in {study.replicates:,} simulated samples (± is one standard "
        "error)."
    )
    print_table(columns_of(table, words.RANKING))
    say(
        "'mean' is over areas and 'total' is the population's. Plans are ranked by their sum; "
        "tied ones cannot be told apart."
    )
    print_table(columns_of(table, words.QUALITY))
    for line in (words.checks_line(study), *study.notes):
        say(line)
