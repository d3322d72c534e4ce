"""The command line: its commands, and how it ends."""

import io
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from allocate.cli.compare import compare
from allocate.cli.curve import curve
from allocate.cli.demo import demo
from allocate.cli.draw import draw
from allocate.cli.estimate import estimate
from allocate.cli.evaluate import evaluate
from allocate.cli.front import front
from allocate.cli.options import grouped
from allocate.cli.parsing import for_typer
from allocate.cli.plan import plan
from allocate.cli.sensitivity import sensitivity
from allocate.cli.size import size
from allocate.cli.terminal import tell
from allocate.errors import AllocateError, AllocateWarning
from allocate.version import __version__

app = typer.Typer(
    help=(
        "How many units to sample in each area, when both the areas and the whole must be "
        "estimated well. Start with: allocate demo"
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, plan, front, compare, evaluate, size, curve, sensitivity, draw, estimate):
    is_job = "request" in command.__annotations__
    app.command()(for_typer(command) if is_job else grouped(command))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"allocate {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _guard_stdout() -> None:
    """HiGHS now and then prints a line from C, which must not land in a CSV."""
    own = os.dup(1)
    sys.stdout = os.fdopen(own, "w", encoding=sys.stdout.encoding, closefd=False)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)


def main(arguments: list[str] | None = None) -> None:
    """Exit status 2 means bad input or an infeasible request, and 130 an interruption."""
    if arguments is None and not sys.stdout.isatty() and sys.stdout is sys.__stdout__:
        _guard_stdout()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    told = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in told:
            told.add(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", AllocateWarning)
        warnings.filterwarnings(
            "ignore", module="joblib"
        )  # its notice of tasks cut short by Ctrl-C
        warnings.showwarning = show
        try:
            try:
                app(arguments, prog_name="allocate")
            finally:
                sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os._exit(1)
        except AllocateError as error:
            tell(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            tell("Error: there is not enough memory for this. Use fewer rows, columns or areas.")
            sys.exit(2)
