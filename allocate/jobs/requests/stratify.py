"""What `stratify` can be asked. Nothing heavy is imported, so help is quick."""

from dataclasses import dataclass, field
from typing import Annotated

from allocate.jobs.requests import options as o
from allocate.jobs.requests.fields import About, Form, Group, Table


@dataclass(frozen=True, kw_only=True)
class StratifyRequest:
    frame: Annotated[Table, About(Group.BASICS, "One row per unit.", "FRAME", Form.ARGUMENT)]
    x: Annotated[str, About(Group.BASICS, "The size measure to cut.", "COL")]
    strata: Annotated[int, About(Group.BASICS, "How many strata, in each area.", "H")]
    n: o.Size = None
    y: Annotated[
        str | None,
        About(Group.BASICS, "Study variable from an earlier wave. Default: `x=` itself.", "COL"),
    ] = None
    area: Annotated[
        o.Names, About(Group.BASICS, "Stratify within these areas. Repeat to cross.", "COL")
    ] = ()
    cv_total: Annotated[
        float | None,
        About(Group.PRECISION, "Find the least n with this CV of the total.", "CV", Form.SHARE),
    ] = None
    cv_area: Annotated[
        float | None, About(Group.PRECISION, "Limit for every area: 0.2 or 20%.", "CV", Form.SHARE)
    ] = None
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
    take_all: Annotated[
        o.Names, About(Group.LIMITS, "An area to take whole. Repeat for more.", "AREA")
    ] = ()
    max_weight: Annotated[float | None, About(Group.LIMITS, "Cap on the weight.", "W")] = None
    response_rate: Annotated[
        float | None, About(Group.LIMITS, "Share of invited units that answer.", "RATE", Form.SHARE)
    ] = None
    design_effect: Annotated[float | None, About(Group.LIMITS, "Design effect.", "D")] = None
    side_table: Annotated[
        Table | None, About(Group.LIMITS, "Per-area bounds, rates and limits.", "FILE")
    ] = None
    seed: Annotated[int, About(Group.OUTPUT, "Only recorded: the search is not random.", "S")] = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
