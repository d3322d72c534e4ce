"""What a plan must respect, apart from its total size."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.checks import positive_number, real_number
from allocate.data.labels import label_text, require_located, require_unique
from allocate.errors import InputError

PerArea: TypeAlias = float | Mapping[Any, float] | pd.Series
"""One value for all areas, or values by area label."""

PER_AREA = (
    "minimum",
    "maximum",
    "cost",
    "response_rate",
    "design_effect",
    "already_sampled",
    "priority",
    "cv_area",
)
WHOLE_POPULATION = ("national", "total", "population", "all")


def check_cv(value: float, name: str) -> float:
    if positive_number(value, name) >= 1:
        raise InputError(
            f"{name} is {value:g}, which is ambiguous. Write a CV as a fraction below 1: "
            f"{value / 100:g} for {value:g}%."
        )
    return value


@dataclass(frozen=True)
class Limit:
    """The largest CV allowed in the domains of one level.

    `level` is "national", "area", or a column that groups whole areas. Without `variable` the limit
    holds for every study variable; without `domain`, for every domain of the level.
    """

    level: str
    cv: float
    variable: str | None = None
    domain: Hashable | None = None

    def __post_init__(self) -> None:
        positive_number(self.cv, f"The CV limit of level '{self.level}'")


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraints:
    """Bounds, money, nonresponse and precision limits. A method refuses what it cannot honour.

    Per-area fields take one number, or a mapping or Series by area label. They can also come from
    the columns of an area table or of `side_table`. Where two sources give a bound or a limit, the
    stricter holds; otherwise a field here overrides a column.
    """

    minimum: PerArea | None = None  # default 2; an area that is smaller is taken whole
    maximum: PerArea | None = None  # default: the area's population
    take_all: Collection[Hashable] = ()
    max_weight: float | None = None  # cap on population / sample size
    budget: float | None = None  # in place of n
    cost: PerArea | None = None  # per invited unit
    response_rate: PerArea | None = None
    design_effect: PerArea | None = None
    already_sampled: PerArea | None = None  # n is then the size of the next wave
    priority: PerArea | None = None  # default 1
    cv_area: PerArea | None = None  # limit for each area
    cv_mean: float | None = None  # limit for the mean over areas
    cv_total: float | None = None  # limit for the population total
    limits: Sequence[Limit] = ()
    side_table: pd.DataFrame | None = None  # from `read_side_table`

    def __post_init__(self) -> None:
        for name in ("budget", "cv_mean", "cv_total"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)
        if self.max_weight is not None:
            real_number(self.max_weight, "max_weight", least=1)
        for name in PER_AREA:
            value = getattr(self, name)
            if isinstance(value, Mapping | pd.Series):
                require_unique(value.keys(), name)
                object.__setattr__(self, name, dict(value.items()))
            elif value is not None:
                real_number(value, name)
        single = isinstance(self.take_all, str) or not isinstance(self.take_all, Collection)
        object.__setattr__(self, "take_all", (self.take_all,) if single else tuple(self.take_all))
        object.__setattr__(self, "limits", tuple(self.limits))

    def to_dict(self) -> dict[str, Any]:
        """The fields that are set, as plain values."""
        record: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, pd.DataFrame):
                record[field.name] = value.rename(index=label_text).to_dict()
            elif isinstance(value, dict):
                record[field.name] = {label_text(label): item for label, item in value.items()}
            elif isinstance(value, tuple) and value:
                record[field.name] = [vars(v) if isinstance(v, Limit) else v for v in value]
            elif value is not None and not isinstance(value, tuple):
                record[field.name] = value
        return record


def per_area(value: PerArea | None, labels: pd.Index, name: str, where: str) -> Floats:
    """Values in the order of `labels`, with NaN for areas that have none."""
    if not isinstance(value, Mapping | pd.Series):
        return np.full(len(labels), np.nan if value is None else float(value))
    keys = list(value.keys())
    require_unique(keys, name)
    values = np.full(len(labels), np.nan)
    try:
        given = np.array([item for _, item in value.items()], dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None
    values[require_located(keys, labels, name, where)] = given
    return values
