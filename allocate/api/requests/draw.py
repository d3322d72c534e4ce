"""What `draw` is asked."""

from dataclasses import dataclass, field
from typing import Annotated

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

Area = Annotated[
    o.Names,
    About(Group.DATA, "Column of area labels. Repeat to cross. Default: the plan's.", "COL"),
]
Psu = Annotated[str | None, About(Group.STAGES, "Column of clusters. Default: the plan's.", "COL")]


@dataclass(frozen=True, kw_only=True)
class DrawRequest:
    frame: Annotated[
        DataTable,
        About(Group.DATA, "One row per unit, or one per cluster.", "FRAME", Notation.ARGUMENT),
    ]
    plan: Annotated[
        PlanTable | None, About(Group.DESIGN, "Sizes per area, for a stratified sample.", "FILE")
    ] = None
    n: Annotated[
        float | None,
        About(Group.DESIGN, "In place of `plan=`: this many units, without strata.", "N"),
    ] = None
    area: Area = ()
    identifier: Annotated[
        str | None, About(Group.DATA, "Column that identifies a unit.", "COL")
    ] = None
    selection: o.SelectionOptions = field(default_factory=o.SelectionOptions)
    previous: Annotated[
        Table | None, About(Group.DESIGN, "An earlier sample of this frame, to add to.", "FILE")
    ] = None
    proxy: Annotated[
        DataTable | None,
        About(Group.DESIGN, "The earlier wave again, for a plan made with `id=`.", "FILE"),
    ] = None
    psu: Psu = None
    psus: Annotated[
        int | None, About(Group.STAGES, "In place of `plan=`: clusters per area.", "M")
    ] = None
    take: Annotated[int | None, About(Group.STAGES, "With `psus=`: units per cluster.", "K")] = None
    psu_selection: Annotated[
        str | None,
        About(Group.STAGES, "Draw clusters by size (default), equal or multiple.", "HOW"),
    ] = None
    reserve_psus: Annotated[
        int | None, About(Group.STAGES, "Add this many reserve clusters to each area.", "K")
    ] = None
    seed: o.Seed = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
    out: o.Out = None
    field_list: Annotated[
        OutputPath | None,
        About(Group.OUTPUT, "Write sheets for the field teams, as .xlsx or .html.", "FILE"),
    ] = None
    answer: Annotated[
        o.Names,
        About(Group.OUTPUT, "An empty column of those sheets. Default: the plan's y.", "NAME"),
    ] = ()
    joint: Annotated[
        OutputPath | None,
        About(Group.OUTPUT, "Save the joint inclusion probabilities. Needs `id=`.", "FILE"),
    ] = None
