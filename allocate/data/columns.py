"""The roles of columns, finding them by name, and taking checked numbers from them."""

import difflib
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.checks import MAX_POPULATION
from allocate.data.labels import counted, label_key
from allocate.errors import InputError

Names: TypeAlias = str | Sequence[str]

STANDARD: dict[str, tuple[str, ...]] = {
    "population": ("population", "N"),
    "mean": ("mean",),
    "total": ("total",),
    "sd": ("sd", "S"),
    "cv": ("cv",),
    "variance": ("variance",),
    "proportion": ("proportion", "p"),
    "minimum": ("min", "lower", "minimum"),
    "maximum": ("max", "upper", "maximum"),
    "take_all": ("take_all",),
    "cost": ("cost", "unit_cost"),
    "response_rate": ("response_rate",),
    "design_effect": ("design_effect", "deff"),
    "already_sampled": ("already_sampled",),
    "priority": ("priority",),
    "cv_area": ("cv_limit",),
    "margin_area": ("margin_limit",),
    "psu_count": ("psu_count",),
    "icc": ("icc",),
    "psu_cost": ("psu_cost",),
    "take": ("take",),
    "eligible_per_unit": ("eligible_per_unit",),
}
"""The columns of an area table, each with the headers that it may have."""

COLUMN_OPTIONS = {names[0]: role for role, names in STANDARD.items()}
"""The role that each option `NAME_column=` gives to a column, by NAME."""

BY_VARIABLE = ("icc", "design_effect", "eligible_per_unit")
"""The settings that each study variable can have for itself, in columns such as `icc_NAME`."""

STATISTICS = ("mean", "total", "sd", "cv", "variance", "proportion")
MEANS = ("mean", "total", "proportion")
SPREADS = ("sd", "cv", "variance", "proportion")
_NOT_A_VARIABLE = ("cv_max", "cv_target", "cv_area", "total_cost", "total_population", "p_value")
_AREA_WORDS = re.compile("area|region|district|strat|province|state|county|domain|zone|municipal")
PERCENT_SUFFIX = re.compile(r"[\s_,]*[(\[]?(%|percent|pct)[)\]]?$", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    """The columns that a register was read with, under the names of `read_register`."""

    area: tuple[str, ...] = ("area",)
    y: tuple[str, ...] = ()  # a header, or `header=level`
    x: tuple[str, ...] = ()  # the categorical ones too
    categorical: tuple[str, ...] = ()
    weight: str | None = None
    psu: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The roles that are filled, as plain values."""
        filled = {name: value for name, value in vars(self).items() if value}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in filled.items()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Roles":
        given: dict[str, Any] = {f.name: record[f.name] for f in fields(cls) if record.get(f.name)}
        for name in given.keys() - {"weight", "psu"}:
            given[name] = (given[name],) if isinstance(given[name], str) else tuple(given[name])
        return cls(**given)


def source_of(table: pd.DataFrame, default: str = "the table") -> str:
    """The file that a table came from, for messages."""
    return str(table.attrs.get("source", default))


def option_of(role: str) -> str:
    """The option that names the column of a role."""
    return f"{STANDARD[role][0]}_column"


def column_key(name: object) -> str:
    return re.sub(r"[\s_-]+", "_", label_key(name))


def as_names(names: str | Iterable[str] | None) -> list[str]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def find_column(columns: Iterable[Hashable], name: str, source: str) -> str | None:
    """The header that `name` means: itself, or the one that differs only in case or spacing."""
    headers = list(columns)
    matches: list[Any] = [header for header in headers if header == name] or [
        header for header in headers if column_key(header) == column_key(name)
    ]
    if len(matches) > 1:
        raise InputError(
            f"{source} has {len(matches)} columns called '{name}'. Rename or drop one."
        )
    return matches[0] if matches else None


def require_column(columns: Iterable[Hashable], name: str, source: str, option: str = "") -> str:
    headers = list(columns)
    found = find_column(headers, name, source)
    if found is not None:
        return found
    keys = {column_key(header): header for header in headers}
    close = difflib.get_close_matches(column_key(name), list(keys), n=1)
    close = close or [key for key in keys if option == "area" and _AREA_WORDS.match(key)]
    hint = f" Did you mean '{keys[close[0]]}'?" if close else ""
    listed = ", ".join(map(str, headers[:20])) + (", ..." if len(headers) > 20 else "")
    remedy = f" Name the right one with `{option}=`." if option else ""
    raise InputError(
        f"{source} has no column '{name}'.{hint} Its columns are: {listed}.{remedy}",
        got=name,
        expected=headers,
    )


def standard_columns(
    columns: Iterable[Hashable],
    taken: Sequence[str],
    source: str,
    named: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """The header of each standard column that is there. Headers in `taken` have another job.

    `named` gives the headers that the user chose for some roles. The figures of a named variable
    come back under keys such as `mean:forest`.
    """
    everything = list(columns)
    found = _named_columns(everything, named or {}, source)
    busy = [*(find_column(everything, name, source) for name in taken), *found.values()]
    headers: list[Any] = [header for header in everything if header not in busy]
    free = {header: column_key(PERCENT_SUFFIX.sub("", str(header))) for header in headers}
    # A statistic that the user named is not to be overruled by another that says the same.
    settled = {role for group in (MEANS, SPREADS) if found.keys() & set(group) for role in group}
    for role, names in STANDARD.items():
        matches = [header for header, key in free.items() if key in map(column_key, names)]
        # Beside a population column, `n` is a sample size.
        matches = [header for header in matches if header != "n"] or matches
        if role in found or role in settled or not matches:
            continue
        if len(matches) > 1:
            raise InputError(
                f"{source}: columns '{matches[0]}' and '{matches[1]}' both give the {names[0]}. "
                f"Rename one, or choose with `{option_of(role)}=`."
            )
        found[role] = matches[0]
    spare = {h: key for h, key in free.items() if h not in found.values()}
    plain = settled or found.keys() & set(STATISTICS) - {"proportion"}
    variables = {} if plain else _columns_by_variable(spare, STATISTICS)
    # A plain proportion stands beside totals such as `total_area`, which give no spread.
    if "proportion" not in found or any(key.startswith(SPREADS) for key in variables):
        found = {r: h for r, h in found.items() if r != "proportion" or not variables} | variables
    found |= _settings_by_variable(spare)
    for header in found.values():
        find_column(everything, header, source)  # refuses a header that is there twice
    return found


def _named_columns(
    headers: list[Hashable], named: Mapping[str, str], source: str
) -> dict[str, str]:
    found: dict[str, str] = {}
    for role, name in named.items():
        header = require_column(headers, name, source, option_of(role))
        for other in (other for other in found if found[other] == header):
            raise InputError(
                f"{source}: `{option_of(other)}=` and `{option_of(role)}=` both name '{header}'. "
                "Give each column one role."
            )
        found[role] = header
    return found


def _columns_by_variable(keys: Mapping[str, str], kinds: Sequence[str]) -> dict[str, str]:
    found = {}
    for header, key in keys.items():
        kind, _, variable = key.partition("_")
        kind = "proportion" if kind == "p" else kind
        if kind in kinds and variable and key not in _NOT_A_VARIABLE:
            found[f"{kind}:{variable}"] = header
    return found


def _settings_by_variable(keys: Mapping[str, str]) -> dict[str, str]:
    """Such as `deff_stunting`, under the key `design_effect:stunting`."""
    return {
        f"{role}:{key.removeprefix(name + '_')}": header
        for header, key in keys.items()
        for role in BY_VARIABLE
        for name in STANDARD[role]
        if key.startswith(name + "_")
    }


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, with NaN where it is empty. Text and infinities are refused."""
    cells = table[column]
    if not pd.api.types.is_numeric_dtype(cells):
        text = cells.astype(object)
        cells = pd.to_numeric(text, errors="coerce")
        wrong = (cells.isna() & text.notna() & (text != "")).to_numpy()
        refuse_rows(table, column, wrong, "is not a number", "Correct it or leave it empty.")
    values: Floats = cells.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.fmax.reduce(values, initial=0) > 1e30 or np.fmin.reduce(values, initial=0) < -1e30:
        refuse_rows(table, column, np.isinf(values), "is infinite", "Correct it or leave it empty.")
        too_large = np.abs(values) > 1e30
        refuse_rows(table, column, too_large, "is above the limit of 1e30", "Use a larger unit.")
    return values


def complete_numbers(table: pd.DataFrame, column: str) -> Floats:
    values = numbers(table, column)
    refuse_rows(table, column, np.isnan(values), "is missing", "Fill it in or remove the row.")
    return values


def unit_counts(table: pd.DataFrame, column: str) -> Ints:
    """A column that gives numbers of units."""
    size = complete_numbers(table, column)
    wrong = (size < 1) | (size != size.round()) | (size > MAX_POPULATION)
    fault = f"is not a whole number from 1 to {MAX_POPULATION:,}"
    refuse_rows(table, column, wrong, fault, "Correct it or remove the row.")
    return size.astype(np.int64)


def refuse_rows(table: pd.DataFrame, column: str, wrong: Mask, fault: str, remedy: str) -> None:
    """Raise an error that names the first row where `wrong` holds."""
    if not wrong.any():
        return
    first = int(wrong.argmax())
    count = int(wrong.sum())
    cell = table[column].iloc[first]
    shown = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    value = "the value" if pd.isna(cell) or shown == "" else f"'{shown}'"
    others = f" (and in {counted(count - 1, 'more row')})" if count > 1 else ""
    raise InputError(
        f"{source_of(table)}, column '{column}', row {table.index[first]}: "
        f"{value} {fault}{others}. {remedy}"
    )


def some_cells(cells: pd.Series, most: int) -> list[Any]:
    """Filled cells from all over a column, so that a file's order and size cannot decide."""
    known = (cells.dropna() if cells.hasnans else cells).array
    rows = np.linspace(0, len(known) - 1, min(len(known), most)).astype(int)
    if len(known) <= 100 * most:
        return list(known.take(rows).tolist())
    # One by one, since taking several from a long Arrow column first copies all of it.
    return [known[k] for k in rows]
