"""allocate curve"""

from typing import Annotated

from allocate.cli import options as o


def curve(
    source: o.Source,
    n: Annotated[
        list[float] | None,
        o.option(
            o.BASICS,
            "A sample size. Repeat it, or give one to see those around it.",
            "N",
            "-n",
            "--n",
        ),
    ] = None,
    method: o.Method = "pareto",
    frame: o.Frame = None,
    *,
    output: o.Output,
    report: o.Report = None,
    budget: Annotated[
        list[float] | None,
        o.option(o.LIMITS, "A budget, in place of -n and in the same way.", "AMOUNT"),
    ] = None,
    limits: o.Limits,
    options: o.MethodOptions,
    no_forecast: o.NoForecast = False,
    estimator: o.Judge = None,
    dialect: o.Dialect,
) -> None:
    """Show how precision grows with the sample size or the budget."""
    import allocate
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, print_table, write_report
    from allocate.cli.terminal import progress_bar
    from allocate.report import words
    from allocate.report.cells import columns_of

    single = budget[0] if budget and len(budget) == 1 else None
    inputs = Inputs(source, dialect, limits, options, frame, single)
    check_targets(output, report, inputs.files.values())
    with progress_bar("Planning") as progress:
        result = allocate.precision_curve(
            inputs.data,
            n[0] if n and len(n) == 1 else n,  # type: ignore[arg-type]
            budgets=budget if single is None else None,
            method=method,
            frame=inputs.frame,
            constraints=inputs.constraints,
            simulate=not no_forecast,
            estimator=estimator or "eblup",
            rng=output.seed,
            progress=progress,
            **inputs.options_for([method])[method],
        )
    deliver(result, output, lambda: print_table(columns_of(result.to_frame(), words.CURVE)))
    if report is not None:
        write_report(
            report,
            curve=result,
            inputs=inputs.described() | {"method": method, "seed": output.seed},
        )
