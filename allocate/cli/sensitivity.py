"""allocate sensitivity"""

from typing import Annotated

from allocate.cli import options as o


def sensitivity(
    source: o.Source,
    n: o.Size = None,
    method: o.Method = "pareto",
    frame: o.Frame = None,
    *,
    output: o.Output,
    budget: o.Budget = None,
    limits: o.Limits,
    options: o.MethodOptions,
    resamples: Annotated[
        int, o.option(o.RUNNING, "Times to resample the proxy. Default: 20.", "R")
    ] = 20,
    dialect: o.Dialect,
) -> None:
    """Show what each limit costs, what 10% more buys, and how firm the plan is."""
    import allocate
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, print_table
    from allocate.cli.terminal import progress_bar, say
    from allocate.data.checks import check_size
    from allocate.report.cells import columns_of

    inputs, size = Inputs(source, dialect, limits, options, frame, budget), check_size(n)
    check_targets(output, None, inputs.files.values())
    with progress_bar("Planning again") as progress:
        result = allocate.sensitivity(
            inputs.data,
            size,
            method=method,
            frame=inputs.frame,
            constraints=inputs.constraints,
            resamples=resamples,
            rng=output.seed,
            progress=progress,
            **inputs.options_for([method])[method],
        )

    def screen() -> None:
        say(f"{result._headline()}.")
        print_table(columns_of(result.to_frame().drop(columns="mean_cv", errors="ignore")))
        say(
            "'saved' is what a limit costs in units, at the same precision. 'moved' units go to "
            "another area."
        )

    deliver(result, output, screen)
