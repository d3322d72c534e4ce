"""What each limit costs, and how firm the plan is."""

from allocate.analysis.sensitivity import Sensitivity
from allocate.analysis.sensitivity import sensitivity as vary
from allocate.api.inputs.methods import method_for, options_by_method
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import completed_from_plan, estimator_of
from allocate.api.outcome import Outcome, Watch, stage
from allocate.api.requests import SensitivityRequest
from allocate.data.checks import check_size


def sensitivity(request: SensitivityRequest, watch: Watch | None = None) -> Outcome[Sensitivity]:
    request, plan = completed_from_plan(request)
    inputs = Inputs(request, request.options, request.frame, request.budget)
    n, method = check_size(request.n), method_for(request.method, inputs)
    result = vary(
        inputs.data,
        n,
        method=method,
        frame=inputs.frame,
        constraints=inputs.constraints,
        resamples=request.resamples,
        rng=request.seed,
        progress=stage(watch, "Planning again"),
        **estimator_of(request.estimator, plan),
        **options_by_method(inputs, [method])[method],
    )
    return Outcome(result)
