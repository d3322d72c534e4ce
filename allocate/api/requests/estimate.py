"""What `estimate` is asked."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from allocate.api.requests import options as o
from allocate.api.requests.draw import Area, Psu
from allocate.api.requests.fields import (
    About,
    DataTable,
    Group,
    Notation,
    OutputPath,
    PlanTable,
    Table,
)


@dataclass(frozen=True)
class Choices:
    """The options of `Estimator`."""

    intervals: Annotated[
        str | None,
        About(
            Group.ESTIMATOR,
            "area aims at each area, model at their average. Direct: normal, t or wilson.",
            "KIND",
        ),
    ] = None
    benchmark: Annotated[
        str | None,
        About(Group.ESTIMATOR, "Make the areas add up to this total, or to 'direct'.", "TOTAL"),
    ] = None
    variance: Annotated[
        str | None, About(Group.ESTIMATOR, "Which formula gives the standard errors.", "NAME")
    ] = None
    fit: Annotated[
        str | None, About(Group.ESTIMATOR, "Mixed models: reml (default) or ml.", "HOW")
    ] = None
    finite: Annotated[
        bool | None, About(Group.ESTIMATOR, "Models: sampled units count as known (default).")
    ] = None
    bootstrap: Annotated[
        int | None, About(Group.ESTIMATOR, "Replicates for bootstrap errors (eblup).", "R")
    ] = None
    composite_weight: Annotated[
        float | None, About(Group.ESTIMATOR, "The sample's weight in a blend (composite).", "W")
    ] = None
    variogram: Annotated[
        str | None, About(Group.ESTIMATOR, "kriging: spherical (default) or exponential.", "SHAPE")
    ] = None


@dataclass(frozen=True)
class StatedDesign:
    """How the sample was drawn."""

    weight: Annotated[
        str | None, About(Group.DESIGN, "Column of design weights. Default: weight.", "COL")
    ] = None
    strata: Annotated[
        o.Names,
        About(Group.DESIGN, "area, none or a column. Repeat to cross. Default: inferred.", "WHICH"),
    ] = ()
    response_class: Annotated[
        o.Names,
        About(Group.DESIGN, "Raise the weights for nonresponse within these classes.", "COL"),
    ] = ()
    identifier: Annotated[
        str | None, About(Group.DESIGN, "Column of unit ids, to check against the frame.", "COL")
    ] = None
    lonely: Annotated[
        str | None,
        About(
            Group.DESIGN,
            "For one-unit strata: average (default), adjust, certainty, remove or fail.",
            "RULE",
        ),
    ] = None
    design_variance: Annotated[
        str | None,
        About(
            Group.DESIGN,
            "Such as with-replacement; with `joint=`, horvitz-thompson or yates-grundy.",
            "FORM",
        ),
    ] = None
    joint: Annotated[
        Table | None,
        About(Group.DESIGN, "Joint inclusion probabilities, for exact variances.", "FILE"),
    ] = None
    psu: Psu = None
    size_measure: Annotated[
        str | None,
        About(
            Group.STAGES, "The sizes in a frame of clusters, or what units were drawn by.", "COL"
        ),
    ] = None
    psu_selection: Annotated[
        Literal["size", "equal"] | None,
        About(Group.STAGES, "How the clusters of a sample without weights were drawn.", "HOW"),
    ] = None


@dataclass(frozen=True)
class Domains:
    """Whom and what the figures are for, beyond all units of each area."""

    by: Annotated[
        o.Names, About(Group.DATA, "Groups within the areas, such as sex. Repeat to cross.", "COL")
    ] = ()
    where: Annotated[
        o.Names, About(Group.DATA, "The units in scope: COL=VALUE or COL!=VALUE.", "TEST")
    ] = ()
    per: Annotated[
        str | None, About(Group.DATA, "Give the ratio of y's total to this column's.", "COL")
    ] = None


@dataclass(frozen=True, kw_only=True)
class EstimateRequest:
    sample: Annotated[
        Table,
        About(
            Group.DATA,
            "One row per sampled unit, or with `sampling_variance=` one per area.",
            "SAMPLE",
            Notation.ARGUMENT,
        ),
    ]
    frame: Annotated[
        DataTable | None,
        About(Group.DATA, "All units, or areas with their size and covariate means.", "FILE"),
    ] = None
    plan: Annotated[
        PlanTable | None,
        About(Group.DATA, "The plan, for its estimator, columns and design.", "FILE"),
    ] = None
    answers: Annotated[
        Table | None,
        About(Group.DATA, "The filled field list, or answers to join by 'serial'.", "FILE"),
    ] = None
    y: Annotated[
        o.Names,
        About(Group.DATA, "Study variable. Repeat for more. COL=LEVEL for a share.", "COL"),
    ] = ()
    x: o.Covariates = ()
    area: Area = ()
    groups: Domains = field(default_factory=Domains)
    estimator: Annotated[
        str | None,
        About(
            Group.ESTIMATOR, f"{o.ESTIMATOR_NAMES}. Default: what the plan was sized for.", "NAME"
        ),
    ] = None
    categorical: o.Categorical = ()
    population_column: Annotated[
        str | None, About(Group.DATA, "The areas' sizes in `frame=`. Default: population.", "COL")
    ] = None
    confidence: Annotated[
        float | None,
        About(Group.OUTPUT, "Level of the intervals. Default: 95%.", "LEVEL", Notation.SHARE),
    ] = None
    overall: Annotated[bool, About(Group.OUTPUT, "Add the population's row to the table.")] = False
    weights_out: Annotated[
        OutputPath | None,
        About(Group.OUTPUT, "Save the sample with its final weights, for R, svy or Stata.", "FILE"),
    ] = None
    design: StatedDesign = field(default_factory=StatedDesign)
    choices: Choices = field(default_factory=Choices)
    proxy: Annotated[
        DataTable | None,
        About(
            Group.ESTIMATOR, "The earlier wave: for carryover, or a plan made with `id=`.", "FILE"
        ),
    ] = None
    proxy_y: Annotated[
        o.Names, About(Group.ESTIMATOR, "Its study variable, if that differs from `y=`.", "COL")
    ] = ()
    proxy_weight: Annotated[
        str | None, About(Group.ESTIMATOR, "Its weights. Default: as in the sample.", "COL")
    ] = None
    sampling_variance: Annotated[
        str | None,
        About(Group.ESTIMATOR, "fay-herriot: the variances of a table of direct estimates.", "COL"),
    ] = None
    coordinates: o.Coordinates = ()
    seed: o.Seed = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
    output: o.Output = field(default_factory=o.Output)
