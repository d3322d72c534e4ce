"""What each limit costs, and how firm the plan is."""

from dataclasses import replace

from allocate.analysis.sensitivity import Sensitivity
from allocate.analysis.sensitivity import sensitivity as vary
from allocate.api.inputs.replay import ReplayInputs
from allocate.api.outcome import Observer, Outcome
from allocate.api.public import public
from allocate.api.requests import SensitivityRequest
from allocate.data.checks import check_size
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.planning.plan import Plan


@public("data", "n")
def sensitivity(request: SensitivityRequest, observer: Observer) -> Outcome[Sensitivity]:
    """Plan again with 10% more, without each binding limit, and with other proxy data.

    At a given n, a limit costs the units that could be saved without it at the same precision.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area.
    n : int, optional
        The total sample size. Without it, give a `budget` or a precision limit.
    plan : Plan or a saved plan, optional
        It gives the method with its options, the estimator, the columns and the constraints,
        wherever no keyword does.
    method : str or Plan, optional
        A method's name, "recommend", or a plan whose method, options and estimator are kept. The
        default is "pareto", or with a margin "nlp".

    Returns
    -------
    Sensitivity

    Raises
    ------
    InputError
        For `tuned`, whose noise would hide the changes, and as the method does.

    Examples
    --------
    >>> import allocate
    >>> areas, least = allocate.finnish_register("april").areas, allocate.Constraints(minimum=8)
    >>> found = allocate.sensitivity(areas, 216, method="box", constraints=least, resamples=0)
    >>> found.to_frame().index.tolist()
    ['the plan', '10% more sample', 'without minimum']
    """
    # A plan as `method` stands for its method alone, without its columns and constraints.
    stand_in = request.method if isinstance(request.method, Plan) else None
    if stand_in is not None:
        if request.plan is not None:
            raise InputError("`method=` is a plan, and so is `plan=`. Give one.")
        request = replace(request, method=stand_in.method)
    inputs = ReplayInputs.of(
        request,
        options=request.options,
        budget=request.budget,
        n=check_size(request.n),
        estimator=request.estimator,
    )
    recipe = inputs.recipe()
    arguments = recipe.arguments()
    if stand_in is not None:
        arguments["method"] = stand_in
        if recipe.constraints == Constraints() and request.constraints is None:
            del arguments["constraints"]
    if request.estimator is None and not recipe.method.chooses_estimator:
        del arguments["estimator"]  # a plan's, which only judges
    more = {"point": request.point, "replicates": request.reps, "scheduler": request.scheduler}
    arguments |= {name: value for name, value in more.items() if value is not None}
    result = vary(
        inputs.data,
        recipe.n,
        frame=inputs.frame,
        resamples=request.resamples,
        progress=observer.stage("Planning again"),
        **arguments,
    )
    return Outcome(result)
