"""The options that requests share, in groups. Nothing heavy is imported, so help is quick."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from allocate.api.requests.fields import (
    About,
    DataTable,
    GivenConstraints,
    Group,
    Notation,
    OutputPath,
    Table,
)
from allocate.estimators.catalog import ESTIMATORS

Names: TypeAlias = tuple[str, ...]


def listed(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} or {last}" if most else last


Area = Annotated[
    Names, About(Group.DATA, "Area labels. Repeat to cross columns. Default: area.", "COL")
]
Covariates = Annotated[Names, About(Group.DATA, "A covariate. Repeat for more.", "COL")]
Categorical = Annotated[
    Names, About(Group.DATA, "A covariate whose numbers are category codes.", "COL")
]
Size = Annotated[float | None, About(Group.LIMITS, "Total sample size.", "N")]
Budget = Annotated[float | None, About(Group.LIMITS, "Money to spend, in place of `n=`.", "AMOUNT")]
Frame = Annotated[
    DataTable | None,
    About(Group.DATA, "The population to be sampled, as units or as areas.", "FILE"),
]
Reps = Annotated[float | None, About(Group.RUNNING, "Number of simulated samples.", "R")]
ESTIMATOR_NAMES = listed(ESTIMATORS)
Judge = Annotated[
    str | None,
    About(Group.RUNNING, f"Whose errors count: {ESTIMATOR_NAMES}. Default: the plan's.", "NAME"),
]
NoForecast = Annotated[bool, About(Group.RUNNING, "Skip the simulated forecast of errors.")]
Coordinates = Annotated[
    Names, About(Group.ESTIMATOR, "kriging: a coordinate column. Give it twice.", "COL")
]
Seed = Annotated[int, About(Group.OUTPUT, "Seed of all random numbers. Default: 0.", "S")]
Confidence = Annotated[
    float | None,
    About(Group.PRECISION, "Level of the margins. Default: 95%.", "LEVEL", Notation.SHARE),
]
TakeAll = Annotated[Names, About(Group.LIMITS, "An area to take whole. Repeat for more.", "AREA")]
MaxWeight = Annotated[float | None, About(Group.LIMITS, "Cap on the design weight.", "W")]
ResponseRate = Annotated[
    float | None, About(Group.LIMITS, "Share of invited units that answer.", "RATE", Notation.SHARE)
]
DesignEffect = Annotated[
    float | None, About(Group.LIMITS, "Design effect of the direct estimates.", "D")
]
CvArea = Annotated[
    float | None,
    About(Group.PRECISION, "Limit for every area's CV: 0.2 or 20%.", "CV", Notation.SHARE),
]
CvTotal = Annotated[
    float | None,
    About(Group.PRECISION, "Limit for the CV of the population's total.", "CV", Notation.SHARE),
]
Scheduler = Annotated[str | None, About(Group.RUNNING, "Address of a Dask scheduler.", "ADDRESS")]
Constraints = Annotated[
    GivenConstraints | None,
    About(
        Group.LIMITS,
        "Bounds, money and limits as one object. No keyword may set one of them again.",
        "Constraints",
        Notation.KEYWORD_ONLY,
    ),
]
Out = Annotated[OutputPath | None, About(Group.OUTPUT, "Save as .csv, .json or .xlsx.", "FILE")]
Report = Annotated[
    OutputPath | None, About(Group.OUTPUT, "Write a page that works offline.", "FILE.html")
]
Map = Annotated[
    OutputPath | None,
    About(Group.OUTPUT, "Boundaries for maps: GeoJSON, zipped shapefile or GeoPackage.", "FILE"),
]
MapKey = Annotated[
    str | None, About(Group.OUTPUT, "The map's property that holds the labels.", "NAME")
]
SizeMeasure = Annotated[
    str | None,
    About(Group.DESIGN, "Draw in proportion to this: with `psu=`, the clusters' sizes.", "COL"),
]
Column = Annotated[str | None, About(Group.COLUMNS, "The column with this role.", "COL")]


def _margin(text: str) -> About:
    return About(Group.PRECISION, text, "AMOUNT", Notation.MARGIN)


@dataclass(frozen=True)
class DataSource:
    data: Annotated[
        DataTable,
        About(
            Group.DATA,
            "A table of units or of areas. '-' is standard input.",
            "DATA",
            Notation.ARGUMENT,
        ),
    ]
    area: Area = ("area",)
    y: Annotated[
        Names,
        About(Group.DATA, "Study variable. COL=LEVEL makes a share of a category.", "COL"),
    ] = ()
    x: Covariates = ()
    categorical: Categorical = ()
    proportion: Annotated[
        float | None,
        About(
            Group.DATA, "The share to estimate, if all areas have about that.", "P", Notation.SHARE
        ),
    ] = None
    weight: Annotated[
        str | None, About(Group.DATA, "DATA is a sample, with its weights in this column.", "COL")
    ] = None
    psu: Annotated[
        str | None, About(Group.STAGES, "Column of the cluster's id within its area.", "COL")
    ] = None
    psu_list: Annotated[
        Table | None, About(Group.STAGES, "With an area table: clusters and their sizes.", "FILE")
    ] = None
    size_measure: SizeMeasure = None
    stratum: Annotated[
        str | None, About(Group.DATA, "Strata within the areas, such as urban and rural.", "COL")
    ] = None


@dataclass(frozen=True)
class AreaHeaders:
    """Headers of an area table, a frame or a side table that are not the standard ones."""

    population_column: Column = None
    mean_column: Column = None
    total_column: Column = None
    sd_column: Column = None
    cv_column: Column = None
    variance_column: Column = None
    proportion_column: Column = None
    min_column: Column = None
    max_column: Column = None
    take_all_column: Column = None
    cost_column: Column = None
    response_rate_column: Column = None
    design_effect_column: Column = None
    already_sampled_column: Column = None
    priority_column: Column = None
    cv_limit_column: Column = None
    margin_limit_column: Column = None
    psu_count_column: Column = None
    icc_column: Column = None
    psu_cost_column: Column = None
    take_column: Column = None
    eligible_per_unit_column: Column = None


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
    take_all: TakeAll = ()
    max_weight: MaxWeight = None
    cost: Annotated[
        float | None, About(Group.LIMITS, "Cost of a unit, if it is the same everywhere.", "AMOUNT")
    ] = None
    response_rate: ResponseRate = None
    design_effect: DesignEffect = None
    eligible_per_unit: Annotated[
        float | None, About(Group.LIMITS, "People in scope per sampled household.", "R")
    ] = None
    already_sampled: Annotated[
        float | None, About(Group.LIMITS, "Units per area that earlier waves have taken.", "K")
    ] = None
    side_table: Annotated[
        Table | None,
        About(Group.LIMITS, "Per-area bounds, costs, rates, priorities and limits.", "FILE"),
    ] = None
    cv_area: CvArea = None
    cv_mean: Annotated[
        float | None,
        About(Group.PRECISION, "Limit for the mean CV over areas.", "CV", Notation.SHARE),
    ] = None
    cv_total: CvTotal = None
    limits: Annotated[
        Table | None,
        About(Group.PRECISION, "A table of limits by level, variable and domain.", "FILE"),
    ] = None
    margin_area: Annotated[
        float | None, _margin("Margin of error in each area. 3% is 3 points of a share.")
    ] = None
    margin_total: Annotated[float | None, _margin("Margin of error of the population's mean.")] = (
        None
    )
    confidence: Confidence = None
    interval: Annotated[
        Literal["wald", "wilson"] | None,
        About(Group.PRECISION, "Whose margin a share has: wald (default) or wilson.", "KIND"),
    ] = None
    change_area: Annotated[
        float | None, _margin("A change between two waves to detect in each area.")
    ] = None
    change_total: Annotated[float | None, _margin("A change to detect in the population.")] = None
    direction: Annotated[
        Literal["rise", "fall"] | None,
        About(Group.PRECISION, "Of a share's change: rise or fall. Default: the harder.", "WAY"),
    ] = None
    difference: Annotated[float | None, _margin("A difference to detect between two areas.")] = None
    power: Annotated[
        float | None,
        About(Group.PRECISION, "The chance to detect it. Default: 80%.", "P", Notation.SHARE),
    ] = None
    wave_correlation: Annotated[
        float | None,
        About(Group.PRECISION, "Correlation of the two waves' estimates. Default: 0.", "R"),
    ] = None
    psu_cost: Annotated[float | None, About(Group.STAGES, "Cost of a cluster.", "AMOUNT")] = None
    take: Annotated[
        float | None, About(Group.STAGES, "Units per cluster. Default: the best number.", "K")
    ] = None
    icc: Annotated[
        float | None, About(Group.STAGES, "Correlation of the units within a cluster.", "R")
    ] = None
    psu_count: Annotated[float | None, About(Group.STAGES, "Clusters that each area has.", "K")] = (
        None
    )
    min_psus: Annotated[
        float | None, About(Group.STAGES, "Fewest clusters to draw per area. Default: 2.", "K")
    ] = None
    psu_selection: Annotated[
        Literal["size", "equal", "multiple"] | None,
        About(Group.STAGES, "size, equal, or multiple: several clusters in a large place.", "HOW"),
    ] = None
    self_weighting: Annotated[
        bool, About(Group.STAGES, "Vary the take so that an area's units weigh the same.")
    ] = False


@dataclass(frozen=True)
class SelectionOptions:
    """How the units are selected. The names are those of `Design`."""

    size_measure: SizeMeasure = None
    sort: Annotated[
        Names, About(Group.DESIGN, "Draw systematically along this. Repeat for more.", "COL")
    ] = ()
    spread: Annotated[
        Names,
        About(Group.DESIGN, "Spread the sample over this, such as a coordinate. Repeat.", "COL"),
    ] = ()
    prn: Annotated[
        str | None,
        About(Group.DESIGN, "Permanent random numbers, or the ids to make them from.", "COL"),
    ] = None
    prn_start: Annotated[
        float | None,
        About(Group.DESIGN, "Where they start. 0.5 avoids a sample from 0. Default: 0.", "U"),
    ] = None
    reserve: Annotated[
        str | None,
        About(Group.DESIGN, "Add a reserve in random order: units per area, or such as 20%.", "K"),
    ] = None
    top_up: Annotated[
        int | None, About(Group.DESIGN, "Add units until every area has this many.", "K")
    ] = None


@dataclass(frozen=True)
class Simulation:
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
    scheduler: Scheduler = None


@dataclass(frozen=True)
class Output:
    """The files that a function writes, besides returning its result."""

    out: Out = None
    report: Report = None
    map: Map = None
    map_key: MapKey = None
