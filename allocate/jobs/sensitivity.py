"""What each limit costs, and how firm the plan is."""

from allocate.analysis.sensitivity import Sensitivity
from allocate.analysis.sensitivity import sensitivity as vary
from allocate.data.checks import check_size
from allocate.jobs.inputs.planning import Inputs
from allocate.jobs.inputs.saved_plan import estimator_of, following
from allocate.jobs.outcome import Outcome, Watch, stage
from allocate.jobs.requests import SensitivityRequest


def sensitivity(request: SensitivityRequest, watch: Watch | None = None) -> Outcome[Sensitivity]:
    request, plan = following(request)
    inputs = Inputs(request, request.options, request.frame, request.budget)
    n, method = check_size(request.n), inputs.method(request.method)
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
        **inputs.options_for([method])[method],
    )
    return Outcome(result)
