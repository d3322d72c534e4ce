"""What a page shows, and in which order: each opens with its own answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from allocate.analysis.curve import Curve
from allocate.data.labels import name_some
from allocate.errors import InputError, Mention, reword
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimates import Estimates
from allocate.files.writing.results import facts_of
from allocate.methods.pareto.front import Front
from allocate.planning.catalog import plan_label
from allocate.planning.plan import Plan
from allocate.report import sections
from allocate.report.blocks import Methods, Reasons, Section, View
from allocate.report.explorer import PickablePlan, Surroundings, own_choice, point_choice
from allocate.report.maps import Boundaries
from allocate.report.trade_off import TradeOff
from allocate.report.wording import words
from allocate.report.wording.assumptions import assumptions_of, study_assumptions
from allocate.report.wording.methods import methods_section
from allocate.report.wording.notes import explanation_of
from allocate.report.wording.precision import is_proportion
from allocate.report.wording.stratify_words import strata_sentences
from allocate.simulation.study import Study
from allocate.version import __version__

_MOST_FACTS = 60
_FACTS = {
    "model.sigma2_v": "variance between areas",
    "model.sigma2_e": "variance within areas",
    "model.var_sigma2_v": "variance of the estimated variance between areas",
    "model.var_sigma2_e": "variance of the estimated variance within areas",
    "model.cov_sigma2": "covariance of the two estimated variances",
    "constraints.icc": "correlation within clusters (ICC)",
    "targets.mean_rrmse": "target error of the average area",
    "targets.max_rrmse": "target error of the worst area",
    "targets.total_rrmse": "target error of the population",
}
# Options that nobody chose
_WORKINGS = ("point", "gains", "distribution", "cautious_models", "scales", "matching_n")


@dataclass(frozen=True)
class Results:
    """The arguments of `save_report`, which describes them."""

    plan: Plan | None = None
    front: Front | None = None
    others: Mapping[str, Plan] = field(default_factory=dict)
    study: Study | None = None
    curve: Curve | None = None
    estimates: Estimates | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    opening: Sequence[str] = ()
    map: Boundaries | None = None
    other_fronts: Sequence[Front] = ()


def view_of(results: Results, wording: Callable[[Mention], str] = words.on_a_page) -> View:
    """`wording` names the parameters that the library's messages mention."""

    def in_page_words(message: str) -> str:
        return reword(message, wording)

    study = results.study
    front = results.front
    view = View(_title(results), warnings=list(results.warnings), opens_with_plan=study is None)
    documented = None
    compared = [] if study is None else sections.study_sections(study)
    if study is not None:
        view.opening += words.study_sentences(study)
        view.assumptions += study_assumptions(study, results.inputs)
        view.warnings += study.notes[: int(study.optimistic)]
        view.sections += compared[:1]
    if (plan := results.plan) is not None and _is_stratified(plan):
        said = explanation_of(plan, results.inputs)
        view.opening += strata_sentences(plan)
        view.assumptions += said.assumptions
        notes = [in_page_words(line) for line in said.notes if line not in results.warnings]
        reasons = Reasons(said.reasons, list(map(in_page_words, said.details)))
        view.sections += sections.strata_sections(plan, notes, reasons)
        documented = plan
    elif (own := _own(results)) is not None:
        others = {name: plan for name, plan in results.others.items() if not _is_stratified(plan)}
        if results.plan is not None:
            others[_name(results)] = own.plan
        is_idle = results.plan is not None and _offers_no_choice(own.plan)
        trade = None if front is None or is_idle else TradeOff.of(front, own.plan)
        if trade is not None and study is None and (results.plan is None or trade.hardly_matters):
            view.opening.append(trade.span_sentence())
        if trade is not None and (by_strata := [n for n in results.others if n not in others]):
            view.warnings.append(
                f"The front leaves out {name_some(by_strata)}: its criteria are for sizes by area, "
                "not by size strata. `simulate()` compares plans of both kinds."
            )
        beside = Surroundings(trade, others, results.other_fronts, results.inputs, results.warnings)
        documented = own.plan
        view.sections += sections.plan_sections(own, beside, results.map, in_page_words)
    view.sections += compared[1:]
    if results.curve is not None:
        if not view.sections:
            view.opening += words.curve_sentences(results.curve)
            view.assumptions += assumptions_of(results.curve.plans[0], results.inputs)
        view.sections.append(sections.curve_section(results.curve))
    if documented is not None:
        paragraphs = methods_section(documented, results.inputs)
        view.sections.append(Section("Methods of the plan", [Methods(paragraphs, of_plan=True)]))
    if results.estimates is not None:
        _add_estimates(view, results.estimates, results.map)
        paragraphs = methods_section(results.estimates, results.inputs)
        view.sections.append(Section("Methods of the estimates", [Methods(paragraphs)]))
    if not view.sections:
        raise InputError("Give at least one result for the report.")
    view.warnings += map_warnings(view)
    view.opening = [in_page_words(line) for line in results.opening or view.opening]
    view.assumptions = list(map(in_page_words, view.assumptions))
    view.warnings = [in_page_words(line) for line in dict.fromkeys(view.warnings)]
    return view


