"""From a frame and its constraints to a stratified plan."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Progress, ratio
from allocate.data.checks import check_size, whole_number
from allocate.data.constraints import Constraints
from allocate.data.crossing import crossed_columns
from allocate.data.labels import JOIN, counted, label_text, name_some
from allocate.errors import InfeasibleError, InputError
from allocate.methods.stratify.frame import FrameToCut
from allocate.planning.catalog import STRATIFY
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.solvers.boundaries.search import NoCuttingError, Solved, StrataGoal, solve
from allocate.solvers.boundaries.sorted_area import SortedArea

MAX_STRATA = 30
_BINS = 60


def plan_strata(
    frame: FrameToCut,
    n: float | None,
    strata: int,
    constraints: Constraints | None,
    progress: Progress | None = None,
) -> Plan:
    """The work of `stratify`, whose docstring states the problem."""
    constraints = Constraints() if constraints is None else constraints
    if not isinstance(constraints, Constraints):
        raise InputError("`constraints=` must be an allocate.Constraints.")
    size = check_size(n)
    count = whole_number(strata, "strata")
    if not 1 <= count <= MAX_STRATA:
        raise InputError(f"`strata=` is a number from 1 to {MAX_STRATA}, not {count:,}.")
    sorted_areas, cv_total = frame.sorted_areas(constraints)
    if (
        size is None
        and cv_total is None
        and all(sorted_area.rules.limit == math.inf for sorted_area in sorted_areas)
    ):
        raise InputError("Say how large the sample is: give `n=`, or a limit such as `cv_total=`.")
    if count > (most := max(sorted_area.length for sorted_area in sorted_areas)):
        raise InfeasibleError(
            f"{frame.source}: '{frame.variable}' has only {counted(most, 'different value')}"
            f"{' in any area' * bool(frame.roles.area)}, and equal values are never split. Use "
            f"`strata={most}`.",
            most,
        )
    limit = math.inf if cv_total is None else (cv_total * float(frame.totals.sum())) ** 2
    goal = StrataGoal(size, limit)
    others = range(1, min(count + 2, most) + 1)
    if progress:
        progress(0, len(others))
    solved = _solve(frame, sorted_areas, count, goal)
    gains = []
    for other in others:  # what fewer or more strata would give
        with suppress(InfeasibleError):
            found = (
                solved if other == count else _solve(frame, sorted_areas, other, goal, prove=False)
            )
            figures = _criteria(frame, found, "total_cv", "total_se")
            gains.append({"strata": other, "n": found.n, **figures})
        if progress:
            progress(other, len(others))
    options = {
        **({} if size is None else {"n": size}),
        "strata": count,
        "constraints": constraints.to_dict(),
        "columns": {"area": [], **frame.roles.to_dict()},
        "gains": gains,
        "distribution": _histogram(frame),
    }
    if size is None:
        claim = within(1 - solved.bound / solved.n, "the sample size")
    else:
        share = max(solved.bound, 0) / solved.variance if solved.variance > 0 else 1
        gap = 1 - math.sqrt(share)
        claim = within(gap, "the standard error of the total") if share > 0 else NO_CLAIM
    table = _table(frame, sorted_areas, solved)
    notes = _notes(frame, sorted_areas, table, count)
    return Plan(STRATIFY.name, _criteria(frame, solved), claim, table, None, options, notes)


def _solve(
    frame: FrameToCut,
    sorted_areas: list[SortedArea],
    count: int,
    goal: StrataGoal,
    *,
    prove: bool = True,
) -> Solved:
    """The solution, or an error with the nearest request that works."""
    n = goal.n
    total = float(frame.totals.sum())
    for sorted_area in sorted_areas:
        if sorted_area.rules.minimum > sorted_area.rules.maximum:
            raise InfeasibleError("`minimum=` is above `maximum=`. Change one of them.")
    # Strata of single units could do with less, but no one wants those just to save a unit.
    least = sum(min(k.ends[-1], min(count, k.length) * int(k.rules.minimum)) for k in sorted_areas)
    population = sum(int(sorted_area.ends[-1]) for sorted_area in sorted_areas)
    try:
        aim = goal if n is None else StrataGoal(int(min(max(n, least), population)))
        solved = solve(sorted_areas, count, aim, prove=prove)
    except NoCuttingError as error:
        where = f" in '{label_text(frame.labels[error.area])}'" if frame.roles.area else ""
        if error.variance is None:
            raise InfeasibleError(
                f"No {count} strata{where} keep both `maximum=` and the cap on the weights. Raise "
                "the maximum or `strata=`, or loosen `max_weight=` or `take_all=`."
            ) from None
        raise _out_of_reach(
            f"`cv_area=`{where}", error.variance, frame.totals[error.area]
        ) from None
    if n is not None and solved.n > n:
        raise InfeasibleError(
            f"{count} strata{' in each area' * bool(frame.roles.area)}, with their bounds and "
            f"limits, need more than n = {n:,}. The smallest n that works is {solved.n:,}; use "
            "that, or ask for less.",
            solved.n,
            parameter="n",
        )
    if n is not None and solved.n < n:
        reason = "the population has" if solved.n == population else "the maximum sizes allow"
        raise InfeasibleError(
            f"n = {n:,} is more than {reason}. The largest possible n is {solved.n:,}.",
            solved.n,
            parameter="n",
        )
    if solved.meets(StrataGoal(limit=goal.limit)):
        return solved
    if n is None:
        raise _out_of_reach("`cv_total=`", solved.variance, total)
    needed = _solve(frame, sorted_areas, count, StrataGoal(limit=goal.limit), prove=prove).n
    raise InfeasibleError(
        f"`cv_total=` needs more than n = {n:,}. The smallest n that works is {needed:,}; use "
        "that, or ask for less.",
        needed,
        parameter="n",
    )


def _out_of_reach(what: str, variance: float, total: float) -> InfeasibleError:
    cv = math.ceil(math.sqrt(variance) / total * 1e5) / 1e5
    return InfeasibleError(
        f"No sample meets {what}. With the maximum sizes and the response rate, the least CV is "
        f"{cv:.3%}. Use that, or more strata.",
        cv,
    )


def _criteria(frame: FrameToCut, solved: Solved, *only: str) -> dict[str, float]:
    totals = frame.totals
    spread = math.sqrt(solved.variance)
    by_area = ratio(np.sqrt([cutting.variance for cutting in solved.cuttings]), totals, np.nan)
    defined = by_area[totals > 0]
    figures = {
        "total_acv": math.nan,
        "mean_acv": math.nan,
        "total_cv": spread / totals.sum() if totals.sum() > 0 else math.nan,
        "mean_cv": defined.mean() if len(defined) else math.nan,
        "max_cv": defined.max() if len(defined) else math.nan,
        "total_se": spread,
    }
    return {name: float(figures[name]) for name in only or figures}


def _table(frame: FrameToCut, sorted_areas: list[SortedArea], solved: Solved) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    by_area = bool(frame.roles.area)
    parts = crossed_columns(frame.labels, frame.roles.area)
    rated = any(sorted_area.rules.rate < 1 for sorted_area in sorted_areas)
    for k, (sorted_area, cutting) in enumerate(zip(sorted_areas, solved.cuttings, strict=True)):
        area = label_text(frame.labels[k])
        ends = sorted_area.ends[list(cutting.cuts)]
        rules = sorted_area.rules
        total = frame.y[k].sum()
        for h, n in enumerate(cutting.sizes):
            x, y = (values[k][ends[h] : ends[h + 1]] for values in (frame.x, frame.y))
            size = len(x)
            reasons = {
                "take-all": size,
                "maximum": rules.maximum,
                "minimum": rules.minimum,
                "max weight": math.ceil(size / rules.max_weight * (1 - 1e-13)),
            }
            row = {"lower": x[0], "upper": x[-1], "population": size, "n": n}
            row |= {"area": area, **parts.iloc[k].rename(_column_name)} if by_area else {}
            row |= {"weight": size / n, "mean": y.mean(), "sd": _spread(y)}
            if by_area:
                row["area_cv"] = math.sqrt(cutting.variance) / total if total > 0 else math.nan
            row["bound"] = next((why for why, at in reasons.items() if n == at), "")
            row |= {"response_rate": rules.rate, "respondents": n * rules.rate} if rated else {}
            rows[f"{area}{JOIN}" * by_area + str(h + 1)] = row | {"variable": frame.variable}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stratum"))


def _column_name(name: str) -> str:
    """A crossed column may not take the name of one of the plan's."""
    own = ("stratum", "lower", "upper", "population", "n", "weight", "mean", "sd", "variable")
    return f"{name}_part" if name in own else name


