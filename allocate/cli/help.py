"""A command's help: an example, the few options that most people need, then the rest by topic."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterator
from typing import Any

from typer.core import TyperCommand

from allocate.cli.flags import in_flags
from allocate.cli.parsing import Option, options_of
from allocate.errors import InputError
from allocate.jobs.requests.fields import Group

_WIDTH, _INDENT = 80, 24


def command_class(command: Callable[..., None], first: Collection[str]) -> type[TyperCommand]:
    """`first` names the options to show at the top. If it is empty, their own groups decide."""
    options = list(options_of(command))

    class Command(TyperCommand):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            formatter.write("\n".join(_lines(command, options, first)))

        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            return _usage(options)

        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            for option in options:
                if option.kind is bool and len(set(option.flags) & set(args)) > 1:
                    raise InputError(f"{' and '.join(option.flags)} are both given. Keep one.")
            return super().parse_args(ctx, args)

    return Command


def spelling(option: Option) -> str:
    flags = ", ".join(option.flags) if option.kind is bool else "".join(option.flags[:1])
    return f"{flags} {option.about.value or ''}".strip()


def _usage(options: list[Option]) -> list[str]:
    return [*(spelling(option) for option in options if option.required), "[OPTIONS]"]


def _lines(
    command: Callable[..., None], options: list[Option], first: Collection[str]
) -> Iterator[str]:
    summary, _, examples = (inspect.getdoc(command) or "").partition("\n\n")
    yield textwrap.fill(summary, _WIDTH)
    if examples:
        yield f"\nExample:\n{textwrap.indent(textwrap.dedent(examples), '  ')}"
    yield f"\nUsage: allocate {command.__name__} {' '.join(_usage(options))}"

    def group_of(option: Option) -> Group:
        if option.name in first or option.required:
            return Group.BASICS
        demoted = first and option.about.group is Group.BASICS
        return Group.DATA if demoted else option.about.group

    places = {name: place for place, name in enumerate(first)}
    for group in Group:
        members = [option for option in options if group_of(option) is group]
        members.sort(key=lambda option: (bool(option.flags), places.get(option.name, -1)))
        if members:
            yield f"\n{group.value}:"
        if group is Group.COLUMNS and members:
            yield _wrapped(", ".join(option.flags[0] for option in members) + ".", "  ", 2)
            continue
        for option in members:
            head = f"  {spelling(option)}"
            if len(head) > _INDENT - 2:
                yield head
                head = ""
            yield _wrapped(in_flags(option.about.text), head.ljust(_INDENT), _INDENT)


def _wrapped(text: str, head: str, indent: int) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=head, subsequent_indent=" " * indent, break_on_hyphens=False
    )
