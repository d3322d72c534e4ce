"""What `stratify` can be asked. Nothing heavy is imported, so help is quick."""

from dataclasses import dataclass, field
from typing import Annotated

from allocate.api.requests import options as o
from allocate.api.requests.fields import About, Group, Notation, Table


@dataclass(frozen=True, kw_only=True)
class StratifyRequest:
    frame: Annotated[Table, About(Group.DATA, "One row per unit.", "FRAME", Notation.ARGUMENT)]
    x: Annotated[str, About(Group.DATA, "The size measure to cut.", "COL")]
    strata: Annotated[int, About(Group.DESIGN, "How many strata, in each area.", "H")]
    n: o.Size = None
    y: Annotated[
        str | None,
        About(Group.DATA, "Study variable from an earlier wave. Default: `x=` itself.", "COL"),
    ] = None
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
    seed: Annotated[int, About(Group.OUTPUT, "Only recorded: the search is not random.", "S")] = 0
    dialect: o.Dialect = field(default_factory=o.Dialect)
