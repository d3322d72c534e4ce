"""The bounds that a goal gives on a weighted sum, against a fine grid of points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate.solvers.scalarise import Bounded, Distance


@given(st.integers(0, 2**32))
def test_reach_is_the_largest_sum_at_a_level_and_lowest_is_its_inverse(seed):
    rng = np.random.default_rng(seed)
    ideal, scale, weights = rng.lognormal(0, 1, (3, 2))
    level, angle = rng.lognormal(-2, 2), np.linspace(0, np.pi / 2, 5001)
    first = (np.sqrt(ideal[0]) + level * np.cos(angle) / scale[0]) ** 2
    edge = np.column_stack([first, ideal[1] + level * np.sin(angle) / scale[1]])
    distance = Distance(ideal, scale)
    np.testing.assert_allclose(distance.value(edge), level)
    assert distance.reach(weights, level) == pytest.approx((edge @ weights).max())
    for goal in (distance, Bounded(0, ideal[0]), Bounded(1, ideal[1])):
        assert goal.lowest(weights, goal.reach(weights, level)) == pytest.approx(level)
