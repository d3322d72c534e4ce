"""The inputs of a question about a method, for which a saved plan can stand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from allocate.api.inputs.files import plan_of
from allocate.api.inputs.methods import method_for, options_by_method
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import columns_to_keep, with_columns_of
from allocate.api.requests.planning import RequestWithPlan
from allocate.data.columns import column_key
from allocate.data.constraints import Constraints
from allocate.errors import InputError, quietly
from allocate.estimators.estimator import as_estimator
from allocate.planning.catalog import Method, line_of, plan_label
from allocate.planning.plan import Plan
from allocate.planning.recipe import Recipe


@dataclass(frozen=True, kw_only=True)
class ReplayInputs(Inputs):
    """What the request leaves out comes from its plan, through `Recipe.replay`."""

    plan: Plan | None
    method_name: str | None
    n: Any = None
    estimator: Any = None
    finds_size: bool = False  # the plan's own size and precision limits then do not hold

    @classmethod
    def of(cls, request: RequestWithPlan, *, simulates: bool = False, **fields: Any) -> Self:
        """If the question `simulates` the plan, the data keep the columns that it is drawn by."""
        plan = None
        if request.plan is not None:
            plan = plan_of(request.plan, request.source.area, request.dialect)
            _check_replayable(plan)
        return cls(
            request=with_columns_of(plan, request),
            frame_file=request.frame,
            keep=columns_to_keep([plan]) if simulates else (),
            plan=plan,
            method_name=request.method,
            **fields,
        )

    @cached_property
    def constraints(self) -> Constraints:
        if self.plan is None:
            return super().constraints
        with quietly():  # its warnings are about the options, and come with `recipe`
            return self._replay(self.plan).constraints

    @cached_property
    def method(self) -> Method:
        if self.plan is not None and self.method_name is None:
            return line_of(self.plan.method)
        return method_for(self.method_name, self)

    def recipe(self, options: dict[str, Any] | None = None) -> Recipe:
        """By default the `options` are the request's, which must all be the method's."""
        if options is None:
            options = options_by_method(self, [self.method])[self.method]
        if self.plan is not None:
            return self._replay(self.plan, options=options)
        return Recipe(
            self.method,
            self.n,
            options,
            self.constraints,
            estimator=None if self.estimator is None else as_estimator(self.estimator),
            seed=self.request.seed,
        )

    def _replay(self, plan: Plan, options: dict[str, Any] | None = None) -> Recipe:
        recipe = plan.recipe
        variables = set(map(column_key, self.source.y))
        return recipe.replay(
            method=self.method_name,
            n=self.n,
            constraints=self.own_constraints,
            options=options,
            estimator=self.estimator,
            seed=self.request.seed,
            keep_size=not self.finds_size,
            keep_targets=not self.finds_size,
            same_variables=not variables or variables == set(map(column_key, recipe.roles.y)),
        )


def _check_replayable(plan: Plan) -> None:
    if not line_of(plan.method).finds_sizes:
        raise InputError(
            "`plan=` does not say by which method it was made. Give a plan that was saved as JSON "
            "or a workbook, or name a `method=` in its place."
        )
    if not line_of(plan.method).repeatable:
        raise InputError(
            f"A plan for the {plan_label(plan.method)} cannot be made again here. Run "
            f"`{plan.method}()` at another size, or leave out `plan=`."
        )
