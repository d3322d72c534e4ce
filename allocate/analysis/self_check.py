"""Whether a textbook rule would beat a plan, in the same simulated samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.analysis.forecast import population_for
from allocate.arrays import Ints, Progress
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.errors import quietly, warn
from allocate.estimators.catalog import Need, estimator_label
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.methods.recommend.candidates import design_based_for
from allocate.planning.catalog import PRECISION, Feature, line_of, plan_label
from allocate.planning.design_effect import simulated_design, with_design_effect
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.plan_estimator import plans_estimator
from allocate.planning.problem import Problem
from allocate.planning.shares import simple_rules
from allocate.simulation.forecast import Forecast, forecasts_of
from allocate.solvers.shares import round_within, spend

_SAME = "the same sizes"
_CLEARLY_LESS = 0.95
_PROMISING = 0.98  # in the screening
_SCREENING = 300  # replicates that pick the best rule


def self_check(
    register: Register,
    plan: Plan,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The plan, with a note and a warning if a simple rule has over 5% less error.

    The rules keep the plan's size or cost, its bounds and its way of selecting units. They are
    tried with the plan's estimator and with the direct or GREG one. Only the estimator is varied
    under precision limits, which a rule need not meet, and with clusters or size strata.
    """
    if plan.forecast is None:
        return plan
    own = as_estimator(estimator or plans_estimator(plan))
    seed = plan.seed or 0
    if Need.LEARNT in entry_of(own).needs:  # its forecast allows for drift, so it is not comparable
        return plan
    with quietly():  # the plan has given its warnings
        problem = Problem.unsized(line_of(plan.method), register, frame, constraints)
    designs = {_SAME: simulated_design(plan)} | _rule_designs(problem, plan)
    estimators = list(dict.fromkeys([own, design_based_for(register.covariates)]))
    units = population_for(register, plan)
    priority = pd.Series(problem.priority, problem.labels)

    def errors(names: Sequence[str], count: int) -> dict[tuple[str, str], tuple[float, float]]:
        found = forecasts_of(
            units, [designs[name] for name in names], estimators, seed, count, progress
        )
        return {
            (name, e.name): (_mean(one, priority), one.total_rrmse)
            for name, row in zip(names, found, strict=True)
            for e, one in zip(estimators, row, strict=True)
        }

    count = plan.forecast.replicates
    mine = _mean(plan.forecast, priority), plan.forecast.total_rrmse
    first = errors(list(designs), min(count, _SCREENING, max(count // 4, 20)))
    best = min(first, key=lambda key: np.nan_to_num(sum(first[key]), nan=np.inf))
    if sum(first[best]) > _PROMISING * sum(first[_SAME, own.name]):
        return plan
    theirs = errors([best[0]], count)[best]
    if not sum(theirs) < _CLEARLY_LESS * sum(mine) or sum(mine) < 1e-9:
        return plan
    sizes = best[0] if best[0] == _SAME else f"the {plan_label(best[0])}"
    message = (
        f"A simpler strategy beats this plan. In the same simulated samples, {sizes} with the "
        f"{estimator_label(best[1])} had an error of {sum(theirs):.1%} (average area "
        f"{theirs[0]:.1%} + population {theirs[1]:.1%}), against this plan's {sum(mine):.1%} "
        f"({mine[0]:.1%} + {mine[1]:.1%}) with the {estimator_label(own.name)}. `recommend()` "
        "chooses the sizes and the estimator together."
    )
    warn(message)
    return replace(plan, notes=(*plan.notes, message))


def _rule_designs(problem: Problem, plan: Plan) -> dict[str, Design]:
    design = plan.design
    if problem.features & (PRECISION | {Feature.CLUSTERS}) or design.size_strata is not None:
        return {}
    sizes = problem.sizes_of(plan.sizes)
    if design.top_up is not None:  # it is a minimum, and its units count toward the size
        least = np.minimum(design.top_up, problem.areas.population)
        sizes = np.maximum(sizes, least)
        lower = np.maximum(problem.lower, least)
        problem = replace(problem, lower=lower, upper=np.maximum(problem.upper, least))
    if "n" in plan.options:
        problem = problem.with_size(int((sizes - problem.already_sampled).sum()), None)
    else:
        problem = problem.sized_as(sizes)
    resource = problem.resource()
    rules = {
        name: round_within(spend(shares, resource), resource)
        for name, shares in simple_rules(problem).items()
    }
    population = pd.Series(problem.areas.population, problem.labels)

    def design_of(own: Ints) -> Design:
        drawn = Design(
            sizes=pd.Series(own, problem.labels),
            predictor=design.predictor,
            **design.selection_options,
        )
        drawn = with_design_effect(drawn, problem.rate, problem.design_effect, population)
        listed = pd.Series(own, problem.labels).reindex(plan.sizes.index, fill_value=0)
        return replace(drawn, sizes=listed)

    return {name: design_of(own) for name, own in rules.items() if (own != sizes).any()}


def _mean(found: Forecast, priority: pd.Series) -> float:
    """Over the areas that count and have a relative error."""
    errors = found.rrmse.reindex(priority.index).dropna()
    weights = priority.reindex(errors.index)
    return float(errors @ weights / weights.sum()) if weights.any() else 0.0
