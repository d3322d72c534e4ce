"""The trade-off between the population's accuracy and the areas'."""

import inspect
from collections.abc import Callable
from typing import Any

from allocate.analysis.front import recommended_front
from allocate.api import report_extras as extras
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import completed_from_plan, estimator_of
from allocate.api.outcome import Outcome, Page, Watch, stage
from allocate.api.requests import FrontRequest
from allocate.api.requests.fields import chosen
from allocate.api.requests.options import listed
from allocate.data.checks import check_replicates, check_size
from allocate.errors import InputError
from allocate.methods.pareto.front import Front, pareto_front
from allocate.methods.tuned.method import tuned_front
from allocate.planning.plan import Plan

_FRONTS: dict[str, Callable[..., Front]] = {
    "pareto": pareto_front,
    "tuned": tuned_front,
    "recommend": recommended_front,
}


def front(asked: FrontRequest, watch: Watch | None = None) -> Outcome[Front]:
    request, plan = completed_from_plan(asked)
    inputs = Inputs(request, request.options, request.frame, request.budget, request.target)
    n, method = check_size(request.n), (request.method or "pareto").strip().lower()
    check_replicates(request.target.reps)
    if method not in _FRONTS:
        if asked.method is not None:
            raise InputError(
                f"'{method}' has no front. Choose {listed(_FRONTS)}.", parameter="method"
            )
        method = "pareto"
    solve, judge = _FRONTS[method], estimator_of(request.estimator, plan)
    if not request.simulate:
        _refuse_simulation_options(request, method)
    own = inputs.method_options | _front_options(request, method, plan)
    if method == "recommend" and asked.options.drift is None:
        own.pop("drift", None)  # the plan itself brings it
    if unused := own.keys() - inspect.signature(solve).parameters.keys():
        raise InputError(f"`{min(unused)}=` does not apply to the front of '{method}'.")
    inputs.warn_of_plan_only_options()
    population = inputs.population() if request.simulate else None
    frame = inputs.frame or (None if request.target.population is None else population)
    result = solve(
        inputs.data,
        n,
        frame=frame,
        constraints=inputs.constraints,
        rng=request.seed,
        progress=stage(watch, "Solving"),
        **own,
    )
    if population is not None:
        result = result.simulate(
            population,
            **judge,
            rng=request.seed,
            progress=stage(watch, "Simulating"),
            **inputs.simulation_options(),
        )

    def page(_: Watch | None) -> Page:
        others = extras.other_methods(result.plan(), inputs, frame) if method == "pareto" else {}
        return {"front": result, "others": others, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)


def _refuse_simulation_options(request: FrontRequest, method: str) -> None:
    idle = [name for name in chosen(request.target) if (name, method) != ("reps", "recommend")]
    if request.estimator and method == "pareto":
        idle.append("estimator")
    if idle:
        raise InputError(f"`{idle[0]}=` is for a simulation. Add `simulate=True`, or leave it out.")


def _front_options(request: FrontRequest, method: str, plan: Plan | None) -> dict[str, Any]:
    given: dict[str, Any] = {"bounded": request.bounded, "worst_area": request.worst_area}
    if method != "pareto":
        given |= estimator_of(request.estimator, plan)
    if method == "recommend":
        given["replicates"] = request.target.reps
        if plan is not None and plan.method == method and given.get("estimator") is plan.estimator:
            given["estimator"] = plan  # with its drift, and its weight on the population
    return {name: value for name, value in given.items() if value}
