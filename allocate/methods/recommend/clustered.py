"""Two-stage strategies: each estimator under the best of several whole-cluster plans."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from allocate.errors import AllocateError, quietly
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.method import pareto
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.request import RecommendProblem
from allocate.methods.recommend.tuning import Loss
from allocate.planning.catalog import PRECISION
from allocate.planning.design_effect import simulated_design
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.shares import plan_from, simple_rules
from allocate.planning.two_stage.plan import Allocation, two_stage_plan
from allocate.planning.two_stage.problem import TwoStageProblem

_WEIGHTS = {"pareto": None, "pareto 3:1": (3, 1), "pareto 1:3": (1, 3)}


def clustered_plans(request: RecommendProblem, seed: int) -> dict[str, Plan]:
    """The simple rules and points of the front. Limits are met for the direct estimator.

    They give no warnings, as one only is chosen. Its notes say the same.
    """
    problem = request.problem
    with quietly():
        plans = dict(_rules(request))
    if not problem.sized:
        cheapest = min(plans, key=lambda name: plans[name].cost or plans[name].n)
        return {cheapest: plans[cheapest]}
    if problem.features & PRECISION:
        return plans
    stages = TwoStageProblem.of(problem)
    for name, weights in _WEIGHTS.items():
        with suppress(AllocateError), quietly():  # such as an area without cases
            design = pareto(
                problem.data,
                problem.n,
                frame=request.frame,
                constraints=problem.constraints,
                weights=weights,
                rng=seed,
            ).design
            # The paper's criterion only proposes the design, so its figures and notes stay out.
            plans[name] = two_stage_plan(Allocation.of_design(stages, design), NO_CLAIM)
    return plans


def _rules(request: RecommendProblem) -> Iterator[tuple[str, Plan]]:
    """Those that can meet the limits; or the first one's reason, if none can."""
    problem = request.problem
    refusals = []
    rules = simple_rules(problem)
    for name, shares in rules.items():
        try:
            yield name, plan_from(shares * problem.rate, problem)
        except AllocateError as error:
            refusals.append(error)
    if len(refusals) == len(rules):
        raise min(refusals, key=lambda error: getattr(error, "nearest", None) or 0)


def under(evidence: Evidence, estimator: Estimator, rule: str, plan: Plan) -> Strategy:
    sizes = plan.sizes.reindex(evidence.problem.labels).to_numpy()
    return Strategy(estimator, rule, sizes, simulated_design(plan), plan)


def clustered_contenders(
    loss: Loss, estimators: Sequence[Estimator], plans: dict[str, Plan], effort: Effort
) -> list[Strategy]:
    evidence = loss.evidence

    def best_for(on: Effort, estimator: Estimator) -> Strategy:
        def value(strategy: Strategy) -> float:
            on.step()
            return float(loss.of(evidence.errors(strategy, on.search))[0])

        return min((under(evidence, estimator, *named) for named in plans.items()), key=value)

    return effort.map(evidence, best_for, estimators)
