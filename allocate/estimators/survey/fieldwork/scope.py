"""Which rows of a sample are in scope: `where="employed=1"`, or `where="status!=closed"`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Mask
from allocate.data.columns import find_column, require_column, source_of
from allocate.data.labels import label_key, name_some
from allocate.data.variables import is_gap, same_answers
from allocate.errors import InputError, warn
from allocate.estimators.survey.groups import value_codes


@dataclass(frozen=True, eq=False)
class Scope:
    """A row that is neither inside nor outside has an empty cell where a condition needs one."""

    inside: Mask
    outside: Mask

    @property
    def unknown(self) -> Mask:
        return ~self.inside & ~self.outside

    def only(self, rows: Mask) -> "Scope":
        return Scope(self.inside[rows], self.outside[rows])


def scope_of(sample: pd.DataFrame, conditions: Sequence[str]) -> Scope:
    """All conditions must hold, but of several `=` on one column any will do."""
    inside = np.ones(len(sample), dtype=bool)
    outside = ~inside
    tests: dict[tuple[str, bool], list[str]] = {}
    for condition in conditions:
        header, negated, value = _parts(sample, condition)
        tests.setdefault((header, negated), []).append(value)
    for (header, negated), values in tests.items():
        matches, is_known = _matches(sample, header, values, negated=negated)
        inside &= is_known & (matches != negated)
        outside |= is_known & (matches == negated)
    if not inside.any():
        raise InputError(
            f"No row of {source_of(sample, 'the sample')} has {' and '.join(conditions)}. Correct "
            "`where=`."
        )
    return Scope(inside, outside)


def _parts(sample: pd.DataFrame, condition: object) -> tuple[str, bool, str]:
    """The header, whether the test is `!=`, and the value. A header may hold an equals sign."""
    source = source_of(sample, "the sample")
    cuts = list(re.finditer("!=|==?", condition)) if isinstance(condition, str) else []
    named = (cut for cut in cuts if find_column(sample.columns, cut.string[: cut.start()], source))
    cut = next(named, cuts[0] if cuts else None)
    if cut is None or cut.string[: cut.start()].endswith(("<", ">")):
        raise InputError(
            f"`where=` takes COLUMN=VALUE or COLUMN!=VALUE, not '{condition}'. For another "
            "condition, add a column that says where it holds."
        )
    header = require_column(sample.columns, cut.string[: cut.start()].strip(), source, "where")
    return header, cut[0] == "!=", cut.string[cut.end() :].strip()


def _matches(
    sample: pd.DataFrame, header: str, values: list[str], *, negated: bool
) -> tuple[Mask, Mask]:
    """Whether each cell has one of the values, and whether that is known.

    An empty value asks for the empty cells, which are then known. A value that no row has may be
    misspelt. It is refused if no row could then be in scope, and otherwise gets a warning.
    """
    codes, found = value_codes(sample[header])
    keys = [label_key(value) for value in found]
    is_empty = np.array([*map(is_gap, keys), True])
    matches = np.zeros(len(is_empty), dtype=bool)
    for value in values:
        wanted = label_key(value)
        if wanted == "":
            matches |= is_empty
            continue
        equal = np.array([*(key == wanted for key in same_answers(keys, wanted)), False])
        if not equal.any():
            absent = (
                f"{source_of(sample, 'the sample')}, column '{header}': no row is "
                f"{name_some([value], near=found)}. Its values are "
                f"{name_some(found, most=10) or 'all empty'}."
            )
            if not negated and len(values) == 1:
                raise InputError(f"{absent} Name one of them in `where=`.")
            warn(f"{absent} Check `where=`.")
        matches |= equal
    return matches[codes], (matches | ~is_empty)[codes]
