"""A command as one of click, which splits the command line into options."""

from collections.abc import Iterator
from typing import Any

import click

from allocate.api.requests.parsing import Option
from allocate.cli.commands import Command
from allocate.cli.help import help_of, usage_of
from allocate.cli.running import run
from allocate.errors import InputError


class CommandParser(click.Command):
    def __init__(self, command: Command) -> None:
        self._command = command
        whole_help = click.Option(
            ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=self._help_all
        )
        super().__init__(
            command.name,
            short_help=command.summary,
            params=[*(p for option in command.options for p in _parameters(option)), whole_help],
        )

    def get_help(self, ctx: click.Context) -> str:
        return help_of(self._command, whole=False)

    def _help_all(self, ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
        if wanted:
            print(help_of(self._command, whole=True))
            ctx.exit()

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [usage_of(self._command)]

    def invoke(self, ctx: click.Context) -> None:
        given = {}
        for option in self._command.options:
            value = option.from_text(_typed(option, ctx.params))
            if value != option.default:
                given[option.name] = value
        run(self._command, given)


def _parameters(option: Option) -> Iterator[click.Parameter]:
    """A switch with two flags becomes two switches, so that giving both does not go unseen."""
    if not option.flags:
        yield click.Argument([option.name], metavar=option.about.value)
    elif option.kind is bool:
        for flag, name in zip(option.flags, (option.name, f"not_{option.name}"), strict=False):
            yield click.Option([name, flag], is_flag=True)
    else:
        yield click.Option([option.name, *option.flags], multiple=True, required=option.required)


def _typed(option: Option, parsed: dict[str, Any]) -> Any:
    if option.kind is not bool:
        return parsed[option.name]
    on = parsed[option.name]
    off = parsed.get(f"not_{option.name}")
    if on and off:
        raise InputError(f"{' and '.join(option.flags)} are both given. Keep one.")
    return bool(on) if on or off else None
