"""The questions that can be asked of a plan which carries its estimator."""

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.analysis.front import recommended_front

pytestmark = pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")

REGISTER = allocate.read_register(unit_table(sizes=(400, 600, 900, 1500)), y="y", x="x")


@pytest.fixture(scope="module")
def plan():
    return allocate.recommend(REGISTER, 80, estimator="carryover", replicates=60)


def test_evaluate_and_sensitivity_keep_the_estimator(plan):
    assert allocate.evaluate(REGISTER, plan).estimator == plan.estimator
    found = allocate.sensitivity(REGISTER, method=plan, resamples=2)
    assert found.plan.estimator == plan.estimator
    assert found.to_frame()["n"].tolist()[:2] == [80, 88]


def test_the_size_for_a_target_lies_on_the_curve(plan):
    curve = allocate.precision_curve(REGISTER, [40, 160], method=plan)
    assert [point.forecast.estimator for point in curve.plans] == ["carryover"] * 2
    target = curve.to_frame()["mean_rrmse"].mean()
    found = allocate.sample_size(REGISTER, mean_rrmse=target, method=plan, replicates=60)
    assert 40 < found.n < 160
    assert (found.estimator, found.forecast.mean_rrmse <= target) == (plan.estimator, True)


def test_its_front_is_simulated_with_its_estimator(plan):
    front = recommended_front(REGISTER, estimator=plan, points=3, replicates=100)
    again = front.simulate(REGISTER, replicates=50, workers=1)
    for result in (front, again):
        chosen, row = result.plan(1), result.to_frame().iloc[0]
        assert (chosen.n, chosen.estimator) == (80, plan.estimator)
        assert chosen.forecast.estimator.startswith("carryover")
        assert chosen.forecast.rrmse.mean() == pytest.approx(row["mean_rrmse"])


def test_a_plan_is_a_point_of_its_own_front(plan):
    front = recommended_front(REGISTER, estimator=plan, points=5)
    assert front.plan().sizes.equals(plan.sizes)
    assert front.plan().forecast.rrmse.equals(plan.forecast.rrmse)
    steps = front.to_frame()[["total_rrmse", "mean_rrmse"]].diff().dropna()
    assert len(steps) == 4
    assert (steps * np.array([1, -1]) > 0).all(axis=None)


def test_the_worst_area_gets_the_sizes_that_even_out_the_direct_errors():
    """With equal means and large areas, the CVs are even where n goes with the variance."""
    spreads = np.array([10, 20, 30, 40])
    noise = np.tile(np.linspace(-1, 1, 1000) * 3**0.5, 4)
    table = pd.DataFrame({"area": np.repeat(list("abcd"), 1000)})
    register = allocate.read_register(table.assign(y=200 + spreads.repeat(1000) * noise), y="y")
    options = {"estimator": "ht", "total_weight": 0, "replicates": 1000}
    plan = allocate.recommend(register, 90, area_measure="worst", **options)
    assert plan.sizes.tolist() == pytest.approx([3, 12, 27, 48], abs=2)
    front = recommended_front(register, estimator=plan, points=5)
    assert front.area_measure == "worst"
    assert front.to_frame()["max_rrmse"].is_monotonic_decreasing
    assert front.plan(1).sizes.tolist() == pytest.approx([9, 18, 27, 36], abs=2)  # Neyman's


@pytest.mark.parametrize("method", [allocate.recommend, allocate.pareto])
@pytest.mark.parametrize(
    ("n", "measure", "limits", "said"),
    [
        (80, "best", {}, "Choose mean or worst"),
        (None, "worst", {"cv_area": 0.1}, "needs `n=`"),
        (80, "worst", {"cv_mean": 0.5}, "cv_area="),
    ],
)
def test_a_measure_that_cannot_be_honoured_is_refused(method, n, measure, limits, said):
    with pytest.raises(allocate.InputError, match=said):
        method(REGISTER, n, area_measure=measure, constraints=allocate.Constraints(**limits))


def test_other_sizes_keep_the_weights_of_the_variables():
    table = unit_table(sizes=(400, 400))
    first, noise = table["area"] == table["area"][0], table["y"] - table["y"].mean()
    table = table.assign(u=1000 + noise * (1 + 4 * first), v=1000 + noise * (5 - 4 * first))
    register = allocate.read_register(table, y=["u", "v"])
    weights = {"u": 1, "v": 0}
    plan = allocate.recommend(register, 40, estimator="ht", variable_weights=weights, replicates=20)
    (other,) = allocate.precision_curve(register, [80], method=plan, simulate=False).plans
    assert other.sizes[table["area"][0]] > 50


def test_the_fronts_compromise_follows_the_weights(april):
    options = {"weights": (3, 1), "scale": "range"}
    front = allocate.pareto_front(april.areas, 216, points=5, **options)
    assert front.plan().sizes.equals(allocate.pareto(april.areas, 216, **options).sizes)
    assert not front.plan().sizes.equals(allocate.pareto(april.areas, 216).sizes)


def test_a_limit_is_met_where_rounding_the_least_real_sizes_would_miss_it(shared):
    file = shared / "data" / "hotel_winter.csv"
    register = allocate.read_register(file, area="country", y="rate", x="guests")
    plan = allocate.recommend(
        register, 240, estimator="carryover", selection="simple", replicates=20
    )
    limit = allocate.Constraints(cv_area=0.1)
    curve = allocate.precision_curve(register, method=plan, constraints=limit, simulate=False)
    assert len(curve.plans) == 6
