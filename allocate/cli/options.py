"""The options that commands share, in groups. Nothing heavy is imported here, so help is quick."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

BASICS, OUTPUT = "The essentials", "Output"
LIMITS, METHOD = "Bounds, money and precision limits", "Options of single methods"
FILES, RUNNING, ESTIMATOR = "If a file is ambiguous", "Simulation", "Options of single estimators"


def option(panel: str, text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **more
    )


def share(text: str) -> float:
    """`0.08` or `8%`."""
    bare = str(text).strip()
    try:
        value = float(bare.removesuffix("%").replace(",", "."))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number. Write it like 0.08 or 8%.") from None
    if bare.endswith("%"):
        return float(f"{value / 100:.15g}")
    if value > 1:
        raise typer.BadParameter(f"{bare} is ambiguous. Write {value / 100:g} or {value:g}%.")
    return value


def share_option(panel: str, text: str, metavar: str = "CV") -> Any:
    return option(panel, text, metavar, parser=share)


Area = Annotated[str, option(BASICS, "Column of area labels. Default: area.", "COL")]
Covariates = Annotated[
    list[str] | None, option(BASICS, "A covariate. Repeat for more.", "COL", "--x")
]
Categorical = Annotated[
    list[str] | None, option(BASICS, "A covariate whose numbers are category codes.", "COL")
]
Size = Annotated[float | None, option(BASICS, "Total sample size.", "N", "-n", "--n")]
Budget = Annotated[float | None, option(LIMITS, "Money to spend, in place of -n.", "AMOUNT")]
Frame = Annotated[
    str | None,
    option(
        BASICS, "The population to be sampled, as units or areas. It gives the area sizes.", "FILE"
    ),
]
METHOD_NAMES = "equal, proportional, power, costa, nlp, box, molefe-clark, pareto or tuned"
Method = Annotated[str, option(BASICS, f"One of {METHOD_NAMES}. Default: pareto.", "NAME")]
ModelFile = Annotated[
    str | None,
    option(METHOD, "JSON with the variances, in place of the calibration.", "FILE", "--model"),
]
Reps = Annotated[float | None, option(RUNNING, "Number of simulated samples.", "R")]
Judge = Annotated[
    str | None,
    option(RUNNING, "The estimator whose errors count. Default: eblup.", "NAME", "--estimator"),
]
NoForecast = Annotated[
    bool, option(RUNNING, "Skip the simulated forecast of errors.", None, "--no-forecast")
]
Report = Annotated[str | None, option(OUTPUT, "Write a page that works offline.", "FILE.html")]
Coordinates = Annotated[
    list[str] | None, option(ESTIMATOR, "kriging: a coordinate column. Give it twice.", "COL")
]
SizeMeasure = Annotated[str | None, option(BASICS, "Draw in proportion to this column.", "COL")]
TopUp = Annotated[int | None, option(BASICS, "Add units until every area has this many.", "K")]


@dataclass(frozen=True)
class Source:
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A register (with --y) or an area table. '-' is standard input.",
            show_default=False,
        ),
    ]
    area: Area = "area"
    y: Annotated[
        list[str] | None,
        option(BASICS, "Study variable. With it, DATA has one row per unit.", "COL", "--y"),
    ] = None
    x: Covariates = None
    categorical: Categorical = None


@dataclass(frozen=True)
class Dialect:
    sheet: Annotated[
        str | None, option(FILES, "Sheet of the first file. For others write FILE#SHEET.", "NAME")
    ] = None
    encoding: Annotated[
        str | None, option(FILES, "Code page of a text file that is not Unicode.", "NAME")
    ] = None
    decimal: Annotated[
        str | None, option(FILES, "Decimal mark of numbers such as 1,234.", ".|,")
    ] = None
    cv_unit: Annotated[
        str | None, option(FILES, "fraction or percent, for a cv column.", "UNIT")
    ] = None
    totals_row: Annotated[
        bool | None,
        option(FILES, "Whether a row sums the others.", None, "--totals-row/--no-totals-row"),
    ] = None


@dataclass(frozen=True)
class Limits:
    minimum: Annotated[
        float | None, option(LIMITS, "Fewest units per area. Default: 2.", "K", "--min")
    ] = None
    maximum: Annotated[
        float | None, option(LIMITS, "Most units per area. Default: all.", "K", "--max")
    ] = None
    take_all: Annotated[
        list[str] | None, option(LIMITS, "An area to take whole. Repeat for more.", "AREA")
    ] = None
    max_weight: Annotated[float | None, option(LIMITS, "Cap on the design weight.", "W")] = None
    cost: Annotated[
        float | None, option(LIMITS, "Cost of a unit, if it is the same everywhere.", "AMOUNT")
    ] = None
    response_rate: Annotated[
        float | None, share_option(LIMITS, "Share of invited units that answer.", "RATE")
    ] = None
    design_effect: Annotated[
        float | None, option(LIMITS, "Design effect, for design-based methods.", "D")
    ] = None
    side_table: Annotated[
        str | None, option(LIMITS, "Per-area bounds, costs, rates, priorities and limits.", "FILE")
    ] = None
    cv_area: Annotated[float | None, share_option(LIMITS, "Limit for every area: 0.2 or 20%.")] = (
        None
    )
    cv_mean: Annotated[float | None, share_option(LIMITS, "Limit for the mean area ACV.")] = None
    cv_total: Annotated[float | None, share_option(LIMITS, "Limit for the population total.")] = (
        None
    )
    limits: Annotated[
        str | None, option(LIMITS, "nlp: a table of limits by level, variable and domain.", "FILE")
    ] = None


@dataclass(frozen=True)
class ModelOptions:
    """The options of the methods that have a front."""

    model: ModelFile = None
    variable_weight: Annotated[
        list[str] | None, option(METHOD, "pareto: the weight of a study variable.", "COL=W")
    ] = None
    points: Annotated[
        str | None, option(METHOD, "Points of the front: a number, or all. Default: 48.", "K")
    ] = None
    drift: Annotated[
        float | None,
        option(METHOD, "tuned: 0 if area effects stay, 1 if they are all new. Default: 0.25.", "D"),
    ] = None
    earlier: Annotated[
        str | None, option(METHOD, "tuned: the wave before DATA, to measure the drift.", "FILE")
    ] = None
    earlier_y: Annotated[
        str | None, option(METHOD, "tuned: the study variable of that wave.", "COL")
    ] = None
    time_limit: Annotated[
        float | None, option(METHOD, "nlp, tuned: stop searching after this time.", "SECONDS")
    ] = None


@dataclass(frozen=True)
class MethodOptions(ModelOptions):
    k: Annotated[
        float | None, option(METHOD, "costa: the proportional part. Default: the best.", "K", "--k")
    ] = None
    q: Annotated[
        float | None,
        option(METHOD, "power, molefe-clark: the exponent. Default: 0.5, 0.25.", "Q", "--q"),
    ] = None
    priority_total: Annotated[
        float | None, option(METHOD, "molefe-clark: the population's priority G. Default: 0.", "G")
    ] = None
    rho: Annotated[
        float | None, option(METHOD, "molefe-clark: the intra-class correlation.", "R")
    ] = None
    weights: Annotated[
        str | None, option(METHOD, "pareto: weights of population and areas, such as 2,1.", "W,W")
    ] = None
    scale: Annotated[
        str | None, option(METHOD, "pareto: 'range' scales both criteria by the front's.", "HOW")
    ] = None
    total_weight: Annotated[
        float | None,
        option(METHOD, "tuned: the population's part of the objective. Default: 0.5.", "W"),
    ] = None


@dataclass(frozen=True)
class Target:
    """The population that plans are judged on."""

    population: Annotated[
        str | None, option(BASICS, "The register to simulate on. Default: DATA.", "FILE")
    ] = None
    population_y: Annotated[
        str | None, option(BASICS, "Its study variable, if that differs from --y.", "COL")
    ] = None
    reps: Reps = None
    workers: Annotated[
        int | None, option(RUNNING, "Processes. Default: all cores if the job is large.", "K")
    ] = None
    chunk_size: Annotated[int | None, option(RUNNING, "Replicates per task.", "R")] = None
    cluster: Annotated[str | None, option(RUNNING, "Address of a Dask scheduler.", "ADDRESS")] = (
        None
    )


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Seed = Annotated[int, option(OUTPUT, "Seed of all random numbers. Default: 0.", "S")]
Shape = Annotated[
    Format,
    option(
        OUTPUT,
        "table, csv or json, on standard output.",
        "FORMAT",
        "--format",
        case_sensitive=False,
    ),
]


@dataclass(frozen=True)
class Output:
    format: Shape = Format.TABLE
    out: Annotated[str | None, option(OUTPUT, "Save as .csv, .json or .xlsx.", "FILE")] = None
    seed: Seed = 0


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [own[name]]
        )
    ]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        built = {
            name: kind(**{f.name: values.pop(f.name) for f in fields(kind)})
            for name, kind in groups.items()
        }
        command(**values, **built)

    expanded.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded
