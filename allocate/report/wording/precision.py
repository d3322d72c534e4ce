"""How precise a plan is: the measures that a planner asked for first, and the others on request."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from allocate.data.labels import label_to_show
from allocate.estimators.catalog import ESTIMATORS, estimator_label
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.planning.plan_design import selection_columns
from allocate.report.cells import listed, margin, percent, rough
from allocate.results import number

_LOSSES = {
    "total_cv_loss": "the population's standard error",
    "total_acv_loss": "the population's planning criterion (ACV)",
    "mean_acv_loss": "the average area's criterion",
}


def _has(plan: Plan, criterion: str) -> bool:
    return math.isfinite(plan.criteria.get(criterion, math.nan))


def is_proportion(plan: Plan) -> bool:
    return bool(plan.options.get("proportion"))


def has_selection(plan: Plan) -> bool:
    """Whether it holds a way of selecting units, which only its forecast allows for."""
    return bool(selection_columns(plan.to_frame()))


def _formula_assumption(plan: Plan) -> str:
    """How a sentence with the formula's figures starts, in a plan that has a selection."""
    table = plan.to_frame()
    within = " within clusters" if "psus" in table else ""
    effect = " and the design effect given" if "design_effect" in table else ""
    return f"With simple random sampling{within} at these sizes{effect}"


def by_formula(plan: Plan, clause: str) -> str:
    """A clause with figures from the variance formula, as a sentence."""
    if has_selection(plan):
        return f"{_formula_assumption(plan)}, {clause}."
    return f"{clause[0].upper()}{clause[1:]}."


def _limits_a_cv(plan: Plan) -> bool:
    table = plan.to_frame()
    given = plan.options.get("constraints", {}).keys()
    bound = "bound" in table and (table["bound"] == "cv limit").any()
    return bool(bound or given & {"cv_area", "cv_mean", "cv_total", "limits"})


def limits_the_acv(plan: Plan) -> bool:
    """Whether a CV limit was met by the model's criterion, and not by direct estimates."""
    on_model = line_of(plan.method).on_acv and plan.options.get("criterion") != "direct"
    return on_model and _has(plan, "mean_acv") and _limits_a_cv(plan)


def _is_judged_by_a_model(plan: Plan) -> bool:
    """Then the margins of direct estimates are not those that the planner will publish."""
    entry = None if plan.forecast is None else ESTIMATORS.get(plan.forecast.estimator)
    return entry is not None and not entry.design_based


def leading_measures(plan: Plan) -> list[str]:
    """The columns of the plan's table that a planner should read, the most important first."""
    simulated = plan.forecast is not None
    has_margin = _has(plan, "max_margin")
    has_cv = _has(plan, "mean_cv") or _has(plan, "total_cv")
    asked = plan.options.get("constraints", {}).keys() & {"margin_area", "margin_total"}
    if has_margin and asked:
        return ["margin", "forecast_rrmse"] if simulated and has_selection(plan) else ["margin"]
    limits_direct = not line_of(plan.method).simulated and not limits_the_acv(plan)
    wanted = {
        "cv": has_cv and limits_direct and _limits_a_cv(plan),
        "forecast_rrmse": simulated,
        "margin": has_margin and is_proportion(plan) and not _is_judged_by_a_model(plan),
    }
    if found := [measure for measure, shown in wanted.items() if shown]:
        return found
    return ["cv"] if has_cv else ["margin"] if has_margin else []


def main_measure(plan: Plan) -> str | None:
    return next(iter(leading_measures(plan)), None)


def _across(figures: Mapping[str, str | None]) -> str:
    """Each figure that exists, with where it holds."""
    return listed([f"{figure} {where}" for where, figure in figures.items() if figure])


def errors_across(mean: float, total: float) -> str:
    """The average area's error and the population's, which an unsampled area can leave unknown."""
    if not math.isfinite(total):
        return f"{rough(mean)} in the average area that has a sample"
    if math.isclose(mean, total):
        return rough(mean)
    return f"{rough(mean)} in the average area and {rough(total)} for the whole population"


