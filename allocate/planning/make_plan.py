"""Making a Plan from a problem and its solution."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.areas import fingerprint
from allocate.methods.pareto.acv import AcvCriteria
from allocate.planning.catalog import Feature
from allocate.planning.merge import areas_of
from allocate.planning.plan import Optimality, Plan
from allocate.planning.prices import Prices
from allocate.planning.problem import Problem, lower_bounds


def make_plan(
    problem: Problem,
    sizes: Ints,
    optimality: Optimality,
    *,
    continuous: Floats | None = None,
    floors: Ints | None = None,
    criteria: AcvCriteria | None = None,
    options: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    seed: int | None = None,
) -> Plan:
    """`floors` are the lower bounds that per-area CV limits imply."""
    areas, new, cv = problem.areas, sizes - problem.earlier, problem.area_cv(sizes)
    columns: dict[str, Any] = {"population": areas.population, "n": new}
    columns |= {"weight": ratio(problem.population, sizes, np.nan), "cv": cv.max(axis=0)}
    if problem.has(Feature.VARIABLES):
        columns |= {f"cv_{name}": row for name, row in zip(areas.variables, cv, strict=True)}
    if criteria is not None:
        columns["acv"] = criteria.by_area(sizes)
    columns["bound"] = _binding(problem, sizes, floors)
    if continuous is not None:
        columns["continuous"] = continuous - problem.earlier
    if problem.has(Feature.ALREADY_SAMPLED):
        columns["already_sampled"] = problem.earlier
    if problem.has(Feature.RESPONSE_RATE):
        columns |= {"response_rate": problem.rate, "respondents": new * problem.rate}
    cost = None
    if problem.has(Feature.COST):
        prices = Prices.of(problem.unit_cost, problem.areas.population)
        columns["cost"] = problem.unit_cost * new
        cost = min(prices.money(prices.units @ new), float(columns["cost"].sum()))
        if problem.n is not None:
            notes = [
                *notes,
                "The costs are added up but do not steer the plan. For that, give a budget.",
            ]

    spread = np.sqrt(problem.variance(sizes).clip(0).sum(axis=1))
    defined = columns["cv"][(problem.known_totals > 0).all(axis=0)]
    total_acv, mean_acv = (np.nan, np.nan) if criteria is None else criteria.of(sizes)
    figures = {
        "total_acv": total_acv,
        "mean_acv": mean_acv,
        "total_cv": ratio(spread, problem.known_totals.sum(axis=1), np.nan).max(),
        "mean_cv": defined.mean() if len(defined) else np.nan,
        "max_cv": defined.max() if len(defined) else np.nan,
        "total_se": spread[0],
    }
    given = {"n": problem.n, **(options or {}), "constraints": problem.constraints.to_dict()}
    return Plan(
        problem.method.name,
        {name: float(value) for name, value in figures.items()},
        optimality,
        pd.DataFrame(columns, index=areas.labels).iloc[areas.shown],
        None if criteria is None else criteria.models[0],
        {name: value for name, value in given.items() if value is not None and value != {}},
        tuple(notes),
        cost=cost,
        seed=seed,
        fingerprint=fingerprint(areas_of(problem.data)),
    )


def _binding(problem: Problem, sizes: Ints, floors: Ints | None) -> Any:
    lower = lower_bounds(problem.areas, problem.constraints)
    reasons = {"take-all": lower.pop("take-all"), "population": problem.areas.population}
    reasons |= {"maximum": problem.upper, **lower}
    if floors is not None:
        reasons["cv limit"] = floors
    matches = [(sizes == size) & (sizes > 0) for size in reasons.values()]
    return np.array(["", *reasons], dtype=object)[np.select(matches, range(1, len(matches) + 1), 0)]
