"""allocate demo"""

from typing import TYPE_CHECKING, Annotated

from allocate.cli import options as o

if TYPE_CHECKING:
    from allocate.finland.study import Replication

_SYNTHETIC = (
    "The unit records are synthetic, made to match the published tables of Keto, Hakanen and "
    "Pahkinen (2018)."
)


def demo(
    out: Annotated[
        str | None,
        o.option(o.OUTPUT, "Write the registers, plans, errors and a report here.", "DIR"),
    ] = None,
    report: o.Report = None,
    shape: o.Shape = o.Format.TABLE,
    seed: o.Seed = 0,
    reps: o.Reps = None,
) -> None:
    """Run the whole Finnish study on synthetic registers. It needs no input."""
    from pathlib import Path

    import allocate
    from allocate.cli.output import check_targets, deliver, write_report
    from allocate.cli.terminal import progress_bar, tell
    from allocate.data.checks import check_replicates
    from allocate.finland.study import N, replicate

    output, replicates = o.Output(shape), check_replicates(reps) or 1500
    if out is not None:
        try:
            (folder := Path(out).expanduser()).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise allocate.InputError(
                f"Cannot make the folder {out}: {error.strerror}. Choose another."
            ) from None
    check_targets(output, report, ())
    with progress_bar("Simulating") as progress:
        result = replicate(seed, replicates, progress)
    deliver(result.study, output, lambda: _print(result), [_SYNTHETIC])
    reports = [report] if report else []
    if out is not None:
        tables = {
            "synthetic_april": result.april,
            "synthetic_october": result.october,
            **result.plans,
        }
        for name, table in (
            tables | {"allocations": result.allocations(), "errors": result.errors()}
        ).items():
            allocate.save(table, folder / f"{name}.csv")
        tell(f"Saved the registers, plans and errors in {out}")
        reports.append(str(folder / "report.html"))
    front = (
        allocate.pareto_front(result.april, N, frame=result.october, rng=seed) if reports else None
    )
    for path in reports:
        inputs = {
            "data": "the synthetic April register",
            "population": "the synthetic October register",
        }
        write_report(
            path,
            plan=result.plans["pareto"],
            front=front,
            others=result.plans,
            study=result.study,
            inputs=inputs,
            note=_SYNTHETIC,
        )


def _print(result: "Replication") -> None:
    from allocate.cli.output import print_table
    from allocate.cli.terminal import say
    from allocate.report import words
    from allocate.report.cells import Column, columns_of

    say("Apartment prices in 18 Finnish provinces: plan 216 units on April, judge on October.")
    say(_SYNTHETIC)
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
