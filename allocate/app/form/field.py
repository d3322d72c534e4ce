"""What a field of the page is, and the conditions under which it shows.

A field's name is saved in project files, so it never changes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Literal

Values = Mapping[str, list[str]]
"""What the planner entered, by field. An empty field is left out."""

Control = Literal["text", "select", "tick", "choice", "column", "columns", "file"]
Pool = Literal["data", "clusters", "tables", "list", "responses", "population"]
"""Whose columns a field offers. `overview.py` says which files each stands for."""

Offer = Literal["any", "numeric", "measurable"]
Choices = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Field:
    """A field shows, and counts, only `when` all its conditions hold.

    A condition such as ``"start=villages | start=register,survey psu!="`` holds if one of its
    parts does. A part holds if each of its fields has one of the values, or with ``!=`` none.
    """

    name: str
    label: str
    hint: str = ""
    _: KW_ONLY
    control: Control = "text"
    when: tuple[str, ...] = ()
    sets: str | None = ""  # the option of the command: by default its own name, or None for none
    repeats: bool = False
    choices: Choices = ()
    empty: str = ""  # what holds while nothing is entered
    of: Pool = "data"
    offer: Offer = "any"


def column(
    name: str,
    label: str,
    hint: str = "",
    *,
    when: tuple[str, ...] = (),
    sets: str = "",
    repeats: bool = False,
    empty: str = "none",
    of: Pool = "data",
    offer: Offer = "any",
) -> Field:
    field = Field(name, label, hint, when=when, sets=sets, repeats=repeats, empty=empty)
    return replace(field, control="column", of=of, offer=offer)


def select(
    name: str, label: str, empty: str, choices: Choices, hint: str = "", when: tuple[str, ...] = ()
) -> Field:
    return Field(name, label, hint, control="select", when=when, choices=choices, empty=empty)


def titled(titles: Mapping[Any, str]) -> Choices:
    """Each code under what it does, with the code in brackets."""
    return [(code, f"{title} ({code})") for code, title in titles.items()]


@dataclass(frozen=True)
class FieldGroup:
    """Fields that stand together. A `folded` group opens on request."""

    title: str
    fields: Sequence[Field]
    folded: bool = False
    when: tuple[str, ...] = ()


@dataclass(frozen=True)
class StepForm:
    """The fields of one step. Each is called `prefix` and then the option that it sets."""

    groups: Sequence[FieldGroup]
    prefix: str = ""

    def __iter__(self) -> Iterator[Field]:
        return (field for group in self.groups for field in group.fields)

    def __add__(self, other: "StepForm") -> "StepForm":
        return StepForm([*self.groups, *other.groups], self.prefix)

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {field.name: field for field in self}

    def option_of(self, field: Field) -> str | None:
        return None if field.sets is None else field.sets or field.name.removeprefix(self.prefix)


def misread(prefix: str, when: tuple[str, ...] = (), *more: Field) -> FieldGroup:
    """The options that settle an ambiguous file."""
    suggested = "as the file suggests"
    marks = [(".", "point: 1,234.5"), (",", "comma: 1.234,5")]
    totals = [("yes", "yes: one row sums the others"), ("no", "no: every row counts")]
    fields = [
        Field(f"{prefix}encoding", "Code page", "If letters are garbled, such as cp1251."),
        select(f"{prefix}decimal", "Decimal mark", suggested, marks),
        Field(f"{prefix}missing", "Code for no value", "Such as -9. One in a box.", repeats=True),
        select(f"{prefix}totals_row", "Totals row", suggested, totals),
        *more,
    ]
    return FieldGroup("If a file is read wrongly", fields, folded=True, when=when)
