"""A command's help: an example, the few options that most people need, then the rest by topic."""

import textwrap
from collections.abc import Iterator

from allocate.api.requests.fields import Group
from allocate.api.requests.names import flag_of
from allocate.api.requests.parsing import Option
from allocate.cli.commands import Command
from allocate.cli.flags import in_flags
from allocate.estimators.catalog import ESTIMATORS
from allocate.planning.catalog import METHODS, TABLE

_WIDTH = 80
_INDENT = 24
_COLUMNS_NAMED = 2  # in the short help; the others follow their pattern


def spelling(option: Option) -> str:
    flags = ", ".join(option.flags) if option.kind is bool else "".join(option.flags[:1])
    return f"{flags} {option.about.value or ''}".strip()


def usage_of(command: Command) -> str:
    required = sorted((o for o in command.options if o.required), key=lambda o: bool(o.flags))
    return " ".join([*map(spelling, required), "[OPTIONS]"])


def help_of(command: Command, *, whole: bool) -> str:
    """The options after the first few are only named, unless the `whole` help is wanted."""
    rest = {option.name: option for option in command.listed_options}
    arguments = [name for name, option in rest.items() if not option.flags]
    first = [rest.pop(name) for name in (*arguments, *command.first.split())]
    groups = {group: [o for o in rest.values() if o.about.group is group] for group in Group}
    groups = {group: options for group, options in groups.items() if options}
    lines = [command.summary, "", "Example:", *(f"  {e}" for e in command.examples)]
    lines += ["", f"Usage: allocate {command.name} {usage_of(command)}", ""]
    lines += map(_described, first)
    if whole:
        for group, options in groups.items():
            lines += ["", f"{group.value}:", *_in_full(group, options)]
        lines += _legends({option.name for option in command.listed_options})
    elif groups:
        lines += ["", "More options, which --help-all describes:"]
        lines += [_row(group.value, _in_brief(group, options)) for group, options in groups.items()]
    return "\n".join(lines)


def _legends(options: set[str]) -> Iterator[str]:
    """What the codes of the methods and the estimators stand for."""
    if "method" in options:
        yield from ("", "What each method gives:")
        yield from (f"  {method.label}" for method in TABLE.values() if method.repeatable)
    if "estimator" in options:
        yield from ("", "What each estimator is:")
        yield from (f"  {entry.label}" for entry in ESTIMATORS.values())


def _in_brief(group: Group, options: list[Option]) -> str:
    flags = [option.flags[0] for option in options]
    if group is Group.COLUMNS:
        return f"{' '.join(flags[:_COLUMNS_NAMED])} and {len(flags) - _COLUMNS_NAMED} more"
    return " ".join(flags)


def _in_full(group: Group, options: list[Option]) -> Iterator[str]:
    if group is Group.COLUMNS:
        flags = ", ".join(option.flags[0] for option in options)
        yield _wrapped(f"Each names a column of an area table: {flags}.", "  ")
        return
    yield from map(_described, options)
    names = {option.name for option in options}
    if "q" in names:  # the command takes every method
        takers = [
            f"{method.name} takes {', '.join(flag_of(n) for n in method.takes if n in names)}."
            for method in METHODS.values()
            if names & set(method.takes)
        ]
        yield _wrapped(" ".join(takers), "  ")


def _described(option: Option) -> str:
    return _row(spelling(option), in_flags(option.about.text))


def _row(title: str, text: str) -> str:
    if len(head := f"  {title}  ") > _INDENT:
        return f"  {title}\n{_wrapped(text, ' ' * _INDENT)}"
    return _wrapped(text, head.ljust(_INDENT))


def _wrapped(text: str, head: str) -> str:
    indent = " " * len(head)
    return textwrap.fill(
        text, _WIDTH, initial_indent=head, subsequent_indent=indent, break_on_hyphens=False
    )
