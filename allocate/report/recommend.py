"""A recommendation in words, for the screen and the page."""

import pandas as pd

from allocate.planning.plan import Plan
from allocate.report.cells import rough
from allocate.report.precision import errors_across, leading_measures, margin_sentence
from allocate.report.words import other_notes, sample_size, selection_lines

_SLIGHT = 0.005  # a change that rounds to no added error
_NEGLIGIBLE = 0.025  # a gain for which no harder strategy is recommended
_ROLES = {"recommended": "Recommended", "runner-up": "Runner-up", "paper": "The paper's"}


def headline(plan: Plan) -> str:
    return " ".join([strategy_sentence(plan), *error_sentences(plan)])


def strategy_sentence(plan: Plan) -> str:
    assert plan.estimator is not None
    where = f" across {len(plan.sizes):,} areas as below" if len(plan.sizes) > 1 else ""
    return f"Sample {sample_size(plan)}{where}, and estimate with '{plan.estimator.name}'."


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


def lines(plan: Plan) -> list[str]:
    """The outlook and the selection, then the reasons."""
    return [*outlook_lines(plan), *selection_lines(plan), *other_notes(plan)]


def alternatives_table(plan: Plan) -> pd.DataFrame:
    """The recommended strategy, the runners-up and the paper's, as text."""
    rows = []
    for own in plan.alternatives:
        tied = abs(own["change"]) <= 2 * own["change_se"]
        change = "within noise" if tied else f"{own['change']:+.0%}"
        if not tied and own["change"] < _SLIGHT:
            is_negligible = own["change"] > -_NEGLIGIBLE
            change = "negligible" if is_negligible else f"saves {-own['change']:.0%}"
        rows.append(
            {
                "Strategy": _ROLES[own["role"]],
                "Estimator": own["estimator"],
                "Draw": own.get("selection", "simple"),
                "Sizes": own["sizes"],
                "Mean area": rough(own["mean_rrmse"]),
                "Worst area": rough(own["max_rrmse"]),
                "Population": rough(own["total_rrmse"]),
                "Added error": "" if own["role"] == "recommended" else change,
            }
        )
    return pd.DataFrame(rows)
