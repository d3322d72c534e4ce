"""What a request's field says about itself, for the function, the command line and the app."""

import os
from collections.abc import Iterator
from dataclasses import Field, dataclass, fields, is_dataclass
from enum import Enum, StrEnum, auto
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias, get_args

if TYPE_CHECKING:
    import pandas as pd

    from allocate.data.areas import Areas
    from allocate.data.constraints import Constraints
    from allocate.data.register import Register
    from allocate.planning.plan import Plan

    Table: TypeAlias = str | os.PathLike[str] | BinaryIO | pd.DataFrame
    DataTable: TypeAlias = Table | Register | Areas
    PlanTable: TypeAlias = Table | Plan
    GivenConstraints: TypeAlias = Constraints
    OutputPath: TypeAlias = str | os.PathLike[str]
else:  # a command line gives paths, and its help must not wait for pandas
    Table = DataTable = PlanTable = OutputPath = str
    GivenConstraints = object


class Group(StrEnum):
    """Options that belong together, in the order in which they are shown."""

    DATA = "Data"
    LIMITS = "Size and bounds"
    PRECISION = "Precision"
    STAGES = "Two stages"
    DESIGN = "Design"
    METHOD = "Method"
    ESTIMATOR = "Estimator"
    RUNNING = "Simulation"
    OUTPUT = "Output"
    FILES = "Ambiguous files"
    COLUMNS = "Column names"


class Notation(Enum):
    """How a value is written, where its type does not say."""

    PLAIN = auto()
    ARGUMENT = auto()  # the command's main file, which has no flag
    SHARE = auto()  # 0.08 or 8%
    MARGIN = auto()  # in the variable's units, or 3% for three points
    NUMBERS = auto()  # 2,1
    PAIRS = auto()  # price=2, repeated
    COUNT_OR_ALL = auto()
    KEYWORD_ONLY = auto()  # for the function alone, without a flag


class PercentagePoints(float):
    """A margin that was written with a percent sign, which only a proportion can have."""


@dataclass(frozen=True)
class About:
    """`text` names other parameters as a library message does. `value` stands for the value."""

    group: Group
    text: str
    value: str | None = None
    form: Notation = Notation.PLAIN


def leaves(request: Any) -> Iterator[tuple[Field[Any], About, Any]]:
    """Every field with its description and its value, through the groups."""
    for field in fields(request):
        value = getattr(request, field.name)
        if is_dataclass(field.type):
            yield from leaves(value)
        else:
            yield field, get_args(field.type)[1], value


def chosen(group: Any) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    comparable = (str, int, float, tuple, type(None))  # a DataFrame is not
    return {
        field.name: value
        for field, _, value in leaves(group)
        if not (isinstance(value, comparable) and value == field.default)
    }


def file_name(table: object) -> str:
    """For a report, which may be passed on, so without folders."""
    if not isinstance(table, str | os.PathLike):
        table = getattr(table, "areas", table) if hasattr(table, "roles") else table  # a Register
        table = getattr(table, "source", None) or getattr(table, "name", None)
    return os.path.basename(table) if isinstance(table, str | os.PathLike) else "a table"  # noqa: PTH119
