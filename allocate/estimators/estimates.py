"""Published estimates: the result of `estimate`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.data.columns import require_column
from allocate.errors import InputError
from allocate.estimators.account import Account
from allocate.estimators.catalog import estimator_label
from allocate.results import Shown

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from allocate.estimators.survey.handover import Handover

_INTERVALS = {
    "normal": "normal limits, which cover too little with few units",
    "t": (
        "t limits, on the design's degrees of freedom. They are wider than two standard errors, "
        "since those are estimated from few units"
    ),
    "wilson": (
        "Wilson limits, from the effective sample size. Near 0 or 1 they are lopsided, and can be "
        "wider than two standard errors"
    ),
    "model": "model intervals, which cover on average over areas, but not in each",
    "area": (
        "area intervals, which aim at their level in each single area. Unlike the standard errors "
        "they do not trust the model, so they can be lopsided and wider than two standard errors"
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Shown):
    """Totals and means per area, and for the population. NaN marks a figure that does not exist.

    With several study variables, the attributes describe the first, and `of` gives any one.

    Attributes
    ----------
    estimator, variable : str
        The names of the estimator and the study variable.
    design : str
        The design and the variance formula that were used, in words.
    confidence : float
        The level of the intervals.
    overall : mapping
        The population's figures, under the names of the table's columns.
    model : mapping
        The coefficients and variance parameters.
    intervals : {"normal", "t", "wilson", "model", "area"}
        The kind of interval.
    proportion : bool
        Whether y is 0 or 1, so that the means are shares.
    notes : tuple of str
        What was done that the table does not show.
    by : tuple of str
        The table's columns that hold groups within the areas.
    where : tuple of str
        The conditions of the units in scope.
    per : str or None
        The column whose total divides that of y, if the means are ratios.
    declarations : str or None
        With `weights_out`, the lines that declare the design in R survey, svy and Stata.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> frame = pd.DataFrame({"area": ["a", "b"], "N": [40, 80]})
    >>> sample = pd.DataFrame(
    ...     {"area": list("aabb"), "y": [10, 12, 20, 22], "weight": [20, 20, 40, 40]}
    ... )
    >>> estimates = allocate.estimate(sample, frame, "ht")
    >>> estimates.to_frame()["mean"].tolist(), estimates.overall["total"]
    ([11.0, 21.0], 2120.0)
    """

    estimator: str
    variable: str
    design: str
    confidence: float
    overall: Mapping[str, float]
    model: Mapping[str, Any]
    _table: pd.DataFrame
    _g_weights: Callable[[], pd.DataFrame] | None = None
    intervals: str = "normal"
    proportion: bool = False
    notes: tuple[str, ...] = ()
    _checks: pd.DataFrame | None = None
    _residuals: pd.DataFrame | None = None
    _others: tuple["Estimates", ...] = ()
    by: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    per: str | None = None
    declarations: str | None = None
    _has_overall_row: bool = False
    _handover: "Callable[[str], Handover] | None" = None
    _account: Account | None = None  # None for a table of direct estimates
    _is_amount: bool = False  # whether the total matters more than the mean

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of all study variables."""
        return (self.variable, *(other.variable for other in self._others))

    @property
    def intervals_in_words(self) -> str:
        """The kind of interval, and what it promises."""
        return _INTERVALS[self.intervals]

    def of(self, variable: str) -> "Estimates":
        """The estimates of one study variable."""
        found = require_column(self.variables, variable, "The result")
        one = (self, *self._others)[self.variables.index(found)]
        return replace(one, _others=(), _has_overall_row=self._has_overall_row)

    def to_frame(self, overall: bool | None = None) -> pd.DataFrame:
        """One row per area, or per area and group. Several variables get a column `variable`.

        `kind` is "synthetic" or "missing" for an area without a sample. With `overall`, a last row
        "All" of the kind "overall" has the population's figures. The default is as in `estimate`.
        """
        has_row = self._has_overall_row if overall is None else overall
        each = (self, *self._others)
        tables = [one._with_overall() if has_row else one._table for one in each]
        if not self._others:
            return tables[0].copy()
        table = pd.concat(tables)
        table.insert(0, "variable", np.repeat(self.variables, len(tables[0])))
        return table

    def _with_overall(self) -> pd.DataFrame:
        row = dict.fromkeys(self.by, "All") | {"kind": "overall", **self.overall}
        last = pd.DataFrame([row], pd.Index(["All"], name=self._table.index.name))
        return pd.concat([self._table, last[last.columns.intersection(self._table.columns)]])

    def checks(self) -> pd.DataFrame | None:
        """By area, the model's means beside the direct ones. None for a design-based estimator.

        `shrinkage` is the weight of the area's own sample, and `residual` is the direct mean less
        the model's, in standard errors of the direct one.
        """
        return None if self._checks is None else self._checks.copy()

    def residuals(self) -> pd.DataFrame | None:
        """By sampled unit, its `fitted` value and standardised `residual`, if the model has any."""
        return None if self._residuals is None else self._residuals.copy()

    def g_weights(self) -> pd.DataFrame:
        """Sample rows by areas: an area's total is the sum of weight * g * y.

        Raises
        ------
        InputError
            If the estimator has none, or there are over 100 million.
        """
        if self._g_weights is None:
            raise InputError(
                f"The {estimator_label(self.estimator)} has no g-weights. Use "
                "`estimator='greg-common'` or `estimator='greg-area'`, without `benchmark=`.",
                parameter="estimator",
            )
        return self._g_weights()

    def plot(self) -> "Figure":
        """The area means with their intervals. With several variables, the first one's."""
        from allocate.report.figures import estimates_figure

        return estimates_figure(self.of(self.variable))

    @property
    def _qualifiers(self) -> str:
        """What follows the variable's name in a sentence."""
        per = "" if self.per is None else f" per {self.per}"
        return per + (f" where {', '.join(self.where)}" if self.where else "")
