"""The command line: its commands, and how it ends."""

import io
import os
import sys
from difflib import get_close_matches
from typing import NoReturn

import click

from allocate.cli import process
from allocate.cli.commands import COMMANDS
from allocate.cli.parsing import CommandParser
from allocate.cli.running import warnings_told
from allocate.cli.terminal import tell
from allocate.errors import AllocateError
from allocate.version import __version__


class _Commands(click.Group):
    """The commands in the order of a survey's work. Only the one that is run is set up."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [command.name for command in COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> CommandParser:
        for command in COMMANDS:
            if command.name == cmd_name:
                return CommandParser(command)
        near = get_close_matches(cmd_name, self.list_commands(ctx), 1)
        ctx.fail(f"No such command '{cmd_name}'." + "".join(f" Did you mean '{n}'?" for n in near))


@click.group(
    cls=_Commands,
    epilog="'allocate COMMAND --help' gives an example and the options.",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="allocate %(version)s", help="Show the version.")
def app() -> None:
    """How many units to sample in each area, when both the areas and the whole must be estimated
    well. Start with: allocate demo
    """


def dispatch(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return the exit status."""
    try:
        with app.make_context("allocate", arguments) as context:
            app.invoke(context)
    except click.exceptions.Exit as stop:  # after a help or the version
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    return 0


def main(arguments: list[str] | None = None) -> None:
    """Exit status 2 means bad input or an infeasible request, and 130 an interruption."""
    if arguments is None:
        process.guard_streams()
        process.watch_for_interrupts()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            with warnings_told():
                status = dispatch(sys.argv[1:] if arguments is None else list(arguments))
        finally:
            sys.stdout.flush()
    except BaseException as error:
        # Ctrl-C can surface as any error, such as a failed import or a lost worker.
        if process.interruption.is_set() or isinstance(error, KeyboardInterrupt):
            sys.exit(process.INTERRUPTED)
        if process.is_closed_pipe(error):  # the reader, such as head, has seen enough
            _drop_output()
            sys.exit(1)
        if isinstance(error, AllocateError):
            _fail(str(error))
        if isinstance(error, MemoryError):
            _fail("there is not enough memory for this. Use fewer rows, columns or areas.")
        if isinstance(error, OSError):
            _drop_output()
            _fail(f"cannot use {error.filename or 'the output'}: {error.strerror or error}.")
        raise
    sys.exit(status)


def _drop_output() -> None:
    """What could not be written would be tried again, and fail again, as Python ends."""
    sys.stdout = open(os.devnull, "w")  # noqa: SIM115, PTH123


def _fail(message: str) -> NoReturn:
    tell(f"Error: {message}")
    sys.exit(2)
