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
from allocate.errors import InputError, warn
from allocate.files.source import Reading
from allocate.methods.stratify.frame import FrameToCut
from allocate.methods.stratify.method import check_strata, plan_strata
from allocate.methods.stratify.several import plan_several
from allocate.planning.plan import Plan


@public("frame", "n")
def stratify(request: StratifyRequest, observer: Observer) -> Outcome[Plan]:
    """Cut a frame into strata on one column or several, and find their sample sizes.

    The variance of a study variable's total is

        V = sum of deff * N_h * S_h^2 * (N_h / (r * n_h) - 1),

    where S_h^2 is its variance in stratum h and r the response rate. With `n`, the strata and the
    whole n_h minimise V, or with several variables the sum of their squared CVs. Without `n`, they
    minimise the sum of n_h, subject to the CV limits. A stratum is taken whole where that is best.

    On one column of numbers, the search is over all cuts between distinct values. Otherwise the
    strata are boxes from a local search, and only their sizes come with a proof. An area then gets
    no stratum that gains nothing on held-out units. The result is the same in every run.

    Parameters
    ----------
    frame : path, open file, DataFrame or Register
        One row per unit.
    n : int, optional
        The total sample size. Without it, give `cv_total` or `cv_area`.
    x : str or list of str
        The columns to cut on. Text is categories. In a column of numbers, every unit needs a value.
    strata : int
        The most strata in an area, those taken whole included. One x with one y gets just so many.
    y : str or list of str, optional
        The study variables, from an earlier wave. Default: the columns of numbers in x.
    categorical : str or list of str, optional
        Columns to cut on that are categories, although they are written as numbers.
    all_strata : bool, optional
        With several x or y, make as many as `strata`, even those that gain nothing.
    area : str or list of str, optional
        Stratify within each area, and share the sample between the areas.
    constraints : Constraints, optional
        `minimum` (default 2) and `maximum` hold for each stratum. `take_all`, `max_weight`,
        `response_rate`, `design_effect`, `cv_area`, `cv_total`, `limits` and `side_table` are as
        for any method. Each is also a keyword.

    Returns
    -------
    Plan
        With a row per stratum, for `draw` and `estimate`. On one measure, `lower` and `upper` are a
        stratum's least and greatest value. A box has `lower_NAME` and `upper_NAME`, or
        `categories_NAME`, and its `rule` in words. `plot()` shows the strata on the units.
        `optimality.gap` is a share of the CV, or without `n` of the size. With one x and one y,
        `options["gains"]` has the n and CV with other numbers of strata. With more, `criteria` has
        `held_out_total_cv` and its like, and each variable's figures, such as `total_cv_NAME`.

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
    count = check_strata(request.strata)
    frame = frame_to_cut(request, reading)
    constraints = _constraints(request)
    if isinstance(frame, FrameToCut):
        if request.all_strata:
            warn("One `x=` with one `y=` gets all its strata, so `all_strata=` has no effect.")
        progress = observer.stage("Comparing numbers of strata")
        plan = plan_strata(frame, request.n, count, constraints, progress)
    else:
        progress = observer.stage("Judging the strata on held-out units")
        plan = plan_several(
            frame, request.n, count, constraints, all_strata=request.all_strata, progress=progress
        )
    cut_on = dict.fromkeys(map(str, (*request.x, *request.categorical)))
    inputs = {"frame": file_name(request.frame), "x": ", ".join(cut_on)}
    inputs["y"] = ", ".join(map(str, request.y))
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
