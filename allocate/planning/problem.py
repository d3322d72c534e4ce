"""One allocation problem, validated: what every method starts from."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.areas import Areas
from allocate.data.checks import check_size
from allocate.data.constraints import Constraints, PerArea, check_cv
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.design.design import planned_sizes
from allocate.errors import InfeasibleError, InputError
from allocate.planning.area_figures import AreaFigures, NotApplicableError
from allocate.planning.bounds import bounds_of, column_of, open_areas
from allocate.planning.catalog import (
    CONTRASTS,
    MARGINS,
    PRECISION,
    TABLE,
    DataNeed,
    Feature,
    Method,
    honouring,
)
from allocate.planning.merge import Data, areas_of, merged
from allocate.planning.prices import Prices
from allocate.solvers.resource import Resource, order_twins

__all__ = ["NotApplicableError", "Problem"]

_MINIMUM = "The minimum sizes"
_CLUSTER_COLUMNS = ("icc", "psu_count", "psu_cost", "take", "min_psus")


@dataclass(frozen=True, eq=False)
class Problem(AreaFigures):
    """Sizes here count invitations, those already sampled included. Arrays run over the areas."""

    data: Data
    constraints: Constraints
    n: int | None
    budget: float | None
    lower: Ints
    upper: Ints
    listed: Areas  # `areas`, and those that a maximum of 0 closes
    size_found: bool = False  # n or the budget was found from the limits, not given
    beyond_limits: Mask | None = None  # (D,) taken whole, as even that misses their own limits
    implied_icc: Mask | None = None  # (V, D) where the icc was found from a design effect

    @classmethod
    def of(
        cls,
        method: Method,
        data: Data,
        n: int | None,
        frame: Data | None,
        constraints: Constraints | None,
    ) -> "Problem":
        """Merge the frame and the constraints, and refuse what the method cannot honour."""
        problem = cls.unsized(method, data, frame, constraints)
        budget = None if constraints is None else constraints.budget
        return problem.with_size(n, budget)

    @classmethod
    def unsized(
        cls, method: Method, data: Data, frame: Data | None, constraints: Constraints | None
    ) -> "Problem":
        """The same without n or a budget, for its bounds, prices and features."""
        constraints = Constraints() if constraints is None else constraints
        if not isinstance(constraints, Constraints):
            raise InputError(
                f"`constraints=` takes allocate.Constraints(...), not {type(constraints).__name__}."
            )
        listed = merged(data, frame, constraints)
        for name in ("cv_mean", "cv_total"):
            if (limit := getattr(constraints, name)) is not None:
                check_cv(limit, name)
        areas = open_areas(listed)
        cvs_only = "cv" in areas.columns and bool(np.isnan([listed.mean, listed.sd]).all())
        problem = cls(
            method,
            _from_cvs(areas) if cvs_only else areas,
            cvs_only,
            data,
            constraints,
            None,
            None,
            *bounds_of(areas, constraints),
            listed,
        )
        problem._check_method()
        return problem

    def with_size(self, n: int | None, budget: float | None) -> "Problem":
        """With the n or the budget that is asked for. Without either, limits must set the size."""
        problem = replace(self, n=check_size(n), budget=budget)
        problem._check_size()
        return problem

    def _check_method(self) -> None:
        method = self.method
        for feature in Feature:
            if self.has(feature) and not method.can_honour(feature):
                others = honouring(*self.features) or honouring(feature)
                way_out = (
                    ", or plan with another `method=`: "
                    f"{', '.join(TABLE[name].short_label for name in others)}"
                    if others
                    else ""
                )
                raise NotApplicableError(
                    f"The method for the {method.label} cannot honour {feature.value} "
                    f"({feature.key}). Leave that out{way_out}."
                )
        if method.needs is DataNeed.UNITS and self.register is None:
            raise NotApplicableError(
                f"The method for the {method.label} needs a register with one row per unit. Name "
                "its study variable with `y=`, or use `method='pareto'`."
            )
        if self.features & (MARGINS | CONTRASTS):
            self.require_scale()
        if self.has(Feature.ELIGIBLE_PER_UNIT) and self.register is not None:
            raise InputError(
                "`eligible_per_unit=` is for a table of areas or a list of clusters. With `y=`, "
                "a row is both the unit that is drawn and the one that is measured. Leave it out."
            )
        if self.constraints.interval == "wilson" and not all(self.areas.is_proportion):
            raise InputError(
                "Wilson's interval is for shares. Give `proportion=`, or leave out `interval=`."
            )

    def _check_size(self) -> None:
        if self.n is not None and self.budget is not None:
            raise InputError("Give either `n=` or `budget=`, not both.")
        if self.budget is not None and not self.priced:
            raise InputError("A budget needs unit costs. Add a 'cost' column, or give `cost=`.")
        if not self.sized and not self.features & PRECISION:
            limit = ", or a limit such as `cv_total=`" * self.method.can_honour(Feature.CV_TOTAL)
            raise InputError(f"Say how large the sample is: give `n=` or `budget=`{limit}.")

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What the request holds, from whichever source."""
        return _features(self.data, self.areas, self.constraints)

    def has(self, feature: Feature) -> bool:
        return feature in self.features

    @property
    def sized(self) -> bool:
        """Whether the size is given, rather than to be found from precision limits."""
        return self.n is not None or self.budget is not None

    @property
    def priced(self) -> bool:
        """Whether units or clusters have a cost."""
        return self.has(Feature.COST) or "psu_cost" in self.areas.columns

    @property
    def register(self) -> Register | None:
        return self.data if isinstance(self.data, Register) else None

    @cached_property
    def prices(self) -> Prices:
        """What the resource is counted in: money, unless n is given."""
        return Prices.of(self.unit_cost if self.n is None else np.ones(len(self.upper)), self.upper)

    @cached_property
    def closed(self) -> pd.Index:
        """The areas with a maximum of 0, which the arrays leave out."""
        if len(self.listed.labels) == len(self.labels):
            return self.labels[:0]
        return self.listed.labels.difference(self.labels, sort=False)

    def limit(self, feature: Feature) -> Floats:
        """(D,): a precision limit as it was stated, and infinite where there is none."""
        if feature.key in self.areas.columns:
            return self.column(feature.key, np.inf)
        given = getattr(self.constraints, feature.key) if self.has(feature) else np.inf
        return np.full(len(self.labels), float(given))

    def without(self, features: Collection[Feature]) -> "Problem":
        """The problem with these precision limits left out."""
        keys = [feature.key for feature in features]
        unset: dict[str, Any] = {key: () if key == "limits" else None for key in keys}
        areas = replace(self.areas, columns=self.areas.columns.drop(columns=keys, errors="ignore"))
        return replace(self, areas=areas, constraints=replace(self.constraints, **unset))

    def sizes_of(self, new: PerArea) -> Ints:
        """A plan's sizes, matched by label, with the units already sampled added."""
        listed = self.listed
        room = listed.population - column_of(listed, "already_sampled", 0).astype(np.int64)
        sizes = planned_sizes(new, listed.labels, room, "The plan", listed.source)
        closed = listed.labels.isin(self.closed)
        if (wrong := closed & (sizes > 0)).any():
            raise InputError(
                f"The plan samples {name_some(listed.labels[wrong])}, where the maximum is 0. "
                "Change one of them."
            )
        return np.asarray(self.already_sampled + sizes[~closed])

    def amount_of(self, sizes: Ints) -> int:
        """What the new units among these sizes use, in `prices.units`."""
        return int(self.prices.units @ (sizes - self.already_sampled))

    @property
    def amount(self) -> int:
        """n, or the budget in `prices.units`."""
        return self.n or self.prices.affordable(self.budget or 0)

    @property
    def least_word(self) -> str:
        """What a plan without n or a budget is, of those that meet the limits."""
        return "cheapest" if self.priced else "smallest"

    @property
    def least_amount(self) -> str:
        """In words, what such a plan is optimal for."""
        return f"the {'cost' if self.priced else 'sample size'} under the limits"

    def with_amount(self, amount: int) -> "Problem":
        """The problem with this n, or with this budget in `prices.units` if it counts in money."""
        if self.n is None and self.has(Feature.COST):
            return replace(self, budget=self.prices.money(amount))
        return replace(self, n=amount)

    def sized_as(self, sizes: Ints) -> "Problem":
        """The problem with the n of these sizes, or where there are costs with their budget."""
        unsized = replace(self, n=None, budget=None)
        return unsized.with_amount(unsized.amount_of(sizes))

    def resource(self, lower: Ints | None = None, why: str = "The limits") -> Resource:
        """The feasible set for the given n or budget, or an error with the nearest that works.

        `lower` may raise the minimum sizes, and `why` then says what asks for that.
        """
        lower = self.lower if lower is None else lower
        cost = self.prices.units
        why = why if (lower > self.lower).any() else _MINIMUM
        spent = int(cost @ self.already_sampled)
        least = int(cost @ lower) - spent
        most = int(cost @ self.upper) - spent
        if self.budget is not None:
            amount = self.prices.affordable(self.budget)
            if amount < least:
                raise self.too_small(least, why)
            return Resource(lower, self.upper, cost, min(amount, most) + spent, False)
        assert self.n is not None
        if self.n < least:
            raise self.too_small(least, why)
        if self.n > most:
            whole = (self.upper == self.areas.population).all()
            reason = "the population has" if whole else "the maximum sizes allow"
            raise InfeasibleError(
                f"n = {self.n:,} is more than {reason}{' left' if spent else ''}. "
                f"The largest possible n is {most:,}.",
                most,
            )
        return Resource(lower, self.upper, cost, self.n + spent, True)

    def too_small(self, needed: int, why: str, prices: Prices | None = None) -> InfeasibleError:
        """`needed` is an n, or a budget in the units of `prices`."""
        other = "ask for less"
        if why == _MINIMUM and set(self.lower) == {2}:
            other = "allow one unit per area with `minimum=1`"
        if self.budget is None:
            return InfeasibleError(
                f"{why} need more than n = {self.n:,}. The smallest n that works is {needed:,}; "
                f"use that, or {other}.",
                needed,
            )
        money = (prices or self.prices).money(needed)
        return InfeasibleError(
            f"{why} cost more than the budget of {self.budget:,.10g}. The smallest budget that "
            f"works is {money:,.12g}; use that, or {other}.",
            money,
            parameter="budget",
        )

    def break_ties(self, sizes: Ints, *traits: Floats) -> Ints:
        """Settle ties between areas that agree in the bounds, the cost and these `traits`."""
        return order_twins(sizes, np.vstack([self.lower, self.upper, self.prices.units, *traits]))


