"""allocate demo"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from allocate.api.requests import DemoRequest
from allocate.api.requests.fields import About, Group
from allocate.cli.running import Format, Output, Report, run
from allocate.errors import InputError

if TYPE_CHECKING:
    from allocate.finland.study import Replication


def demo(
    request: DemoRequest,
    page: Report,
    format: Format = "table",
    out: Annotated[
        str | None,
        About(Group.OUTPUT, "Write the registers, plans, errors and a report here.", "DIR"),
    ] = None,
) -> None:
    """Run the Finnish study on synthetic data. It needs no input.

    allocate demo --out study
    """
    from allocate.api.demo import demo as job
    from allocate.files.source import reason, to_path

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
        screen=lambda result: _print(result, saved=out is not None),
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
        **{f"{name}.csv": plan(name) for name in (*METHODS, "recommend")},
        "allocations.csv": lambda result: result.allocations(),
        "errors.csv": lambda result: result.errors(),
    }


def _print(result: "Replication", *, saved: bool) -> None:
    from dataclasses import replace

    from allocate.api.demo import SYNTHETIC, TASK, verdict
    from allocate.cli.tables import print_table
    from allocate.cli.terminal import say
    from allocate.report.cells import Column, columns_of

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
    if not saved:
        say("'allocate demo --out study' saves the data and a report.")
    say("For your own file, try 'allocate app' or 'allocate recommend --help'.")
