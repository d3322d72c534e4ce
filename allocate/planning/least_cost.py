"""The cheapest sizes whose direct estimates meet a set of limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.clock import Deadline
from allocate.design.groups import positions
from allocate.planning.limits import SLACK, PrecisionLimits
from allocate.solvers.bethel import Bethel
from allocate.solvers.bisection import first_root, narrow
from allocate.solvers.knapsack.groups import cheapest_by_group
from allocate.solvers.knapsack.options import Offer, Options
from allocate.solvers.reciprocal import best_reciprocal
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.shares import round_within, spend


def cheapest_real(limits: PrecisionLimits) -> Floats:
    """The cheapest real sizes."""
    lower = limits.real_minimum()
    problem = limits.problem
    if len(limits.domains) > 1:
        return _programme(limits, lower).continuous
    if not limits.domains or not (a := _only_row(limits)).any():
        return lower
    shares = np.sqrt(a / problem.prices.units)

    def sizes(log_scale: float) -> Floats:
        return np.asarray((np.exp(log_scale) * shares).clip(lower, problem.upper))

    def enough(log_scale: float) -> bool:
        return bool(a @ (1 / sizes(log_scale) - 1 / problem.upper) <= 1)

    low = -np.log(shares.max())
    high = np.log(problem.upper.max() / shares[shares > 0].min())
    return sizes(narrow(enough, low, high, 60)[1])


def cheapest(limits: PrecisionLimits, seconds: float = 0.0) -> Solution:
    """The whole sizes of least cost. With one domain limit, the most precise of them."""
    lower = limits.minimum()
    upper = limits.problem.upper
    cost = limits.problem.prices.units
    if len(limits.domains) > 1:
        if (sizes := _cheapest_by_area(limits)) is not None:
            return Solution(sizes, float(cost @ sizes), float(cost @ sizes))
        return _programme(limits, lower).solve(Deadline.after(seconds))
    if not limits.domains:
        return Solution(lower, float(cost @ lower), float(cost @ lower))
    a = _only_row(limits)
    real = cheapest_real(limits)
    rounded = np.ceil(real).astype(np.int64).clip(lower, upper)
    found: dict[int, Ints] = {}
    least = bound = max(int(cost @ real * (1 - 1e-9)), int(cost @ lower))

    def excess(amount: int) -> float:
        nonlocal bound
        best = best_reciprocal(a, Resource(lower, upper, cost, amount, False))
        if best.value <= 1:
            found[amount] = best.sizes
        elif best.bound > 1:
            bound = max(bound, amount + 1)
        return best.value - 1

    sizes = found.get(first_root(excess, least, int(cost @ rounded)), rounded)
    return Solution(sizes, float(cost @ sizes), min(bound, float(cost @ sizes)))


def _cheapest_by_area(limits: PrecisionLimits) -> Ints | None:
    """Where each limit is one area's own, over its strata. None if that does not settle it."""
    if not limits.are_for_stratified_areas:
        return None
    problem = limits.problem
    lower = limits.minimum()
    price = problem.prices.units
    a = problem.coefficients()
    least = problem.variance(problem.upper)

    def upto(cap: Ints) -> Options:
        counts = np.minimum(cap // price, problem.upper) - lower + 1
        item = np.arange(len(lower)).repeat(counts)
        n = lower[item] + positions(counts)
        variance = least[:, item] + a[:, item] * (1 / n - 1 / problem.upper[item])
        return Options(item, price[item] * n, variance, n[None])

    offer = Offer(upto, price * lower, price * problem.upper)
    found = cheapest_by_group(offer, upto(offer.least), limits.sums)
    return None if found is None else found.detail[0]


def attempt(
    limits: PrecisionLimits, resource: Resource, deadline: Deadline
) -> tuple[Ints | None, bool]:
    """Sizes that use the resource and meet the limits, or None and whether that is certain."""
    lower = limits.minimum()
    least = limits.problem.variance(resource.upper)
    if resource.cost @ lower > resource.amount or limits.usage(least) > SLACK:
        return None, True
    if len(limits.domains) <= 1:
        best = best_reciprocal(_only_row(limits), replace(resource, lower=lower))
        met = not limits.domains or best.value <= 1
        return (best.sizes if met else None), best.bound > 1
    if (sizes := _cheapest_by_area(limits)) is not None:
        best = Solution(sizes, float(resource.cost @ sizes), float(resource.cost @ sizes))
    else:
        best = _programme(limits, lower).solve(deadline, resource.amount)
    if best.value > resource.amount:
        return None, best.bound > resource.amount
    above = replace(resource, lower=best.sizes)
    return round_within(spend(best.sizes, above), above), True


def _rows(limits: PrecisionLimits) -> list[tuple[Ints, Floats]]:
    """Each domain's limit as sum a (1/x - 1/upper) <= 1, which loses no digits."""
    problem = limits.problem
    a = problem.coefficients()
    least = problem.variance(problem.upper)
    rows = []
    for domain in limits.domains:
        allowed = (domain.se * SLACK) ** 2
        own = (domain.variable, domain.members)
        room = max(allowed - least[own].sum(), 1e-13 * allowed)
        rows.append((domain.members, a[own] / room))
    return rows


def _only_row(limits: PrecisionLimits) -> Floats:
    """The one domain limit, or else the first variable's variance, as coefficients."""
    if not limits.domains:
        return np.asarray(limits.problem.coefficients()[0])
    a = np.zeros(len(limits.problem.labels))
    ((members, values),) = _rows(limits)
    a[members] = values
    return a


def _programme(limits: PrecisionLimits, lower: Floats) -> Bethel:
    from scipy import sparse

    members, values = zip(*_rows(limits), strict=True)
    starts = np.cumsum([0, *map(len, members)])
    shape = (len(members), len(lower))
    rows: Any = sparse.csr_array((np.concatenate(values), np.concatenate(members), starts), shape)
    return Bethel(rows, lower, limits.problem.upper, limits.problem.prices.units)
