"""What a plan must respect, apart from its total size."""

import os
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.checks import positive_number, real_number
from allocate.data.labels import label_text, require_located, require_unique
from allocate.data.record import Record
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
    "margin_area",
    "psu_cost",
    "take",
    "icc",
    "psu_count",
    "min_psus",
    "change_area",
    "eligible_per_unit",
)
WHOLE_POPULATION = ("national", "total", "population", "all")
_POSITIVE = ("budget", "cv_mean", "cv_total", "margin_total", "change_total", "difference")
_CHOICES = {
    "psu_selection": ("size", "equal", "multiple"),
    "direction": ("rise", "fall"),
    "interval": ("wald", "wilson"),
}
_BELOW_ONE = {"confidence": (0.5, 0.95), "power": (0.5, 0.8), "wave_correlation": (0.0, 0.6)}


def check_cv(value: float, name: str) -> float:
    if positive_number(value, name) >= 1:
        raise InputError(
            f"{name} is {value:g}, which is ambiguous. Write a CV as a fraction below 1: "
            f"{value / 100:g} for {value:g}%."
        )
    return value


@dataclass(frozen=True)
class Limit:
    """The largest CV or margin of error allowed in the domains of one level.

    Parameters
    ----------
    level : str
        "national", "area", or a column that groups whole areas.
    cv : float, optional
        The largest CV, as a fraction.
    variable : str, optional
        The study variable. By default the limit holds for each.
    domain : optional
        One domain of the level. By default the limit holds in each.
    margin : float, optional
        In place of `cv`: the largest half-width of the interval of a domain's mean.

    Raises
    ------
    InputError
        Unless exactly one of `cv` and `margin` is given, and above 0.

    Examples
    --------
    >>> import allocate
    >>> limits = [allocate.Limit("national", 0.02), allocate.Limit("area", 0.2)]
    >>> april = allocate.finnish_register("april")
    >>> plan = allocate.nlp(april, constraints=allocate.Constraints(limits=limits))
    >>> bool(plan.to_frame()["cv"].max() <= 0.2)
    True
    """

    level: str
    cv: float | None = None
    variable: str | None = None
    domain: Hashable | None = None
    margin: float | None = None

    def __post_init__(self) -> None:
        if (self.cv is None) == (self.margin is None):
            raise InputError(f"The limit of level '{self.level}' needs either a cv or a margin.")
        kind, value = ("CV", self.cv) if self.margin is None else ("margin", self.margin)
        positive_number(value, f"The {kind} limit of level '{self.level}'")


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraints(Record):
    """Bounds, money, nonresponse and precision limits. A method refuses what it cannot honour.

    Per-area fields take one number, or a mapping or Series by area label. They can also come from
    the columns of an area table or of `side_table`. Where two sources give a bound or a limit, the
    stricter holds. Otherwise a mapping here overrides a column, and one number serves the areas
    that have no value of their own. It replaces only a column that the data fill for every area.

    Parameters
    ----------
    minimum, maximum : per area, optional
        Bounds on the sample size: by default 2 and the population. An area below its minimum is
        taken whole.
    take_all : collection of labels, optional
        Areas in which every unit is sampled.
    max_weight : float, optional
        A cap on population over sample size.
    budget : float, optional
        What may be spent, in place of n.
    cost : per area, optional
        The cost of an invited unit.
    response_rate, design_effect : per area, optional
        Both are 1 by default. In two stages with a fixed take and no `icc`, the design effect
        stands for the clustering.
    already_sampled : per area, optional
        Units of earlier waves. n is then the size of the next wave.
    priority : per area, optional
        How much an area's error counts; 1 by default.
    cv_area : per area, optional
        The largest CV of each area, as a fraction.
    cv_mean, cv_total : float, optional
        The largest mean of the areas' CVs, and the largest CV of the population total.
    margin_area : per area, optional
        The largest half-width of the interval of an area's mean, in the variable's units. For a
        proportion, 0.03 is 3 points.
    margin_total : float, optional
        The same for the population's mean.
    confidence : float, optional
        The level of the margins and tests; 0.95 by default.
    change_area : per area, optional
        The smallest change in an area's mean between two waves that must be detected.
    change_total, difference : float, optional
        The same for the population's mean, and for the difference between two areas.
    power : float, optional
        The chance of detecting it; 0.8 by default.
    wave_correlation : float, optional
        The correlation between the estimates of two waves; 0 by default.
    psu_cost, take, min_psus : per area, optional
        In two stages: the cost of a cluster, a fixed number of units in each, and the least
        number of clusters.
    psu_count, icc : per area, optional
        The number of clusters and the correlation within them, where no register gives these.
    psu_selection : {"size", "equal", "multiple"}, optional
        Whether PSUs are drawn with probability proportional to size. With "multiple" they are, a
        large one holds several clusters, and an area with too few gets a larger take.
    self_weighting : bool, optional
        Whether a cluster that is certain to be drawn gets a take in proportion to its size.
    eligible_per_unit : per area, optional
        The people in scope in a sampled household; 1 by default.
    direction : {"rise", "fall"}, optional
        Of the change in a proportion. By default it is the one that is harder to detect.
    interval : {"wald", "wilson"}, optional
        The interval whose half-width a proportion's margin is; Wald's by default.
    limits : sequence of Limit, optional
        Limits by domain and variable.
    side_table : pandas.DataFrame, path or open file, optional
        From `read_side_table`, or a file for it to read.

    Raises
    ------
    InputError
        If a value is not a number or out of its range, or an area is listed twice.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> areas = allocate.read_areas(pd.DataFrame({"area": ["a", "b"], "N": [900, 100]}))
    >>> bounds = allocate.Constraints(minimum={"b": 30})
    >>> allocate.proportional(areas, 100, constraints=bounds).sizes.to_dict()
    {'a': 70, 'b': 30}
    """

    minimum: PerArea | None = None
    maximum: PerArea | None = None
    take_all: Collection[Hashable] = ()
    max_weight: float | None = None
    budget: float | None = None
    cost: PerArea | None = None
    response_rate: PerArea | None = None
    design_effect: PerArea | None = None
    already_sampled: PerArea | None = None
    priority: PerArea | None = None
    cv_area: PerArea | None = None
    cv_mean: float | None = None
    cv_total: float | None = None
    margin_area: PerArea | None = None
    margin_total: float | None = None
    confidence: float | None = None
    change_area: PerArea | None = None
    change_total: float | None = None
    difference: float | None = None
    power: float | None = None
    wave_correlation: float | None = None
    psu_cost: PerArea | None = None
    take: PerArea | None = None
    min_psus: PerArea | None = None
    psu_count: PerArea | None = None
    icc: PerArea | None = None
    psu_selection: Literal["size", "equal", "multiple"] | None = None
    self_weighting: bool | None = None
    eligible_per_unit: PerArea | None = None
    direction: Literal["rise", "fall"] | None = None
    interval: Literal["wald", "wilson"] | None = None
    limits: Sequence[Limit] = ()
    side_table: Any = None  # a DataFrame, once a public function has read a path or a file

    def __post_init__(self) -> None:
        for name in _POSITIVE:
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)
        for name, (least, example) in _BELOW_ONE.items():
            value = getattr(self, name)
            if value is not None and not least <= real_number(value, name) < 1:
                raise InputError(
                    f"`{name}=` is {value:g}. It must be at least {least:g} and below 1, such as "
                    f"{example:g} or {example:.0%}."
                )
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"`{name}=` is {' or '.join(choices)}, not '{value}'.")
        _check_side_table(self.side_table)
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
        limits = (self.limits,) if isinstance(self.limits, Limit) else self.limits
        limits = tuple(limits) if isinstance(limits, Iterable) else (limits,)
        if not all(isinstance(limit, Limit) for limit in limits):
            raise InputError("`limits=` takes a list of Limit, such as `read_limits()` returns.")
        object.__setattr__(self, "limits", limits)

    @property
    def level(self) -> float:
        """The confidence level that margins refer to."""
        return 0.95 if self.confidence is None else self.confidence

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
                record[field.name] = [_plain(v) if isinstance(v, Limit) else v for v in value]
            elif value is not None and not isinstance(value, tuple):
                record[field.name] = value
        return record


def _check_side_table(given: object) -> None:
    wanted = "`side_table=` takes the result of `read_side_table()`, a path or a file"
    if isinstance(given, str | os.PathLike):
        path = os.path.expanduser(given)  # noqa: PTH111
        workbook = path.rpartition("#")[0]  # of `book.xlsx#sheet`
        if path != "-" and not (os.path.lexists(path) or os.path.lexists(workbook)):
            raise InputError(f"{wanted}, and there is no file {given}. Check the path.")
    elif not (isinstance(given, pd.DataFrame | None) or hasattr(given, "read")):
        raise InputError(f"{wanted}, not {type(given).__name__}.")


def _plain(limit: Limit) -> dict[str, Any]:
    unused = "margin" if limit.margin is None else "cv"
    return {name: value for name, value in vars(limit).items() if name != unused}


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
