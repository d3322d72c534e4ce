"""`carryover` and `eblup-scaled`, on synthetic waves whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from allocate import Estimator, InputError
from allocate.models.carryover import Learnt, learn

EFFECTS = np.array([-0.5, -0.3, -0.1, 0.0, 0.1, 0.2, 0.3, 0.6])


def wave(seed, kind="price", effects=EFFECTS, size=400):
    rng = np.random.default_rng(seed)
    area = np.arange(len(effects)).repeat(size)
    x, group = rng.lognormal(4, 0.4, len(area)), rng.choice(["a", "b", "c"], len(area))
    mean = 0.05 * x**0.8 * np.exp(effects[area] + 0.3 * (group == "b"))
    y = {
        "price": mean * rng.gamma(16, 1 / 16, len(area)),
        "count": rng.poisson(mean / 3),
        "share": rng.random(len(area)) < mean / (3 + mean),
        "balance": mean + rng.normal(size=len(area)),
    }[kind]
    return pd.DataFrame({"area": area, "x": x, "group": group, "y": y * 1.0})


def read(table, **options):
    return allocate.read_register(table, y="y", x=["x", "group"], **options)


def carried(table, **options):
    return Estimator("carryover", learnt=learn(read(table, **options)))


def means(later, estimator, n=12, frame=None):
    sample = later.groupby("area").head(n)
    frame = later.drop(columns="y") if frame is None else frame
    found = allocate.estimate(sample, frame, estimator, y="y", x=["x", "group"])
    return found.to_frame()["mean"].to_numpy()


def truth(table):
    return table.groupby("area")["y"].mean().to_numpy()


def test_it_learns_the_effects_the_elasticity_and_the_spread():
    fit = learn(read(wave(0, size=2000))).fits[0].curved
    assert fit.effects[:-1] == pytest.approx(EFFECTS - EFFECTS.mean(), abs=0.02)
    assert fit.terms[0].slope / fit.terms[0].scale == pytest.approx(0.8, abs=0.02)
    assert fit.power == pytest.approx(1, abs=0.05)
    assert fit.dispersions[-1] == pytest.approx(1 / 16, rel=0.05)


def test_weights_undo_a_sample_that_favours_high_values():
    table = wave(0, size=4000)
    chance = (table["y"] / table["y"].max()).clip(0.02)
    taken = table.assign(w=1 / chance)[np.random.default_rng(0).random(len(table)) < chance]
    whole, weighted, plain = (
        learn(register).fits[0].linear
        for register in (read(table), read(taken, weight="w"), read(taken.drop(columns="w")))
    )
    x = table["x"].mean(), (table["group"] == "b").mean(), (table["group"] == "c").mean()

    def level(fit):
        return fit.intercept + sum(t.part(np.array(v)) for t, v in zip(fit.terms, x, strict=True))

    assert level(weighted) == pytest.approx(level(whole), rel=0.02)
    assert level(plain) > 1.04 * level(whole)


@pytest.mark.parametrize("kind", ["price", "count", "share", "balance"])
def test_it_beats_the_eblup_and_its_mse_is_fair(kind):
    later, sizes = read(wave(1, kind)), dict.fromkeys(range(8), 25)
    study = allocate.simulate(
        later, {"plan": sizes}, estimators=["eblup", carried(wave(0, kind))], replicates=400
    )
    eblup, own = (row for _, row in study.to_frame().iterrows())
    assert own["mean_rrmse"] < 0.9 * eblup["mean_rrmse"]
    assert own["mean_coverage"] > 0.92
    assert 0.9 < own["total_coverage"] < 0.99


@settings(max_examples=10)
@given(st.floats(0.2, 50))
def test_a_change_of_the_general_level_is_followed(factor):
    later, estimator = wave(1), carried(wave(0))
    moved = means(later.assign(y=later["y"] * factor), estimator)
    assert moved == pytest.approx(factor * means(later, estimator), rel=1e-9)


def test_effects_that_have_turned_round_are_given_up():
    later = wave(1, effects=-EFFECTS)
    assert means(later, carried(wave(0)), n=40) == pytest.approx(truth(later), rel=0.15)


@pytest.mark.parametrize("name", ["carryover", "eblup-scaled"])
def test_a_census_gives_the_truth(name):
    later = wave(1, size=15)
    estimator = carried(wave(0)) if name == "carryover" else name
    assert means(later, estimator, n=15) == pytest.approx(truth(later))


def test_areas_that_are_new_or_gone_and_a_category_that_is_gone():
    earlier, later = wave(0).query("area != 7"), wave(1).query("area != 0 and group != 'c'")
    assert means(later, carried(earlier), n=30) == pytest.approx(truth(later), rel=0.12)


def test_a_wild_covariate_in_the_frame_moves_its_area_little():
    later, estimator = wave(1), carried(wave(0))
    frame = later.drop(columns="y")
    frame.loc[399, "x"], frame.loc[799, "x"] = 1e9, -5.0
    assert means(later, estimator, frame=frame) == pytest.approx(means(later, estimator), rel=0.02)


def test_an_area_table_gives_what_the_units_give_under_the_identity_link():
    later, learnt = wave(1), learn(read(wave(0)))
    units = later.assign(**{f"group={g}": later["group"] == g for g in "bc"})
    table = units.drop(columns=["y", "group"]).groupby("area").mean().assign(N=400).reset_index()
    from_areas = means(later, Estimator("carryover", learnt=learnt), frame=table)
    assert from_areas == pytest.approx(means(later, Estimator("carryover", learnt=learnt.linear())))
    error, direct = (np.abs(m / truth(later) - 1).mean() for m in (from_areas, means(later, "ht")))
    assert error < direct


def test_what_was_learnt_is_small_holds_no_unit_and_can_be_saved():
    table = wave(0)
    learnt = learn(read(table))
    text = json.dumps(learnt.to_dict())
    assert Learnt.from_dict(json.loads(text)) == learnt
    assert len(text) < 3000
    assert not any(f"{value:.6f}" in text for value in [*table["x"], *table["y"]])
    with pytest.raises(InputError, match="damaged"):
        Learnt.from_dict(json.loads(text.replace('"effects": [', '"effects": [1, ')))


def test_other_labels_and_a_missing_covariate_are_named():
    later, estimator = wave(1), carried(wave(0))
    with pytest.raises(InputError, match="same labels"):
        means(later.assign(area=later["area"] + 100), estimator)
    with pytest.raises(InputError, match="'x'"):
        allocate.estimate(later[::20], later, estimator, y="y", x="group")


def test_the_scaled_model_beats_the_eblup_where_the_spread_grows():
    rng = np.random.default_rng(0)
    area = np.arange(20).repeat(300)
    x = rng.lognormal(rng.normal(0, 0.8, 20)[area], 0.6)
    y = x * rng.lognormal(0, 0.15, 20)[area] * rng.gamma(16, 1 / 16, len(x))
    register = allocate.read_register(pd.DataFrame({"area": area, "x": x, "y": y}), y="y", x="x")
    plans = {"plan": dict.fromkeys(range(20), 10)}
    study = allocate.simulate(register, plans, estimators=["eblup", "eblup-scaled"], replicates=300)
    eblup, own = (row for _, row in study.to_frame().iterrows())
    assert own["mean_rrmse"] < 0.75 * eblup["mean_rrmse"]
    assert 0.9 < own["mean_coverage"] < 0.99
