import re
import warnings

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Constraints, InputError
from allocate.analysis.self_check import self_check


@pytest.fixture(scope="module")
def register():
    rng = np.random.default_rng(0)
    area = np.arange(5).repeat(2000)
    table = pd.DataFrame({"area": area, "y": rng.normal(50 + 20 * area, 10)})
    return allocate.read_register(table, y="y")


def checked(register, plan, **options):
    plan = allocate.forecast(register, plan, estimator="ht")
    return self_check(register, plan, estimator="ht", **options)


def test_a_lopsided_plan_is_told_of_a_better_rule_with_both_figures(register):
    plan = allocate.evaluate(register, {0: 3, 1: 3, 2: 3, 3: 3, 4: 88})
    with pytest.warns(AllocateWarning, match="recommend"):
        note = checked(register, plan).notes[-1]
    theirs, own = (float(v) / 100 for v in re.findall(r"([\d.]+)% \(", note))
    equal = allocate.equal(register, 100).criteria
    assert theirs == pytest.approx(equal["mean_cv"] + equal["total_cv"], rel=0.08)
    assert own == pytest.approx(plan.criteria["mean_cv"] + plan.criteria["total_cv"], rel=0.05)


def test_a_good_plan_or_one_that_its_bounds_force_draws_no_warning(register):
    forced = Constraints(minimum={4: 88})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "A simpler strategy")
        assert checked(register, allocate.equal(register, 100)).notes == ()
        plan = allocate.equal(register, 100, constraints=forced)
        assert checked(register, plan, constraints=forced).notes == ()


def test_the_forecast_allows_for_the_design_effect(register):
    plan = allocate.equal(register, 1000, constraints=Constraints(design_effect=4))
    found = allocate.forecast(register, plan, estimator="ht")
    assert found.forecast.mean_rrmse == pytest.approx(plan.criteria["mean_cv"], rel=0.08)
    assert "design effect" in found.notes[-1]


def test_the_forecast_warns_of_intervals_that_cover_too_seldom(register):
    with pytest.warns(AllocateWarning, match="cover the truth too seldom"):
        allocate.forecast(register, allocate.equal(register, 10), estimator="ht")


def test_an_area_that_is_closed_is_left_out_of_the_figures(register):
    closed = Constraints(maximum={0: 0})
    plan = checked(register, allocate.equal(register, 400, constraints=closed), constraints=closed)
    assert plan.forecast.mean_rrmse == pytest.approx(plan.to_frame()["cv"][1:].mean(), rel=0.05)
    assert "no sample in '0'" in plan.notes[-1]
    found = allocate.recommend(register, 100, constraints=closed, estimator="ht", replicates=20)
    assert (found.n, found.sizes[0]) == (100, 0)


def test_swapped_arguments_name_the_right_call(register):
    with pytest.raises(InputError, match="The table comes first, and the plan after it"):
        allocate.forecast(allocate.equal(register, 10), register)


def test_a_rule_gets_as_many_units_as_a_plan_that_is_topped_up(register):
    plan = allocate.evaluate(register, {0: 2, 1: 2, 2: 2, 3: 2, 4: 180}).with_selection(top_up=5)
    with pytest.warns(AllocateWarning, match="recommend"):
        note = checked(register, plan).notes[-1]
    equal = allocate.equal(register, 200).criteria
    theirs = float(re.findall(r"([\d.]+)% \(", note)[0]) / 100
    assert theirs == pytest.approx(equal["mean_cv"] + equal["total_cv"], rel=0.08)


def test_a_rule_is_drawn_in_the_same_way_as_the_plan(register):
    # Sorting on y removes most of the error, so a rule that was drawn at random could not win.
    plan = allocate.evaluate(register, {0: 10, 1: 10, 2: 10, 3: 10, 4: 160})
    with pytest.warns(AllocateWarning, match="A simpler strategy"):
        checked(register, plan.with_selection(sort="y"))


def test_a_reserve_makes_up_for_nonresponse_but_not_for_the_design_effect(register):
    complete = allocate.equal(register, 1000, constraints=Constraints(design_effect=4))
    plan = allocate.equal(
        register, 1000, constraints=Constraints(design_effect=4, response_rate=0.5)
    )
    found = checked(register, plan.with_selection(reserve="300%"))
    assert found.forecast.mean_rrmse == pytest.approx(complete.criteria["mean_cv"], rel=0.08)
