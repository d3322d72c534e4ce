"""Choosing the sizes, the selection and the estimator together."""

from dataclasses import replace

from allocate.analysis.front import recommended_front
from allocate.api import report_extras as extras
from allocate.api.inputs.earlier_units import panel_of
from allocate.api.inputs.planning import Inputs
from allocate.api.outcome import Observer, Outcome, ReportContent, optional
from allocate.api.public import public
from allocate.api.requests import RecommendRequest
from allocate.data.checks import check_replicates, check_size
from allocate.data.register import Register
from allocate.errors import quietly, warn
from allocate.methods.recommend.method import recommend as choose
from allocate.planning.catalog import PRECISION
from allocate.planning.plan import Plan


@public("data", "n")
def recommend(request: RecommendRequest, observer: Observer) -> Outcome[Plan]:
    """Choose the sizes, the selection and the estimator together.

    Minimises ``(1 - total_weight) * mean area RRMSE + total_weight * population RRMSE`` over the
    estimators that suit the variable and the frame, and over whole sizes within the constraints.
    The errors are simulated on waves in which the areas have drifted from the data, and no
    estimator is judged on units that it learnt from. Where a gain is within the simulation's
    noise, the simpler strategy is preferred. No optimality is claimed.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area, whose means and spreads
        then make synthetic units.
    n : int, optional
        The total sample size. Without it, give a `budget` or a precision limit.
    constraints : Constraints, optional
        `cv_area`, `cv_mean` and `cv_total` bound the strategy's simulated errors. Margins, and
        any limit in two stages, hold for the direct estimates.
    estimator : str, Estimator, or a list of them, optional
        Restricts the choice, for example to ``["ht", "greg"]``.
    selection : {"simple", "sorted", "size"}, or a list of them, optional
        Restricts how units are selected within an area: at random, evenly along what the data
        predict for them, or also in proportion to the predicted spread. "simple" alone gives the
        plans of release 0.2.0.
    id, identifier : str, optional
        The column that identifies a unit in `data` and the frame. Its own earlier value then
        counts, and `draw` and `estimate` need `data` again, as `proxy`.
    earlier : path, open file, DataFrame or Register, optional
        The wave before `data`. The drift is then measured, with `id` also how much of a unit's
        residual lasts, and every strategy is backtested.
    scheduler : distributed.Client or str, optional
        A Dask client, or the address of its scheduler. It changes no figure.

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
    inputs = Inputs(request, request.options, request.frame, request.budget)
    panel = None
    if request.identifier is not None:
        panel = panel_of(inputs.source, request.frame, request.identifier, request.dialect)
        if request.options.earlier is not None or request.options.earlier_y is not None:
            ids = [request.identifier]
            inputs = replace(inputs, keep=ids, keep_in_earlier=ids)
    n = check_size(request.n)
    replicates = check_replicates(request.reps)
    if request.no_forecast:
        warn("`no_forecast=` saves nothing here: the choice is made by simulating.")
    found = choose(
        inputs.data,
        n,
        frame=inputs.frame,
        constraints=inputs.constraints,
        estimator=list(request.estimator) or None,
        selection=request.selection,
        design_based=request.design_based,
        panel=panel,
        replicates=replicates,
        rng=request.seed,
        progress=observer.stage("Trying strategies"),
        **inputs.method_options,
    )
    result = inputs.recorded(found)

    def report() -> ReportContent:
        content: ReportContent = {"plan": result, "inputs": inputs.described()}
        if isinstance(inputs.data, Register) and result.design.psus is None:
            size, free = extras.same_size(result, inputs.constraints)
            with optional("The report's front"), quietly():
                front = recommended_front(
                    inputs.data,
                    size,
                    frame=inputs.frame,
                    constraints=extras.without(free, PRECISION),
                    estimator=result,
                    rng=request.seed,
                    progress=observer.stage("Finding the front"),
                )
                content |= {"front": front, **front._beside()}
        return content

    return Outcome(result, result.notes, report)
