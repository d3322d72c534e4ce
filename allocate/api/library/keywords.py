"""The `**options` of a public function."""

from collections.abc import Mapping
from typing import Any

from allocate.api.requests.options import Dialect
from allocate.data.columns import as_names
from allocate.data.labels import name_some


def check_keywords(options: Mapping[str, object], kind: type, function: str) -> None:
    if unknown := [name for name in options if name not in kind.__annotations__]:
        named = name_some(unknown, near=kind.__annotations__)
        raise TypeError(f"{function}() got an unexpected keyword argument {named}")


def dialect_of(options: dict[str, Any]) -> Dialect:
    """Takes the options that describe a file out of `options`."""
    given = {name: options.pop(name) for name in vars(Dialect()) if name in options}
    given["missing"] = tuple(as_names(given.get("missing")))
    return Dialect(**given)
