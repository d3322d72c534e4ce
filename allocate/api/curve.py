"""Precision against the sample size or the budget."""

from dataclasses import replace

from allocate.analysis.curve import Curve, precision_curve
from allocate.api.inputs.files import one_or_all
from allocate.api.inputs.replay import ReplayInputs
from allocate.api.outcome import Observer, Outcome
from allocate.api.public import public
from allocate.api.requests import CurveRequest
from allocate.data.register import Register
from allocate.errors import warn


@public("data", "n")
def curve(request: CurveRequest, observer: Observer) -> Outcome[Curve]:
    """Show how precision grows with the sample size or the budget.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area.
    n : int or list of int, optional
        The sizes. One number gives the feasible sizes from half of it to three times it. With
        precision limits instead, the curve shows what looser and tighter ones would take.
    plan : Plan or a saved plan, optional
        It gives the method with its options, the estimator, the columns and the constraints,
        wherever no keyword does.

    Returns
    -------
    Curve

    Raises
    ------
    InputError
        If a table or an option is wrong, or an option does not apply.
    InfeasibleError
        If no plan meets the bounds and limits.

    Examples
    --------
    >>> import allocate
    >>> import pandas as pd
    >>> regions = pd.DataFrame({"area": ["North", "South"], "N": [40_000, 90_000]})
    >>> curve = allocate.curve(regions, [200, 800], proportion=0.5, method="equal")
    >>> curve.to_frame()["max_margin"].round(3).tolist()
    [0.098, 0.049]
    """
    budgets = request.budget if len(request.budget) > 1 else None
    inputs = ReplayInputs.of(
        request,
        simulates=not request.no_forecast,
        options=request.options,
        budget=request.budget[0] if request.budget else None,
        n=one_or_all(request.n) or None,
        estimator=request.estimator,
    )
    recipe = inputs.recipe()
    simulated = isinstance(inputs.data, Register) and not request.no_forecast
    if request.estimator and not simulated and "estimator" not in recipe.method.takes:
        warn("`estimator=` has no effect without a forecast, which needs `y=`.")
    if budgets is not None:
        recipe = replace(recipe, constraints=replace(recipe.constraints, budget=None))
    result = precision_curve(
        inputs.data,
        recipe.n,
        budgets=budgets,
        frame=inputs.frame,
        simulate=not request.no_forecast,
        progress=observer.stage("Planning"),
        **recipe.arguments(),
    )
    facts = inputs.described() | {"method": recipe.method.name, "seed": request.seed}
    return Outcome(result, (), lambda: {"curve": result, "inputs": facts})
