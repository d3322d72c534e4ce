"""A call of a command's function: made, or written out for a shell or for Python."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from allocate.api.outcome import Observer, Outcome
from allocate.api.requests import REQUESTS
from allocate.api.requests.fields import Notation, PercentagePoints, file_name
from allocate.api.requests.names import keyword_of
from allocate.api.requests.parsing import Option, options_of

_WIDTH = 88


@dataclass(frozen=True)
class Call:
    """`options` holds those that were given, by the names of the request's fields."""

    command: str
    options: Mapping[str, Any]

    def make(self, observer: Observer) -> Outcome[Any]:
        function = getattr(import_module("allocate"), self.command)
        function(**self.options, progress=observer)
        assert observer.outcome is not None
        return observer.outcome

    def for_a_shell(self) -> str:
        words = ["allocate", self.command]
        for option, value in self._given():
            if option.is_argument:
                name = texts_of(value, option.about.form)[0]
                words.append(f"./{name}" if name.startswith("-") and name != "-" else name)
            elif isinstance(value, bool):
                words.append(option.flags[0 if value else 1])
            else:
                words += [
                    word
                    for t in texts_of(value, option.about.form)
                    for word in (option.flags[0], t)
                ]
        return " ".join(map(shell_word, words))

    def for_python(self) -> str:
        arguments = [
            f"{'' if option.is_argument else f'{keyword_of(option.name)}='}{_literal(value)!r}"
            for option, value in self._given()
        ]
        call = f"result = allocate.{self.command}({', '.join(arguments)})"
        if len(call) > _WIDTH:
            lines = "".join(f"    {argument},\n" for argument in arguments)
            call = f"result = allocate.{self.command}(\n{lines})"
        return f"import allocate\n\n{call}\nprint(result)\n"

    def _given(self) -> Iterator[tuple[Option, Any]]:
        """The options that differ from their defaults. The main file comes first."""
        for option in options_of(REQUESTS[self.command]):
            value = self.options.get(option.name, option.default)
            if value != option.default:
                yield option, value


def shell_word(text: str) -> str:
    """Quoted for the user's shell. On Windows, cmd and PowerShell both take double quotes."""
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w%+=:./\\-]+", text):
        return text
    # The space makes it quote the word, with backslashes doubled where Windows needs that.
    return '"' + subprocess.list2cmdline([f" {text}"])[2:]


def texts_of(value: Any, form: Notation) -> list[str]:
    """A text for each time that the flag is given."""
    if form is Notation.PAIRS:
        return [f"{name}={weight:.15g}" for name, weight in value.items()]
    if form is Notation.NUMBERS:
        return [",".join(f"{part:.15g}" for part in value)]
    if isinstance(value, tuple | list):
        return [text for item in value for text in texts_of(item, form)]
    if form is Notation.SHARE or isinstance(value, PercentagePoints):
        return [f"{100 * value:.12g}%"]
    if isinstance(value, int | float):
        return [f"{value:.15g}" if isinstance(value, float) else str(value)]
    return [value if isinstance(value, str) else file_name(value)]


def _literal(value: object) -> object:
    if isinstance(value, tuple | list):
        items = [_literal(item) for item in value]
        return items[0] if len(items) == 1 else items
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value if isinstance(value, str | int | dict) else file_name(value)
