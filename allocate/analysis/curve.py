"""Precision against sample size or budget."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.analysis.forecast import expected_errors
from allocate.analysis.planner import Amounts, Planner, warn_of_selection_left_out
from allocate.arrays import Progress, Seed
from allocate.data.checks import check_replicates, positive_number, whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import InfeasibleError, InputError
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.front_plans import SIMULATED
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import PRECISION
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.results import Shown

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

CRITERIA = (
    *("total_acv", "mean_acv", "total_cv", "mean_cv", "max_cv"),
    *("total_margin", "mean_margin", "max_margin"),
    *("total_detectable_change", "max_detectable_change", "max_detectable_difference"),
)
OTHER_SIZES = (0.7, 1.4)
"""The multiples of a sample whose fronts a report can lay over its own."""
_AROUND = (0.5, *OTHER_SIZES, 2, 3)
_ROOM = (1, 1.05, 1.15, 1.4, 2)  # factors on a limit that a smaller sample cannot meet
_SECONDS = 0.2  # after which a size that nobody asked for needs no proof that it is optimal
_MOST_POINTS = 200
_Point = tuple[Planner, int | None, bool]  # with its n, and whether the user asked for it


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Shown):
    """One method's plans at several sample sizes or budgets. `precision_curve` makes it.

    Attributes
    ----------
    plans : tuple of Plan
        From the smallest to the largest.

    Examples
    --------
    >>> import allocate
    >>> areas = allocate.finnish_register("april").areas
    >>> [plan.n for plan in allocate.precision_curve(areas, [100, 200], method="box").plans]
    [100, 200]
    """

    plans: tuple[Plan, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row per plan: `n`, `cost`, the criteria, and from a register the simulated errors."""
        rows = [
            {"n": plan.n, "cost": plan.cost}
            | {name: plan.criteria.get(name) for name in CRITERIA}
            | {name: getattr(plan.forecast, name, None) for name in SIMULATED}
            | {"max_rrmse": _worst_error(plan)}
            for plan in self.plans
        ]
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def plot(self) -> "Figure":
        """Precision against size, as a plotly figure."""
        from allocate.report.figures import curve_figure

        return curve_figure(self)


def _worst_error(plan: Plan) -> float | None:
    """Of a plan that was made for its worst area."""
    if plan.forecast is None or not is_worst(plan.options.get("area_measure")):
        return None
    return float(plan.forecast.rrmse.max())


