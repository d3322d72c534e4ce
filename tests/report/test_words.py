import re
from types import SimpleNamespace

import pandas as pd
from oracles import unit_table

import allocate
from allocate.report.cells import columns_of
from allocate.report.tables import curve_columns, estimates_columns, plan_columns
from allocate.report.wording import recommend, words
from allocate.report.wording.recommend import alternatives_table

REGIONS = pd.DataFrame({"area": list("abcd"), "N": [12_000, 34_000, 91_000, 26_000]})


def by_title(columns):
    return {column.title: column for column in columns if not column.optional}


def test_a_proportion_has_its_margins_in_points():
    areas = allocate.read_areas(REGIONS, proportion=0.5)
    plan = allocate.equal(areas, 400)
    expected = [f"{196 * (0.25 / 100 * (N - 100) / (N - 1)) ** 0.5:.2f}" for N in REGIONS["N"]]
    shown = by_title(plan_columns(plan))
    assert list(shown) == ["area", "population", "n", "margin (points)"]
    assert shown["margin (points)"].cells == expected
    assert (shown["population"].total, shown["n"].total) == ("163,000", "400")
    assert "±9.8 points in the worst area" in words.precision_lines(plan)[0]
    curve = allocate.precision_curve(areas, [400, 800], method="equal")
    assert by_title(curve_columns(curve))["worst area margin (points)"].cells[0] == max(expected)


def test_a_limit_on_the_model_criterion_is_not_taken_for_a_broken_one():
    areas, limit = allocate.read_areas(REGIONS, proportion=0.5), allocate.Constraints(cv_area=0.05)
    plan = allocate.pareto(areas, constraints=limit)
    assert all(
        float(cell[:-1]) <= 5 for cell in by_title(plan_columns(plan))["planning criterion"].cells
    )
    assert str(plan).count("CV limits hold for") == 1
    assert "planning criterion" not in by_title(
        plan_columns(allocate.nlp(areas, constraints=limit))
    )


def test_an_error_that_does_not_exist_is_not_stated(tmp_path):
    register = allocate.read_register(unit_table(), y="y")
    plan = allocate.box(register, 60, constraints=allocate.Constraints(maximum={"a0": 0}))
    plan = allocate.forecast(register, plan, estimator="ht", replicates=20)
    lines = [*words.precision_lines(plan), *words.detail_lines(plan), str(plan)]
    assert lines[0].endswith(
        f"{plan.forecast.mean_rrmse:.1%} in the average area that has a sample."
    )
    assert not re.search(r"n/a|\bnan", " ".join(lines))


def test_limits_on_direct_estimates_lead_and_each_variable_has_its_cv():
    register = allocate.read_register(unit_table(), y=["y", "x"])
    plan = allocate.nlp(register, constraints=allocate.Constraints(cv_area=0.1))
    lines = words.precision_lines(allocate.forecast(register, plan, replicates=20))
    assert lines[0].startswith("Direct estimates have")
    shown = {column.title: column.cells for column in plan_columns(plan)}
    assert shown["CV x"] == [f"{cv:.2%}" for cv in plan.to_frame()["cv_x"]]
    assert "largest direct CV" in shown


def test_a_recommendation_for_a_proportion_gives_its_margin_in_points():
    plan = allocate.recommend(allocate.read_areas(REGIONS[:1], proportion=0.5), 100, replicates=20)
    assert recommend.headline(plan).startswith("Sample 100 units, and estimate with")
    assert "±9.8 points" in recommend.headline(plan)


def test_crossed_areas_show_as_their_own_columns():
    table = pd.DataFrame({"region": list("aabb"), "sex": list("fmfm"), "N": 50})
    shown = by_title(
        plan_columns(allocate.equal(allocate.read_areas(table, area=["region", "sex"]), 8))
    )
    assert (shown["region"].cells, shown["sex"].cells) == (list("aabb"), list("fmfm"))


def test_what_does_not_exist_is_said_in_words():
    sample = pd.DataFrame({"area": list("aabb"), "y": [10.0, 12, 0, 0]})
    estimates = allocate.estimate(sample, REGIONS[:3], "ht")
    shown = by_title(estimates_columns(estimates))
    assert shown["mean"].cells[2] == shown["CV"].cells[1] == "none"
    assert shown["remark"].cells == ["", "", "no sample"]
    assert "nan" not in " ".join(
        [words.overall_sentence(estimates), *words.estimator_lines(estimates)]
    )


def test_close_points_get_digits_that_tell_them_apart_and_noise_gets_none():
    table = pd.DataFrame({"point": [1, 2], "total_acv": [0.0123411, 0.0123432], "x": [-1e-17, 2.5]})
    assert [column.cells for column in columns_of(table)[1:]] == [
        ["1.2341%", "1.2343%"],
        ["0.00", "2.50"],
    ]


def test_a_runner_up_never_has_a_negative_added_error():
    row = {"estimator": "ht", "sizes": "equal", "change_se": 0.001, "role": "runner-up"}
    row |= dict.fromkeys(["mean_rrmse", "max_rrmse", "total_rrmse"], 0.1)
    rows = [row | {"change": change} for change in (-0.06, -0.01, 0.001, 0.04)]
    table = alternatives_table(SimpleNamespace(alternatives=rows))
    assert table["Added error"].tolist() == ["saves 6%", "negligible", "within noise", "+4%"]
