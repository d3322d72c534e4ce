"""What the screen and the page say about a result."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from allocate.data.labels import counted, label_to_show
from allocate.errors import Mention
from allocate.estimators.catalog import ESTIMATORS, estimator_label
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import METHODS, line_of, plan_in_words, plan_label
from allocate.planning.plan import Plan
from allocate.planning.plan_design import SELECTION_NOTE, selection_note
from allocate.report.cells import listed, percent, rough
from allocate.report.tables import cv_of_total
from allocate.report.wording.options import PLAIN_OPTIONS, meaning_of
from allocate.report.wording.precision import (
    errors_across,
    further_measures,
    has_selection,
    precision_sentences,
    worst_area_sentence,
)
from allocate.results import number

if TYPE_CHECKING:
    from allocate.analysis.curve import Curve
    from allocate.estimators.estimates import Estimates
    from allocate.simulation.study import Study
RANKING = ("method", "estimator", "mean_rrmse", "total_rrmse", "sum_rrmse", "rank", "tied_with")
QUALITY = (
    *("method", "estimator", "mean_arb", "total_arb", "overall_sum"),
    *("mean_coverage", "min_coverage", "total_coverage", "zero_variance_share"),
)
CLASSES = ("method", "estimator", "size_class", "areas", "mean_n", "mare", "mcv")
_SLIGHT = 1.01  # a ratio of errors


def on_a_page(mention: Mention) -> str:
    """A parameter or function in a message, for a reader who has no command before them."""
    if (meaning := meaning_of(mention)) is not None:
        return f"{meaning} ({mention.value})"
    if (plain := PLAIN_OPTIONS.get(mention.name)) is not None:
        return f"the option “{plain}”"
    name = mention.name.replace("_", " ")
    if mention.is_function:
        return f"“{name}”"
    if mention.value in ("True", "False"):
        return f"the option “{'no ' * (mention.value == 'False')}{name}”"
    return f"“{name}: {mention.value}”" if mention.value else f"the option “{name}”"


def selection_lines(plan: Plan) -> list[str]:
    """How its units are selected, if it says. From the design, since a CSV file has no notes."""
    return [selection_note(plan.design)] if has_selection(plan) else []


def other_notes(plan: Plan) -> list[str]:
    """Its notes, less the one that `selection_lines` gives."""
    return [note for note in plan.notes if not note.startswith(SELECTION_NOTE)]


def default_selection_lines(plan: Plan) -> list[str]:
    """For a plan that names no selection. A design effect stands for one that is not described."""
    if has_selection(plan) or "design_effect" in plan.to_frame():
        return []
    design = plan.design
    if design.is_clustered:
        by_size = design.psu_selection != "equal"
        clusters = "in proportion to their size" if by_size else "with equal probabilities"
        return [f"Clusters are drawn {clusters}, and their units by simple random sampling."]
    stratum = "area" if design.size_strata is None else "stratum"
    return [f"The units of each {stratum} are drawn by simple random sampling."]


def precision_lines(plan: Plan) -> list[str]:
    lines = precision_sentences(plan)
    if plan.forecast is not None and is_worst(plan.options.get("area_measure")):
        lines.append(worst_area_sentence(plan.forecast.rrmse))
    return lines


def detail_lines(plan: Plan) -> list[str]:
    found = ", ".join(
        f"{k} = {plan.options[k]:.4g}" for k in ("k", "q", "rho") if k in plan.options
    )
    lines = [*further_measures(plan), *default_selection_lines(plan)]
    if found:
        lines.append(f"Made with {found}.")
    return lines


def origin_sentence(plan: Plan, rival: str | None = None) -> str:
    """A `rival` of a recommendation shares its method and estimator, and is named by its rule."""
    line = line_of(plan.method)
    method = line.in_words
    if line.chooses_estimator and not plan.alternatives and "point" not in plan.options:
        if rival in METHODS:
            return f"The sizes come from {METHODS[rival].in_words}."
        if plan.estimator is not None:
            return f"The sizes were planned for the {estimator_label(plan.estimator.name)}."
    if "point" in plan.options:
        return f"The sizes are point {plan.options['point']} of the trade-offs found by {method}."
    return f"The sizes come from {method}."


def sample_size(plan: Plan) -> str:
    """Its units, and in two stages its clusters."""
    table = plan.to_frame()
    counts = table.get("clusters", table.get("psus"))
    clusters = "" if counts is None else f" in {counted(int(counts.sum()), 'cluster')}"
    return counted(plan.n, "unit") + clusters


def sizes_sentence(plan: Plan, how: str = "") -> str:
    """`how` names the plan, as in " by point 3 of the front"."""
    sizes = plan.sizes
    spread = f"{sizes.min():,} in each"
    if sizes.min() < sizes.max():
        spread = (
            f"from {sizes.min():,} in '{label_to_show(sizes.idxmin())}' to {sizes.max():,} in "
            f"'{label_to_show(sizes.idxmax())}'"
        )
    cost = "" if plan.cost is None else f" It costs {plan.cost:,.12g}."
    has_strata = "stratum" in plan.options.get("columns", {})
    rows = f"{len(sizes):,} strata" if has_strata else counted(len(sizes), "area")
    if len(sizes) == 1:
        return f"Sample {sample_size(plan)}{how}.{cost}"
    return f"Sample {sample_size(plan)} across {rows}{how}, {spread}.{cost}"


def ranked(study: "Study") -> pd.DataFrame:
    table = study.to_frame().sort_values(["estimator", "rank"])
    return table if table["method"].nunique() > 1 else table.drop(columns="rank")


def _briefly(name: str) -> str:
    label = plan_label(name, short=True)
    return f"'{name}'" if label == name else label


def study_sentences(study: "Study") -> list[str]:
    table = study.to_frame().dropna(subset="sum_rrmse").sort_values("sum_rrmse")
    if table.empty:
        return [f"No plan gives an estimate of {study.variable} in every area."]
    best = table.iloc[0]
    verb = "has the least relative error:" if len(table) > 1 else "has a relative error of"
    lines = [
        f"In {study.replicates:,} simulated samples of {study.variable}, "
        f"{plan_in_words(best['method'])} with the {estimator_label(best['estimator'])} {verb} "
        f"{errors_across(best['mean_rrmse'], best['total_rrmse'])}."
    ]
    if best["tied_with"]:
        tied = listed([_briefly(name) for name in best["tied_with"].split(", ")])
        lines.append(f"Its lead over {tied} is within the noise of the simulation.")
    worst = table[table["estimator"] == best["estimator"]].iloc[-1]
    if worst["sum_rrmse"] > _SLIGHT * best["sum_rrmse"] > 0:
        lines.append(
            f"With the same estimator, the worst plan, {_briefly(worst['method'])}, has "
            f"{worst['sum_rrmse'] / best['sum_rrmse'] - 1:.0%} more error."
        )
    return lines


def curve_sentences(curve: "Curve") -> list[str]:
    """The precision at its two ends."""
    ends = {plan.n: precision_sentences(plan)[0] for plan in (curve.plans[0], curve.plans[-1])}
    return [f"For {counted(n, 'unit')}: {said[0].lower()}{said[1:]}" for n, said in ends.items()]


def checks_line(study: "Study") -> str:
    checks = study.checks
    verdict = "are not normal" if checks.shapiro_p < 0.05 else "show no departure from normality"
    chance = "p < 0.001" if checks.shapiro_p < 0.001 else f"p = {checks.shapiro_p:.3f}"
    if math.isnan(checks.shapiro_p):
        return "Model checks: the model leaves no residual variation to check."
    return (
        f"Model checks on {checks.units:,} units: the correlation within areas is "
        f"{checks.intra_area_correlation:.3f}. The transformed residuals {verdict} (Shapiro-Wilk "
        f"W = {checks.shapiro_w:.3f}, {chance}; skewness {checks.skewness:.2f})."
    )


def _known(overall: Mapping[str, float], name: str) -> bool:
    return pd.notna(value := overall.get(name)) and math.isfinite(value or 0)


def overall_sentence(estimates: "Estimates") -> str:
    """The total of an amount and then its mean, or else the share, the ratio or the mean."""
    overall = estimates.overall
    name = estimates.variable
    if not _known(overall, "mean"):
        return f"The variable '{name}' has no estimate for the whole population."
    share = estimates.proportion
    leading = "total" if estimates._is_amount else "mean"

    def shown(key: str) -> str:
        return rough(overall[key]) if share else number(overall[key], 4)

    spread = "The sample gives it no standard error."
    if _known(overall, f"{leading}_lower"):
        cv = cv_of_total(overall) if estimates._is_amount else overall.get("cv", math.nan)
        error = f", and its relative standard error (CV) {percent(cv)}" * math.isfinite(cv)
        spread = (
            f"Its {100 * estimates.confidence:g}% interval is {shown(f'{leading}_lower')} to "
            f"{shown(f'{leading}_upper')}{error}."
        )
    measure = "share" if share else leading if estimates.per is None else "ratio"
    start = f"From {counted(int(overall['n']), 'unit')}, the" if _known(overall, "n") else "The"
    mean = f" The mean is {shown('mean')}." * estimates._is_amount
    return (
        f"{start} population {measure} of {name}{estimates._qualifiers} is estimated at "
        f"{shown(leading)}. {spread}{mean}"
    )


def estimator_lines(estimates: "Estimates") -> list[str]:
    """What the estimates rest on."""
    design, _, variance = estimates.design.rpartition("; variance: ")
    return [
        f"Estimator: {estimator_label(estimates.estimator)}. Design: {design}.",
        f"Standard errors: {variance_in_words(estimates.estimator, variance)}.",
        f"Intervals: {estimates.intervals_in_words}.",
    ]


def variance_in_words(estimator: str, variance: str) -> str:
    """`variance` is the name of the estimator's formula, and then any words for the design's."""
    formula, _, of_design = variance.partition(", ")
    source = "the design" if ESTIMATORS[estimator].design_based else "the model"
    code = "" if formula in source else f" (the formula '{formula}')"
    return f"from {source}{code}" + (f", {of_design}" if of_design else "")
