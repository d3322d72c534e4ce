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

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.to_frame()}"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=60, max_cols=20, classes="tex2jax_ignore")
        return f"<p>{escape(self._headline())}</p>{table}"
