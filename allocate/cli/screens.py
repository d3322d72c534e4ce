"""Each result as the terminal shows it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from allocate.cli.tables import print_table
from allocate.cli.terminal import say, say_unless_warned
from allocate.data.labels import counted
from allocate.planning.area_measure import is_worst
from allocate.planning.plan import Plan
from allocate.report import recommend, stratify_words, words
from allocate.report.cells import Column, columns_of, percent
from allocate.report.tables import curve_columns, estimates_columns, plan_columns

if TYPE_CHECKING:
    from allocate.analysis.curve import Curve
    from allocate.analysis.sensitivity import Sensitivity
    from allocate.design.sample import Sample
    from allocate.estimators.estimates import Estimates
    from allocate.finland.study import Replication
    from allocate.methods.pareto.front import Front
    from allocate.simulation.study import Study

Given: TypeAlias = Mapping[str, Any]
"""The options of the command that differ from their defaults."""

_BY_AREA = ("method", "estimator", "area", "n", "rrmse", "bias", "coverage")
_WITHOUT_DETAILS = ("margin", "already_sampled", "respondents", "cost", "bound", "weight")
_OF_A_POINT = (
    "total_acv",
    "mean_acv",
    "max_acv",
    "total_rrmse",
    "mean_rrmse",
    "max_rrmse",
    "units_moved",
)
_RANKS = " For each estimator the plans are ranked by their sum; tied ones cannot be told apart."


def print_plan(plan: Plan, given: Given) -> None:
    details = "details" in given
    if plan.design.size_strata is not None:
        print_strata(plan, given)
        return
    say(f"{plan._headline()}.")
    _print_sizes(plan, details)
    say_unless_warned(words.plan_lines(plan, details=details))


def print_recommendation(plan: Plan, given: Given) -> None:
    details = "details" in given
    say(recommend.headline(plan))
    _print_sizes(plan, details)
    if plan.cost is not None:
        say(f"Cost: {plan.cost:,.12g}.")
    say_unless_warned([*recommend.lines(plan), *(words.detail_lines(plan) if details else ())])
    if len(plan.alternatives) > 1:
        columns = columns_of(recommend.alternatives_table(plan), raw=True)
        spare = "Mean area" if is_worst(plan.options.get("area_measure")) else "Worst area"
        print_table([replace(c, optional=c.title == spare) for c in columns], keys=3)


def _print_sizes(plan: Plan, details: bool) -> None:
    columns = plan_columns(plan)
    columns.sort(key=lambda column: column.name in ("bound", "weight"))
    if details:
        print_table([replace(column, optional=False) for column in columns])
    else:
        print_table([c for c in columns if not c.optional or c.name in _WITHOUT_DETAILS])


def print_study(study: "Study", given: Given) -> None:
    if "table" in given:
        by_area = given["table"] == "areas"
        rows = study.areas() if by_area else study.size_classes()
        print_table(columns_of(rows, _BY_AREA if by_area else words.CLASSES), keys=3)
        say_unless_warned(study.notes)
        return
    table = words.ranked(study)
    say(" ".join(words.study_sentences(study)))
    print_table(columns_of(table, words.RANKING), keys=2)
    say("± is one standard error." + ("rank" in table) * _RANKS)
    print_table(columns_of(table, words.QUALITY), keys=2)
    for line in (words.checks_line(study), *study.notes):
        say(line)


def print_front(result: "Front", given: Given) -> None:
    table = result.to_frame()
    sizes = result.sizes
    say(f"{result._headline()}.")
    table["units_moved"] = (sizes - sizes.loc[result.compromise]).clip(lower=0).sum(axis=1).array
    shown = ["point"]
    if not (psus := table.filter(regex="^psus_")).empty:
        table["n"], table["psus"] = sizes.sum(axis=1).array, psus.sum(axis=1)
        shown += ["n", "psus"]
    shown += [*_OF_A_POINT, *["gap"] * (not result.proven), "compromise"]
    print_table(columns_of(table, shown))
    total, areas = result.ideal.values()
    which = "worst area" if is_worst(result.area_measure) else "mean over areas"
    say(
        f"Ideal point: population {percent(total)}, {which} "
        f"{percent(areas)}. An ACV is a planning criterion, not a forecast."
    )
    for note in result.notes:
        say(note)
    say("For each point's sizes use --format csv, or --report to explore them.")


def print_curve(curve: "Curve", given: Given) -> None:
    first = curve.plans[0]
    say(f"The plan '{first.method}' at {counted(len(curve.plans), 'size')}, one to a row.")
    print_table([column for column in curve_columns(curve) if not column.optional])
    for line in words.curve_sentences(curve):
        say(line)
    say("For the other measures of precision use --format csv.")


def print_sensitivity(result: "Sensitivity", given: Given) -> None:
    say(f"{result._headline()}.")
    table = result.to_frame().drop(columns="mean_cv", errors="ignore")
    counts = [name for name in ("n", "saved", "moved") if name in table]
    table[counts] = table[counts].round()  # a mean over the resamples is no whole number
    print_table(columns_of(table))
    saved = "'saved' is what a limit costs in units, at the same precision. "
    say(saved * ("saved" in table) + "'moved' units go to another area.")


def print_strata(plan: Plan, given: Given) -> None:
    say(" ".join(stratify_words.strata_sentences(plan)))
    print_table(stratify_words.strata_columns(plan))
    if precision := stratify_words.precision_columns(plan):
        print_table(precision, keys=2)
    if plan.forecast is not None:
        if len(plan.forecast.rrmse) > 1:
            print_table(stratify_words.forecast_columns(plan.forecast))
    elif len(plan.options.get("gains", ())) > 1:
        say(stratify_words.gains_sentence(plan))
        print_table(stratify_words.gains_columns(plan))
    for note in (*words.selection_lines(plan), *words.other_notes(plan)):
        say(note)


def print_sample(sample: "Sample", given: Given) -> None:
    say(f"Drew {sample._summary} with seed {given.get('seed', 0)}.")
    if not given.keys() & {"out", "field_list"}:
        print_table(columns_of(sample.to_frame(), raw=True))
    for note in sample.notes:
        say(note)
    if "field_list" in given and "out" not in given:
        say(
            "The field list has no weights, which 'allocate estimate' needs. To save the sample "
            "with them, run this again with --out sample.csv."
        )


def print_estimates(result: "Estimates", given: Given) -> None:
    for one in map(result.of, result.variables):
        say(f"{one._headline()}.")
        print_table(estimates_columns(one))
        say(words.overall_sentence(one))
        if one.variable != result.variables[-1]:
            print()
    for line in (*words.estimator_lines(result), *result.notes):
        say(line)


def print_demo(result: "Replication", given: Given) -> None:
    from allocate.api.demo import SYNTHETIC, TASK, verdict  # which loads every method

    say(TASK)
    say(SYNTHETIC)
    print()
    say("Sample sizes, ours/published:")
    sizes = result.allocations()
    columns = [replace(columns_of(sizes, ["area"])[0], total="Total")]
    for name, plan in result.plans.items():
        cells = [str(size) for size in sizes[name]]
        if (theirs := sizes.get(f"{name}_published")) is not None:
            width = len(str(theirs.max()))
            cells = [f"{a}/{b:<{width}}" for a, b in zip(cells, theirs, strict=True)]
        title = name.replace("-", "- ").replace("recommend", "recom- mend")
        columns.append(Column(title, cells, True, str(plan.n)))
    print_table(columns)

    say(f"Errors in {result.study.replicates:,} simulated samples (± is one standard error):")
    errors = result.errors().sort_values(["estimator", "rank"])
    columns = columns_of(errors, ("method", "estimator"))
    for measure in ("mean_rrmse", "total_rrmse"):
        theirs = errors[f"{measure}_published"].map("{:.1%}".format, na_action="ignore")
        columns += [*columns_of(errors, [measure]), Column("paper", list(theirs.fillna("")), True)]
    print_table(columns, keys=2)
    say("RRMSE is the relative root mean square error.")
    for line in verdict(result):
        say(line)
    if "out" not in given:
        say("'allocate demo --out study' saves the data and a report.")
    say("For your own file, try 'allocate app' or 'allocate recommend --help'.")


SCREENS: dict[str, Callable[[Any, Given], None]] = {
    "demo": print_demo,
    "recommend": print_recommendation,
    "plan": print_plan,
    "front": print_front,
    "compare": print_study,
    "evaluate": print_plan,
    "size": print_plan,
    "curve": print_curve,
    "sensitivity": print_sensitivity,
    "stratify": print_strata,
    "draw": print_sample,
    "estimate": print_estimates,
}
