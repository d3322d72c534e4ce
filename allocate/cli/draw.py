"""allocate draw"""

from typing import Annotated

import typer

from allocate.cli import options as o


def draw(
    frame: Annotated[
        str, typer.Argument(metavar="FRAME", help="One row per unit.", show_default=False)
    ],
    plan: Annotated[
        str | None, o.option(o.BASICS, "Sizes per area, for a stratified sample.", "FILE")
    ] = None,
    area: o.Area = "area",
    n: Annotated[
        float | None,
        o.option(
            o.BASICS, "In place of --plan: this many units, without strata.", "N", "-n", "--n"
        ),
    ] = None,
    size_measure: o.SizeMeasure = None,
    top_up: o.TopUp = None,
    previous: Annotated[
        str | None, o.option(o.BASICS, "An earlier sample of this frame, to add to.", "FILE")
    ] = None,
    identifier: Annotated[
        str | None, o.option(o.BASICS, "Column that identifies a unit.", "COL", "--id")
    ] = None,
    *,
    output: o.Output,
    joint: Annotated[
        str | None,
        o.option(o.OUTPUT, "Save the joint inclusion probabilities. Needs --id.", "FILE"),
    ] = None,
    dialect: o.Dialect,
) -> None:
    """Select the sample from a frame."""
    from dataclasses import replace

    import allocate
    from allocate.cli.inputs import file_options
    from allocate.cli.output import check_targets, deliver, print_table
    from allocate.cli.terminal import say, tell
    from allocate.data.checks import check_size
    from allocate.data.columns import require_column
    from allocate.data.labels import label_text
    from allocate.report.cells import columns_of

    check_targets(output, None, [frame, plan, previous])
    check_targets(o.Output(out=joint), None, [frame, plan, previous, output.out])
    if joint is not None and (identifier is None or joint == output.out):
        raise allocate.InputError("--joint needs --id, and a file of its own.")
    size, options = check_size(n), file_options(dialect)
    if plan is None:
        design = allocate.Design(n=size, size_measure=size_measure, top_up=top_up)
    else:
        design = replace(
            allocate.read_plan(plan, area=area, **options).design,
            n=size,
            size_measure=size_measure,
            top_up=top_up,
        )
    # Text formats get the frame's cells as they are written; the others have a type for numbers.
    typed = output.format is o.Format.JSON or (output.out or "").lower().endswith(
        (".xlsx", ".json")
    )
    units = allocate.read_table(
        frame, area=area, numeric=None if typed else (), **file_options(dialect, first=True)
    )
    earlier = (
        None
        if previous is None
        else allocate.read_table(previous, area=area, numeric=None if typed else (), **options)
    )
    measured = units
    if size_measure is not None:
        header = require_column(units.columns, size_measure, frame, "--size-measure")
        measured = allocate.read_table(units, area=area, numeric=header, decimal=dialect.decimal)
    named = identifier and require_column(units.columns, identifier, frame, "--id")
    sample = allocate.draw(
        measured, design, area=area, previous=earlier, identifier=identifier, rng=output.seed
    )
    rows = sample.to_frame()
    if size_measure is not None and header in rows.columns[: len(units.columns)]:
        rows[header] = units[header]
    if joint is not None:
        names = [label_text(label) for label in rows[named]]
        if len(set(names)) < len(names):
            raise allocate.InputError(
                f"{frame}: '{named}' does not identify each unit once. Name another --id."
            )
        allocate.save(
            sample.joint_probabilities().set_axis(names, axis=1).set_axis(names).rename_axis(named),
            joint,
        )
        tell(f"Saved {joint}")

    def screen() -> None:
        say(f"Drew {len(rows):,} of {len(units):,} units with seed {output.seed}.")
        if output.out is None:
            print_table(columns_of(rows, raw=True))

    deliver(rows, output, screen)
