"""Making room where a fixed take cannot meet an area's limits or bounds.

There are three steps, and each is taken only if the one before does not do:

1. A large village may hold several clusters, unless the request says how clusters are selected.
2. An area may have all of its clusters visited, with a larger take.
3. An area that misses its own limit even in a census is taken whole, and that limit is set aside.
"""

from dataclasses import replace

import numpy as np

from allocate.arrays import Mask
from allocate.planning.catalog import CONTRASTS, MARGINS, PRECISION
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.problem import Problem
from allocate.planning.two_stage.problem import TwoStageProblem


def with_room(problem: Problem, *, fix_takes: bool) -> TwoStageProblem:
    """The two stages of a problem, with as many of the three steps as it needs."""
    stages = TwoStageProblem.of(problem, fix_takes=fix_takes)
    given = problem.constraints
    if not stages.may_grow.all() and (short := _short(stages)).any():
        is_listed = any(stages.inputs.sizes[d] is not None for d in np.flatnonzero(short))
        if is_listed and given.psu_selection is None and given.self_weighting is None:
            problem = replace(problem, constraints=replace(given, psu_selection="multiple"))
            stages = TwoStageProblem.of(problem, fix_takes=fix_takes)
        else:
            stages = replace(stages, may_grow=short)
    whole = _beyond_a_census(stages)
    if not whole.any() or whole.all():
        return stages
    lower = np.where(whole, problem.areas.population, problem.lower)
    problem = replace(problem, lower=lower, beyond_limits=whole)
    return replace(TwoStageProblem.of(problem, fix_takes=fix_takes), may_grow=stages.may_grow)


def _direct_limits(problem: Problem) -> PrecisionLimits:
    """A method that works on a model meets a CV limit with that."""
    on_a_model = problem.method.on_acv or problem.method.simulated
    return PrecisionLimits.of(problem, MARGINS | CONTRASTS if on_a_model else PRECISION)


def _short(stages: TwoStageProblem) -> Mask:
    """Where all clusters at the fixed take miss a bound or a limit, and a larger take can help."""
    problem = stages.problem
    is_fixed = np.array([not area.reaches_census for area in stages.rules])
    if not is_fixed.any():
        return is_fixed
    fullest = [area.fullest for area in stages.rules]
    units = np.array([design.units().item() for design in fullest])
    short = units < problem.lower
    if (cap := problem.constraints.max_weight) is not None:
        short |= np.array([design.largest_weight().item() for design in fullest]) > cap * SLACK
    if problem.features & PRECISION:
        stages.require_variances()
        for domain, _ in _direct_limits(problem).missed(stages.fullest(stages.components)):
            short[domain.members] = True
    return np.asarray(short & is_fixed & (units < problem.upper))


def _beyond_a_census(stages: TwoStageProblem) -> Mask:
    """The areas whose own limit nonresponse puts out of reach, although all units may be taken."""
    problem = stages.problem
    found = np.zeros(len(problem.labels), dtype=bool)
    if not problem.features & PRECISION or (problem.rate == 1).all():
        return found
    stages.require_variances()
    is_open = problem.upper == problem.areas.population
    for domain, _ in _direct_limits(problem).missed(stages.fullest(stages.components)):
        found[domain.members] |= domain.is_area and is_open[domain.members].all()
    return found
