"""Writes this version's public interface for test_released.py: python tests/cli/record_release.py

A class promises what an earlier release did, the attributes that its docstring lists, and the
methods and properties that the manual or its docstring names.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from typing import get_args

import allocate
from allocate.cli.commands import COMMANDS
from allocate.cli.main import app
from allocate.estimators.catalog import ESTIMATORS
from allocate.planning.catalog import ALIASES, METHODS

HERE = Path(__file__).parent
RECORD = HERE / f"released_{allocate.__version__}.json"
EARLIER = [json.loads(f.read_text("utf-8")) for f in HERE.glob("released_*.json") if f != RECORD]
MANUAL = "".join(page.read_text("utf-8") for page in (HERE.parents[1] / "docs").rglob("*.md"))


def parameters(function):
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if parameter.kind >= parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind is not parameter.VAR_KEYWORD:
            words.append(name + "=" * (parameter.default is not parameter.empty))
        elif typed := get_args(parameter.annotation):
            words += [f"{option}=" for option in typed[0].__annotations__]
        else:
            words.append("**")
    return " ".join(words)


def attributes(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = {*dir(kind), *(field.name for field in fields)} - set(dir(Exception))
    heads = re.findall(r"^(\w[\w, ]*?)(?: : .*)?$", inspect.getdoc(kind), re.M)
    named = {name for head in heads for name in head.split(", ")}
    named |= set(re.findall(r"[`.](\w+)\(", kind.__doc__))
    named |= set(re.findall(rf"\b{kind.__name__}\.(\w+)", MANUAL, re.I))
    for record in EARLIER:
        named |= set(record["classes"].get(kind.__name__, "").split())
    return sorted(name for name in own & named if not name.startswith("_"))


def interface():
    calls, classes = {}, {}
    for name in set(allocate.__all__) - {"__version__"}:
        if not inspect.isclass(thing := getattr(allocate, name)):
            calls[name] = parameters(thing)
            continue
        classes[name] = " ".join(attributes(thing))
        if "\nParameters\n" in inspect.getdoc(thing) or any(name in r["calls"] for r in EARLIER):
            calls[name] = parameters(thing)
        for attribute in attributes(thing):
            if inspect.isfunction(method := getattr(thing, attribute, None)):
                calls[f"{name}.{attribute}"] = parameters(method)
    commands = {
        name: [flag for p in app.get_command(None, name).params for flag in p.opts if "-" in flag]
        for name in (command.name for command in COMMANDS)
    }
    return {
        "calls": dict(sorted(calls.items())),
        "classes": dict(sorted(classes.items())),
        "commands": {name: " ".join(flags) for name, flags in commands.items()},
        "methods": [*METHODS, *ALIASES],
        "estimators": {name: " ".join(entry.variances) for name, entry in ESTIMATORS.items()},
    }


if __name__ == "__main__":
    RECORD.write_text(json.dumps(interface(), indent=1) + "\n", "utf-8")
