"""Planning by one method, with the error to expect."""

from collections.abc import Callable
from typing import Any

from allocate.analysis.curve import precision_curve
from allocate.analysis.evaluate import with_criteria
from allocate.analysis.forecast import forecast
from allocate.analysis.self_check import self_check
from allocate.data.checks import check_replicates, check_size
from allocate.data.register import Register
from allocate.errors import InputError, quietly
from allocate.estimators.estimator import as_estimator
from allocate.jobs import report_extras as extras
from allocate.jobs.inputs.planning import Inputs, takes
from allocate.jobs.outcome import Outcome, Page, Watch, optional, stage
from allocate.jobs.requests import PlanRequest
from allocate.methods.dispatch import plan_by
from allocate.planning.plan import Plan


def plan(
    request: PlanRequest,
    watch: Watch | None = None,
    preview: Callable[[Plan], None] | None = None,
) -> Outcome[Plan]:
    """`preview` is given the sizes as soon as they are known, before the forecast."""
    inputs, seed = Inputs(request, request.options, request.frame, request.budget), request.seed
    n, replicates = check_size(request.n), check_replicates(request.reps)
    method = inputs.method(request.method)
    if method == "recommend":
        raise InputError("Use `recommend()` for that, with the same options.", parameter="method")
    judge = None if request.estimator is None else as_estimator(request.estimator)
    own = inputs.options_for([method], spare=["model"])[method]
    own |= {"estimator": judge.name} if judge and takes(method, "estimator") else {}
    own |= {} if request.point is None else {"point": request.point}
    data, frame, constraints = inputs.data, inputs.frame, inputs.constraints
    simulated = isinstance(data, Register) and not request.no_forecast
    if not simulated and (replicates or (request.estimator and "estimator" not in own)):
        raise InputError(
            f"`{'replicates' if replicates else 'estimator'}=` is for the forecast, which needs "
            "`y=` and no `no_forecast=`. Leave it out."
        )
    progress = stage(watch, "Planning")
    made = plan_by(
        method, data, n, frame=frame, constraints=constraints, rng=seed, progress=progress, **own
    )
    result = with_criteria(made, data, frame, constraints, inputs.given.get("model"), seed)
    result = inputs.recorded(result)
    if preview is not None:
        preview(result)
    if simulated and isinstance(data, Register):
        with optional("The forecast"):
            result = forecast(
                data,
                result,
                estimator=judge,
                replicates=replicates,
                rng=seed,
                progress=stage(watch, "Forecasting"),
            )
        if result.forecast is not None:
            with optional("The check against simple rules"):
                result = self_check(
                    data, result, frame=frame, constraints=constraints, estimator=judge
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
        along |= {"estimator": judge} if judge and simulated else {}
        with optional("The report's curve of precision"), quietly():
            curve = precision_curve(
                data,
                size,
                frame=frame,
                constraints=free,
                simulate=simulated,
                rng=seed,
                progress=stage(watch, "Trying other sizes"),
                **along,
            )
        beside = {"front": front, "others": others, "curve": curve}
        return {"plan": result, **beside, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
