"""The smallest sample that meets a target."""

from allocate.analysis.size import sample_size
from allocate.api import report_extras as extras
from allocate.api.inputs.replay import ReplayInputs
from allocate.api.outcome import Observer, Outcome, ReportContent
from allocate.api.public import public
from allocate.api.requests import SizeRequest
from allocate.data.checks import check_replicates
from allocate.planning.plan import Plan


@public("data")
def size(request: SizeRequest, observer: Observer) -> Outcome[Plan]:
    """Find the smallest or cheapest sample that meets a target.

    The target is a simulated error, which needs a list of units, or a margin or a CV limit.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area.
    plan : Plan or a saved plan, optional
        It gives the method with its options, the estimator, the columns and the constraints,
        wherever no keyword does.

    Returns
    -------
    Plan
        From a list of units, with its forecast.

    Raises
    ------
    InputError
        If there is no target, or simulated errors are asked of a table of areas.
    InfeasibleError
        If even the largest sample allowed misses a target.

    Examples
    --------
    >>> import allocate
    >>> import pandas as pd
    >>> town = pd.DataFrame({"area": ["All"], "N": [2000]})
    >>> allocate.size(town, proportion=0.5, margin_area="5%").n
    323
    """
    inputs = ReplayInputs.of(
        request,
        options=request.options,
        estimator=request.estimator,
        simulates=True,
        finds_size=True,
    )
    replicates = check_replicates(request.reps)
    arguments = inputs.recipe().arguments()
    found = sample_size(
        inputs.data,
        mean_rrmse=request.mean_rrmse,
        total_rrmse=request.total_rrmse,
        max_rrmse=request.max_rrmse,
        frame=inputs.frame,
        replicates=replicates,
        progress=observer.stage("Searching"),
        **arguments,
    )
    result = inputs.recorded(found)

    def report() -> ReportContent:
        curve = extras.curve_for(result, inputs, observer, **arguments)
        return {"plan": result, "curve": curve, "inputs": inputs.described()}

    return Outcome(result, result.notes, report)