def _spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if values.min() < values.max() else 0.0


def _notes(
    frame: FrameToCut, sorted_areas: list[SortedArea], table: pd.DataFrame, count: int
) -> tuple[str, ...]:
    x = frame.variable
    y = frame.roles.y[0]
    notes = [
        f"The precision is that of '{x}' itself. A study variable that only follows it will be "
        "less precise: name one from an earlier wave with `y=`."
        if x == y
        else f"The cuts are fitted to these values of '{y}', so a later wave will be somewhat less "
        "precise."
    ]
    if few := [
        label for label, k in zip(frame.labels, sorted_areas, strict=True) if k.length < count
    ]:
        notes.append(f"Fewer than {count} values of '{x}' give fewer strata in {name_some(few)}.")
    answers = table.get("respondents", table["n"])
    if len(thin := table.index[(answers < 2) & (answers < table["population"])]):
        notes.append(
            f"Fewer than 2 answers are expected in {name_some(thin)}, which is too few to estimate "
            "a stratum's variance. `minimum=` prevents that."
        )
    return tuple(notes)


def _histogram(frame: FrameToCut) -> dict[str, Any]:
    """What `plot()` draws. A skewed measure has bins of equal ratio, and zeros in the first."""
    x = np.sort(np.concatenate(frame.x)) if frame.x[1:] else frame.x[0]
    least = x[min(int(np.searchsorted(x, 0, side="right")), len(x) - 1)]
    skewed = bool(x[0] >= 0 and x[-1] > 20 * least > 0 and x[len(x) // 2] < x[-1] / 6)
    edges = np.geomspace(least, x[-1], _BINS + 1) if skewed else np.linspace(x[0], x[-1], _BINS + 1)
    if (x[:: len(x) // 1000 + 1] % 1 == 0).all():  # no bin may fall between two whole numbers
        edges = np.append(np.ceil(edges[:-1] - 1e-9), x[-1] + 1)
    edges = np.unique(edges) if x[0] < x[-1] else x[0] + np.arange(2)
    counts = np.diff([0, *np.searchsorted(x, edges[1:-1]), len(x)])
    return {"edges": edges.tolist(), "counts": counts.tolist(), "log": skewed}
