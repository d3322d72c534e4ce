"""File options of the commands that are not yet jobs."""

from typing import Any

from allocate.files.source import FileOptions
from allocate.jobs import inputs, options


def file_options(dialect: Any, *, first: bool = False) -> FileOptions:
    return inputs.file_options(options.Dialect(**vars(dialect)), first=first)
