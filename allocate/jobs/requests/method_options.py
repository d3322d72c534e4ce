"""The options of single methods. The table of methods says which takes which."""

from dataclasses import dataclass
from typing import Annotated

from allocate.jobs.requests.fields import About, DataTable, Form, Group
from allocate.jobs.requests.options import Cluster, listed
from allocate.planning.catalog import METHODS, taking

METHOD_NAMES = listed(METHODS)
Method = Annotated[
    str | None,
    About(Group.BASICS, f"{METHOD_NAMES}. Default: pareto, or nlp with a margin.", "NAME"),
]
ModelFile = Annotated[
    str | None, About(Group.METHOD, "JSON with the variances, in place of the calibration.", "FILE")
]


def _about(option: str, text: str, value: str, form: Form = Form.PLAIN) -> About:
    return About(Group.METHOD, f"{', '.join(taking(option))}: {text}", value, form)


@dataclass(frozen=True)
class ModelOptions:
    """The options of the methods that have a front."""

    model: ModelFile = None
    variable_weights: Annotated[
        dict[str, float] | None,
        _about("variable_weights", "the weight of a study variable.", "COL=W", Form.PAIRS),
    ] = None
    points: Annotated[
        int | str | None,
        About(Group.METHOD, "Points of the front, or all. Default: 48.", "K", Form.COUNT_OR_ALL),
    ] = None
    weights: Annotated[
        tuple[float, ...] | None,
        _about("weights", "weights of population and areas, as 2,1.", "W,W", Form.NUMBERS),
    ] = None
    scale: Annotated[
        str | None, _about("scale", "'range' scales both criteria by the front's.", "HOW")
    ] = None
    drift: Annotated[
        float | None,
        _about("drift", "0 if area effects stay, 1 if all are new. Default: 0.25.", "D"),
    ] = None
    earlier: Annotated[
        DataTable | None,
        _about("earlier", "the wave before DATA, to measure the drift.", "FILE"),
    ] = None
    earlier_y: Annotated[
        str | None, _about("earlier", "the study variable of that wave.", "COL")
    ] = None
    time_limit: Annotated[
        float | None, _about("time_limit", "stop searching after this time.", "SECONDS")
    ] = None


@dataclass(frozen=True)
class MethodOptions(ModelOptions):
    k: Annotated[float | None, _about("k", "the proportional part. Default: the best.", "K")] = None
    q: Annotated[
        float | None,
        _about("q", "the exponent. Default: 0.5, 0.25.", "Q"),
    ] = None
    priority_total: Annotated[
        float | None,
        _about("priority_total", "the population's priority G. Default: 0.", "G"),
    ] = None
    rho: Annotated[float | None, _about("rho", "the intra-class correlation.", "R")] = None
    total_weight: Annotated[
        float | None,
        _about("total_weight", "the population's part of the objective. Default: 0.5.", "W"),
    ] = None


@dataclass(frozen=True)
class RecommendOptions:
    earlier: Annotated[
        DataTable | None,
        About(Group.METHOD, "The wave before DATA, to test the strategies on.", "FILE"),
    ] = None
    earlier_y: Annotated[
        str | None, About(Group.METHOD, "The study variable of that wave.", "COL")
    ] = None
    drift: Annotated[
        float | None, About(Group.METHOD, "0 if area effects stay, 1 if all are new.", "D")
    ] = None
    total_weight: Annotated[
        float | None, About(Group.METHOD, "The population's part of the error. Default: 0.5.", "W")
    ] = None
    variable_weights: Annotated[
        dict[str, float] | None,
        About(Group.METHOD, "The weight of a study variable.", "COL=W", Form.PAIRS),
    ] = None
    time_limit: Annotated[
        float | None, About(Group.METHOD, "Stop searching after this time.", "SECONDS")
    ] = None
    cluster: Cluster = None
