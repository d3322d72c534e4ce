import numpy as np
import pytest
from oracles import unit_table

import allocate
from allocate import Constraints
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.simulation.drift import AreaEffects, measure_drift
from allocate.simulation.population import Population


def register(seed=0, **options):
    return allocate.read_register(unit_table(seed, **options), y="y", x="x")


def population(data):
    return Population.of(data, 0, data.areas.labels, data.areas.population)


def test_it_beats_pareto_on_the_later_wave(april, october):
    steps = []
    plan = allocate.tuned(april, 216, frame=october, progress=lambda *step: steps.append(step))
    assert (plan.n, plan.optimality.proven, plan.optimality.gap) == (216, False, None)
    assert all(done <= total for done, total in steps)
    assert len(steps) > 10
    plans = {"tuned": plan, "pareto": allocate.pareto(april, 216, frame=october)}
    table = allocate.simulate(october, plans, estimators="eblup", replicates=20_000).to_frame()
    assert table["sum_rrmse"][0] < 0.96 * table["sum_rrmse"][1]
    assert table["max_rrmse"][0] < 1.1 * table["max_rrmse"][1]


@pytest.mark.parametrize("estimator", ["eblup", "greg", "ht"])
def test_slopes_match_finite_differences(estimator):
    units = population(register(sizes=[300] * 8))
    samples, weights = (
        DriftingSamples(units, AreaEffects.of(units), estimator, None, 0.2, 0),
        np.append(np.full(8, 1 / 8), 1),
    )
    sizes = np.array([6, 8, 10, 12, 16, 20, 24, 30])
    slopes, _ = samples.slopes(sizes, weights, "test", 20_000)
    for area in (1, 5):
        step = np.eye(8, dtype=int)[area] * (sizes[area] // 5)
        up, down = (
            samples.errors(n, "test", 40_000)[0] ** 2 @ weights
            for n in (sizes + step, sizes - step)
        )
        assert slopes[area] == pytest.approx((up - down) / (2 * step[area]), rel=0.15)


def test_for_ht_and_the_total_alone_it_finds_neyman():
    """With equal area sizes and one wide area, Neyman's plan also lowers the worst area's error."""
    units = unit_table(sizes=[500] * 4, effects=[0] * 4)
    units.loc[:499, "y"] = 3 * units.loc[:499, "y"] - 160
    data = allocate.read_register(units, y="y")
    plan = allocate.tuned(data, 120, estimator="ht", total_weight=1, drift=0)
    assert (plan.sizes - allocate.box(data, 120).sizes).abs().max() <= 2


def test_it_keeps_pareto_when_nothing_is_gained():
    data = register(sizes=[300] * 6, effects=[0] * 6)
    tight = Constraints(minimum=10, maximum=11)
    plan = allocate.tuned(data, 60, constraints=tight, time_limit=0.3)
    assert plan.sizes.equals(allocate.pareto(data, 60, constraints=tight).sizes)
    assert "Pareto plan is kept" in " ".join(plan.notes)


def test_it_keeps_the_constraints_and_the_time_limit():
    cost = {"a0": 1, "a1": 2.5, "a2": 1, "a3": 4, "a4": 1}
    given = Constraints(
        budget=200, cost=cost, response_rate=0.7, take_all="a0", maximum={"a4": 9}, cv_area=0.06
    )
    plan = allocate.tuned(register(), constraints=given, time_limit=1e-6)
    table = plan.to_frame()
    assert any("time limit" in note for note in plan.notes)
    assert plan.cost <= 200
    assert table.loc["a0", "n"] == 40
    assert table.loc["a4", "n"] <= 9
    assert table["acv"].max() <= 0.06


@pytest.mark.parametrize("correlation", [1.0, 0.5, 0.0])
def test_drift_is_measured_from_two_waves(correlation):
    first, news = np.random.default_rng(0).normal(0, 6, (2, 400))
    second = correlation * first + np.sqrt(1 - correlation**2) * news
    waves = [
        population(register(seed, sizes=[200] * 400, effects=v))
        for seed, v in enumerate((first, second))
    ]
    assert measure_drift(*waves)[1] == pytest.approx(1 - correlation, abs=0.12)


def test_the_front_in_simulated_errors():
    table = allocate.tuned_front(register(), 60, points=3, time_limit=3).to_frame()
    assert len(table) >= 2
    assert table["total_rrmse"].is_monotonic_increasing
    assert table["mean_rrmse"].is_monotonic_decreasing
    assert (table.filter(like="n_a").drop(columns="mean_acv").sum(axis=1) == 60).all()
