"""One allocation problem, validated: what every method starts from."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.areas import Areas
from allocate.data.checks import check_size
from allocate.data.constraints import Constraints, PerArea, check_cv
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.errors import InfeasibleError, InputError
from allocate.planning.catalog import PRECISION, Feature, Method, Need, honouring, method_named
from allocate.planning.merge import Data, areas_of, gather, on_frame, pooled
from allocate.planning.prices import Prices
from allocate.sampling.design import planned_sizes
from allocate.solvers.resource import Resource, order_twins


class NotApplicableError(InputError):
    """The method cannot honour one of the constraints."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Sizes here count invitations, those already sampled included. Arrays run over the areas."""

    method: Method
    data: Data
    areas: Areas  # the frame's, with pooled statistics and all per-area columns
    constraints: Constraints
    n: int | None
    budget: float | None
    lower: Ints
    upper: Ints

    @classmethod
    def of(
        cls,
        method: Method | str,
        data: Data,
        n: int | None,
        frame: Data | None,
        constraints: Constraints | None,
        honours: Collection[str] = (),
    ) -> "Problem":
        """Merge the frame and the constraints, and refuse what the method cannot honour."""
        method = method_named(method) if isinstance(method, str) else method
        constraints = Constraints() if constraints is None else constraints
        if not isinstance(constraints, Constraints):
            raise InputError("constraints must be an allocate.Constraints.")
        areas = areas_of(data)
        if frame is not None:
            areas = on_frame(areas, areas_of(frame, "The frame"))
        mean, sd = pooled(areas)
        areas = replace(areas, mean=mean, sd=sd, columns=gather(areas, constraints))
        for name in ("cv_mean", "cv_total"):
            if (limit := getattr(constraints, name)) is not None:
                check_cv(limit, name)
        n = check_size(n)
        problem = cls(
            method, data, areas, constraints, n, constraints.budget, *_bounds(areas, constraints)
        )
        problem._check_request()
        return problem

    def _check_request(self) -> None:
        method = self.method
        for feature in Feature:
            if self.has(feature) and not method.can_honour(feature):
                others = honouring(*self.features) or honouring(feature)
                way_out = f", or choose another `method=`: {', '.join(others)}" if others else ""
                raise NotApplicableError(
                    f"'{method.name}' cannot honour {feature.value} ({feature.key}). "
                    f"Leave that out{way_out}."
                )
        if method.needs is Need.UNITS and self.register is None:
            raise NotApplicableError(
                f"'{method.name}' needs a register with one row per unit. Name its study variable "
                "with `y=`, or use `method='pareto'`."
            )
        if self.n is not None and self.budget is not None:
            raise InputError("Give either `n=` or `budget=`, not both.")
        if self.budget is not None and not self.has(Feature.COST):
            raise InputError("A budget needs unit costs. Add a 'cost' column, or give `cost=`.")
        if not self.sized and not self.features & PRECISION:
            limit = ", or a limit such as `cv_total=`" * method.can_honour(Feature.CV_TOTAL)
            raise InputError(f"Say how large the sample is: give `n=` or `budget=`{limit}.")

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What the request holds, from whichever source."""
        columns, given = self.areas.columns, self.constraints
        found = {f for f in Feature if f.key in columns or getattr(given, f.key, None)}
        if len(self.areas.variables) > 1:
            found.add(Feature.VARIABLES)
        return frozenset(found)

    def has(self, feature: Feature) -> bool:
        return feature in self.features

    @property
    def sized(self) -> bool:
        """Whether the size is given, rather than to be found from precision limits."""
        return self.n is not None or self.budget is not None

    @property
    def register(self) -> Register | None:
        return self.data if isinstance(self.data, Register) else None

    @property
    def labels(self) -> pd.Index:
        return self.areas.labels

    @cached_property
    def population(self) -> Floats:
        return self.areas.population.astype(np.float64)

    def column(self, name: str, default: float) -> Floats:
        return _column(self.areas, name, default)

    @cached_property
    def priority(self) -> Floats:
        return self.column("priority", 1)

    @cached_property
    def design_effect(self) -> Floats:
        return self.column("design_effect", 1)

    @cached_property
    def unit_cost(self) -> Floats:
        return self.column("cost", 1)

    @cached_property
    def earlier(self) -> Ints:
        return self.column("already_sampled", 0).astype(np.int64)

    @cached_property
    def rate(self) -> Floats:
        return self.column("response_rate", 1)

    @cached_property
    def prices(self) -> Prices:
        """What the resource is counted in: money, unless n is given."""
        return Prices.of(self.unit_cost if self.n is None else np.ones(len(self.upper)), self.upper)

    def spreads(self) -> Floats:
        """(V, D), or an error if the data have none."""
        if np.isnan(self.areas.sd).any():
            raise NotApplicableError(
                f"'{self.method.name}' needs each area's spread. Add a column 'sd', 'variance', "
                f"'proportion', or 'cv' with 'mean', to {self.areas.source}, or give "
                "`proportion=`, or name the study variable with `y=`."
            )
        return self.areas.sd

    def totals(self, positive: Mask | bool = False) -> Floats:
        """(V, D), or an error if there are none or one is not above 0 where `positive` asks it."""
        if np.isnan(self.areas.mean).any():
            raise NotApplicableError(
                f"'{self.method.name}' needs each area's mean. Add a column 'mean' or 'total' to "
                f"{self.areas.source}, or name the study variable with `y=`."
            )
        if (wrong := (self.known_totals <= 0).any(axis=0) & positive).any():
            ways = "Merge such areas with others, or use `method='box'`, which needs no area CV."
            if self.method.can_honour(Feature.PRIORITY):
                ways += " A priority of 0 leaves an area out of the criterion."
            raise NotApplicableError(
                f"{self.areas.source}: the total is 0 or below in {name_some(self.labels[wrong])}, "
                f"where a CV has no meaning, and '{self.method.name}' needs one. {ways}"
            )
        return self.known_totals

    @cached_property
    def known_totals(self) -> Floats:
        """(V, D), NaN where unknown. A mean that is 0 up to rounding gives 0."""
        mean = self.areas.mean
        return (
            np.where(np.abs(mean) <= 1e-13 * np.nan_to_num(self.areas.sd), 0.0, mean)
            * self.population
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
        return np.asarray(self.design_effect * self.population * self.areas.sd**2)

    def coefficients(self) -> Floats:
        """(V, D): the variance is this over the size, less a constant."""
        self.spreads()
        return np.asarray(self._spread_squares * self.population / self.rate)

    def area_cv(self, sizes: Floats) -> Floats:
        return ratio(np.sqrt(self.variance(sizes).clip(0)), self.known_totals, np.nan)

    def sizes_of(self, new: PerArea) -> Ints:
        """A plan's sizes, matched by label, with the units already sampled added."""
        room = self.areas.population - self.earlier
        return self.earlier + planned_sizes(new, self.labels, room, "The plan", self.areas.source)

    def sized_as(self, sizes: Ints) -> "Problem":
        """The problem with the n of these sizes, or where there are costs with their budget."""
        prices = replace(self, n=None).prices
        spent = prices.money(prices.units @ (sizes - self.earlier))
        if self.has(Feature.COST):
            return replace(self, n=None, budget=spent)
        return replace(self, n=int(spent), budget=None)

    def resource(self, lower: Ints | None = None, why: str = "The minimum sizes") -> Resource:
        """The feasible set for the given n or budget, or an error with the nearest that works."""
        lower, cost = self.lower if lower is None else lower, self.prices.units
        spent = int(cost @ self.earlier)
        least, most = int(cost @ lower) - spent, int(cost @ self.upper) - spent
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

    def too_small(self, needed: int, why: str) -> InfeasibleError:
        if self.budget is None:
            return InfeasibleError(
                f"{why} need more than n = {self.n:,}. The smallest n that works is {needed:,}; "
                "use that, or ask for less.",
                needed,
            )
        money = self.prices.money(needed)
        return InfeasibleError(
            f"{why} cost more than the budget of {self.budget:,.10g}. The smallest budget that "
            f"works is {money:,.12g}; use that, or ask for less.",
            money,
        )

    def break_ties(self, sizes: Ints, *traits: Floats) -> Ints:
        """Settle ties between areas that agree in the bounds, the cost and these `traits`."""
        return order_twins(sizes, np.vstack([self.lower, self.upper, self.prices.units, *traits]))


