"""The manual's examples run, and its reference pages are complete."""

import inspect
import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import allocate
from allocate.cli.main import COMMANDS
from allocate.cli.parsing import options_of
from allocate.estimators import table as estimators
from allocate.planning import catalog

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{language}": (language, "\n".join(blocks))
    for page in PAGES
    for language in ("sh", "python")
    if (blocks := re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


def execute(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, tmp_path):
    language, code = EXAMPLES[name]
    assert execute(
        ["bash", "-exc", code] if language == "sh" else [sys.executable, "-c", code], tmp_path
    )


def test_the_embedding_program(tmp_path):
    good, poor = json.loads(execute([sys.executable, ROOT / "examples/design_tool.py"], tmp_path))
    assert 8975 < good["cost"] <= 9000
    assert poor["try_budget"] == 2 * (16 * 40 + 95 + 25)


def test_the_replication_can_be_written(tmp_path):
    execute([sys.executable, ROOT / "reports/replicate.py", tmp_path], tmp_path)
    assert "125 / 125" in (tmp_path / "replication.md").read_text("utf-8")
    assert (tmp_path / "replication.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_pages_are_those_of_the_code():
    for page, text in runpy.run_path(str(ROOT / "docs/reference_pages.py"))["pages"]():
        assert page.read_text("utf-8") == text, "run python docs/reference_pages.py"
    listed = re.findall(r"::: allocate\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted([*listed, "__version__"]) == sorted(allocate.__all__)
    commands = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [c.__name__ for c in COMMANDS if f"| `{c.__name__}" not in commands] == []


@pytest.mark.parametrize("table", [catalog, estimators])
def test_the_tables_of_methods_and_estimators_are_those_of_the_code(table):
    assert any(table.markdown_table() in page.read_text("utf-8") for page in PAGES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_flags_that_a_page_names_exist(page):
    known = {flag for c in COMMANDS for option in options_of(c) for flag in option.flags}
    others = {"--help", "--version", "--strict", "--resolution", "--maxprocesses"}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]\b(?!-)", page.read_text("utf-8")))
    assert named - known - others == set()


@pytest.mark.parametrize("name", sorted(set(allocate.__all__) - {"__version__"}))
def test_a_public_name_has_a_numpy_docstring_with_an_example(name):
    thing = getattr(allocate, name)
    text = inspect.cleandoc(thing.__doc__)
    sections = dict(
        re.findall(r"^(\w[\w ]*)\n-{3,}\n(.*?)(?=^\w[\w ]*\n-{3,}|\Z)", text, re.M | re.S)
    )
    assert ">>>" in sections.get("Examples", "")
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        assert "Raises" in sections
        assert "Returns" in sections or signature.return_annotation in (None, "None")
        heads = " ".join(re.findall(r"^(\S[^:\n]*)", sections.get("Parameters", ""), re.M))
        assert set(signature.parameters) - set(re.findall(r"\w+", heads)) == set()


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    execute([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], ROOT)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    files = [f for f in (ROOT / "allocate").rglob("*") if f.is_file() and f.suffix != ".pyc"]
    wanted = {file.relative_to(ROOT).as_posix() for file in files}
    with zipfile.ZipFile(wheel) as packed:
        assert {*wanted, "allocate/proxy_data/april_areas.csv"} <= set(packed.namelist())


def test_the_citation_is_of_this_version():
    assert f"\nversion: {allocate.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
