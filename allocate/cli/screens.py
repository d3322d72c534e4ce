"""Each result as the terminal shows it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from allocate.cli.tables import print_table
from allocate.cli.terminal import say, say_unless_warned
from allocate.estimators.catalog import estimator_label
from allocate.planning.catalog import plan_label
from allocate.report.cells import Column, columns_of
from allocate.report.summaries import Grid, Part, by_estimator, sample_lines, summary_of
from allocate.report.tables import study_columns
from allocate.report.wording import words

if TYPE_CHECKING:
    from allocate.design.sample import Sample
    from allocate.finland.study import Replication
    from allocate.simulation.study import Study

Given: TypeAlias = Mapping[str, Any]
"""The options of the command that differ from their defaults."""
Screen: TypeAlias = Callable[[Any, Given], None]

_BY_AREA = ("method", "area", "n", "rrmse", "bias", "coverage")
_MORE_REASONS = "--details gives the rest of the reasons, and other measures of precision."


def _print(parts: Iterable[Part]) -> None:
    for part in parts:
        if isinstance(part, Grid):
            print_table(part.columns, part.keys)
        else:
            say_unless_warned([part])


def _summary(more: str = "") -> Screen:
    """`more` says where the rest is."""

    def screen(result: object, given: Given) -> None:
        _print(summary_of(result, "details" in given))
        if more and "details" not in given:
            say(more)

    return screen


def print_study(study: "Study", given: Given) -> None:
    if "table" not in given:
        _summary("--details adds the biases, the intervals' coverage and model checks.")(
            study, given
        )
        return
    by_area = given["table"] == "areas"
    rows = study.areas() if by_area else study.size_classes()
    say(" ".join(words.study_sentences(study)))
    _print([*study.notes, *by_estimator(rows, _BY_AREA if by_area else words.CLASSES, keys=2)])


def print_sample(sample: "Sample", given: Given) -> None:
    say(f"Drew {sample._summary} with seed {given.get('seed', 0)}.")
    for line in sample_lines(sample):
        say(line)
    if not given.keys() & {"out", "field_list"}:
        print_table(columns_of(sample.to_frame(), raw=True))
    if "field_list" in given and "out" not in given:
        say(
            "The field list has no weights, which 'allocate estimate' needs. To save the sample "
            "with them, run this again with --out sample.csv."
        )


def print_demo(result: "Replication", given: Given) -> None:
    from allocate.api.demo import SYNTHETIC, TASK, verdict  # which loads every method

    for line in (TASK, *verdict(result), SYNTHETIC):
        say(line)
    print()
    say("Sample sizes, ours/published:")
    sizes = result.allocations()
    columns = [replace(columns_of(sizes, ["area"])[0], total="Total")]
    for name, plan in result.plans.items():
        cells = [str(size) for size in sizes[name]]
        if (theirs := sizes.get(f"{name}_published")) is not None:
            width = len(str(theirs.max()))
            cells = [f"{a}/{b:<{width}}" for a, b in zip(cells, theirs, strict=True)]
        columns.append(Column(plan_label(name, short=True), cells, True, str(plan.n)))
    print_table(columns)

    say(f"Relative errors in {result.study.replicates:,} simulated samples, ± one standard error.")
    for name, errors in result.errors().sort_values(["estimator", "rank"]).groupby("estimator"):
        columns = study_columns(errors, ["method"])
        for measure in ("mean_rrmse", "total_rrmse"):
            columns += columns_of(errors, [measure])
            theirs = errors[f"{measure}_published"].map("{:.1%}".format, na_action="ignore")
            if theirs.notna().any():
                columns.append(Column("published", list(theirs.fillna("")), True))
        say(f"With the {estimator_label(str(name))}:")
        print_table(columns)
    if "out" not in given:
        say("'allocate demo --out study' saves the data and a report.")
    say("For your own file, try 'allocate app' or 'allocate recommend --help'.")


SCREENS: dict[str, Screen] = {
    "demo": print_demo,
    "recommend": _summary(_MORE_REASONS),
    "plan": _summary(_MORE_REASONS),
    "front": _summary("For each point's sizes use --format csv, or --report to explore them."),
    "compare": print_study,
    "evaluate": _summary(_MORE_REASONS),
    "size": _summary(_MORE_REASONS),
    "curve": _summary("For the other measures of precision use --format csv."),
    "sensitivity": _summary(),
    "stratify": _summary(),
    "draw": print_sample,
    "estimate": _summary(),
}
