"""A recommendation in words, for the screen and the page."""

from dataclasses import replace

import pandas as pd

from allocate.estimators.catalog import estimator_label
from allocate.planning.catalog import plan_label
from allocate.planning.plan import Plan
from allocate.report.cells import Column, columns_of, rough, span
from allocate.report.wording.precision import errors_across, leading_measures, margin_sentence
from allocate.report.wording.words import sample_size

_SLIGHT = 0.005  # a change that rounds to no added error
_NEGLIGIBLE = 0.025  # a gain for which no harder strategy is recommended
_ROLES = {"recommended": "Recommended", "runner-up": "Runner-up", "paper": "Baseline"}
_DRAWS = {"simple": "at random", "sorted": "along predictions", "size": "by predicted spread"}
_SIZES = {
    "equal": "equal",
    "proportional": "proportional",
    "tuned": "tuned by simulation",
    "formula": "best by formula",
    "direct": "for direct estimates",
    "fixed": "fixed by the bounds",
    "pareto 3:1": "compromise, leaning to the population",
    "pareto 1:3": "compromise, leaning to the areas",
    "pareto worst": "compromise with the worst area",
}


def headline(plan: Plan) -> str:
    return " ".join([strategy_sentence(plan), *error_sentences(plan)])


def strategy_sentence(plan: Plan) -> str:
    assert plan.estimator is not None
    where = f" across {len(plan.sizes):,} areas as below" if len(plan.sizes) > 1 else ""
    estimator = estimator_label(plan.estimator.name)
    cost = "" if plan.cost is None else f" It costs {plan.cost:,.12g}."
    return f"Sample {sample_size(plan)}{where}, and estimate with the {estimator}.{cost}"


def error_sentences(plan: Plan) -> list[str]:
    said = []
    if (found := plan.forecast) is not None:
        errors = errors_across(found.mean_rrmse, found.total_rrmse)
        said.append(f"Expect a relative error of {errors}.")
    if "margin" in leading_measures(plan):
        said.append(margin_sentence(plan))
    return said


def outlook_lines(plan: Plan) -> list[str]:
    if plan.outlook is None:
        return []
    return [
        f"{side} outlook: {errors_across(case.mean_rrmse, case.total_rrmse)}, if {case.assumes}."
        for side, case in (("Low", plan.outlook.low), ("High", plan.outlook.high))
    ]


def outlook_range(plan: Plan) -> list[str]:
    """Both outlooks in one sentence, without what they assume."""
    if plan.outlook is None:
        return []
    cases = (plan.outlook.low, plan.outlook.high)
    areas = span((case.mean_rrmse for case in cases), rough)
    return [f"From a low to a high outlook, the average area's error is {areas}."]


def alternatives_columns(plan: Plan) -> list[Column]:
    return [
        replace(column, numeric=k >= 4)  # after the strategy, its estimator, draw and sizes
        for k, column in enumerate(columns_of(alternatives_table(plan), raw=True))
    ]


def alternatives_table(plan: Plan) -> pd.DataFrame:
    """The recommended strategy, the runners-up and the baseline, as text."""
    rows = []
    for own in plan.alternatives:
        tied = abs(own["change"]) <= 2 * own["change_se"]
        change = "within noise" if tied else f"{own['change']:+.0%}"
        if not tied and own["change"] < _SLIGHT:
            is_negligible = own["change"] > -_NEGLIGIBLE
            change = "negligible" if is_negligible else f"saves {-own['change']:.0%}"
        selection = own.get("selection", "simple")
        rows.append(
            {
                "Strategy": _ROLES[own["role"]],
                "Estimator": estimator_label(own["estimator"], short=True),
                "Draw": _DRAWS.get(selection, selection),
                "Sizes": _SIZES.get(own["sizes"]) or plan_label(own["sizes"], short=True),
                "Average area": rough(own["mean_rrmse"]),
                "Worst area": rough(own["max_rrmse"]),
                "Population": rough(own["total_rrmse"]),
                "Added error": "" if own["role"] == "recommended" else change,
            }
        )
    return pd.DataFrame(rows)
