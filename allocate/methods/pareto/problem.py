"""Solving the two-criterion problem: what `pareto`, the front and `tuned` share."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.data.checks import positive_number, whole_number
from allocate.errors import InfeasibleError, InputError
from allocate.methods.pareto.acv import AcvCriteria, Models, models_for, respondents
from allocate.planning.catalog import Feature
from allocate.planning.make_plan import make_plan
from allocate.planning.plan import Optimality, Plan
from allocate.planning.problem import Problem
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.scalarise import Bounded, Distance
from allocate.solvers.shares import first_true
from allocate.solvers.tradeoff import Tradeoff

MAX_POINTS = 1000
COMPLETE_AREAS, COMPLETE_N, COMPLETE_POINTS = 30, 1000, 100_000
"""The largest problem whose whole front is listed."""


@dataclass(frozen=True, eq=False)
class ParetoProblem:
    """A problem with its model."""

    problem: Problem
    criteria: AcvCriteria
    notes: Sequence[str]
    options: Mapping[str, Any]
    seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        model: Models | None,
        variable_weights: Mapping[str, float] | None,
        seed: int,
        n: float | None = None,
    ) -> "ParetoProblem":
        problem.totals(problem.priority > 0)
        models, notes = models_for(problem, model, n or respondents(problem), seed)
        options: dict[str, Any] = {"variable_weights": dict(variable_weights or {})}
        if len(models) > 1:
            options["models"] = dict(zip(problem.areas.variables, map(asdict, models), strict=True))
        return cls(problem, AcvCriteria(problem, models, variable_weights), notes, options, seed)

    @cached_property
    def floors(self) -> Ints:
        return self.criteria.floors()

    @cached_property
    def resource(self) -> Resource:
        limited = (self.floors > self.problem.lower).any()
        return self.problem.resource(
            self.floors, "The ACV limits" if limited else "The minimum sizes"
        )

    @cached_property
    def tradeoff(self) -> Tradeoff:
        return Tradeoff(self.criteria.table(self.resource))

    @property
    def limits(self) -> Floats:
        """The largest population ACV and mean area ACV allowed."""
        given = self.problem.constraints
        return np.array([given.cv_total or np.inf, given.cv_mean or np.inf])

    def meets_limits(self, sizes: Ints) -> bool:
        return bool((np.array(self.criteria.of(sizes)) <= self.limits * (1 + 1e-11)).all())

    def plan(
        self,
        sizes: Ints,
        optimality: Optimality,
        notes: Sequence[str] = (),
        *,
        settle: bool = True,
        **options: Any,
    ) -> Plan:
        return make_plan(
            self.problem,
            self.criteria.settle(sizes) if settle else sizes,
            optimality,
            floors=self.floors,
            criteria=self.criteria,
            options={**options, **self.options},
            notes=[*self.notes, *notes],
            seed=self.seed,
        )

    def compromise(
        self, weights: Sequence[float] | None = None, scale: str | None = None
    ) -> Solution:
        """The point nearest the ideal (Eq. 17). Its gap also covers that of the ideal point."""
        if scale not in (None, "none", "range"):
            raise InputError(f"Unknown scale '{scale}'. Choose none or range.")
        if weights is not None and len(weights) != 2:
            raise InputError("Give two weights: that of the population, then that of the areas.")
        factors = np.array(
            [positive_number(w, "A weight") for w in ((1, 1) if weights is None else weights)]
        )
        front = self.tradeoff
        if scale == "range" and not front.single:
            factors /= [
                np.sqrt(front.nadir[0]) - np.sqrt(front.ideal[0]),
                front.nadir[1] - front.ideal[1],
            ]
        best = front.best(Distance(front.ideal, factors))
        gap = max(best.gap, *(end.gap for end in front.ends))
        return Solution(best.sizes, 1.0, 1.0 - gap)

    def bounded(self, axis: int | None = None) -> Solution:
        """The best plan on one criterion, given the limit on the other."""
        axis = int(np.isfinite(self.limits[1])) if axis is None else axis
        best = self.tradeoff.best(Bounded(axis, self.limits[axis] ** (2 - axis)))
        if np.isfinite(best.value) and self.meets_limits(best.sizes):
            return best
        if np.isfinite(best.value):
            axis, least, why = 1 - axis, best.value, " beside the other limit"
        else:
            least, why = self.tradeoff.ideal[axis], ""
        least = least ** (1 / (2 - axis))
        raise InfeasibleError(
            f"No plan of this size has a {('population', 'mean area')[axis]} ACV of at most "
            f"{self.limits[axis]:.2%}{why}. The lowest is {least:.4%}. Raise the limit, or leave "
            "out n to find the size that meets it.",
            float(least),
        )

    def points(
        self, count: int | str, axis: int, progress: Progress | None
    ) -> tuple[Ints, Floats, int]:
        """Sizes (m, D) by rising population ACV, their gaps, and the row of the compromise."""
        middle = self.compromise()
        if count == "all":
            found = [Solution(sizes, 0.0, 0.0) for sizes in self._complete(progress)]
        else:
            count = whole_number(count, "The number of points", least=3, most=MAX_POINTS)
            found = self.tradeoff.spread(count, axis, progress)
        values = np.array([self.criteria.of(point.sizes) for point in found])
        limited = [self.bounded(axis) for axis in (0, 1) if np.isfinite(self.limits[axis])]
        for extra in [middle, *limited]:
            away = np.abs(values / np.maximum(self.criteria.of(extra.sizes), 1e-300) - 1).max(
                axis=1
            )
            if away.min() > 1e-11 and len(found) > 1:
                if len(found) == count:  # it takes the place of its nearest inner neighbour
                    away[[values[:, 0].argmin(), values[:, 0].argmax()]] = np.inf
                    away[[point is middle or point in limited for point in found]] = np.inf
                    found.pop(row := int(away.argmin()))
                    values = np.delete(values, row, axis=0)
                found, values = [*found, extra], np.vstack([values, self.criteria.of(extra.sizes)])
        rows = np.flatnonzero((values <= self.limits * (1 + 1e-11)).all(axis=1))
        rows = rows[np.argsort(values[rows, 0])]
        nearest = np.hypot(*(values[rows] - self.ideal).T).argmin()
        sizes = np.array([self.criteria.settle(found[row].sizes) for row in rows])
        return sizes, np.array([found[row].gap for row in rows]), int(nearest)

    @property
    def ideal(self) -> Floats:
        return np.array([np.sqrt(self.tradeoff.ideal[0]), self.tradeoff.ideal[1]])

    def _complete(self, progress: Progress | None) -> Ints:
        lower, upper = self.resource.reachable()
        spare = (self.resource.amount - self.resource.cost @ lower) / self.resource.cost.mean()
        small = np.count_nonzero(upper > lower) <= COMPLETE_AREAS and spare <= COMPLETE_N
        sizes = self.tradeoff.complete(COMPLETE_POINTS, progress) if small else None
        if sizes is None:
            raise InputError(
                f"The complete front is too large to list. The limits are {COMPLETE_AREAS} areas, "
                f"{COMPLETE_N:,} units above the minimum sizes and {COMPLETE_POINTS:,} points. "
                "Ask for a number of points instead, such as `points=200`."
            )
        return sizes


def require_size(problem: Problem) -> Problem:
    if not problem.sized:
        raise InputError("A front and its points need `n=` or `budget=`.")
    return problem


def least_sizes(
    problem: Problem, model: Models | None, variable_weights: Mapping[str, float] | None, seed: int
) -> tuple[ParetoProblem, Solution]:
    """The smallest or cheapest sizes that meet the ACV limits.

    The calibration depends a little on n, so it is repeated at the size found.
    """
    n = max(10.0 * len(problem.labels), 100.0)
    for _ in range(1 if model is not None else 4):
        setting = ParetoProblem.of(problem, model, variable_weights, seed, n)
        best = _least(setting)
        n, before = max(float(best.sizes @ problem.rate), len(problem.labels) + 10.0), n
        if abs(n - before) <= 0.02 * n:
            break
    kind = "cheapest" if problem.has(Feature.COST) else "smallest"
    note = f"This is the {kind} sample whose planning criteria meet the limits."
    return replace(setting, notes=[*setting.notes, note]), best


def _least(setting: ParetoProblem) -> Solution:
    problem, lower, limits = setting.problem, setting.floors, setting.limits
    cost, axis = problem.prices.units, int(np.isfinite(limits[1]))
    found = {int(cost @ lower): lower} if setting.meets_limits(lower) else {}
    bound = low = int(cost @ lower)

    def enough(amount: int) -> bool:
        nonlocal bound
        table = setting.criteria.table(Resource(lower, problem.upper, cost, amount, False))
        if np.isfinite(limits).all():
            best = Tradeoff(table).best(Bounded(1, limits[1]))
            certain = best.bound > limits[0] ** 2
        else:
            best = minimise(table, np.eye(2)[axis])
            certain = best.bound > limits[axis] ** (2 - axis)
        if setting.meets_limits(best.sizes):
            found[amount] = best.sizes
        elif certain:
            bound = max(bound, amount + 1)
        return amount in found

    high, most = low, int(cost @ problem.upper)
    while not found and not enough(high := min(2 * high, most)):
        if high == most:
            total, mean = setting.criteria.of(problem.upper)
            raise InfeasibleError(
                "No sample within the bounds meets the ACV limits. With the largest sizes allowed, "
                f"the population has {total:.4%} and the areas {mean:.4%}. Raise the limits.",
                mean if mean > limits[1] else total,
            )
        low = high + 1
    sizes = found[first_true(enough, low, high)]
    return Solution(sizes, float(cost @ sizes), float(min(bound, cost @ sizes)))
