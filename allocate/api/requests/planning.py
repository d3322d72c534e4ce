"""What the planning commands are asked. A field's name is that of its option."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from allocate.api.requests import method_options as m
from allocate.api.requests import options as o
from allocate.api.requests.fields import (
    About,
    DataTable,
    Group,
    Notation,
    OutputPath,
    PlanTable,
    Table,
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The data, and what any plan for them must respect."""

    source: o.DataSource
    limits: o.Limits = field(default_factory=o.Limits)
    constraints: o.Constraints = None
    dialect: o.Dialect = field(default_factory=o.Dialect)
    columns: o.AreaHeaders = field(default_factory=o.AreaHeaders)
    seed: o.Seed = 0


@dataclass(frozen=True, kw_only=True)
class RequestWithPlan(Request):
    """A question about a method, which a saved plan can stand for."""

    plan: Annotated[
        PlanTable | None,
        About(Group.METHOD, "A saved plan, for its method, estimator, columns and limits.", "FILE"),
    ] = None
    method: Annotated[
        str | None,
        About(Group.METHOD, f"recommend, {m.METHOD_NAMES}. Default: as for `plan()`.", "NAME"),
    ] = None
    frame: o.Frame = None


@dataclass(frozen=True, kw_only=True)
class MethodRequest(RequestWithPlan):
    options: m.MethodOptions = field(default_factory=m.MethodOptions)


@dataclass(frozen=True, kw_only=True)
class PlanRequest(Request):
    method: m.Method = None
    frame: o.Frame = None
    options: m.MethodOptions = field(default_factory=m.MethodOptions)
    n: o.Size = None
    budget: o.Budget = None
    point: Annotated[int | None, About(Group.METHOD, "pareto: this point of the front.", "K")] = (
        None
    )
    selection: o.SelectionOptions = field(default_factory=o.SelectionOptions)
    no_forecast: o.NoForecast = False
    estimator: o.Judge = None
    reps: o.Reps = None
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class RecommendRequest(Request):
    n: o.Size = None
    budget: o.Budget = None
    frame: o.Frame = None
    estimator: Annotated[
        o.Names,
        About(Group.ESTIMATOR, "Choose only among these estimators. Repeat for more.", "NAME"),
    ] = ()
    design_based: Annotated[
        bool, About(Group.ESTIMATOR, "Choose only among estimators that rest on no model.")
    ] = False
    selection: Annotated[
        o.Names,
        About(
            Group.DESIGN, "Select units only so: simple, sorted or size. Repeat for more.", "NAME"
        ),
    ] = ()
    identifier: Annotated[
        str | None,
        About(Group.DATA, "The unit's id in DATA and the frame: its earlier value counts.", "COL"),
    ] = None
    options: m.RecommendOptions = field(default_factory=m.RecommendOptions)
    reps: o.Reps = None
    no_forecast: Annotated[
        bool, About(Group.RUNNING, "Has no effect: the choice needs the simulation.")
    ] = False
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class FrontRequest(RequestWithPlan):
    n: o.Size = None
    budget: o.Budget = None
    method: Annotated[
        str | None,
        About(Group.METHOD, "pareto (default); in simulated errors, tuned or recommend.", "NAME"),
    ] = None
    options: m.FrontOptions = field(default_factory=m.FrontOptions)
    bounded: Annotated[
        str | None,
        About(Group.METHOD, "The criterion that each point limits: mean or total.", "WHICH"),
    ] = None
    worst_area: Annotated[
        bool,
        About(Group.METHOD, "Add the worst area as a third aim, by a genetic search (NSGA-II)."),
    ] = False
    simulate: Annotated[bool, About(Group.RUNNING, "Simulate the errors of every point.")] = False
    estimator: o.Judge = None
    simulation: o.Simulation = field(default_factory=o.Simulation)
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class CompareRequest(Request):
    n: o.Size = None
    budget: o.Budget = None
    method: Annotated[
        o.Names,
        About(
            Group.METHOD,
            f"recommend, {m.METHOD_NAMES}. Repeat for more. Default: six usual ones.",
            "NAME",
        ),
    ] = ()
    plan: Annotated[
        tuple[PlanTable, ...],
        About(Group.DATA, "A saved plan, or a table of area and n. Repeat for more.", "FILE"),
    ] = ()
    simulation: o.Simulation = field(default_factory=o.Simulation)
    table: Annotated[
        Literal["results", "areas", "classes"],
        About(Group.OUTPUT, "results (default), areas, or classes of area size.", "WHICH"),
    ] = "results"
    estimator: Annotated[
        o.Names,
        About(
            Group.RUNNING,
            f"{o.ESTIMATOR_NAMES}. Repeat for more. Default: a plan's own, or ht, greg and eblup.",
            "NAME",
        ),
    ] = ()
    point: Annotated[
        tuple[int, ...], About(Group.RUNNING, "Also judge this point of the front.", "K")
    ] = ()
    proxy: Annotated[
        DataTable | None,
        About(Group.ESTIMATOR, "carryover: the wave to learn from. Default: DATA.", "FILE"),
    ] = None
    intervals: Annotated[
        str | None,
        About(Group.ESTIMATOR, "Whose coverage to show: area, model, t or wilson.", "KIND"),
    ] = None
    srs: Annotated[bool, About(Group.DESIGN, "Also judge n units drawn without strata.")] = False
    selection: o.SelectionOptions = field(default_factory=o.SelectionOptions)
    coordinates: o.Coordinates = ()
    options: m.MethodOptions = field(default_factory=m.MethodOptions)
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class EvaluateRequest(Request):
    plan: Annotated[PlanTable, About(Group.DATA, "A saved plan, or a table of area and n.", "FILE")]
    frame: o.Frame = None
    model: m.ModelFile = None
    selection: o.SelectionOptions = field(default_factory=o.SelectionOptions)
    no_forecast: Annotated[
        bool | None, About(Group.RUNNING, "Skip the simulated forecast of errors.")
    ] = None
    estimator: o.Judge = None
    reps: o.Reps = None
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class SizeRequest(MethodRequest):
    mean_rrmse: Annotated[
        float | None,
        About(Group.PRECISION, "Target for the mean error over areas.", "ERROR", Notation.SHARE),
    ] = None
    total_rrmse: Annotated[
        float | None,
        About(Group.PRECISION, "Target for the population's error.", "ERROR", Notation.SHARE),
    ] = None
    max_rrmse: Annotated[
        float | None,
        About(Group.PRECISION, "Target for the worst area's error.", "ERROR", Notation.SHARE),
    ] = None
    estimator: o.Judge = None
    reps: o.Reps = None
    output: o.Output = field(default_factory=o.Output)


