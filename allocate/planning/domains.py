"""The groups of areas that a limit applies to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import require_column
from allocate.data.constraints import WHOLE_POPULATION, Limit, check_cv
from allocate.data.crossing import without_strata
from allocate.data.labels import label_key, label_text, name_some
from allocate.errors import InputError
from allocate.planning.precision import Measure
from allocate.planning.problem import Problem


@dataclass(frozen=True, eq=False)
class Domain:
    """A limit on the direct estimate of one variable in a group of areas."""

    name: str
    variable: int
    members: Ints
    se: float  # the largest standard error allowed for the group's total
    measure: Measure  # in which the limit was stated
    is_area: bool = False  # whether the group is one area, with or without strata

    def in_words(self, problem: Problem, se: float) -> tuple[float, str]:
        """A standard error of the group's total as a figure in the limit's measure, and as text."""
        size = problem.in_scope[self.variable, self.members].sum()
        share = problem.is_proportion(self.variable)
        mean = problem.known_totals[self.variable, self.members].sum() / size
        figure = self.measure.figure(np.array(se / size), mean, share, problem.constraints)
        return float(figure), self.measure.text(float(figure), share)


def domains_of(problem: Problem, limit: Limit) -> list[Domain]:
    areas = problem.areas
    rows = range(len(areas.variables))
    if limit.variable is not None:
        where = f"The list of study variables of {areas.source}"
        row = areas.variables.index(require_column(areas.variables, limit.variable, where))
        rows = range(row, row + 1)
    if limit.cv is not None:
        measure = Measure.CV
        figure = check_cv(limit.cv, f"The CV limit of level '{limit.level}'")
    else:
        assert limit.margin is not None
        measure = Measure.MARGIN
        figure = limit.margin
    groups = _groups(problem, limit).items()
    found = [_domain(problem, row, *group, measure, figure) for row in rows for group in groups]
    return [replace(domain, is_area=_is_one_area(problem, domain.members)) for domain in found]


def _is_one_area(problem: Problem, members: Ints) -> bool:
    place = problem.reported_of_row
    return np.array_equal(np.flatnonzero(place == place[members[0]]), members)


def stratified_areas(problem: Problem, measure: Measure, figures: Floats) -> list[Domain]:
    """A limit on every variable in each area. Of its strata's (D,) figures, the strictest holds."""
    return [
        replace(_domain(problem, row, f"area '{name}'", members, measure, figure), is_area=True)
        for row in range(len(problem.areas.variables))
        for name, members in problem.reported.items()
        if np.isfinite(figure := figures[members].min())
    ]


def whole_population(problem: Problem, measure: Measure, figure: float) -> list[Domain]:
    """The same limit on every variable's population estimate."""
    everywhere = np.arange(len(problem.labels))
    return [
        _domain(problem, row, "the population", everywhere, measure, figure)
        for row in range(len(problem.areas.variables))
    ]


def _domain(
    problem: Problem, variable: int, name: str, members: Ints, measure: Measure, figure: float
) -> Domain:
    if len(problem.areas.variables) > 1:
        name = f"{problem.areas.variables[variable]} in {name}"
    totals = problem.totals() if measure is Measure.CV else problem.known_totals
    size = problem.in_scope[variable, members].sum()
    total = totals[variable, members].sum()
    if measure is Measure.CV and total <= 0:
        raise InputError(
            f"The total of {name} is 0 or below, so it can have no CV limit. Give a margin of "
            "error instead."
        )
    share = problem.is_proportion(variable)
    error = measure.error(np.array(figure), total / size, share, problem.constraints)
    return Domain(name, variable, members, float(error * size), measure)


def _groups(problem: Problem, limit: Limit) -> dict[str, Ints]:
    areas = problem.areas
    level = label_key(limit.level)
    columns = {str(name): cells for name, cells in areas.crossed.items()}
    for name, cells in areas.columns.items():
        if str(name).startswith("column:"):
            columns[str(name).removeprefix("column:")] = cells
    named = level in map(label_key, columns)
    if level in WHOLE_POPULATION and not named:
        return {"the population": np.arange(len(areas.labels))}
    cells = pd.Series(areas.labels)
    if level == "area" and areas.stratum is not None:
        cells = pd.Series(without_strata(areas.labels))
    elif named or level not in ("area", "stratum"):
        if not columns:
            raise InputError(
                f"A limit has the level '{limit.level}', but {areas.source} has no column that "
                "groups the areas. Use the level 'national' or 'area', or add that column."
            )
        cells = columns[require_column(columns, limit.level, areas.source)]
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
    return {f"{limit.level} '{label_text(cells.iloc[rows[0]])}'": rows for rows in chosen.values()}
