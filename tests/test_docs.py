"""The manual's examples run, and its reference pages are complete."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import allocate
from allocate.cli.main import app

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


def test_the_reference_has_every_name_command_and_flag():
    library, commands = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("library.md", "commands.md")
    )
    assert [name for name in allocate.__all__ if f"`{name}`" not in library] == ["__version__"]
    for name, command in typer.main.get_command(app).commands.items():
        assert f"| `{name}" in commands
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        assert [flag for flag in flags if f"`{flag}`" not in commands] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
