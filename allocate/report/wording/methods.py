"""The methods section of a plan or of estimates, to paste into a survey's documentation."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from allocate.data.columns import as_names
from allocate.data.labels import counted, label_to_show, name_some
from allocate.estimators.catalog import INTERVAL_TITLES
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import entry_of, intervals_of
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.planning.plan_estimator import plans_estimator
from allocate.report.cells import listed, margin, span
from allocate.report.wording.assumptions import inputs_of, planning_assumptions
from allocate.report.wording.estimation_methods import estimation_paragraphs, estimator_sentence
from allocate.report.wording.precision import is_proportion, precision_sentences
from allocate.report.wording.selection_words import first_stage_unit, selection_sentences
from allocate.report.wording.stratify_words import strata_precision, strata_reasons
from allocate.report.wording.words import origin_sentence
from allocate.results import number

_LISTED = 12  # strata whose sizes are given one by one
_CV_LIMITS = {"cv_area": "in each area", "cv_mean": "in the average area", "cv_total": "overall"}
_MARGINS = {"margin_area": "in each area", "margin_total": "overall"}
_TARGETS = {
    "mean_rrmse": "in the average area",
    "max_rrmse": "in the worst area",
    "total_rrmse": "overall",
}


def methods_section(
    result: Plan | Estimates, inputs: Mapping[str, Any] | None = None, rival: str | None = None
) -> list[str]:
    """Paragraphs of plain text. `inputs` names the files, where the result does not.

    `rival` is a plan's name among the others of its page.
    """
    if isinstance(result, Estimates):
        paragraphs = estimation_paragraphs(result, inputs or {})
    else:
        paragraphs = _plan_paragraphs(result, inputs_of(result, inputs), rival)
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _plan_paragraphs(plan: Plan, inputs: Mapping[str, Any], rival: str | None) -> list[list[str]]:
    table = plan.to_frame()
    roles = plan.options.get("columns", {})
    lists_clusters = None
    if "psus" in table and ("size_measure" in roles or "psu" in roles):
        lists_clusters = "size_measure" in roles if "y" not in roles else None
    is_stratified = plan.design.size_strata is not None
    precision = strata_precision(plan) if is_stratified else precision_sentences(plan)
    assumed = [_without_advice(line) for line in planning_assumptions(plan, inputs)]
    return [
        [*_frame(plan, table, inputs), *_strata(plan, table)],
        selection_sentences(plan.design, roles.get("size_measure"), lists_clusters=lists_clusters),
        [*_sizes(plan, table), *_allocation(plan, rival)],
        [*assumed, *precision],
        [*_weights(plan, table), *_estimation(plan)],
        [_provenance(plan)],
    ]


def _without_advice(line: str) -> str:
    """A note may tell the planner of an option, which a document's reader has no use for."""
    return line.replace("; `earlier=` would measure it", "")


def _frame(plan: Plan, table: pd.DataFrame, inputs: Mapping[str, Any]) -> list[str]:
    if "population" not in table:
        return ["The plan does not give the size of the population."]
    roles = plan.options.get("columns", {})
    units = counted(int(table["population"].sum()), "unit")
    is_counted = "psu" in roles and "psu_count" in table and table["psu_count"].notna().all()
    if is_counted:
        units += f" in {counted(int(table['psu_count'].sum()), first_stage_unit(plan.design))}"
    file = inputs.get("frame") or inputs.get("population") or inputs.get("data")
    if "weight" in roles and file is not None and file == inputs.get("data"):
        return [f"The population is estimated at {units}, from the weights of an earlier survey."]
    source = f", as given by '{file}'" if "." in str(file) else ""
    return [f"The population has {units}{source}."]


def _strata(plan: Plan, table: pd.DataFrame) -> list[str]:
    roles = plan.options.get("columns", {})
    if (cuts := plan.design.size_strata) is not None:
        within = f" within {counted(table['area'].nunique(), 'area')}" if "area" in table else ""
        if len(table) == 1:
            return ["The population is not divided into strata."]
        on = name_some(cuts.cut_columns, most=10)
        return [
            f"The population is divided into {len(table):,} strata{within}"
            + f", by {on}" * bool(on)
            + "."
        ]
    columns = list(as_names(roles.get("area", ())))
    if (stratum := roles.get("stratum")) is not None:
        areas = [name for name in columns if name != stratum]
        return [
            f"The population is divided into {len(table):,} strata, by '{stratum}' within the "
            f"areas of {name_some(areas)}. Results are planned for the whole areas."
        ]
    if len(table) == 1:
        return ["The population is not divided into strata."]
    by = f" by {name_some(columns)}" if columns else ""
    return [f"The population is divided{by} into {len(table):,} areas, which are the strata."]