def map_warnings(view: View) -> list[str]:
    found = (line for maps in view.maps for line in maps.areas.warnings)
    return list(dict.fromkeys(found))


def _is_stratified(plan: Plan | None) -> bool:
    return plan is not None and plan.design.size_strata is not None


def _name(results: Results) -> str:
    plan = results.plan
    assert plan is not None
    return next((name for name, other in results.others.items() if other is plan), plan.method)


def _offers_no_choice(plan: Plan) -> bool:
    """Whether every plan of its size is the same: it has one area, or it is a census."""
    table = plan.to_frame()
    is_census = "population" in table and (table["n"] == table["population"]).all()
    return len(table) == 1 or bool(is_census)


def _own(results: Results) -> PickablePlan | None:
    plan = results.plan
    front = results.front
    if plan is None:
        return None if front is None else point_choice(front, front.compromise)
    if results.study is not None:
        plan = sections.as_judged(plan, _name(results), results.study)
    return own_choice(plan, _name(results), front)


def _add_estimates(view: View, estimates: Estimates, boundaries: Boundaries | None) -> None:
    each = [estimates.of(name) for name in estimates.variables]
    view.opening += map(words.overall_sentence, each)
    view.assumptions += words.estimator_lines(estimates)
    view.warnings += estimates.notes
    for k, one in enumerate(each):
        view.sections += sections.estimates_sections(one, boundaries, f"-{k + 1}" if k else "")


def _variable(results: Results) -> str:
    if results.estimates is not None:
        return ", ".join(results.estimates.variables)
    if results.study is not None:
        return results.study.variable
    plan = results.plan or (results.curve and results.curve.plans[0]) or None
    if plan is None and results.front is not None:
        plan = results.front.plan()
    named = results.inputs.get("y") or (plan and plan.options.get("columns", {}).get("y")) or ()
    if not named and plan is not None and is_proportion(plan):
        return "a proportion"
    return named if isinstance(named, str) else ", ".join(map(str, named))


def _title(results: Results) -> str:
    kinds = {
        "Plans compared": results.study,
        "Strata" if _is_stratified(results.plan) else "Sample allocation": results.plan,
        "Population against areas": results.front,
        "Precision by sample size": results.curve,
        "Area estimates": results.estimates,
    }
    title = next((title for title, result in kinds.items() if result is not None), "")
    return f"{title} for {variable}" if (variable := _variable(results)) else title


def _fact_name(key: str) -> str:
    """An option in words. What follows it may be a name from the user's data, and stays."""
    first, dot, rest = key.removeprefix("constraints.").partition(".")
    return _FACTS.get(key) or first.replace("_", " ") + dot + rest


def facts(results: Results) -> list[tuple[str, Any]]:
    """The inputs and options, for whoever wants to repeat the work."""
    found = dict(results.inputs)
    plan = results.plan
    if plan is None and results.front is not None:
        plan = results.front.plan()
    if plan is not None:
        # The inputs say the same as the options of their names, in the planner's own form.
        left_out = {*_WORKINGS, *found, *("inputs", "columns") * bool(found)}
        options = {name: value for name, value in plan.options.items() if name not in left_out}
        found |= {"method": plan_label(plan.method), **options, "seed": plan.seed}
        if isinstance(found.get("estimator"), str):
            found["estimator"] = estimator_label(found["estimator"])
        found["model"] = plan.model and asdict(plan.model)
    if results.study is not None:
        found |= {"replicates": results.study.replicates, "seed": results.study.seed}
    if results.estimates is not None:
        found["model"] = results.estimates.model
    if "method" in results.inputs and plan is None:
        found["method"] = plan_label(found["method"])
    listed = [
        (_fact_name(name), f"{value + 0.0:.8g}" if isinstance(value, float) else value)
        for name, value in facts_of(found)
    ]
    if len(listed) > _MOST_FACTS:
        listed[_MOST_FACTS - 10 : -10] = [("…", "the saved result lists the remaining values")]
    return [*listed, ("version", f"allocate {__version__}")]
