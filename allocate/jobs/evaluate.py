"""The precision of a plan that is given."""

from allocate.analysis.evaluate import evaluate as evaluate_plan
from allocate.analysis.forecast import forecast
from allocate.data.checks import check_replicates
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.jobs import report_extras as extras
from allocate.jobs.inputs.files import plan_of
from allocate.jobs.inputs.planning import Inputs
from allocate.jobs.inputs.saved_plan import with_columns_of
from allocate.jobs.outcome import Outcome, Page, Watch, optional, stage
from allocate.jobs.requests import EvaluateRequest
from allocate.jobs.requests.method_options import FrontOptions
from allocate.planning.plan import Plan


def evaluate(request: EvaluateRequest, watch: Watch | None = None) -> Outcome[Plan]:
    given = plan_of(request.plan, request.source.area, request.dialect)
    request = with_columns_of(given, request)
    inputs = Inputs(request, FrontOptions(model=request.model), request.frame)
    replicates = check_replicates(request.reps)
    data = inputs.data
    result = evaluate_plan(
        data,
        given,
        frame=inputs.frame,
        constraints=inputs.constraints,
        rng=request.seed,
        **inputs.given,
    )
    if isinstance(data, Register) and not request.no_forecast:
        with optional("The forecast"):
            result = forecast(
                data,
                result,
                estimator=request.estimator,
                replicates=replicates,
                rng=request.seed,
                progress=stage(watch, "Forecasting"),
            )
    elif replicates or request.estimator:
        raise InputError(
            f"`{'replicates' if replicates else 'estimator'}=` is for the forecast, which needs "
            "`y=` and no `no_forecast=`. Leave it out."
        )

    def page(watch: Watch | None) -> Page:
        front = extras.front_for(result, inputs, inputs.frame, watch)
        return {"plan": result, "front": front, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