def _sizes(plan: Plan, table: pd.DataFrame) -> list[str]:
    is_short = "expected_n" in table and plan.n - table["expected_n"].sum() >= 0.5
    size = "at most " * bool(is_short) + counted(plan.n, "unit")
    if "psus" in table:
        size += f" in {counted(int(table['psus'].sum()), first_stage_unit(plan.design))}"
    before = " before the top-up" * (plan.design.top_up is not None)
    said = [f"The sample has {size}{before}."]
    if "psus" in table:
        said += _takes(table[table["psus"] > 0])
    if "already_sampled" in table and (earlier := int(table["already_sampled"].sum())):
        said.append(f"It adds to {counted(earlier, 'unit')} of an earlier sample.")
    if 1 < len(table) <= _LISTED:
        each = [f"{n:,} in {name}" for name, n in zip(_names(plan, table), table["n"], strict=True)]
        said.append(f"The units are shared out as {listed(each)}.")
    elif len(table) > 1:
        said.append(f"A stratum has {span(table['n'])} sampled units.")
    if "population" in table and (whole := table["n"] == table["population"]).any():
        count = "One stratum is" if whole.sum() == 1 else f"{whole.sum():,} strata are"
        said.append(f"{count} taken whole, with {counted(int(table['n'][whole].sum()), 'unit')}.")
    if len(table) > _LISTED and (empty := table.index[table["n"] == 0]).size:
        said.append(f"No unit is drawn in {name_some(empty)}.")
    if "respondents" in table:
        said.append(f"About {table['respondents'].sum():,.0f} units are expected to answer.")
    return said if plan.cost is None else [*said, f"The cost is {plan.cost:,.12g}."]


def _names(plan: Plan, table: pd.DataFrame) -> list[str]:
    """The strata, with their cuts if they have any."""
    labels = [f"'{label_to_show(label)}'" for label in table.index]
    cuts = plan.design.size_strata
    if cuts is None:
        return labels
    if "rule" in table:
        rules = list(table["rule"])
    else:
        ends = zip(table["lower"], table["upper"], strict=True)
        rules = [f"{cuts.measure} from {low:,.12g} to {high:,.12g}" for low, high in ends]
    return [f"{label} ({rule})" for label, rule in zip(labels, rules, strict=True)]


def _takes(table: pd.DataFrame) -> list[str]:
    said = []
    if "certain_psus" in table and (certain := int(table["certain_psus"].sum())):
        said.append(f"Of these, {certain:,} {'is' if certain == 1 else 'are'} certain.")
    if "clusters" in table:
        said.append(f"They hold {counted(int(table['clusters'].sum()), 'cluster')}.")
    take = span(table["take"])
    return [*said, f"The take is {take} units per cluster, or all that a smaller one has."]


def _allocation(plan: Plan, rival: str | None) -> list[str]:
    method = line_of(plan.method)
    if plan.design.size_strata is not None:
        said = strata_reasons(plan)[:1]
    elif method.finds_sizes:
        said = [origin_sentence(plan, rival)]
    else:
        return ["The sizes were given."]
    return (
        [*said, f"They were to give at most {listed(limits)}."]
        if (limits := _limits(plan))
        else said
    )


def _limits(plan: Plan) -> list[str]:
    """Those that are one number. The figures that the plan reaches follow in any case."""
    given = plan.options.get("constraints", {})
    single = {name: value for name, value in given.items() if isinstance(value, int | float)}
    targets = plan.options.get("targets", {})
    return [
        *(
            f"a margin of {margin(single[name], proportion=is_proportion(plan))} {where}"
            for name, where in _MARGINS.items()
            if name in single
        ),
        *(
            f"a relative error of {100 * limit:g}% {where}"
            for name, where in (_CV_LIMITS | _TARGETS).items()
            if (limit := (single | targets).get(name)) is not None
        ),
    ]


def _weights(plan: Plan, table: pd.DataFrame) -> list[str]:
    design = plan.design
    stage = design.stages[0]
    inverse = "A unit's design weight is the inverse of its probability of selection"
    raised = "The weights of those who answer will be raised for nonresponse."
    if design.is_clustered:
        return [f"{inverse}, which is the product of the probabilities at the two stages.", raised]
    is_equal = not (stage.by_size or stage.selection.by_spread or design.top_up)
    if not is_equal or "weight" not in table or not table["weight"].notna().any():
        return [f"{inverse}.", raised]
    weights = span(table["weight"], lambda weight: number(weight, 3))
    return [f"{inverse}: its stratum's population over its sample, here {weights}.", raised]


def _estimation(plan: Plan) -> list[str]:
    estimator = plans_estimator(plan)
    covariates = as_names(plan.options.get("columns", {}).get("x", ()))
    kind: Any = intervals_of(estimator)
    return [
        estimator_sentence(
            estimator, covariates if entry_of(estimator).covariates else (), "will be"
        ),
        f"The intervals will be the {INTERVAL_TITLES[kind]} ({kind}).",
    ]


def _provenance(plan: Plan) -> str:
    seed = "" if plan.seed is None else f" and the seed {plan.seed}"
    return f"The plan was made with allocate {plan.version}{seed}. The draw has a seed of its own."
