"""The cheapest sample that meets several limits on variances, in whole numbers.

    minimise  sum_d c_d x_d
    subject to  sum_d A_ld (1 / x_d - 1 / upper_d) <= 1  for each limit l,  and the bounds on x_d.

In real numbers this is the problem of Bethel (1989) and Chromy (1987). With multipliers lambda_l,
its solution is x_d = sqrt(a_d / c_d) within the bounds, where a_d = sum_l lambda_l A_ld. That
narrows each item to a few whole sizes, among which an integer programme chooses.
"""

from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.clock import Deadline
from allocate.solvers.highs import cheapest_below
from allocate.solvers.resource import Solution, without_noise

_MAX_STEPS = 300_000  # options handed to the integer programme


class Bethel:
    """Bethel and Chromy's problem with bounds. `rows` is sparse, (L, D), with no negatives."""

    def __init__(self, rows: Any, lower: Ints, upper: Ints, cost: Ints) -> None:
        self._rows = rows.tocsc()
        self._lower = lower
        self._upper = upper
        self._cost = cost
        self._prices = self._find_prices()
        self.continuous = self._sizes_at(self._prices)

    def _load(self, sizes: Floats) -> Floats:
        return np.asarray(self._rows @ (1 / sizes - 1 / self._upper))

    def _sizes_at(self, prices: Floats) -> Floats:
        return np.asarray(np.sqrt(prices @ self._rows / self._cost).clip(self._lower, self._upper))

    def _find_prices(self) -> Floats:
        """The Lagrange multipliers: Chromy's iteration for their scale, then quasi-Newton steps."""
        from scipy.optimize import minimize

        fixed = self._rows @ (1 / self._upper)
        prices = (self._rows.sqrt() @ np.sqrt(self._cost) / (1 + fixed)) ** 2 + 1e-300
        scale = prices.copy()
        for _ in range(60):
            prices *= ((self._load(self._sizes_at(prices)) + fixed) / (1 + fixed)) ** 2
        spend = float(self._cost @ self._sizes_at(prices))
        scale = np.maximum(prices, 1e-2 * np.minimum(scale, spend))

        def dual(scaled: Floats) -> tuple[float, Floats]:
            sizes = self._sizes_at(scaled * scale)
            excess = (self._load(sizes) - 1) * scale
            return float(-(self._cost @ sizes + scaled @ excess) / spend), -excess / spend

        options = {"ftol": 0, "gtol": 1e-13, "maxiter": 2000, "maxcor": 30}
        bounds = [(0, None)] * len(prices)
        found = minimize(
            dual, prices / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return np.asarray(found.x * scale)

    def solve(self, deadline: Deadline, enough: float | None = None) -> Solution:
        """The optimum, or the best found in time with a valid bound.

        With `enough`, stop as soon as it is known whether that cost can be reached.
        """
        cost = self._cost
        a = self._prices @ self._rows
        floor = np.floor(self.continuous).astype(np.int64)
        above = np.minimum(floor + 1, self._upper)
        base = np.where(cost * floor + a / floor <= cost * above + a / above, floor, above)
        dual = float(cost @ base + self._prices @ (self._load(base) - 1))
        sizes = self._trim(self._repair(base.copy()))
        value = float(cost @ sizes)
        bound = float(np.ceil(dual * (1 - 1e-11)))
        aim = value - 1 if enough is None else enough
        if bound > aim or value <= aim or deadline.seconds_left <= 0:
            return Solution(sizes, value, min(bound, value))

        # A solution that reaches the aim has c x + a / x within `slack` of its least value.
        level = cost * base + a / base + (aim - dual) * (1 + 1e-9) + 1e-9 * dual
        root = np.sqrt((level**2 - 4 * cost * a).clip(0))
        low = np.ceil(2 * a / (level + root)).clip(self._lower, base).astype(np.int64)
        high = np.floor((level + root) / (2 * cost)).clip(base, self._upper).astype(np.int64)
        if (high - low).sum() > _MAX_STEPS:
            return Solution(sizes, value, bound)
        found, reached = self._programme(low, high, aim, deadline, enough is not None)
        if found is not None and cost @ (found := self._repair(found)) < value:
            sizes = found
            value = float(cost @ found)
        return Solution(sizes, value, min(value, max(bound, reached)))

    def _programme(
        self, low: Ints, high: Ints, aim: float, deadline: Deadline, any_will_do: bool
    ) -> tuple[Ints | None, float]:
        """HiGHS on one variable per added unit. Their gains fall, so they are taken in order."""
        from scipy import sparse
        from scipy.optimize import LinearConstraint

        span = high - low
        count = len(low)
        item = np.repeat(np.arange(count), span)
        size = low[item] + np.arange(len(item)) - (np.cumsum(span) - span)[item] + 0.0
        gains = self._rows[:, item].multiply(1 / (size * (size + 1))).tocsr()
        # Rounding hides the unit of y from the solver; scaling makes its tolerance negligible.
        gains.data = without_noise(gains.data * 1e4)
        need = without_noise((self._load(low) - 1) * 1e4)
        link = sparse.csr_array(
            (np.ones(len(item)), (item, np.arange(len(item)))), (count, len(item))
        )
        price = np.append(self._cost, np.zeros(len(item)))
        spent = float(self._cost @ low)
        rows = [
            LinearConstraint(sparse.hstack([sparse.csr_array((len(need), count)), gains]), need),
            LinearConstraint(sparse.hstack([-sparse.eye_array(count), link]), 0, 0),
        ]
        upper = np.append(span, np.ones(len(item)))
        x, bound = cheapest_below(
            price, upper, rows, aim - spent, deadline, whole=price > 0, any_will_do=any_will_do
        )
        return None if x is None else low + np.round(x[:count]).astype(np.int64), spent + bound

    def _repair(self, sizes: Ints) -> Ints:
        """Add the units that do most for the broken rows until none is broken."""
        while (excess := (self._load(sizes) - 1).clip(0)).any():
            gain = (excess @ self._rows) / (sizes * (sizes + 1.0)) * (sizes < self._upper)
            order = np.argsort(-without_noise(gain / self._cost), kind="stable")
            order = order[: np.count_nonzero(gain)]
            sizes[order[: 1 + np.searchsorted(np.cumsum(gain[order]), excess @ excess / 2)]] += 1
        return sizes

    def _trim(self, sizes: Ints) -> Ints:
        """Remove units that no row needs, the least useful first."""
        rows = self._rows
        room = 1 - self._load(sizes)
        worth = without_noise((self._prices @ rows) / (sizes * (sizes - 0.999) * self._cost))
        for d in np.argsort(worth, kind="stable")[:2000]:
            own = slice(rows.indptr[d], rows.indptr[d + 1])
            if sizes[d] > self._lower[d]:
                use = rows.data[own] / (sizes[d] * (sizes[d] - 1.0))
                if (use < room[rows.indices[own]] - 1e-12).all():
                    room[rows.indices[own]] -= use
                    sizes[d] -= 1
        return sizes
