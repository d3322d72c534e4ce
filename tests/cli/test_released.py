"""A program written against a release keeps working.

A record lists each call's parameters in order: `*` starts the keyword-only ones, `=` marks an
optional one, and `**` stands for the options of a file.
"""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import get_args

import pytest

import allocate
from allocate.cli.main import app
from allocate.planning.catalog import method_named

RELEASES = [
    json.loads(file.read_text("utf-8")) for file in Path(__file__).parent.glob("released_*.json")
]
FILE_OPTIONS = {"sheet", "encoding", "decimal", "cv_unit", "totals_row"}


def released(kind):
    return [pytest.param(*item, id=item[0]) for record in RELEASES for item in record[kind].items()]


@pytest.mark.parametrize(("name", "parameters"), released("calls"))
def test_calls(name, parameters):
    owner, _, method = name.partition(".")
    function = getattr(getattr(allocate, owner), method) if method else getattr(allocate, owner)
    signature, this = inspect.signature(function), [None] * bool(method)
    words = [word for word in parameters.split() if word != "**"]
    positional = [w.rstrip("=") for w in (words[: words.index("*")] if "*" in words else words)]
    by_position = signature.bind_partial(*this, *positional).arguments
    assert {name: by_position.get(name) for name in positional} == {p: p for p in positional}
    signature.bind(*this, **{word: None for word in words if word[-1] not in "=*"})
    names = {word.rstrip("=") for word in words} - {"*"}
    signature.bind(*this, **dict.fromkeys(names))
    if unpacked := get_args(
        function.__annotations__.get("options") if "**" in str(signature) else None
    ):
        names |= FILE_OPTIONS if parameters.endswith("**") else set()
        assert names <= signature.parameters.keys() | unpacked[0].__annotations__.keys()


@pytest.mark.parametrize(("name", "attributes"), released("classes"))
def test_classes(name, attributes):
    kind = getattr(allocate, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(attributes.split()) <= {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize(("name", "flags"), released("commands"))
def test_commands(name, flags):
    options = app.get_command(None, name).params
    assert set(flags.split()) <= {f for o in options for f in (*o.opts, *o.secondary_opts)}


@pytest.mark.parametrize(("name", "variances"), released("estimators"))
def test_estimators(name, variances):
    for variance in variances.split():
        assert allocate.Estimator(name, variance=variance).variance == variance


def test_methods():
    names = [name for record in RELEASES for name in record["methods"]]
    assert [method_named(name).name for name in names] == [
        "box" if name == "neyman" else name for name in names
    ]
