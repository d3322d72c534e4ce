"""Intervals that aim at their level in each area."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

import allocate
from allocate import Design, Estimator
from allocate.estimators.intervals.arms import around
from allocate.estimators.intervals.pratt import pratt_reach
from allocate.estimators.model_based.area_level import from_direct


def pratt_by_definition(y, sd, between, alpha):
    """Invert the tests of Yu and Hoff (2018), whose prior is centred on 0."""

    def spent(theta):
        def gap(w):
            return norm.ppf(alpha * w) - norm.ppf(alpha * (1 - w)) - 2 * sd * theta / between

        return brentq(gap, 1e-15, 1 - 1e-15, xtol=1e-300)

    return brentq(
        lambda t: y + sd * norm.ppf(1 - alpha * spent(t)) - t,
        -2.9 * between / sd,
        2.9 * between / sd,
    )


@pytest.mark.parametrize(("y", "sd", "between"), [(0, 1, 1), (-3, 1, 1), (0.7, 2, 9), (-1, 1, 50)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_pratt_inverts_its_tests(y, sd, between, alpha):
    _, above = pratt_reach(*(np.array([v]) for v in (y, sd**2, between)), 1 - alpha)
    assert y + above[0] * sd == pytest.approx(pratt_by_definition(y, sd, between, alpha), abs=1e-3)


@given(st.floats(-8, 8), st.floats(-3, 3))
def test_pratt_covers_whatever_the_truth(truth, log_between):
    y = truth + norm.ppf((np.arange(4000) + 0.5) / 4000)
    below, above = pratt_reach(y, np.ones(1), np.array([10**log_between]), 0.95)
    covered = (y - below <= truth) & (truth <= y + above)
    assert 0.949 <= covered.mean() <= (0.951 if log_between > -1 else 1)


def one_odd_area(kind):
    """Twenty areas of which the first is far from what the model expects."""
    rng, area = np.random.default_rng(0), np.arange(20).repeat(300)
    x = rng.normal(size=len(area))
    eta = x + rng.normal(0, 0.1, 20)[area] + 1.5 * (area == 0)
    y = {
        "linear": 20 + eta + rng.normal(size=len(area)),
        "amount": np.exp(3 + 0.3 * (eta + rng.normal(size=len(area)))),
        "share": rng.random(len(area)) < 1 / (1 + np.exp(1 - eta)),
    }[kind]
    return allocate.read_register(pd.DataFrame({"area": area, "x": x, "y": y * 1.0}), y="y", x="x")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("eblup", "linear"),
        ("fay-herriot", "linear"),
        ("synthetic", "linear"),
        ("eblup-log", "amount"),
        ("logistic", "share"),
    ],
)
def test_area_intervals_cover_the_area_that_the_model_misses(name, kind):
    register = one_odd_area(kind)
    chosen = [name, Estimator(name, intervals="area"), Estimator("ht", intervals="t")]
    plans = {"equal": allocate.equal(register, 160)}
    study = allocate.simulate(register, plans, estimators=chosen, replicates=600)
    model, area, direct = (row for _, row in study.to_frame().iterrows())
    assert model["min_coverage"] < 0.8
    assert area["min_coverage"] > 0.88
    assert area["mean_coverage"] > 0.93
    assert area["total_coverage"] > 0.92
    assert area["mean_width"] < 0.8 * direct["mean_width"]


@pytest.mark.parametrize("design", [Design(n=200), Design(n=100, top_up=6, response_rate=0.7)])
def test_area_intervals_cover_under_other_designs(design):
    study = allocate.simulate(
        one_odd_area("linear"),
        {"p": design},
        estimators=["hajek", "eblup"],
        intervals="area",
        replicates=500,
    ).to_frame()
    assert study["mean_coverage"].between(0.93, 0.98).all()
    assert (study["min_coverage"] > 0.85).all()


@pytest.mark.parametrize("name", ["ht", "eblup", "logistic", "fay-herriot"])
def test_an_area_without_successes_has_an_interval_within_0_and_1(name):
    frame = pd.DataFrame({"area": np.repeat(list("abcd"), 500)})
    ones = {"a": 0, "b": 1, "c": 3, "d": 20}
    sample = pd.DataFrame(
        [(d, int(k < ones[d])) for d in ones for k in range(20)], columns=["area", "y"]
    )
    table = allocate.estimate(sample, frame, Estimator(name, intervals="area"), y="y").to_frame()
    assert table.loc["a", "mean_lower"] == 0
    assert 0.1 < table.loc["a", "mean_upper"] < 0.25  # the rule of three gives 0.15
    assert table.loc["d", "mean_upper"] == 1
    assert (table["mean_lower"] <= table["mean"]).all()
    assert (table["mean"] <= table["mean_upper"]).all()


def test_area_intervals_from_direct_estimates_cover_an_outlying_area():
    rng, truth, covered = np.random.default_rng(0), np.append(3.0, np.zeros(24)), {}
    for kind in ("model", "area") * 100:
        chosen = Estimator("fay-herriot", intervals=kind)
        direct = truth + rng.normal(size=25)
        lower, upper = from_direct(chosen, direct, np.ones(25), np.empty((0, 25))).limits
        covered[kind] = covered.get(kind, 0) + (lower[0, 0] <= 3 <= upper[0, 0])
    assert covered["model"] < 60
    assert covered["area"] > 85


def test_models_allow_for_clusters():
    rng, cluster = np.random.default_rng(0), np.arange(20 * 30).repeat(20)
    y = (
        50
        + rng.normal(size=20)[cluster // 30]
        + rng.normal(size=600)[cluster]
        + rng.normal(size=len(cluster))
    )
    units = pd.DataFrame({"area": cluster // 30, "village": cluster, "y": y})
    register = allocate.read_register(units, y="y", psu="village")
    sizes, psus, take = (dict.fromkeys(register.areas.labels, k) for k in (40, 4, 10))
    chosen = ["eblup", "fay-herriot", Estimator("eblup", intervals="area")]
    plans = {"p": Design(sizes=sizes, psus=psus, take=take)}
    study = allocate.simulate(register, plans, estimators=chosen, replicates=300).to_frame()
    # Taken as unclustered, a design effect of 5 would leave a coverage of about 62%.
    assert study["mean_coverage"].between(0.91, 0.98).all()


@pytest.mark.parametrize(("areas", "n"), [(2, 10), (3, 30), (5, 5)])
@pytest.mark.parametrize("level", [0, 10])
def test_area_intervals_cover_with_few_areas(areas, n, level):
    rng = np.random.default_rng(areas)
    area = np.arange(areas).repeat(1000)
    waves = []
    for _ in range(2):
        x = rng.normal(size=len(area))
        y = level + x + rng.normal(0, 0.3, areas)[area] + rng.normal(size=len(area))
        units = pd.DataFrame({"area": area, "x": x, "y": y})
        waves.append(allocate.read_register(units, y="y", x="x"))
    study = allocate.simulate(
        waves[1],
        {"equal": allocate.equal(waves[0], areas * n)},
        proxy=waves[0],
        estimators=["carryover", "eblup", "fay-herriot", "greg", "ht"],
        intervals="area",
        replicates=2000,
    )
    assert study.to_frame()["mean_coverage"].between(0.93, 0.98).all()


@given(*[st.floats(0, 1)] * 3)
def test_the_arms_are_within_four_times_each_other_or_at_a_natural_limit(estimate, a, b):
    ends = np.sort([a, b])
    lower, upper = around(np.array(estimate), ends[0], ends[1], 0.0, 1.0)
    assert 0 <= lower <= min(estimate, ends[0])
    assert max(estimate, ends[1]) <= upper <= 1
    assert lower == 0 or upper - estimate <= 4 * (estimate - lower) + 1e-12
    assert upper == 1 or estimate - lower <= 4 * (upper - estimate) + 1e-12


def giants(seed):
    """Two waves of 20 areas of synthetic firms, of which a few are a hundred times the others."""
    rng = np.random.default_rng(seed)
    staff = rng.lognormal(3, 1.6, 2000)
    firms = pd.DataFrame({"area": np.arange(2000) % 20, "staff": staff})
    return [firms.assign(y=growth * staff * rng.lognormal(0, 0.2, 2000)) for growth in (1, 1.3)]


def test_skewed_amounts_get_intervals_that_can_be_printed_and_no_false_alarm():
    earlier, later = giants(0)
    proxy = allocate.read_register(earlier, y="y", x="staff")
    plan = allocate.equal(proxy, 120)
    truth = later.groupby("area")["y"].mean().to_numpy()
    covered = []
    for seed in range(25):
        sample = allocate.draw(later, plan, rng=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            table = allocate.estimate(sample, proxy=proxy, intervals="area").to_frame()
        below = table["mean"] - table["mean_lower"]
        above = table["mean_upper"] - table["mean"]
        assert (below / above).between(1 / 4, 4).all()
        assert (table["mean_lower"] > table["mean"] / 3).all()
        covered.append((table["mean_lower"] < truth) & (truth < table["mean_upper"]))
    assert np.mean(covered) > 0.93


def test_area_intervals_cover_under_selection_by_size():
    earlier, later = (allocate.read_register(wave, y="y", x="staff") for wave in giants(1))
    plans = {"simple": Design(sizes=8), "by size": Design(sizes=8, size_measure="staff")}
    study = allocate.simulate(
        later, plans, proxy=earlier, estimators="carryover", intervals="area", replicates=200
    )
    simple, by_size = (row for _, row in study.to_frame().iterrows())
    assert by_size["min_coverage"] > 0.85
    assert by_size["mean_coverage"] > 0.93
    assert by_size["mean_width"] < 0.6 * simple["mean_width"]


def test_a_total_that_is_truly_far_from_the_direct_one_is_still_doubted():
    later = giants(0)[1].assign(staff=lambda firms: firms["staff"].clip(upper=60))
    later["y"] = later["staff"] * np.random.default_rng(0).lognormal(0, 0.1, len(later))
    sample = allocate.draw(later, Design(sizes=20)).to_frame()
    with pytest.warns(allocate.AllocateWarning, match="far from the direct estimate"):
        allocate.estimate(sample, later.assign(staff=1.6 * later["staff"]), "eblup", x="staff")


RATES = pd.DataFrame(
    {
        "area": list("abcdefgh"),
        "y": [0.05, 0.12, 0.31, 0.48, 0.71, 0.86, np.nan, np.nan],
        "v": [0.001, 0.002, 0.004, 0.005, 0.004, 0.002, np.nan, np.nan],
        "x": [2, 3, 4, 5, 6, 7, -2, 12],
        "N": 1000,
    }
)


def from_rates(table, **options):
    found = allocate.estimate(table, estimator="fay-herriot", sampling_variance="v", **options)
    return found.to_frame()


def assert_rates(table):
    assert (table["mean_lower"] >= 0).all()
    assert table["mean"].between(table["mean_lower"], table["mean_upper"]).all()
    assert (table["mean_upper"] <= 1).all()
    assert (table["mean_upper"] - table["mean_lower"] > 0.01).all()


@pytest.mark.parametrize("kind", ["model", "area"])
@pytest.mark.parametrize("benchmark", [None, 4500.0])
def test_a_rate_from_direct_estimates_stays_within_0_and_1(kind, benchmark):
    with pytest.warns(allocate.AllocateWarning, match="in 'g', 'h', so it is cut at 0 or 1"):
        table = from_rates(RATES, x="x", intervals=kind, benchmark=benchmark)
    assert_rates(table)
    assert table.loc["g", "mean_before_cut"] < 0 < 1 < table.loc["h", "mean_before_cut"]


def test_a_direct_rate_of_0_is_not_taken_as_exact():
    table = RATES[:6].assign(y=[0, *RATES["y"][1:6]], v=[0, *RATES["v"][1:6]])
    with pytest.warns(allocate.AllocateWarning, match="as it always is for a rate of 0"):
        assert_rates(from_rates(table))


def test_direct_estimates_of_either_sign_are_not_cut():
    table = from_rates(RATES.assign(y=RATES["y"] - 0.1), x="x")
    assert table.loc["g", "mean"] < 0 < 1 < table.loc["h", "mean"]


@pytest.mark.parametrize(
    "name", ["hajek", "greg", "greg-common", "synthetic", "eblup", "eblup-scaled", "fay-herriot"]
)
@pytest.mark.parametrize("kind", [None, "area"])
def test_a_share_from_a_sample_stays_within_0_and_1(name, kind):
    rng = np.random.default_rng(0)
    area = np.arange(8).repeat(15)
    x = area - 3.5 + rng.normal(size=len(area))
    sample = pd.DataFrame({"area": area, "x": x, "y": 1.0 * (x + rng.normal(size=len(x)) > 0)})
    frame = pd.DataFrame({"area": range(8), "N": 500, "x": 1.6 * (np.arange(8) - 3.5)})
    assert_rates(allocate.estimate(sample, frame, name, x="x", intervals=kind).to_frame())


def test_an_unsampled_area_has_an_interval_when_all_answers_agree():
    sample = pd.DataFrame({"area": list("ab") * 10, "y": 1})
    frame = pd.DataFrame({"area": list("abc"), "N": 500})
    assert_rates(allocate.estimate(sample, frame, "eblup").to_frame())
