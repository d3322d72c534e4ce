"""Each result as the terminal shows it."""

from dataclasses import replace
from typing import TYPE_CHECKING

from allocate.cli.tables import print_table
from allocate.cli.terminal import say, say_unless_warned
from allocate.data.labels import counted
from allocate.planning.plan import Plan
from allocate.report import recommend, words
from allocate.report.cells import columns_of, percent
from allocate.report.tables import curve_columns, plan_columns

if TYPE_CHECKING:
    from allocate.analysis.curve import Curve
    from allocate.analysis.sensitivity import Sensitivity
    from allocate.methods.pareto.front import Front
    from allocate.simulation.study import Study

_WITHOUT_DETAILS = ("margin", "already_sampled", "respondents", "cost", "bound", "weight")
_OF_A_POINT = ("total_acv", "mean_acv", "max_acv", "total_rrmse", "mean_rrmse", "units_moved")
_RANKS = " For each estimator the plans are ranked by their sum; tied ones cannot be told apart."


def print_plan(plan: Plan, details: bool = False) -> None:
    say(f"{plan._headline()}.")
    _print_sizes(plan, details)
    say_unless_warned(words.plan_lines(plan, details=details))


def print_recommendation(plan: Plan, details: bool = False) -> None:
    say(recommend.headline(plan))
    _print_sizes(plan, details)
    if plan.cost is not None:
        say(f"Cost: {plan.cost:,.12g}.")
    say_unless_warned([*recommend.lines(plan), *(words.detail_lines(plan) if details else ())])
    if len(plan.alternatives) > 1:
        columns = columns_of(recommend.alternatives_table(plan), raw=True)
        print_table([replace(c, optional=c.title == "Worst area") for c in columns], keys=3)


def _print_sizes(plan: Plan, details: bool) -> None:
    columns = plan_columns(plan)
    columns.sort(key=lambda column: column.name in ("bound", "weight"))
    if details:
        print_table([replace(column, optional=False) for column in columns])
    else:
        print_table([c for c in columns if not c.optional or c.name in _WITHOUT_DETAILS])


def print_study(study: "Study") -> None:
    table = words.ranked(study)
    say(" ".join(words.study_sentences(study)))
    print_table(columns_of(table, words.RANKING), keys=2)
    say("± is one standard error." + ("rank" in table) * _RANKS)
    print_table(columns_of(table, words.QUALITY), keys=2)
    for line in (words.checks_line(study), *study.notes):
        say(line)


def print_front(result: "Front") -> None:
    table, sizes = result.to_frame(), result.sizes
    say(f"{result._headline()}.")
    table["units_moved"] = (sizes - sizes.loc[result.compromise]).clip(lower=0).sum(axis=1).array
    shown = ["point"]
    if not (psus := table.filter(regex="^psus_")).empty:
        table["n"], table["psus"] = sizes.sum(axis=1).array, psus.sum(axis=1)
        shown += ["n", "psus"]
    shown += [*_OF_A_POINT, *["gap"] * (not result.proven), "compromise"]
    print_table(columns_of(table, shown))
    say(
        f"Ideal point: population {percent(result.ideal['total_acv'])}, mean over areas "
        f"{percent(result.ideal['mean_acv'])}. An ACV is a planning criterion, not a forecast."
    )
    for note in result.notes:
        say(note)
    say("For each point's sizes use --format csv, or --report to explore them.")


def print_curve(curve: "Curve") -> None:
    first = curve.plans[0]
    say(f"The plan '{first.method}' at {counted(len(curve.plans), 'size')}, one to a row.")
    print_table([column for column in curve_columns(curve) if not column.optional])
    for line in words.curve_sentences(curve):
        say(line)
    say("For the other measures of precision use --format csv.")


def print_sensitivity(result: "Sensitivity") -> None:
    say(f"{result._headline()}.")
    table = result.to_frame().drop(columns="mean_cv", errors="ignore")
    counts = [name for name in ("n", "saved", "moved") if name in table]
    table[counts] = table[counts].round()  # a mean over the resamples is no whole number
    print_table(columns_of(table))
    saved = "'saved' is what a limit costs in units, at the same precision. "
    say(saved * ("saved" in table) + "'moved' units go to another area.")
