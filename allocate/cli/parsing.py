"""From the fields of a request to the options of a command, and back."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from allocate.api.requests.fields import About, Notation, Points
from allocate.cli.flags import flag_of, negated
from allocate.errors import InputError, warn


@dataclass(frozen=True)
class Option:
    """A field of a request, as a front asks for it."""

    name: str
    about: About
    kind: Any  # of one value
    repeats: bool
    default: Any

    @classmethod
    def of(cls, parameter: inspect.Parameter) -> "Option":
        kind, about = get_args(parameter.annotation)
        if get_origin(kind) in (Union, UnionType):
            kind = next(part for part in get_args(kind) if part is not NoneType)
        repeats = get_origin(kind) is tuple and about.form is not Notation.NUMBERS
        kind = get_args(kind)[0] if repeats else kind
        return cls(parameter.name, about, kind, repeats, parameter.default)

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def flags(self) -> list[str]:
        flag = flag_of(self.name)
        if self.about.form is Notation.ARGUMENT:
            return []
        if self.kind is bool and self.default is not False:
            return [flag, negated(flag)]
        return [flag, "--n"] if flag == "-n" else [flag]

    def value(self, typed: Any) -> Any:
        """`typed` holds a text for each time that the option is given."""
        if self.kind is bool or self.about.form is Notation.ARGUMENT:
            return self.default if typed is None else typed
        if not typed:
            return self.default
        if self.about.form is Notation.PAIRS:
            return self._pairs(typed)
        values = [self._read(text) for text in typed]
        if self.repeats:
            return tuple(values)
        if len(set(values)) > 1:
            warn(f"`{self.name}=` is given {' and '.join(typed)}. The last, {typed[-1]}, is used.")
        return values[-1]

    def _read(self, text: str) -> Any:
        form, bare = self.about.form, text.strip()
        if form in (Notation.SHARE, Notation.MARGIN):
            return self._share(bare)
        if form is Notation.NUMBERS:
            return tuple(self._number(part) for part in bare.split(","))
        if form is Notation.COUNT_OR_ALL:
            return "all" if bare.lower() == "all" else self._number(bare)
        if get_origin(self.kind) is Literal:
            if bare.lower() not in (choices := get_args(self.kind)):
                raise self._refusal(f"'{text}' is not one of {', '.join(choices)}.")
            return bare.lower()
        if self.kind is int:
            if not isinstance(number := self._number(bare), int):
                raise self._refusal(f"'{text}' is not a whole number.")
            return number
        return float(self._number(bare)) if self.kind is float else text

    def _number(self, text: str) -> float:
        try:
            return int(text)
        except ValueError:
            pass
        try:
            return float(text)
        except ValueError:
            advice = " Write it with a decimal point, and no thousands separators."
            separated = any(mark in text for mark in ", \u00a0")
            raise self._refusal(f"'{text}' is not a number.{advice * separated}") from None

    def _share(self, text: str) -> float:
        """`0.08` or `8%`."""
        try:
            value = float(text.removesuffix("%").replace(",", "."))
        except ValueError:
            raise self._refusal(f"'{text}' is not a number. Write it like 0.08 or 8%.") from None
        margin = self.about.form is Notation.MARGIN
        if text.endswith("%"):
            return (Points if margin else float)(f"{value / 100:.15g}")
        if margin and len(text.partition(",")[2]) == 3 and value >= 1:
            raise self._refusal(f"{text} is ambiguous. Write {value:g} or {value * 1000:g}.")
        if value > 1 and not margin:
            raise self._refusal(f"{text} is ambiguous. Write {value / 100:g} or {value:g}%.")
        return value

    def _pairs(self, typed: list[str]) -> dict[str, float]:
        pairs: dict[str, float] = {}
        for name, _, text in (pair.rpartition("=") for pair in typed):
            if not name:
                raise self._refusal(f"write '{text}' as {self.about.value}.")
            value = self._number(text)
            if pairs.get(name, value) != value:
                warn(f"`{self.name}=` gives '{name}' two values. The last, {text}, is used.")
            pairs[name] = value
        return pairs

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"`{self.name}=`: {reason}")


def options_of(taker: Any) -> Iterator[Option]:
    """The options of a command or a group, through the groups that it takes."""
    for parameter in inspect.signature(taker).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from options_of(parameter.annotation)
        else:
            yield Option.of(parameter)


def assemble(taker: Any, values: dict[str, Any]) -> Any:
    """Call a command, or build a request, from the values of all its options."""
    return taker(
        **{
            name: assemble(p.annotation, values) if is_dataclass(p.annotation) else values[name]
            for name, p in inspect.signature(taker).parameters.items()
        }
    )
