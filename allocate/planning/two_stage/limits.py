"""The two-stage designs that meet limits on the direct estimator's precision."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from allocate.arrays import Floats, Mask
from allocate.errors import InfeasibleError
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.knapsack.options import Offer, Options
from allocate.solvers.knapsack.sum_limits import Sum, SumLimits
from allocate.solvers.knapsack.table import Choice

_CLOSE = 1e-9  # relative: factors on the limits that are nearer count as one
_REMEDY = "Raise the limit, the maximum or `take=`, or give `self_weighting=True`."


def usage(limits: PrecisionLimits, variance: Floats) -> float:
    """The largest standard error as a multiple of its limit."""
    areas = np.sqrt(variance) / np.maximum(limits.by_area, 1e-300)
    domains = limits.domain_errors(variance) / [domain.se for domain in limits.domains]
    return float(max(areas.max(), domains.max(initial=0.0)))


def within_areas(limits: PrecisionLimits, offer: Offer) -> Offer:
    """The options that meet their own area's limits. Their first values are the variances."""
    if not np.isfinite(limits.by_area).any():
        return offer
    return offer.where(partial(_at_most, (limits.by_area * SLACK) ** 2))


def _at_most(allowed: Floats, listed: Options) -> Mask:
    return np.asarray((listed.values[: len(allowed)] <= allowed[:, listed.item]).all(axis=0))


def require_reachable(limits: PrecisionLimits, stages: TwoStageProblem) -> None:
    if limits and (missed := limits.missed(stages.finest(stages.offer, stages.components))):
        domain, se = missed[0]
        nearest, words = domain.in_words(stages.problem, se)
        raise InfeasibleError(
            f"No two-stage sample within the bounds meets the {domain.measure.value} limit of "
            f"{domain.in_words(stages.problem, domain.se)[1]} for {domain.name}. With all the "
            f"clusters allowed it is {words}. {_REMEDY}",
            nearest,
        )


@dataclass(frozen=True, eq=False)
class LimitSearch:
    """Searches the options of an offer, until a deadline where that needs an integer programme."""

    offer: Offer
    deadline: float

    def _solver(self, limits: PrecisionLimits, amount: int | None) -> SumLimits | None:
        first = (offer := within_areas(limits, self.offer)).cheapest(amount)
        if len(first.item) < len(offer.least) or (amount and first.cost.sum() > amount):
            return None
        sums = [Sum(d.variable, d.members, (d.se * SLACK) ** 2) for d in limits.domains]
        return SumLimits(offer, first, sums)

    def cheapest(self, limits: PrecisionLimits) -> Choice:
        solver = self._solver(limits, None)
        best = solver and solver.cheapest(max(self.deadline - time.monotonic(), 1.0))
        if not best or usage(limits, best.options.values) > 1 + 1e-11:
            raise InfeasibleError(f"No two-stage sample meets all the limits at once. {_REMEDY}")
        return best

    def attempt(self, limits: PrecisionLimits, amount: int) -> tuple[Options | None, bool]:
        """Designs within the amount and the limits, or None and whether that is certain."""
        if (solver := self._solver(limits, amount)) is None:
            return None, True
        return solver.attempt(amount, self.deadline - time.monotonic())

    def tighten(
        self, fixed: PrecisionLimits, moving: PrecisionLimits, start: Options, amount: int
    ) -> Choice:
        """The least factor on the moving limits, proven when a shade below it is impossible."""
        best, low, bound, high, step = start, 0.0, 0.0, usage(moving, start.values), 0
        while low < high * (1 - 2 * _CLOSE):
            step += 1
            factor = high * (1 - _CLOSE) if step % 4 == 0 else (low + high) / 2
            found, certain = self.attempt(fixed & moving.times(factor), amount)
            if found is not None and usage(moving, found.values) < high:
                best, high = found, usage(moving, found.values)
            else:
                low, bound = factor, factor if certain else bound
            if time.monotonic() > self.deadline and low > 0.999 * high:
                break
        return Choice(best, high, high if bound >= high * (1 - 2 * _CLOSE) else bound)
