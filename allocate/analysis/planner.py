"""One way of planning, to be repeated at other sizes or with other inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.design import SELECTION_OPTIONS
from allocate.design.selection import SELECTIONS
from allocate.errors import InputError, warn
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.estimators.survey.defaults import default_estimator
from allocate.methods.dispatch import plan_by
from allocate.methods.recommend.candidates import AT_RANDOM, CHOICES
from allocate.methods.recommend.replan import replan
from allocate.planning.catalog import (
    CONTRASTS,
    MARGINS,
    PRECISION,
    Feature,
    Method,
    default_method,
    method_named,
)
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem, features_of
from allocate.planning.recipe import TARGETS, Recipe
from allocate.planning.spaces import space_of
from allocate.planning.spaces.base import AmountRange


@dataclass(frozen=True, eq=False)
class Planner:
    """A method with all its inputs but the size."""

    method: Method
    data: Data
    frame: Data | None
    constraints: Constraints
    estimator: Estimator | None  # that its plans are made for, or judged with
    options: Mapping[str, Any]
    seed: int
    selection: Mapping[str, Any]  # how the units of its plans are selected

    @classmethod
    def of(
        cls,
        method: str | Plan | None,
        data: Data,
        frame: Data | None,
        constraints: Constraints | None,
        estimator: Estimator | str | None,
        options: Mapping[str, Any],
        seed: int,
    ) -> "Planner":
        """A plan stands for its method, with its options, its estimator and its selection."""
        selection = {name: options[name] for name in SELECTION_OPTIONS if name in options}
        options = {name: value for name, value in options.items() if name not in selection}
        given = Constraints() if constraints is None else constraints
        chosen = None if estimator is None else as_estimator(estimator)
        if isinstance(method, Plan):
            recipe = method.recipe.replay(options=options, estimator=chosen)
            if constraints is None:
                _warn_of_constraints_left_out(recipe)
            selection = {**recipe.selection, **selection}
            return cls(
                recipe.method,
                data,
                frame,
                given,
                recipe.estimator,
                recipe.options,
                seed,
                _given(selection),
            )
        if method is None:
            margins = features_of(data, frame, given) & (MARGINS | CONTRASTS)
            line = default_method(has_margins=bool(margins))
        else:
            line = method_named(method)
        return cls(line, data, frame, given, chosen, options, seed, _given(selection))

    @cached_property
    def problem(self) -> Problem:
        return Problem.unsized(self.method, self.data, self.frame, self.constraints)

    def constrained(self, **changes: Any) -> "Planner":
        return replace(self, constraints=replace(self.constraints, **changes))

    def without(self, feature: Feature) -> "Planner":
        """With a bound or limit gone from every place that can give it."""

        def stripped(data: Any) -> Any:
            if isinstance(data, Register):
                return replace(data, areas=stripped(data.areas))
            return data and replace(data, columns=dropped(data.columns))

        def dropped(table: Any) -> Any:
            return None if table is None else table.drop(columns=feature.key, errors="ignore")

        unset = {Feature.MINIMUM: 1, Feature.TAKE_ALL: (), Feature.LIMITS: ()}.get(feature)
        planner = replace(self, data=stripped(self.data), frame=stripped(self.frame))
        side = dropped(self.constraints.side_table)
        return planner.constrained(side_table=side, **{feature.key: unset})

    def with_limits_times(self, factor: float) -> "Planner":
        """With every precision limit multiplied, but none raised from below 1 to 1 or more."""

        def scaled(limit: float) -> float:
            return min(limit * factor, (1 + limit) / 2) if limit < 1 else limit * factor

        problem = self.problem
        planner = self
        for feature in problem.features & PRECISION - {Feature.LIMITS}:
            value: Any = getattr(self.constraints, feature.key)
            if feature.key in problem.areas.columns:
                value = problem.areas.columns[feature.key].dropna().map(scaled)
            else:
                value = scaled(value)
            planner = planner.without(feature).constrained(**{feature.key: value})
        limits = [
            replace(k, cv=k.cv and scaled(k.cv), margin=k.margin and scaled(k.margin))
            for k in self.constraints.limits
        ]
        return planner.constrained(limits=limits)

    def with_estimator_for(self, n: int | None) -> "Planner":
        """A recommendation chooses its estimator and selection once, for every other size."""
        if not self.method.chooses_estimator or self.estimator is not None:
            return self
        recipe = self._by_the_method(n).recipe
        selection = {**self.selection, **recipe.selection}
        return replace(
            self, estimator=recipe.estimator, options=recipe.options, selection=selection
        )

    def plan(self, n: int | None) -> Plan:
        """At this n, or else by the budget or the limits in the constraints."""
        if not self.method.chooses_estimator:
            return self._by_the_method(n).with_selection(**self.selection)
        made = self._for_the_estimator(n)
        return made.with_selection(**not_recommended(self.selection))

    @property
    def recommended_selection(self) -> str | None:
        """The one that a recommendation must keep to, if any."""
        if not self.selection:
            return None
        name: str | None = self.selection.get("selection")
        return name if name in CHOICES else AT_RANDOM

    def _for_the_estimator(self, n: int | None) -> Plan:
        if unknown := self.options.keys() - set(self.method.keeps):
            raise InputError(
                f"`{min(unknown)}=` does not apply once the estimator is chosen. Leave it out."
            )
        made = replan(
            self.data,
            n,
            frame=self.frame,
            constraints=self.constraints,
            estimator=self.estimator or default_estimator(None),
            selection=self.recommended_selection or AT_RANDOM,
            **self.options,
        )
        return replace(made, options={**made.options, **self.options})

    def _by_the_method(self, n: int | None) -> Plan:
        options = {"frame": self.frame, "constraints": self.constraints, **self.options}
        if self.estimator is not None and "estimator" in self.method.takes:
            options["estimator"] = self.estimator.name
        if self.method.chooses_estimator and self.recommended_selection:
            options["selection"] = self.recommended_selection
        return plan_by(self.method.name, self.data, n, rng=self.seed, **options)


@dataclass(frozen=True, eq=False)
class Amounts:
    """A planner's sizes on one scale of whole numbers: units, or money's smallest unit."""

    planner: Planner
    in_money: bool

    @cached_property
    def _range(self) -> AmountRange:
        problem = replace(self.planner.problem, n=None if self.in_money else 1)
        return space_of(problem).amounts()

    @property
    def step(self) -> int:
        return max(int(self._range.prices.units.min()), 1)

    @property
    def least(self) -> int:
        return max(self._range.least, self.step)

    @property
    def most(self) -> int:
        return self._range.most

    def of_budget(self, budget: float) -> int:
        return self._range.prices.affordable(budget)

    def request(self, amount: int) -> tuple[Planner, int | None]:
        """The planner and the n that stand for this amount."""
        budget = self._range.prices.money(amount) if self.in_money else None
        return self.planner.constrained(budget=budget), None if self.in_money else amount

    def plan(self, amount: int) -> Plan:
        planner, n = self.request(amount)
        return planner.plan(n)


def not_recommended(selection: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a selection, less the one that `recommend` chooses and allows for itself."""
    method = SELECTIONS.get(selection.get("selection", ""))
    is_chosen = method is not None and method.predicted
    return {
        name: value for name, value in selection.items() if name != "selection" or not is_chosen
    }


def warn_of_selection_left_out(selection: Mapping[str, Any], method: Method) -> None:
    """For figures that a formula gives, or a simulation that knows only simple random samples."""
    if method.chooses_estimator:
        selection = not_recommended(selection)
    if selection:
        named = " and ".join(f"`{name}=`" for name in selection)
        warn(
            f"The plan's way of selecting units ({named}) is left out of these figures, which are "
            "for simple random samples. A forecast of the plan allows for it."
        )


def _given(selection: Mapping[str, Any]) -> dict[str, Any]:
    """None takes an option of the plan away."""
    return {name: value for name, value in selection.items() if value is not None}


def _warn_of_constraints_left_out(recipe: Recipe) -> None:
    if names := recipe.constraints.to_dict().keys() - {"budget", *TARGETS}:
        warn(
            f"The plan was made with `{min(names)}=`, which is left out unless it is given again. "
            "`plan.recipe.constraints` holds all of its constraints."
        )
