"""From a frame with one x and one y, and its constraints, to a stratified plan."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from allocate.arrays import Progress, ratio
from allocate.data.checks import check_size, whole_number
from allocate.data.constraints import Constraints
from allocate.data.labels import counted, label_text, name_some
from allocate.errors import InfeasibleError, InputError
from allocate.methods.stratify.distribution import histogram
from allocate.methods.stratify.frame import FrameToCut
from allocate.methods.stratify.rules import RulesAndLimits
from allocate.methods.stratify.table import AreaRows, criteria_of, few_answers, strata_table
from allocate.planning.catalog import STRATIFY
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.solvers.boundaries.search import NoCuttingError, Solved, StrataGoal, solve
from allocate.solvers.boundaries.sorted_area import SortedArea

MAX_STRATA = 30


def check_strata(strata: int) -> int:
    count = whole_number(strata, "strata")
    if not 1 <= count <= MAX_STRATA:
        raise InputError(f"`strata=` is a number from 1 to {MAX_STRATA}, not {count:,}.")
    return count


def plan_strata(
    frame: FrameToCut,
    n: float | None,
    count: int,
    constraints: Constraints,
    progress: Progress | None = None,
) -> Plan:
    """The work of `stratify`, whose docstring states the problem."""
    size = check_size(n)
    rules = RulesAndLimits.of(frame.areas, constraints)
    rules.check(size)
    sorted_areas = frame.sorted_areas(rules)
    if count > (most := max(sorted_area.length for sorted_area in sorted_areas)):
        raise InfeasibleError(
            f"{frame.source}: '{frame.variable}' has only {counted(most, 'different value')}"
            f"{' in any area' * bool(frame.roles.area)}, and equal values are never split. Use "
            f"`strata={most}`.",
            most,
        )
    goal = StrataGoal(size, float(rules.total_limits[0]))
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
        "distribution": histogram(frame.x),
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
    variance = np.array([cutting.variance for cutting in solved.cuttings])
    figures = {"total_acv": math.nan, "mean_acv": math.nan, **criteria_of(variance, frame.totals)}
    return {name: figures[name] for name in only or figures}


def _table(frame: FrameToCut, sorted_areas: list[SortedArea], solved: Solved) -> pd.DataFrame:
    areas = []
    for x, y, area, cutting in zip(frame.x, frame.y, sorted_areas, solved.cuttings, strict=True):
        ends = list(pairwise(area.ends[list(cutting.cuts)]))
        bounds = [{"lower": x[start], "upper": x[end - 1]} for start, end in ends]
        parts = [y[None, start:end] for start, end in ends]
        cv = ratio(np.sqrt([cutting.variance]), y.sum(keepdims=True), np.nan)
        areas.append(AreaRows(bounds, parts, cutting.sizes, area.rules, {"area_cv": cv}))
    return strata_table(frame.labels, frame.roles, areas).assign(variable=frame.variable)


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
    return (*notes, *few_answers(table))
