"""Judging a given plan, the size that a target needs, and sensitivity."""

import numpy as np
import pandas as pd
import pytest
from oracles import acvs, all_allocations, design_variance, unit_table

import allocate
from allocate import Constraints, Limit, Model
from allocate.analysis.evaluate import with_criteria

TABLE = pd.DataFrame(
    {"area": list("abc"), "population": [900, 200, 60], "mean": [50, 20, 9], "sd": [30, 9, 6]}
)
AREAS, MODEL = allocate.read_areas(TABLE), Model(90, 400, 20, 30)
REGISTER = allocate.read_register(unit_table(sizes=(400, 600, 900, 1500, 2600)), y="y", x="x")


def test_a_supplied_plan_and_its_losses():
    sizes, every = np.array([10, 12, 8]), all_allocations([2] * 3, [26] * 3, 30)
    found = allocate.evaluate(AREAS, {"c": 8, "a": 10, "b": 12}, model=MODEL).criteria
    errors = [np.sqrt(design_variance(TABLE, n).sum(axis=-1)) for n in (sizes, every)]
    assert found["total_cv"] == pytest.approx(errors[0] / 49_540)
    assert found["total_cv_loss"] == pytest.approx(errors[0] / errors[1].min() - 1)
    losses = acvs(TABLE, sizes, MODEL) / acvs(TABLE, every, MODEL).min(axis=0) - 1
    assert [found["total_acv_loss"], found["mean_acv_loss"]] == pytest.approx(losses)


def test_a_supplied_plan_may_break_the_bounds_but_is_told():
    plan = allocate.evaluate(AREAS, {"a": 29, "b": 1, "c": 0})
    assert plan.sizes.tolist() == [29, 1, 0]
    assert "outside the bounds in 'b', 'c'" in " ".join(plan.notes)
    assert np.isnan(plan.criteria["total_cv"])


def test_the_smallest_size_for_a_target():
    plan = allocate.sample_size(REGISTER, mean_rrmse=0.025, total_rrmse=0.02)
    assert plan.forecast.mean_rrmse <= 0.025
    plans = {"found": plan, "smaller": allocate.pareto(REGISTER, round(0.9 * plan.n))}
    errors = allocate.simulate(REGISTER, plans, estimators="eblup", replicates=20_000).to_frame()[
        "mean_rrmse"
    ]
    assert errors[0] < 0.0255
    assert errors[1] > 0.025
    with pytest.raises(allocate.InfeasibleError, match="largest sizes"):
        allocate.sample_size(REGISTER, mean_rrmse=0.01, constraints=Constraints(maximum=5))


def test_the_cheapest_plan_for_a_target_avoids_the_dear_area():
    cost = {"a0": 1, "a1": 1, "a2": 9.5, "a3": 1, "a4": 1}
    plan = allocate.sample_size(
        REGISTER, mean_rrmse=0.03, constraints=Constraints(cost=cost), replicates=500
    )
    assert plan.forecast.mean_rrmse <= 0.03
    assert plan.sizes.idxmin() == "a2"


def test_curves_against_size_and_budget():
    table = allocate.precision_curve(REGISTER, 100).to_frame()
    assert table["n"].tolist() == [50, 70, 100, 140, 200, 300]
    assert table["mean_rrmse"].is_monotonic_decreasing
    curve = allocate.precision_curve(
        AREAS, budgets=[100, 250], method="box", constraints=Constraints(cost=2.5)
    )
    assert curve.to_frame()[["n", "cost"]].to_numpy().tolist() == [[40, 100], [100, 250]]


def test_what_each_limit_costs():
    limits = Constraints(cv_area=0.15, limits=[Limit("national", 0.05)], max_weight=1000)
    table = allocate.sensitivity(AREAS, method="nlp", constraints=limits, resamples=0).to_frame()
    every = all_allocations([2] * 3, [160, 30, 20])
    variance = design_variance(TABLE, every)
    areas = (np.sqrt(variance) / [45_000, 4000, 540]).max(axis=1) <= 0.15
    total, n = np.sqrt(variance.sum(axis=1)) / 49_540 <= 0.05, every.sum(axis=1)
    both = n[areas & total].min()
    assert table["saved"].dropna().to_dict() == {
        "without cv_area": both - n[total].min(),
        "without the limit national": both - n[areas].min(),
    }


def test_what_a_bound_costs_at_a_given_size():
    result = allocate.sensitivity(
        AREAS, 60, method="box", constraints=Constraints(minimum=12), resamples=0
    )
    every = all_allocations([1] * 3, [60, 12, 12])
    as_good = (
        design_variance(TABLE, every).sum(axis=1)
        <= design_variance(TABLE, np.array([36, 12, 12])).sum()
    )
    assert (
        result.to_frame().loc["without minimum", "saved"] == 60 - every[as_good].sum(axis=1).min()
    )
    assert result.to_frame().loc["10% more sample", "n"] == 66


def test_other_variances_and_a_resampled_proxy():
    result = allocate.sensitivity(AREAS, 40, model=MODEL)
    table, every = result.to_frame(), all_allocations([2] * 3, [36] * 3, 40)
    points = acvs(TABLE, every, Model(45, 400, 20 * (75 / 120) ** 2, 30))
    assert (
        result.areas()["area variance halved"].tolist()
        == every[np.linalg.norm(points - points.min(axis=0), axis=1).argmin()].tolist()
    )
    assert (
        table.loc["proxy resampled: lowest", "mean_acv"]
        < table.loc["the plan", "mean_acv"]
        < table.loc["proxy resampled: highest", "mean_acv"]
    )
    small = allocate.read_register(unit_table(), y="y", x="x")
    assert (
        allocate.sensitivity(small, 80, method="box", resamples=5)
        .to_frame()
        .loc["proxy resampled: highest", "moved"]
        > 0
    )


def test_evaluating_a_share_says_nothing_of_a_model_that_was_not_asked_for():
    regions = pd.DataFrame({"area": list("abcd"), "N": 50_000})
    found = allocate.evaluate(
        allocate.read_areas(regions, proportion=0.3), dict.fromkeys("abcd", 99)
    )
    assert found.notes == ()
    assert found.options["criterion"] == "cautious"


def test_a_plan_with_a_design_effect_keeps_its_released_columns(april):
    for effect in (None, 2):
        given = allocate.Constraints(design_effect=effect)
        plan = allocate.box(april.areas, 216, constraints=given)
        table = with_criteria(plan, april.areas, None, given, None, 0).to_frame()
        assert ("acv" in table) == (effect is None)
