import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import allocate
from allocate.estimators.catalog import ESTIMATORS
from allocate.planning.catalog import ALIASES, TABLE

PACKAGE = Path(allocate.__file__).parent
BASE = ["arrays", "child", "clock", "errors", "results", "version"]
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


def nodes():
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            yield file.relative_to(PACKAGE).as_posix(), node


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for file, node in nodes():
        if isinstance(node, ast.ClassDef):
            homes[node.name].append(file)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def names_tested(node):
    """The texts that a comparison, or a case of a match, holds against something."""
    if isinstance(node, ast.MatchValue):
        sides = [node.value]
    elif isinstance(node, ast.Compare):
        if re.search("psu_selection|kind", ast.unparse(node)):
            return set()  # whose values "equal" and "synthetic" name no method or estimator
        is_lookup = isinstance(node.ops[0], ast.In | ast.NotIn)  # as of a column or a key
        sides = node.comparators if is_lookup else [node.left, *node.comparators]
    else:
        return set()
    parts = [part for side in sides for part in getattr(side, "elts", [side])]
    return {part.value for part in parts if isinstance(part, ast.Constant)}


def test_only_the_catalogs_test_the_name_of_a_method_or_an_estimator():
    names = {*TABLE, *ALIASES, *ESTIMATORS}
    found = [
        f"{file}:{node.lineno}"
        for file, node in nodes()
        if names_tested(node) & names and not file.endswith("/catalog.py")
    ]
    assert found == []
