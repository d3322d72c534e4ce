"""Choosing the sizes and the estimator together."""

from allocate.analysis.front import recommended_front
from allocate.api import report_extras as extras
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Outcome, Page, Watch, optional, stage
from allocate.api.requests import RecommendRequest
from allocate.data.checks import check_replicates, check_size
from allocate.data.register import Register
from allocate.errors import quietly, warn
from allocate.methods.recommend.method import recommend as choose
from allocate.planning.catalog import PRECISION
from allocate.planning.plan import Plan


def recommend(request: RecommendRequest, watch: Watch | None = None) -> Outcome[Plan]:
    inputs = Inputs(request, request.options, request.frame, request.budget)
    n, replicates = check_size(request.n), check_replicates(request.reps)
    if request.no_forecast:
        warn("`no_forecast=` saves nothing here: the choice is made by simulating.")
    found = choose(
        inputs.data,
        n,
        frame=inputs.frame,
        constraints=inputs.constraints,
        estimator=list(request.estimator) or None,
        replicates=replicates,
        rng=request.seed,
        progress=stage(watch, "Trying strategies"),
        **inputs.method_options,
    )
    result = inputs.recorded(found)

    def page(watch: Watch | None) -> Page:
        front = None
        if isinstance(inputs.data, Register) and result.design.psus is None:
            size, free = extras.same_size(result, inputs.constraints)
            with optional("The report's front"), quietly():
                front = recommended_front(
                    inputs.data,
                    size,
                    frame=inputs.frame,
                    constraints=extras.without(free, PRECISION),
                    estimator=result,
                    rng=request.seed,
                    progress=stage(watch, "Finding the front"),
                )
        return {"plan": result, "front": front, "inputs": inputs.described()}

    return Outcome(result, result.notes, page)
