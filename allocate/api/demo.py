"""The paper's study on the synthetic registers."""

from allocate.api.outcome import Outcome, Page, Watch, stage
from allocate.api.requests import DemoRequest
from allocate.data.checks import check_replicates
from allocate.errors import quietly
from allocate.finland.study import N, Replication, replicate
from allocate.methods.pareto.front import pareto_front

SYNTHETIC = (
    "The unit records are synthetic, made to match the published tables of Keto, Hakanen and "
    "Pahkinen (2018)."
)
TASK = f"Apartment prices in 18 Finnish provinces: plan {N} units on April, judge on October."


def verdict(result: Replication) -> list[str]:
    """How the paper's strategy does here, and what the recommended one gains."""
    errors = result.errors()
    paper = errors[(errors["method"] == "pareto") & (errors["estimator"] == "eblup")].iloc[0]
    ours = errors[errors["method"] == "recommend"].iloc[0]
    change = ours["sum_rrmse"] / paper["sum_rrmse"] - 1
    return [
        f"The paper's strategy, 'pareto' with the EBLUP, has an error of {paper['mean_rrmse']:.1%} "
        f"in the average area and {paper['total_rrmse']:.1%} for the country. The paper found "
        f"{paper['mean_rrmse_published']:.1%} and {paper['total_rrmse_published']:.1%}.",
        f"'recommend' chooses the estimator too, here '{ours['estimator']}', and has "
        f"{ours['mean_rrmse']:.1%} and {ours['total_rrmse']:.1%}: {abs(change):.0%} "
        f"{'less' if change < 0 else 'more'} in all.",
    ]


def demo(request: DemoRequest, watch: Watch | None = None) -> Outcome[Replication]:
    replicates = check_replicates(request.reps) or 1500
    with quietly():  # the paper's weaker plans have intervals that cover too seldom
        result = replicate(request.seed, replicates, stage(watch, "Simulating"), recommended=True)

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
            "opening": [TASK, *verdict(result)],
        }

    return Outcome(result, [SYNTHETIC], page)
