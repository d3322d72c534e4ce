"""Choosing the sizes and the estimator together."""

from allocate.analysis.recommend.method import recommend as choose
from allocate.data.checks import check_replicates, check_size
from allocate.errors import warn
from allocate.jobs.fields import chosen
from allocate.jobs.inputs import Inputs
from allocate.jobs.method_options import ModelOptions
from allocate.jobs.outcome import Outcome, Watch, stage
from allocate.jobs.requests import RecommendRequest
from allocate.planning.plan import Plan


def recommend(request: RecommendRequest, watch: Watch | None = None) -> Outcome[Plan]:
    own = chosen(request.options)
    files = ModelOptions(earlier=own.pop("earlier", None), earlier_y=own.pop("earlier_y", None))
    inputs = Inputs(request, files, request.frame, request.budget)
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
        **inputs.given,
        **own,
    )
    result = inputs.recorded(found)
    return Outcome(result, result.notes, lambda _: {"plan": result, "inputs": inputs.described()})
