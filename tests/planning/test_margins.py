"""Margins of error, power, and precision targets for every method."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import allocate
from allocate import AllocateWarning, Constraints, InfeasibleError, InputError, Limit
from allocate.methods.dispatch import plan_by

pytestmark = pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")

Z = norm.ppf(0.975)
REGIONS = pd.DataFrame(
    {"area": list("abc"), "N": [3000, 20_000, 60_000], "p": [0.1, 0.2, 0.4], "side": list("xxy")}
)
AREAS = allocate.read_areas(REGIONS)
METHODS = ["equal", "proportional", "power", "costa", "nlp", "box", "molefe-clark", "pareto"]


def one_area(size, **columns):
    return allocate.read_areas(pd.DataFrame({"area": ["all"], "N": [size], **columns}))


def variances(sizes, effect=1.0, rate=1.0):
    size, p, seen = REGIONS["N"], REGIONS["p"], np.asarray(sizes) * rate
    return (effect * p * (1 - p) * (size - seen) / (size - 1) / seen).to_numpy()


def overall_margin(sizes):
    return Z * math.sqrt(variances(sizes) @ (REGIONS["N"] / REGIONS["N"].sum()) ** 2)


def test_sizes_match_practools(reference):
    folder, expected = reference("proportions")
    cases, expected = pd.read_csv(folder / "cases.csv").dropna(), expected["cases"]
    for level, rows in cases.groupby("confidence"):
        table = pd.DataFrame({"area": rows["case"], "N": rows["N"]})
        shares = allocate.read_areas(table.assign(proportion=rows["p"]))
        means = allocate.read_areas(table.assign(mean=rows["mean"], sd=rows["sd"]))
        for name, areas, limit, values in (
            ("n_margin", shares, "margin_area", rows["margin"]),
            ("n_relative_margin", shares, "margin_area", rows["margin"] * rows["p"]),
            ("n_cv", shares, "cv_area", rows["cv"]),
            ("n_mean_margin", means, "margin_area", rows["mean_margin"]),
        ):
            given = {limit: values.set_axis(rows["case"]), "confidence": level, "minimum": 1}
            plan = allocate.nlp(areas, constraints=Constraints(**given))
            wanted = np.array(expected[name])[rows.index].clip(1)
            assert plan.continuous.tolist() == pytest.approx(wanted, rel=1e-9)
            assert plan.sizes.tolist() == np.ceil(wanted - 1e-7).tolist()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_a_margin_in_each_area(method):
    given = Constraints(margin_area=0.05, design_effect=1.5, response_rate=0.8)
    plan = plan_by(method, AREAS, constraints=given)
    margins = Z * variances(plan.sizes, 1.5, 0.8) ** 0.5
    assert plan.to_frame()["margin"].tolist() == pytest.approx(margins)
    assert 0.0495 < margins.max() <= 0.05
    with pytest.raises(InfeasibleError) as refusal:
        plan_by(method, AREAS, 300, constraints=given)
    assert refusal.value.nearest == pytest.approx(plan.n, abs=2)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_a_margin_for_the_population(method):
    plan = plan_by(method, AREAS, constraints=Constraints(margin_total=0.04))
    assert plan.criteria["total_margin"] == pytest.approx(overall_margin(plan.sizes))
    assert 0.0395 < overall_margin(plan.sizes) <= 0.04
    with pytest.raises(InfeasibleError):
        plan_by(method, AREAS, plan.n - 10, constraints=Constraints(margin_total=0.04))


def test_a_formula_gets_the_first_size_that_meets_its_target():
    plan = allocate.equal(AREAS, constraints=Constraints(margin_total=0.1))
    meets = [overall_margin(allocate.equal(AREAS, n).sizes) <= 0.1 for n in range(100, 180)]
    assert plan.n == 100 + meets.index(True)


def test_a_margin_for_a_group_of_areas():
    plan = allocate.nlp(AREAS, constraints=Constraints(limits=[Limit("side", margin=0.04)]))
    first, second, third = variances(plan.sizes)
    margins = Z * np.sqrt([first * (3 / 23) ** 2 + second * (20 / 23) ** 2, third])
    assert margins.tolist() == pytest.approx([0.04, 0.04], rel=2e-3)
    assert margins.max() <= 0.04


def test_a_margin_needs_no_mean():
    plan = allocate.nlp(one_area(10**6, sd=[10]), constraints=Constraints(margin_area=1))
    assert plan.n == math.ceil(1 / (1 / (Z * 10) ** 2 + 1e-6))


def test_a_cv_limit_needs_only_cvs():
    areas = one_area(10**6, cv=[0.5])
    plan = allocate.nlp(areas, constraints=Constraints(cv_area=0.05))
    assert (plan.n, math.isnan(plan.criteria["total_cv"])) == (100, True)
    with pytest.raises(InputError, match="mean"):
        allocate.nlp(areas, constraints=Constraints(margin_area=1))


def test_a_cv_of_a_proportion_is_said_to_be_relative():
    plan = allocate.nlp(one_area(10**6, p=[0.12]), constraints=Constraints(cv_area=0.03))
    assert "3% of a proportion of 12% means a margin of 0.706 points" in " ".join(plan.notes)


def test_a_margin_in_the_wrong_unit_is_named():
    side = allocate.read_side_table(pd.DataFrame({"area": ["a"], "margin_limit": [3]}))
    for given in (Constraints(margin_total=3), Constraints(margin_area=0.05, side_table=side)):
        with pytest.raises(InputError, match=r"write 3% or 0\.03"):
            allocate.nlp(AREAS, constraints=given)
    with pytest.warns(AllocateWarning, match="variable's own units"):
        allocate.nlp(one_area(5000, sd=[9000]), constraints=Constraints(margin_area=0.03))


def test_an_unreachable_margin_is_reported_in_points():
    with pytest.raises(InfeasibleError, match="limit of 3 points for area 'c'") as refusal:
        allocate.nlp(AREAS, constraints=Constraints(margin_area=0.03, maximum=100))
    assert refusal.value.nearest == pytest.approx(Z * variances([100] * 3)[2] ** 0.5)


@pytest.mark.parametrize(("power", "correlation"), [(0.8, 0), (0.9, 0.6)])
def test_a_change_in_a_mean_follows_the_textbook(power, correlation):
    given = Constraints(change_area=2, power=power, wave_correlation=correlation)
    plan = allocate.nlp(one_area(10**9, sd=[10]), constraints=given)
    assert plan.n == math.ceil(2 * (1 - correlation) * ((Z + norm.ppf(power)) * 10 / 2) ** 2)
    assert 1.99 < plan.criteria["max_detectable_change"] <= 2


@pytest.mark.parametrize("kind", ["change_area", "change_total", "difference"])
def test_a_step_in_a_proportion_is_found_with_the_stated_power(kind):
    n = allocate.nlp(one_area(10**9, p=[0.12]), constraints=Constraints(**{kind: 0.04})).n
    assert n == math.ceil((Z + norm.ppf(0.8)) ** 2 * (0.12 * 0.88 + 0.16 * 0.84) / 0.04**2)
    first, second = np.random.default_rng(0).binomial(n, [[0.12], [0.16]], (2, 40_000)) / n
    error = np.sqrt((first * (1 - first) + second * (1 - second)) / n)
    assert (abs(second - first) > Z * error).mean() == pytest.approx(0.8, abs=0.01)


def test_a_change_in_a_panel_from_a_small_population_has_the_stated_power():
    rng = np.random.default_rng(0)
    before, fresh = np.linalg.qr(np.c_[np.ones(600), rng.normal(size=(600, 2))])[0].T[1:] * 599**0.5
    change = 0.2 + (0.6 * before + 0.8 * fresh) - before
    given = Constraints(change_area=0.2, wave_correlation=0.6)
    n = allocate.nlp(one_area(600, sd=[1]), constraints=given).n
    seen = change[rng.random((8000, 600)).argsort(axis=1)[:, :n]]
    error = seen.std(axis=1, ddof=1) * math.sqrt(1 / n - 1 / 600)
    assert (abs(seen.mean(axis=1)) > Z * error).mean() == pytest.approx(0.8, abs=0.02)


def test_size_curve_and_evaluate_work_on_an_area_table():
    given = Constraints(margin_area=0.05)
    plan = allocate.sample_size(AREAS, constraints=given)
    assert plan == allocate.nlp(AREAS, constraints=given)
    curve = allocate.precision_curve(AREAS, constraints=given).to_frame().set_index("n")
    assert curve["total_margin"].is_monotonic_decreasing
    assert curve.loc[plan.n, "max_margin"] <= 0.05
    judged = allocate.evaluate(AREAS, {"a": 400, "b": 400, "c": 100}, constraints=given)
    assert judged.criteria["max_margin"] == pytest.approx(Z * variances([100] * 3)[2] ** 0.5)
    assert "miss their limits: area 'c' has a margin of error of 9.59" in " ".join(judged.notes)
    saved = allocate.sensitivity(AREAS, constraints=given, resamples=0).to_frame()["saved"]
    assert saved["without margin_area"] == plan.n - 6


@pytest.mark.parametrize("method", METHODS)
def test_a_maximum_of_0_leaves_an_area_out(method):
    own = {"rho": 0.1} if method == "molefe-clark" else {}
    plan = plan_by(method, AREAS, 200, constraints=Constraints(maximum={"b": 0}, minimum=5), **own)
    rest = plan_by(
        method, allocate.read_areas(REGIONS.drop(1)), 200, constraints=Constraints(minimum=5), **own
    )
    assert plan.sizes.to_dict() == {**rest.sizes, "b": 0}
    assert "leaves 'b' without a sample" in " ".join(plan.notes)
    assert pickle.loads(pickle.dumps(plan)) == plan != rest


def test_a_closed_area_is_in_the_front_and_cannot_be_taken_whole():
    closed = {"maximum": {"b": 0}}
    front = allocate.pareto_front(AREAS, 200, constraints=Constraints(**closed), points=4)
    assert (front.sizes["b"] == 0).all()
    assert front.place(front.plan())["mean_acv"] == front.plan().criteria["mean_acv"]
    with pytest.raises(InfeasibleError, match="take-all"):
        allocate.equal(AREAS, 200, constraints=Constraints(take_all="b", **closed))


def test_columns_that_the_first_release_lacked_come_last():
    table = pd.DataFrame({"area": ["a", "b"], "N": [500, 900], "proportion": [0.3, 0.4]})
    given = Constraints(design_effect=2, cost=3)
    plan = allocate.box(allocate.read_areas(table), 100, constraints=given)
    released = ["population", "n", "weight", "cv", "bound", "continuous", "cost"]
    assert list(plan.to_frame()) == [*released, "margin", "design_effect"]


def test_sensitivity_shows_the_margins_of_a_share_in_points():
    shown = str(allocate.sensitivity(AREAS, margin_area=0.05, resamples=0))
    assert shown.count("(points)") == 3
    assert " 5.00" in shown
    assert "0.05" not in shown
