"""How precise a plan is: one figure first, and the others on request."""

import math
from typing import TYPE_CHECKING

from allocate.planning.plan import Plan
from allocate.report.cells import margin, percent, rough, title_of
from allocate.results import number

if TYPE_CHECKING:
    from allocate.methods.pareto.front import Front


def _has(plan: Plan, criterion: str) -> bool:
    return math.isfinite(plan.criteria.get(criterion, math.nan))


def is_proportion(plan: Plan) -> bool:
    return bool(plan.options.get("proportion"))


def limits_the_acv(plan: Plan) -> bool:
    """Whether a CV limit was met by the model's criterion, and not by direct estimates."""
    given = plan.options.get("constraints", {}).keys() & {"cv_area", "cv_mean", "cv_total"}
    table = plan.to_frame()
    limited = bool(given) or ("bound" in table and (table["bound"] == "cv limit").any())
    on_model = plan.method == "pareto" and plan.options.get("criterion") != "direct"
    return bool(limited) and on_model and "acv" in table


def limit_lines(plan: Plan) -> list[str]:
    line = (
        "The CV limits hold for the ACV, the model's planning criterion. Direct estimates can be "
        "less precise: `method='nlp'` makes them meet the limits."
    )
    return [line] * limits_the_acv(plan)


def front_criterion(front: "Front") -> str:
    """What its points trade: the planning criterion, or simulated errors."""
    return "rrmse" if front.method in ("tuned", "recommend") else "acv"


def main_measure(plan: Plan) -> str | None:
    """The column of the plan's table that a planner should read first."""
    limits = plan.options.get("constraints", {})
    asked = "margin_area" in limits or "margin_total" in limits
    if _has(plan, "max_margin") and (asked or (is_proportion(plan) and plan.forecast is None)):
        return "margin"
    if plan.forecast is not None:
        return "forecast_rrmse"
    if _has(plan, "mean_cv") or _has(plan, "total_cv"):
        return "cv"
    return "margin" if _has(plan, "max_margin") else None


def _across(figures: dict[str, str | None]) -> str:
    *first, last = [f"{figure} {where}" for where, figure in figures.items() if figure]
    return f"{', '.join(first)} and {last}" if first else last


def error_sentence(estimator: str, mean: float, total: float) -> str:
    return (
        f"With the estimator '{estimator}', expect an error of about {rough(mean)} in the average "
        f"area and {rough(total)} for the whole population."
    )


def _margin_sentence(plan: Plan) -> str:
    def of(name: str) -> str | None:
        known = _has(plan, name)
        return margin(plan.criteria[name], proportion=is_proportion(plan)) if known else None

    level = 100 * plan.options.get("confidence", 0.95)
    where = {"in the worst area": of("max_margin"), "for the whole population": of("total_margin")}
    return f"At {level:g}% confidence, direct estimates have a margin of {_across(where)}."


def _cv_sentence(plan: Plan) -> str:
    names = {
        "in the average area": "mean_cv",
        "in the worst": "max_cv",
        "for the whole population": "total_cv",
    }
    where = {k: rough(plan.criteria[v]) if _has(plan, v) else None for k, v in names.items()}
    return f"Direct estimates have a relative standard error (CV) of {_across(where)}."


def precision_sentence(plan: Plan) -> str:
    measure = main_measure(plan)
    if measure == "margin":
        return _margin_sentence(plan)
    if (found := plan.forecast) is not None:
        return error_sentence(found.estimator, found.mean_rrmse, found.total_rrmse)
    if measure == "cv":
        return _cv_sentence(plan)
    if _has(plan, "total_se"):
        spread = number(plan.criteria["total_se"])
        return f"The direct estimate of the total has a standard error of {spread}."
    return "The data do not say how precise the estimates will be."


def further_measures(plan: Plan) -> list[str]:
    """What `precision_sentence` leaves out."""
    criteria, main, lines = plan.criteria, main_measure(plan), []
    if (found := plan.forecast) is not None:
        lines.append(
            f"Error to expect (RRMSE of {found.estimator}, simulated {found.replicates:,} times): "
            f"population {percent(found.total_rrmse)} ±{100 * found.total_rrmse_se:.2f}, "
            f"mean over areas {percent(found.mean_rrmse)} ±{100 * found.mean_rrmse_se:.2f}."
        )
    if main != "margin" and _has(plan, "max_margin"):
        lines.append(_margin_sentence(plan))
    if main != "cv" and (_has(plan, "total_cv") or _has(plan, "mean_cv")):
        lines.append(_cv_sentence(plan))
    if _has(plan, "total_acv"):
        lines.append(
            "Planning criterion (ACV, not a forecast): population "
            f"{percent(criteria['total_acv'])}, mean over areas {percent(criteria['mean_acv'])}."
        )
    return lines


def loss_lines(plan: Plan) -> list[str]:
    losses = ", ".join(
        f"{title_of(name.removesuffix('_loss'))} {percent(value, signed=True)}"
        for name, value in plan.criteria.items()
        if name.endswith("_loss") and _has(plan, name)
    )
    return [f"Loss against the optimum of each, at this size or cost: {losses}."] * bool(losses)
