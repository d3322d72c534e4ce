"""The groups of areas that a CV limit applies to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import require_column
from allocate.data.constraints import WHOLE_POPULATION, Limit, check_cv
from allocate.data.labels import label_key, label_text, name_some
from allocate.errors import InputError
from allocate.planning.catalog import Feature
from allocate.planning.problem import Problem


@dataclass(frozen=True, eq=False)
class Domain:
    name: str
    variable: int
    members: Ints
    total: float
    cv: float


def domains_of(problem: Problem, limit: Limit) -> list[Domain]:
    areas, level = problem.areas, label_key(limit.level)
    check_cv(limit.cv, f"The CV limit of level '{limit.level}'")
    columns = {
        name.removeprefix("column:"): name for name in areas.columns if name.startswith("column:")
    }
    if level in WHOLE_POPULATION and level not in map(label_key, columns):
        groups = {"the population": np.arange(len(areas.labels))}
    else:
        cells = pd.Series(areas.labels)
        if level not in ("area", "stratum") or level in map(label_key, columns):
            cells = areas.columns[columns[require_column(columns, limit.level, areas.source)]]
        if (gaps := cells.isna().to_numpy()).any():
            raise InputError(f"'{limit.level}' is missing for {name_some(areas.labels[gaps])}.")
        keys = pd.Series([label_key(cell) for cell in cells])
        chosen = keys.groupby(keys).indices
        if limit.domain is not None:
            if (key := label_key(limit.domain)) not in chosen:
                raise InputError(
                    f"'{limit.level}' has no domain {name_some([limit.domain], near=cells)}."
                )
            chosen = {key: chosen[key]}
        groups = {
            f"{limit.level} '{label_text(cells.iloc[rows[0]])}'": rows for rows in chosen.values()
        }
    names = areas.variables
    if limit.variable is not None:
        names = (
            require_column(names, limit.variable, f"The list of study variables of {areas.source}"),
        )
    domains = []
    for variable in names:
        row = areas.variables.index(variable)
        totals = problem.totals()[row]
        for name, members in groups.items():
            title = f"{variable} in {name}" if problem.has(Feature.VARIABLES) else name
            if (total := float(totals[members].sum())) <= 0:
                raise InputError(f"The total of {title} is 0 or below, so it can have no CV limit.")
            domains.append(Domain(title, row, members, total, limit.cv))
    return domains
