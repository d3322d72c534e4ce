"""The questions that can be asked of a plan which carries its estimator."""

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


def test_a_plan_is_never_beyond_its_own_front(plan):
    points, own = recommended_front(REGISTER, estimator=plan, points=3).to_frame(), plan.forecast
    assert (
        (points["mean_rrmse"] <= own.mean_rrmse + 1e-12)
        & (points["total_rrmse"] <= own.total_rrmse + 1e-12)
    ).any()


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
