"""A plan for an estimator that is already chosen, as other sizes and other inputs need it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from allocate.data.constraints import Constraints
from allocate.estimators.estimator import Estimator, entry_of
from allocate.methods.recommend.clustered import clustered_plans, under
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.limits import ErrorLimits
from allocate.methods.recommend.request import RecommendProblem
from allocate.methods.recommend.tuning import FORMULA, first_sizes
from allocate.methods.recommend.unsimulated import without_simulation
from allocate.planning.catalog import RECOMMEND, Feature
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan


def replan(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str,
    total_weight: float = 0.5,
    variable_weights: Mapping[str, float] | None = None,
    drift: float | None = None,
) -> Plan:
    """The sizes that suit one estimator by its closed form alone: quick, and free of noise."""
    request = RecommendProblem.of(data, n, frame, constraints)
    if request.register is None:
        return without_simulation(request, estimator, total_weight, variable_weights)
    evidence = request.evidence(total_weight, variable_weights, drift, None, 0)
    chosen = evidence.complete(request.estimators(estimator)[0])
    limits = ErrorLimits.of(evidence)
    if evidence.problem.has(Feature.CLUSTERS):
        plans = clustered_plans(request, 0)
        rule = "pareto" if "pareto" in plans else next(iter(plans))
        return recommended_plan(
            evidence, under(evidence, chosen, rule, plans[rule]), {"n": n}, [], 0
        )
    model = evidence.anticipated(chosen)
    if not evidence.problem.sized:
        evidence = evidence.with_amount(limits.least_resource(model).amount)
    evidence = evidence if limits else evidence.with_floor([chosen])
    resource = evidence.problem.resource()
    sizes = limits.sizes(model, resource) if limits else first_sizes(evidence, chosen)
    strategy = evidence.strategy(chosen, FORMULA, sizes)
    errors = model.errors(strategy.sizes * 1.0)
    if limits.usage(errors).max() > 1 + 1e-9:
        earlier = int(resource.cost @ evidence.problem.already_sampled)
        raise evidence.problem.too_small(
            limits.least_resource(model).amount - earlier, "The limits"
        )
    plan = recommended_plan(evidence, strategy, {"n": n, "total_weight": total_weight}, [], 0)
    mean, total = evidence.summary(errors[:, None])
    return replace(plan, criteria={**plan.criteria, "total_acv": total, "mean_acv": mean})


def recommended_plan(
    evidence: Evidence,
    strategy: Strategy,
    options: Mapping[str, Any],
    notes: Sequence[str],
    seed: int,
) -> Plan:
    """The strategy as a plan, which carries its estimator."""
    estimator = strategy.estimator
    if estimator.intervals is None and "area" in entry_of(estimator).intervals:
        estimator = replace(estimator, intervals="area")
    plan = strategy.plan or make_plan(evidence.problem, strategy.sizes, NO_CLAIM)
    given = {name: value for name, value in options.items() if value is not None and value != {}}
    kept = {name: value for name, value in plan.options.items() if name != "n"}
    return replace(
        plan,
        method=RECOMMEND.name,
        optimality=NO_CLAIM,
        estimator=estimator,
        options={**kept, **given},
        notes=(*notes, *plan.notes),
        seed=seed,
    )
