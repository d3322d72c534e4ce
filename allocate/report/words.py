"""What the screen and the page say about a result, and which columns they show."""

import math

import pandas as pd

from allocate.data.labels import label_text
from allocate.estimators.estimates import Estimates
from allocate.planning.plan import Plan
from allocate.report.cells import percent, title_of
from allocate.results import number
from allocate.simulation.study import Study

PLAN = (
    *("area", "population", "n", "already_sampled", "respondents", "cost", "weight"),
    *("cv", "acv", "forecast_rrmse", "bound"),
)
RANKING = ("method", "estimator", "mean_rrmse", "total_rrmse", "sum_rrmse", "rank", "tied_with")
QUALITY = (
    *("method", "estimator", "mean_arb", "total_arb", "overall_sum"),
    *("mean_coverage", "total_coverage", "zero_variance_share"),
)
CLASSES = ("method", "estimator", "size_class", "areas", "mean_n", "mare", "mcv")
ESTIMATES = (
    "area",
    "population",
    "n",
    "total",
    "total_se",
    "mean",
    "mean_se",
    "cv",
    "mean_lower",
    "mean_upper",
)
CURVE = ("n", "cost", "total_cv", "max_cv", "total_acv", "mean_acv", "total_rrmse", "mean_rrmse")

GLOSSARY = {
    "n": "The number of units to draw in the area.",
    "Weight": "How many units of the population one sampled unit stands for.",
    "Direct CV": "The relative standard error of an estimate from the area's own sample alone.",
    "ACV": (
        "The planning criterion: the model's approximate relative error. It ranks plans, but it "
        "is not the error to expect."
    ),
    "RRMSE": (
        "The relative root mean square error in simulated samples: the error to expect. ± is its "
        "Monte Carlo standard error."
    ),
    "Mean, total": (
        "A mean figure is the average over areas. A total figure is that of the whole population."
    ),
    "ARB": "The absolute relative bias in simulated samples.",
    "Coverage": "How often the 95% interval held the true value.",
    "Zero variance": "The share of samples whose fitted model had no variance between areas.",
    "Front": "The plans that no other plan beats on both the population and the areas.",
    "Ideal point": "The best value of each criterion on its own. No single plan reaches it.",
    "Compromise": "The plan on the front that is nearest the ideal point.",
    "Bound": "The rule that holds the area's size where it is.",
}
ESTIMATE_TERMS = {
    "n": "The number of responding units in the area.",
    "SE": "The standard error. It is empty where the sample gives none.",
    "CV": "The standard error over the estimate.",
    "Lower, upper": "The ends of the interval for the area's mean.",
    "Synthetic": "Predicted by the model alone, for an area without a sample.",
}
ESTIMATOR_TERMS = {
    "HT": "The Horvitz-Thompson estimator, which uses only the area's sample.",
    "GREG": "The regression estimator, which corrects the area's sample with covariates.",
    "EBLUP": "The model-based predictor, which borrows strength from the other areas.",
}


def plan_lines(plan: Plan) -> list[str]:
    criteria, lines = plan.criteria, []
    if (found := plan.forecast) is not None:
        lines.append(
            f"Error to expect (RRMSE of {found.estimator}, simulated {found.replicates:,} times "
            "on the proxy): "
            f"population {percent(found.total_rrmse)} ±{100 * found.total_rrmse_se:.2f}, "
            f"mean over areas {percent(found.mean_rrmse)} ±{100 * found.mean_rrmse_se:.2f}."
        )
    if _has(plan, "total_acv"):
        lines.append(
            "Planning criterion (ACV, not a forecast): population "
            f"{percent(criteria['total_acv'])}, "
            f"mean over areas {percent(criteria['mean_acv'])}."
        )
    if _has(plan, "total_cv") or _has(plan, "mean_cv"):
        lines.append(
            f"Direct estimator (CV): population {percent(criteria['total_cv'])}, mean over areas "
            f"{percent(criteria['mean_cv'])}, worst area {percent(criteria['max_cv'])}."
        )
    elif _has(plan, "total_se"):
        lines.append(
            f"Direct estimator: the total has a standard error of {number(criteria['total_se'])}."
        )
    losses = [
        f"{title_of(k[:-5])} {percent(v, signed=True)}"
        for k, v in criteria.items()
        if k.endswith("_loss") and _has(plan, k)
    ]
    if losses:
        lines.append(
            f"Loss against the optimum of each, at this size or cost: {', '.join(losses)}."
        )
    if plan.cost is not None:
        lines.append(f"Cost: {plan.cost:,.12g}.")
    if found_options := [
        f"{k} = {plan.options[k]:.4g}" for k in ("k", "q", "rho") if k in plan.options
    ]:
        lines.append(f"Made with {', '.join(found_options)}.")
    return [*lines, *plan.notes]


