"""allocate front"""

from typing import TYPE_CHECKING, Annotated, Any

from allocate.cli import options as o

if TYPE_CHECKING:
    from allocate import Front

_SHOWN = ("point", "total_acv", "mean_acv", "max_acv", "total_rrmse", "mean_rrmse", "units_moved")


def front(
    source: o.Source,
    n: o.Size = None,
    method: Annotated[
        str, o.option(o.BASICS, "pareto, or tuned for simulated errors. Default: pareto.", "NAME")
    ] = "pareto",
    frame: o.Frame = None,
    *,
    output: o.Output,
    report: o.Report = None,
    budget: o.Budget = None,
    limits: o.Limits,
    options: o.ModelOptions,
    bounded: Annotated[
        str | None,
        o.option(o.METHOD, "The criterion that each point limits: mean or total.", "WHICH"),
    ] = None,
    worst_area: Annotated[
        bool,
        o.option(
            o.METHOD, "Add the worst area's ACV as an objective (NSGA-II).", None, "--worst-area"
        ),
    ] = False,
    simulate: Annotated[
        bool, o.option(o.RUNNING, "Simulate the errors of every point.", None, "--simulate")
    ] = False,
    estimator: o.Judge = None,
    target: o.Target,
    dialect: o.Dialect,
) -> None:
    """Show the trade-off between population accuracy and area accuracy."""
    import inspect

    import allocate
    from allocate.cli import context
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, write_report
    from allocate.cli.terminal import progress_bar
    from allocate.data.checks import check_replicates, check_size

    inputs = Inputs(source, dialect, limits, options, frame, budget, target)
    check_targets(output, report, inputs.files.values())
    size, _ = check_size(n), check_replicates(target.reps)
    if method not in ("pareto", "tuned"):
        raise allocate.InputError(f"'{method}' has no front. Choose pareto or tuned.")
    if not simulate and (target != o.Target() or (estimator and method != "tuned")):
        raise allocate.InputError(
            "The options of a simulation need --simulate. Add it, or leave them out."
        )
    solve: Any = allocate.tuned_front if method == "tuned" else allocate.pareto_front
    own = {
        "bounded": bounded,
        "worst_area": worst_area,
        "estimator": method == "tuned" and estimator,
    }
    own = inputs.given | {name: value for name, value in own.items() if value}
    if unused := own.keys() - inspect.signature(solve).parameters.keys():
        raise allocate.InputError(
            f"--{min(unused).replace('_', '-')} does not apply to the front of '{method}'."
        )
    population = inputs.population() if simulate else None
    sampled = inputs.frame or (population if target.population else None)
    with progress_bar("Solving") as progress:
        result = solve(
            inputs.data,
            size,
            frame=sampled,
            constraints=inputs.constraints,
            rng=output.seed,
            progress=progress,
            **own,
        )
    if population is not None:
        with progress_bar("Simulating") as progress:
            result = result.simulate(
                population,
                estimator=estimator or "eblup",
                rng=output.seed,
                progress=progress,
                **inputs.running(),
            )
    deliver(result, output, lambda: _print(result), result.notes)
    if report is not None:
        others = (
            context.other_methods(result.plan(), inputs.data, sampled, inputs.constraints)
            if method == "pareto"
            else {}
        )
        write_report(report, front=result, others=others, inputs=inputs.described())


def _print(result: "Front") -> None:
    from allocate.cli.output import print_table
    from allocate.cli.terminal import say
    from allocate.report.cells import columns_of, percent

    table, sizes = result.to_frame(), result.sizes
    say(f"{result._headline()}.")
    table = table[[name for name in table if not name.startswith("n_")]]
    table["units_moved"] = (
        (sizes - sizes.loc[result.compromise]).clip(lower=0).sum(axis=1).to_numpy()
    )
    print_table(columns_of(table, (*_SHOWN, *["gap"] * (not result.proven), "compromise")))
    say(
        f"Ideal point: population {percent(result.ideal['total_acv'])}, mean over areas "
        f"{percent(result.ideal['mean_acv'])}. An ACV is a planning criterion, not a forecast."
    )
    for note in result.notes:
        say(note)
    say("For each point's sizes use --format csv, or --report to explore them.")
