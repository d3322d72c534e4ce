"""Which column of the data played which part."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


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
