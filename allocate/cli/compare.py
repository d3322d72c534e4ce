"""allocate compare"""

from typing import TYPE_CHECKING, Annotated, Any

from allocate.cli import options as o

if TYPE_CHECKING:
    from allocate import Plan, Register
    from allocate.cli.inputs import Inputs


def compare(
    source: o.Source,
    n: o.Size = None,
    method: Annotated[
        list[str] | None,
        o.option(
            o.BASICS, f"One of {o.METHOD_NAMES}. Repeat for more. Default: the paper's six.", "NAME"
        ),
    ] = None,
    plan: Annotated[
        list[str] | None, o.option(o.BASICS, "A plan of your own, with columns area and n.", "FILE")
    ] = None,
    *,
    target: o.Target,
    output: o.Output,
    table: Annotated[
        str,
        o.option(
            o.OUTPUT, "results (default), areas, or classes for MARE and MCV by size.", "WHICH"
        ),
    ] = "results",
    report: o.Report = None,
    estimator: Annotated[
        list[str] | None,
        o.option(o.RUNNING, "Repeat for more. Default: ht, greg and eblup.", "NAME"),
    ] = None,
    point: Annotated[
        list[int] | None, o.option(o.RUNNING, "Also judge this point of the front.", "K")
    ] = None,
    srs: Annotated[
        bool, o.option(o.RUNNING, "Also judge n units drawn without strata.", None, "--srs")
    ] = False,
    size_measure: Annotated[
        str | None, o.option(o.RUNNING, "Draw in proportion to this column.", "COL")
    ] = None,
    top_up: Annotated[
        int | None, o.option(o.RUNNING, "Add units until every area has this many.", "K")
    ] = None,
    coordinates: Annotated[
        list[str] | None, o.option(o.RUNNING, "kriging: a coordinate column. Give it twice.", "COL")
    ] = None,
    budget: o.Budget = None,
    limits: o.Limits,
    options: o.MethodOptions,
    dialect: o.Dialect,
) -> None:
    """Plan on DATA, and simulate what each plan delivers on the population."""
    from dataclasses import replace

    import allocate
    from allocate.cli import context
    from allocate.cli.inputs import Inputs
    from allocate.cli.output import check_targets, deliver, print_study, print_table, write_report
    from allocate.cli.terminal import progress_bar
    from allocate.data.checks import check_replicates, check_size
    from allocate.estimators.catalog import as_estimator
    from allocate.finland.tables import METHODS
    from allocate.methods.catalog import method_name
    from allocate.planning.merge import gather
    from allocate.report import words
    from allocate.report.cells import columns_of

    inputs = Inputs(source, dialect, limits, options, None, budget, target)
    check_targets(output, report, [*inputs.files.values(), *(plan or ())])
    size, _ = check_size(n), check_replicates(target.reps)
    if table not in ("results", "areas", "classes"):
        raise allocate.InputError(f"--table is results, areas or classes, not '{table}'.")
    estimators = [as_estimator(name) for name in estimator or ("ht", "greg", "eblup")]
    population = inputs.population(list(filter(None, [size_measure, *(coordinates or ())])))
    methods = list(dict.fromkeys(map(method_name, method or (() if plan else METHODS))))
    plans = _plans(
        inputs, population, size, methods, point or [], output.seed, required=bool(method)
    )
    _add_files(plans, inputs, plan or [], size)

    rates = gather(population.areas, inputs.constraints).get("response_rate")
    designs: dict[str, Any] = dict(plans)
    drawing: dict[str, Any] = {"size_measure": size_measure, "top_up": top_up}
    for name, made in plans.items():
        if size_measure or top_up or (rates is not None and made.design.response_rate is None):
            own = made.design.response_rate
            designs[name] = replace(
                made.design, response_rate=rates if own is None else own, **drawing
            )
    if srs:
        designs["pps" if size_measure else "srs"] = allocate.Design(
            n=size, response_rate=rates, **drawing
        )
    with progress_bar("Simulating") as progress:
        study = allocate.simulate(
            population,
            designs,
            estimators=estimators,
            coordinates=coordinates or (),
            rng=output.seed,
            progress=progress,
            **inputs.running(),
        )
    if table == "results":
        deliver(study, output, lambda: print_study(study), study.notes)
    else:
        rows = study.areas() if table == "areas" else study.size_classes()
        shown = (
            ("method", "estimator", "area", "n", "rrmse", "bias", "coverage")
            if table == "areas"
            else words.CLASSES
        )
        deliver(rows, output, lambda: print_table(columns_of(rows, shown)), study.notes)
    if report is not None:
        ranked = study.to_frame().sort_values("sum_rrmse")["method"]
        best = next((plans[name] for name in ranked if name in plans), None)
        front = best and context.front_for(
            best, inputs.data, population, inputs.constraints, inputs.given, output.seed
        )
        write_report(
            report, plan=best, front=front, others=plans, study=study, inputs=inputs.described()
        )


def _plans(
    inputs: "Inputs",
    population: "Register",
    n: int | None,
    methods: list[str],
    points: list[int],
    seed: int,
    *,
    required: bool,
) -> "dict[str, Plan]":
    """A default method that the data or the constraints rule out is left out, with a warning."""
    import allocate
    from allocate.cli.terminal import progress_bar
    from allocate.errors import warn
    from allocate.methods.catalog import plan_by
    from allocate.planning.problem import NotApplicableError

    options = inputs.options_for([*methods, *["pareto"] * bool(points)])
    if not options:
        unused = inputs.constraints.to_dict().keys() - {"response_rate", "side_table"}
        if unused:
            raise allocate.InputError(
                f"'{min(unused)}' does not apply to plans that are given. Name a --method too."
            )
        return {}
    plans = {}
    common: dict[str, Any] = {"frame": population, "constraints": inputs.constraints, "rng": seed}
    for method in methods:
        own = {
            name: value for name, value in options[method].items() if name != "points" or not points
        }
        try:
            with progress_bar(f"Planning by {method}") as progress:
                plans[method] = plan_by(method, inputs.data, n, progress=progress, **common, **own)
        except NotApplicableError as error:
            if required or (method == methods[-1] and not plans):
                raise
            warn(f"The method '{method}' is left out: {error}")
    if points:
        own = {
            name: value
            for name, value in options["pareto"].items()
            if name not in ("weights", "scale")
        }
        front = allocate.pareto_front(inputs.data, n, **common, **own)
        plans |= {f"point-{point}": front.plan(point) for point in points}
    return plans


def _add_files(plans: "dict[str, Plan]", inputs: "Inputs", paths: list[str], n: int | None) -> None:
    from pathlib import Path

    import allocate
    from allocate.cli.inputs import file_options
    from allocate.errors import warn

    for path in paths:
        if (name := Path(path.removesuffix(".gz")).stem) in plans:
            raise allocate.InputError(
                f"Two plans would be called '{name}'. Rename the file {path}."
            )
        plans[name] = allocate.read_plan(
            path, area=inputs.source.area, **file_options(inputs.dialect)
        )
        if n is not None and plans[name].n != n:
            warn(f"{path} has {plans[name].n:,} units, not {n:,}. It is judged as it is.")
