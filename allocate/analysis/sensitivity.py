"""What each limit costs, what more sample buys, and how firm the plan is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.analysis.size import CRITERIA
from allocate.arrays import Progress, Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.data.resample import resample
from allocate.errors import AllocateError, InfeasibleError, InputError
from allocate.methods.dispatch import plan_by
from allocate.models.mse import Model
from allocate.planning.catalog import method_named
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.results import Shown
from allocate.sampling.streams import seed_of

_BOUNDS = ("minimum", "maximum", "take_all", "max_weight")
_SHOWN_AS = {
    "minimum": "minimum",
    "maximum": "maximum",
    "take_all": "take-all",
    "max_weight": "max weight",
    "cv_area": "cv limit",
}
# The criteria that a method's plan of a given size is the best for, as limits.
_AS_LIMITS = {
    "box": {"cv_total": "total_cv"},
    "nlp": {"cv_total": "total_cv", "cv_area": "max_cv"},
    "pareto": {"cv_total": "total_acv", "cv_mean": "mean_acv"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Shown):
    """A plan beside the plans that changed inputs would give."""

    plan: Plan
    _table: pd.DataFrame
    _areas: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row per change. `saved` is what a limit costs in units; `moved` units change area."""
        return self._table.copy()

    def areas(self) -> pd.DataFrame:
        """Each area's size under each change."""
        return self._areas.copy()

    def _headline(self) -> str:
        return f"Sensitivity of the plan '{self.plan.method}', n = {self.plan.n:,}"


@dataclass(frozen=True, eq=False)
class _Request:
    method: str
    data: Data
    n: int | None
    frame: Data | None
    constraints: Constraints
    options: dict[str, Any]

    def plan(self) -> Plan:
        return plan_by(
            self.method,
            self.data,
            self.n,
            frame=self.frame,
            constraints=self.constraints,
            **self.options,
        )

    def constrained(self, **changes: Any) -> "_Request":
        return replace(self, constraints=replace(self.constraints, **changes))

    def without(self, name: str) -> "_Request":
        """With a bound or limit gone from every place that can give it."""

        def stripped(data: Any) -> Any:
            if isinstance(data, Register):
                return replace(data, areas=stripped(data.areas))
            return data and replace(data, columns=data.columns.drop(columns=name, errors="ignore"))

        side = self.constraints.side_table
        side = None if side is None else side.drop(columns=name, errors="ignore")
        request = replace(self, data=stripped(self.data), frame=stripped(self.frame))
        return request.constrained(
            side_table=side, **{name: {"minimum": 1, "take_all": ()}.get(name)}
        )


