"""From a frame with several x or several y, and its constraints, to a stratified plan."""

import math
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Progress, ratio
from allocate.data.checks import check_size
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.design.strata import SizeStrata, with_rules
from allocate.errors import InputError
from allocate.methods.stratify.distribution import histogram, unit_grid
from allocate.methods.stratify.rules import RulesAndLimits
from allocate.methods.stratify.search import FoundStrata, StrataSearch
from allocate.methods.stratify.table import AreaRows, criteria_of, few_answers, strata_table
from allocate.methods.stratify.units import UnitsToCut
from allocate.planning.catalog import STRATIFY
from allocate.planning.plan import Optimality, Plan, within
from allocate.solvers.strata.demands import Demands
from allocate.solvers.strata.sizes import WholeSizes

MAX_X = 10
MAX_Y = 20
MAX_STRATA_IN_ALL = 2000
MAX_WORK = 50_000
"""The strata in all, times the number of x, times that of y."""
GIVEN_THE_STRATA = ", given the strata"
_NOTICEABLY = 1.1  # a held-out CV over its limit


def plan_several(
    frame: UnitsToCut,
    n: float | None,
    most: int,
    constraints: Constraints,
    *,
    all_strata: bool = False,
    progress: Progress | None = None,
) -> Plan:
    """The work of `stratify`, whose docstring states the problem."""
    size = check_size(n)
    _check_workload(frame, most)
    rules = RulesAndLimits.of(frame.areas, constraints)
    rules.check(size)
    demands = Demands(rules.rules, rules.area_limits, rules.total_limits, _weights(frame), size)
    found, solution = StrataSearch(frame, most, all_strata, progress).solve(demands)
    sizes = solution.sizes
    variance = found.strata.variance(sizes * 1.0)
    held_out = None
    advice: tuple[str, ...] = ()
    if not frame.knows_y:
        held_out, advice = found.held_out(found.strata.by_area(sizes))
    table = _table(frame, found, demands, solution, variance, held_out)
    options = {
        **({} if size is None else {"n": size}),
        "strata": most,
        **({"all_strata": True} if all_strata else {}),
        "constraints": constraints.to_dict(),
        "columns": {"area": [], **frame.roles.to_dict()},
        "distribution": (
            histogram([np.sort(x[0]) for x in frame.x])
            if frame.is_one_measure
            else unit_grid(frame, found.of_units, table)
        ),
    }
    notes = (
        *_on_precision(frame, demands, held_out),
        *advice,
        *found.notes,
        *_on_uncut(table),
        *few_answers(table),
    )
    criteria = _criteria(frame, variance, held_out)
    claim = _claim(frame, found, solution, size)
    return Plan(STRATIFY.name, criteria, claim, table, None, options, notes)


def _check_workload(frame: UnitsToCut, most: int) -> None:
    areas = len(frame.labels)
    x_count = len(frame.columns)
    y_count = len(frame.roles.y)
    allowed = min(MAX_STRATA_IN_ALL, MAX_WORK // (x_count * y_count))
    if areas * most > allowed:
        remedy = f"`strata={allowed // areas}`" if allowed >= areas else "fewer columns"
        raise InputError(
            f"{areas:,} areas with {most} strata each are {areas * most:,} strata. With {x_count} "
            f"`x=` and {y_count} `y=`, `stratify()` takes up to {allowed:,}. Use {remedy}, or a "
            "coarser `area=`."
        )


def _weights(frame: UnitsToCut) -> Floats:
    """(V,): they make the variances of the totals relative. A total of 0 or below has no CV."""
    totals = frame.areas.totals.sum(axis=1)
    magnitude = sum(np.abs(y).sum(axis=1) for y in frame.y)
    return np.asarray(1 / np.select([totals > 0, magnitude > 0], [totals, magnitude], 1.0) ** 2)


def _claim(
    frame: UnitsToCut, found: FoundStrata, solution: WholeSizes, n: int | None
) -> Optimality:
    """About the cuts too, only where they are proven."""
    criterion = "the sample size"
    share = solution.bound / solution.value if solution.value > 0 else 1.0
    if n is not None:
        share = math.sqrt(max(share, 0))
        criterion = "the standard error of the total"
        if len(frame.roles.y) > 1:
            criterion = "the root mean square of the totals' CVs"
    if frame.is_one_measure and solution.value <= found.bound * (1 + 1e-9):
        return within(0, criterion)
    return within(0 if share > 1 - 1e-10 else 1 - share, criterion + GIVEN_THE_STRATA)


def _criteria(frame: UnitsToCut, variance: Floats, held_out: Floats | None) -> dict[str, float]:
    """With several variables, the plain figures are the largest of theirs."""
    criteria = {"total_acv": math.nan, "mean_acv": math.nan}
    names = frame.roles.y
    for prefix, own in (("", variance), ("held_out_", held_out)):
        if own is None:
            continue
        each = pd.DataFrame(map(criteria_of, own, frame.areas.totals), index=names)
        largest = each.max() if len(names) == 1 else each.max().drop("total_se")
        criteria |= {f"{prefix}{key}": float(value) for key, value in largest.items()}
        for name, figures in each.iterrows() if len(names) > 1 else ():
            criteria |= {f"{prefix}{key}_{name}": float(value) for key, value in figures.items()}
    return {**criteria, "total_se": criteria.get("total_se", math.nan)}


def _table(
    frame: UnitsToCut,
    found: FoundStrata,
    demands: Demands,
    solution: WholeSizes,
    variance: Floats,
    held_out: Floats | None,
) -> pd.DataFrame:
    areas = []
    for d, (y, stratum) in enumerate(zip(frame.y, found.of_units, strict=True)):
        own = np.flatnonzero(found.strata.area == d)
        cvs: dict[str, Any] = {}
        for name, figures in (("area_cv", variance), ("held_out_area_cv", held_out)):
            if figures is not None:
                cvs[name] = ratio(np.sqrt(figures[:, d]), frame.areas.totals[:, d], np.nan)
        parts = [y.compress(stratum == h, axis=1) for h in range(len(own))]
        bounds = [found.cells[h] for h in own.tolist()]
        areas.append(AreaRows(bounds, parts, solution.sizes[own].tolist(), demands.rules[d], cvs))
    table = strata_table(frame.labels, frame.roles, areas)
    if frame.is_one_measure:
        return table.assign(variable=frame.columns[0].name)
    return with_rules(table)


def _on_precision(frame: UnitsToCut, demands: Demands, held_out: Floats | None) -> list[str]:
    if held_out is None:
        return [
            f"The precision is that of {name_some(frame.roles.y)}, on which the strata are cut. A "
            "study variable that only follows them will be less precise: name one from an earlier "
            "wave with `y=`."
        ]
    notes = [
        "The strata are fitted to these values of y, which flatters their CVs. The held-out CVs "
        "judge each unit by strata that were made without it, and are the safer guide to a "
        "later wave."
    ]
    if demands.usage(held_out).max() > _NOTICEABLY**2:
        notes.append(
            "The limits are met as fitted, but not on held-out units. To leave room for that, "
            "ask for a lower CV."
        )
    return notes


def _on_uncut(table: pd.DataFrame) -> list[str]:
    strata = SizeStrata.of(table)
    assert strata is not None
    uncut = [name for name in strata.columns if name not in strata.cut_columns]
    return [f"No stratum is cut on {name_some(uncut)}."] if uncut and strata.cut_columns else []
