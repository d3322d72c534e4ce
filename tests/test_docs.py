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
from unittest import mock

import pytest

import allocate
from allocate.cli.commands import COMMANDS
from allocate.cli.main import main
from allocate.design.selection import SELECTIONS
from allocate.estimators import catalog as estimators
from allocate.planning import catalog

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return "-".join(page.relative_to(ROOT).with_suffix("").parts).removeprefix("docs-")


EXAMPLES = {
    f"{name_of(page)}-{language}": (language, "\n".join(blocks))
    for page in PAGES
    for language in ("sh", "python")
    if (blocks := re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


# The shell expands each `allocate` line and hands it to this process, which saves its start-up.
HAND_OVER = r"""
exec 3>&1 4<&0 1>&2
allocate() { printf '%s\t' "$PWD" "$@" >&3; echo >&3; read -r <&4; }
"""


def run_shell(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["bash", "-ec", HAND_OVER + code],
        env={**os.environ, "PATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as shell:
        for line in shell.stdout:
            folder, *words, _ = line.split("\t")
            os.chdir(folder)
            with pytest.raises(SystemExit) as stop:
                main(words)
            assert stop.value.code == 0, words
            print(file=shell.stdin, flush=True)
    assert shell.returncode == 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    language, code = EXAMPLES[name]
    if language == "sh":
        run_shell(code)
    else:
        with mock.patch.dict(SELECTIONS):  # an example adds to it
            exec(compile(code, name, "exec"), {})
    printed = capsys.readouterr().out
    assert printed
    if name == "tutorials-households-sh":  # which shows its output
        page = (ROOT / "docs/tutorials/households.md").read_text("utf-8")
        for line in "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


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
