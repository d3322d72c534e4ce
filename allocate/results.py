"""How results show themselves in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from typing import Any


def number(value: float, digits: int = 5) -> str:
    """About this many significant digits, and no exponent for a large total."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e18 else f"{value:,.{digits}g}"


class Shown(ABC):
    @abstractmethod
    def to_frame(self) -> Any:
        """The result as a DataFrame."""

    def __repr__(self) -> str:
        from allocate.report.printing import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from allocate.report.printing import as_html

        return as_html(self)
