"""What each limit costs, what more sample buys, and how firm the plan is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.analysis.curve import CRITERIA
from allocate.analysis.planner import Planner, warn_of_selection_left_out
from allocate.arrays import Progress, Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.data.resample import resample
from allocate.design.streams import seed_of
from allocate.errors import AllocateError, InfeasibleError, InputError, quietly
from allocate.estimators.estimator import Estimator
from allocate.models.mse import Model
from allocate.planning.catalog import BOUNDS, PRECISION, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.results import Shown

_SHOWN_AS = {
    Feature.MINIMUM: "minimum",
    Feature.MAXIMUM: "maximum",
    Feature.TAKE_ALL: "take-all",
    Feature.MAX_WEIGHT: "max weight",
    Feature.CV_AREA: "cv limit",
    Feature.MARGIN_AREA: "margin limit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Shown):
    """A plan beside the plans that changed inputs would give. `sensitivity` makes it.

    Attributes
    ----------
    plan : Plan
        The plan with nothing changed.

    Examples
    --------
    >>> import allocate
    >>> areas = allocate.finnish_register("april").areas
    >>> allocate.sensitivity(areas, 200, method="equal", resamples=0).areas().sum().tolist()
    [200, 220]
    """

    plan: Plan
    _table: pd.DataFrame
    _areas: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row per change. `saved` is what a limit costs in units; `moved` units change area."""
        return self._table.copy()

    def areas(self) -> pd.DataFrame:
        """Each area's size under each change."""
        return self._areas.copy()


def sensitivity(
    data: Data,
    n: int | None = None,
    *,
    method: str | Plan | None = None,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    resamples: int = 20,
    estimator: Estimator | str | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Sensitivity:
    """Plan again with 10% more, without each binding limit, and with other proxy data.

    At a given n, a limit costs the units that could be saved without it at the same precision.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int, optional
        The sample size, unless `constraints` has a budget or limits.
    method : str or Plan, optional
        A method's name, "recommend", or a plan whose method, options, estimator and selection are
        kept. The default is "pareto", or with a margin "nlp".
    frame, constraints
        As for the method.
    resamples : int, default 20
        Bootstraps of the proxy.
    estimator : Estimator or str, optional
        For "recommend": the estimator to plan for. By default it is chosen once and then kept.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the bootstraps done and their number.
    **options
        For the method, and those of `Plan.with_selection`, which only a simulation allows for.

    Returns
    -------
    Sensitivity

    Raises
    ------
    InputError
        For `tuned`, whose noise would hide the changes, and as the method does.

    Examples
    --------
    >>> import allocate
    >>> areas, least = allocate.finnish_register("april").areas, allocate.Constraints(minimum=8)
    >>> found = allocate.sensitivity(areas, 216, method="box", constraints=least, resamples=0)
    >>> found.to_frame().index.tolist()
    ['the plan', '10% more sample', 'without minimum']
    """
    seed = seed_of(rng)
    resamples = whole_number(resamples, "`resamples=`", least=0, most=1000)
    planner = Planner.of(method, data, frame, constraints, estimator, options, seed)
    if planner.method.slow:
        raise InputError(
            f"The noise of {planner.method.in_words} would hide these changes. Use "
            "`method='pareto'`."
        )
    if estimator is not None and not planner.method.chooses_estimator:
        raise InputError("`estimator=` applies only with `method='recommend'`. Leave it out.")
    if isinstance(method, Plan) and n is None and planner.constraints.budget is None:
        n = None if planner.problem.features & PRECISION else method.n
    planner = planner.with_estimator_for(n)
    base = planner.plan(n)
    warn_of_selection_left_out(planner.selection, planner.method)
    plans = {"the plan": base, **dict(_more(planner, n, base))}
    # Where direct estimates set the size, a given model would stand in their way.
    fixed = base.model is not None and base.options.get("criterion") != "direct"
    with quietly():  # the plan's own warnings have been given
        relaxed = dict(_relaxed(_with_model(planner, base, 1) if fixed else planner, n, base))
        plans |= relaxed | dict(_other_variances(planner, n, base))
        again = list(_resampled(planner, n, resamples, progress))
    rows = {change: _row(plan, base) for change, plan in plans.items()}
    for change, plan in relaxed.items():
        # At a given size, the other methods have no precision to hold fixed.
        known = planner.method.best_for or not (n or planner.constraints.budget)
        rows[change]["saved"] = base.n - plan.n if known else math.nan
    areas = {change: plan.sizes for change, plan in plans.items()}

    if found := [plan for plan in again if plan is not None]:
        figures = pd.DataFrame([_row(plan, base) for plan in found])
        sizes = pd.concat([plan.sizes for plan in found], axis=1)
        feasible = f" ({len(found)} of {resamples} feasible)" if len(found) < resamples else ""
        for word, how in (("lowest", "min"), ("mean", "mean"), ("highest", "max")):
            change = f"proxy resampled{feasible}: {word}"
            rows[change] = figures.agg(how).to_dict()
            areas[change] = sizes.agg(how, axis=1)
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
        **{name: plan.criteria.get(name, math.nan) for name in CRITERIA},
    }


