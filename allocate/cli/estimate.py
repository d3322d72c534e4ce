"""allocate estimate"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from allocate.cli import options as o

if TYPE_CHECKING:
    from allocate import Estimates

_DESIGN = "The design"
_NAMES = (
    "ht, hajek, greg, greg-area, greg-common, greg-ratio, dampened, composite, synthetic, "
    "regression, extended, eblup or kriging"
)


@dataclass(frozen=True)
class Choices:
    variance: Annotated[
        str | None, o.option(o.ESTIMATOR, "Which variance or MSE formula.", "NAME")
    ] = None
    fit: Annotated[str | None, o.option(o.ESTIMATOR, "eblup: reml (default) or ml.", "HOW")] = None
    finite: Annotated[
        bool | None,
        o.option(
            o.ESTIMATOR,
            "eblup, kriging: sampled units count as known (default).",
            None,
            "--finite/--no-finite",
        ),
    ] = None
    bootstrap: Annotated[
        int | None,
        o.option(o.ESTIMATOR, "eblup: take the MSE from this many bootstrap replicates.", "R"),
    ] = None
    composite_weight: Annotated[
        float | None, o.option(o.ESTIMATOR, "composite: the GREG's weight.", "W")
    ] = None
    variogram: Annotated[
        str | None, o.option(o.ESTIMATOR, "kriging: spherical (default) or exponential.", "SHAPE")
    ] = None


def estimate(
    sample: Annotated[
        str, typer.Argument(metavar="SAMPLE", help="One row per sampled unit.", show_default=False)
    ],
    frame: Annotated[
        str, o.option(o.BASICS, "All units, or areas with their size and covariate means.", "FILE")
    ],
    y: Annotated[str, o.option(o.BASICS, "Study variable. Default: y.", "COL", "--y")] = "y",
    x: o.Covariates = None,
    area: o.Area = "area",
    estimator: Annotated[
        str, o.option(o.BASICS, f"One of {_NAMES}. Default: eblup.", "NAME")
    ] = "eblup",
    *,
    output: o.Output,
    report: o.Report = None,
    confidence: Annotated[
        float | None, o.share_option(o.OUTPUT, "Level of the intervals. Default: 95%.", "LEVEL")
    ] = None,
    weight: Annotated[
        str | None, o.option(_DESIGN, "Column of design weights. Default: weight.", "COL")
    ] = None,
    strata: Annotated[
        str | None,
        o.option(_DESIGN, "area, none or a column. Default: as the weights suggest.", "WHICH"),
    ] = None,
    design_variance: Annotated[
        str | None,
        o.option(
            _DESIGN, "with-replacement; with --joint, horvitz-thompson or yates-grundy.", "FORM"
        ),
    ] = None,
    joint: Annotated[
        str | None, o.option(_DESIGN, "Joint inclusion probabilities, for exact variances.", "FILE")
    ] = None,
    identifier: Annotated[
        str,
        o.option(_DESIGN, "Column that identifies units in --joint. Default: id.", "COL", "--id"),
    ] = "id",
    choices: Choices,
    coordinates: o.Coordinates = None,
    categorical: o.Categorical = None,
    dialect: o.Dialect,
) -> None:
    """Estimate the total and mean of every area from a sample."""
    from pathlib import Path

    import allocate
    from allocate.cli.inputs import file_options
    from allocate.cli.output import check_targets, deliver, write_report
    from allocate.data.columns import require_column
    from allocate.files.tables import as_labels

    check_targets(output, report, [sample, frame, joint])
    chosen = allocate.Estimator(estimator.strip().lower(), **vars(choices))
    covariates, place = list(dict.fromkeys([*(x or ()), *(categorical or ())])), coordinates or []
    numeric, options = [*covariates, *place], file_options(dialect)
    own = [*numeric, y, weight or "weight", "inclusion_probability"]
    units = allocate.read_table(
        sample,
        area=area,
        numeric=own,
        categorical=categorical or (),
        **file_options(dialect, first=True),
    )
    known = allocate.read_table(
        frame, area=area, numeric=numeric, categorical=categorical or (), **options
    )
    pairs = None
    if joint is not None:
        units.index = as_labels(
            units[require_column(units.columns, identifier, sample, "--id")]
        ).tolist()
        pairs = allocate.read_table(joint, area=identifier, **options)
        pairs = pairs.set_index(require_column(pairs.columns, identifier, joint, "--id"))
    result = allocate.estimate(
        units,
        known,
        chosen,
        y=y,
        x=covariates,
        area=area,
        weight=weight,
        strata=strata,
        design_variance=design_variance,
        joint=pairs,
        coordinates=place,
        confidence=0.95 if confidence is None else confidence,
        rng=output.seed,
    )
    deliver(result, output, lambda: _print(result))
    if report is not None:
        inputs = {
            "sample": Path(sample).name,
            "frame": Path(frame).name,
            "area": area,
            "y": y,
            "x": covariates,
            "seed": output.seed,
        }
        write_report(report, estimates=result, inputs=inputs)


def _print(result: "Estimates") -> None:
    from allocate.cli.output import print_table
    from allocate.cli.terminal import say
    from allocate.report import words
    from allocate.report.cells import columns_of

    table = result.to_frame()
    say(f"{result._headline()}.")
    print_table(
        columns_of(
            table.assign(kind=table["kind"].replace("sample", "")), (*words.ESTIMATES[:8], "kind")
        )
    )
    for line in words.estimates_lines(result):
        say(line)
