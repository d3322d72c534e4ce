import pickle
import re

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Constraints, InfeasibleError, InputError
from allocate.methods.recommend.replan import replan

SIZES = [150, 200, 300, 400, 600, 900, 1500, 3000]
QUICK = {"replicates": 200}
DIRECT = {"estimator": "ht", "selection": "simple"}


def wave(seed, effects=(-0.3, 0.2, 0.0, 0.35, -0.2, 0.1, -0.35, 0.25)):
    rng = np.random.default_rng(seed)
    area = np.arange(8).repeat(SIZES)
    x = rng.lognormal(4, 0.3, len(area))
    y = x * np.exp(np.array(effects)[area]) * rng.gamma(9, 1 / 9, len(area))
    return pd.DataFrame({"area": area, "x": x, "y": y, "z": rng.random(len(area)) < 0.3})


def read(table, y="y"):
    return allocate.read_register(table, y=y, x="x")


def outcome(plan, estimator, later=None):
    later = later or read(wave(1))
    study = allocate.simulate(later, {"plan": plan}, estimators=[estimator], replicates=1000, rng=5)
    return study.to_frame().iloc[0]


@pytest.fixture(scope="module")
def proxy():
    return read(wave(0))


@pytest.fixture(scope="module")
def plan(proxy):
    return allocate.recommend(proxy, 120, frame=wave(1)[["area", "x"]], replicates=600)


def test_it_beats_the_papers_strategy_on_the_next_wave_within_its_outlook(proxy, plan):
    own, paper = outcome(plan, plan.estimator), outcome(allocate.pareto(proxy, 120), "eblup")
    low, high = (s.mean_rrmse + s.total_rrmse for s in (plan.outlook.low, plan.outlook.high))
    assert (plan.n, plan.estimator.name, plan.estimator.intervals) == (120, "carryover", "area")
    assert own["sum_rrmse"] < 0.8 * paper["sum_rrmse"]
    assert low < own["sum_rrmse"] < high
    assert low < plan.forecast.mean_rrmse + plan.forecast.total_rrmse < high
    roles = [row["role"] for row in plan.alternatives]
    assert (roles[0], roles[1], roles[-1]) == ("recommended", "runner-up", "paper")


def test_at_the_matching_size_it_has_the_papers_error(proxy, plan):
    smaller = replan(proxy, plan.options["matching_n"], estimator=plan.estimator)
    found, paper = allocate.forecast(proxy, smaller).forecast, plan.alternatives[-1]
    assert found.mean_rrmse + found.total_rrmse == pytest.approx(
        paper["mean_rrmse"] + paper["total_rrmse"], rel=0.08
    )


def test_a_saved_plan_is_all_that_drawing_and_estimating_need(plan, tmp_path):
    allocate.save(plan, tmp_path / "plan.json")
    again, later = allocate.read_plan(tmp_path / "plan.json"), wave(1)
    assert again.estimator == plan.estimator
    assert again.outlook == plan.outlook
    assert pickle.loads(pickle.dumps(plan)) == plan
    found = allocate.estimate(allocate.draw(later, again), later[["area", "x"]], again)
    assert found.overall["total"] == pytest.approx(later["y"].sum(), rel=0.1)


def test_the_frames_values_and_the_order_of_rows_change_nothing():
    options = {"estimator": ["greg", "carryover"], "replicates": 60}
    first = allocate.recommend(read(wave(0)), 80, frame=read(wave(1)), **options)
    second = allocate.recommend(read(wave(0)[::-1]), 80, frame=wave(2)[["area", "x"]], **options)
    assert first.sizes.equals(second.sizes)
    assert first.estimator == second.estimator


def test_for_direct_estimates_of_the_total_alone_it_finds_neymans_sizes(proxy):
    found = allocate.recommend(proxy, 300, **DIRECT, total_weight=1, **QUICK)
    best = allocate.box(proxy, 300)
    assert found.estimator.name == "ht"
    start = replan(proxy, 300, estimator="ht", total_weight=1)
    assert start.criteria["total_cv"] < 1.002 * best.criteria["total_cv"]
    # A simple rule is preferred while its loss is within the noise of these few replicates.
    assert found.criteria["total_cv"] < 1.05 * best.criteria["total_cv"]


def test_the_closed_form_is_the_design_variance_for_direct_estimates(proxy):
    found = replan(proxy, 200, estimator="ht")
    assert found.criteria["total_acv"] == pytest.approx(found.criteria["total_cv"], rel=0.04)
    assert found.criteria["mean_acv"] == pytest.approx(found.criteria["mean_cv"], rel=0.04)


def test_like_areas_get_equal_sizes():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": np.arange(4).repeat(2000), "y": rng.normal(50, 10, 8000)})
    found = allocate.recommend(allocate.read_register(table, y="y"), 200, **QUICK)
    assert found.sizes.tolist() == [50] * 4


