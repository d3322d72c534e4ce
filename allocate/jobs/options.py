"""The options that requests share, in groups. Nothing heavy is imported, so help is quick."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

from allocate.jobs.fields import About, DataTable, Form, Group, Table

Names: TypeAlias = tuple[str, ...]

Area = Annotated[
    Names, About(Group.BASICS, "Column of area labels. Repeat to cross. Default: area.", "COL")
]
Covariates = Annotated[Names, About(Group.BASICS, "A covariate. Repeat for more.", "COL")]
Categorical = Annotated[
    Names, About(Group.DATA, "A covariate whose numbers are category codes.", "COL")
]
Size = Annotated[float | None, About(Group.BASICS, "Total sample size.", "N")]
Budget = Annotated[float | None, About(Group.LIMITS, "Money to spend, in place of `n=`.", "AMOUNT")]
Frame = Annotated[
    DataTable | None,
    About(Group.BASICS, "The population to be sampled, as units or as areas.", "FILE"),
]
METHOD_NAMES = "equal, proportional, power, costa, nlp, box, molefe-clark, pareto or tuned"
Method = Annotated[
    str | None,
    About(Group.BASICS, f"{METHOD_NAMES}. Default: pareto, or nlp with a margin.", "NAME"),
]
ModelFile = Annotated[
    str | None, About(Group.METHOD, "JSON with the variances, in place of the calibration.", "FILE")
]
Reps = Annotated[float | None, About(Group.RUNNING, "Number of simulated samples.", "R")]
Judge = Annotated[
    str | None, About(Group.RUNNING, "The estimator whose errors count. Default: eblup.", "NAME")
]
NoForecast = Annotated[bool, About(Group.RUNNING, "Skip the simulated forecast of errors.")]
Coordinates = Annotated[
    Names, About(Group.ESTIMATOR, "kriging: a coordinate column. Give it twice.", "COL")
]
SizeMeasure = Annotated[
    str | None, About(Group.DESIGN, "Draw in proportion to this column.", "COL")
]
TopUp = Annotated[int | None, About(Group.DESIGN, "Add units until every area has this many.", "K")]
Seed = Annotated[int, About(Group.OUTPUT, "Seed of all random numbers. Default: 0.", "S")]
Weights = Annotated[
    tuple[float, ...] | None,
    About(Group.METHOD, "pareto: weights of population and areas, as 2,1.", "W,W", Form.NUMBERS),
]
Scale = Annotated[
    str | None, About(Group.METHOD, "pareto: 'range' scales both criteria by the front's.", "HOW")
]


@dataclass(frozen=True)
class Source:
    data: Annotated[
        DataTable,
        About(
            Group.BASICS,
            "One row per unit, or one per area. '-' is standard input.",
            "DATA",
            Form.ARGUMENT,
        ),
    ]
    area: Area = ("area",)
    y: Annotated[
        Names,
        About(Group.BASICS, "Study variable of a file of units. COL=LEVEL for a share.", "COL"),
    ] = ()
    x: Covariates = ()
    categorical: Categorical = ()


@dataclass(frozen=True)
class Dialect:
    sheet: Annotated[
        str | None,
        About(Group.FILES, "Sheet of the first file. For others write FILE#SHEET.", "NAME"),
    ] = None
    encoding: Annotated[
        str | None, About(Group.FILES, "Code page of a file that is not Unicode.", "NAME")
    ] = None
    decimal: Annotated[
        str | None, About(Group.FILES, "Decimal mark of numbers such as 1,234.", "MARK")
    ] = None
    missing: Annotated[
        Names, About(Group.FILES, "A code for no value, such as -9. Repeat for more.", "CODE")
    ] = ()
    cv_unit: Annotated[
        str | None, About(Group.FILES, "fraction or percent, for a cv column.", "UNIT")
    ] = None
    totals_row: Annotated[bool | None, About(Group.FILES, "Whether a row sums the others.")] = None


@dataclass(frozen=True)
class Limits:
    minimum: Annotated[
        float | None, About(Group.LIMITS, "Fewest units per area. Default: 2.", "K")
    ] = None
    maximum: Annotated[
        float | None, About(Group.LIMITS, "Most units per area. Default: all.", "K")
    ] = None
    take_all: Annotated[
        Names, About(Group.LIMITS, "An area to take whole. Repeat for more.", "AREA")
    ] = ()
    max_weight: Annotated[float | None, About(Group.LIMITS, "Cap on the design weight.", "W")] = (
        None
    )
    cost: Annotated[
        float | None, About(Group.LIMITS, "Cost of a unit, if it is the same everywhere.", "AMOUNT")
    ] = None
    response_rate: Annotated[
        float | None, About(Group.LIMITS, "Share of invited units that answer.", "RATE", Form.SHARE)
    ] = None
    design_effect: Annotated[
        float | None, About(Group.LIMITS, "Design effect, for design-based methods.", "D")
    ] = None
    side_table: Annotated[
        Table | None,
        About(Group.LIMITS, "Per-area bounds, costs, rates, priorities and limits.", "FILE"),
    ] = None
    cv_area: Annotated[
        float | None, About(Group.PRECISION, "Limit for every area: 0.2 or 20%.", "CV", Form.SHARE)
    ] = None
    cv_mean: Annotated[
        float | None, About(Group.PRECISION, "Limit for the mean area ACV.", "CV", Form.SHARE)
    ] = None
    cv_total: Annotated[
        float | None, About(Group.PRECISION, "Limit for the population total.", "CV", Form.SHARE)
    ] = None
    limits: Annotated[
        Table | None,
        About(Group.PRECISION, "nlp: a table of limits by level, variable and domain.", "FILE"),
    ] = None


@dataclass(frozen=True)
class ModelOptions:
    """The options of the methods that have a front."""

    model: ModelFile = None
    variable_weights: Annotated[
        dict[str, float] | None,
        About(Group.METHOD, "pareto: the weight of a study variable.", "COL=W", Form.PAIRS),
    ] = None
    points: Annotated[
        int | str | None,
        About(Group.METHOD, "Points of the front, or all. Default: 48.", "K", Form.COUNT_OR_ALL),
    ] = None
    weights: Weights = None
    scale: Scale = None
    drift: Annotated[
        float | None,
        About(Group.METHOD, "tuned: 0 if area effects stay, 1 if all are new. Default: 0.25.", "D"),
    ] = None
    earlier: Annotated[
        DataTable | None,
        About(Group.METHOD, "tuned: the wave before DATA, to measure the drift.", "FILE"),
    ] = None
    earlier_y: Annotated[
        str | None, About(Group.METHOD, "tuned: the study variable of that wave.", "COL")
    ] = None
    time_limit: Annotated[
        float | None, About(Group.METHOD, "nlp, tuned: stop searching after this time.", "SECONDS")
    ] = None


@dataclass(frozen=True)
class MethodOptions(ModelOptions):
    k: Annotated[
        float | None, About(Group.METHOD, "costa: the proportional part. Default: the best.", "K")
    ] = None
    q: Annotated[
        float | None,
        About(Group.METHOD, "power, molefe-clark: the exponent. Default: 0.5, 0.25.", "Q"),
    ] = None
    priority_total: Annotated[
        float | None,
        About(Group.METHOD, "molefe-clark: the population's priority G. Default: 0.", "G"),
    ] = None
    rho: Annotated[
        float | None, About(Group.METHOD, "molefe-clark: the intra-class correlation.", "R")
    ] = None
    total_weight: Annotated[
        float | None,
        About(Group.METHOD, "tuned: the population's part of the objective. Default: 0.5.", "W"),
    ] = None


@dataclass(frozen=True)
class Target:
    """The population that plans are judged on, and how the simulation runs."""

    population: Annotated[
        DataTable | None,
        About(Group.RUNNING, "The register to simulate on. Default: DATA.", "FILE"),
    ] = None
    population_y: Annotated[
        str | None, About(Group.RUNNING, "Its study variable, if that differs from `y=`.", "COL")
    ] = None
    reps: Reps = None
    workers: Annotated[
        int | None, About(Group.RUNNING, "Processes. Default: all cores if the job is large.", "K")
    ] = None
    chunk_size: Annotated[int | None, About(Group.RUNNING, "Replicates per task.", "R")] = None
    cluster: Annotated[
        str | None, About(Group.RUNNING, "Address of a Dask scheduler.", "ADDRESS")
    ] = None
