"""A study variable as numbers: a measurement, a yes or no, or one level of a category."""

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.columns import (
    find_column,
    numbers,
    refuse_rows,
    require_column,
    some_cells,
    source_of,
)
from allocate.data.labels import factorize, label_key, label_text, name_some
from allocate.data.missing import warn_of_coded_levels
from allocate.errors import InputError, warn

_ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "t", "kyllä", "ja", "oui", "sí", "si", "sim"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "ei", "nein", "nej", "nee", "non", "não"], 0.0),
}
_GAPS = ("", "na", "n/a", "nan", "null", "#n/a", ".", "..", "...")


def split_variable(table: pd.DataFrame, name: str, option: str = "y") -> tuple[str, str | None]:
    """The header and the level in `status=unemployed`. A header may itself hold an equals sign."""
    source = source_of(table)
    if isinstance(name, str) and "=" in name and find_column(table.columns, name, source) is None:
        cuts = [k for k, letter in enumerate(name) if letter == "="]
        cut = next((k for k in cuts if find_column(table.columns, name[:k], source)), cuts[0])
        return require_column(table.columns, name[:cut], source, option), name[cut + 1 :].strip()
    return require_column(table.columns, name, source, option), None


def variable_name(table: pd.DataFrame, name: str) -> str:
    """The name with its column spelt as in the table."""
    header, level = split_variable(table, name)
    return str(header) if level is None else f"{header}={level}"


def study_variable(table: pd.DataFrame, name: str, option: str = "y") -> Floats:
    """The values, with NaN for gaps. Yes, true or the chosen level is 1, and the rest 0."""
    header, level = split_variable(table, name, option)
    if level is None and pd.api.types.is_numeric_dtype(table[header]):
        return numbers(table, header)
    codes, found = factorize(table[header])
    keys = [label_key(value) for value in found]
    if level is not None:
        values = _indicator(keys, found, level, f"{source_of(table)}, column '{header}'")
    elif is_yes_or_no(table[header]):
        known = _ANSWERS | {"1": 1.0, "0": 0.0} | dict.fromkeys(_GAPS, np.nan)
        wrong = np.array([*(key not in known for key in keys), False])[codes]
        remedy = "Correct it, or declare it as no answer with `missing=`."
        refuse_rows(table, header, wrong, "is neither yes nor no", remedy)
        values = [known[key] for key in keys]
    else:
        refuse_categories(table, header)
        return numbers(table, header)
    return np.asarray(np.array([*values, np.nan])[codes])


def _indicator(keys: list[str], found: pd.Index, level: str, where: str) -> list[float]:
    wanted = label_key(level)
    keys = same_answers(keys, wanted)
    if wanted not in keys and len(set(keys) - set(_GAPS)) == 1:
        warn(f"{where}: no row is '{level}', so its share is 0.")
    elif wanted not in keys:
        raise InputError(
            f"{where}: no row is {name_some([level], near=found)}. Its values are "
            f"{name_some(sorted(found, key=label_key), most=10)}. Name one of them in `y=`."
        )
    others = [cell for cell, key in zip(found, keys, strict=True) if key not in (wanted, *_GAPS)]
    warn_of_coded_levels(others, where)
    return [1.0 if key == wanted else np.nan if key in _GAPS else 0.0 for key in keys]


def same_answers(keys: list[str], wanted: str) -> list[str]:
    """The keys, with `wanted` in place of another word for the same yes or no."""
    if wanted in keys or wanted not in _ANSWERS or not _is_answers(keys):
        return keys
    answers = _ANSWERS | {"1": 1.0, "0": 0.0}
    return [wanted if answers.get(key) == answers[wanted] else key for key in keys]


def is_gap(key: str) -> bool:
    """Whether a cell's text says that it has no value."""
    return key in _GAPS


def _is_answers(keys: list[str]) -> bool:
    return set(keys) <= {*_ANSWERS, *_GAPS, "0", "1"}


def _some_values(cells: pd.Series) -> list[object]:
    return list(dict.fromkeys(some_cells(cells, 2000)))


def is_yes_or_no(cells: pd.Series) -> bool:
    """Whether a column of text holds answers. A lone `f` or `n` may be a sex or a direction."""
    if pd.api.types.is_numeric_dtype(cells):
        return False
    keys = {label_key(value) for value in _some_values(cells)} - set(_GAPS)
    words = keys & _ANSWERS.keys()
    spelt_out = any(len(word) > 1 for word in words) and len(keys) <= 12
    return (
        spelt_out or {"y", "n"} <= words or (bool(words) and keys <= {"y", "n"}) or keys == {*"tf"}
    )


def holds_categories(cells: pd.Series) -> bool:
    """Whether the cells are words, other than yes and no."""
    if pd.api.types.is_numeric_dtype(cells) or is_yes_or_no(cells):
        return False
    words = _some_words(cells)
    return bool(words) and all(sum(map(str.isalpha, w)) > sum(map(str.isdigit, w)) for w in words)


def _some_words(cells: pd.Series) -> list[str]:
    return [label_text(cell) for cell in _some_values(cells) if label_key(cell) not in _GAPS]


def refuse_categories(table: pd.DataFrame, header: str) -> None:
    """Say how to choose a level, where a study variable is words."""
    if holds_categories(table[header]):
        words = _some_words(table[header])
        raise InputError(
            f"{source_of(table)}: column '{header}' holds categories, not numbers: "
            f"{name_some(sorted(words), most=10)}. For the share of one, name it as in "
            f"`y='{header}={min(words)}'`."
        )


def is_binary(values: Floats) -> bool:
    """Whether all known values are 0 or 1."""
    return all(
        ((part == 0) | (part == 1) | np.isnan(part)).all() for part in (values[:1000], values)
    )
