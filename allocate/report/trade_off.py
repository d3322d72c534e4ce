"""A front in the one measure that a page shows, and what it says of a move along it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.labels import label_to_show
from allocate.methods.pareto.front import Front
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.report.cells import decimals_apart, listed, percent, rough
from allocate.report.wording.precision import worst_area_sentence
from allocate.solvers.undominated import undominated

_NEGLIGIBLE = 0.02  # of the sum of the two errors: a gain that the simulation cannot vouch for
_SLIGHT = 0.05  # of that sum: how much either error may differ between ends that are alike
_SLIGHT_OF_ITS_OWN = 0.25
_NAMED = 3  # areas that gain most, and that lose most
_FRACTIONS = {
    0: "One point",
    1: "A tenth of a point",
    2: "A hundredth of a point",
    3: "A thousandth of a point",
}


def has_errors(front: Front) -> bool:
    """Whether its points have errors to expect. With an unsampled area they may not exist."""
    return bool(np.isfinite(front._columns.get("total_rrmse", np.nan)).all())


@dataclass(frozen=True, eq=False)
class TradeOff:
    """Errors come in threes: the population's, the mean area's and the worst area's."""

    front: Front
    is_simulated: bool  # whether the measure is the error to expect, and not the ACV
    own: Plan | None = None  # which the slider should pass through; by default the compromise

    @classmethod
    def of(cls, front: Front, own: Plan | None = None) -> "TradeOff":
        return cls(front, has_errors(front) and (own is None or own.forecast is not None), own)

    @property
    def column(self) -> str:
        """Of a plan's table."""
        return "forecast_rrmse" if self.is_simulated else "acv"

    @property
    def name(self) -> str:
        return "expected error" if self.is_simulated else "planning criterion"

    @property
    def axes(self) -> list[int]:
        """Which two of the three errors are traded."""
        return [0, 2 if is_worst(self.front.area_measure) else 1]

    @property
    def area(self) -> str:
        return "worst area" if is_worst(self.front.area_measure) else "average area"

    @property
    def is_the_papers(self) -> bool:
        """Whether its points were chosen by their ACVs."""
        return not line_of(self.front.method).simulated

    @cached_property
    def errors(self) -> Floats:
        """(K, 3)."""
        kind = "rrmse" if self.is_simulated else "acv"
        names = [f"{side}_{kind}" for side in ("total", "mean", "max")]
        return np.asarray(self.front.to_frame()[names])

    @property
    def values(self) -> Floats:
        """(K, 2)."""
        return self.errors[:, self.axes]

    def measured(self, plan: Plan) -> Plan:
        """The plan, with the figures that this measure needs."""
        return plan if self.is_simulated else self.front._with_acvs(plan)

    def by_area(self, plan: Plan) -> pd.Series:
        """Of a plan that is `measured`, for the areas that count."""
        return plan.to_frame()[self.column].reindex(self.front._counted)

    def errors_of(self, plan: Plan) -> Floats:
        """(3,), of a plan that is `measured`."""
        if self.is_simulated and plan.forecast is not None:
            overall = [plan.forecast.total_rrmse, plan.forecast.mean_rrmse]
        else:
            overall = [plan.criteria["total_acv"], plan.criteria["mean_acv"]]
        return np.array([*overall, self.by_area(plan).max()])

    @cached_property
    def _own_values(self) -> Floats:
        if self.own is None:
            return np.asarray(self.values[self.front.compromise - 1])
        return self.errors_of(self.measured(self.own))[self.axes]

    @cached_property
    def better(self) -> list[int]:
        """The points that beat the page's own plan on both counts, the best first."""
        beats = (self.values <= self._own_values).all(axis=1)
        beats &= ~np.isclose(self.values, self._own_values, rtol=1e-9, atol=0).all(axis=1)
        rows = np.flatnonzero(beats)
        return [int(row) + 1 for row in rows[self.values[rows].sum(axis=1).argsort()]]

    @cached_property
    def is_beaten(self) -> bool:
        """Whether that is by more than the simulation could mistake."""
        if not self.better:
            return False
        least = self.values[self.better[0] - 1].sum()
        return bool(least < (1 - _NEGLIGIBLE * self.is_simulated) * self._own_values.sum())

    @cached_property
    def points(self) -> list[int]:
        """Those of the slider, along which one error never falls and the other never rises."""
        rows = np.arange(len(self.front))
        if "generations" in self.front.options or not self.is_simulated:
            return [int(row) + 1 for row in rows]
        values = self.values
        is_a_point = np.isclose(values, self._own_values, rtol=1e-9, atol=0).all(axis=1).any()
        if is_a_point and not self.is_beaten:
            worse = (values >= self._own_values).all(axis=1)
            worse &= ~np.isclose(values, self._own_values, rtol=1e-9, atol=0).all(axis=1)
            kept = ~worse & ~np.isin(rows + 1, self.better)
            rows = rows[kept]
        return [int(row) + 1 for row in rows[undominated(values[rows])]]

    @cached_property
    def _chain(self) -> Floats:
        return np.asarray(self.values[np.array(self.points) - 1])

    @cached_property
    def decimals(self) -> list[int]:
        """Of the three errors as percentages, so that neighbours differ where that is no noise."""
        rows = np.array(self.points) - 1
        apart = [min(decimals_apart(side), 3) for side in self.errors[rows].T]
        apart[3 - self.axes[1]] = 2
        if not self.is_simulated:
            return apart
        return [2 + bool(0 < side.max() < 0.01) for side in self.errors.T]

    def figures(self, errors: Floats) -> str:
        total, mean, worst = (
            percent(error, decimals=decimals)
            for error, decimals in zip(errors, self.decimals, strict=True)
        )
        return (
            f"{self.name} {total} for the population, {mean} in the average area, {worst} in the "
            "worst."
        )

    def sentence(self, plan: Plan) -> str:
        """What the opening adds about a plan that is `measured`."""
        total, mean, worst = map(rough, self.errors_of(plan))
        by_area = self.by_area(plan).dropna()
        if by_area.empty:
            return ""
        if self.is_simulated:
            return worst_area_sentence(by_area)
        return (
            f"The planning criterion (ACV, not a forecast) is {mean} in the average area, {worst} "
            f"in the worst and {total} for the whole population."
        )

    @property
    def hardly_matters(self) -> bool:
        """Whether the ends of the front differ by little, and the page's own plan is no worse."""
        if self.is_beaten:
            return False
        span = np.ptp(self._chain, axis=0)
        least = self._chain.min(axis=0)
        return bool((span <= np.minimum(_SLIGHT * least.sum(), _SLIGHT_OF_ITS_OWN * least)).all())

    def span_sentence(self) -> str:
        """What the front spans, which begins by saying so if that is little."""
        if self.is_beaten and self.is_simulated and self.is_the_papers:
            return (
                "On these data the planning criterion (ACV) is a poor guide to the errors to "
                "expect, and its compromise is not the best of its own points."
            )
        if len(self.points) == 1:
            plans = "One plan" if len(self.front) == 1 else f"In {self.name}, one of these plans"
            return (
                f"{plans} is best for both the population and the {self.area}, so there is no "
                "trade-off."
            )
        low, high = (
            [
                percent(value, decimals=self.decimals[axis])
                for value, axis in zip(end, self.axes, strict=True)
            ]
            for end in (self._chain.min(axis=0), self._chain.max(axis=0))
        )
        span = (
            f"rom one end of the front to the other, the population's {self.name} rises from "
            f"{low[0]} to {high[0]} while the {self.area}'s falls from {high[1]} to {low[1]}."
        )
        if self.hardly_matters:
            return f"The choice between the population and the areas hardly matters here: f{span}"
        return (
            f"There are {len(self.points):,} plans that trade the population against the areas. "
            f"F{span}"
        )

    def beaten_sentence(self) -> str:
        """For a page's own plan that `is_beaten`."""
        point = next(point for point in self.better if point in self.points)
        total, areas = map(rough, self.values[point - 1])
        return (
            f"In {self.name}, point {point} is better than this plan on both counts: {areas} in "
            f"the {self.area} and {total} for the population."
        )

    def exchange_rate(self, point: int) -> str:
        """What the areas pay for the population's gain, over the points on either side."""
        if point not in self.points or len(self.points) == 1:
            return ""
        place = self.points.index(point)
        reach = max(len(self.points) // 16, 1)
        near = self._chain[max(place - reach, 0) : place + reach + 1]
        total, areas = 100 * (near[-1] - near[0]) * (1, -1)
        if not (total > 0 and areas >= 0):
            return ""
        # The step that is named reaches little beyond the points that the rate comes from.
        longest = min(100 * np.ptp(self._chain[:, 0]) / 2, 3 * total)
        digits = max(-math.floor(math.log10(longest)), 0)
        step = _FRACTIONS.get(digits) or f"{10**-digits:.{digits}f} of a point"
        cost = f"about {_points(areas / total * 10**-digits)}".replace("about less", "less")
        return f"{step} for the population costs the {self.area} {cost} here."

    def move(self, plan: Plan, own: Plan) -> list[str]:
        """What changes from the page's `own` plan to this one. Both are `measured`."""
        changes = 100 * (self.errors_of(plan) - self.errors_of(own))
        whose = ("the population", "the average area", "the worst area")
        parts = [
            f"{who} {'loses' if change > 0 else 'gains'} {_points(abs(change))}"
            for who, change in zip(whose, changes, strict=True)
            if abs(change) > 1e-9
        ]
        lines = [f"Against the first plan, {listed(parts)}."] if parts else []
        before = self.by_area(own)
        after = self.by_area(plan)
        added = (plan.sizes - own.sizes).reindex(before.index)

        def described(label: object) -> str:
            errors = f"{rough(before[label])} to {rough(after[label])}"
            return f"'{label_to_show(label)}' ({errors}, n\N{NO-BREAK SPACE}{int(added[label]):+,})"

        for verb, sign in (("Gain", -1), ("Lose", 1)):
            change = (sign * (after - before))[added != 0]
            if len(most := change[change > 0].nlargest(_NAMED)):
                lines.append(f"{verb} most: {', '.join(map(described, most.index))}.")
        return lines


def _points(value: float) -> str:
    """Percentage points, to two digits."""
    if 0 < value < 0.0001:
        return "less than 0.0001 points"
    figure = f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
    return "1 point" if figure == "1" else f"{figure} points"
