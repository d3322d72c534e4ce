"""The trade-off between the population's accuracy and the areas'."""

import inspect
from collections.abc import Callable

from allocate.analysis.front import recommended_front
from allocate.data.checks import check_replicates, check_size
from allocate.errors import InputError
from allocate.jobs import report_extras as extras
from allocate.jobs.inputs.planning import Inputs
from allocate.jobs.inputs.saved_plan import estimator_of, following
from allocate.jobs.outcome import Outcome, Page, Watch, stage
from allocate.jobs.requests import FrontRequest
from allocate.jobs.requests.fields import chosen
from allocate.jobs.requests.options import listed
from allocate.methods.pareto.front import Front, pareto_front
from allocate.methods.tuned.method import tuned_front

_FRONTS: dict[str, Callable[..., Front]] = {
    "pareto": pareto_front,
    "tuned": tuned_front,
    "recommend": recommended_front,
}


def front(request: FrontRequest, watch: Watch | None = None) -> Outcome[Front]:
    named = request.method
    request, plan = following(request)
    judge = estimator_of(request.estimator, plan)
    inputs = Inputs(request, request.options, request.frame, request.budget, request.target)
    n, method = check_size(request.n), (request.method or "pareto").strip().lower()
    if named is None and method not in _FRONTS:
        method = "pareto"
    check_replicates(request.target.reps)
    if method not in _FRONTS:
        raise InputError(f"'{method}' has no front. Choose {listed(_FRONTS)}.", parameter="method")
    replicates = request.target.reps if method == "recommend" else None
    unneeded = chosen(request.target).keys() - ({"reps"} if replicates else set())
    idle = [*unneeded, *["estimator"] * bool(request.estimator and method == "pareto")]
    if idle and not request.simulate:
        raise InputError(f"`{idle[0]}=` is for a simulation. Add `simulate=True`, or leave it out.")
    solve = _FRONTS[method]
    own = {
        "bounded": request.bounded,
        "worst_area": request.worst_area,
        "replicates": replicates,
        "estimator": method != "pareto" and judge.get("estimator"),
    }
    own = inputs.given | {name: value for name, value in own.items() if value}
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
            **inputs.running(),
        )

    def page(_: Watch | None) -> Page:
        others = extras.other_methods(result.plan(), inputs, frame) if method == "pareto" else {}
        return {"front": result, "others": others, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
