"""The two-stage designs that meet limits on the direct estimator's precision."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from allocate.arrays import Floats, Mask
from allocate.clock import Deadline
from allocate.errors import InfeasibleError
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.solvers.knapsack.options import Offer, Options
from allocate.solvers.knapsack.sum_limits import Sum, SumLimits
from allocate.solvers.knapsack.table import Choice

_REMEDY = "Raise the limit, the maximum or `take=`, or give `self_weighting=True`."


def within_areas(limits: PrecisionLimits, offer: Offer) -> Offer:
    """The options that meet their own area's limits. Their first values are the variances."""
    if not np.isfinite(limits.by_area).any():
        return offer
    return offer.where(partial(_at_most, (limits.by_area * SLACK) ** 2))


def _at_most(allowed: Floats, listed: Options) -> Mask:
    return np.asarray((listed.values[: len(allowed)] <= allowed[:, listed.item]).all(axis=0))


def require_reachable(limits: PrecisionLimits, stages: TwoStageProblem) -> None:
    if limits:
        least = stages.finest(stages.offer, stages.components)
        limits.refuse_missed(least, "all the clusters", _REMEDY)


@dataclass(frozen=True, eq=False)
class LimitSearch:
    """Searches the options of an offer, until a deadline where that needs an integer programme."""

    offer: Offer
    deadline: Deadline

    def _solver(self, limits: PrecisionLimits, amount: int | None) -> SumLimits | None:
        first = (offer := within_areas(limits, self.offer)).cheapest(amount)
        if len(first.item) < len(offer.least) or (amount and first.cost.sum() > amount):
            return None
        sums = [Sum(d.variable, d.members, (d.se * SLACK) ** 2) for d in limits.domains]
        return SumLimits(offer, first, sums)

    def cheapest(self, limits: PrecisionLimits) -> Choice:
        solver = self._solver(limits, None)
        best = solver and solver.cheapest(Deadline.after(max(self.deadline.seconds_left, 1.0)))
        if not best or not limits.met_at(best.options.values):
            raise InfeasibleError(f"No two-stage sample meets all the limits at once. {_REMEDY}")
        return best

    def attempt(self, limits: PrecisionLimits, amount: int) -> tuple[Options | None, bool]:
        """Designs within the amount and the limits, or None and whether that is certain."""
        if (solver := self._solver(limits, amount)) is None:
            return None, True
        return solver.attempt(amount, self.deadline)
