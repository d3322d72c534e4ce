"""How large must the sample be?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from allocate.analysis.forecast import expected_errors, with_forecast
from allocate.analysis.planner import Amounts, Planner
from allocate.arrays import Progress, Seed
from allocate.data.checks import check_replicates
from allocate.data.constraints import Constraints, check_cv
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import InfeasibleError, InputError, quietly
from allocate.estimators.estimator import Estimator
from allocate.planning.catalog import PRECISION
from allocate.planning.merge import Data
from allocate.planning.plan import Plan
from allocate.simulation.forecast import Forecast, forecast_replicates
from allocate.solvers.bisection import first_true_above

_WHERE = {
    "mean_rrmse": "in the average area",
    "max_rrmse": "in the worst area",
    "total_rrmse": "for the population",
}


def sample_size(
    register: Data,
    *,
    mean_rrmse: float | None = None,
    total_rrmse: float | None = None,
    max_rrmse: float | None = None,
    method: str | Plan | None = None,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    estimator: Estimator | str | None = None,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """Find a method's smallest or cheapest plan that meets a target.

    For simulated errors, a bisection finds the size. It is then raised until fresh replicates,
    which are the plan's forecast, meet the targets too. Margins and CV limits in `constraints`
    need no simulation, so they work on an area table as well.

    Parameters
    ----------
    register : Register or Areas
        The proxy data.
    mean_rrmse, total_rrmse, max_rrmse : float, optional
        The largest simulated error for the average area, the population and the worst area.
    method : str or Plan, optional
        A method's name, "recommend", or a plan whose method, options, estimator and selection are
        kept. The default is "pareto", or with a margin "nlp".
    frame, constraints
        As for the method. With costs, the search is for the least budget.
    estimator : Estimator or str, optional
        That of the simulation; by default the plan's own, or else the EBLUP.
    replicates : int, optional
        Simulated samples per size.
    rng : int or Generator, default 0
        The seed.
    progress : callable, optional
        Called with the sizes tried and about how many it takes.
    **options
        For the method, and those of `Plan.with_selection`, which only a simulation allows for.

    Returns
    -------
    Plan
        From a register, with its forecast.

    Raises
    ------
    InputError
        If there is no target, a budget is given, or simulated errors are asked of an area table.
    InfeasibleError
        If even the largest sample allowed misses a target.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> areas = allocate.read_areas(pd.DataFrame({"area": ["All"], "N": [2000]}), proportion=0.5)
    >>> allocate.sample_size(areas, constraints=allocate.Constraints(margin_area=0.05)).n
    323
    """
    given = {"mean_rrmse": mean_rrmse, "total_rrmse": total_rrmse, "max_rrmse": max_rrmse}
    targets = {name: check_cv(value, name) for name, value in given.items() if value is not None}
    replicates = check_replicates(replicates)
    seed = seed_of(rng)
    planner = Planner.of(method, register, frame, constraints, estimator, options, seed)
    if planner.constraints.budget or not (targets or planner.problem.features & PRECISION):
        raise InputError(
            "Give a target (`mean_rrmse=`, `total_rrmse=`, `max_rrmse=`, or a limit such as "
            "`margin_area=`), and no budget."
        )
    if not isinstance(register, Register):
        if targets or replicates or (estimator and "estimator" not in planner.method.takes):
            raise InputError(
                "A simulation needs a register: name `y=`. With an area table, give a limit "
                "instead, such as `margin_area=` or `cv_area=`."
            )
        return planner.plan(None)
    if not targets:
        plan = planner.with_estimator_for(None).plan(None)
        found = expected_errors(register, plan, planner.estimator, seed=seed, replicates=replicates)
        return with_forecast(plan, found, seed)

    scale = Amounts(planner, in_money=planner.problem.priced)
    search = _SizeSearch(register, scale, targets, replicates, progress)
    with quietly():  # the warnings of sizes that are only tried do not concern the answer
        amount = search.smallest()
        trial, n = scale.request(amount)
        # A recommendation chooses its estimator at about the right size, and then starts again.
        if (chosen := trial.with_estimator_for(n)) is not trial:
            search = _SizeSearch(
                register, replace(scale, planner=chosen), targets, replicates, progress
            )
            amount = search.smallest()
        amount = search.confirmed(amount)
    plan = with_forecast(search.scale.plan(amount), search.errors(amount, seed), seed)
    wanted = ", ".join(f"{value:.2%} {_WHERE[name]}" for name, value in targets.items())
    note = (
        f"This is the smallest size found at which the simulated errors meet the targets: {wanted}."
    )
    return replace(plan, notes=(*plan.notes, note), options={**plan.options, "targets": targets})


class _SizeSearch:
    """The least amount whose plan meets the targets. Plans and errors are made once each."""

    def __init__(
        self,
        register: Register,
        scale: Amounts,
        targets: Mapping[str, float],
        replicates: int | None,
        progress: Progress | None,
    ) -> None:
        self.scale = scale
        self._register = register
        self._targets = targets
        self._replicates = replicates
        self._progress = progress
        self._seed = scale.planner.seed
        self._plans: dict[int, Plan] = {}
        self._errors: dict[tuple[int, int], Forecast] = {}

    def errors(self, amount: int, seed: int) -> Forecast:
        if amount not in self._plans:
            self._plans[amount] = self.scale.plan(amount)
        if (amount, seed) not in self._errors:
            plan = self._plans[amount]
            estimator = self.scale.planner.estimator
            count = self._replicates or 2 * forecast_replicates(plan.n)
            self._errors[amount, seed] = expected_errors(
                self._register, plan, estimator, seed=seed, replicates=count
            )
            if self._progress:
                self._progress(done := len(self._errors), max(done + 1, 16))
        return self._errors[amount, seed]

    def _meets(self, amount: int, seed: int) -> bool:
        try:
            reached = _reached(self.errors(amount, seed))
        except InfeasibleError:
            if amount == self.scale.most:
                raise
            return False
        if amount == self.scale.most:
            self._require(reached)
        return all(reached[name] <= value for name, value in self._targets.items())

    def _require(self, reached: Mapping[str, float]) -> None:
        name = max(self._targets, key=lambda name: reached[name] / self._targets[name])
        if not reached[name] <= self._targets[name]:
            raise InfeasibleError(
                f"No sample within the bounds reaches an error of {self._targets[name]:.2%} "
                f"{_WHERE[name]}. With "
                f"the largest sizes allowed it is {reached[name]:.2%}. Raise the target or the "
                "maximum.",
                reached[name],
            )

    def smallest(self) -> int:
        step = self.scale.step
        least = self.scale.least
        most = self.scale.most
        steps = first_true_above(
            lambda k: self._meets(min(k * step, most), self._seed + 1),
            -(-least // step),
            -(-most // step),
        )
        return most if steps is None else min(steps * step, most)

    def confirmed(self, amount: int) -> int:
        """Raised until replicates that the search never saw meet the targets too."""
        while not self._meets(amount, self._seed):
            amount = min(amount + max(self.scale.step, amount // 200), self.scale.most)
        return amount


def _reached(found: Forecast) -> dict[str, float]:
    return {
        "mean_rrmse": found.mean_rrmse,
        "total_rrmse": found.total_rrmse,
        "max_rrmse": float(found.rrmse.max()),
    }
