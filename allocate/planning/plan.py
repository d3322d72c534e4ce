"""The plan that every method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from allocate.models.mse import Model
from allocate.results import Shown
from allocate.sampling.design import Design
from allocate.simulation.forecast import Forecast
from allocate.version import __version__


@dataclass(frozen=True)
class Optimality:
    """`gap` is how far the objective can be from the best, as a share; None without a claim."""

    proven: bool
    gap: float | None

    def __str__(self) -> str:
        if self.proven:
            return "proven optimal"
        if self.gap is None:
            return "no optimality claimed"
        return f"within {100 * self.gap:.2g}% of the optimum"


NO_CLAIM = Optimality(False, None)


def within(gap: float) -> Optimality:
    return Optimality(bool(gap == 0), float(gap))


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """Whole sample sizes per area, and how good they are.

    `criteria` holds fractions: `total_cv`, `mean_cv` and `max_cv` of the direct estimator, and with
    a model the planning criteria `total_acv` and `mean_acv`. One that does not exist is NaN.
    """

    method: str
    criteria: Mapping[str, float]
    optimality: Optimality
    _table: pd.DataFrame
    model: Model | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # as given, or as found
    notes: tuple[str, ...] = ()
    forecast: Forecast | None = None
    cost: float | None = None
    seed: int | None = None
    fingerprint: str | None = None  # of the data that it was made from
    version: str = __version__

    def __post_init__(self) -> None:
        object.__setattr__(self, "criteria", dict(self.criteria))
        object.__setattr__(self, "options", dict(self.options))

    @property
    def n(self) -> int:
        return int(self._table["n"].sum())

    @property
    def sizes(self) -> pd.Series:
        """Units to draw, by area label."""
        return self._table["n"].copy()

    @property
    def continuous(self) -> pd.Series | None:
        """The solution in real numbers, where the method has one."""
        return self._table["continuous"].copy() if "continuous" in self._table else None

    @property
    def design(self) -> Design:
        optional = {name: self._table.get(name) for name in ("already_sampled", "response_rate")}
        return Design(sizes=self.sizes, _fingerprint=self.fingerprint, **optional)

    def to_frame(self) -> pd.DataFrame:
        """Per area: population, n, weight, direct CV, the bound that binds, and more."""
        table = self._table.copy()
        if self.forecast is not None:
            table["forecast_rrmse"] = self.forecast.rrmse
            table["forecast_bias"] = self.forecast.bias
        return table

    def plot(self) -> Any:
        """The sample sizes, as a plotly figure."""
        from allocate.report.figures import sizes_figure

        return sizes_figure(self)

    def _headline(self) -> str:
        return (
            f"Plan '{self.method}': n = {self.n:,} in {len(self._table):,} areas, {self.optimality}"
        )
