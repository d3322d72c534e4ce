"""The options of single methods. The table of methods says which takes which."""

from dataclasses import dataclass
from typing import Annotated

from allocate.api.requests.fields import About, DataTable, Group, Notation
from allocate.api.requests.options import Scheduler, listed
from allocate.planning.catalog import METHODS

METHOD_NAMES = listed(METHODS)
Method = Annotated[
    str | None,
    About(
        Group.METHOD,
        f"{METHOD_NAMES}. Default: the best compromise (pareto), or with a margin the "
        "least sample (nlp).",
        "NAME",
    ),
]
TotalWeight = Annotated[
    float | None, About(Group.METHOD, "The population's part of the error. Default: 0.5.", "W")
]
ModelFile = Annotated[
    str | None, About(Group.METHOD, "JSON with the variances, in place of the calibration.", "FILE")
]


@dataclass(frozen=True)
class SearchOptions:
    """What the searches of `recommend` and of the methods share."""

    area_measure: Annotated[
        str | None,
        About(Group.METHOD, "What stands for the areas: mean (default) or worst.", "WHICH"),
    ] = None
    variable_weights: Annotated[
        dict[str, float] | None,
        About(Group.METHOD, "The weight of a study variable. Default: 1.", "COL=W", Notation.PAIRS),
    ] = None
    drift: Annotated[
        float | None,
        About(Group.METHOD, "0 if area effects stay, 1 if all are new. Default: 0.25.", "D"),
    ] = None
    earlier: Annotated[
        DataTable | None, About(Group.METHOD, "The wave before DATA, to measure the drift.", "FILE")
    ] = None
    earlier_y: Annotated[
        str | None, About(Group.METHOD, "The study variable of that wave.", "COL")
    ] = None
    time_limit: Annotated[
        float | None, About(Group.METHOD, "Stop searching after this time.", "SECONDS")
    ] = None


@dataclass(frozen=True)
class RecommendOptions(SearchOptions):
    total_weight: TotalWeight = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class FrontOptions(SearchOptions):
    """The options of the methods that have a front."""

    model: ModelFile = None
    points: Annotated[
        int | str | None,
        About(
            Group.METHOD, "Points of the front, or all. Default: 48.", "K", Notation.COUNT_OR_ALL
        ),
    ] = None
    weights: Annotated[
        tuple[float, ...] | None,
        About(
            Group.METHOD, "Weights of the population and the areas: 2,1.", "W,W", Notation.NUMBERS
        ),
    ] = None
    scale: Annotated[
        str | None, About(Group.METHOD, "range: scale both criteria by the front's range.", "HOW")
    ] = None


@dataclass(frozen=True)
class MethodOptions(FrontOptions):
    total_weight: TotalWeight = None
    k: Annotated[
        float | None, About(Group.METHOD, "The proportional part. Default: the best.", "K")
    ] = None
    q: Annotated[
        float | None, About(Group.METHOD, "The exponent. Default: 0.5; molefe-clark 0.25.", "Q")
    ] = None
    priority_total: Annotated[
        float | None, About(Group.METHOD, "The population's priority. Default: 0.", "G")
    ] = None
    rho: Annotated[float | None, About(Group.METHOD, "The intra-class correlation.", "R")] = None
