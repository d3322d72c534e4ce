"""The allocation that minimises the simulated error."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Progress, Seed
from allocate.data.checks import real_number, whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.methods.dispatch import keeping_options
from allocate.methods.pareto.front_plans import Front, make_front
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.one_stage import OneStageSearch
from allocate.methods.pareto.problem import require_size
from allocate.methods.tuned.search import StepCounter, Tuner, samples_for
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.planning.catalog import TUNED
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.solvers.undominated import undominated

_RAN_OUT = "The time limit ended the search early. This is the best found so far."


@keeping_options(TUNED)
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
    """The sizes that minimise an estimator's simulated error. It claims no optimality.

    ::

        minimise    (1 - total_weight) * mean area RRMSE + total_weight * population RRMSE
        subject to  sum_d n_d = n  (or a budget),  lower_d <= n_d <= upper_d, in whole numbers

    The errors are those of repeated samples in which the area effects drift. Limits are as for
    `pareto`, whose plan is the starting point and is kept unless a safe plan is clearly better.

    Parameters
    ----------
    data : Register
        The proxy data, with one row per unit.
    n : int, optional
        The sample size. Without it, `constraints` has a budget, or limits from which it is found.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.
    estimator : {"eblup", "greg", "ht"}, default "eblup"
        The estimator to tune for.
    total_weight : float, default 0.5
        The weight of the population's error, from 0 to 1.
    drift : float, optional
        1 less the correlation of the area effects with the next wave's; by default 0.25.
    earlier : Register, optional
        The wave before `data`, from which the drift is measured.
    model : Model, optional
        For the Pareto plan that the search starts from.
    time_limit : float, default 60
        Seconds after which the best plan so far is returned.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the work done and the work in all.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data are an area table, both `drift` and `earlier` are given, or a constraint is one
        that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> allocate.tuned(april, 216, estimator="ht", time_limit=0.5).n
    216
    """
    steps = StepCounter(time_limit, 1, progress)
    total_weight = real_number(total_weight, "total_weight", least=0, most=1)
    problem = Problem.of(TUNED, data, n, frame, constraints)
    tuner = _tuner(problem, samples_for(problem, estimator, drift, earlier, seed_of(rng)), model)
    sizes, note = tuner.choose(total_weight, steps, hedge=drift is None and earlier is None)
    notes = [note, _drift_note(tuner.samples, drift, earlier), *([_RAN_OUT] * steps.ran_out)]
    options = {"n": n, "estimator": estimator, "total_weight": total_weight, "drift": drift}
    measured = {"measured_drift": None if earlier is None else tuner.samples.drift}
    return tuner.trade.plan(
        sizes, NO_CLAIM, notes, settle=sizes is tuner.start, **options, **measured
    )


@keeping_options(TUNED)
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
    """The trade-off in simulated errors with drift: the search of `tuned` at several weights.

    The final guards of `tuned` do not apply. The compromise has the least sum of the two errors.

    Parameters
    ----------
    data : Register
        The proxy data, with one row per unit.
    n : int, optional
        The sample size, unless `constraints` has a budget.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.
    points : int, default 7
        The weights to try.
    estimator : {"eblup", "greg", "ht"}, default "eblup"
        The estimator to tune for.
    drift : float, optional
        1 less the correlation of the area effects with the next wave's; by default 0.25.
    earlier : Register, optional
        The wave before `data`, from which the drift is measured.
    model : Model, optional
        For the Pareto plan that the search starts from.
    time_limit : float, default 120
        Seconds for the searches in all.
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
        If the data are an area table, both `drift` and `earlier` are given, or a constraint is one
        that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> allocate.tuned_front(april, 216, points=3, estimator="ht", time_limit=0.5).plan().n
    216
    """
    points = whole_number(points, "The number of points", least=3, most=50)
    steps = StepCounter(time_limit, points, progress)
    problem = require_size(Problem.of(TUNED, data, n, frame, constraints))
    tuner = _tuner(problem, samples_for(problem, estimator, drift, earlier, seed_of(rng)), model)
    plans = [tuner.start]
    for k, weight in enumerate(np.linspace(0, 0.9, points), 1):
        plans += tuner.candidates(
            weight, np.inf, tuner.samples.drift, steps.until(0.8 * k / points)
        )[:1]
    forecasts = [tuner.forecast(sizes) for sizes in plans]
    values = np.array([[own.total_rrmse, own.mean_rrmse] for own in forecasts])
    rows = undominated(values)
    front = make_front(
        tuner.trade,
        np.array(plans)[rows],
        None,
        int(values[rows].sum(axis=1).argmin()),
        {},
        [_drift_note(tuner.samples, drift, earlier), *([_RAN_OUT] * steps.ran_out)],
        {"points": points, "estimator": estimator, "drift": drift},
    )
    return front._with_forecasts([forecasts[row] for row in rows], [])


def _tuner(problem: Problem, samples: DriftingSamples, model: Models | None) -> Tuner:
    search = OneStageSearch(problem, model, None, samples.seed)
    if problem.sized:
        trade = search.trade_off()
        best = trade.choose()
        search.require_margins(trade, best.sizes, None, None)
    else:
        trade, best = search.least_sizes()
        trade = replace(trade, problem=problem.sized_as(best.sizes))
    return Tuner(trade, samples, trade.criteria.settle(best.sizes))


def _drift_note(samples: DriftingSamples, given: float | None, earlier: Register | None) -> str:
    origin = "the default" if given is None else "as given"
    origin = origin if earlier is None else "measured from the two waves"
    return f"It allows for a drift of {samples.drift:.2f} in the area effects ({origin})."
