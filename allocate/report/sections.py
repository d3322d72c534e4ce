"""The sections that a page gives to each kind of result."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from allocate.analysis.curve import Curve
from allocate.errors import InputError
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimates import Estimates
from allocate.planning.catalog import plan_in_words
from allocate.planning.plan import Plan
from allocate.report.blocks import (
    Block,
    Chart,
    Charts,
    Maps,
    Reasons,
    Rules,
    Section,
    Table,
    Text,
    chart,
)
from allocate.report.explorer import PickablePlan, Surroundings, explorer, papers_caption
from allocate.report.figures import estimates as drawn
from allocate.report.figures.strata import gains_figure, strata_figure
from allocate.report.figures.style import quantile_figure
from allocate.report.maps import Boundaries, area_map
from allocate.report.tables import curve_columns, estimates_columns, study_columns
from allocate.report.wording import recommend, stratify_words, words
from allocate.report.wording.precision import has_selection
from allocate.simulation.forecast import Forecast
from allocate.simulation.study import Study

_MAPPED = ("n", "forecast_rrmse", "margin", "cv")


def _maps(
    boundaries: Boundaries | None, labels: Sequence[Hashable], table: Table, names: Sequence[str]
) -> list[Maps]:
    if boundaries is None:
        return []
    columns = [c for name in names for c in table.columns if c.name == name and not c.optional]
    return [Maps(table.name, columns, area_map(boundaries, labels))]


def as_judged(plan: Plan, name: str, study: Study) -> Plan:
    """The plan with the errors that it had in the study, under its best estimator."""
    return replace(plan, forecast=study._forecast(name) or plan.forecast)


def _recommendation(plan: Plan) -> list[Section]:
    if not plan.alternatives:
        return []
    columns = recommend.alternatives_columns(plan)
    blocks: list[Block] = [Table("alternatives", columns), Text(recommend.outlook_lines(plan))]
    return [Section("The recommendation beside its rivals", blocks, of_own_plan=True)]


def plan_sections(
    own: PickablePlan,
    beside: Surroundings,
    boundaries: Boundaries | None,
    in_page_words: Callable[[str], str],
) -> list[Section]:
    block = explorer(own, beside, in_page_words)
    trade = beside.trade
    first = block.data["choices"][0]
    caption = "Units to draw in each area, from the largest area to the smallest."
    if has_selection(own.plan) and (own.plan.design.top_up or own.plan.design.reserve):
        caption += f" The {'top-up' if own.plan.design.top_up else 'reserve'} comes on top of them."
    mapped = _MAPPED if trade is None else ("n", trade.column)
    maps = _maps(boundaries, own.plan.sizes.index, block.table, mapped)
    if trade is not None and maps:
        block = replace(block, maps=maps.pop())
    sections = [
        Section("", [block]),
        Section("Why this plan", [Reasons(first["reasons"], first["details"])]),
        *_recommendation(own.plan),
        Section("The sizes in a chart", [*maps, chart("sizes", own.plan.plot(), caption)]),
    ]
    if trade is None or not trade.is_simulated:
        return sections
    notes = Text([in_page_words(note) for note in trade.front.notes if note not in own.plan.notes])
    if not trade.is_the_papers:
        return [*sections, Section("How the front was made", [notes])]
    caption = (
        "The points were chosen by a model's approximate error, the planning criterion (ACV), "
        f"which is not the error to expect. {papers_caption(trade.front)}"
    )
    shown: list[Block] = [chart("acv", trade.front.plot(beside.others), caption)]
    if rules := block.data["rules"]:
        shown.append(Rules(rules["weights"]))
    return [*sections, Section("The trade-off in the planning criterion", [*shown, notes])]


def strata_sections(plan: Plan, notes: list[str], reasons: Reasons) -> list[Section]:
    figure = chart("strata", strata_figure(plan), stratify_words.caption(plan))
    sections = [
        Section("The strata", [Table("strata", stratify_words.strata_columns(plan)), Text(notes)]),
        Section("The strata in a chart", [figure]),
        Section("Why this plan", [reasons]),
    ]
    if precision := stratify_words.precision_columns(plan):
        sections.append(Section("The precision of the totals", [Table("precision", precision)]))
    if plan.forecast is not None and len(plan.forecast.rrmse) > 1:
        sections.append(_forecast_section(plan.forecast))
    if len(plan.options.get("gains", ())) < 2:
        return sections
    gains: list[Block] = [
        chart("gains", gains_figure(plan), stratify_words.gains_sentence(plan)),
        Table("gains", stratify_words.gains_columns(plan)),
    ]
    return [*sections, Section("What each further stratum gains", gains)]


def _forecast_section(forecast: Forecast) -> Section:
    source = (
        f"From {forecast.replicates:,} simulated samples, drawn within the strata and estimated "
        f"by area with the {estimator_label(forecast.estimator)}."
    )
    table = Table("forecast", stratify_words.forecast_columns(forecast))
    return Section("The errors to expect in the areas", [Text([source]), table])


def study_sections(study: Study) -> list[Section]:
    table = words.ranked(study)
    caption = (
        "Area error against population error: lower and further left is better. The thin bars "
        "span two standard errors of the simulation each way. Each panel has its own scale, around "
        "its good plans. A hollow mark is a plan beyond the edge."
    )
    results: list[Block] = [
        chart("errors", study.plot(), caption),
        Table("ranking", study_columns(table, words.RANKING)),
        Text(study.notes[int(study.optimistic) :]),
    ]
    spreads = [
        Chart("rrmse", study.plot("rrmse"), "The spread of the areas' errors."),
        Chart("arb", study.plot("arb"), "The spread of the areas' biases."),
    ]
    caption = "Residuals that leave the line make the model's intervals less reliable."
    checks: list[Block] = [
        Text([words.checks_line(study)]),
        chart("residuals", study.plot("residuals"), caption),
    ]
    quality = Table("quality", study_columns(table, words.QUALITY))
    return [
        Section("What each plan delivers", results),
        Section("Area by area", [Charts(spreads), quality]),
        Section("Model checks", checks),
    ]


def curve_section(curve: Curve) -> Section:
    caption = f"At each size, {plan_in_words(curve.plans[0].method)}."
    limits = [plan.options.get("constraints", {}) | {"budget": None} for plan in curve.plans]
    if limits[0] != limits[-1]:
        caption += (
            " The precision limits are looser for a smaller sample, and tighter for a larger."
        )
    blocks: list[Block] = [
        chart("curve", curve.plot(), caption),
        Table("curve", curve_columns(curve)),
    ]
    return Section("What another size would give", blocks)


def estimates_sections(
    estimates: Estimates, boundaries: Boundaries | None, suffix: str
) -> list[Section]:
    """One variable's. `suffix` tells its figures and tables from another variable's."""
    table = Table(f"estimates{suffix}", estimates_columns(estimates))
    if boundaries is not None and estimates.by:
        raise InputError("A map shows one figure for each area. Leave out `map=` or `by=`.")
    whose = "groups'" if estimates.by else "areas'"
    measure = "total" if estimates._is_amount else "mean"
    caption = f"The {whose} {'ratio' if estimates.per else measure}s, from highest to lowest."
    blocks: list[Block] = [
        chart(f"estimates{suffix}", drawn.estimates_figure(estimates, measure), caption),
        *_maps(boundaries, estimates.to_frame(overall=False).index, table, ("mean", "cv")),
    ]
    sections = [
        Section(f"The {whose} estimates of {estimates.variable}", [table]),
        Section(f"The estimates of {estimates.variable} in a chart", blocks),
    ]
    if charts := _model_checks(estimates, suffix):
        sections.append(Section(f"Model checks for {estimates.variable}", [Charts(charts)]))
    return sections


def _model_checks(estimates: Estimates, suffix: str) -> list[Chart]:
    areas = estimates.checks()
    units = estimates.residuals()
    charts = []
    if areas is not None and len(both := areas.dropna(subset=["direct", "mean"])):
        caption = (
            "Model against direct estimates. They should scatter about the line, somewhat flatter "
            "than it. A cloud to one side of the line suggests bias."
        )
        charts.append(Chart(f"direct{suffix}", drawn.against_direct_figure(both), caption))
    if (
        areas is not None
        and "shrinkage" in areas
        and len(shrunk := areas.dropna(subset="shrinkage"))
    ):
        caption = "Where the weight (shrinkage) is low, the estimate rests mostly on the model."
        charts.append(Chart(f"shrinkage{suffix}", drawn.shrinkage_figure(shrunk), caption))
    if units is not None and len(units := units.dropna(subset="residual")):
        caption = "The units' residuals. A funnel or a curve means that the model does not fit."
        charts.append(Chart(f"fitted{suffix}", drawn.fitted_figure(units), caption))
    for name, rows in (("units", units), ("areas", areas)):
        if rows is not None and len(residuals := rows["residual"].dropna().to_numpy()) > 2:
            caption = (
                f"The {name}' residuals against the normal distribution. Those that leave the line "
                "make the model's intervals less reliable."
            )
            charts.append(Chart(f"residuals-{name}{suffix}", quantile_figure(residuals), caption))
    return charts
