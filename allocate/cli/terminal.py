"""Text on the terminal: messages, wrapped lines and the progress bar."""

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from allocate.cli.flags import in_flags

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PATIENCE = 0.4  # seconds before a bar appears


def inert(text: str, keep: str = "") -> str:
    """Control characters spelt out, so that a label cannot steer the terminal."""
    return _CONTROL.sub(
        lambda c: c[0] if c[0] in keep else c[0].encode("unicode_escape").decode(), text
    )


def say(text: str, stream: TextIO | None = None) -> None:
    """One paragraph, wrapped on a terminal and on one line elsewhere."""
    stream, text = stream or sys.stdout, inert(in_flags(text))
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110) - 1
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    print(text, file=stream)


def tell(text: str) -> None:
    say(text, sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar, start = (
        Progress(console=Console(stderr=True), transient=True, redirect_stdout=False),
        time.monotonic(),
    )
    task = bar.add_task(title)

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() - start > _PATIENCE:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
