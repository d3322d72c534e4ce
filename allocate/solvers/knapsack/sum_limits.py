"""The cheapest choice of one option per item that keeps sums of their values within limits.

    minimise  sum_d cost_d(o_d)  subject to  sum_{d in l} v_ld(o_d) <= allowed_l  for each limit l.

This is the problem of `bethel` for two stages, where v is a variance. With one limit, it is a
search over the budget of a multiple-choice knapsack. With several, the linear relaxation gives
multipliers and a bound, and an integer programme chooses among the options of least reduced cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.clock import Deadline
from allocate.solvers.bisection import first_root
from allocate.solvers.highs import cheapest_below
from allocate.solvers.knapsack.options import GROWTH, Offer, Options
from allocate.solvers.knapsack.table import Choice, best_within
from allocate.solvers.relaxation import first_minima
from allocate.solvers.resource import without_noise

_MAX_OPTIONS = 200_000  # handed to the integer programme
_SCALE = 1e4  # makes the programme's tolerance on a limit negligible


@dataclass(frozen=True, eq=False)
class Sum:
    """One row of the values, added over some items, must be at most `allowed`."""

    row: int
    members: Ints
    allowed: float


def least_amount(attempt: Callable[[int], Choice], low: int, most: int) -> Choice:
    """The cheapest choice whose value is at most 1. `attempt(most)` must give one."""
    found: dict[int, Options] = {}
    bound = high = low

    def excess(amount: int) -> float:
        nonlocal bound
        best = attempt(amount)
        if best.value <= 1 or amount == most:
            found[amount] = best.options
        elif best.bound > 1:
            bound = max(bound, amount + 1)
        # The reciprocal of a variance is about linear in the amount.
        return 1 - 1 / max(best.value, 1e-3)

    while excess(high) > 0 and high < most:
        low = high
        high = min(2 * high, most)
    options = found[first_root(excess, low, high)]
    cost = float(options.cost.sum())
    return Choice(options, cost, min(bound, cost))


class SumLimits:
    """Limits on sums. Each item's best options, taken together, must keep them."""

    def __init__(self, offer: Offer, first: Options, sums: Sequence[Sum]) -> None:
        self._offer = offer
        self._first = first
        self._count = len(sums)
        self._weights = np.zeros((len(sums), *first.values.shape))
        for weights, limit in zip(self._weights, sums, strict=True):
            weights[limit.row, limit.members] = 1 / max(limit.allowed, 1e-300)

    def loads(self, options: Options) -> Floats:
        """Each sum as a multiple of its limit, for one option per item."""
        return np.asarray(np.tensordot(self._weights, options.values, 2))

    def _load_of(self, options: Options) -> Floats:
        return _weighted(self._weights[0], options)

    def cheapest(self, deadline: Deadline) -> Choice:
        """The choice of least cost, or the best found in time with a valid bound."""
        low = int(self._first.cost.sum())
        if (self.loads(self._first) <= 1).all():
            return Choice(self._first, low, low)
        if self._count > 1:
            return self._search(deadline, None)

        def attempt(amount: int, enough: float | None = 1.0) -> Choice:
            return best_within(self._offer, self._load_of, self._first, amount, enough)

        best = least_amount(attempt, low, int(self._offer.most.sum()))
        finest = attempt(int(best.value), None)
        return Choice(finest.options, best.value, best.bound) if finest.value <= 1 else best

    def attempt(self, amount: int, deadline: Deadline) -> tuple[Options | None, bool]:
        """A choice within the amount and the limits, or None and whether that is certain."""
        if (self.loads(self._first) <= 1).all():
            return self._first, True
        if self._count == 1:
            best = best_within(self._offer, self._load_of, self._first, amount, 1.0)
            return (best.options if best.value <= 1 else None), best.bound > 1
        best = self._search(deadline, amount)
        return (best.options if best.value <= amount else None), best.bound > amount

    def _search(self, deadline: Deadline, enough: int | None) -> Choice:
        """Price the limits, round to a feasible choice, then search for a cheaper one."""
        most = self._offer.most
        cap = np.minimum(GROWTH * self._first.cost, most)
        while True:
            listed = self._offer.upto(cap)
            prices = self._prices(listed)
            priced = listed.cost + _weighted(np.tensordot(prices, self._weights, 1), listed)
            base = _least_rows(listed.item, priced)
            dual = float(np.where(cap < most, np.minimum(priced[base], cap), priced[base]).sum())
            dual -= float(prices.sum())
            bound = float(np.ceil(dual * (1 - 1e-11)))
            if enough is not None and bound > enough:
                return Choice(self._first, np.inf, bound)
            best = self._repair(listed, base)
            value = np.inf if best is None else float(best.cost.sum())
            aim = value - 1 if enough is None else enough
            grow = (cap < most) & (cap < priced[base] + max(min(aim, value) - dual, 0.0))
            if not grow.any():
                break
            cap = np.where(grow, np.minimum(GROWTH * cap, most), cap)
        if best is None:
            return Choice(self._first, np.inf, np.inf)

        # Few options first: they nearly always hold the optimum, which then rules out the rest.
        reduced = priced - priced[base][listed.item]
        few = 8 * len(base)
        while bound <= aim < value and not deadline.passed:
            width = aim - dual + 1e-9 * abs(dual)
            if not (whole := np.count_nonzero(reduced <= width) <= few):
                width = float(np.partition(reduced, few)[few])
            near = listed[reduced <= width]
            rows, reached = self._programme(near, aim, deadline, enough is not None)
            found = None if rows is None else self._repair(near, rows)
            if found is not None and found.cost.sum() < value:
                best = found
                value = float(found.cost.sum())
            bound = max(bound, min(reached, np.inf if whole else np.ceil(dual + width - 1e-6)))
            aim = value - 1 if enough is None else enough
            if whole or (few := 4 * few) > _MAX_OPTIONS:
                break
        return Choice(best, value, min(bound, value))

    def _matrices(self, options: Options) -> tuple[Any, Any]:
        """The options' loads (L, n), and which item each belongs to (D, n)."""
        from scipy import sparse

        size = len(options.item)
        count = self._weights.shape[2]
        owners = sparse.csr_array((np.ones(size), (options.item, np.arange(size))), (count, size))
        loads = sum(
            (sparse.csr_array(self._weights[:, row]) @ owners).multiply(values)
            for row, values in enumerate(options.values)
        )
        return sparse.csr_array(loads), owners

    def _prices(self, listed: Options) -> Floats:
        """The multipliers of the linear relaxation, which takes in options as they pay."""
        from scipy import sparse
        from scipy.optimize import linprog

        ends = [_least_rows(listed.item, row) for row in (listed.cost, *listed.values)]
        rows = np.unique(np.concatenate(ends))
        unit = float(listed.cost[ends[-1]].sum())
        prices = np.zeros(self._count)
        for _ in range(200):
            loads, owners = self._matrices(listed[rows])
            # A limit can be broken at a great cost, so that a list that is too short has prices.
            result = linprog(
                np.append(listed.cost[rows] / unit, np.full(self._count, 1e4)),
                sparse.hstack([loads, -sparse.eye_array(self._count)]),
                np.ones(self._count),
                sparse.hstack([owners, sparse.csr_array((owners.shape[0], self._count))]),
                np.ones(owners.shape[0]),
            )
            if not result.success:
                break
            prices = (-result.ineqlin.marginals * unit).clip(0)
            priced = listed.cost + _weighted(np.tensordot(prices, self._weights, 1), listed)
            if not len(new := np.setdiff1d(_least_rows(listed.item, priced), rows)):
                break
            rows = np.union1d(rows, new)
        return prices

    def _repair(self, listed: Options, rows: Ints) -> Options | None:
        """Move to the options that mend most for their cost, until no limit is broken."""
        rows = rows.copy()
        for _ in range(20 * len(rows) + 100):
            excess = (self.loads(listed[rows]) - 1).clip(0)
            if not excess.any():
                return listed[rows]
            violation = _weighted(np.tensordot(excess, self._weights, 1), listed)
            now = rows[listed.item]
            gain = np.minimum(violation[now] - violation, excess @ excess)
            worth = gain / np.maximum(listed.cost - listed.cost[now], 0.5)
            if worth.max() <= 0:
                break
            best = int(without_noise(worth).argmax())
            rows[listed.item[best]] = best
        for values in listed.values:
            if (self.loads(last := listed[_least_rows(listed.item, values)]) <= 1).all():
                return last
        return None

    def _programme(
        self, options: Options, aim: float, deadline: Deadline, any_will_do: bool
    ) -> tuple[Ints | None, float]:
        """HiGHS on one variable per option: the rows found, and a bound on their cost."""
        from scipy.optimize import LinearConstraint

        loads, owners = self._matrices(options)
        loads.data = without_noise(loads.data * _SCALE)
        least = options.cost[_least_rows(options.item, options.cost)]
        extra = (options.cost - least[options.item]) * 1.0
        spent = float(least.sum())
        rows = [LinearConstraint(loads, ub=_SCALE), LinearConstraint(owners, 1, 1)]
        x, bound = cheapest_below(
            extra, 1, rows, aim - spent, deadline, whole=1, any_will_do=any_will_do
        )
        return None if x is None else np.flatnonzero(x > 0.5), spent + bound


def _weighted(weights: Floats, options: Options) -> Floats:
    """(n,) sums of the options' values, with weights (V, D)."""
    return np.asarray((weights[:, options.item] * options.values).sum(axis=0))


def _least_rows(item: Ints, values: Floats) -> Ints:
    """Each item's first row with its least value."""
    start = np.flatnonzero(np.diff(item, prepend=-1))
    return first_minima(values, start, np.diff(start, append=len(item)))
