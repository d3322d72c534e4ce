"""Text on the terminal: messages, wrapped lines and the progress bar."""

import os
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from allocate.cli.flags import in_flags

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PATIENCE = 0.4  # seconds before a bar appears
warned: list[str] = []  # by the command that is running


def inert(text: str, keep: str = "") -> str:
    """Control characters spelt out, so that a label cannot steer the terminal."""
    return _CONTROL.sub(
        lambda c: c[0] if c[0] in keep else c[0].encode("unicode_escape").decode(), text
    )


def width_of(stream: TextIO) -> int:
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def say(text: str, stream: TextIO | None = None) -> None:
    """One paragraph, wrapped on a terminal and on one line elsewhere."""
    stream = stream or sys.stdout
    text = inert(in_flags(text))
    if stream.isatty():
        width = min(width_of(stream), 110) - 1
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    print(text, file=stream)


def say_unless_warned(lines: Iterable[str]) -> None:
    """What has just stood on the same screen as a warning is not said again."""
    try:
        together = os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        together = False
    for line in lines:
        if not (together and line in warned):
            say(line)


def tell(text: str) -> None:
    """A message beside the result. That nobody listens is no reason to stop."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            say(text, sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")
    start = time.monotonic()

    def advance(title: str, done: int, total: int) -> None:
        if title != bar.tasks[0].description:
            bar.reset(task, description=title)
        bar.update(task, completed=done, total=total)
        if time.monotonic() - start > _PATIENCE:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
