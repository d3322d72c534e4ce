"""The precision of a plan that is given."""

from dataclasses import replace
from typing import Any

from allocate.analysis.evaluate import evaluate as evaluate_plan
from allocate.api import report_extras as extras
from allocate.api.forecasting import register_to_forecast_on, with_forecast
from allocate.api.inputs.files import is_table, plan_of
from allocate.api.inputs.planning import Inputs, selection_of
from allocate.api.inputs.saved_plan import columns_to_keep, with_columns_of
from allocate.api.outcome import Observer, Outcome, ReportContent
from allocate.api.public import public
from allocate.api.requests import EvaluateRequest
from allocate.api.requests.method_options import FrontOptions
from allocate.data.columns import as_names, column_key
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.design.design import as_design
from allocate.errors import InputError
from allocate.planning.plan import Plan

_OTHER_VARIABLE = "The expected error is that of"


@public("data", "plan")
def evaluate(request: EvaluateRequest, observer: Observer) -> Outcome[Plan]:
    """The precision of given sizes, and their losses against the best at that size or cost.

    A plan keeps its estimator, its way of selecting, its response rates and its design effects.
    The notes say where the sizes break a bound, or where their direct estimates miss a limit. A
    plan from `stratify` keeps its own figures, and gets a forecast on these data.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area. Columns that are not
        named are the plan's.
    plan : Plan, Series, mapping, or a table or saved plan
        Units by area label.
    no_forecast : bool, optional
        By default a table of units gets a forecast, and a `Register` only if `estimator` or `reps`
        is given.

    Returns
    -------
    Plan
        Its `criteria` gain `total_cv_loss`, `total_acv_loss` and `mean_acv_loss`: the share by
        which each exceeds its own minimum.

    Raises
    ------
    InputError
        If an area has no size, a budget is given, or the data have no spreads.

    Examples
    --------
    >>> import allocate
    >>> import pandas as pd
    >>> regions = pd.DataFrame({"area": ["North", "South"], "N": [40_000, 90_000]})
    >>> plan = allocate.evaluate(regions, {"North": 100, "South": 400}, proportion=0.5)
    >>> plan.to_frame()["margin"].round(3).tolist()
    [0.098, 0.049]
    """
    given: Any = request.plan
    if is_table(given):
        given = plan_of(given, request.source.area, request.dialect)
    design = as_design(given)
    request = with_columns_of(given, request)
    if request.no_forecast is None and isinstance(request.source.data, Register):
        asked = request.estimator is not None or request.reps is not None
        request = replace(request, no_forecast=not asked)
    selection = design.selection_options | selection_of(request)
    keep = []
    if request.source.y and not request.no_forecast:
        keep = columns_to_keep([design], **selection)
    inputs = Inputs(request, FrontOptions(model=request.model), request.frame, keep=keep)
    inputs.check_drawn_by(selection_of(request))
    register = register_to_forecast_on(inputs.data, request)
    if isinstance(given, Plan) and design.size_strata is not None:
        if register is None:
            raise InputError(
                "This plan is by size strata, not by areas. Its own table has its CVs. For a "
                "forecast, give a list of units with `y=`, and `reps=`."
            )
        _refuse_planning_options(inputs)
        result = _for_a_new_forecast(given, register)
    else:
        result = evaluate_plan(
            inputs.data,
            given,
            frame=inputs.frame,
            constraints=inputs.constraints,
            rng=request.seed,
            **inputs.method_options,
        )
    result = result.with_selection(**selection)
    if register is not None:
        result = with_forecast(result, register, request, observer)

    def report() -> ReportContent:
        beside = extras.beside(result, request.estimator, inputs, observer)
        return {"plan": result, **beside, "inputs": inputs.described()}

    return Outcome(result, result.notes, report)


def _for_a_new_forecast(plan: Plan, register: Register) -> Plan:
    """A plan by size strata, with a note if the forecast is for another variable than its CVs."""
    cuts = plan.design.size_strata
    assert cuts is not None
    own = plan.recipe.roles.y or as_names(cuts.measure)
    judged = register.areas.variables[0]
    notes = [note for note in plan.notes if not note.startswith(_OTHER_VARIABLE)]
    if own and column_key(judged) not in map(column_key, own):
        notes.insert(0, f"{_OTHER_VARIABLE} '{judged}', and the CV that of {name_some(own)}.")
    elif len(own) > 1:
        notes.insert(0, f"{_OTHER_VARIABLE} '{judged}'.")
    return replace(plan, forecast=None, notes=tuple(notes))


def _refuse_planning_options(inputs: Inputs) -> None:
    unused = {*inputs.stated_limits, *inputs.method_options}
    if inputs.frame_file is not None:
        unused.add("frame")
    if unused:
        raise InputError(
            f"`{min(unused)}=` does not apply to a plan by size strata, which is judged as it is. "
            "Leave it out, or run `stratify()` again."
        )
