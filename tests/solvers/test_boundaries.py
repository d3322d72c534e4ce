"""Cuts and sizes against a search of every possibility."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from allocate.solvers.boundaries import paths as boundaries_paths
from allocate.solvers.boundaries import search as boundaries
from allocate.solvers.boundaries.search import NoCuttingError, StrataGoal, solve
from allocate.solvers.boundaries.sorted_area import SortedArea, StratumRules


def merge(first, second):
    """The least variance for each n, of two parts together."""
    both = {}
    for n, variance in first.items():
        for more, added in second.items():
            both[n + more] = min(both.get(n + more, math.inf), variance + added)
    return both


def every_cutting(x, y, count, rules):
    values, best = np.unique(x), {}
    for cuts in combinations(values[1:], min(count, len(values)) - 1):
        table = {0: 0.0}
        for low, high in pairwise([-np.inf, *cuts, np.inf]):
            own = y[(x >= low) & (x < high)]
            size, spread = len(own), own.var(ddof=1) if len(own) > 1 else 0
            sizes = {
                n: rules.effect * size * spread * (size / (n * rules.rate) - 1)
                for n in range(min(rules.minimum, size), min(rules.maximum, size) + 1)
                if size / n <= rules.max_weight
            }
            table = merge(table, sizes)
        for n, variance in table.items():
            if variance <= rules.limit:
                best[n] = min(best.get(n, math.inf), variance)
    return best


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    lines, table, count = [], {0: 0.0}, draw(st.integers(1, 4))
    for _ in range(draw(st.integers(1, 3))):
        x = np.sort(np.ceil(rng.lognormal(1, 1.2, rng.integers(3, 18))))
        y = x * rng.lognormal(0, 0.5, len(x)) if draw(st.booleans()) else x
        rules = StratumRules(
            minimum=draw(st.integers(1, 3)),
            maximum=draw(st.sampled_from([99, 99, 4])),
            max_weight=draw(st.sampled_from([math.inf, math.inf, 3])),
            rate=draw(st.sampled_from([1, 1, 0.7])),
            effect=draw(st.sampled_from([1, 1.5])),
            limit=(draw(st.sampled_from([math.inf, 0.2017, 0.0713])) * y.sum()) ** 2,
        )
        lines.append(SortedArea(x, y, rules))
        table = merge(table, every_cutting(x, y, count, rules))
    assume(table)
    return lines, count, table, draw(st.sampled_from(sorted(table)))


@given(problems())
def test_the_least_variance_is_that_of_brute_force(problem):
    lines, count, table, n = problem
    found = solve(lines, count, StrataGoal(n))
    assert found.n == n
    assert found.variance == pytest.approx(table[n], rel=1e-8, abs=1e-7)
    assert found.bound == pytest.approx(found.variance)


@given(problems())
def test_the_least_n_is_that_of_brute_force(problem):
    lines, count, table, n = problem
    limit = table[n] * 1.013 + 1e-6
    found = solve(lines, count, StrataGoal(limit=limit))
    assert found.n == found.bound == min(n for n in table if table[n] <= limit)
    assert found.variance == pytest.approx(table[found.n], rel=1e-8, abs=1e-7)


@given(problems())
def test_with_no_goal_each_line_gets_the_least_that_it_needs(problem):
    lines, count, table, _ = problem
    found = solve(lines, count, StrataGoal())
    assert found.n == found.bound == min(table)
    assert found.variance == pytest.approx(table[found.n], rel=1e-8, abs=1e-7)


def test_a_limit_that_a_census_misses_is_reported():
    x = np.arange(1.0, 9)
    with pytest.raises(NoCuttingError) as caught:
        solve([SortedArea(x, x, StratumRules(rate=0.5, limit=1.0))], 1, StrataGoal(4))
    assert caught.value.variance == pytest.approx(8 * x.var(ddof=1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rate", [1, 0.6])
def test_a_bound_from_ranges_of_cuts_lies_below_the_optimum(monkeypatch, seed, rate):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.lognormal(0, 1.3, 700))
    lines = [
        SortedArea(x, x * rng.lognormal(0, 0.1 * seed, len(x)), StratumRules(minimum=2, rate=rate))
    ]
    exact = solve(lines, 4, StrataGoal(60))
    assert exact.bound == exact.variance
    monkeypatch.setattr(boundaries, "EXACT_UP_TO", 0)
    monkeypatch.setattr(boundaries_paths, "_MOST_CELLS", 20)
    rough = solve(lines, 4, StrataGoal(60))
    assert rough.bound < exact.variance <= rough.variance * (1 + 1e-12) < 1.02 * exact.variance


def test_a_giant_does_not_drown_the_other_strata_in_rounding():
    x = np.sort(np.random.default_rng(0).lognormal(3, 1.5, 300))
    with_giant = np.append(x, 1e13)
    found = solve([SortedArea(with_giant, with_giant, StratumRules(minimum=2))], 4, StrataGoal(41))
    assert (
        found.bound
        == found.variance
        <= solve([SortedArea(x, x, StratumRules(2))], 3, StrataGoal(40)).variance
    )
