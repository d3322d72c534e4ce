"""What a planner who knows no intraclass correlation is told: the plan at a few usual ones."""

from collections.abc import Callable
from dataclasses import replace

from allocate.data.constraints import Constraints
from allocate.errors import AllocateError, quietly
from allocate.planning.plan import Plan
from allocate.planning.precision import Measure

USUAL = (0.02, 0.05, 0.1, 0.2)


def at_usual_iccs(plan_with: Callable[[Constraints], Plan], given: Constraints | None) -> str:
    """A sentence with the sizes, or where the size is given the precision. It may be empty."""
    plans = {}
    for icc in USUAL:
        try:
            with quietly():
                plans[icc] = plan_with(replace(given or Constraints(), icc=icc))
        except AllocateError:
            continue
    if not plans:
        return ""
    each = "; ".join(f"{_outcome(plan)} at {icc:g}" for icc, plan in plans.items())
    return (
        f" At some usual values of the icc, the plan has {each}. It is low for what varies from "
        "house to house, such as illness, and high for what neighbours share, such as water."
    )


def _outcome(plan: Plan) -> str:
    table = plan.to_frame()
    if "n" not in plan.options and plan.recipe.budget is None:
        return f"n = {plan.n:,} in {table.get('clusters', table['psus']).sum():,} clusters"
    is_share = bool(plan.options.get("proportion"))
    if is_share:
        return f"a worst margin of {Measure.MARGIN.text(plan.criteria['max_margin'], is_share)}"
    return f"a worst CV of {plan.criteria['max_cv']:.2%}"