def features_of(data: Data, frame: Data | None, constraints: Constraints) -> frozenset[Feature]:
    """What a request holds, before a method is chosen for it."""
    return _features(data, open_areas(merged(data, frame, constraints)), constraints)


def _features(data: Data, areas: Areas, given: Constraints) -> frozenset[Feature]:
    roles = {str(name).partition(":")[0] for name in areas.columns}
    found = {f for f in Feature if f.key in roles or getattr(given, f.key, None)}
    if areas.stratum is not None:
        found.add(Feature.STRATUM)
    if len(areas.variables) > 1:
        found.add(Feature.VARIABLES)
    two_stages = not roles.isdisjoint(_CLUSTER_COLUMNS)
    two_stages |= given.psu_selection is not None or given.self_weighting is not None
    if two_stages or areas.clusters or areas_of(data).clusters:
        found.add(Feature.CLUSTERS)
    return frozenset(found)


def _from_cvs(areas: Areas) -> Areas:
    """A table that has only CVs, as one whose means are all 1."""
    if np.isnan(cvs := column_of(areas, "cv", np.nan)).any():
        raise InputError(
            f"{areas.source} gives no CV for {name_some(areas.labels[np.isnan(cvs)])}. Add it."
        )
    return replace(areas, mean=np.ones_like(areas.mean), sd=np.tile(cvs, (len(areas.sd), 1)))
