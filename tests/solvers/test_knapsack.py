"""The solvers for listed options, against trying every combination."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocate.clock import Deadline
from allocate.solvers.knapsack.options import Offer, Options, efficient
from allocate.solvers.knapsack.sum_limits import Sum, SumLimits
from allocate.solvers.knapsack.table import OptionTable, best_within
from allocate.solvers.tradeoff import Tradeoff

seeds = st.integers(0, 2**32)


def random_case(seed, rows):
    """An offer whose costs span several lengthenings of the list, and all its combinations."""
    rng, parts = np.random.default_rng(seed), []
    for item in range(rng.integers(1, 5)):
        cost = np.sort(np.round(np.exp(rng.uniform(0.5, 5, rng.integers(1, 9))))).astype(int)
        values = rng.uniform(1, 30, (rows, 1)) * rng.uniform(0.5, 1.5, (rows, len(cost))) / cost
        parts.append((np.full(len(cost), item), cost, values, cost[None]))
    kept = [[part[..., efficient(p[1], p[2])] for part in p] for p in parts]
    listed = Options(*(np.concatenate(part, axis=-1) for part in zip(*kept, strict=True)))
    least, most = np.array([(p[1][0], p[1][-1]) for p in parts]).T
    offer = Offer(lambda cap: listed[listed.cost <= cap[listed.item]], least, most)
    picks = list(itertools.product(*(range(len(p[1])) for p in parts)))
    cost = np.array([sum(p[1][k] for p, k in zip(parts, pick, strict=True)) for pick in picks])
    values = np.array([[p[2][:, k] for p, k in zip(parts, pick, strict=True)] for pick in picks])
    return offer, cost, values, int(rng.integers(cost.min(), cost.max() + 5))


@given(seeds, st.integers(1, 2))
def test_the_best_within_a_budget_is_that_of_brute_force(seed, rows):
    offer, cost, values, amount = random_case(seed, rows)
    best = best_within(offer, lambda o: o.values.sum(axis=0), offer.cheapest(), amount)
    assert best.options.cost.sum() <= amount
    assert best.options.values.sum() == pytest.approx(values.sum(axis=(1, 2))[cost <= amount].min())
    assert best.gap == 0


@given(seeds)
def test_the_whole_front_is_that_of_brute_force(seed):
    offer, cost, values, amount = random_case(seed, 2)
    table = OptionTable(offer, lambda o: o.values, offer.cheapest(), amount)
    found = np.array([table.evaluate(sizes) for sizes in Tradeoff(table).complete(10_000)])
    points = np.unique(values.sum(axis=1)[cost <= amount], axis=0)
    front = points[points[:, 1] == np.minimum.accumulate(points[:, 1])]
    np.testing.assert_allclose(found, front)


@settings(max_examples=max(settings().max_examples // 2, 1))
@given(seeds, st.integers(1, 3))
def test_the_cheapest_under_limits_is_that_of_brute_force(seed, count):
    offer, cost, values, amount = random_case(seed, 2)
    rng, items = np.random.default_rng(seed), values.shape[1]
    known, sums, met = values[rng.integers(len(values))], [], np.ones(len(cost), dtype=bool)
    for row in rng.integers(2, size=count):
        members = rng.permutation(items)[: rng.integers(1, items + 1)]
        sums.append(Sum(row, members, known[members, row].sum() * rng.uniform(1.001, 1.3)))
        met &= values[:, members, row].sum(axis=1) <= sums[-1].allowed
    limits = SumLimits(offer, offer.cheapest(), sums)
    best = limits.cheapest(Deadline.after(10))
    assert (best.options.cost.sum(), best.gap) == (cost[met].min(), 0)
    assert (limits.loads(best.options) <= 1).all()
    found, certain = limits.attempt(amount, Deadline.after(10))
    assert (found is not None) == (cost[met].min() <= amount)
    assert certain if found is None else found.cost.sum() <= amount
