"""What a report sets beside a plan: the front, the other methods and other sizes."""

from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any

from allocate.analysis.curve import OTHER_SIZES, Curve, curve_around, precision_curve
from allocate.analysis.front_errors import Forecaster
from allocate.analysis.planner import Planner
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Observer, ReportContent, optional
from allocate.arrays import Progress
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.errors import AllocateError, quietly, warn
from allocate.estimators.estimator import Estimator
from allocate.methods.dispatch import plan_by
from allocate.methods.pareto.front import Front, pareto_front
from allocate.planning.catalog import COMPARED, CONTRASTS, PRECISION, Feature, line_of
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.plan_estimator import plans_estimator
from allocate.planning.problem import features_of
from allocate.simulation.forecast import forecast_replicates

MAX_AREAS_SIMULATED = 10_000
"""Of a page whose front has simulated errors, and the fronts of other sizes beside it."""
_OF_THE_FRONT = ("model", "area_measure", "weights", "scale", "points", "variable_weights")
_OF_ANOTHER_SIZE = 12  # points
_SHARE_OF_THE_WORK = 0.25  # for simulating the front of another size
_BY_AREA = {Feature.CV_AREA, Feature.MARGIN_AREA}
_IN_STEP = _BY_AREA | CONTRASTS | {Feature.LIMITS}  # the limits that a curve moves with the size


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


def beside(
    plan: Plan, estimator: Estimator | str | None, inputs: Inputs, observer: Observer
) -> ReportContent:
    """The plan's front, the other methods, and the fronts of other sizes, all in its measure.

    The `estimator` is that which was asked for in its forecast, if any.
    """
    front = front_for(plan, inputs, inputs.frame, observer)
    if front is None:
        return {}
    forecaster = None
    if plan.forecast is not None and isinstance(inputs.data, Register):
        estimator = estimator or plans_estimator(plan)
        is_usual = plan.forecast.replicates == forecast_replicates(plan.n)
        replicates = None if is_usual else plan.forecast.replicates
        selection = plan.design.selection_options
        forecaster = Forecaster(inputs.data, estimator, selection, replicates, inputs.request.seed)
    return around(front, plan, inputs, inputs.frame, forecaster, observer)


def around(
    front: Front,
    plan: Plan,
    inputs: Inputs,
    frame: Data | None,
    forecaster: Forecaster | None,
    observer: Observer,
) -> ReportContent:
    """The paper's front with its rivals and other sizes, and with a `forecaster` their errors."""
    others = other_methods(plan, inputs, frame)
    if len(plan.sizes) > MAX_AREAS_SIMULATED:
        warn(
            f"With more than {MAX_AREAS_SIMULATED:,} areas, the page leaves out the fronts of "
            "other sizes, and its front shows the planning criteria, not simulated errors. For "
            "another size, make a page of its own."
        )
        return {"front": front, "others": others}
    sizes = []
    progress = observer.stage("Finding the fronts of other sizes")
    for done, factor in enumerate(OTHER_SIZES, 1):
        with suppress(AllocateError), quietly():  # the bounds or the limits may rule a size out
            sizes.append(_front_times(factor, plan, inputs, frame, front.options))
        if progress:
            progress(done, len(OTHER_SIZES))
    if forecaster is not None:
        with optional("The errors on the report's front"), quietly():
            return {
                "front": forecaster.front(front, observer.stage("Simulating the front")),
                "others": {name: forecaster.plan(other) for name, other in others.items()},
                "other_fronts": [forecaster.front(own, None, _SHARE_OF_THE_WORK) for own in sizes],
            }
    return {"front": front, "others": others, "other_fronts": sizes}


def front_for(plan: Plan, inputs: Inputs, frame: Data | None, observer: Observer) -> Front | None:
    """None for size strata, and for a plan that margins made: the front has the model's errors."""
    on_acv = line_of(plan.method).on_acv
    if plan.design.size_strata is not None or (inputs.has_margins and not on_acv):
        return None
    with optional("The report's front"), quietly():
        return _front_times(1, plan, inputs, frame, {}, observer.stage("Finding the front"))
    return None


def _front_times(
    factor: float,
    plan: Plan,
    inputs: Inputs,
    frame: Data | None,
    like: Mapping[str, Any],
    progress: Progress | None = None,
) -> Front:
    """At this multiple of the plan's n or budget, with the options in `like` by default."""
    n, free = same_size(plan, inputs.constraints)
    if not line_of(plan.method).on_acv:
        free = without(free, _BY_AREA)
    given = {**like, **inputs.method_options}
    options = {name: given[name] for name in _OF_THE_FRONT if name in given}
    if factor != 1:
        options["points"] = _OF_ANOTHER_SIZE
        n = n and round(factor * n)
        free = replace(free, budget=free.budget and float(f"{factor * free.budget:.6g}"))
    seed = inputs.request.seed
    return pareto_front(
        inputs.data, n, frame=frame, constraints=free, rng=seed, progress=progress, **options
    )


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


def curve_for(
    plan: Plan,
    inputs: Inputs,
    observer: Observer,
    *,
    method: str,
    constraints: Constraints,
    estimator: Estimator | None,
    rng: int,
    simulate: bool = True,
    replicates: int | None = None,
    **options: Any,
) -> Curve | None:
    """The precision at sizes around the plan's. The arguments are those of `precision_curve`."""
    how: dict[str, Any] = {"simulate": simulate, "replicates": replicates}
    how["progress"] = observer.stage("Trying other sizes")
    data = inputs.data
    with optional("The report's curve of precision"), quietly():
        if features_of(data, inputs.frame, constraints) & _IN_STEP:
            planner = Planner.of(method, data, inputs.frame, constraints, estimator, options, rng)
            return curve_around(plan, planner, **how)
        n, free = same_size(plan, constraints)
        how |= {"frame": inputs.frame, "constraints": free, "estimator": estimator, "rng": rng}
        return precision_curve(data, n, method=method, **how, **options)
    return None
