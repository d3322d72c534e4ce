"""The paper's study on the synthetic registers."""

from allocate.data.checks import check_replicates
from allocate.finland.study import N, Replication, replicate
from allocate.jobs.outcome import Outcome, Page, Watch, stage
from allocate.jobs.requests import DemoRequest
from allocate.methods.pareto.front import pareto_front

SYNTHETIC = (
    "The unit records are synthetic, made to match the published tables of Keto, Hakanen and "
    "Pahkinen (2018)."
)


def demo(request: DemoRequest, watch: Watch | None = None) -> Outcome[Replication]:
    replicates = check_replicates(request.reps) or 1500
    result = replicate(request.seed, replicates, stage(watch, "Simulating"))

    def page(_: Watch | None) -> Page:
        return {
            "plan": result.plans["pareto"],
            "front": pareto_front(result.april, N, frame=result.october, rng=request.seed),
            "others": result.plans,
            "study": result.study,
            "inputs": {
                "data": "the synthetic April register",
                "population": "the synthetic October register",
            },
            "note": SYNTHETIC,
        }

    return Outcome(result, [SYNTHETIC], page)
