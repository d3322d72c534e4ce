"""Solving the two-criterion problem: what `pareto`, the front and `tuned` share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.data.checks import positive_number, whole_number
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.errors import InfeasibleError, InputError, warn
from allocate.methods.pareto.acv import AcvCriteria, DirectCriteria
from allocate.methods.pareto.models import Models, PlanningModels, respondents
from allocate.planning.area_measure import WORST, is_worst
from allocate.planning.catalog import CONTRASTS, MARGINS, Feature
from allocate.planning.limits import MET, PrecisionLimits
from allocate.planning.make_plan import ModelCriteria, make_plan
from allocate.planning.plan import Optimality, Plan
from allocate.planning.problem import Problem
from allocate.solvers.bottleneck import Bottleneck
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.scalarise import Bounded, Distance
from allocate.solvers.table import SizeTable
from allocate.solvers.tradeoff import Tradeoff

MAX_POINTS = 1000
COMPLETE_AREAS = 30
COMPLETE_N = 1000
COMPLETE_POINTS = 100_000
"""The largest problem whose whole front is listed."""

DIRECT = (
    "Direct estimates meet the CV limits with a smaller sample than the model asks for, so the "
    "plan is made on their CVs, which are then its planning criterion (ACV)."
)
ON_MODEL = (
    "The CV limits hold for the model's criterion (ACV), which counts on borrowing from the other "
    "areas. For direct estimates that meet them, use `method='nlp'`."
)
ONE_AREA = (
    "One area can borrow from no other, so its planning criterion (ACV) is the CV of its direct "
    "estimate."
)

ACV_LIMITS = frozenset({Feature.CV_AREA, Feature.CV_MEAN, Feature.CV_TOTAL})

VariableWeights: TypeAlias = Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class ParetoProblem:
    """A problem with its model."""

    problem: Problem
    criteria: AcvCriteria
    notes: Sequence[str]
    options: Mapping[str, Any]
    seed: int
    models: PlanningModels
    aim: str | None = None  # what a plan is optimal for, unless that is the two criteria
    on_worst: bool = False  # whether the worst area's ACV takes the place of the mean

    @staticmethod
    def on_model(
        problem: Problem,
        model: Models | None,
        variable_weights: VariableWeights,
        seed: int,
        n: float | None = None,
    ) -> "ParetoProblem":
        """On the model for n respondents, by default those that the problem's size gives."""
        problem.totals(problem.priority > 0)
        models = PlanningModels.of(problem, model, n or respondents(problem), seed)
        options = {"variable_weights": dict(variable_weights or {})}
        options |= models.options(problem.areas.variables)
        criteria = AcvCriteria(problem, models, variable_weights)
        found = ParetoProblem(problem, criteria, models.notes(), options, seed, models)
        return found.direct() if len(problem.labels) == 1 and model is None else found

    def on_measure(self, area_measure: str | None) -> Self:
        """With the mean or the worst area as the second criterion."""
        if not is_worst(area_measure):
            return self
        if self.problem.has(Feature.CV_MEAN):
            raise InputError(
                "`cv_mean=` limits the mean area, which `area_measure='worst'` leaves out of the "
                "trade-off. Limit every area with `cv_area=`, or leave one of them out."
            )
        return replace(self, on_worst=True, options={**self.options, "area_measure": WORST})

    @property
    def is_direct(self) -> bool:
        return self.options.get("criterion") == "direct"

    def as_calibrated(self) -> "ParetoProblem":
        """On Eq. 10 as it stands, whether or not it holds."""
        if self.is_direct:
            return self
        models = replace(self.models, planned=self.models.found)
        weights = self.options["variable_weights"]
        return replace(self, criteria=AcvCriteria(self.problem, models, weights))

    def direct(self) -> "ParetoProblem":
        """On the direct estimator's CVs."""
        criteria = DirectCriteria(self.problem, self.models, self.options["variable_weights"])
        options = {**self.options, "criterion": "direct", "cautious_models": None}
        note = ONE_AREA if len(self.problem.labels) == 1 else DIRECT
        return replace(self, criteria=criteria, notes=[note], options=options)

    def or_direct(self) -> "ParetoProblem":
        """On the direct CVs if they can meet the limits at this size and the model's cannot."""
        if self.models.given or not self.problem.features & ACV_LIMITS:
            return self
        refusals = []
        for candidate in (self, self.direct()):
            try:
                candidate.criteria.settle(candidate.choose().sizes)
            except InfeasibleError as refusal:
                refusals.append((candidate.lacks_units(), refusal))
            else:
                return candidate
        if all(lacks_units for lacks_units, _ in refusals):
            raise min((refusal for _, refusal in refusals), key=lambda e: e.nearest or 0)
        raise refusals[refusals[0][0]][1]

    def lacks_units(self) -> bool:
        """Whether the limits for single areas can be met, but not with this n or budget."""
        try:
            return self.problem.amount_of(self.minimum) > self.problem.amount
        except InfeasibleError:
            return False

    def warn_of_its_criterion(self) -> None:
        if not self.is_direct:
            self.models.warn_unless_they_hold()
        elif len(self.problem.labels) > 1:
            warn(DIRECT)

    def as_least(self) -> "ParetoProblem":
        """With the note and the aim of a plan whose size was found from the limits."""
        problem = self.problem
        note = f"This is the {problem.least_word} sample whose planning criteria meet the limits."
        return replace(self, notes=[*self.notes, note], aim=problem.least_amount)

    @cached_property
    def margins(self) -> PrecisionLimits:
        """The limits that refer to direct estimates under every method."""
        margins = PrecisionLimits.of(self.problem, MARGINS | CONTRASTS)
        margins.require_reachable()
        return margins

    @cached_property
    def minimum(self) -> Ints:
        """The sizes that the bounds and the limits for single areas call for."""
        return self.criteria.minimum(self.margins.minimum())

    @cached_property
    def resource(self) -> Resource:
        why = "The limits" if self.margins else "The limits on the planning criterion (ACV)"
        return self.problem.resource(self.minimum, why)

    @cached_property
    def tradeoff(self) -> Tradeoff | Bottleneck:
        if not self.on_worst:
            return Tradeoff(self._table())
        return Bottleneck(self._least_under, lambda sizes: self.traded(sizes[None])[0] ** [2, 1])

    def _table(self) -> SizeTable:
        return self.criteria.table(self.resource)

    def _least_under(self, worst: float) -> Solution | None:
        """The least squared population ACV at which no area's ACV is above `worst`."""
        criteria = self.criteria.capped(worst)
        resource = self.resource
        try:
            lower = criteria.minimum(resource.lower)
        except InfeasibleError:
            return None
        if resource.cost @ lower > resource.amount:
            return None
        best = minimise(criteria.table(replace(resource, lower=lower)), np.eye(2)[0])
        is_kept = worst == np.inf or not criteria.misses(np.arange(len(lower)), best.sizes).any()
        return best if is_kept else None

    @property
    def limits(self) -> Floats:
        """The largest population ACV and mean area ACV allowed."""
        given = self.problem.constraints
        return np.array([given.cv_total or np.inf, given.cv_mean or np.inf])

    def meets_acv_limits(self, sizes: Ints) -> bool:
        return bool((np.array(self.criteria.of(sizes)) <= self.limits * MET).all())

    def meets_margins(self, sizes: Ints) -> bool:
        return self.margins.met_by(sizes)

    def meets_limits(self, sizes: Ints) -> bool:
        return self.meets_acv_limits(sizes) and self.meets_margins(sizes)

    def columns(self, sizes: Ints) -> dict[str, Ints]:
        """What is to be drawn, for one row of sizes or several."""
        return {"n": sizes - self.problem.already_sampled}

    def values(self, sizes: Ints) -> Floats:
        """(K, 2): the two criteria of each row of sizes."""
        return self.criteria.of_each(sizes)

    def by_area(self, sizes: Ints) -> Floats:
        """Each area's ACV."""
        return self.criteria.by_area(sizes)

    def worst(self, sizes: Ints) -> Floats:
        """(K,): the worst area's ACV for each row of sizes."""
        return np.array([self.criteria.worst_of(self.by_area(row)) for row in sizes])

    def traded(self, sizes: Ints) -> Floats:
        """(K, 2): the population's ACV, and that which stands for the areas."""
        values = self.values(sizes)
        return np.column_stack([values[:, 0], self.worst(sizes)]) if self.on_worst else values

    def criteria_of(self, choice: Any) -> tuple[ModelCriteria, Mapping[str, Any]]:
        """The criteria of any choice in the space, and the options that its plan records."""
        return self.criteria, self.options

    def place(self, design: Design) -> tuple[tuple[float, float], Floats]:
        """The two criteria of any allocation, and each area's ACV."""
        assert design.sizes is not None
        sizes = self.problem.sizes_of(design.sizes)
        return self.criteria.of(sizes), self.criteria.by_area(sizes)

    def plan(
        self,
        sizes: Ints,
        optimality: Optimality,
        notes: Sequence[str] = (),
        *,
        settle: bool = True,
        **options: Any,
    ) -> Plan:
        if optimality.gap is not None and optimality.criterion is None:
            optimality = replace(optimality, criterion=self.aim or self.criterion)
        notes = [*self.notes, *notes]
        if self.problem.features & ACV_LIMITS and not self.is_direct:
            notes.append(ON_MODEL)
        sizes = self.criteria.settle(sizes) if settle else sizes
        if self.on_worst:
            notes.append(
                "The sizes trade the population against the worst area, whose planning criterion "
                f"(ACV) is {self.worst(sizes[None])[0]:.2%}."
            )
        return self._plan(sizes, optimality, {**options, **self.options}, notes)

    def _plan(
        self, sizes: Ints, optimality: Optimality, options: Mapping[str, Any], notes: Sequence[str]
    ) -> Plan:
        return make_plan(
            self.problem,
            sizes,
            optimality,
            needed=self.minimum,
            criteria=self.criteria,
            options=options,
            notes=[*notes, *census_note(self.problem, sizes, self.minimum)],
            seed=self.seed,
        )

    @property
    def criterion(self) -> str:
        """In words."""
        return {
            "cautious": "the cautious planning criteria (ACV)",
            "direct": "the CVs of direct estimates",
        }.get(self.options.get("criterion", ""), "the planning criteria (ACV)")

    def choose(self, weights: Sequence[float] | None = None, scale: str | None = None) -> Solution:
        """The best plan under the limits on the two criteria, or without any the compromise."""
        return self.bounded() if np.isfinite(self.limits).any() else self.compromise(weights, scale)

    def distance(self, weights: Sequence[float] | None, scale: str | None) -> Distance:
        """How far a point is from the ideal (Eq. 17)."""
        if scale not in (None, "none", "range"):
            raise InputError(f"Unknown `scale=` '{scale}'. Choose none or range.")
        if weights is not None and len(weights) != 2:
            raise InputError("Give two `weights=`: that of the population, then that of the areas.")
        factors = np.array(
            [positive_number(w, "A weight") for w in ((1, 1) if weights is None else weights)]
        )
        front = self.tradeoff
        if scale == "range" and not front.single:
            factors /= [
                np.sqrt(front.nadir[0]) - np.sqrt(front.ideal[0]),
                front.nadir[1] - front.ideal[1],
            ]
        return Distance(front.ideal, factors)

    def compromise(
        self, weights: Sequence[float] | None = None, scale: str | None = None
    ) -> Solution:
        """The point nearest the ideal (Eq. 17). Its gap also covers that of the ideal point."""
        front = self.tradeoff
        best = front.best(self.distance(weights, scale))
        gap = max(best.gap, *(end.gap for end in front.ends))
        return Solution(best.sizes, 1.0, 1.0 - gap)

    def bounded(self, axis: int | None = None) -> Solution:
        """The best plan on one criterion, given the limit on the other."""
        axis = int(np.isfinite(self.limits[1])) if axis is None else axis
        best = self.tradeoff.best(Bounded(axis, self.limits[axis] ** (2 - axis)))
        if np.isfinite(best.value) and self.meets_acv_limits(best.sizes):
            return best
        if np.isfinite(best.value):
            axis = 1 - axis
            least = best.value
            why = " beside the other limit"
        else:
            least = self.tradeoff.ideal[axis]
            why = ""
        least = least ** (1 / (2 - axis))
        areas = "worst area" if self.on_worst else "mean area"
        raise InfeasibleError(
            f"No plan of this size has a {('population', areas)[axis]} criterion (ACV) of at most "
            f"{self.limits[axis]:.2%}{why}. The lowest is {least:.4%}. Raise the limit, or leave "
            "out n to find the size that meets it.",
            float(least),
        )

    def points(
        self,
        count: int | str,
        axis: int,
        progress: Progress | None,
        weights: Sequence[float] | None = None,
        scale: str | None = None,
    ) -> tuple[Ints, Floats, int]:
        """Sizes (m, D) by rising population ACV, their gaps, and the row of the compromise."""
        wanted = [self.compromise(weights, scale)]
        wanted += [self.bounded(side) for side in (0, 1) if np.isfinite(self.limits[side])]
        sizes, gaps, values = front_points(
            self.tradeoff, self.resource, self.traded, count, axis, wanted, progress
        )
        allowed = np.asarray((values <= self.limits * MET).all(axis=1))
        if self.margins.domains:
            allowed &= np.array([self.meets_margins(row) for row in sizes])
        if not allowed.any():
            raise InfeasibleError(
                "No point of the front meets the limit for the population. Use a larger `n=`."
            )
        rows = np.flatnonzero(allowed)[np.argsort(values[allowed, 0])]
        nearest = self.distance(weights, scale).value(values[rows] ** [2, 1]).argmin()
        return (
            np.array([self.criteria.settle(row) for row in sizes[rows]]),
            gaps[rows],
            int(nearest),
        )

    @property
    def ideal(self) -> Floats:
        return np.array([np.sqrt(self.tradeoff.ideal[0]), self.tradeoff.ideal[1]])


