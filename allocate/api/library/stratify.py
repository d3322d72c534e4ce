"""The library's `stratify`."""

from collections.abc import Sequence
from typing import Unpack

from allocate.api.inputs.stratify import frame_to_cut
from allocate.api.library.keywords import check_keywords
from allocate.data.columns import as_names
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import Source
from allocate.methods.stratify.method import plan_strata
from allocate.planning.plan import Plan


def stratify(
    frame: Source | Register,
    n: int | None = None,
    *,
    x: str,
    strata: int,
    y: str | None = None,
    area: str | Sequence[str] | None = None,
    constraints: Constraints | None = None,
    **options: Unpack[FileOptions],
) -> Plan:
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
        The total sample size. Without it, `constraints` needs `cv_total` or `cv_area`.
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
        for any method.
    **options
        `sheet`, `encoding`, `decimal`, `missing` and `totals_row`, for an ambiguous file.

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
    check_keywords(options, FileOptions, "stratify")
    units = frame_to_cut(frame, x, y, as_names(area), Reading(**options))
    return plan_strata(units, n, strata, constraints)
