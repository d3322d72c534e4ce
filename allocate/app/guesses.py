"""What a table's columns hold, and a first guess at their roles, for the planner to correct."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.columns import column_key
from allocate.data.labels import label_text

_FEW_LEVELS = 12
_MOST_COVARIATES = 3
_FEWEST_COMPARED = 20
_MOST_COMPARED = 2000
_FILLERS = {"of", "in", "per", "the", "n", "num", "number", "total", "mean", "avg", "is", "has"}
_YES_OR_NO = {"yes", "no", "true", "false"}


def _words(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(^|_)({choices})($|_)")


_AREA = _words(
    "area|domain|region|province|county|state|district|municipality|zip(code)?|postcode|stratum"
    "|country|authority|governorate|canton|department|ward|city|dest(ination)?|nuts\\d?"
)
_IDENTIFIER = _words("id|identifier|key|code|no|nr|index|unnamed:?|psu|cluster|year|wave|date")
_CLUSTER = _words("school|village|household|block|class|ea")
_VILLAGE = _words("village|settlement|locality|ea|enumeration|psu|cluster|block")
_HOUSEHOLDS = _words("households|dwellings")
_STAFF = _words("employees|staff|employment|fte|hectares|acres")
_COORDINATE = _words("lat(itude)?|lon|lng|long(itude)?|easting|northing")
_WEIGHT = re.compile(r"^((survey|sampling|sample|design|final)_?)?(weight|wgt|wt)$")
_STUDIED = _words("y|price|income|wage|earnings|turnover|revenue|expenditure|score|rate|value")
_POPULATION = _words("population|pop|n|households|dwellings|units|persons|residents|count")


@dataclass(frozen=True, eq=False)
class Summary:
    name: str
    numeric: bool
    whole: bool
    distinct: int
    missing: int
    levels: list[str]  # of a column of text that has few
    some: Floats  # the numbers in evenly spaced rows, or none

    @classmethod
    def of(cls, name: object, cells: pd.Series) -> "Summary":
        numeric = pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)
        known = cells.dropna() if numeric else cells.dropna().astype(str).loc[lambda s: s != ""]
        values = known.unique()
        levels = [] if numeric or len(values) > _FEW_LEVELS else sorted(map(label_text, values))
        whole = numeric and bool((known % 1 == 0).all())
        spaced = cells.iloc[:: 1 + len(cells) // _MOST_COMPARED] if numeric else cells.iloc[:0]
        some = spaced.to_numpy(float, na_value=np.nan)
        return cls(str(name), numeric, whole, len(values), len(cells) - len(known), levels, some)

    @property
    def measurable(self) -> bool:
        return self.numeric or (
            len(self.levels) > 0 and {*map(str.lower, self.levels)} <= _YES_OR_NO
        )

    def called(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(column_key(self.name)) is not None


def _first(*groups: Iterable[Summary]) -> Summary | None:
    return next((column for group in groups for column in group), None)


def _names(*columns: Summary | None) -> list[str]:
    return [column.name for column in columns if column is not None]


def _stems(column: Summary) -> set[str]:
    """The words of its name, without the digits that tell one wave from another."""
    return set(re.findall(r"[^\W\d_]+", column_key(column.name))) - _FILLERS


def _same_variable(y: Summary, other: Summary) -> bool:
    """Whether `other` seems to be y at another time or on another scale."""
    if _stems(y) & _stems(other):
        return True
    if not (y.numeric and other.numeric):
        return False
    pairs = np.column_stack([y.some, other.some])
    first, second = pairs[np.isfinite(pairs).all(axis=1)].T
    if len(first) < _FEWEST_COMPARED or first.std() == 0 or second.std() == 0:
        return False
    about_equal = np.sqrt(np.mean((first - second) ** 2)) < 0.6 * first.std()
    in_step = abs(pd.Series(first).rank().corr(pd.Series(second).rank())) > 0.9999
    return bool(about_equal or in_step)


def _skewness(column: Summary) -> float:
    """A size measure has a long tail of large units, which codes and ids lack."""
    return float(np.nan_to_num(pd.Series(column.some).skew()))


def twins_of(y: Summary, among: Iterable[Summary]) -> list[str]:
    """Other measurements of y. As covariates they would promise too small an error."""
    return [other.name for other in among if other is not y and _same_variable(y, other)]


def guess_start(columns: Sequence[Summary], rows: int) -> str:
    """What kind of file this is, as the field `start` names it."""
    found = _Candidates(columns, rows)
    has_variable = any(c.called(_STUDIED) for c in columns)
    # Counties within states are the units if they have a variable such as income.
    grouped = has_variable and any(c in found.named for c in found.repeated)
    if found.once and not grouped:
        is_named = found.once[0] in found.named or not found.named
        if not found.repeated or (found.counts and is_named):
            return "regions"
    if found.households and found.village and not has_variable:
        return "villages"
    if found.weight:
        return "survey"
    return "business" if found.staff and not found.named else "register"


def guess_roles(columns: Sequence[Summary], rows: int, start: str) -> dict[str, list[str]]:
    """Values for the fields that name columns, if the file is of the kind `start`."""
    found = _Candidates(columns, rows)
    if start == "regions":
        area = _first(found.once, found.named, found.labels)
        size = _first(found.counts, (c for c in columns if c.whole and c is not area))
        return {"area": _names(area), "population_column": _names(size)}
    area = found.area
    if start == "villages":
        size = found.households or _first(c for c in found.counts if c is not area)
        psu = found.village or _first(c for c in found.once if c not in (area, size))
        return {"area": _names(area), "psu": _names(psu), "size_measure": _names(size)}
    weight = found.weight if start == "survey" else None
    free = [
        c
        for c in columns
        if c.measurable
        and c.distinct > 1
        and c is not found.weight
        and (c is not area or (start == "business" and c not in found.named))
        and not any(map(c.called, (_IDENTIFIER, _CLUSTER, _COORDINATE)))
    ]
    y = _first(
        (c for c in free if c.called(_STUDIED)), (c for c in free if c is not found.staff), free
    )
    complete = (c for c in free if c is not y and c.numeric and not c.missing)
    x = list(islice((c for c in complete if y and not _same_variable(y, c)), _MOST_COVARIATES))
    if start == "business":
        studied = _first(c for c in free if c.called(_STUDIED))
        others = sorted((c for c in free if c.numeric and c is not studied), key=_skewness)
        return {"y": _names(studied), "cut_on": _names(found.staff or _first(others[::-1], free))}
    return {"area": _names(area), "y": _names(y), "x": _names(*x), "weight": _names(weight)}


class _Candidates:
    """The columns that could have each role, the likeliest first."""

    def __init__(self, columns: Sequence[Summary], rows: int) -> None:
        self.labels = [c for c in columns if (c.whole or not c.numeric) and c.distinct > 1]
        texts = [c for c in self.labels if not c.measurable]
        self.named = [
            c for c in self.labels if c.called(_AREA) and not (c.numeric and c.distinct > 5000)
        ]
        self.counts = [
            c for c in columns if c.whole and c.called(_POPULATION) and c not in self.named
        ]
        places = [*self.named, *texts]
        # In a table of areas, every row but one of totals has a label of its own.
        self.once = [c for c in places if c.distinct >= rows - 1 and not c.called(_IDENTIFIER)]
        self.repeated = [c for c in places if c.distinct <= rows / 2]
        few = (c for c in self.labels if c.distinct <= rows / 5)
        self.area = _first(self.repeated, self.named, few, self.labels)
        self.households = _first(c for c in self.counts if c.called(_HOUSEHOLDS))
        others = (c for c in self.labels if c not in (self.area, self.households))
        self.village = _first(c for c in others if c.called(_VILLAGE))
        self.weight = _first(c for c in columns if c.numeric and c.called(_WEIGHT))
        self.staff = _first(c for c in columns if c.numeric and c.called(_STAFF))
