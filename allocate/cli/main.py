"""The command line: its commands, and how it ends."""

import io
import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from typing import Annotated, NoReturn

import typer

from allocate.cli import process
from allocate.cli.app import app as open_app
from allocate.cli.compare import compare
from allocate.cli.curve import curve
from allocate.cli.demo import demo
from allocate.cli.draw import draw
from allocate.cli.estimate import estimate
from allocate.cli.evaluate import evaluate
from allocate.cli.front import front
from allocate.cli.help import command_class
from allocate.cli.parsing import for_typer
from allocate.cli.plan import plan
from allocate.cli.recommend import recommend
from allocate.cli.running import warnings_told
from allocate.cli.sensitivity import sensitivity
from allocate.cli.size import size
from allocate.cli.stratify import stratify
from allocate.cli.terminal import tell
from allocate.errors import AllocateError
from allocate.version import __version__

# Each command, with the options that its help shows first.
COMMANDS: dict[Callable[..., None], str] = {
    demo: "out report",
    open_app: "port no_browser",
    recommend: "area y x n frame earlier estimator out report",
    plan: "area y x n frame proportion margin_area method out report",
    front: "area y x n frame out report",
    compare: "area y x n population method plan estimator report",
    evaluate: "plan area y x frame proportion report",
    size: "area y x mean_rrmse total_rrmse max_rrmse margin_area method out",
    curve: "area y x n proportion method report",
    sensitivity: "area y x n method",
    stratify: "x strata n y area cv_total out report",
    draw: "plan n area out",
    estimate: "frame plan area y x estimator out report",
}


def _version(wanted: bool) -> None:
    if wanted:
        print(f"allocate {__version__}")
        raise typer.Exit


def _start(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _app_of(commands: Iterable[Callable[..., None]]) -> typer.Typer:
    made = typer.Typer(
        help=(
            "How many units to sample in each area, when both the areas and the whole must be "
            "estimated well. Start with: allocate demo"
        ),
        epilog="'allocate COMMAND --help' gives an example and the options.",
        callback=_start,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in commands:
        kind = command_class(command, COMMANDS[command].split())
        summary = (command.__doc__ or "").partition("\n")[0]
        made.command(cls=kind, short_help=summary)(for_typer(command))
    return made


app = _app_of(COMMANDS)


@cache
def _alone(command: Callable[..., None]) -> Callable[..., object]:
    """Setting up the options of every command would take longer than a small plan does."""
    return typer.main.get_command(_app_of([command]))


def main(arguments: list[str] | None = None) -> None:
    """Exit status 2 means bad input or an infeasible request, and 130 an interruption."""
    if arguments is None:
        process.guard_streams()
        process.watch_for_interrupts()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    named = [command for command in COMMANDS if [command.__name__] == first]
    try:
        try:
            with warnings_told():
                (_alone(named[0]) if named else app)(arguments, prog_name="allocate")
        finally:
            sys.stdout.flush()
    except BaseException as error:
        # Ctrl-C can surface as any error, such as a failed import or a lost worker.
        if process.interruption.is_set() or isinstance(error, KeyboardInterrupt):
            sys.exit(process.INTERRUPTED)
        if isinstance(error, BrokenPipeError):  # the reader, such as head, has seen enough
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


def _drop_output() -> None:
    """What could not be written would be tried again, and fail again, as Python ends."""
    sys.stdout = open(os.devnull, "w")  # noqa: SIM115, PTH123


def _fail(message: str) -> NoReturn:
    tell(f"Error: {message}")
    sys.exit(2)
