"""Intervals that hold in every area."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

import allocate
from allocate import Design, Estimator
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
    assert 0.93 < area["mean_coverage"] < 0.98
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
