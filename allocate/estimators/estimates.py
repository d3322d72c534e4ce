"""Published estimates: the result of `estimate`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from allocate.errors import InputError
from allocate.results import Shown, number


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Shown):
    """Totals and means per area, and for the population in `overall`."""

    estimator: str
    variable: str
    design: str  # the design and variance formula that were used, in words
    confidence: float
    overall: Mapping[str, float]
    model: Mapping[str, Any]  # coefficients and variance parameters
    _table: pd.DataFrame
    _g_weights: Callable[[], pd.DataFrame] | None

    def to_frame(self) -> pd.DataFrame:
        """One row per area. `kind` is "synthetic" or "missing" for an area without a sample."""
        return self._table.copy()

    def g_weights(self) -> pd.DataFrame:
        """Sample rows by areas: an area's total is the sum of weight * g * y."""
        if self._g_weights is None:
            raise InputError(
                f"'{self.estimator}' has no g-weights. Use 'greg-common' or 'greg-area'."
            )
        return self._g_weights()

    def plot(self) -> Any:
        """The area means with their intervals, as a plotly figure."""
        from allocate.report.figures import estimates_figure

        return estimates_figure(self)

    def _headline(self) -> str:
        return (
            f"Estimates of {self.variable} by {self.estimator}: population total "
            f"{number(self.overall['total'])} (standard error {number(self.overall['total_se'])})"
        )
