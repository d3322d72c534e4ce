"""allocate demo"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from allocate.cli.running import Format, Output, Report, run
from allocate.errors import InputError
from allocate.jobs.fields import About, Group
from allocate.jobs.requests import DemoRequest

if TYPE_CHECKING:
    from allocate.finland.study import Replication


def demo(
    request: DemoRequest,
    page: Report,
    format: Format = "table",
    out: Annotated[
        str | None,
        About(Group.BASICS, "Write the registers, plans, errors and a report here.", "DIR"),
    ] = None,
) -> None:
    """Run the whole Finnish study on synthetic registers. It needs no input.

    allocate demo --out study
    """
    from allocate.files.source import reason, to_path
    from allocate.jobs.demo import demo as job

    files, pages = [], []
    if out is not None:
        try:
            (folder := to_path(out)).mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot make the folder {out}: {reason(error)}. Choose another."
            ) from None
        files = [(str(folder / name), part) for name, part in _parts().items()]
        pages = [path for path in [str(folder / "report.html")] if path != page.report]
    run(
        job,
        request,
        Output(format),
        page,
        screen=_print,
        data=lambda result: result.study,
        files=files,
        pages=pages,
    )


def _parts() -> "dict[str, Callable[[Replication], Any]]":
    from allocate.finland.tables import METHODS

    def plan(name: str) -> "Callable[[Replication], Any]":
        return lambda result: result.plans[name]

    return {
        "synthetic_april.csv": lambda result: result.april,
        "synthetic_october.csv": lambda result: result.october,
        **{f"{name}.csv": plan(name) for name in METHODS},
        "allocations.csv": lambda result: result.allocations(),
        "errors.csv": lambda result: result.errors(),
    }


def _print(result: "Replication") -> None:
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say
    from allocate.jobs.demo import SYNTHETIC
    from allocate.report import words
    from allocate.report.cells import Column, columns_of

    say("Apartment prices in 18 Finnish provinces: plan 216 units on April, judge on October.")
    say(SYNTHETIC)
    print()
    say("Sample sizes, ours / published:")
    sizes, pairs = result.allocations(), []
    for name in result.plans:
        both = zip(sizes[name], sizes[f"{name}_published"], strict=True)
        width = len(str(sizes[f"{name}_published"].max()))
        pairs.append(
            Column(
                name.replace("-", "- "),
                [f"{ours}/{theirs:<{width}}" for ours, theirs in both],
                True,
            )
        )
    print_table([*columns_of(sizes, ("area", "population")), *pairs])
    say(f"Errors in {result.study.replicates:,} simulated samples (± is one standard error):")
    errors = result.errors().sort_values(["estimator", "rank"])
    shown = (
        "method",
        "estimator",
        "mean_rrmse",
        "mean_published",
        "total_rrmse",
        "total_published",
        "rank",
        "tied_with",
    )
    for side in ("mean", "total"):
        errors[f"{side}_published"] = errors[f"{side}_rrmse_published"].map(
            "{:.1%}".format, na_action="ignore"
        )
    columns = columns_of(errors, shown)
    print_table(
        [Column("paper", c.cells, True) if c.title.endswith("published") else c for c in columns]
    )
    say(
        "RRMSE is the relative root mean square error: 'mean' over the areas, 'total' for the "
        "country."
    )
    say(words.checks_line(result.study))
    say(
        "Next: 'allocate demo --out study' saves the data and a report, and 'allocate plan "
        "--help' starts on your own file."
    )
