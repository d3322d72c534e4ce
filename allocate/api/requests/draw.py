"""What the job `draw` is asked."""

from dataclasses import dataclass, field
from typing import Annotated

from allocate.api.requests import options as o
from allocate.api.requests.fields import About, DataTable, Group, Notation, PlanTable, Table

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
    size_measure: o.SizeMeasure = None
    top_up: o.TopUp = None
    previous: Annotated[
        Table | None, About(Group.DESIGN, "An earlier sample of this frame, to add to.", "FILE")
    ] = None
    reserve: Annotated[
        str | None,
        About(Group.DESIGN, "Add a reserve in random order: units per area, or such as 20%.", "K"),
    ] = None
    sort: Annotated[
        o.Names, About(Group.DESIGN, "Draw systematically along this. Repeat for more.", "COL")
    ] = ()
    prn: Annotated[
        str | None,
        About(Group.DESIGN, "Permanent random numbers, or the `id=` to make them from.", "COL"),
    ] = None
    prn_start: Annotated[
        float | None,
        About(Group.DESIGN, "Where they start. 0.5 avoids a sample from 0. Default: 0.", "U"),
    ] = None
    psu: Psu = None
    psus: Annotated[
        int | None, About(Group.STAGES, "In place of `plan=`: clusters per area.", "M")
    ] = None
    take: Annotated[int | None, About(Group.STAGES, "With `psus=`: units per cluster.", "K")] = None
    psu_selection: Annotated[
        str | None,
        About(Group.STAGES, "Draw clusters by size, or with equal chances. Default: size.", "HOW"),
    ] = None
    seed: o.Seed = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
