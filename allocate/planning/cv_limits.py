"""Limits on the direct estimator's CV, and the plans that meet them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.constraints import Limit
from allocate.data.labels import label_text
from allocate.errors import InfeasibleError
from allocate.planning.domains import Domain, domains_of
from allocate.planning.problem import Problem
from allocate.solvers.limits import Limits
from allocate.solvers.reciprocal import best_reciprocal
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.shares import first_root, round_within, spend

_SLACK = 1 + 1e-12  # a limit that is met exactly is met


@dataclass(frozen=True, eq=False)
class CvLimits:
    """Limits for single areas, which are just lower bounds, and for domains of several."""

    problem: Problem
    by_area: Floats  # (V, D), infinite where there is none
    domains: Sequence[Domain]

    @classmethod
    def of(cls, problem: Problem) -> "CvLimits":
        """The limits that the constraints state."""
        by_area = np.tile(problem.column("cv_area", np.inf), (len(problem.areas.variables), 1))
        limits, domains = list(problem.constraints.limits), []
        if problem.constraints.cv_total is not None:
            limits.append(Limit("national", problem.constraints.cv_total))
        for limit in limits:
            for domain in domains_of(problem, limit):
                if len(domain.members) > 1 or limit.level == "national":
                    domains.append(domain)
                else:
                    np.minimum.at(by_area[domain.variable], domain.members, domain.cv)
        if np.isfinite(by_area).any():
            problem.totals(np.isfinite(by_area).any(axis=0))
        return cls(problem, by_area, domains)

    @classmethod
    def for_areas(cls, problem: Problem, cv: float) -> "CvLimits":
        return cls(problem, np.full(problem.totals(True).shape, float(cv)), [])

    @classmethod
    def for_population(cls, problem: Problem, cv: float) -> "CvLimits":
        domains = domains_of(problem, Limit("national", 0.5))
        return cls(
            problem, np.full(problem.areas.sd.shape, np.inf), [replace(d, cv=cv) for d in domains]
        )

    def __and__(self, other: "CvLimits") -> "CvLimits":
        return CvLimits(
            self.problem, np.minimum(self.by_area, other.by_area), [*self.domains, *other.domains]
        )

    def times(self, factor: float) -> "CvLimits":
        by_area = self.by_area.copy()
        by_area[np.isfinite(by_area)] *= factor
        return CvLimits(self.problem, by_area, [replace(d, cv=d.cv * factor) for d in self.domains])

    def domain_cvs(self, sizes: Floats) -> Floats:
        variance = self.problem.variance(sizes).clip(0)
        return np.array(
            [np.sqrt(variance[d.variable, d.members].sum()) / d.total for d in self.domains]
        )

    def usage(self, sizes: Floats) -> float:
        """The largest CV as a multiple of its limit."""
        limited = np.isfinite(self.by_area)
        areas = self.problem.area_cv(sizes)[limited] / self.by_area[limited]
        domains = self.domain_cvs(sizes) / [d.cv for d in self.domains]
        return float(np.concatenate([areas, domains]).max(initial=0.0))

    def require_reachable(self) -> None:
        problem = self.problem
        problem.spreads()
        least = problem.area_cv(problem.upper)
        missed = [
            (f"area '{label_text(problem.labels[d])}'", self.by_area[v, d], least[v, d])
            for v, d in np.argwhere(least > self.by_area * _SLACK)
        ]
        reached = zip(self.domains, self.domain_cvs(problem.upper), strict=True)
        missed += [(d.name, d.cv, cv) for d, cv in reached if cv > d.cv * _SLACK]
        if missed:
            name, limit, cv = max(missed, key=lambda miss: miss[2] / miss[1])
            raise InfeasibleError(
                f"No sample within the bounds meets the CV limit of {limit:.4%} for {name}. With "
                f"the largest sizes allowed it is {cv:.4%}. Raise the limit or the maximum.",
                float(cv),
            )

    def real_floors(self) -> Floats:
        problem, limited = self.problem, np.isfinite(self.by_area)
        a = np.where(limited, problem.coefficients(), 0.0)
        allowed = (
            np.where(limited, self.by_area, 0.0) * np.nan_to_num(problem.known_totals) * _SLACK
        ) ** 2
        needed = a / (allowed + a * problem.rate / problem.population + (a == 0))
        return np.asarray(needed.max(axis=0).clip(problem.lower, problem.upper))

    def floors(self) -> Ints:
        return np.asarray(np.ceil(self.real_floors() * (1 - 1e-14)).astype(np.int64))

    def _rows(self) -> list[tuple[Ints, Floats]]:
        """Each domain's limit as sum a (1/x - 1/upper) <= 1, which loses no digits."""
        problem, rows = self.problem, []
        a, least = problem.coefficients(), problem.variance(problem.upper)
        for d in self.domains:
            allowed = (d.cv * d.total * _SLACK) ** 2
            room = max(allowed - least[d.variable, d.members].sum(), 1e-13 * allowed)
            rows.append((d.members, a[d.variable, d.members] / room))
        return rows

    def _row(self) -> Floats:
        """The one domain limit, or else the first variable's variance, as coefficients."""
        if not self.domains:
            return np.asarray(self.problem.coefficients()[0])
        a, ((members, values),) = np.zeros(len(self.problem.labels)), self._rows()
        a[members] = values
        return a

    def _limits(self, lower: Floats) -> Limits:
        from scipy import sparse

        members, values = zip(*self._rows(), strict=True)
        starts = np.cumsum([0, *map(len, members)])
        shape = (len(members), len(lower))
        rows: Any = sparse.csr_array(
            (np.concatenate(values), np.concatenate(members), starts), shape
        )
        return Limits(rows, lower, self.problem.upper, self.problem.prices.units)

    def continuous(self) -> Floats:
        """The cheapest real sizes."""
        lower, problem = self.real_floors(), self.problem
        if len(self.domains) > 1:
            return self._limits(lower).continuous
        if not self.domains or not (a := self._row()).any():
            return lower
        shares = np.sqrt(a / problem.prices.units)
        low, high = -np.log(shares.max()), np.log(problem.upper.max() / shares[shares > 0].min())
        for _ in range(60):
            middle = (low + high) / 2
            sizes = (np.exp(middle) * shares).clip(lower, problem.upper)
            low, high = (middle, high) if a @ (1 / sizes - 1 / problem.upper) > 1 else (low, middle)
        return np.asarray((np.exp(high) * shares).clip(lower, problem.upper))

    def cheapest(self, seconds: float) -> Solution:
        """The whole sizes of least cost. With one domain limit, the most precise of them."""
        lower, upper, cost = self.floors(), self.problem.upper, self.problem.prices.units
        if len(self.domains) > 1:
            return self._limits(lower).solve(seconds)
        if not self.domains:
            return Solution(lower, float(cost @ lower), float(cost @ lower))
        a, real = self._row(), self.continuous()
        rounded = np.ceil(real).astype(np.int64).clip(lower, upper)
        found: dict[int, Ints] = {}
        floor = max(int(cost @ real * (1 - 1e-9)), int(cost @ lower))
        bound = floor

        def excess(amount: int) -> float:
            nonlocal bound
            best = best_reciprocal(a, Resource(lower, upper, cost, amount, False))
            if best.value <= 1:
                found[amount] = best.sizes
            elif best.bound > 1:
                bound = max(bound, amount + 1)
            return best.value - 1

        sizes = found.get(first_root(excess, floor, int(cost @ rounded)), rounded)
        return Solution(sizes, float(cost @ sizes), min(bound, float(cost @ sizes)))

    def attempt(self, resource: Resource, deadline: float) -> tuple[Ints | None, bool]:
        """Sizes that use the resource and meet the limits, or None and whether that is certain."""
        lower, cost = self.floors(), resource.cost
        if cost @ lower > resource.amount or self.usage(resource.upper) > _SLACK:
            return None, True
        if len(self.domains) <= 1:
            best = best_reciprocal(self._row(), replace(resource, lower=lower))
            met = not self.domains or best.value <= 1
            return (best.sizes if met else None), best.bound > 1
        best = self._limits(lower).solve(deadline - time.monotonic(), resource.amount)
        if best.value > resource.amount:
            return None, best.bound > resource.amount
        above = replace(resource, lower=best.sizes)
        return round_within(spend(best.sizes, above), above), True
