"""What a table knows of each of its columns, kept so that a wide table stays quick.

pandas makes a deep copy of `attrs` whenever a column is taken. With an entry for each column, the
time would grow with the square of the columns. These are never changed, so all copies share them.
"""

from typing import Any, Self


class SharedList(list[Any]):
    def __deepcopy__(self, memo: object) -> Self:
        return self


class SharedDict(dict[str, Any]):
    def __deepcopy__(self, memo: object) -> Self:
        return self
