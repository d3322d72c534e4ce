"""The error to expect, which `plan` and `evaluate` add to a plan."""

from allocate.analysis.forecast import forecast
from allocate.api.outcome import Observer, optional
from allocate.api.requests import EvaluateRequest, PlanRequest
from allocate.data.checks import check_replicates
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.planning.merge import Data
from allocate.planning.plan import Plan


def register_to_forecast_on(
    data: Data, request: PlanRequest | EvaluateRequest, *, plans_for_estimator: bool = False
) -> Register | None:
    """None if there will be no forecast. Its options are then refused."""
    replicates = check_replicates(request.reps)
    if isinstance(data, Register) and not request.no_forecast:
        return data
    if replicates or (request.estimator and not plans_for_estimator):
        raise InputError(
            f"`{'replicates' if replicates else 'estimator'}=` is for the forecast, which needs "
            "`y=` and no `no_forecast=`. Leave it out."
        )
    return None


def with_forecast(
    plan: Plan, register: Register, request: PlanRequest | EvaluateRequest, observer: Observer
) -> Plan:
    """The plan as it is, with a warning, if the data do not allow a forecast."""
    with optional("The forecast"):
        return forecast(
            register,
            plan,
            estimator=request.estimator,
            replicates=check_replicates(request.reps),
            rng=request.seed,
            progress=observer.stage("Forecasting"),
        )
    return plan