def forecast_sentence(plan: Plan) -> str:
    found = plan.forecast
    assert found is not None
    return (
        f"With the {estimator_label(found.estimator)}, expect a relative error of about "
        f"{errors_across(found.mean_rrmse, found.total_rrmse)}."
    )


def worst_area_sentence(by_area: pd.Series) -> str:
    """Of the errors that a forecast gives the areas."""
    return f"The worst area, '{label_to_show(by_area.idxmax())}', has {rough(by_area.max())}."


def margin_sentence(plan: Plan) -> str:
    def of(name: str) -> str | None:
        known = _has(plan, name)
        return margin(plan.criteria[name], proportion=is_proportion(plan)) if known else None

    level = 100 * plan.options.get("confidence", 0.95)
    where = {"in the worst area": of("max_margin"), "for the whole population": of("total_margin")}
    clause = f"at {level:g}% confidence, direct estimates have a margin of {_across(where)}"
    return by_formula(plan, clause)


def _cv_sentence(plan: Plan) -> str:
    names = {
        "in the average area": "mean_cv",
        "in the worst": "max_cv",
        "for the whole population": "total_cv",
    }
    where = {k: rough(plan.criteria[v]) if _has(plan, v) else None for k, v in names.items()}
    clause = f"direct estimates have a relative standard error (CV) of {_across(where)}"
    return by_formula(plan, clause)


_SENTENCES = {"forecast_rrmse": forecast_sentence, "margin": margin_sentence, "cv": _cv_sentence}


def precision_sentences(plan: Plan) -> list[str]:
    """One for each leading measure."""
    if measures := leading_measures(plan):
        return [_SENTENCES[measure](plan) for measure in measures]
    if _has(plan, "total_se"):
        spread = number(plan.criteria["total_se"])
        return [
            by_formula(plan, f"the direct estimate of the total has a standard error of {spread}")
        ]
    return ["The data do not say how precise the estimates will be."]


def further_measures(plan: Plan) -> list[str]:
    """What `precision_sentences` and `loss_lines` leave out."""
    criteria = plan.criteria
    leading = leading_measures(plan)
    lines = []
    if (found := plan.forecast) is not None:
        errors = {
            "population": (found.total_rrmse, found.total_rrmse_se),
            "mean over areas": (found.mean_rrmse, found.mean_rrmse_se),
        }
        known = ", ".join(
            f"{where} {percent(error)} ±{100 * se:.2f}"
            for where, (error, se) in errors.items()
            if math.isfinite(error)
        )
        lines.append(
            f"Relative root mean square error (RRMSE) in {found.replicates:,} simulated samples, "
            f"± its standard error: {known}."
        )
    if "margin" not in leading and _has(plan, "max_margin"):
        lines.append(margin_sentence(plan))
    if "cv" not in leading and (_has(plan, "total_cv") or _has(plan, "mean_cv")):
        lines.append(_cv_sentence(plan))
    if _has(plan, "total_acv"):
        kind = "Cautious planning" if _is_cautious(plan) else "Planning"
        lines.append(
            f"{kind} criterion (ACV, not a forecast): population "
            f"{percent(criteria['total_acv'])}, mean over areas {percent(criteria['mean_acv'])}."
        )
    return lines + _losses(plan, [name for name in _LOSSES if name not in _leading_losses(plan)])


def _is_cautious(plan: Plan) -> bool:
    return plan.options.get("criterion") == "cautious"


def _leading_losses(plan: Plan) -> list[str]:
    """The ACV says little of a proportion, or of areas too alike for its model."""
    return ["total_cv_loss"] if is_proportion(plan) or _is_cautious(plan) else list(_LOSSES)


def _losses(plan: Plan, names: Sequence[str]) -> list[str]:
    losses = {
        f"in {_LOSSES[name]}": percent(plan.criteria[name], decimals=1)
        for name in names
        if _has(plan, name)
    }
    if not losses:
        return []
    return [f"Against the least that its size or cost allows, this plan loses {_across(losses)}."]


def loss_lines(plan: Plan) -> list[str]:
    """Of a plan that was evaluated."""
    return _losses(plan, _leading_losses(plan))
