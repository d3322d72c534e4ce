"""The options of a request: reading their values, typed or from Python, and making the request."""

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from allocate.api.requests.fields import About, Notation, PercentagePoints
from allocate.api.requests.names import flags_of, negated
from allocate.errors import InputError, warn

AnyRequest = TypeVar("AnyRequest")


@dataclass(frozen=True)
class Option:
    """A field of a request, as a function, the command line or the app asks for it."""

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
    def is_argument(self) -> bool:
        return self.about.form is Notation.ARGUMENT

    @property
    def is_file(self) -> bool:
        return self.is_argument or self.about.value == "FILE"

    @property
    def flags(self) -> list[str]:
        if self.is_argument or self.about.form is Notation.KEYWORD_ONLY:
            return []
        flags = flags_of(self.name)
        if self.kind is bool and self.default is not False and not self.name.startswith("no_"):
            return [flags[0], negated(flags[0])]
        return flags

    def from_python(self, value: Any) -> Any:
        """One value does for an option that repeats, and a text such as "8%" for a share."""
        if self.repeats:
            return tuple(value) if _is_several(value) else (value,)
        if isinstance(value, str) and self._is_read_from_text:
            return self._read(value)
        return value

    @property
    def _is_read_from_text(self) -> bool:
        is_share = self.about.form in (Notation.SHARE, Notation.MARGIN)
        return is_share or get_origin(self.kind) is Literal

    def from_text(self, typed: Any) -> Any:
        """`typed` holds a text for each time that the option is given."""
        if self.kind is bool or self.is_argument:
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
        form = self.about.form
        bare = text.strip()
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
            return (PercentagePoints if margin else float)(f"{value / 100:.15g}")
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


def _is_several(value: object) -> bool:
    """A text, a file, a table and a mapping can be iterated over, but each is one value."""
    is_one = isinstance(value, str | os.PathLike | Mapping)
    is_table = hasattr(value, "read") or hasattr(value, "columns")
    return isinstance(value, Iterable) and not is_one and not is_table


@cache
def _fields_of(kind: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def options_of(kind: type) -> Iterator[Option]:
    """The options of a request, through its groups. One that two groups share comes once."""
    found: dict[str, Option] = {}
    for parameter in _fields_of(kind).values():
        group: Any = parameter.annotation
        options = options_of(group) if is_dataclass(group) else [Option.of(parameter)]  # type: ignore[arg-type]
        found |= {option.name: option for option in options}
    return iter(found.values())


def assemble(kind: type[AnyRequest], values: Mapping[str, Any]) -> AnyRequest:
    """A request from the values of its options. Those left out keep their defaults."""
    fields = {}
    request: type = kind
    for name, parameter in _fields_of(request).items():
        group: Any = parameter.annotation
        if isinstance(group, type) and is_dataclass(group):
            fields[name] = assemble(group, values)
        elif name in values:
            fields[name] = values[name]
    return kind(**fields)
