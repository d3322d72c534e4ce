"""allocate evaluate"""

from typing import Annotated

from allocate.cli import options as o


def evaluate(
    source: o.Source,
    plan: Annotated[str, o.option(o.BASICS, "The allocation, with columns area and n.", "FILE")],
    frame: o.Frame = None,
    *,
    output: o.Output,
    report: o.Report = None,
    limits: o.Limits,
    model: o.ModelFile = None,
    no_forecast: o.NoForecast = False,
    dialect: o.Dialect,
) -> None:
    """Show the precision of an allocation of your own, and its loss against the optimum."""
    import allocate
    from allocate.cli import context
    from allocate.cli.inputs import Inputs, file_options
    from allocate.cli.output import check_targets, deliver, print_plan, write_report

    inputs = Inputs(source, dialect, limits, o.ModelOptions(model), frame)
    check_targets(output, report, [*inputs.files.values(), plan])
    given, data = allocate.read_plan(plan, area=source.area, **file_options(dialect)), inputs.data
    result = allocate.evaluate(
        data,
        given,
        frame=inputs.frame,
        constraints=inputs.constraints,
        rng=output.seed,
        **inputs.given,
    )
    if isinstance(data, allocate.Register) and not no_forecast:
        with context.optional("The forecast"):
            result = allocate.forecast(data, result, rng=output.seed)
    deliver(result, output, lambda: print_plan(result), result.notes)
    if report is not None:
        front = context.front_for(
            result, data, inputs.frame, inputs.constraints, inputs.given, output.seed
        )
        write_report(report, plan=result, front=front, inputs=inputs.described())
