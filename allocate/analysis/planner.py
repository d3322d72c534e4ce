"""One way of planning, to be repeated at other sizes or with other inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.methods.dispatch import plan_by
from allocate.methods.recommend.method import recommend
from allocate.methods.recommend.replan import replan
from allocate.methods.recommend.request import RECOMMEND
from allocate.planning.catalog import (
    CONTRASTS,
    MARGINS,
    NLP,
    PARETO,
    PRECISION,
    Feature,
    Method,
    method_named,
)
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.prices import Prices
from allocate.planning.problem import Problem
from allocate.planning.two_stage.problem import amounts

_RECOMMEND_KEEPS = ("total_weight", "variable_weights", "drift")  # once it has an estimator
_ANY_METHOD = replace(PARETO, honours=frozenset(Feature))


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
        """A plan stands for its method, with its options and its estimator."""
        constraints = Constraints() if constraints is None else constraints
        if isinstance(method, Plan):
            options, estimator = {**_options_of(method), **options}, estimator or method.estimator
            method = method.method
        if method is None:
            stated = Problem.of(_ANY_METHOD, data, 1, frame, replace(constraints, budget=None))
            method = (NLP if stated.features & (MARGINS | CONTRASTS) else PARETO).name
        chosen = None if estimator is None else as_estimator(estimator)
        return cls(_method_named(method), data, frame, constraints, chosen, options, seed)

    @cached_property
    def problem(self) -> Problem:
        """The request without a size, for its bounds, prices and features."""
        free = replace(self.constraints, budget=None)
        return replace(Problem.of(self.method, self.data, 1, self.frame, free), n=None)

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

        problem, planner = self.problem, self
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
        """A recommendation chooses its estimator once, and keeps it at every other size."""
        if self.method is not RECOMMEND or self.estimator is not None:
            return self
        made = recommend(
            self.data,
            n,
            frame=self.frame,
            constraints=self.constraints,
            rng=self.seed,
            **self.options,
        )
        return replace(self, estimator=made.estimator, options=_options_of(made))

    def plan(self, n: int | None) -> Plan:
        """At this n, or else by the budget or the limits in the constraints."""
        common: dict[str, Any] = {"frame": self.frame, "constraints": self.constraints}
        if self.method is not RECOMMEND:
            if self.estimator is not None and "estimator" in self.method.takes:
                common["estimator"] = self.estimator.name
            return plan_by(self.method.name, self.data, n, rng=self.seed, **common, **self.options)
        if unknown := self.options.keys() - set(_RECOMMEND_KEEPS):
            raise InputError(
                f"`{min(unknown)}=` does not apply once the estimator is chosen. Leave it out."
            )
        made = replan(self.data, n, estimator=self.estimator or "eblup", **common, **self.options)
        return replace(made, options={**made.options, **self.options})


@dataclass(frozen=True, eq=False)
class Amounts:
    """A planner's sizes on one scale of whole numbers: units, or money's smallest unit."""

    planner: Planner
    in_money: bool

    @cached_property
    def _range(self) -> tuple[Prices, int, int]:
        problem = replace(self.planner.problem, n=None if self.in_money else 1)
        if problem.has(Feature.CLUSTERS):
            return amounts(problem)
        return problem.prices, problem.amount_of(problem.lower), problem.amount_of(problem.upper)

    @property
    def step(self) -> int:
        return max(int(self._range[0].units.min()), 1)

    @property
    def least(self) -> int:
        return max(self._range[1], self.step)

    @property
    def most(self) -> int:
        return self._range[2]

    def of_budget(self, budget: float) -> int:
        return self._range[0].affordable(budget)

    def request(self, amount: int) -> tuple[Planner, int | None]:
        """The planner and the n that stand for this amount."""
        budget = self._range[0].money(amount) if self.in_money else None
        return self.planner.constrained(budget=budget), None if self.in_money else amount

    def plan(self, amount: int) -> Plan:
        planner, n = self.request(amount)
        return planner.plan(n)


def _method_named(name: str) -> Method:
    if name in ("supplied", "stratify"):
        raise InputError(f"A '{name}' plan cannot be made again at another size. Name a `method=`.")
    return RECOMMEND if str(name).strip().lower() == RECOMMEND.name else method_named(name)


def _options_of(plan: Plan) -> dict[str, Any]:
    method = _method_named(plan.method)
    names = _RECOMMEND_KEEPS if method is RECOMMEND else method.takes
    return {k: plan.options[k] for k in names if k in plan.options and k != "estimator"}
