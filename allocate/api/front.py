"""The trade-off between the population's accuracy and the areas'."""

import inspect
from dataclasses import replace
from typing import Any

from allocate.analysis.front_errors import Forecaster, without_noise
from allocate.analysis.planner import warn_of_selection_left_out
from allocate.api import report_extras as extras
from allocate.api.inputs.replay import ReplayInputs
from allocate.api.outcome import Observer, Outcome, ReportContent
from allocate.api.public import public
from allocate.api.requests import FrontRequest
from allocate.api.requests.fields import chosen
from allocate.data.checks import check_replicates, check_size
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.methods.dispatch import front_of
from allocate.methods.pareto.front import Front
from allocate.planning.catalog import PARETO, Method, line_of


@public("data", "n")
def front(request: FrontRequest, observer: Observer) -> Outcome[Front]:
    """Show the trade-off between the population's accuracy and the areas'.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area.
    n : int, optional
        The total sample size, unless there is a `budget` or a `plan`.
    plan : Plan or a saved plan, optional
        It gives the method with its options, the estimator, the columns and the constraints,
        wherever no keyword does. For a method without a front, that of "pareto" is shown.

    Returns
    -------
    Front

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
    >>> front = allocate.front(april, 216, y="price", points=5)
    >>> len(front.to_frame()), front.plan().n
    (5, 216)
    """
    inputs = ReplayInputs.of(
        request,
        options=request.options,
        budget=request.budget,
        simulation=request.simulation,
        n=check_size(request.n),
        estimator=request.estimator,
    )
    check_replicates(request.simulation.reps)
    plan = inputs.plan
    if request.method is None and (plan is None or line_of(plan.method).front is None):
        inputs = replace(inputs, method_name=PARETO.name)
    method = inputs.method
    solve = front_of(method)
    if not request.simulate:
        _refuse_simulation_options(request, method)
    takes = inspect.signature(solve).parameters.keys()
    given = inputs.method_options | _front_options(request, method)
    if unused := given.keys() - takes:
        raise InputError(f"`{min(unused)}=` does not apply to the front of {method.in_words}.")
    recipe = inputs.recipe(given)
    warn_of_selection_left_out(recipe.selection, method)
    own = {name: value for name, value in recipe.options.items() if name in takes}
    judge: dict[str, Any] = {} if recipe.estimator is None else {"estimator": recipe.estimator}
    if method.simulated:
        own |= judge
    if (
        method.chooses_estimator
        and plan
        and plan.is_recommended
        and recipe.estimator is plan.estimator
    ):
        own["estimator"] = plan  # with its drift, and its weight on the population
    inputs.warn_of_plan_only_options()
    population = inputs.population() if request.simulate else None
    frame = inputs.frame or (None if request.simulation.population is None else population)
    solved = solve(
        inputs.data,
        recipe.n,
        frame=frame,
        constraints=recipe.constraints,
        rng=request.seed,
        progress=observer.stage("Solving"),
        **own,
    )
    result = solved
    if population is not None:
        result = solved.simulate(
            population,
            **judge,
            rng=request.seed,
            progress=observer.stage("Simulating"),
            **inputs.simulation_options(),
        )

    def report() -> ReportContent:
        content: ReportContent = {"front": result, "inputs": inputs.described()}
        if not method.on_acv:
            return content | result._beside()
        # With a third objective the points form no curve, along which errors could be calibrated.
        is_curve = not request.worst_area
        if request.simulation.population is not None:
            return content | {"front": without_noise(result) if is_curve else result}
        forecaster = None
        if isinstance(inputs.data, Register) and is_curve:
            reps = check_replicates(request.simulation.reps)
            forecaster = Forecaster(inputs.data, recipe.estimator, {}, reps, request.seed)
        shown = solved if forecaster else result
        return content | extras.around(shown, shown.plan(), inputs, frame, forecaster, observer)

    return Outcome(result, result.notes, report)


def _refuse_simulation_options(request: FrontRequest, method: Method) -> None:
    idle = list(chosen(request.simulation))
    if "reps" in idle and "replicates" in method.takes:
        idle.remove("reps")
    if request.estimator and not method.simulated:
        idle.append("estimator")
    if idle:
        raise InputError(f"`{idle[0]}=` is for a simulation. Add `simulate=True`, or leave it out.")


def _front_options(request: FrontRequest, method: Method) -> dict[str, Any]:
    given: dict[str, Any] = {"bounded": request.bounded, "worst_area": request.worst_area}
    if "replicates" in method.takes:
        given["replicates"] = request.simulation.reps
    return {name: value for name, value in given.items() if value}
