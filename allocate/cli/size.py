"""allocate size"""

from typing import Annotated, Any

from allocate.cli import options as o


def size(
    source: o.Source,
    mean_rrmse: Annotated[
        float | None, o.share_option(o.BASICS, "Target for the mean error over areas.", "ERROR")
    ] = None,
    total_rrmse: Annotated[
        float | None, o.share_option(o.BASICS, "Target for the population's error.", "ERROR")
    ] = None,
    max_rrmse: Annotated[
        float | None, o.share_option(o.BASICS, "Target for the worst area's error.", "ERROR")
    ] = None,
    method: o.Method = "pareto",
    frame: o.Frame = None,
    *,
    output: o.Output,
    report: o.Report = None,
    limits: o.Limits,
    options: o.MethodOptions,
    estimator: o.Judge = None,
    reps: o.Reps = None,
    dialect: o.Dialect,
) -> None:
    """Find the smallest sample whose simulated errors meet a target."""
    import allocate
    from allocate.cli import context
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, print_plan, write_report
    from allocate.cli.terminal import progress_bar
    from allocate.data.checks import check_replicates

    inputs, replicates = Inputs(source, dialect, limits, options, frame), check_replicates(reps)
    check_targets(output, report, inputs.files.values())
    common: dict[str, Any] = {
        "method": method,
        "frame": inputs.frame,
        "estimator": estimator or "eblup",
        "rng": output.seed,
    }
    common |= inputs.options_for([method])[method]
    targets: dict[str, Any] = {
        "mean_rrmse": mean_rrmse,
        "total_rrmse": total_rrmse,
        "max_rrmse": max_rrmse,
    }
    with progress_bar("Searching") as progress:
        result = allocate.sample_size(
            inputs.data,  # type: ignore[arg-type]
            constraints=inputs.constraints,
            replicates=replicates,
            progress=progress,
            **targets,
            **common,
        )
    result = inputs.recorded(result, output.seed)
    deliver(result, output, lambda: print_plan(result), result.notes)
    if report is not None:
        n, free = context.same_size(result, inputs.constraints)
        curve = allocate.precision_curve(inputs.data, n, constraints=free, **common)
        write_report(report, plan=result, curve=curve, inputs=inputs.described())
