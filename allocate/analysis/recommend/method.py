"""`recommend`: the sizes and the estimator that give the least error on the next wave."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from allocate.analysis.recommend import reasons
from allocate.analysis.recommend.choice import (
    Effort,
    Judged,
    judge,
    score,
    simplest_of_the_best,
)
from allocate.analysis.recommend.clustered import clustered_plans, under
from allocate.analysis.recommend.evidence import Evidence, Replicates, Strategy
from allocate.analysis.recommend.limits import ErrorLimits
from allocate.analysis.recommend.request import RECOMMEND, Request, Wanted
from allocate.analysis.recommend.search import Search
from allocate.analysis.recommend.tuning import TUNED, first_sizes, matching_sizes
from allocate.analysis.recommend.unsimulated import without_simulation
from allocate.arrays import Progress, Seed
from allocate.data.checks import check_replicates, positive_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.estimators.estimator import Estimator, entry_of
from allocate.planning.catalog import Feature
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Outlook, Plan, Scenario
from allocate.sampling.streams import seed_of
from allocate.simulation.forecast import as_forecast
from allocate.simulation.next_wave import ALL_NEW, NO_CHANGE

_SEARCH_UNITS, _FINAL_UNITS = 300_000, 1_200_000  # sampled, for one figure
_SPREAD = 0.1  # how much less or more the units of the next wave may vary, in the outlook
_ROWS = 6


def recommend(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | pd.DataFrame | None = None,
    constraints: Constraints | None = None,
    estimator: Wanted = None,
    total_weight: float = 0.5,
    variable_weights: Mapping[str, float] | None = None,
    drift: float | None = None,
    earlier: Register | None = None,
    replicates: int | None = None,
    time_limit: float | None = None,
    cluster: Any = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Plan:
    """Choose the sample sizes and the estimator together.

    Minimises ``(1 - total_weight) * mean area RRMSE + total_weight * population RRMSE`` over the
    estimators that suit the variable and the frame, and over whole sizes within the constraints.
    The errors are simulated on waves in which the areas have drifted from the data, and no
    estimator is judged on units that it learnt from. Where a gain is within the simulation's
    noise, the simpler strategy is preferred. No optimality is claimed.

    Parameters
    ----------
    data : Register or Areas
        The last wave. From an area table, synthetic units with its means and spreads stand in.
    n : int, optional
        The total size. Without it or a budget, the least that meets the limits.
    frame : Register, Areas or DataFrame, optional
        The population to be sampled. Only its sizes and the names of its columns are used.
    constraints : Constraints, optional
        `cv_area`, `cv_mean` and `cv_total` bound the strategy's simulated errors. Margins, and
        any limit in two stages, hold for the direct estimates.
    estimator : str, Estimator, or a list of them, optional
        Restricts the choice, for example to ``["ht", "greg"]`` for design-based figures.
    total_weight : float, default 0.5
        The population's part of the objective.
    variable_weights : mapping of str to float, optional
        What each study variable counts for. By default they count alike.
    drift : float, optional
        1 less the correlation of the area effects with the next wave's; by default 0.25.
    earlier : Register, optional
        The wave before `data`. The drift is then measured, and every strategy is backtested.
    replicates : int, optional
        Simulated samples behind the final choice.
    time_limit : float, optional
        Seconds after which the tuning stops with the best sizes found.
    cluster : distributed.Client or str, optional
        A Dask client or scheduler address. It changes no figure.
    rng : int or numpy.random.Generator, default 0
        The seed.
    progress : callable, optional
        Called with the work done and the work in all.

    Returns
    -------
    Plan
        With its `estimator`, which carries all that it learnt, the `forecast`, the `outlook`, the
        runners-up in `alternatives`, and the reasons in `notes`.

    Raises
    ------
    InputError
        If an `estimator` does not suit the variable or the frame.
    InfeasibleError
        If no strategy meets the bounds and limits.

    Examples
    --------
    >>> import allocate
    >>> april, october = allocate.finnish_register("april"), allocate.finnish_register("october")
    >>> plan = allocate.recommend(april, 216, frame=october, replicates=200)
    >>> plan.n, plan.estimator.name
    (216, 'carryover')
    """
    start, seed, replicates = time.time(), seed_of(rng), check_replicates(replicates)
    seconds = np.inf if time_limit is None else positive_number(time_limit, "time_limit")
    request = Request.of(data, n, frame, constraints)
    if request.register is None:
        return without_simulation(request, estimator, total_weight)
    evidence = request.evidence(total_weight, variable_weights, drift, earlier, seed)
    estimators = [evidence.complete(own) for own in request.estimators(estimator)]

    def effort_for(units: float) -> Effort:
        final = replicates or int(np.clip(_FINAL_UNITS // units, 100, 3000))
        search = min(int(np.clip(_SEARCH_UNITS // units, 20, 800)), max(final // 2, 20))
        streams = Replicates("recommend search", search), Replicates("recommend choice", final)
        return Effort(*streams, start + seconds, cluster, progress)

    guarded = estimator is None and evidence.total_weight < 1
    field = Search(request, estimators, effort_for, guarded, seed).field(evidence)
    loss, effort, paper, evidence = field.loss, field.effort, field.paper, field.loss.evidence
    judged = effort.map(evidence, partial(judge, evidence), field.strategies)
    chosen, best = simplest_of_the_best(loss, judged)
    ranked = sorted(judged, key=lambda own: score(loss, own)[0])
    rows = [reasons.row(evidence, "recommended", chosen, chosen)]
    rows += [reasons.row(evidence, "runner-up", own, chosen) for own in ranked if own is not chosen]
    rows = rows[:_ROWS] + ([reasons.row(evidence, "paper", paper, chosen)] if paper else [])
    matching, sentence = _matching(evidence, chosen, paper, effort)
    notes = [
        *reasons.why(chosen, best, len(estimators), estimator is not None),
        *reasons.against_the_paper(rows, sentence),
        *reasons.on_drift(evidence, chosen, drift is not None),
        *request.notes(chosen.strategy.estimator),
        *reasons.caveats(evidence, chosen),
        *["The time limit ended the tuning early."] * effort.ran_out,
    ]
    options = {
        "n": n,
        "total_weight": total_weight,
        "variable_weights": dict(variable_weights or {}),
        "drift": evidence.drift,
        **matching,
    }
    plan = _plan(evidence, chosen.strategy, options, notes, seed)
    weights = evidence.weights(0).sum(axis=1)
    forecast = as_forecast(
        chosen.strategy.estimator,
        effort.final.count,
        evidence.problem.labels,
        (chosen.errors.max(axis=0), weights @ chosen.bias),
        (evidence.objective(chosen.errors, 0), evidence.objective(chosen.errors, 1)),
    )
    outlook = _outlook(evidence, chosen, effort)
    if progress:
        progress(effort.done, effort.done)
    return replace(plan, forecast=forecast, outlook=outlook, alternatives=tuple(rows))


def replan(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str,
    total_weight: float = 0.5,
) -> Plan:
    """The sizes that suit one estimator by its closed form alone: quick, and free of noise."""
    request = Request.of(data, n, frame, constraints)
    if request.register is None:
        return without_simulation(request, estimator, total_weight)
    evidence = request.evidence(total_weight, None, None, None, 0)
    chosen, limits = evidence.complete(request.estimators(estimator)[0]), ErrorLimits.of(evidence)
    if evidence.problem.has(Feature.CLUSTERS):
        plans = clustered_plans(request, 0)
        rule = "pareto" if "pareto" in plans else next(iter(plans))
        return _plan(evidence, under(evidence, chosen, rule, plans[rule]), {"n": n}, [], 0)
    model = evidence.anticipated(chosen)
    if not evidence.problem.sized:
        evidence = evidence.with_amount(limits.least_resource(model).amount)
    evidence = evidence if limits else evidence.watching_every_area([chosen])
    resource = evidence.problem.resource()
    sizes = limits.sizes(model, resource) if limits else first_sizes(evidence, chosen)
    strategy = evidence.strategy(chosen, TUNED, sizes)
    errors = model.errors(strategy.sizes * 1.0)
    if limits.usage(errors).max() > 1 + 1e-9:
        earlier = int(resource.cost @ evidence.problem.earlier)
        raise evidence.problem.too_small(
            limits.least_resource(model).amount - earlier, "The limits"
        )
    plan = _plan(evidence, strategy, {"n": n, "total_weight": total_weight}, [], 0)
    anticipated = {
        "total_acv": float(evidence.objective(errors[:, None], 1)[0]),
        "mean_acv": float(evidence.objective(errors[:, None], 0)[0]),
    }
    return replace(plan, criteria={**plan.criteria, **anticipated})


def _plan(
    evidence: Evidence,
    strategy: Strategy,
    options: Mapping[str, Any],
    notes: Sequence[str],
    seed: int,
) -> Plan:
    estimator = strategy.estimator
    if estimator.intervals is None and "area" in entry_of(estimator).intervals:
        estimator = replace(estimator, intervals="area")
    plan = evidence.plan_of(strategy)
    given = {name: value for name, value in options.items() if value is not None and value != {}}
    kept = {name: value for name, value in plan.options.items() if name != "n"}
    return replace(
        plan,
        method=RECOMMEND.name,
        optimality=NO_CLAIM,
        estimator=estimator,
        options={**kept, **given},
        notes=(*notes, *plan.notes),
        seed=seed,
    )


def _matching(
    evidence: Evidence, chosen: Judged, paper: Judged | None, effort: Effort
) -> tuple[dict[str, float], str | None]:
    """The size at which the chosen strategy has the paper's error, as options and in words."""
    if paper is None or chosen.strategy.plan is not None:
        return {}, None
    own, target = (float(evidence.objective(judged.errors)[0]) for judged in (chosen, paper))
    if not (own > 0 and target > 0):
        return {}, None
    problem = evidence.problem
    found = matching_sizes(evidence, chosen.strategy, own, target, effort.search)
    n = int((found.sizes - problem.earlier).sum())
    if (found.sizes == problem.lower).all():
        return {"matching_n": n}, f"It would match that error even at the least sizes, n = {n:,}."
    return {"matching_n": n}, f"It would match that error with n = {n:,}."


def _outlook(evidence: Evidence, chosen: Judged, effort: Effort) -> Outlook:
    def scenario(errors: Any, factor: float, assumes: str) -> Scenario:
        areas, whole = (float(evidence.objective(errors, weight)[0]) for weight in (0, 1))
        return Scenario(factor * areas, factor * whole, assumes)

    replicates = replace(effort.final, count=max(effort.final.count // 2, 2))
    steady, upset = (evidence.errors(chosen.strategy, replicates, c) for c in (NO_CHANGE, ALL_NEW))
    # An estimator can also suffer from the effects staying as they are.
    found = [steady, chosen.errors, upset, *([] if chosen.backtest is None else [chosen.backtest])]
    low, high = (pick([e[:, :1] for e in found], axis=0) for pick in (np.min, np.max))
    return Outlook(
        scenario(
            low,
            1 - _SPREAD,
            f"the areas keep their levels, and units vary {_SPREAD:.0%} less than in the data",
        ),
        scenario(
            high,
            1 + _SPREAD,
            f"the areas' earlier levels are of no use, and units vary {_SPREAD:.0%} more",
        ),
    )