def _column(areas: Areas, name: str, default: float) -> Floats:
    if name not in areas.columns:
        return np.full(len(areas.labels), default, dtype=np.float64)
    return np.asarray(areas.columns[name].to_numpy(dtype=np.float64, na_value=default))


def lower_bounds(areas: Areas, constraints: Constraints) -> dict[str, Floats]:
    """Each reason for a lower bound, with the size that it asks for."""
    size, cap = areas.population, constraints.max_weight or np.inf
    return {
        "take-all": _column(areas, "take_all", 0) * size,
        "minimum": np.minimum(_column(areas, "minimum", 2), size),
        "max weight": np.ceil(size / cap * (1 - 1e-13)),
        "already sampled": _column(areas, "already_sampled", 0),
    }


def _bounds(areas: Areas, constraints: Constraints) -> tuple[Ints, Ints]:
    upper = np.minimum(_column(areas, "maximum", np.inf), areas.population)
    reasons = lower_bounds(areas, constraints)
    for reason, least in reasons.items():
        if (wrong := least > upper).any():
            first = int(wrong.argmax())
            limit = "population" if upper[first] == areas.population[first] else "maximum"
            raise InfeasibleError(
                f"In {name_some(areas.labels[wrong])}, '{reason}' asks for {least[first]:,.0f} "
                f"units but the {limit} is {upper[first]:,.0f}. Change one of them.",
                float(least[first]),
            )
    return np.max(list(reasons.values()), axis=0).astype(np.int64), upper.astype(np.int64)
