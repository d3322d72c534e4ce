"""How results show themselves in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any


def number(value: float, digits: int = 5) -> str:
    """About this many significant digits, and no exponent for a large total."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e18 else f"{value:,.{digits}g}"


class Shown(ABC):
    @abstractmethod
    def to_frame(self) -> Any:
        """The result as a DataFrame."""

    @abstractmethod
    def _headline(self) -> str: ...

    def _shown_table(self) -> Any:
        return self.to_frame()

    def _remarks(self) -> list[str]:
        """The sentences below the table."""
        return []

    def __repr__(self) -> str:
        return "\n".join([self._headline(), str(self._shown_table()), *self._remarks()])

    def _repr_html_(self) -> str:
        table = self._shown_table().to_html(max_rows=60, max_cols=20, classes="tex2jax_ignore")
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        return f"<p>{escape(self._headline())}</p>{table}{remarks}"
