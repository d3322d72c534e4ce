"""What a report sets beside a plan: the front, the other methods and other sizes."""

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from typing import Any

from allocate.analysis.curve import Curve, precision_curve
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Observer, optional
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.errors import AllocateError, quietly
from allocate.methods.dispatch import plan_by
from allocate.methods.pareto.front import Front, pareto_front
from allocate.planning.catalog import COMPARED, CONTRASTS, PRECISION, Feature, line_of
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
    observer: Observer,
) -> Front | None:
    """None for size strata, and for a plan that margins made: the front has the model's errors."""
    on_acv = line_of(plan.method).on_acv
    if plan.design.size_strata is not None or (inputs.has_margins and not on_acv):
        return None
    n, free = same_size(plan, inputs.constraints)
    if not on_acv:
        free = without(free, _BY_AREA)
    options = {
        name: inputs.method_options[name] for name in _OF_THE_FRONT if name in inputs.method_options
    }
    front = None
    with optional("The report's front"), quietly():
        progress = observer.stage("Finding the front")
        front = pareto_front(
            inputs.data,
            n,
            frame=frame,
            constraints=free,
            rng=inputs.request.seed,
            progress=progress,
            **options,
        )
    return front


def with_errors(front: Front, plan: Plan, inputs: Inputs, observer: Observer) -> Front:
    """The front with each point's error to expect, where the plan has one."""
    if plan.forecast is None or inputs.frame is not None or not isinstance(inputs.data, Register):
        return front
    with optional("The errors on the report's front"), quietly():
        return front.simulate(
            inputs.data,
            estimator=plan.estimator or plan.forecast.estimator,
            replicates=min(plan.forecast.replicates, _REPLICATES),
            rng=inputs.request.seed,
            progress=observer.stage("Simulating the front"),
        )
    return front


def other_methods(plan: Plan, inputs: Inputs, frame: Data | None) -> dict[str, Plan]:
    """Those of the paper's methods that apply, at the plan's size."""
    n, free = same_size(plan, without(inputs.constraints, _BY_AREA))
    plans = {}
    for method in COMPARED:
        if not method.on_acv and method.name != plan.method:  # the former's plans are the front
            with suppress(AllocateError), quietly():
                plans[method.name] = plan_by(
                    method.name, inputs.data, n, frame=frame, constraints=free
                )
    return plans


def curve_for(inputs: Inputs, n: int | None, observer: Observer, **arguments: Any) -> Curve | None:
    """The precision at sizes around n. The `arguments` are those of `precision_curve`."""
    arguments = {"frame": inputs.frame, "rng": inputs.request.seed, **arguments}
    with optional("The report's curve of precision"), quietly():
        progress = observer.stage("Trying other sizes")
        return precision_curve(inputs.data, n, progress=progress, **arguments)
    return None
