import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Design, Estimator
from allocate.design.streams import replicate_keys
from allocate.models.carryover import learn
from allocate.simulation.drift import ALL_NEW, NO_CHANGE, Change
from allocate.simulation.next_wave import NextWave
from allocate.simulation.tally import Tally, error_sums


def wave_of(table, **columns):
    register = allocate.read_register(table, y="y", **columns)
    learnt, areas = learn(register), register.areas
    return NextWave.of(register, 0, areas.labels, areas.population, learnt, 0), learnt


def table_of(kind, areas=30, size=200):
    rng = np.random.default_rng(0)
    area = np.arange(areas).repeat(size)
    z = 0.4 * rng.normal(size=areas)[area] + 0.5 * rng.normal(size=len(area))
    y = {"log": np.exp(z), "identity": z + 1, "logit": (z > 0) * 1.0}[kind]
    return pd.DataFrame({"area": area, "y": y})


@pytest.mark.parametrize("kind", ["log", "identity"])
def test_without_change_the_direct_error_is_that_of_the_design(kind):
    table = table_of(kind, areas=4)
    design = Design(sizes=dict.fromkeys(range(4), 20))
    found = wave_of(table)[0].errors(design, Estimator("ht"), NO_CHANGE, "test", 4000)
    y = table.groupby("area")["y"]
    expected = y.std() * np.sqrt(1 / 20 - 1 / 200) / y.mean()
    assert found.rrmse[0, :-1] == pytest.approx(expected.to_numpy(), rel=0.05)


@pytest.mark.parametrize("kind", ["log", "identity", "logit"])
def test_the_truth_moves_with_the_samples(kind):
    wave, ht = wave_of(table_of(kind, areas=6))[0], Estimator("ht")
    census, part = (Design(sizes=dict.fromkeys(range(6), n)) for n in (200, 50))
    assert wave.errors(census, ht, ALL_NEW, "test", 40).rrmse.max() == 0
    found = wave.errors(part, ht, ALL_NEW, "test", 2000)
    assert (np.abs(found.bias) < 4 * found.rrmse[0] / np.sqrt(2000)).all()


@pytest.mark.parametrize("drift", [0.1, 0.5, 1.0])
def test_drift_is_one_less_the_correlation_of_the_effects(drift):
    wave = wave_of(table_of("log"))[0]
    moved = wave.effects + wave.area_effects.shifts(
        Change(drift, 0.0), replicate_keys(0, "test", range(500))
    )
    before = np.broadcast_to(wave.effects, moved.shape)
    assert np.corrcoef(before.ravel(), moved.ravel())[0, 1] == pytest.approx(1 - drift, abs=0.03)
    assert moved.std() == pytest.approx(wave.effects.std(), rel=0.05)


def test_cross_fitting_gives_no_credit_for_having_seen_the_units():
    """Twenty covariates of pure noise explain much of 60 units, and nothing of new ones."""
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.normal(size=(60, 20))).add_prefix("x")
    table = noise.assign(area=np.arange(60) % 3, y=rng.normal(1, 1, 60))
    design, errors = Design(sizes=dict.fromkeys(range(3), 10)), []
    for cross_fitted in (False, True):
        wave, learnt = wave_of(table, x=list(noise))
        if cross_fitted:
            wave.cross_fit(learnt)
        estimators = [Estimator("carryover", learnt=learnt), Estimator("ht")]
        own, direct = (wave.errors(design, e, NO_CHANGE, "test", 1000) for e in estimators)
        errors.append(own.rrmse[0, -1] / direct.rrmse[0, -1])
    assert errors[0] < 0.9 < 0.97 < errors[1]


@pytest.mark.parametrize("replicates", [3, 23])
def test_each_group_of_replicates_is_left_out_in_turn(replicates):
    errors = np.random.default_rng(0).normal(size=(replicates, 2))
    tally = Tally(5, np.ones(2, dtype=bool))
    for rows in np.array_split(np.arange(replicates), 3):
        tally.add(rows[0], error_sums(errors[rows], np.zeros((1, 2)), np.ones((1, 2)), 5))
    kept = [errors[np.arange(replicates) % 5 != k] for k in range(-1, min(5, replicates))]
    assert tally.rrmse == pytest.approx(np.sqrt([(e**2).mean(axis=0) for e in kept]))
