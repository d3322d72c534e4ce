"""What the immutable inputs share: read-only arrays, and comparison by value."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Equal to a record of its kind with the same content, such as its own pickle."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        names = [field.name for field in fields(self) if field.compare]
        return self is other or all(same(getattr(self, n), getattr(other, n)) for n in names)

    def __hash__(self) -> int:
        arrays = (value for value in vars(self).values() if isinstance(value, np.ndarray))
        return hash((type(self), *(array.shape for array in arrays)))


def same(first: Any, second: Any) -> bool:
    """Equality that looks into arrays, tables and mappings, and takes two gaps as equal."""
    if isinstance(first, np.ndarray):
        return isinstance(second, np.ndarray) and np.array_equal(first, second, equal_nan=True)
    if isinstance(first, pd.DataFrame | pd.Index):
        return bool(first.equals(second))
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in first)
    return not isinstance(second, np.ndarray | pd.DataFrame) and bool(first == second)