def require_size(problem: Problem) -> Problem:
    if not problem.sized:
        raise InputError("A front and its points need `n=` or `budget=`.")
    return problem


def census_note(problem: Problem, sizes: Ints, needed: Ints) -> list[str]:
    """For the areas that the criteria take whole, at a size that stands out."""
    whole = sizes == problem.population
    if whole.all():
        return []
    chosen = whole & (sizes > needed) & (sizes > 1.25 * np.median(sizes[~whole]))
    if not chosen.any():
        return []
    return [
        f"The plan takes {name_some(problem.labels[chosen])} whole, as an area's error "
        "falls fastest over its last units. For a more even sample, give `maximum=`."
    ]


def front_points(
    tradeoff: Tradeoff | Bottleneck,
    resource: Resource,
    traded: Callable[[Ints], Floats],
    count: int | str,
    axis: int,
    wanted: Sequence[Solution],
    progress: Progress | None,
) -> tuple[Ints, Floats, Floats]:
    """Sizes (m, D), gaps (m,) and criteria (m, 2) of `count` points, the `wanted` among them."""
    if count == "all":
        sizes = _complete(tradeoff, resource, progress)
        return sizes, np.zeros(len(sizes)), traded(sizes)
    count = whole_number(count, "The number of points", least=3, most=MAX_POINTS)
    found = tradeoff.spread(count, axis, progress)
    values = traded(np.array([point.sizes for point in found]))
    for extra in wanted:
        place = traded(extra.sizes[None])[0]
        away = (np.abs(values - place) / np.maximum(place, 1e-300)).max(axis=1)
        if away.min() > 1e-11 and len(found) > 1:
            if len(found) == count:  # it takes the place of its nearest inner neighbour
                away[[values[:, 0].argmin(), values[:, 0].argmax()]] = np.inf
                away[[point in wanted for point in found]] = np.inf
                found.pop(row := int(away.argmin()))
                values = np.delete(values, row, axis=0)
            found = [*found, extra]
            values = np.vstack([values, place])
    return np.array([p.sizes for p in found]), np.array([p.gap for p in found]), values


def _complete(
    tradeoff: Tradeoff | Bottleneck, resource: Resource, progress: Progress | None
) -> Ints:
    lower, upper = resource.reachable()
    spare = (resource.amount - resource.cost @ lower) / resource.cost.mean()
    small = np.count_nonzero(upper > lower) <= COMPLETE_AREAS and spare <= COMPLETE_N
    sizes = tradeoff.complete(COMPLETE_POINTS, progress) if small else None
    if sizes is None:
        raise InputError(
            f"The complete front is too large to list. The limits are {COMPLETE_AREAS} areas, "
            f"{COMPLETE_N:,} units above the minimum sizes and {COMPLETE_POINTS:,} points. "
            "Ask for a number of points instead, such as `points=200`."
        )
    return sizes
