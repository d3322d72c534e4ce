import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate.methods.pareto.calibration import calibrated, rows_to_simulate


@given(st.integers(0, 10**6))
def test_it_recovers_the_course_of_errors_that_the_formula_misjudges(seed):
    rng = np.random.default_rng(seed)
    sizes = np.linspace(rng.uniform(4, 30, 20), rng.uniform(4, 30, 20), 40)
    truth = rng.uniform(0.5, 2, 20) * sizes**-0.5
    noisy = truth * rng.lognormal(0, 0.02, truth.shape)
    errors = calibrated(sizes**-0.3, dict(enumerate(noisy)), 25, 1250)

    def roughness(values):
        return np.diff(np.log(values / truth), axis=0).std()

    assert (errors[25] == noisy[25]).all()
    assert errors == pytest.approx(truth, rel=0.15)
    assert roughness(errors) < roughness(noisy) / 8


def test_a_census_has_no_error_and_an_area_without_a_formula_has_the_simulated_one():
    formula = np.array([[0.2, np.nan], [0.1, np.nan], [0.0, np.nan]])
    errors = calibrated(formula, {0: np.array([0.4, 0.3]), 2: np.array([0.0, 0.5])}, 2, 100)
    assert errors == pytest.approx(np.array([[0.4, 0.3], [0.2, 0.3], [0, 0.5]]))


@given(st.integers(1, 200), st.floats(0, 1), st.floats(1, 1e12))
def test_both_ends_and_the_anchor_are_always_simulated(count, place, units):
    anchor = round(place * (count - 1))
    assert (
        {0, anchor, count - 1} <= set(rows_to_simulate(count, anchor, units)) <= set(range(count))
    )
