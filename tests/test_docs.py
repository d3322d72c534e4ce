"""The manual's examples run, and its reference pages are complete."""

import inspect
import json
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

import allocate
from allocate.cli.commands import COMMANDS
from allocate.design.selection import SELECTIONS
from allocate.estimators import catalog as estimators
from allocate.planning import catalog

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
tutorial_pages = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/tutorial_pages.py")))
TUTORIALS = tutorial_pages.TUTORIALS


def name_of(page):
    return "-".join(page.relative_to(ROOT).with_suffix("").parts).removeprefix("docs-")


EXAMPLES = {
    f"{name_of(page)}-{language}": (language, "\n".join(blocks))
    for page in PAGES
    if page.resolve() not in TUTORIALS
    for language in ("sh", "python")
    if (blocks := re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    language, code = EXAMPLES[name]
    if language == "sh":
        tutorial_pages.run_shell(code)
    else:
        with mock.patch.dict(SELECTIONS):  # an example adds to it
            exec(compile(code, name, "exec"), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_shows_the_output_of_today(page, tmp_path):
    text = page.read_text("utf-8")
    assert tutorial_pages.run_tutorial(page, tmp_path) == text, "run python docs/tutorial_pages.py"
    for file, part, _ in tutorial_pages.PICTURE.findall(text):
        source = (tmp_path / file).read_text("utf-8")
        assert not part.startswith("#") or f'id="{part[1:]}"' in source


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_quotes_its_own_output(page):
    """A figure in bold is one that the reader can find in the output."""
    text = page.read_text("utf-8")
    output = "".join(re.findall(r"```output\n(.*?)```", text, re.DOTALL))
    shown = set(re.findall(r"\d+(?:[,.]\d+)*%?", output))
    assert set(re.findall(r"\*\*([\d,.]+%?)\*\*", text)) - shown == set()
    assert allocate.__version__ not in output
    assert len(tutorial_pages.PICTURE.findall(text)) == text.count("](pictures/")


def test_the_embedding_program(capsys):
    runpy.run_path(str(ROOT / "examples/design_tool.py"), run_name="__main__")
    shown = json.loads(capsys.readouterr().out)
    assert 8975 < shown["plan"]["cost"] <= 9000
    assert shown["too small a budget"]["nearest"] == 2 * (16 * 40 + 95 + 25)
    assert shown["too small a budget"]["field"] == "budget"
    truth = allocate.finnish_register("october").to_frame()["price"].sum()
    assert abs(shown["population"]["total"] - truth) < 4 * shown["population"]["total_se"]


def test_the_replication_shows_the_sizes_of_today(tmp_path):
    runpy.run_path(str(ROOT / "reports/replicate.py"))["main"](tmp_path, replicates=100)
    written, kept = (
        (folder / "replication.md").read_text("utf-8").partition("## Table 4")[0]
        for folder in (tmp_path, ROOT / "reports")
    )
    assert "125 / 125" in written
    assert written == kept, "run python reports/replicate.py"
    assert (tmp_path / "replication.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_pages_are_those_of_the_code():
    for page, text in runpy.run_path(str(ROOT / "docs/reference_pages.py"))["pages"]():
        assert page.read_text("utf-8") == text, "run python docs/reference_pages.py"
    listed = re.findall(r"::: allocate\.(\w+)", (ROOT / "docs/reference/api.md").read_text("utf-8"))
    assert sorted([*listed, "__version__"]) == sorted(allocate.__all__)
    commands = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    assert [c.name for c in COMMANDS if f"| `{c.name}" not in commands] == []


@pytest.mark.parametrize("table", [catalog, estimators])
def test_the_tables_of_methods_and_estimators_are_those_of_the_code(table):
    assert any(table.markdown_table() in page.read_text("utf-8") for page in PAGES)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_flags_that_a_page_names_exist(page):
    known = {flag for c in COMMANDS for option in c.options for flag in option.flags}
    others = {"--help", "--help-all", "--version", "--strict", "--resolution", "--maxprocesses"}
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
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    files = [f for f in (ROOT / "allocate").rglob("*") if f.is_file() and f.suffix != ".pyc"]
    wanted = {file.relative_to(ROOT).as_posix() for file in files}
    with zipfile.ZipFile(wheel) as packed:
        assert {*wanted, "allocate/proxy_data/april_areas.csv"} <= set(packed.namelist())


def test_the_citation_is_of_this_version():
    assert f"\nversion: {allocate.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