def sensitivity(
    data: Data,
    n: int | None = None,
    *,
    method: str = "pareto",
    frame: Data | None = None,
    constraints: Constraints | None = None,
    resamples: int = 20,
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Sensitivity:
    """Plan again with 10% more, without each binding limit, and with other proxy data.

    At a given n, a limit costs the units that could be saved without it at the same precision.
    `options` go to the method.
    """
    seed, resamples = seed_of(rng), whole_number(resamples, "resamples", least=0, most=1000)
    name = method_named(method).name
    if name == "tuned":
        raise InputError("The noise of 'tuned' would hide these changes. Use `method='pareto'`.")
    request = _Request(name, data, n, frame, constraints or Constraints(), {**options, "rng": seed})
    base = request.plan()
    plans = {"the plan": base, **dict(_more(request, base))}
    fixed = replace(
        request, options=request.options | ({"model": _models(base)} if base.model else {})
    )
    relaxed = dict(_relaxed(fixed, base))
    plans |= relaxed | dict(_other_variances(request, base))
    rows = {change: _row(plan, base) for change, plan in plans.items()}
    for change, plan in relaxed.items():
        known = name in _AS_LIMITS  # the other methods have no precision to hold fixed
        rows[change]["saved"] = base.n - plan.n if known else math.nan
    areas = {change: plan.sizes for change, plan in plans.items()}

    generator, again = np.random.default_rng(seed), []
    for done in range(1, resamples + 1):
        other = replace(request, data=resample(data, generator))
        again.append(_attempt(other))
        if progress:
            progress(done, resamples)
    if found := [plan for plan in again if plan is not None]:
        table, sizes = (
            pd.DataFrame([_row(plan, base) for plan in found]),
            pd.concat([p.sizes for p in found], axis=1),
        )
        title = (
            f"proxy resampled ({len(found)} of {resamples} feasible)"
            if None in again
            else "proxy resampled"
        )
        for word, how in (("lowest", "min"), ("mean", "mean"), ("highest", "max")):
            rows[f"{title}: {word}"], areas[f"{title}: {word}"] = (
                table.agg(how).to_dict(),
                sizes.agg(how, axis=1),
            )
    columns = ["n", "cost", "saved", "moved", *CRITERIA]
    table = (
        pd.DataFrame.from_dict(rows, orient="index")
        .reindex(columns=columns)
        .dropna(axis=1, how="all")
    )
    return Sensitivity(base, table.rename_axis("change"), pd.DataFrame(areas))


def _row(plan: Plan, base: Plan) -> dict[str, float]:
    change = plan.sizes - base.sizes
    moved = min(change.clip(lower=0).sum(), -change.clip(upper=0).sum())
    cost = math.nan if plan.cost is None else plan.cost
    return {
        "n": plan.n,
        "cost": cost,
        "moved": moved,
        **{name: plan.criteria[name] for name in CRITERIA},
    }


def _attempt(request: _Request) -> Plan | None:
    try:
        return request.plan()
    except AllocateError:
        return None


def _models(plan: Plan, factor: float = 1.0) -> Model | dict[str, Model]:
    """With the area variance times `factor`. Its standard error follows as in a balanced sample."""

    def scaled(model: Model) -> Model:
        noise = model.sigma2_e * len(plan.sizes) / max(plan.n, 1)
        growth = (factor * model.sigma2_v + noise) / (model.sigma2_v + noise) if noise else factor
        changes = {
            "var_sigma2_v": model.var_sigma2_v * growth**2,
            "cov_sigma2": model.cov_sigma2 * min(growth, 1),
        }
        return replace(model, sigma2_v=factor * model.sigma2_v, **changes)

    assert plan.model is not None
    several = {
        name: scaled(Model(**record)) for name, record in plan.options.get("models", {}).items()
    }
    return several or scaled(plan.model)


def _more(request: _Request, base: Plan) -> Iterator[tuple[str, Plan]]:
    if request.n is None and base.cost is not None:
        yield (
            "10% more budget",
            request.constrained(budget=1.1 * (request.constraints.budget or base.cost)).plan(),
        )
        return
    try:
        yield "10% more sample", replace(request, n=-(-11 * base.n // 10)).plan()
    except InfeasibleError as error:
        yield "the largest sample allowed", replace(request, n=int(error.nearest or base.n)).plan()


def _relaxed(request: _Request, base: Plan) -> Iterator[tuple[str, Plan]]:
    """The plans without each limit that binds."""
    given = request.constraints
    problem = Problem.of(
        method_named(request.method), request.data, request.n, request.frame, given
    )
    stated = [
        name
        for name in (*_BOUNDS, "cv_area", "cv_mean", "cv_total")
        if name in {f.key for f in problem.features}
    ]
    stated += ["minimum"] * ("minimum" not in stated and "minimum" in set(base.to_frame()["bound"]))
    reached = {
        k: base.criteria[c] * (1 + 1e-9)
        for k, c in _AS_LIMITS.get(request.method, {}).items()
        if k not in stated
    }
    least = (
        problem.sized
        and request.method in _AS_LIMITS
        and all(0 < cv < 1 for cv in reached.values())
    )
    if least:
        options = {
            k: v
            for k, v in request.options.items()
            if k not in ("weights", "scale", "point", "points")
        }
        request = replace(request.constrained(budget=None, **reached), n=None, options=options)
    changes = {name: request.without(name) for name in stated}
    for k, limit in enumerate(given.limits):
        words = " ".join(
            str(word) for word in (limit.level, limit.domain, limit.variable) if word is not None
        )
        changes[f"the limit {words}"] = request.constrained(
            limits=[*given.limits[:k], *given.limits[k + 1 :]]
        )
    for name, changed in changes.items():
        plan = _attempt(changed)
        if plan is None:  # it was the only limit, so the bounds alone remain
            plan = _attempt(changed.constrained(cv_total=1 - 1e-9))
        if plan is None:
            continue
        cheaper = (
            plan.n < base.n if plan.cost is None or base.cost is None else plan.cost < base.cost
        )
        if cheaper or _SHOWN_AS.get(name) in set(base.to_frame()["bound"]):
            yield f"without {name}", plan


def _other_variances(request: _Request, base: Plan) -> Iterator[tuple[str, Plan]]:
    for word, factor in (("halved", 0.5), ("doubled", 2.0)):
        if base.model is not None:
            option: dict[str, Any] = {"model": _models(base, factor)}
        elif (rho := base.options.get("rho")) is not None:
            option = {"rho": factor * rho / (factor * rho + 1 - rho)}
        else:
            return
        if (plan := _attempt(replace(request, options=request.options | option))) is not None:
            yield f"area variance {word}", plan
