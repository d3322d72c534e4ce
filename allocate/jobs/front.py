"""The trade-off between the population's accuracy and the areas'."""

import inspect
from typing import Any

from allocate.data.checks import check_replicates, check_size
from allocate.errors import InputError
from allocate.jobs import context
from allocate.jobs.fields import chosen
from allocate.jobs.following import estimator_of, following
from allocate.jobs.inputs import Inputs
from allocate.jobs.outcome import Outcome, Page, Watch, stage
from allocate.jobs.requests import FrontRequest
from allocate.methods.pareto.front import Front, pareto_front
from allocate.methods.tuned.method import tuned_front


def front(request: FrontRequest, watch: Watch | None = None) -> Outcome[Front]:
    named = request.method
    request, plan = following(request)
    judge = estimator_of(request.estimator, plan)
    inputs = Inputs(request, request.options, request.frame, request.budget, request.target)
    n, method = check_size(request.n), (request.method or "pareto").strip().lower()
    if method == "recommend":  # its sizes are tuned to an estimator, and so is that front
        method = "tuned"
    elif named is None and method != "tuned":
        method = "pareto"
    check_replicates(request.target.reps)
    if method not in ("pareto", "tuned"):
        raise InputError(f"'{method}' has no front. Choose pareto or tuned.", parameter="method")
    idle = [*chosen(request.target), *["estimator"] * bool(request.estimator and method != "tuned")]
    if idle and not request.simulate:
        raise InputError(f"`{idle[0]}=` is for a simulation. Add `simulate=True`, or leave it out.")
    solve: Any = tuned_front if method == "tuned" else pareto_front
    own = {
        "bounded": request.bounded,
        "worst_area": request.worst_area,
        "estimator": method == "tuned" and judge.get("estimator"),
    }
    own = inputs.given | {name: value for name, value in own.items() if value}
    if unused := own.keys() - inspect.signature(solve).parameters.keys():
        raise InputError(f"`{min(unused)}=` does not apply to the front of '{method}'.")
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
        others = context.other_methods(result.plan(), inputs, frame) if method == "pareto" else {}
        return {"front": result, "others": others, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