def _attempt(planner: Planner, n: int | None) -> Plan | None:
    try:
        return planner.plan(n)
    except AllocateError:
        return None


def _resampled(
    planner: Planner, n: int | None, count: int, progress: Progress | None
) -> Iterator[Plan | None]:
    generator = np.random.default_rng(planner.seed)
    for done in range(1, count + 1):
        yield _attempt(replace(planner, data=resample(planner.data, generator)), n)
        if progress:
            progress(done, count)


def _with_model(planner: Planner, plan: Plan, factor: float) -> Planner:
    """With the plan's area variance times `factor`, and a standard error that follows suit."""

    def scaled(model: Model) -> Model:
        noise = model.sigma2_e * len(plan.sizes) / max(plan.n, 1)
        growth = (factor * model.sigma2_v + noise) / (model.sigma2_v + noise) if noise else factor
        changes = {
            "var_sigma2_v": model.var_sigma2_v * growth**2,
            "cov_sigma2": model.cov_sigma2 * min(growth, 1),
        }
        return replace(model, sigma2_v=factor * model.sigma2_v, **changes)

    if plan.model is None or "model" not in planner.method.takes:
        return planner
    records = plan.options.get("cautious_models") or plan.options.get("models", {})
    several = {name: scaled(Model(**record)) for name, record in records.items()}
    return replace(planner, options={**planner.options, "model": several or scaled(plan.model)})


def _more(planner: Planner, n: int | None, base: Plan) -> Iterator[tuple[str, Plan]]:
    if n is None and base.cost is not None:
        budget = 1.1 * (planner.constraints.budget or base.cost)
        yield "10% more budget", planner.constrained(budget=budget).plan(None)
        return
    try:
        yield "10% more sample", planner.plan(-(-11 * base.n // 10))
    except InfeasibleError as error:
        yield "the largest sample allowed", planner.plan(int(error.nearest or base.n))


def _relaxed(planner: Planner, n: int | None, base: Plan) -> Iterator[tuple[str, Plan]]:
    """The plans without each limit that binds."""
    given = planner.constraints
    binding = set(base.to_frame()["bound"])
    stated = planner.problem.features & (BOUNDS | PRECISION) - {Feature.LIMITS}
    stated |= {Feature.MINIMUM} if "minimum" in binding else set()
    reached = {
        limit: base.criteria[criterion] * (1 + 1e-9)
        for limit, criterion in planner.method.best_for
        if limit not in {feature.key for feature in stated}
    }
    sized = n is not None or given.budget is not None
    if sized and planner.method.best_for and all(0 < cv < 1 for cv in reached.values()):
        options = {k: v for k, v in planner.options.items() if k not in planner.method.picks}
        planner = replace(planner.constrained(budget=None, **reached), options=options)
        n = None
    changes = {(f.key, _SHOWN_AS.get(f)): planner.without(f) for f in Feature if f in stated}
    for k, limit in enumerate(given.limits):
        parts = (limit.level, limit.domain, limit.variable)
        words = " ".join(str(part) for part in parts if part is not None)
        others = [*given.limits[:k], *given.limits[k + 1 :]]
        changes[f"the limit {words}", None] = planner.constrained(limits=others)
    for (name, shown_as), changed in changes.items():
        # If it was the only limit, the bounds alone remain.
        plan = _attempt(changed, n) or _attempt(changed.constrained(cv_total=1 - 1e-9), n)
        if plan is not None and (
            (plan.cost or plan.n) < (base.cost or base.n) or shown_as in binding
        ):
            yield f"without {name}", plan


def _other_variances(planner: Planner, n: int | None, base: Plan) -> Iterator[tuple[str, Plan]]:
    for word, factor in (("halved", 0.5), ("doubled", 2.0)):
        if (rho := base.options.get("rho")) is not None:
            option = {"rho": factor * rho / (factor * rho + 1 - rho)}
            changed = replace(planner, options={**planner.options, **option})
        else:
            changed = _with_model(planner, base, factor)
        if changed is planner or base.options.get("criterion") == "direct":
            return
        if (plan := _attempt(changed, n)) is not None:
            yield f"area variance {word}", plan
