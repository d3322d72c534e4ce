"""Stratum boundaries with their sample sizes."""

from dataclasses import fields, replace

from allocate.api.inputs.constraints import constraints_of
from allocate.api.inputs.files import file_options
from allocate.api.inputs.stratify import frame_to_cut
from allocate.api.outcome import Observer, Outcome
from allocate.api.public import public
from allocate.api.requests import StratifyRequest
from allocate.api.requests.fields import chosen, file_name
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.files.source import Reading
from allocate.methods.stratify.method import plan_strata
from allocate.planning.plan import Plan


@public("frame", "n")
def stratify(request: StratifyRequest, observer: Observer) -> Outcome[Plan]:
    """Cut a size measure into strata, and find their sample sizes with the cuts.

    Over all cuts between distinct values of x, and whole n_h within the bounds, it minimises

        V = sum of deff * N_h * S_h^2 * (N_h / (r * n_h) - 1)   subject to   sum of n_h = n,

    where S_h^2 is the variance of y in stratum h and r the response rate. Without `n` it minimises
    the sum of n_h, subject to the CV limits. A stratum is taken whole wherever that is best.

    Parameters
    ----------
    frame : path, open file, DataFrame or Register
        One row per unit.
    n : int, optional
        The total sample size. Without it, give `cv_total` or `cv_area`.
    x : str
        The size measure. Every unit must have a value.
    strata : int
        How many strata to make, in each area. Those taken whole count too.
    y : str, optional
        The study variable, from an earlier wave. Default: x itself.
    area : str or list of str, optional
        Stratify within each area, and share the sample between the areas.
    constraints : Constraints, optional
        `minimum` (default 2) and `maximum` hold for each stratum. `take_all`, `max_weight`,
        `response_rate`, `design_effect`, `cv_area`, `cv_total`, `limits` and `side_table` are as
        for any method. Each is also a keyword.

    Returns
    -------
    Plan
        With a row per stratum, for `draw` and `estimate`. `lower` and `upper` are a stratum's least
        and greatest value. `options["gains"]` has the n and CV with other numbers of strata, and
        `plot()` shows the cuts. `optimality.gap` is a share of the CV, or without `n` of the size.

    Raises
    ------
    InputError
        If a column is absent or x has gaps, or a constraint is none of those above.
    InfeasibleError
        If n is too small or too large, a limit cannot be met, or x has too few distinct values.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> firms = pd.DataFrame({"staff": [1, 2, 3, 4, 5] * 16 + [20, 25, 30] * 3 + [400, 900]})
    >>> plan = allocate.stratify(firms, 20, x="staff", strata=3)
    >>> plan.to_frame()[["lower", "upper", "population", "n"]].to_numpy().astype(int).tolist()
    [[1, 2, 32, 3], [3, 5, 48, 6], [20, 900, 11, 11]]
    """
    reading = Reading(**file_options(request.dialect, first=True))
    frame = frame_to_cut(request.frame, request.x, request.y, request.area, reading)
    progress = observer.stage("Comparing numbers of strata")
    plan = plan_strata(frame, request.n, request.strata, _constraints(request), progress)
    inputs = {"frame": file_name(request.frame), "x": request.x, "y": request.y}
    inputs = {role: name for role, name in inputs.items() if name}
    # What is saved names its frame. A plan that is only returned is the same from any table.
    record = replace(plan, options={**plan.options, "inputs": inputs}, seed=request.seed)
    result = plan if request.out is None else record
    return Outcome(result, plan.notes, lambda: {"plan": record, "inputs": inputs}, record)


def _constraints(request: StratifyRequest) -> Constraints:
    known = {field.name for field in fields(Constraints)}
    given = {name: value for name, value in chosen(request).items() if name in known}
    if not request.area and (by_area := {"side_table", "take_all", "cv_area"} & given.keys()):
        raise InputError(f"`{min(by_area)}=` is about areas. Name their column with `area=`.")
    return constraints_of(given, request.constraints, request.area, file_options(request.dialect))
