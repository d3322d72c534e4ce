"""What a report sets beside a plan: the front, and the other methods."""

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from typing import Any

from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Watch, optional, stage
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.errors import AllocateError, quietly
from allocate.finland.tables import METHODS
from allocate.methods.dispatch import plan_by
from allocate.methods.pareto.front import Front, pareto_front
from allocate.planning.catalog import CONTRASTS, PRECISION, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan

_OF_THE_FRONT = ("model", "points", "variable_weights")
_REPLICATES = 100
_BY_AREA = {Feature.CV_AREA, Feature.MARGIN_AREA}


def without(constraints: Constraints, features: Set[Feature]) -> Constraints:
    unset: dict[str, Any] = {f.key: () if f is Feature.LIMITS else None for f in features}
    if features >= CONTRASTS:
        unset |= {"power": None, "wave_correlation": None}
    return replace(constraints, **unset)


def same_size(plan: Plan, constraints: Constraints) -> tuple[int | None, Constraints]:
    """The plan's n or budget, without the limits that chose the plan among those of its size."""
    free = without(constraints, PRECISION - _BY_AREA)
    if plan.cost is None or "n" in plan.options:
        return plan.n, free
    return None, replace(free, budget=constraints.budget or plan.cost)


def front_for(
    plan: Plan,
    inputs: Inputs,
    frame: Data | None,
    watch: Watch | None,
) -> Front | None:
    """None for a plan that margins made, as the front is about the model's errors."""
    if plan.method != "pareto" and inputs.has_margins:
        return None
    n, free = same_size(plan, inputs.constraints)
    if plan.method != "pareto":
        free = without(free, _BY_AREA)
    options = {
        name: inputs.method_options[name] for name in _OF_THE_FRONT if name in inputs.method_options
    }
    data, seed, front = inputs.data, inputs.request.seed, None
    with optional("The report's front"), quietly():
        progress = stage(watch, "Finding the front")
        front = pareto_front(
            data, n, frame=frame, constraints=free, rng=seed, progress=progress, **options
        )
    return front


def with_errors(front: Front, plan: Plan, inputs: Inputs, watch: Watch | None) -> Front:
    """The front with each point's error to expect, where the plan has one."""
    if plan.forecast is None or inputs.frame is not None or not isinstance(inputs.data, Register):
        return front
    with optional("The errors on the report's front"), quietly():
        return front.simulate(
            inputs.data,
            estimator=plan.estimator or plan.forecast.estimator,
            replicates=min(plan.forecast.replicates, _REPLICATES),
            rng=inputs.request.seed,
            progress=stage(watch, "Simulating the front"),
        )
    return front


def other_methods(plan: Plan, inputs: Inputs, frame: Data | None) -> dict[str, Plan]:
    """Those of the paper's methods that apply, at the plan's size."""
    n, free = same_size(plan, without(inputs.constraints, _BY_AREA))
    plans = {}
    for method in (method for method in METHODS if method not in ("pareto", plan.method)):
        with suppress(AllocateError), quietly():
            plans[method] = plan_by(method, inputs.data, n, frame=frame, constraints=free)
    return plans
