"""The three-term Pareto allocation."""

from collections.abc import Mapping, Sequence
from typing import Any

from allocate.arrays import Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.methods.dispatch import keeping_options
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import require_size
from allocate.methods.pareto.search import search_in
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import PARETO, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.spaces import space_of


@keeping_options(PARETO)
def pareto(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    model: Models | None = None,
    area_measure: str | None = None,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
    point: int | None = None,
    points: int | str | None = None,
    variable_weights: Mapping[str, float] | None = None,
    rng: Seed = 0,
) -> Plan:
    """The best compromise between the model's errors for the population and for the areas.

    From Keto, Hakanen and Pahkinen (2018), Eq. 10-17. AMSE_d = g1 + 2 g3 + g4 is the approximate
    MSE of the EBLUP of an area's total::

        F1 = sqrt(sum_d AMSE_d) / Y,    F2 = sum_d ACV_d / D,    ACV_d = sqrt(AMSE_d) / Y_d

        minimise    the distance from (F1, F2) to (min F1, min F2)
        subject to  sum_d n_d = n  (or a budget),  lower_d <= n_d <= upper_d, in whole numbers

    With ``area_measure="worst"``, F2 is max_d ACV_d.

    Where the sample could not measure how the areas differ, that optimum is harmful. The plan then
    uses a cautious form of the criteria, and says so in a warning and in its notes.

    CV limits bound these criteria. Under `cv_mean` the plan has the best F1 that the limit allows,
    and conversely under `cv_total`. Without n or a budget it is the smallest or cheapest plan that
    meets them, and never more than direct estimates would need. Margins refer to direct estimates.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int, optional
        The sample size. Without it, `constraints` has a budget, or limits from which it is found.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.
    model : Model or mapping, optional
        The variance components, with several variables by name. They are used as they are. By
        default they are calibrated on the data.
    area_measure : {"mean", "worst"}, default "mean"
        What stands for the areas: the mean of their ACVs, or the largest.
    weights : pair of float, optional
        Factors on the distances for the population and for the areas.
    scale : {"none", "range"}, optional
        "range" first divides each distance by the front's range.
    point : int, optional
        Return this point of `pareto_front` instead.
    points : int or "all", optional
        The number of points of that front.
    variable_weights : mapping, optional
        The weight of each study variable; by default all are equal.
    rng : int or Generator, default 0
        The seed.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack positive means, no size is given, or a constraint is one that this method
        cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> plan = allocate.pareto(april, 216)
    >>> plan.sizes.idxmax(), plan.optimality.proven
    ('Uusimaa', True)
    """
    problem = Problem.of(PARETO, data, n, frame, constraints)
    seed = seed_of(rng)
    limited = problem.has(Feature.CV_MEAN) or problem.has(Feature.CV_TOTAL)
    weighted = weights is not None or scale is not None
    if weighted and (limited or not problem.sized):
        raise InputError(
            "`weights=` and `scale=` choose the compromise at a given size. Leave them out with "
            "limits."
        )
    if is_worst(area_measure) and not problem.sized:
        raise InputError(
            "`area_measure='worst'` chooses among plans of one size, so it needs `n=` or "
            "`budget=`. To find the size at which every area is good enough, give only `cv_area=`."
        )
    if points is not None and point is None:
        raise InputError("`points=` says which front `point=` counts on. Give `point=` as well.")
    search = search_in(space_of(problem), model, variable_weights, seed)
    if not problem.sized and point is None:
        return search.least_plan()
    require_size(problem)
    trade = search.trade_off(area_measure)
    chosen: dict[str, Any] = {"weights": None if weights is None else list(weights), "scale": scale}
    if point is not None:
        sizes, gaps, _ = trade.points(points or 48, 1, None, weights, scale)
        row = whole_number(point, "The point", most=len(sizes)) - 1
        return trade.plan(sizes[row], within(gaps[row]), point=point, points=points, **chosen)
    best = trade.choose(weights, scale)
    search.require_margins(trade, best.sizes, weights, scale)
    return trade.plan(best.sizes, within(best.gap), **chosen)