def precision_curve(
    data: Data,
    n: int | Sequence[int] | None = None,
    *,
    budgets: Sequence[float] | None = None,
    method: str | Plan | None = None,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    simulate: bool = True,
    estimator: Estimator | str | None = None,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Curve:
    """Plan at each of several sample sizes or budgets.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int or sequence of int, optional
        The sizes. One number, or a budget in `constraints`, gives the feasible sizes from half of
        it to three times it. With precision limits instead, the curve shows what looser and
        tighter ones would take.
    budgets : sequence of float, optional
        In place of `n`.
    method : str or Plan, optional
        A method's name, "recommend", or a plan whose method, options, estimator and selection are
        kept. The default is "pareto", or with a margin "nlp".
    frame, constraints
        As for the method.
    simulate : bool, default True
        Whether a register's plans get a forecast.
    estimator : Estimator or str, optional
        That of the forecast; by default the plan's own, or else the EBLUP.
    replicates : int, optional
        Simulated samples behind each forecast.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the plans done and the plans in all.
    **options
        For the method, and those of `Plan.with_selection`, which only a simulation allows for.

    Returns
    -------
    Curve

    Raises
    ------
    InputError
        If both sizes and budgets are given, or nothing that sets a size.
    InfeasibleError
        If a size that was asked for has no plan.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> regions = pd.DataFrame({"area": ["North", "South"], "N": [40_000, 90_000]})
    >>> areas = allocate.read_areas(regions, proportion=0.5)
    >>> curve = allocate.precision_curve(areas, [200, 800], method="equal")
    >>> curve.to_frame()["max_margin"].round(3).tolist()
    [0.098, 0.049]
    """
    seed = seed_of(rng)
    replicates = check_replicates(replicates)
    planner = Planner.of(method, data, frame, constraints, estimator, options, seed)
    if replicates and planner.method.chooses_estimator and planner.estimator is None:
        planner = replace(planner, options={**planner.options, "replicates": replicates})
    budget = planner.constraints.budget
    if sum(given is not None for given in (n, budgets, budget)) > 1:
        raise InputError("Give either sample sizes (`n=`) or budgets (`budget=`), not both.")
    if n is None and budgets is None and budget is None:
        points = _at_limits(planner)
    else:
        points = _at_sizes(planner, n, budget or budgets)
    return _curve_of(points, simulate, replicates, progress)


def curve_around(
    plan: Plan,
    planner: Planner,
    *,
    simulate: bool,
    replicates: int | None,
    progress: Progress | None,
) -> Curve:
    """Around a plan with limits on its areas, which loosen and tighten in step with the size.

    Under fixed limits no smaller sample would do, and a larger one would leave the worst area as
    it is.
    """
    n = plan.options.get("n")
    budget = planner.constraints.budget
    is_same_method = plan.method == planner.method.name
    if "time_limit" in planner.method.keeps:
        planner = replace(planner, options={**planner.options, "time_limit": _SECONDS})
    if n is None and budget is None:
        points = _at_limits(planner)
    else:
        points = []
        for own, size, asked in _at_sizes(planner, n, budget):
            factor = size / n if size and n else (own.constraints.budget or 1) / (budget or 1)
            points.append((own if asked else _loosened(own, size, factor), size, asked))
    others = [point for point in points if not (point[2] and is_same_method)]
    plans = _curve_of(others, simulate, replicates, progress).plans if others else ()
    by_size = {own.n: own for own in (*plans, *[plan] * is_same_method)}
    return Curve(tuple(by_size[size] for size in sorted(by_size)))


def _loosened(planner: Planner, n: int | None, factor: float) -> Planner:
    """With limits for a sample `factor` times as large. Near a census, errors move by more."""
    for room in _ROOM:
        scaled = planner.with_limits_times(room * factor**-0.5)
        with suppress(InfeasibleError):
            least = scaled.constrained(budget=None).plan(None)
            if least.n <= n if n else (least.cost or 0) <= (planner.constraints.budget or 0):
                break
    return scaled


def _curve_of(
    points: Sequence[_Point], simulate: bool, replicates: int | None, progress: Progress | None
) -> Curve:
    planner = points[0][0]
    data = planner.data
    if not (simulate and isinstance(data, Register)):
        warn_of_selection_left_out(planner.selection, planner.method)
    plans: list[Plan] = []
    for done, (own, size, asked) in enumerate(points, 1):
        try:
            plan = own.plan(size)
        except InfeasibleError:
            if asked:
                raise
            continue
        if simulate and isinstance(data, Register):
            found = expected_errors(data, plan, own.estimator, seed=own.seed, replicates=replicates)
            plan = replace(plan, forecast=found)
        plans.append(plan)
        if progress:
            progress(done, len(points))
    return Curve(tuple(plans))


def _listed(n: Any, budgets: Any) -> list[float]:
    values = np.atleast_1d(budgets if n is None else n).tolist()
    if not 0 < len(values) <= _MOST_POINTS:
        raise InputError(f"A curve has from 1 to {_MOST_POINTS} points.")
    return [positive_number(v, "budget") if n is None else whole_number(v, "n") for v in values]


def _at_sizes(planner: Planner, n: Any, budgets: Any) -> list[_Point]:
    scale = Amounts(planner, in_money=n is None)
    single = np.ndim(budgets if n is None else n) == 0
    wanted = [scale.of_budget(v) if scale.in_money else int(v) for v in _listed(n, budgets)]
    around = np.multiply(wanted[0], _AROUND).round().clip(scale.least, scale.most)
    amounts = sorted({*wanted, *(around.astype(np.int64).tolist() if single else ())})
    middle, size = scale.request(sorted(wanted)[len(wanted) // 2])
    scale = replace(scale, planner=middle.with_estimator_for(size))
    return [(*scale.request(amount), amount in wanted) for amount in amounts]


def _at_limits(planner: Planner) -> list[_Point]:
    """With the limits as they are, and loosened or tightened to about the usual other sizes."""
    if not planner.problem.features & PRECISION:
        raise InputError("Give sample sizes (`n=`), budgets (`budget=`), or a precision limit.")
    planner = planner.with_estimator_for(None)
    others = [(planner.with_limits_times(size**-0.5), None, False) for size in _AROUND]
    return [*others[:2], (planner, None, True), *others[2:]]
