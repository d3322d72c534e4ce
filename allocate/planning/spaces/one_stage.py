"""One stage: a choice is each area's size, the units already sampled included."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.clock import Deadline
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.errors import InfeasibleError, InputError
from allocate.planning import least_cost
from allocate.planning.catalog import Feature
from allocate.planning.limits import MET, PrecisionLimits
from allocate.planning.make_plan import ModelCriteria, make_plan
from allocate.planning.plan import Optimality, Plan
from allocate.planning.problem import Problem
from allocate.planning.spaces.base import AmountRange, Found
from allocate.solvers.reciprocal import best_reciprocal
from allocate.solvers.shares import round_within, scale_shares, spend


@dataclass(frozen=True, eq=False)
class OneStage:
    """A `ChoiceSpace` whose searches are those of `solvers.reciprocal` and `least_cost`."""

    problem: Problem

    slow_attempts: ClassVar[bool] = False

    @property
    def amount(self) -> int:
        return self.problem.amount

    def amounts(self) -> AmountRange:
        problem = self.problem
        least = problem.amount_of(problem.lower)
        return AmountRange(problem.prices, least, problem.amount_of(problem.upper))

    def amounts_to_try(self, limits: PrecisionLimits) -> tuple[int, int]:
        problem = self.problem
        least = max(problem.amount_of(limits.minimum()), int(problem.prices.units.min()))
        if problem.sized:
            least = max(least, problem.amount + 1)
        most = problem.amount_of(problem.upper)
        return min(least, most), most

    @property
    def rounding_span(self) -> int:
        return min(2 * len(self.problem.labels), 100)

    def at(self, amount: int, *, found: bool = False) -> Self:
        problem = self.problem.with_amount(amount)
        return replace(self, problem=replace(problem, size_found=True) if found else problem)

    def require_variances(self) -> None:
        self.problem.require_variances()

    def require_reachable(self, limits: PrecisionLimits, mean_cv: float | None = None) -> None:
        limits.require_reachable()
        if mean_cv is None:
            return
        problem = self.problem
        problem.require_variances()
        problem.require_cvs(True)
        if (least := problem.mean_cv(problem.variance(problem.upper))) > mean_cv * MET:
            raise InfeasibleError(
                f"No sample within the bounds has a mean CV of {mean_cv:.4%}. With the largest "
                f"sizes allowed it is {least:.4%}. Raise the limit or the maximum.",
                least,
            )

    def too_small(self, needed: int, why: str) -> InfeasibleError:
        return self.problem.too_small(needed, why)

    def no_plan(self) -> InfeasibleError:
        return InfeasibleError(
            f"No plan by {self.problem.method.in_words} meets the limits. Use `method='nlp'`."
        )

    def amount_of(self, choice: Ints) -> int:
        return self.problem.amount_of(choice)

    def variance(self, choice: Ints) -> Floats:
        return self.problem.variance(choice)

    def notes_on_limits(self, choice: Ints, limits: PrecisionLimits) -> list[str]:
        problem = self.problem
        reached = zip(limits.domains, limits.domain_errors(self.variance(choice)), strict=True)
        near = [
            f"{d.name} {d.in_words(problem, se)[1]} (limit {d.in_words(problem, d.se)[1]})"
            for d, se in reached
            if se > 0.98 * d.se
        ]
        return [f"Near their limit: {'; '.join(near[:12])}."] if near else []

    def following(self, shares: Floats) -> Found[Ints]:
        """What a bound cuts goes to the other areas. Rounding is by largest remainder."""
        resource = self.problem.resource()
        continuous = spend(shares / self.problem.rate, resource)
        return Found(round_within(continuous, resource), continuous=continuous)

    def most_precise(self, limits: PrecisionLimits) -> Found[Ints]:
        problem = self.problem
        a = problem.coefficients()[0]
        resource = problem.resource(limits.minimum())
        best = best_reciprocal(a, resource, float(problem.variance(problem.upper).sum()))
        cost = resource.cost * 1.0
        continuous = scale_shares(
            np.sqrt(a / cost), limits.real_minimum(), problem.upper, resource.amount, cost
        )
        return Found(best.sizes, best.gap, continuous)

    def least_variances(self) -> Floats | None:
        problem = self.problem
        if problem.cvs_only:
            return None
        best = [best_reciprocal(row, problem.resource()).sizes for row in problem.coefficients()]
        return np.array([problem.variance(sizes)[row].sum() for row, sizes in enumerate(best)])

    def cheapest(self, limits: PrecisionLimits, seconds: float) -> Found[Ints]:
        best = least_cost.cheapest(limits, seconds)
        return Found(best.sizes, best.gap, least_cost.cheapest_real(limits))

    def attempt(self, limits: PrecisionLimits, deadline: Deadline) -> tuple[Ints | None, bool]:
        return least_cost.attempt(limits, self.problem.resource(), deadline)

    def scaled_up(self, choice: Ints) -> Ints:
        resource = self.problem.resource()
        return round_within(spend(choice, replace(resource, lower=choice)), resource)

    def spend_rest(self, choice: Ints) -> Ints:
        """Single units leave no rest."""
        return choice

    def break_ties(self, choice: Ints, limits: PrecisionLimits, *traits: Floats) -> Ints:
        problem = self.problem
        return problem.break_ties(choice, problem.coefficients(), limits.minimum(), *traits)

    def plan(
        self,
        found: Found[Ints],
        optimality: Optimality,
        *,
        limits: PrecisionLimits | None = None,
        criteria: ModelCriteria | None = None,
        options: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        seed: int | None = None,
    ) -> Plan:
        return make_plan(
            self.problem,
            found.choice,
            optimality,
            continuous=found.continuous,
            needed=None if limits is None else limits.minimum(),
            criteria=criteria,
            options=options,
            notes=notes,
            seed=seed,
        )

    @staticmethod
    def carried(design: Design, problem: Problem) -> dict[str, Any]:
        if design.sizes is None or problem.constraints.budget is not None:
            raise InputError("Give sizes by area, and no n or budget: the plan's own size is used.")
        if problem.has(Feature.CLUSTERS):
            raise InputError(
                "The data have clusters, but the plan has one stage. Give it the columns 'psus' "
                "and 'take', or leave out `psu=`."
            )
        if problem.has(Feature.ALREADY_SAMPLED):
            return {}
        return {"already_sampled": design.already_sampled}

    @classmethod
    def holding(cls, design: Design, problem: Problem) -> tuple[Self, Ints, list[str]]:
        """The bounds are widened to hold the design's sizes."""
        assert design.sizes is not None
        sizes = problem.sizes_of(design.sizes)
        notes = []
        if (outside := (sizes < problem.lower) | (sizes > problem.upper)).any():
            notes.append(f"The plan is outside the bounds in {name_some(problem.labels[outside])}.")
        if (empty := sizes == 0).any():
            notes.append(f"{name_some(problem.labels[empty])}: no sample, so no direct estimate.")
        lower = np.minimum(problem.lower, sizes).clip(1)
        widened = replace(problem, lower=lower, upper=np.maximum(problem.upper, sizes))
        return cls(widened.sized_as(np.maximum(sizes, lower))), sizes, notes
