"""The three-term Pareto allocation."""

from collections.abc import Mapping, Sequence

from allocate.arrays import Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.methods.pareto.acv import Models
from allocate.methods.pareto.problem import ParetoProblem, least_sizes, require_size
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
    if weighted and (limited or point is not None or not problem.sized):
        raise InputError(
            "Weights and scaling choose the compromise. Leave them out with limits or `point=`."
        )
    if points is not None and point is None:
        raise InputError("`points=` says which front `point=` counts on. Give `point=` as well.")
    if not problem.sized and point is None:
        setting, best = least_sizes(problem, model, variable_weights, seed)
        return setting.plan(best.sizes, within(best.gap))
    setting = ParetoProblem.of(require_size(problem), model, variable_weights, seed)
    if point is not None:
        sizes, gaps, _ = setting.points(points or 48, 1, None)
        row = whole_number(point, "The point", most=len(sizes)) - 1
        return setting.plan(sizes[row], within(gaps[row]), point=point, points=points)
    best = setting.bounded() if limited else setting.compromise(weights, scale)
    return setting.plan(
        best.sizes,
        within(best.gap),
        weights=None if weights is None else list(weights),
        scale=scale,
    )