@dataclass(frozen=True, kw_only=True)
class CurveRequest(MethodRequest):
    n: Annotated[
        tuple[float, ...],
        About(Group.LIMITS, "A sample size. Repeat it, or give one to see those around it.", "N"),
    ] = ()
    budget: Annotated[
        tuple[float, ...],
        About(Group.LIMITS, "A budget, in place of `n=` and in the same way.", "AMOUNT"),
    ] = ()
    no_forecast: o.NoForecast = False
    estimator: o.Judge = None
    out: o.Out = None
    report: o.Report = None


@dataclass(frozen=True, kw_only=True)
class SensitivityRequest(MethodRequest):
    method: Annotated[
        str | None, About(Group.METHOD, "recommend, or any method of `plan()` but tuned.", "NAME")
    ] = None
    n: o.Size = None
    budget: o.Budget = None
    estimator: Annotated[
        str | None, About(Group.METHOD, "recommend: the estimator to plan for.", "NAME")
    ] = None
    resamples: Annotated[
        int, About(Group.RUNNING, "Times to resample the proxy. Default: 20.", "R")
    ] = 20
    point: Annotated[
        int | None,
        About(Group.METHOD, "pareto: this point of the front.", "K", Notation.KEYWORD_ONLY),
    ] = None
    reps: Annotated[
        int | None,
        About(Group.RUNNING, "recommend: simulated samples.", "R", Notation.KEYWORD_ONLY),
    ] = None
    scheduler: Annotated[
        str | None,
        About(Group.RUNNING, "recommend: a Dask scheduler.", "ADDRESS", Notation.KEYWORD_ONLY),
    ] = None
    out: o.Out = None


@dataclass(frozen=True, kw_only=True)
class DemoRequest:
    seed: o.Seed = 0
    reps: o.Reps = None
    out: Annotated[
        OutputPath | None,
        About(Group.OUTPUT, "Write the registers, plans, errors and a report here.", "DIR"),
    ] = None
    report: o.Report = None
    map: o.Map = None
    map_key: o.MapKey = None


@dataclass(frozen=True, kw_only=True)
class StratifyRequest:
    frame: Annotated[Table, About(Group.DATA, "One row per unit.", "FRAME", Notation.ARGUMENT)]
    x: Annotated[
        o.Names, About(Group.DATA, "A size measure or category to cut on. Repeat for more.", "COL")
    ]
    strata: Annotated[int, About(Group.DESIGN, "The most strata in each area.", "H")]
    n: o.Size = None
    y: Annotated[
        o.Names,
        About(Group.DATA, "Study variables from an earlier wave. Default: `x=` itself.", "COL"),
    ] = ()
    categorical: Annotated[
        o.Names, About(Group.DATA, "A column to cut on whose numbers are categories.", "COL")
    ] = ()
    all_strata: Annotated[
        bool, About(Group.DESIGN, "Make all the strata, even those that gain nothing.")
    ] = False
    area: Annotated[
        o.Names, About(Group.DATA, "Stratify within these areas. Repeat to cross.", "COL")
    ] = ()
    cv_total: o.CvTotal = None
    cv_area: o.CvArea = None
    limits: Annotated[
        Table | None,
        About(Group.PRECISION, "A table of limits for the population and for areas.", "FILE"),
    ] = None
    minimum: Annotated[
        float | None, About(Group.LIMITS, "Fewest units per stratum. Default: 2.", "K")
    ] = None
    maximum: Annotated[
        float | None, About(Group.LIMITS, "Most units per stratum. Default: all.", "K")
    ] = None
    take_all: o.TakeAll = ()
    max_weight: o.MaxWeight = None
    response_rate: o.ResponseRate = None
    design_effect: o.DesignEffect = None
    side_table: Annotated[
        Table | None, About(Group.LIMITS, "Per-area bounds, rates and limits.", "FILE")
    ] = None
    constraints: o.Constraints = None
    seed: Annotated[int, About(Group.OUTPUT, "Only recorded: the search is not random.", "S")] = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
    out: o.Out = None
    report: o.Report = None
