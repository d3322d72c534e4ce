"""What a command's work hands back, and how the command line and the app follow it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

from allocate.errors import AllocateError, warn

if TYPE_CHECKING:
    from allocate.planning.plan import Plan

AnyResult = TypeVar("AnyResult")

ReportContent: TypeAlias = dict[str, Any]
"""The arguments of `save_report`."""


@dataclass(frozen=True)
class Outcome(Generic[AnyResult]):
    """A function's result, with all that its files and its screen need besides."""

    result: AnyResult
    notes: Sequence[str] = ()  # what a table of the result cannot say
    report: Callable[[], ReportContent] | None = None  # does a report's further work
    record: Any = None  # what is saved or piped, where that is not the result itself
    tables: Mapping[str, Any] = field(default_factory=dict)  # to save too, by their file's option
    documents: Mapping[str, Callable[[str], bytes]] = field(default_factory=dict)  # from a suffix
    code: str | None = None  # for another program, so its lines are shown as they are

    @property
    def saved(self) -> Any:
        return self.result if self.record is None else self.record


@dataclass
class Observer:
    """Follows a function's work, when it is given as `progress=`.

    `progress` gets the title of the stage, the steps done and their number, and cancels the work by
    raising. `preview` gets a plan's sizes before their forecast. `warnings` are for the report, if
    the caller collects them itself. The function fills in `outcome` and the `paths` that it wrote.
    Unless it `writes`, the files that are asked for stay in the outcome, and none reaches the disk.
    """

    progress: Callable[[str, int, int], None] | None = None
    preview: "Callable[[Plan], None] | None" = None
    warnings: Sequence[str] | None = None
    writes: bool = True
    outcome: Outcome[Any] | None = None
    paths: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, progress: "Observer | Callable[[int, int], None] | None") -> "Observer":
        if isinstance(progress, Observer):
            return progress
        if progress is None:
            return cls()
        return cls(lambda _, done, total: progress(done, total))

    def stage(self, title: str) -> Callable[[int, int], None] | None:
        """The `progress` of one library call."""
        return None if self.progress is None else partial(self.progress, title)


@contextmanager
def optional(what: str) -> Iterator[None]:
    """An extra that the data do not allow is left out, with a warning that says why."""
    try:
        yield
    except AllocateError as error:
        warn(f"{what} is left out: {error}")
