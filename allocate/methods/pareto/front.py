"""The trade-off between population accuracy and area accuracy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Progress, Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.methods.dispatch import keeping_options
from allocate.methods.pareto.front_plans import SIMULATED, Front, make_front
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.methods.pareto.search import search_in
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import PARETO, Feature
from allocate.planning.limits import MET
from allocate.planning.merge import Data
from allocate.planning.problem import Problem
from allocate.planning.spaces import space_of
from allocate.solvers.nsga2 import balanced_point, evolve

__all__ = ["Front", "pareto_front"]

Objective = Callable[[pd.Series], float]
"""Maps sizes by area label to a value that should be low."""

_OWN_COLUMNS = (
    "point",
    "total_acv",
    "mean_acv",
    "compromise",
    "gap",
    "max_acv",
    "max_rrmse",
    *SIMULATED,
)


@keeping_options(PARETO)
def pareto_front(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    model: Models | None = None,
    points: int | str = 48,
    area_measure: str | None = None,
    bounded: str = "mean",
    worst_area: bool = False,
    objectives: Mapping[str, Objective] | None = None,
    generations: int = 150,
    variable_weights: Mapping[str, float] | None = None,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Front:
    """The front of population ACV against mean or worst area ACV, exact in whole numbers.

    Each point minimises one of the criteria of `pareto` under a limit on the other. With a further
    objective, NSGA-II searches from the exact points, and its result is not proven.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int, optional
        The sample size, unless `constraints` has a budget.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.
    model : Model or mapping, optional
        The variance components, with several variables by name. They are used as they are. By
        default they are calibrated on the data.
    points : int or "all", default 48
        "all" lists every allocation that no other beats on both criteria.
    area_measure : {"mean", "worst"}, default "mean"
        What stands for the areas: the mean of their ACVs, or the largest.
    bounded : {"mean", "total"}, default "mean"
        The criterion that takes the limit.
    worst_area : bool, default False
        Add the largest area ACV as an objective.
    objectives : mapping of str to callable, optional
        Further objectives: functions of the sizes by label, whose values should be low.
    generations : int, default 150
        Of NSGA-II.
    variable_weights : mapping, optional
        The weight of each study variable; by default all are equal.
    weights, scale
        Which point is the compromise, as for `pareto`.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the work done and the work in all.

    Returns
    -------
    Front

    Raises
    ------
    InputError
        If no size is given, the complete front is too large to list, or as `pareto` does.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> front = allocate.pareto_front(april, 216, points=5)
    >>> front.plan().sizes.equals(allocate.pareto(april, 216).sizes)
    True
    """
    problem = require_size(Problem.of(PARETO, data, n, frame, constraints))
    if bounded not in ("total", "mean"):
        raise InputError(f"The bounded criterion is 'mean' or 'total', not '{bounded}'.")
    extra = dict(objectives or {})
    if is_worst(area_measure) and (worst_area or extra):
        raise InputError(
            "`area_measure='worst'` gives an exact front of two criteria. Leave out `worst_area=` "
            "and any further objectives."
        )
    if is_worst(area_measure) and bounded != "mean":
        raise InputError("Each point of this front limits the worst area. Leave out `bounded=`.")
    if (worst_area or extra) and points == "all":
        raise InputError(
            "Only the front of two criteria can be listed whole. Give a number of points."
        )
    if (worst_area or extra) and (weights is not None or scale is not None):
        raise InputError("`weights=` and `scale=` apply to two criteria only. Leave them out.")
    if clash := [name for name in extra if name in _OWN_COLUMNS or name.startswith("n_")]:
        raise InputError(f"An objective cannot be called '{clash[0]}'. Rename it.")
    if problem.has(Feature.CLUSTERS) and (worst_area or extra):
        raise InputError("A two-stage front has two criteria only. Leave out the further ones.")
    trade = search_in(space_of(problem), model, variable_weights, seed_of(rng)).trade_off(
        area_measure
    )
    sizes, gaps, middle = trade.points(points, int(bounded == "mean"), progress, weights, scale)
    options: dict[str, Any] = {"n": n, "points": points, "bounded": bounded, "scale": scale}
    options["weights"] = None if weights is None else list(weights)
    if not (worst_area or extra):
        return make_front(trade, sizes, gaps, middle, {}, [], options)

    score = _scorer(trade, worst_area, extra)
    generations = whole_number(generations, "generations", most=100_000)
    sizes = evolve(score, trade.resource, sizes, int(points), trade.seed, generations, progress)
    values = score(sizes)[0]
    sizes = sizes[order := np.lexsort(values.T[::-1])]
    values = values[order]
    columns = dict(zip(["max_acv"] * worst_area + list(extra), values.T[2:], strict=True))
    note = "These points come from a genetic search (NSGA-II) and are not proven optimal."
    options |= {"worst_area": worst_area, "generations": generations}
    return make_front(trade, sizes, None, balanced_point(values), columns, [note], options)


def _scorer(
    trade: ParetoProblem, worst_area: bool, extra: Mapping[str, Objective]
) -> Callable[[Ints], tuple[Floats, Floats]]:
    problem = trade.problem
    criteria = trade.criteria
    every = np.arange(len(problem.labels))

    def one(sizes: Ints) -> list[float]:
        values = list(criteria.of(sizes))
        broken = (
            criteria.misses(every, sizes).sum()
            + max(trade.margins.usage(problem.variance(sizes)) - MET, 0.0)
            + (np.array(values) / trade.limits - MET).clip(0).sum()
        )
        if worst_area:
            values.append(criteria.worst_of(criteria.by_area(sizes)))
        for name, objective in extra.items():
            values.append(
                float(
                    objective(pd.Series(sizes - problem.already_sampled, problem.labels, name="n"))
                )
            )
            if not np.isfinite(values[-1]):
                raise InputError(f"The objective '{name}' gave {values[-1]}. It must be finite.")
        return [*values, broken]

    def score(batch: Ints) -> tuple[Floats, Floats]:
        found = np.array([one(sizes) for sizes in batch])
        return found[:, :-1], found[:, -1]

    return score
