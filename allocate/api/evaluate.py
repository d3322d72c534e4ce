"""The precision of a plan that is given."""

from allocate.analysis.evaluate import evaluate as evaluate_plan
from allocate.api import report_extras as extras
from allocate.api.forecasting import register_to_forecast_on, with_forecast
from allocate.api.inputs.files import plan_of
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import with_columns_of
from allocate.api.outcome import Outcome, Page, Watch
from allocate.api.requests import EvaluateRequest
from allocate.api.requests.method_options import FrontOptions
from allocate.planning.plan import Plan


def evaluate(request: EvaluateRequest, watch: Watch | None = None) -> Outcome[Plan]:
    given = plan_of(request.plan, request.source.area, request.dialect)
    request = with_columns_of(given, request)
    inputs = Inputs(request, FrontOptions(model=request.model), request.frame)
    register = register_to_forecast_on(inputs.data, request)
    result = evaluate_plan(
        inputs.data,
        given,
        frame=inputs.frame,
        constraints=inputs.constraints,
        rng=request.seed,
        **inputs.method_options,
    )
    if register is not None:
        result = with_forecast(result, register, request, watch)

    def page(watch: Watch | None) -> Page:
        front = extras.front_for(result, inputs, inputs.frame, watch)
        return {"plan": result, "front": front, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
