"""The trade-off between the population and the areas, for a recommended estimator."""

from dataclasses import replace

import numpy as np

from allocate.analysis.planner import Planner, not_recommended, warn_of_selection_left_out
from allocate.arrays import Progress, Seed
from allocate.clock import NEVER
from allocate.data.checks import check_replicates, whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import InputError, quietly
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.front_plans import SIMULATED, Front, make_front
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.methods.recommend.candidates import AT_RANDOM, Candidate
from allocate.methods.recommend.choice import judge
from allocate.methods.recommend.evidence import Effort
from allocate.methods.recommend.outlook import forecast_of
from allocate.methods.recommend.request import RecommendProblem
from allocate.methods.recommend.search import under
from allocate.methods.recommend.tuning import FORMULA
from allocate.planning.catalog import PRECISION, RECOMMEND, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.solvers.undominated import undominated


def recommended_front(
    data: Register,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str | Plan | None = None,
    points: int = 9,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Front:
    """The sizes that suit one estimator at several weights on the population, with their errors.

    The sizes come from a formula for the estimator's error. The errors are then simulated as
    `recommend` does, so they allow for drift. Points that another beats on both are left out, and
    none is proven optimal.

    Parameters
    ----------
    data : Register
        The proxy data.
    n : int, optional
        The sample size, unless `constraints` has a budget or `estimator` is a plan.
    frame, constraints
        As for `recommend`.
    estimator : Estimator, str or Plan, optional
        A recommended plan gives its estimator, selection, weights and drift, and is itself a point
        unless another beats it. By default `recommend` chooses.
    points : int, default 9
        The weights to try, from 0 to 1.
    replicates : int, optional
        Simulated samples per point.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the points done and the points in all.

    Returns
    -------
    Front
        Its plans carry the estimator. The compromise has the least weighted error.

    Raises
    ------
    InputError
        If the data are an area table or have clusters, or the plan has no estimator.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> front = recommended_front(april, 216, estimator="greg", points=3, replicates=50)
    >>> front.plan().estimator.name
    'greg'
    """
    if not isinstance(data, Register):
        raise InputError("This front is simulated, so it needs a register. Name `y=`.")
    seed = seed_of(rng)
    replicates = check_replicates(replicates)
    points = whole_number(points, "`points=`", least=3, most=50)
    if isinstance(estimator, Plan):
        if not estimator.is_recommended:
            raise InputError("The plan has no estimator. Make it with `recommend()`.")
        selection = not_recommended(estimator.recipe.selection)
        warn_of_selection_left_out(selection, RECOMMEND)
        forecast = estimator.forecast
        estimator = estimator.with_selection(**dict.fromkeys(selection))
        planner = Planner.of(estimator, data, frame, constraints, None, {}, seed)
        n = n or (None if planner.constraints.budget else estimator.n)
        replicates = replicates or (forecast.replicates if forecast else None)
    else:
        planner = Planner.of(RECOMMEND.name, data, frame, constraints, estimator, {}, seed)
    problem = require_size(replace(planner.problem, n=n, budget=planner.constraints.budget))
    if problem.has(Feature.CLUSTERS):
        raise InputError("This front is for one stage. With clusters, use `method='pareto'`.")
    planner = planner.with_estimator_for(n)
    options = planner.options
    weight = planner.options.get("total_weight", 0.5)
    with quietly():  # the planner has given the warnings
        request = RecommendProblem.of(data, n, frame, constraints)
    assert planner.estimator is not None
    candidate = Candidate(planner.estimator, planner.recommended_selection or AT_RANDOM)
    evidence = request.evidence_for(candidate, options, seed)
    final = Effort(replicates, NEVER, None, None, evidence.typical_units).final

    def with_errors(plan: Plan) -> Plan:
        assert plan.estimator is not None
        own = replace(candidate, estimator=plan.estimator)
        judged = judge(evidence, under(evidence, own, FORMULA, plan), final)
        return replace(plan, forecast=forecast_of(evidence, judged, final.count))

    plans = []
    if isinstance(estimator, Plan) and _fits(estimator, problem):
        plans.append(with_errors(estimator))
    for done, own in enumerate(np.linspace(0, 1, points).tolist(), 1):
        plans.append(
            with_errors(replace(planner, options={**options, "total_weight": own}).plan(n))
        )
        if progress:
            progress(done, points)
    errors = np.array([[getattr(plan.forecast, name) for name in SIMULATED] for plan in plans])
    rows = undominated(errors[:, :2])
    trade = ParetoProblem.on_model(problem.without(PRECISION), None, None, seed)
    front = make_front(
        replace(trade, notes=[]),
        np.array([problem.sizes_of(plans[row].sizes) for row in rows]),
        None,
        int((errors[rows, :2] @ [weight, 1 - weight]).argmin()),
        dict(zip(SIMULATED, errors[rows].T, strict=True)),
        [f"The RRMSEs are those of {planner.estimator.name}, allowing for drift."],
        {"n": n, "points": points, "estimator": planner.estimator.name},
    )
    return replace(front, _plans=[plans[row] for row in rows])


def _fits(plan: Plan, problem: Problem) -> bool:
    """Whether a plan has this problem's areas and size, and keeps its bounds."""
    if problem.features & PRECISION or problem.n not in (None, plan.n):
        return False
    try:
        sizes = problem.sizes_of(plan.sizes)
    except InputError:
        return False
    within = (problem.lower <= sizes).all() and (sizes <= problem.upper).all()
    return bool(within and problem.amount_of(sizes) <= problem.amount)
