"""Planning by one method, with the error to expect."""

from typing import Any

from allocate.analysis.evaluate import with_criteria
from allocate.analysis.self_check import self_check
from allocate.api import report_extras as extras
from allocate.api.forecasting import register_to_forecast_on, with_forecast
from allocate.api.inputs.methods import method_for, options_by_method
from allocate.api.inputs.planning import Inputs, selection_of
from allocate.api.inputs.saved_plan import columns_to_keep
from allocate.api.outcome import Observer, Outcome, ReportContent, optional
from allocate.api.public import public
from allocate.api.requests import PlanRequest
from allocate.data.checks import check_size
from allocate.data.labels import label_text
from allocate.errors import InputError, warn
from allocate.estimators.estimator import as_estimator
from allocate.methods.dispatch import plan_by
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import PARETO
from allocate.planning.plan import Plan

_MISTAKEN = 1.5  # the worst area's simulated error, over the largest ACV


@public("data", "n")
def plan(request: PlanRequest, observer: Observer) -> Outcome[Plan]:
    """Say how many units to sample in each area, by one method.

    From a list of units, the plan also gets the errors to expect, and a warning if a simple rule
    beats it. With `size_measure`, `sort`, `spread`, `prn`, `reserve` or `top_up` it holds that way
    of selecting the units, which the forecast and `draw` then follow.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area.
    n : int, optional
        The total sample size. Without it, give a `budget` or a precision limit.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If a table or an option is wrong, or an option does not apply.
    InfeasibleError
        If no plan meets the bounds and limits.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april").to_frame()
    >>> plan = allocate.plan(april, 216, y="price", method="equal", sort="size", estimator="ht")
    >>> plan.n, plan.design.sort, plan.forecast.estimator
    (216, ('size',), 'ht')
    """
    selection = selection_of(request)
    keep = columns_to_keep([], **selection) if request.source.y and not request.no_forecast else []
    inputs = Inputs(request, request.options, request.frame, request.budget, keep=keep)
    n = check_size(request.n)
    method = method_for(request.method, inputs)
    if method.chooses_estimator:
        raise InputError(
            f"Use `{method.name}()` for that, with the same options.", parameter="method"
        )
    judge = None if request.estimator is None else as_estimator(request.estimator)
    own = options_by_method(inputs, [method], used_elsewhere=["model"])[method]
    if judge is not None and "estimator" in method.takes:
        own["estimator"] = judge.name
    if request.point is not None:
        own["point"] = request.point
    data = inputs.data
    inputs.check_drawn_by(selection)
    given: dict[str, Any] = {"frame": inputs.frame, "constraints": inputs.constraints}
    register = register_to_forecast_on(data, request, plans_for_estimator="estimator" in own)

    progress = observer.stage("Planning")
    made = plan_by(method.name, data, n, rng=request.seed, progress=progress, **given, **own)
    model = inputs.method_options.get("model")
    result = with_criteria(made, data, model=model, seed=request.seed, **given)
    result = inputs.recorded(result).with_selection(**selection)
    if observer.preview is not None:
        observer.preview(result)
    if register is not None:
        result = with_forecast(result, register, request, observer)
        with optional("The check against simple rules"):
            result = self_check(register, result, estimator=judge, **given)
        _warn_of_a_mistaken_worst_area(result)

    def report() -> ReportContent:
        beside = extras.beside(result, judge, inputs, observer)
        # A slow search at every size would take minutes, and the shape of the curve is the same.
        along: dict[str, Any] = {"method": PARETO.name}
        if not method.slow:
            along = {"method": method.name, **own}
        simulate = result.forecast is not None
        along |= {"estimator": judge, "constraints": inputs.constraints, "rng": request.seed}
        if simulate:
            along |= {"replicates": request.reps, **selection}
        curve = extras.curve_for(result, inputs, observer, simulate=simulate, **along)
        return {"plan": result, **beside, "curve": curve, "inputs": inputs.described()}

    return Outcome(result, result.notes, report)


def _warn_of_a_mistaken_worst_area(plan: Plan) -> None:
    if plan.forecast is None or not is_worst(plan.options.get("area_measure")):
        return
    errors = plan.forecast.rrmse
    promised = plan.to_frame()["acv"].max()
    if errors.max() > _MISTAKEN * promised:
        warn(
            "The planning model gives all areas one variance, and so mistakes which is worst here. "
            f"No area's planning criterion (ACV) is above {promised:.1%}, but "
            f"'{label_text(errors.idxmax())}' has an expected error of {errors.max():.1%}. "
            "`recommend()` with `area_measure='worst'` plans on the errors to expect."
        )
