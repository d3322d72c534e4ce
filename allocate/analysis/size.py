"""How large must the sample be? The curve of precision against size, and a target on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from allocate.analysis.forecast import population_for, with_forecast
from allocate.arrays import Progress, Seed
from allocate.data.checks import check_replicates, whole_number
from allocate.data.constraints import Constraints, check_cv
from allocate.data.register import Register
from allocate.errors import InfeasibleError, InputError
from allocate.estimators.catalog import Estimator, as_estimator
from allocate.methods.dispatch import plan_by
from allocate.planning.catalog import Feature, method_named
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.results import Shown
from allocate.sampling.streams import seed_of
from allocate.simulation.forecast import Forecast, forecast_errors, forecast_replicates
from allocate.solvers.search import first_true

CRITERIA = ("total_acv", "mean_acv", "total_cv", "mean_cv", "max_cv")
_ERRORS = ("total_rrmse", "mean_rrmse", "total_rrmse_se", "mean_rrmse_se")


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Shown):
    """One method's plans at several sample sizes or budgets."""

    plans: tuple[Plan, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row per plan: `n`, `cost`, the criteria, and from a register the simulated errors."""
        rows = [
            {"n": plan.n, "cost": plan.cost}
            | {name: plan.criteria[name] for name in CRITERIA}
            | {name: getattr(plan.forecast, name, None) for name in _ERRORS}
            for plan in self.plans
        ]
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def plot(self) -> Any:
        """Precision against size, as a plotly figure."""
        from allocate.report.figures import curve_figure

        return curve_figure(self)

    def _headline(self) -> str:
        return f"Precision of '{self.plans[0].method}' at {len(self.plans)} sizes"


class _Planner:
    """Makes one method's plan for any amount: of units, or of money's smallest unit."""

    def __init__(
        self,
        data: Data,
        method: str,
        frame: Data | None,
        given: Constraints | None,
        money: bool | None,
        options: dict[str, Any],
    ) -> None:
        self._given = replace(given or Constraints(), budget=None)
        self._data, self._method, self._options = data, method, {"frame": frame, **options}
        problem = Problem.of(method_named(method), data, 1, frame, self._given)
        self.money = problem.has(Feature.COST) if money is None else money
        self.prices = (replace(problem, n=None) if self.money else problem).prices
        self.least, self.most = (
            int(self.prices.units @ (b - problem.earlier)) for b in (problem.lower, problem.upper)
        )
        self.least = max(self.least, int(self.prices.units.min()))

    def plan(self, amount: int) -> Plan:
        given = replace(self._given, budget=self.prices.money(amount) if self.money else None)
        return plan_by(
            self._method,
            self._data,
            None if self.money else amount,
            constraints=given,
            **self._options,
        )


def precision_curve(
    data: Data,
    n: int | Sequence[int] | None = None,
    *,
    budgets: Sequence[float] | None = None,
    method: str = "pareto",
    frame: Data | None = None,
    constraints: Constraints | None = None,
    simulate: bool = True,
    estimator: Estimator | str = "eblup",
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Curve:
    """Plans at each of several `n` or `budgets`. `options` go to the method.

    One n, or a budget in `constraints`, gives the feasible sizes from half of it to three times it.
    With a register and `simulate`, each plan gets the forecast of `estimator`.
    """
    seed, budget = seed_of(rng), constraints.budget if constraints else None
    if [n is not None, budgets is not None, budget is not None].count(True) != 1:
        raise InputError("Give either sample sizes (`n=`) or budgets (`budget=`).")
    planner = _Planner(
        data,
        method,
        frame,
        constraints,
        n is None,
        _with_estimator(method, estimator, seed, options),
    )
    listed = np.atleast_1d(budget or budgets if n is None else n).tolist()  # type: ignore[arg-type]
    if not 0 < len(listed) <= 200:
        raise InputError("A curve has from 1 to 200 points.")
    amounts = [
        planner.prices.affordable(v) if planner.money else whole_number(v, "n") for v in listed
    ]
    asked = set(amounts)
    if budget is not None or (n is not None and np.ndim(n) == 0):
        around = (
            np.multiply(amounts[0], [0.5, 0.7, 1.4, 2, 3]).round().clip(planner.least, planner.most)
        )
        amounts += around.astype(np.int64).tolist()
    plans = []
    for done, amount in enumerate(amounts := sorted(set(amounts)), 1):
        try:
            plan = planner.plan(amount)
        except InfeasibleError:
            if amount in asked:
                raise
            continue
        if simulate and isinstance(data, Register):
            found = forecast_errors(
                population_for(data, plan), plan.design, as_estimator(estimator), seed
            )
            plan = replace(plan, forecast=found)
        plans.append(plan)
        if progress:
            progress(done, len(amounts))
    return Curve(tuple(plans))


def _with_estimator(
    method: str, estimator: Estimator | str, seed: int, options: dict[str, Any]
) -> dict[str, Any]:
    own = (
        {"estimator": as_estimator(estimator).name}
        if "estimator" in method_named(method).takes
        else {}
    )
    return {**options, **own, "rng": seed}


def sample_size(
    register: Register,
    *,
    mean_rrmse: float | None = None,
    total_rrmse: float | None = None,
    max_rrmse: float | None = None,
    method: str = "pareto",
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str = "eblup",
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """The method's smallest or cheapest plan whose simulated errors meet the targets.

    A bisection finds the size. It is then raised until fresh replicates, which are the plan's
    forecast, meet the targets too. `options` go to the method.
    """
    given = {"mean_rrmse": mean_rrmse, "total_rrmse": total_rrmse, "max_rrmse": max_rrmse}
    targets = {name: check_cv(value, name) for name, value in given.items() if value is not None}
    if not targets or (constraints and constraints.budget):
        raise InputError(
            "Give a target (`mean_rrmse=`, `total_rrmse=` or `max_rrmse=`), and no budget."
        )
    if not isinstance(register, Register):
        raise InputError(
            "A simulation needs a register: name `y=`. With an area table, plan under CV limits."
        )
    replicates = check_replicates(replicates)
    seed, chosen = seed_of(rng), as_estimator(estimator)
    planner = _Planner(
        register, method, frame, constraints, None, _with_estimator(method, chosen, seed, options)
    )
    plan_at = cache(planner.plan)

    @cache
    def errors(amount: int, stream: int) -> Forecast:
        plan = plan_at(amount)
        if progress:
            progress(done := errors.cache_info().misses, max(done + 1, 16))
        count = replicates or 2 * forecast_replicates(plan.n)
        return forecast_errors(population_for(register, plan), plan.design, chosen, stream, count)

    def meets(amount: int, stream: int = seed + 1) -> bool:
        try:
            return _excess(errors(amount, stream), targets) <= 1
        except InfeasibleError:
            if amount == planner.most:
                raise
            return False

    low = high = planner.least
    while not meets(high):
        if high == planner.most:
            raise _out_of_reach(errors(high, seed + 1), targets)
        low, high = high + 1, min(2 * high, planner.most)
    step = int(planner.prices.units.min()) if planner.money else 1
    amount = min(
        step * first_true(lambda k: meets(min(k * step, high)), low // step, -(-high // step)), high
    )
    while not meets(amount, seed):
        if amount == planner.most:
            raise _out_of_reach(errors(amount, seed), targets)
        amount = min(amount + max(step, amount // 200), planner.most)
    plan = with_forecast(plan_at(amount), errors(amount, seed), seed)
    wanted = ", ".join(f"{name} {value:.2%}" for name, value in targets.items())
    note = (
        f"This is the smallest size found at which the simulated errors meet the targets: {wanted}."
    )
    return replace(plan, notes=(*plan.notes, note), options={**plan.options, "targets": targets})


def _reached(found: Forecast) -> dict[str, float]:
    return {
        "mean_rrmse": found.mean_rrmse,
        "total_rrmse": found.total_rrmse,
        "max_rrmse": float(found.rrmse.max()),
    }


def _excess(found: Forecast, targets: dict[str, float]) -> float:
    return float(np.max([_reached(found)[name] / value for name, value in targets.items()]))


def _out_of_reach(found: Forecast, targets: dict[str, float]) -> InfeasibleError:
    reached = _reached(found)
    name = max(targets, key=lambda name: reached[name] / targets[name])
    return InfeasibleError(
        f"No sample within the bounds reaches a {name} of {targets[name]:.2%}. With the largest "
        f"sizes allowed it is {reached[name]:.2%}. Raise the target or the maximum.",
        reached[name],
    )
