"""The smallest sample that meets a target."""

from typing import Any

from allocate.analysis.curve import precision_curve
from allocate.analysis.size import sample_size
from allocate.api import report_extras as extras
from allocate.api.inputs.methods import method_for, options_by_method
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import completed_from_plan, estimator_of
from allocate.api.outcome import Outcome, Page, Watch, optional, stage
from allocate.api.requests import SizeRequest
from allocate.data.checks import check_replicates
from allocate.errors import quietly
from allocate.planning.plan import Plan


def size(request: SizeRequest, watch: Watch | None = None) -> Outcome[Plan]:
    request, plan = completed_from_plan(request, sized=False)
    inputs = Inputs(request, request.options, request.frame)
    replicates, method = check_replicates(request.reps), method_for(request.method, inputs)
    common: dict[str, Any] = {
        **options_by_method(inputs, [method])[method],
        "method": method,
        "frame": inputs.frame,
        **estimator_of(request.estimator, plan),
        "rng": request.seed,
    }
    found = sample_size(
        inputs.data,
        mean_rrmse=request.mean_rrmse,
        total_rrmse=request.total_rrmse,
        max_rrmse=request.max_rrmse,
        constraints=inputs.constraints,
        replicates=replicates,
        progress=stage(watch, "Searching"),
        **common,
    )
    result = inputs.recorded(found)

    def page(watch: Watch | None) -> Page:
        n, free = extras.same_size(result, inputs.constraints)
        progress = stage(watch, "Trying other sizes")
        curve = None
        with optional("The report's curve of precision"), quietly():
            curve = precision_curve(inputs.data, n, constraints=free, progress=progress, **common)
        return {"plan": result, "curve": curve, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
