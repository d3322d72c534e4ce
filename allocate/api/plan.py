"""Planning by one method, with the error to expect."""

from collections.abc import Callable
from typing import Any

from allocate.analysis.curve import precision_curve
from allocate.analysis.evaluate import with_criteria
from allocate.analysis.self_check import self_check
from allocate.api import report_extras as extras
from allocate.api.forecasting import register_to_forecast_on, with_forecast
from allocate.api.inputs.methods import method_for, options_by_method, takes
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Outcome, Page, Watch, optional, stage
from allocate.api.requests import PlanRequest
from allocate.data.checks import check_size
from allocate.errors import InputError, quietly
from allocate.estimators.estimator import as_estimator
from allocate.methods.dispatch import plan_by
from allocate.planning.plan import Plan


def plan(
    request: PlanRequest,
    watch: Watch | None = None,
    preview: Callable[[Plan], None] | None = None,
) -> Outcome[Plan]:
    """`preview` is given the sizes as soon as they are known, before the forecast."""
    inputs, seed = Inputs(request, request.options, request.frame, request.budget), request.seed
    n = check_size(request.n)
    method = method_for(request.method, inputs)
    if method == "recommend":
        raise InputError("Use `recommend()` for that, with the same options.", parameter="method")
    judge = None if request.estimator is None else as_estimator(request.estimator)
    own = options_by_method(inputs, [method], used_elsewhere=["model"])[method]
    own |= {"estimator": judge.name} if judge and takes(method, "estimator") else {}
    own |= {} if request.point is None else {"point": request.point}
    data, frame, constraints = inputs.data, inputs.frame, inputs.constraints
    register = register_to_forecast_on(data, request, plans_for_estimator="estimator" in own)
    progress = stage(watch, "Planning")
    made = plan_by(
        method, data, n, frame=frame, constraints=constraints, rng=seed, progress=progress, **own
    )
    result = with_criteria(made, data, frame, constraints, inputs.method_options.get("model"), seed)
    result = inputs.recorded(result)
    if preview is not None:
        preview(result)
    if register is not None:
        result = with_forecast(result, register, request, watch)
        if result.forecast is not None:
            with optional("The check against simple rules"):
                result = self_check(
                    register, result, frame=frame, constraints=constraints, estimator=judge
                )

    def page(watch: Watch | None) -> Page:
        front, curve = extras.front_for(made, inputs, frame, watch), None
        others = {} if front is None else extras.other_methods(made, inputs, frame)
        front = None if front is None else extras.with_errors(front, result, inputs, watch)
        size, free = extras.same_size(made, constraints)
        # Tuning at every size would take minutes, and the shape of the curve is the same.
        along: dict[str, Any] = {"method": "pareto"}
        if method != "tuned":
            along = {"method": method, **own}
        along |= {"estimator": judge} if judge and register is not None else {}
        with optional("The report's curve of precision"), quietly():
            curve = precision_curve(
                data,
                size,
                frame=frame,
                constraints=free,
                simulate=register is not None,
                rng=seed,
                progress=stage(watch, "Trying other sizes"),
                **along,
            )
        beside = {"front": front, "others": others, "curve": curve}
        return {"plan": result, **beside, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
