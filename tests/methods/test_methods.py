"""What every method promises, on ordinary and on degenerate data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import area_table, unit_table

import allocate
from allocate import AllocateWarning, Constraints, InfeasibleError, InputError, Model
from allocate.methods.dispatch import plan_by
from allocate.planning.catalog import METHODS

TABLE_METHODS = [name for name in METHODS if name != "tuned"]
every_method = pytest.mark.parametrize("method", [*TABLE_METHODS, "tuned"])


def areas(population, **columns):
    table = {
        "area": list("abcdefg")[: len(population)],
        "population": population,
        "mean": 10.0,
        "sd": 4.0,
    }
    return allocate.read_areas(pd.DataFrame(table | columns))


def plan_on(method, units, n=60, x="x", **options):
    limit = {"time_limit": 0.2} if method == "tuned" else {}
    return plan_by(method, allocate.read_register(units, y="y", x=x), n, **limit, **options)


def check(plan, n, least=2):
    table = plan.to_frame()
    assert table["n"].dtype == np.int64
    assert table["n"].sum() == n
    assert table["n"].between(np.minimum(least, table["population"]), table["population"]).all()


@pytest.mark.parametrize("method", TABLE_METHODS)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-9, 0.37, 1e12]))
def test_plans_add_up_and_ignore_row_order_and_unit(method, seed, unit):
    rng = np.random.default_rng(seed)
    table = area_table(seed, 6, 300).assign(mean=[5, 5, 20, 35, 50, 90])
    table.iloc[1, 1:] = table.iloc[0, 1:]  # twins, whose tie must break the same way
    n = int(rng.integers(12, table["population"].sum() // 2 + 13))
    options = {"molefe-clark": {"rho": 0.2}, "costa": {"k": 0.3}}.get(method, {})
    plan = plan_by(method, allocate.read_areas(table), n, **options)
    check(plan, n)
    other = table.assign(mean=table["mean"] * unit, sd=table["sd"] * unit).sample(
        frac=1, random_state=seed
    )
    again = plan_by(method, allocate.read_areas(other), n, **options)
    assert list(again.sizes.index) == list(other["area"])
    assert again.sizes.to_dict() == plan.sizes.to_dict()
    assert plan.optimality.proven == (method in ("nlp", "box", "molefe-clark", "pareto"))


@pytest.mark.parametrize("method", TABLE_METHODS)
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_register_plan_ignores_row_order_and_unit(method, unit):
    units = unit_table()
    other = units.assign(y=units["y"] * unit, x=units["x"] * 1000 + 1e9).sample(
        frac=1, random_state=0
    )
    assert plan_on(method, other).sizes.equals(plan_on(method, units).sizes)


DEGENERATE = {
    "one area": lambda t: t.assign(area="only"),
    "an area of one unit": lambda t: t.assign(area=["lone", *t["area"][1:]]),
    "zero variance in one area": lambda t: t.assign(y=t["y"].where(t["area"] != "a1", 70.0)),
    "a 0/1 variable": lambda t: t.assign(y=(t["y"] > 80).astype(int)),
    "a large offset": lambda t: t.assign(y=t["y"] + 1e12),
    "a constant covariate": lambda t: t.assign(x=3.0),
    "a categorical covariate": lambda t: t.assign(x=np.where(t["x"] > 8, "big", "small")),
    "a perfect covariate": lambda t: t.assign(x=5 + 2 * t["y"]),
    "missing values": lambda t: t.assign(
        y=t["y"].mask(t["id"] % 7 == 0), x=t["x"].mask(t["id"] % 5 == 0)
    ),
}


@every_method
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_registers_get_a_plan_and_a_forecast(method, case):
    units = DEGENERATE[case](unit_table(effects=[-9, 9, 0, 6, -6]))
    plan = plan_on(method, units)
    check(plan, 60)
    assert plan.to_frame()["population"].to_dict() == units["area"].value_counts().to_dict()
    found = allocate.forecast(
        allocate.read_register(units, y="y", x="x"), plan, replicates=50
    ).forecast
    assert 0 <= found.mean_rrmse < 1


@every_method
@pytest.mark.parametrize("case", ["constant", "constant within areas", "equal means"])
def test_without_variance_within_or_between(method, case):
    units = unit_table()
    means = units.groupby("area")["y"].transform("mean")
    units["y"] = {
        "constant": 5.0,
        "constant within areas": means,
        "equal means": units["y"] - means + 80,
    }[case]
    if method == "molefe-clark":
        with pytest.raises(InputError, match="rho="):
            plan_on(method, units, x=())
    else:
        check(plan_on(method, units, x=()), 60)


@every_method
@pytest.mark.parametrize("value", [0.0, -4.0])
def test_an_area_total_of_zero_or_below(method, value):
    units = unit_table().assign(y=lambda t: t["y"].where(t["area"] != "a2", value))
    if method in ("equal", "proportional", "box", "molefe-clark"):
        check(plan := plan_on(method, units), 60)
        assert np.isnan(plan.to_frame().loc["a2", "cv"])
    else:
        with pytest.raises(InputError, match=r"'a2'.*CV has no meaning"):
            plan_on(method, units)


@every_method
def test_sizes_at_and_past_the_ends(method):
    units = unit_table(effects=[-9, 9, 0, 6, -6])
    assert plan_on(method, units, 600).sizes.tolist() == [40, 60, 90, 150, 260]
    assert (
        plan_on(method, units, 35, constraints=Constraints(minimum=7, maximum=7)).sizes.tolist()
        == [7] * 5
    )
    for n, nearest in ((601, 600), (9, 10)):
        with pytest.raises(InfeasibleError, match=str(nearest)) as caught:
            plan_on(method, units, n)
        assert caught.value.nearest == nearest


def test_collinear_covariates_are_named_and_change_nothing():
    units = unit_table().assign(twice=lambda t: 2 * t["x"] + 1)
    with pytest.warns(AllocateWarning, match="'twice' is collinear"):
        assert plan_on("pareto", units, x=["x", "twice"]).sizes.equals(
            plan_on("pareto", units).sizes
        )


@pytest.mark.parametrize("method", TABLE_METHODS)
def test_three_equal_areas_get_ten_not_twelve(method):
    options = {"molefe-clark": {"rho": 0.1}, "pareto": {"model": Model(4, 16)}}.get(method, {})
    assert plan_by(method, areas([100] * 3), 10, **options).sizes.tolist() == [4, 3, 3]


@pytest.mark.parametrize("method", ["proportional", "box"])
def test_minimum_sizes_come_out_of_the_total(method):
    plan = plan_by(method, areas([1000, 10, 10]), 10)
    assert plan.sizes.tolist() == [6, 2, 2]
    assert plan.to_frame()["bound"].tolist() == ["", "minimum", "minimum"]


@pytest.mark.parametrize("method", ["equal", "box"])
def test_what_a_cap_cuts_goes_to_the_others(method):
    table = plan_by(method, areas([4, 100, 100], sd=[1000, 1, 1]), 30).to_frame()
    assert table["n"].tolist() == [4, 13, 13]
    assert table["bound"].tolist() == ["population", "", ""]
    assert table["weight"].tolist() == pytest.approx([1, 100 / 13, 100 / 13])
    assert table["cv"].tolist() == pytest.approx([0, *[0.1 * (1 / 13 - 1 / 100) ** 0.5] * 2])


def test_power_follows_bankier():
    plan = allocate.power(areas([400, 900], mean=[1, 4], sd=[3, 2]), 100)
    assert plan.continuous.tolist() == pytest.approx([200 / 3, 100 / 3])  # 3 * 20 against 0.5 * 60


def test_a_frame_gives_the_sizes_and_names_the_areas_that_differ():
    frame = allocate.read_frame(
        pd.DataFrame({"area": ["A0", "a1", "a2", "a3", "a44"], "N": [400, 60, 90, 150, 70]})
    )
    with pytest.warns(AllocateWarning) as caught:
        plan = plan_on("pareto", unit_table(), frame=frame)
    said = " ".join(str(warning.message) for warning in caught)
    assert "'a44' (did you mean 'a4'?). They are planned with pooled statistics" in said
    assert "'a4' (did you mean 'a44'?). They get no sample" in said
    assert said.count("pooled") == 1
    assert plan.to_frame()["population"].to_dict() == {
        "A0": 400,
        "a1": 60,
        "a2": 90,
        "a3": 150,
        "a44": 70,
    }
    check(plan, 60)


def test_the_callers_labels_and_data_are_kept():
    units = unit_table().assign(area=lambda t: t["area"].str[1].astype(int) + 9)
    before = units.copy()
    assert plan_on("box", units).sizes.index.tolist() == [9, 10, 11, 12, 13]
    pd.testing.assert_frame_equal(units, before)


def test_calibration_recovers_the_variances():
    effects = np.random.default_rng(0).normal(size=40)
    units = unit_table(
        sizes=[500] * 40, effects=6 * (effects - effects.mean()) / effects.std(ddof=1)
    )
    model = plan_on("pareto", units, 400).model
    assert (model.sigma2_v, model.sigma2_e) == pytest.approx((36, 100), rel=0.06)
    # Balanced-case theory: 2 (sigma_v^2 + sigma_e^2 / 10)^2 / 40 and 2 sigma_e^4 / 360.
    assert (model.var_sigma2_v, model.var_sigma2_e) == pytest.approx((106, 55.6), rel=0.2)


def test_an_area_table_says_that_no_covariate_was_used():
    assert "No covariate" in allocate.pareto(areas([50, 90], mean=[5, 15]), 20).notes[0]


def test_a_large_problem_has_a_small_valid_gap():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "area": range(1500),
            "population": rng.lognormal(6, 1.3, 1500).astype(int) + 3,
            "mean": rng.uniform(80, 300, 1500),
        }
    )
    data, model = allocate.read_areas(table), Model(900, 9000, 4000, 5000, -200)
    plan = allocate.pareto(data, 30_000, model=model)
    check(plan, 30_000)
    assert plan.optimality.gap < 1e-4
    front = allocate.pareto_front(data, 30_000, model=model, points=6).to_frame()
    assert front["gap"].between(0, 1e-3).all()
    with pytest.raises(InputError, match="points=200"):
        allocate.pareto_front(data, 30_000, model=model, points="all")


@pytest.mark.parametrize(
    ("method", "given"),
    [
        ("equal", {"priority": 2}),
        ("box", {"priority": 2}),
        ("nlp", {"cv_mean": 0.2}),
        ("box", {"cv_mean": 0.2}),
        ("pareto", {"limits": [allocate.Limit("national", 0.1)]}),
    ],
)
def test_a_constraint_that_does_not_apply_is_refused(method, given):
    with pytest.raises(InputError, match=f"cannot honour.*{next(iter(given))}"):
        plan_by(method, areas([50, 90]), 20, constraints=Constraints(**given))


def test_design_effects_and_response_rates_steer_box():
    assert allocate.box(areas([1000, 1000], deff=[4, 1]), 30).sizes.tolist() == [20, 10]
    table = allocate.box(areas([1000, 1000], response_rate=[0.25, 1]), 30).to_frame()
    assert (table["n"].tolist(), table["respondents"].tolist()) == ([20, 10], [5, 10])


def test_a_side_table_is_matched_by_label():
    side = allocate.read_side_table(
        pd.DataFrame({"area": ["a4", "a0"], "max": [3, None], "take_all": ["no", "yes"]})
    )
    table = plan_on("pareto", unit_table(), 80, constraints=Constraints(side_table=side)).to_frame()
    assert table.loc[["a0", "a4"], ["n", "bound"]].to_numpy().tolist() == [
        [40, "take-all"],
        [3, "maximum"],
    ]


def test_an_infeasible_limit_names_the_nearest_size():
    data, limit = areas([1000, 1000]), Constraints(cv_area=0.1)
    with pytest.raises(InfeasibleError) as caught:
        allocate.nlp(data, 20, constraints=limit)
    assert caught.value.nearest == 32  # 0.16 (1/n - 1/1000) <= 0.01 from n = 16


def test_results_show_themselves():
    plan = allocate.equal(areas([50, 90], area=["<b>", "x"]), 20)
    assert "Sample 20 units" in repr(plan)
    assert "&lt;b&gt;" in plan._repr_html_()