def test_bounds_money_and_an_earlier_sample_are_kept(proxy):
    given = Constraints(
        budget=700,
        cost={area: 1 + area % 3 for area in range(8)},
        maximum={7: 20},
        minimum={1: 30},
        take_all=[0],
        already_sampled={6: 25},
        response_rate=0.8,
    )
    found = allocate.recommend(proxy, constraints=given, estimator="eblup", **QUICK)
    assert 697 < found.sizes @ (1 + np.arange(8) % 3) <= 700
    assert (found.sizes[0], found.sizes[7] <= 20, found.sizes[1] >= 30) == (150, True, True)


def test_limits_bound_the_errors_and_give_the_size(proxy):
    limits = Constraints(cv_area=0.08, cv_total=0.03)
    found = allocate.recommend(proxy, constraints=limits, **DIRECT, replicates=1000)
    exact = allocate.nlp(proxy, constraints=limits)
    assert found.forecast.rrmse.max() <= 0.08
    assert found.forecast.total_rrmse <= 0.03
    assert found.n == exact.n
    with pytest.raises(InfeasibleError) as refusal:
        allocate.recommend(proxy, 60, constraints=limits, **DIRECT, **QUICK)
    assert 0.9 * exact.n < refusal.value.nearest < 1.3 * exact.n


def one_giant_per_area():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": np.arange(12).repeat(40), "x": rng.lognormal(3, 1.6, 480)})
    return read(table.assign(y=table["x"] ** 1.3 * rng.lognormal(0, 0.4, 480)))


@pytest.mark.parametrize("estimator", [None, "eblup", "greg"])
def test_a_limit_that_a_census_meets_always_gets_a_plan(estimator):
    register = one_giant_per_area()
    limits = Constraints(cv_area=0.08)
    found = allocate.recommend(register, constraints=limits, estimator=estimator, replicates=100)
    assert found.forecast.rrmse.max() <= 0.08
    if estimator is None:
        assert found.n <= allocate.nlp(register, constraints=limits).n


def test_it_says_whether_the_limits_hold_under_the_high_outlook(proxy):
    options = {"estimator": "carryover", "replicates": 60}
    tight = allocate.recommend(proxy, cv_total=0.03, **options)
    loose = allocate.recommend(proxy, 200, cv_total=0.2, **options)
    high = f"{tight.outlook.high.total_rrmse:.1%}"
    assert f"not hold under the high outlook: the population's error would be {high}" in " ".join(
        tight.notes
    )
    assert "would also hold under the high outlook" in " ".join(loose.notes)


def test_one_guessed_share_gets_direct_estimates_within_the_margin():
    table = pd.DataFrame({"area": list("abc"), "population": [50_000, 20_000, 90_000]})
    areas = allocate.read_areas(table, proportion=0.12)
    found = allocate.recommend(areas, constraints=Constraints(margin_area=0.03), **QUICK)
    n0 = 1.959964**2 * 0.12 * 0.88 / 0.03**2
    assert found.sizes.tolist() == np.ceil(n0 / (1 + (n0 - 1) / table["population"])).tolist()
    assert found.estimator.name == "ht"


def test_from_sizes_alone_it_says_that_nothing_was_simulated():
    areas = allocate.read_areas(pd.DataFrame({"area": list("abc"), "N": [900, 900, 9000]}))
    found = allocate.recommend(areas, 90)
    assert found.outlook is None
    assert "nothing could be simulated" in found.notes[0]
    assert 90 * 900 / 10_800 < found.sizes["a"] < 90 / 3


def test_an_earlier_wave_that_misleads_shows_in_the_backtest(proxy):
    turned = read(wave(3, effects=(0.3, -0.2, 0.0, -0.35, 0.2, -0.1, 0.35, -0.25)))
    steady, upset = (
        allocate.recommend(proxy, 120, earlier=earlier, estimator="carryover", **QUICK)
        for earlier in (read(wave(3)), turned)
    )
    assert steady.options["drift"] < 0.15 < 0.7 < upset.options["drift"]
    first, second = (own.alternatives[0]["backtest_mean_rrmse"] for own in (steady, upset))
    assert second > 1.5 * first


def test_several_variables_share_one_estimator():
    table = wave(0)
    found = allocate.recommend(read(table, ["y", "z"]), 160, estimator="carryover", replicates=60)
    result = allocate.estimate(allocate.draw(table, found), table[["area", "x"]], found, y="z")
    assert result.overall["mean"] == pytest.approx(0.3, abs=0.15)
    assert re.search(r"each has: y [\d.]+% and [\d.]+%; z ", " ".join(found.notes))


