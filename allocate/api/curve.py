"""Precision against the sample size or the budget."""

from typing import Any

from allocate.analysis.curve import Curve, precision_curve
from allocate.api.inputs.methods import method_for, options_by_method
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import completed_from_plan, estimator_of
from allocate.api.outcome import Outcome, Watch, stage
from allocate.api.requests import CurveRequest
from allocate.data.register import Register
from allocate.errors import warn


def curve(request: CurveRequest, watch: Watch | None = None) -> Outcome[Curve]:
    request, plan = completed_from_plan(request)
    budget = request.budget[0] if len(request.budget) == 1 else None
    inputs = Inputs(request, request.options, request.frame, budget)
    method = method_for(request.method, inputs)
    simulated = isinstance(inputs.data, Register) and not request.no_forecast
    if request.estimator and not simulated and method not in ("tuned", "recommend"):
        warn("`estimator=` has no effect without a forecast, which needs `y=`.")
    sizes: Any = request.n[0] if len(request.n) == 1 else request.n or None
    result = precision_curve(
        inputs.data,
        sizes,
        budgets=request.budget if len(request.budget) > 1 else None,
        method=method,
        frame=inputs.frame,
        constraints=inputs.constraints,
        simulate=not request.no_forecast,
        rng=request.seed,
        progress=stage(watch, "Planning"),
        **estimator_of(request.estimator, plan),
        **options_by_method(inputs, [method])[method],
    )
    facts = inputs.described() | {"method": method, "seed": request.seed}
    return Outcome(result, (), lambda _: {"curve": result, "inputs": facts})
