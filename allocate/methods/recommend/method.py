"""`recommend`: the sizes, selection and estimator that give the least error on the next wave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Progress, Seed
from allocate.clock import Deadline
from allocate.data.checks import check_replicates, positive_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import InputError, warn
from allocate.methods.dispatch import keeping_options
from allocate.methods.recommend import reasons, unit_reasons
from allocate.methods.recommend.candidates import (
    AT_RANDOM,
    Wanted,
    named_estimators,
    named_selections,
    require_design_based,
)
from allocate.methods.recommend.choice import judge, simplest_of_the_best
from allocate.methods.recommend.effort import Effort
from allocate.methods.recommend.outlook import extremes, forecast_of, matching_size, outlook_of
from allocate.methods.recommend.replan import recommended_plan, without_simulation
from allocate.methods.recommend.request import RecommendProblem, check_worst_area
from allocate.methods.recommend.search import Search
from allocate.models.carryover.learnt import Panel
from allocate.planning.catalog import RECOMMEND
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.simulation.runner import scheduler_of


@keeping_options(RECOMMEND)
def recommend(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | pd.DataFrame | None = None,
    constraints: Constraints | None = None,
    estimator: Wanted = None,
    selection: str | Sequence[str] = (),
    design_based: bool = False,
    panel: Panel | None = None,
    total_weight: float = 0.5,
    area_measure: str | None = None,
    variable_weights: Mapping[str, float] | None = None,
    drift: float | None = None,
    earlier: Register | None = None,
    replicates: int | None = None,
    time_limit: float | None = None,
    scheduler: Any = None,
    cluster: Any = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Plan:
    """Choose the sample sizes, the way of selecting units and the estimator together.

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
        Restricts the choice, for example to ``["ht", "greg"]``.
    selection : {"simple", "sorted", "size"}, or a list of them, optional
        Restricts the ways of selecting units.
    design_based : bool, default False
        Whether to allow only estimators that rest on no model.
    panel : Panel, optional
        How the units of the waves are linked, if their own earlier values are to count.
    total_weight : float, default 0.5
        The population's part of the objective.
    area_measure : {"mean", "worst"}, default "mean"
        With "worst", the largest area RRMSE takes the place of the mean in the objective.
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
    scheduler : distributed.Client or str, optional
        A Dask client, or the address of its scheduler. It changes no figure.
    cluster : distributed.Client or str, optional
        An older name for `scheduler`.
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
    seed = seed_of(rng)
    replicates = check_replicates(replicates)
    dask = scheduler_of(scheduler, cluster)
    seconds = np.inf if time_limit is None else positive_number(time_limit, "time_limit")
    deadline = Deadline.after(seconds)
    request = RecommendProblem.of(data, n, frame, constraints)
    named = named_selections(selection)
    selections = request.selections(named, linked=panel is not None)
    if panel is not None and (why := request.obstacle_to_linking):
        raise InputError(f"`id=` cannot link the units, as {why}. Leave it out.", parameter="id")
    if request.register is None:
        if design_based and estimator is not None:
            require_design_based(named_estimators(estimator))
        plan = without_simulation(request, estimator, total_weight, variable_weights, area_measure)
        unused = {
            "drift": drift,
            "earlier": earlier,
            "replicates": replicates,
            "time_limit": time_limit,
            "scheduler": scheduler,
            "cluster": cluster,
        }
        for name, value in unused.items():
            if value is not None:
                warn(f"Nothing can be simulated from these data, so `{name}=` has no effect.")
        return plan
    check_worst_area(request.problem, area_measure)
    effort = Effort(replicates, deadline, dask, progress)
    effort.step()
    candidates = request.candidates(estimator, selections, design_based)
    # A request for simple samples alone gets the plan that release 0.2.0 gave, and can open.
    as_released = named == [AT_RANDOM] and not design_based and panel is None
    bending = not as_released and any(own.learns or own.method.predicted for own in candidates)
    evidence = request.evidence(
        total_weight,
        variable_weights,
        drift,
        earlier,
        seed,
        bending=bending,
        panel=panel,
        area_measure=area_measure,
    )
    candidates = [replace(own, estimator=evidence.complete(own.estimator)) for own in candidates]
    guarded = estimator is None and evidence.total_weight < 1 and not evidence.on_worst
    contest = Search(request, candidates, effort, guarded, seed).contest(evidence)
    evidence = contest.loss.evidence
    paper = contest.paper
    judged = effort.map(
        evidence, lambda on, own: judge(evidence, own, on.final), contest.strategies
    )
    chosen, best = simplest_of_the_best(contest.loss, judged)

    # The floor is a share of the sample, so it does not bound a smaller one.
    unfloored = replace(evidence, problem=replace(evidence.problem, lower=request.problem.lower))
    matching = matching_size(unfloored, chosen, paper, effort.search) if paper else None
    rows = reasons.alternatives(evidence, chosen, judged, paper)
    low, high = extremes(evidence, chosen, effort.final)
    notes = [
        *reasons.on_estimator(
            contest, chosen, best, candidates, estimator is not None, design_based
        ),
        *unit_reasons.on_selection(contest, chosen, judged),
        *unit_reasons.on_weights(evidence, chosen.strategy),
        *unit_reasons.on_own_values(evidence, chosen.strategy),
        *unit_reasons.on_bends(chosen.strategy),
        reasons.on_sizes(chosen.strategy),
        *reasons.on_the_worst_area(evidence, chosen),
        *reasons.on_floor(evidence, chosen, request.problem.lower),
        *reasons.against_the_paper(evidence, rows, matching),
        *reasons.on_drift(evidence, chosen, drift is not None),
        *request.notes(chosen.strategy.estimator),
        *reasons.caveats(evidence, chosen),
        *reasons.on_limits(evidence, high[:, 0]),
    ]
    if effort.ran_out:
        notes.append("The time limit ended the tuning early.")
    reasons.warn_of_empty_errors(evidence, chosen)
    options = {
        "n": n,
        "total_weight": total_weight,
        "area_measure": area_measure if evidence.on_worst else None,
        "variable_weights": dict(variable_weights or {}),
        "drift": evidence.drift,
        "matching_n": matching[0] if matching and matching[1] < reasons.UNMATCHED else None,
    }
    plan = replace(
        recommended_plan(evidence, chosen.strategy, options, notes, seed),
        forecast=forecast_of(evidence, chosen, effort.final.count),
        outlook=outlook_of(evidence, chosen, low, high),
        alternatives=tuple(rows),
    )
    effort.finish()
    return plan
