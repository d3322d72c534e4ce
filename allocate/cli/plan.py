"""allocate plan"""

from typing import Annotated, Any

from allocate.cli import options as o


def plan(
    source: o.Source,
    n: o.Size = None,
    method: o.Method = "pareto",
    frame: o.Frame = None,
    *,
    output: o.Output,
    report: o.Report = None,
    budget: o.Budget = None,
    limits: o.Limits,
    options: o.MethodOptions,
    point: Annotated[
        int | None, o.option(o.METHOD, "pareto: this point of the front.", "K")
    ] = None,
    no_forecast: o.NoForecast = False,
    estimator: o.Judge = None,
    reps: o.Reps = None,
    dialect: o.Dialect,
) -> None:
    """Say how many units to sample in each area.

    For example: allocate plan sales.csv --area zip --y price --x size -n 700
    """
    import allocate
    from allocate.analysis.evaluate import with_criteria
    from allocate.cli import context
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, print_plan, write_report
    from allocate.cli.terminal import progress_bar
    from allocate.data.checks import check_replicates, check_size
    from allocate.estimators.catalog import as_estimator
    from allocate.methods.catalog import method_name, plan_by, takes

    inputs, method = Inputs(source, dialect, limits, options, frame, budget), method_name(method)
    check_targets(output, report, inputs.files.values())
    size, replicates, judge = (
        check_size(n),
        check_replicates(reps),
        as_estimator(estimator or "eblup"),
    )
    simulated = bool(source.y) and not no_forecast
    if not simulated and (reps or (estimator and not takes(method, "estimator"))):
        raise allocate.InputError(
            "--reps and --estimator are for the forecast, which needs --y and no --no-forecast."
        )
    own = inputs.options_for([method], spare=["model"])[method]
    own |= {"estimator": judge.name} if takes(method, "estimator") else {}
    own |= {} if point is None else {"point": point}
    data, constraints, seed = inputs.data, inputs.constraints, output.seed
    with progress_bar("Planning") as progress:
        made = plan_by(
            method,
            data,
            size,
            frame=inputs.frame,
            constraints=constraints,
            rng=seed,
            progress=progress,
            **own,
        )
    result = with_criteria(made, data, inputs.frame, constraints, inputs.given.get("model"), seed)
    if simulated and isinstance(data, allocate.Register):
        with context.optional("The forecast"), progress_bar("Forecasting") as progress:
            result = allocate.forecast(
                data, result, estimator=judge, replicates=replicates, rng=seed, progress=progress
            )
    result = inputs.recorded(result, seed)
    deliver(result, output, lambda: print_plan(result), result.notes)
    if report is None:
        return
    front, curve = (
        context.front_for(made, data, inputs.frame, constraints, inputs.given, seed),
        None,
    )
    others = {} if front is None else context.other_methods(made, data, inputs.frame, constraints)
    size, free = context.same_size(made, constraints)
    with (
        context.optional("The report's curve of precision"),
        progress_bar("Trying other sizes") as progress,
    ):
        # Tuning at every size would take minutes, and the shape of the curve is the same.
        along = {"method": "pareto"} if method == "tuned" else {"method": method, **own}
        common: dict[str, Any] = {
            "frame": inputs.frame,
            "constraints": free,
            "simulate": simulated,
            "estimator": judge,
        }
        curve = allocate.precision_curve(data, size, rng=seed, progress=progress, **common, **along)
    write_report(
        report, plan=result, front=front, others=others, curve=curve, inputs=inputs.described()
    )
