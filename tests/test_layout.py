import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import allocate

PACKAGE = Path(allocate.__file__).parent
BASE = ["arrays", "clock", "errors", "results", "version"]
LAYERS = [
    "data",
    "solvers",
    "design",
    "models",
    "estimators",
    "simulation",
    "planning",
    "methods",
    "analysis",
    "finland",
    "files",
    "report",
    "api",
    "cli",
    "app",
]


def imports(node, inside=""):
    if isinstance(node, ast.ImportFrom):
        yield from ((f"{node.module}.{alias.name}", inside) for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from ((alias.name, inside) for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, node.name if isinstance(node, ast.FunctionDef) else inside)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up_the_layers(layer):
    allowed = {*BASE, layer, *(LAYERS[: LAYERS.index(layer)] if layer != "solvers" else [])}
    if layer == "app":
        allowed.remove("cli")
    for file in (PACKAGE / layer).rglob("*.py"):
        for name, function in imports(ast.parse(file.read_text("utf-8"))):
            package, _, rest = name.partition(".")
            target = rest.partition(".")[0]
            starts_the_app = (layer, target, function) == ("cli", "app", "_open_app")
            plots = (target, function) == ("report", "plot")
            assert package != "click" or layer == "cli", f"{file.name} imports click"
            if package == "allocate" and not (plots or starts_the_app):
                assert target in allowed, f"{file.name} imports {name}"


def test_no_string_below_the_command_line_names_a_flag():
    flag = re.compile(r"(?<![\w-])(--[a-z]|-n\b)")
    found = [
        f"{file.relative_to(PACKAGE)}:{node.lineno}"
        for file in PACKAGE.rglob("*.py")
        if file.relative_to(PACKAGE).parts[0] != "cli"
        and file != PACKAGE / "api/requests/names.py"  # which spells the flags
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and flag.search(str(node.value))
    ]
    assert found == []


def test_every_package_is_a_known_layer():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_public_names_exist_and_are_documented():
    assert all(getattr(allocate, name).__doc__ for name in allocate.__all__)
    assert sorted(" ".join(allocate._HOMES.values()).split()) == sorted(
        set(allocate.__all__) - {"__version__"}
    )


def test_help_loads_nothing_heavy():
    code = "import sys, allocate.cli.main; print({'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
