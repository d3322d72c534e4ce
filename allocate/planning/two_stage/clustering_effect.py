"""A design effect in place of an intraclass correlation, and what one implies for the other.

    deff = 1 + (b' - 1) icc    (Kish 1965, with b' for the people in a cluster)

With a take of b units, a response rate r and e eligible people in a unit, b' = e (r b + 1 - r).
That is the people who answer, and a little more because their number varies between clusters. The
design effect is against a simple random sample of those people, where clusters are many.
"""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.data.columns import column_key
from allocate.planning.merge import areas_of
from allocate.planning.problem import Problem


def people_per_cluster(problem: Problem, takes: Floats) -> Floats:
    """(V, D): b'."""
    return np.asarray(problem.eligible * (problem.rate * takes + 1 - problem.rate))


def effect_of_clusters(problem: Problem, icc: Floats, takes: Floats) -> Floats:
    """(V, D): the design effect that a correlation implies."""
    return np.asarray(1 + (people_per_cluster(problem, takes) - 1) * icc)


def with_implied_icc(problem: Problem, judged_takes: Floats | None = None) -> Problem:
    """The problem with the correlations that its design effects imply, where it has no others.

    What no correlation from 0 to 1 can explain stays a design effect.
    """
    effects = problem.by_variable("design_effect", np.nan)
    icc = problem.by_variable("icc", np.nan)
    takes = problem.column("take", np.nan)
    if judged_takes is not None:
        takes = np.where(np.isnan(takes), judged_takes, takes)
    implied = np.isnan(icc) & ~np.isnan(effects + takes)
    observed = areas_of(problem.data).clusters
    if observed is not None:
        implied &= np.isnan(observed.icc)[:, None]
    if not implied.any():
        return problem

    others = (people_per_cluster(problem, takes) - 1).clip(0)
    icc = np.where(implied, ratio(effects - 1, others).clip(0, 1), icc)
    rest = np.where(implied, (effects / effect_of_clusters(problem, icc, takes)).round(12), effects)
    columns = problem.areas.columns
    replaced = [name for name in columns if str(name).partition(":")[0] in ("icc", "design_effect")]
    columns = columns.drop(columns=replaced)
    for row, name in enumerate(map(column_key, problem.areas.variables)):
        columns[f"icc:{name}"] = icc[row]
        if (np.nan_to_num(rest, nan=1) != 1).any():
            columns[f"design_effect:{name}"] = rest[row]
    return replace(problem, areas=replace(problem.areas, columns=columns), implied_icc=implied)
