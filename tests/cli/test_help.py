import ast
import re
from pathlib import Path

import pytest

import allocate
from allocate.cli.commands import COMMANDS
from allocate.cli.flags import in_flags
from allocate.cli.main import app

each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda c: c.name)


def flags_in(text):
    return set(re.findall(r"(?<![\w-])(--[a-z][a-z-]*|-n\b)", text))


@each_command
def test_the_help_is_short_and_the_whole_help_complete(run, command):
    short, whole = (run(command.name, flag).out for flag in ("--help", "--help-all"))
    assert short.splitlines()[2] == "Example:"
    assert len(short.splitlines()) <= 45
    assert max(map(len, (short + whole).splitlines())) <= 80
    assert not re.search(r"[<{`]", short + whole)
    listed = {option.flags[0] for option in command.listed_options if option.flags}
    assert listed <= flags_in(whole)
    assert {flag for flag in listed if not flag.endswith("-column")} <= flags_in(short)
    known = {flag for option in command.options for flag in option.flags}
    assert flags_in(whole) <= known


def test_the_help_leaves_out_what_is_only_refused_or_warned_of(run):
    assert not flags_in(run("recommend --help-all").out) & {"--limits", "--no-forecast"}


@each_command
def test_the_examples_parse(command):
    assert command.examples
    for example in command.examples:
        _, name, *words = example.split()
        assert app.get_command(None, name).make_context(name, words).command.name == command.name


def test_a_flag_that_a_message_advises_exists():
    known = {flag for command in COMMANDS for option in command.options for flag in option.flags}
    of_the_library_alone = {"--constraints", "--keep", "--learnt", "--front"}
    advised = {
        flag
        for file in Path(allocate.__file__).parent.rglob("*.py")
        for statement in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(statement, ast.Call | ast.Return | ast.Assign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and "=" in node.value
        for flag in flags_in(in_flags(node.value)) - flags_in(node.value)
    }
    assert advised - known - of_the_library_alone == set()
