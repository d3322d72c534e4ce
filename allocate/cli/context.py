"""What a report sets beside a plan: the front, and the other methods."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import allocate
from allocate.errors import AllocateError, AllocateWarning, warn
from allocate.finland.tables import METHODS
from allocate.methods.catalog import plan_by
from allocate.planning.merge import Data


@contextmanager
def optional(what: str) -> Iterator[None]:
    """An extra that the data do not allow is left out, with a warning that says why."""
    try:
        yield
    except AllocateError as error:
        warn(f"{what} is left out: {error}")


def same_size(
    plan: allocate.Plan, constraints: allocate.Constraints
) -> tuple[int | None, allocate.Constraints]:
    """The plan's n or budget, without the limits that chose the plan among those of its size."""
    free = replace(constraints, cv_total=None, cv_mean=None, limits=())
    if plan.cost is None or "n" in plan.options:
        return plan.n, free
    return None, replace(free, budget=constraints.budget or plan.cost)


def front_for(
    plan: allocate.Plan,
    data: Data,
    frame: Data | None,
    constraints: allocate.Constraints,
    given: Mapping[str, Any],
    seed: int,
) -> allocate.Front | None:
    n, free = same_size(plan, constraints)
    if plan.method != "pareto":
        free = replace(free, cv_area=None)
    options = {
        name: given[name] for name in ("model", "points", "variable_weights") if name in given
    }
    with optional("The report's front"):
        return allocate.pareto_front(data, n, frame=frame, constraints=free, rng=seed, **options)
    return None


def other_methods(
    plan: allocate.Plan, data: Data, frame: Data | None, constraints: allocate.Constraints
) -> dict[str, allocate.Plan]:
    """Those of the paper's methods that apply, at the plan's size."""
    n, free = same_size(plan, replace(constraints, cv_area=None))
    plans = {}
    for method in (method for method in METHODS if method not in ("pareto", plan.method)):
        with optional(f"On the report's front, '{method}'"), warnings.catch_warnings():
            warnings.simplefilter("ignore", AllocateWarning)
            plans[method] = plan_by(method, data, n, frame=frame, constraints=free)
    return plans