def test_a_covariate_that_the_frame_lacks_is_named_and_not_used(proxy):
    frame = pd.DataFrame({"area": range(8), "population": SIZES})
    with pytest.warns(AllocateWarning, match="no column 'x'"):
        found = allocate.recommend(proxy, 80, frame=frame, estimator="carryover", replicates=40)
    assert found.estimator.learnt.covariates == ()
    assert "x" not in found.options["columns"]


def test_two_stages_keep_the_budget():
    table = wave(0).assign(village=lambda t: t.index // 25)
    register = allocate.read_register(table, y="y", x="x", psu="village")
    given = Constraints(budget=1500, psu_cost=20, cost=2)
    found = allocate.recommend(register, constraints=given, estimator="carryover", replicates=60)
    table = found.to_frame()
    assert 1400 < 20 * table["psus"].sum() + 2 * found.n <= 1500
    assert "ACV" not in " ".join(found.notes)


def test_a_weighted_sample_as_the_proxy_gives_an_outlook_that_holds():
    taken = wave(0).groupby("area").sample(15, random_state=0)
    taken["w"] = np.array(SIZES)[taken["area"]] / 15
    sample = allocate.read_register(taken, y="y", x="x", weight="w")
    frame = wave(1)[["area", "x"]]
    found = allocate.recommend(sample, 120, frame=frame, estimator="carryover", **QUICK)
    own = outcome(found, found.estimator)["mean_rrmse"]
    assert found.outlook.low.mean_rrmse < own < found.outlook.high.mean_rrmse


def test_a_cluster_changes_no_figure(proxy):
    from distributed import Client

    options = {"estimator": ["greg", "carryover"], "replicates": 40}
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = allocate.recommend(proxy, 80, cluster=client, **options)
    assert there == allocate.recommend(proxy, 80, **options)


def test_the_matching_size_is_not_held_up_by_the_floor_of_the_larger_sample():
    table = wave(0).assign(y=lambda t: t["x"] ** 4 * wave(1)["y"] ** 0.02)  # far from linear
    found = allocate.recommend(read(table), 240, estimator="carryover", replicates=40)
    assert found.options["matching_n"] < 240 / 3


def test_no_match_is_claimed_where_the_bounds_allow_none():
    table = wave(0).assign(y=lambda t: t["x"] + t["y"] / 100)
    given = Constraints(maximum=12)
    found = allocate.recommend(read(table), 80, constraints=given, **DIRECT, replicates=40)
    assert "matching_n" not in found.options
    assert "Even n = 96 would not match" in " ".join(found.notes)


def test_a_census_has_no_error_to_compare():
    table = wave(0).groupby("area").head(10)
    found = allocate.recommend(read(table), 80, estimator=["ht", "eblup"], replicates=20)
    assert {(row["mean_rrmse"], row["change"]) for row in found.alternatives} == {(0, 0)}
    assert "third of an equal share" not in " ".join(found.notes)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (lambda t: t["area"] + 1.0, "does not vary"),
        (lambda t: t["x"] - t["x"][:150].mean() + 60 * t["area"] + 1.5, "total itself in '0'"),
    ],
)
def test_it_warns_where_relative_errors_are_no_guide(y, message):
    with pytest.warns(AllocateWarning, match=message):
        allocate.recommend(
            read(wave(0).assign(y=y)),
            80,
            **DIRECT,
            constraints=Constraints(maximum=20),
            replicates=40,
        )


def test_without_a_simulation_nothing_is_ignored_in_silence():
    areas = allocate.read_areas(pd.DataFrame({"area": list("ab"), "N": [900, 9000]}))
    with pytest.warns(AllocateWarning) as given:
        allocate.recommend(areas, 90, estimator=["ht", "greg"], drift=0.5)
    first, second = (str(own.message) for own in given)
    assert "(greg) cannot be tried" in first
    assert "`drift=` has no effect" in second


def test_a_request_that_would_take_too_long_is_refused():
    table = pd.DataFrame({"area": list("ab"), "N": 10**7, "mean": [5, 6], "sd": 1})
    with pytest.raises(InputError, match="500,000 sampled units"):
        allocate.recommend(allocate.read_areas(table), 500_001)
    for limits in (Constraints(margin_area=0.001), Constraints(cv_area=0.0001)):
        with pytest.raises(InputError, match="500,000 sampled units"):
            allocate.recommend(allocate.read_areas(table), constraints=limits, estimator="ht")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "logistic"}, "0 or 1"),
        ({"estimator": "kriging"}, "too slow"),
        ({"estimator": 5}, "estimator"),
        ({"total_weight": 2}, "between 0 and 1"),
        ({"earlier": "last.csv"}, "Cannot read last.csv"),
    ],
)
def test_bad_requests(proxy, options, message):
    with pytest.raises(InputError, match=message):
        allocate.recommend(proxy, 80, **options)
