"""The three-term Pareto allocation."""

from collections.abc import Mapping, Sequence
from typing import Any

from allocate.arrays import Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.methods.pareto import two_stage
from allocate.methods.pareto.least import least_sizes, require_margins
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.planning.catalog import PARETO, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.sampling.streams import seed_of


def pareto(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    model: Models | None = None,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
    point: int | None = None,
    points: int | str | None = None,
    variable_weights: Mapping[str, float] | None = None,
    rng: Seed = 0,
) -> Plan:
    """The whole sizes nearest the ideal of population ACV and mean area ACV (Eq. 10-17).

    From Keto, Hakanen and Pahkinen (2018). Without `model`, it is calibrated on the data.

    `weights` (population, areas) multiply the two distances, and `scale="range"` first divides
    them by the front's range. `point` picks a point of `pareto_front` with that many `points`.
    Under `cv_mean` the plan has the best population ACV that the limit allows, and conversely under
    `cv_total`. Without n or a budget, it is the smallest or cheapest one that meets the limits.
    """
    problem, seed = Problem.of(PARETO, data, n, frame, constraints), seed_of(rng)
    limited = problem.has(Feature.CV_MEAN) or problem.has(Feature.CV_TOTAL)
    weighted = weights is not None or scale is not None
    if weighted and (limited or not problem.sized):
        raise InputError(
            "`weights=` and `scale=` choose the compromise at a given size. Leave them out with "
            "limits."
        )
    if points is not None and point is None:
        raise InputError("`points=` says which front `point=` counts on. Give `point=` as well.")
    two_stages = problem.has(Feature.CLUSTERS)
    if two_stages and point is None:
        return two_stage.pareto(problem, model, variable_weights, seed, weights, scale)
    if not problem.sized and point is None:
        trade, best = least_sizes(problem, model, variable_weights, seed)
        return trade.plan(best.sizes, within(best.gap))
    trade_off = two_stage.trade_off if two_stages else ParetoProblem.of
    trade = trade_off(require_size(problem), model, variable_weights, seed)
    chosen: dict[str, Any] = {"weights": None if weights is None else list(weights), "scale": scale}
    if point is not None:
        sizes, gaps, _ = trade.points(points or 48, 1, None, weights, scale)
        row = whole_number(point, "The point", most=len(sizes)) - 1
        return trade.plan(sizes[row], within(gaps[row]), point=point, points=points, **chosen)
    best = trade.choose(weights, scale)
    require_margins(trade, best.sizes, model, weights, scale)
    return trade.plan(best.sizes, within(best.gap), **chosen)
