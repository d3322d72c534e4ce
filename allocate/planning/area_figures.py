"""What is known of each area, and the variance of its direct estimate at any size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.areas import Areas
from allocate.data.columns import column_key
from allocate.data.crossing import without_strata
from allocate.data.labels import label_text, name_some
from allocate.errors import InputError
from allocate.planning.bounds import column_of
from allocate.planning.catalog import Feature, Method


class NotApplicableError(InputError):
    """The method cannot honour one of the constraints, or the data lack what it needs."""


@dataclass(frozen=True, eq=False)
class AreaFigures:
    """Arrays run over D areas and V study variables. A missing figure gets an error on use."""

    method: Method  # for the errors to name
    areas: Areas  # the frame's, with pooled statistics and all per-area columns
    cvs_only: bool  # the table has CVs but no means, and `areas` has means of 1 instead

    @property
    def labels(self) -> pd.Index:
        return self.areas.labels

    @cached_property
    def population(self) -> Floats:
        return self.areas.population.astype(np.float64)

    def column(self, name: str, default: float) -> Floats:
        return column_of(self.areas, name, default)

    def has_column(self, name: str) -> bool:
        """For all variables, or for one."""
        return any(str(column).partition(":")[0] == name for column in self.areas.columns)

    def by_variable(self, name: str, default: float) -> Floats:
        """(V, D): each variable's own column, and where that has no value the common one."""
        keys = map(column_key, self.areas.variables)
        own = np.array([self.column(f"{name}:{key}", np.nan) for key in keys])
        return np.where(np.isnan(own), self.column(name, default), own)

    @cached_property
    def priority(self) -> Floats:
        return self.column("priority", 1)

    @cached_property
    def design_effects(self) -> Floats:
        """(V, D)."""
        return self.by_variable("design_effect", 1)

    @cached_property
    def design_effect(self) -> Floats:
        """(D,): the largest of the variables', where one figure must serve them all."""
        return np.asarray(self.design_effects.max(axis=0))

    @cached_property
    def eligible(self) -> Floats:
        """(V, D): the people in a unit whom a variable is measured on."""
        return self.by_variable("eligible_per_unit", 1)

    @cached_property
    def in_scope(self) -> Floats:
        """(V, D): the people, or else the units, over whom a variable's mean is taken."""
        return np.asarray(self.eligible * self.population)

    @cached_property
    def reported(self) -> dict[str, Ints]:
        """The rows of each area that is reported, by its label. With strata it has several."""
        areas = self.areas
        if areas.stratum is None:
            return {label_text(label): np.array([d]) for d, label in enumerate(self.labels)}
        names = pd.Series(without_strata(self.labels))
        return {str(name): np.asarray(rows) for name, rows in names.groupby(names).indices.items()}

    def by_reported_area(self, values: Floats) -> Floats:
        """(V, areas): the sums of (V, D) values over each area's strata."""
        if self.areas.stratum is None:
            return values
        return np.column_stack([values[:, rows].sum(axis=1) for rows in self.reported.values()])

    @cached_property
    def reported_of_row(self) -> Ints:
        """(D,): each row's place in `reported`."""
        place = np.empty(len(self.labels), dtype=np.int64)
        for number, rows in enumerate(self.reported.values()):
            place[rows] = number
        return place

    @cached_property
    def unit_cost(self) -> Floats:
        return self.column("cost", 1)

    @cached_property
    def already_sampled(self) -> Ints:
        return self.column("already_sampled", 0).astype(np.int64)

    @cached_property
    def rate(self) -> Floats:
        return self.column("response_rate", 1)

    @cached_property
    def effective_rate(self) -> Floats:
        """Independent respondents per invitation."""
        return np.asarray(self.rate / self.design_effect)

    def is_proportion(self, variable: int) -> bool:
        return any(self.areas.is_proportion[variable : variable + 1])

    def _lacking(self, what: str, columns: str) -> NotApplicableError:
        return NotApplicableError(
            f"The method for the {self.method.label} needs each area's {what}. Add a column "
            f"{columns} to {self.areas.source}, give a share as `proportion=`, or name the study "
            "variable with `y=`.",
            parameter="y",
        )

    def require_variances(self) -> None:
        """Each area's variance must be known, at least relative to its mean."""
        if np.isnan(self.areas.sd).any():
            raise self._lacking("spread", "'sd', 'variance', or 'cv' with 'mean',")

    def require_cvs(self, where: Mask | bool) -> None:
        """The totals must be known, at least up to a factor, and above 0 `where` it says."""
        if np.isnan(self.areas.mean).any():
            raise self._lacking("mean", "'mean' or 'total'")
        if (wrong := (self.known_totals <= 0).any(axis=0) & where).any():
            ways = (
                "Merge such areas with others, limit `margin_area=`, or use `method='box'`, "
                "which needs no area CV."
            )
            if self.method.can_honour(Feature.PRIORITY):
                ways += " A priority of 0 leaves an area out of the criterion."
            raise NotApplicableError(
                f"{self.areas.source}: the total is 0 or below in {name_some(self.labels[wrong])}, "
                f"where a CV has no meaning, and {self.method.in_words} needs one. {ways}"
            )

    def spreads(self) -> Floats:
        """(V, D), or an error if the data have none."""
        self.require_variances()
        self.require_scale()
        return self.areas.sd

    def totals(self, positive: Mask | bool = False) -> Floats:
        """(V, D), or an error if there are none or one is not above 0 where `positive` asks it."""
        self.require_scale()
        self.require_cvs(positive)
        return self.known_totals

    def require_scale(self) -> None:
        """CVs alone say nothing about sums over areas, or about the variable's units."""
        if self.cvs_only:
            raise self._lacking("mean for this request", "'mean' or 'total'")

    @cached_property
    def known_totals(self) -> Floats:
        """(V, D), NaN where unknown. A mean that is 0 up to rounding gives 0."""
        mean = self.areas.mean
        return (
            np.where(np.abs(mean) <= 1e-13 * np.nan_to_num(self.areas.sd), 0.0, mean)
            * self.in_scope
        )

    def grand_totals(self) -> Floats:
        totals = self.totals()
        if (totals.sum(axis=1) <= 1e-13 * np.abs(totals).sum(axis=1)).any():
            raise NotApplicableError(
                f"{self.areas.source}: the population total is 0 or below, where a CV has no "
                "meaning. Use `method='box'` with n or a budget."
            )
        return np.asarray(totals.sum(axis=1))

    def variance(self, sizes: Floats) -> Floats:
        """(V, D): the design variance of each area's direct total (Eq. 28, 32)."""
        unseen = ratio(self.population, sizes * self.rate, np.nan) - 1
        return np.asarray(self._spread_squares * unseen)

    @cached_property
    def _spread_squares(self) -> Floats:
        return np.asarray(self.design_effects * self.in_scope * self.areas.sd**2)

    def coefficients(self) -> Floats:
        """(V, D): the variance is this over the size, less a constant."""
        self.require_variances()
        return np.asarray(self._spread_squares * self.population / self.rate)

    def mean_cv(self, variance: Floats) -> float:
        """The mean over areas of each one's largest CV, from the (V, D) variances of the totals."""
        errors = np.sqrt(self.by_reported_area(variance).clip(0))
        cvs = ratio(errors, self.by_reported_area(self.known_totals), np.nan)
        return float(cvs.max(axis=0).mean())

    def area_cv(self, sizes: Floats) -> Floats:
        return ratio(np.sqrt(self.variance(sizes).clip(0)), self.known_totals, np.nan)
