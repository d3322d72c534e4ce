"""A recommendation in words, for the screen and the page."""

import pandas as pd

from allocate.planning.plan import Plan, Scenario
from allocate.report.cells import rough

_ROLES = {"recommended": "Recommended", "runner-up": "Runner-up", "paper": "The paper's"}


def headline(plan: Plan) -> str:
    assert plan.estimator is not None
    advice = (
        f"Sample {plan.n:,} units in {len(plan.sizes):,} areas as below, and estimate with "
        f"'{plan.estimator.name}'."
    )
    if plan.forecast is None:
        return advice
    return (
        f"{advice} Expect an error of {rough(plan.forecast.mean_rrmse)} in an average area and "
        f"{rough(plan.forecast.total_rrmse)} for the population."
    )


def lines(plan: Plan) -> list[str]:
    """The outlook, then the reasons."""
    if plan.outlook is None:
        return list(plan.notes)
    return [_case("Low", plan.outlook.low), _case("High", plan.outlook.high), *plan.notes]


def _case(opening: str, scenario: Scenario) -> str:
    return (
        f"{opening} outlook: {rough(scenario.mean_rrmse)} and {rough(scenario.total_rrmse)}, if "
        f"{scenario.assumes}."
    )


def alternatives_table(plan: Plan) -> pd.DataFrame:
    """The recommended strategy, the runners-up and the paper's, as text."""
    rows = []
    for own in plan.alternatives:
        tied = abs(own["change"]) <= 2 * own["change_se"]
        change = "the same" if tied else f"{own['change']:+.0%}"
        rows.append(
            {
                "Strategy": _ROLES[own["role"]],
                "Estimator": own["estimator"],
                "Sizes": own["sizes"],
                "Mean area": rough(own["mean_rrmse"]),
                "Worst area": rough(own["max_rrmse"]),
                "Population": rough(own["total_rrmse"]),
                "Error": "" if own["role"] == "recommended" else change,
            }
        )
    return pd.DataFrame(rows)
