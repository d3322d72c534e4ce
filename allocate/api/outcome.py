"""What a job hands back, and how it reports its progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from allocate.errors import AllocateError, warn

Result = TypeVar("Result")
Watch: TypeAlias = Callable[[str, int, int], None]
"""Called with the stage's title, the steps done and their number. To cancel, raise from it."""

Page: TypeAlias = dict[str, Any]
"""The arguments of `save_report`."""


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """`notes` are what a table of the result cannot say. `page` does a report's further work."""

    result: Result
    notes: Sequence[str] = ()
    page: Callable[[Watch | None], Page] | None = None


def stage(watch: Watch | None, title: str) -> Callable[[int, int], None] | None:
    """The `progress` of one library call."""
    return None if watch is None else partial(watch, title)


@contextmanager
def optional(what: str) -> Iterator[None]:
    """An extra that the data do not allow is left out, with a warning that says why."""
    try:
        yield
    except AllocateError as error:
        warn(f"{what} is left out: {error}")