def _has(plan: Plan, criterion: str) -> bool:
    return not math.isnan(plan.criteria.get(criterion, math.nan))


def recommendation(plan: Plan, name: str, study: Study | None) -> list[str]:
    """Two plain sentences."""
    sizes = plan.sizes
    spread = f"{sizes.min():,} in each"
    if sizes.min() < sizes.max():
        spread = (
            f"from {sizes.min():,} in '{label_text(sizes.idxmin())}' to {sizes.max():,} in "
            f"'{label_text(sizes.idxmax())}'"
        )
    first = (
        f"Sample {plan.n:,} units in {len(sizes):,} area{'s' * (len(sizes) > 1)} by the '{name}' "
        f"plan, {spread}."
    )
    if study is not None and len(rows := (table := study.to_frame())[table["method"] == name]):
        best = rows.sort_values("sum_rrmse").iloc[0]
        mean, total, how = best["mean_rrmse"], best["total_rrmse"], best["estimator"]
    elif plan.forecast is not None:
        mean, total, how = (
            plan.forecast.mean_rrmse,
            plan.forecast.total_rrmse,
            plan.forecast.estimator,
        )
    elif _has(plan, "total_cv"):
        return [
            first,
            "Direct estimates would have a relative standard error of "
            f"{plan.criteria['mean_cv']:.1%} in the "
            f"average area and {plan.criteria['total_cv']:.1%} for the whole population.",
        ]
    else:
        return [first, "The data do not say how precise the estimates will be."]
    return [
        first,
        f"With the estimator '{how}', expect an error of about {mean:.1%} in the average area and "
        f"{total:.1%} for the whole population.",
    ]


def ranked(study: Study) -> pd.DataFrame:
    return study.to_frame().sort_values(["estimator", "rank"])


def checks_line(study: Study) -> str:
    checks = study.checks
    verdict = "are not normal" if checks.shapiro_p < 0.05 else "show no departure from normality"
    chance = "p < 0.001" if checks.shapiro_p < 0.001 else f"p = {checks.shapiro_p:.3f}"
    if math.isnan(checks.shapiro_p):
        return "Model checks: the model leaves no residual variation to check."
    return (
        f"Model checks on {checks.units:,} units: the intra-area correlation is "
        f"{checks.intra_area_correlation:.3f}. The transformed residuals {verdict} (Shapiro-Wilk "
        f"W = {checks.shapiro_w:.3f}, {chance}; skewness {checks.skewness:.2f})."
    )


def estimates_lines(estimates: Estimates) -> list[str]:
    overall = estimates.overall
    mean, lower, upper = (number(overall[name], 4) for name in ("mean", "mean_lower", "mean_upper"))
    return [
        f"From {overall['n']:,} units, the population mean of {estimates.variable} is estimated "
        f"at {mean} "
        f"({100 * estimates.confidence:g}% interval {lower} to {upper}, CV "
        f"{percent(overall['cv'])}).",
        f"Estimator: {estimates.estimator}; {estimates.design}.",
    ]
