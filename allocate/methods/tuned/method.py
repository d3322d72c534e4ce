"""The allocation that minimises the simulated error."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Progress, Seed
from allocate.data.checks import real_number, whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.methods.pareto.front import Front, make_front
from allocate.methods.pareto.least import least_sizes, require_margins
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.methods.tuned.search import Clock, Tuner, samples_for
from allocate.planning.catalog import TUNED
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.sampling.streams import seed_of
from allocate.simulation.slopes import DriftingSamples
from allocate.solvers.undominated import undominated

_RAN_OUT = "The time limit ended the search early. This is the best found so far."


def tuned(
    data: Register,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: str = "eblup",
    total_weight: float = 0.5,
    drift: float | None = None,
    earlier: Register | None = None,
    model: Models | None = None,
    time_limit: float = 60.0,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Plan:
    """The sizes that minimise the estimator's simulated error. It claims no optimality.

    The objective is (1 - total_weight) * mean area RRMSE + total_weight * population RRMSE.
    `drift` is 1 less the correlation of the area effects with the next wave's. It is measured if
    `earlier`, the wave before `data`, is given. CV limits bound the ACVs, as for `pareto`, whose
    plan is the starting point and is kept unless a safe plan is clearly better.
    """
    clock, total_weight = (
        Clock(time_limit, 1, progress),
        real_number(total_weight, "total_weight", least=0, most=1),
    )
    problem = Problem.of(TUNED, data, n, frame, constraints)
    tuner = _tuner(problem, samples_for(problem, estimator, drift, earlier, seed_of(rng)), model)
    sizes, note = tuner.choose(total_weight, clock, hedge=drift is None and earlier is None)
    notes = [note, _drift_note(tuner.samples, drift, earlier), *([_RAN_OUT] * clock.ran_out)]
    options = {"n": n, "estimator": estimator, "total_weight": total_weight, "drift": drift}
    measured = {"measured_drift": None if earlier is None else tuner.samples.drift}
    return tuner.trade.plan(
        sizes, NO_CLAIM, notes, settle=sizes is tuner.start, **options, **measured
    )


def tuned_front(
    data: Register,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    points: int = 7,
    estimator: str = "eblup",
    drift: float | None = None,
    earlier: Register | None = None,
    model: Models | None = None,
    time_limit: float = 120.0,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Front:
    """The trade-off in simulated errors with drift: the search of `tuned` at `points` weights.

    The final guards of `tuned` do not apply. The compromise has the least sum of the two errors.
    """
    points = whole_number(points, "The number of points", least=3, most=50)
    clock = Clock(time_limit, points, progress)
    problem = require_size(Problem.of(TUNED, data, n, frame, constraints))
    tuner = _tuner(problem, samples_for(problem, estimator, drift, earlier, seed_of(rng)), model)
    plans = [tuner.start]
    for k, weight in enumerate(np.linspace(0, 0.9, points), 1):
        plans += tuner.candidates(
            weight, np.inf, tuner.samples.drift, clock.until(0.8 * k / points)
        )[:1]
    axes = np.column_stack([tuner.weights(1), tuner.weights(0)])
    values = np.array([tuner.errors(sizes)[0] @ axes for sizes in plans])
    rows = undominated(values)
    return make_front(
        tuner.trade,
        np.array(plans)[rows],
        None,
        int(values[rows].sum(axis=1).argmin()),
        dict(zip(("total_rrmse", "mean_rrmse"), values[rows].T, strict=True)),
        [_drift_note(tuner.samples, drift, earlier), *([_RAN_OUT] * clock.ran_out)],
        {"points": points, "estimator": estimator, "drift": drift},
    )


def _tuner(problem: Problem, samples: DriftingSamples, model: Models | None) -> Tuner:
    if problem.sized:
        trade = ParetoProblem.of(problem, model, None, samples.seed)
        best = trade.choose()
        require_margins(trade, best.sizes, model)
    else:
        trade, best = least_sizes(problem, model, None, samples.seed)
        trade = replace(trade, problem=problem.sized_as(best.sizes))
    return Tuner(trade, samples, trade.criteria.settle(best.sizes))


def _drift_note(samples: DriftingSamples, given: float | None, earlier: Register | None) -> str:
    origin = "the default" if given is None else "as given"
    origin = origin if earlier is None else "measured from the two waves"
    return f"It allows for a drift of {samples.drift:.2f} in the area effects ({origin})."
