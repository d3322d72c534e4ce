"""Objectives whose best sizes jump, against a list of all allocations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate.solvers import branches
from allocate.solvers.dynamic import minimise
from allocate.solvers.resource import Resource
from allocate.solvers.table import SizeTable
from allocate.solvers.undominated import enumerate_undominated

MOST = 50


def humped(seed, exact, twins=False):
    """Three items whose two terms fall fastest at both ends, and the terms of every allocation."""
    rng = np.random.default_rng(seed)
    share = np.arange(MOST + 1) / MOST
    first, last = rng.uniform(0.5, 1.5, (2, 2, 1 if twins else 3, 1))
    terms = 0.1 * first / (share + 0.05) + 8 * last * (1 - share**3) + np.zeros((2, 3, 1))
    cost = np.ones(3, int) if exact else rng.integers(2, 5, 3)
    amount = int(rng.integers(20, 130) * cost.mean())
    resource = Resource(np.zeros(3, int), np.full(3, MOST), cost, amount, exact)
    plans = np.indices((MOST + 1,) * 3).reshape(3, -1)
    plans = plans[:, cost @ plans == amount if exact else cost @ plans <= amount]
    values = sum(terms[:, item, plans[item]] for item in range(3))
    return SizeTable(resource, lambda item, size: terms[:, item, size]), values


@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([1, 24]))
def test_branches_lose_no_solution(seed, exact, twins, most_cuts):
    table, values = humped(seed, exact, twins)
    weights = np.array([0.4, 0.6])
    sums = weights @ values
    ceiling = 1.03 * sums.min()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branches, "_LONG_JUMP", 2)
        patch.setattr(branches, "_MOST_CUTS", most_cuts)
        best = minimise(table, weights)
        hurried = minimise(table, weights, work=0)
        found, sizes = enumerate_undominated(table, weights, ceiling)

    assert best.value == pytest.approx(sums.min(), rel=1e-11)
    assert best.gap == 0
    assert hurried.bound - 1e-9 <= sums.min() <= hurried.value + 1e-9
    assert np.allclose([table.evaluate(row) for row in sizes], found)
    assert (sizes @ table.resource.cost <= table.resource.amount).all()
    band = values[:, sums <= ceiling].T
    assert (found <= band[:, None] + 1e-9).all(axis=2).any(axis=1).all()
    assert not (band[:, None] < found - 1e-9).all(axis=2).any()


def test_a_long_jump_is_proven_with_little_work():
    """Whether one item is taken whole decides on 5,000 units of the others."""
    size = np.arange(10_001)
    convex = 1e7 / (size + 1)
    humped = 4000 * (1 - (size / 10_000) ** 2)
    terms = np.array([convex, 2 * convex, humped])
    resource = Resource(np.zeros(3, int), np.full(3, 10_000), np.ones(3, int), 17_000, True)
    table = SizeTable(resource, lambda item, n: terms[item, n][None])

    # For each size of the third item, the first two share the rest as 1 to the root of 2.
    rest = 17_000 - size
    first = np.round((rest + 2) / (1 + 2**0.5) - 1).astype(int) + np.arange(-1, 2)[:, None]
    least = (convex[first] + 2 * convex[rest - first] + humped).min()

    best = minimise(table, np.ones(1), work=20_000)
    assert best.value == pytest.approx(least, rel=1e-12)
    assert best.gap == 0
