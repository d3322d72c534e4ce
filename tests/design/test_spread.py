"""Samples that are well spread: their probabilities, their balance and their variance."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import allocate
from allocate import InputError
from allocate.design.selection.base import StageFrame
from allocate.design.selection.hilbert import hilbert_keys
from allocate.design.selection.spread import LocalPivotal, along_curve


def stage(points, population, sizes, measure=None):
    stratum = np.arange(len(population)).repeat(population)
    order = along_curve(points, stratum)
    return StageFrame(np.array(population), np.array(sizes), measure, order=order, points=points)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_the_curve_visits_a_grid_in_single_steps(dimensions):
    grid = np.array(list(product(range(8), repeat=dimensions)), dtype=float)
    steps = np.abs(np.diff(grid[np.argsort(hilbert_keys(grid))], axis=0)).sum(axis=1)
    assert (steps == 1).all()


def test_each_unit_is_drawn_as_often_as_its_probability_says():
    rng = np.random.default_rng(0)
    measure = np.append(rng.lognormal(0, 1, 59), 50)
    frame = stage(rng.normal(size=(60, 2)), [35, 25], [2, 6], measure)
    expected = np.append(2 * measure[:35] / measure[:35].sum(), frame.probability[35:])
    draws = 2000
    drawn = np.concatenate([LocalPivotal().select(frame, rng) for _ in range(draws)])
    counts = np.bincount(drawn, minlength=60)
    least, most = binom.interval(1 - 0.01 / 60, draws, expected)
    assert ((least <= counts) & (counts <= most)).all()


@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([0, 1, 6]))
def test_each_stratum_gets_its_size_also_where_points_coincide(seed, dimensions, decimals):
    rng = np.random.default_rng(seed)
    population = rng.integers(1, 60, 4)
    sizes = rng.integers(0, population + 1)
    points = rng.normal(0, 0.3, (population.sum(), dimensions)).round(decimals)
    frame = stage(points, population, sizes, rng.lognormal(0, 2, len(points)))
    drawn = LocalPivotal().select(frame, rng)
    assert frame.stratum[drawn].tolist() == np.arange(4).repeat(sizes).tolist()
    assert len(set(drawn)) == len(drawn)


def test_clumps_that_each_expect_one_unit_each_get_one():
    rng = np.random.default_rng(0)
    clump = rng.permutation(np.arange(20).repeat(6))
    frame = pd.DataFrame(
        {"east": clump % 5 + rng.normal(0, 0.01, 120), "north": 1000.0 * (clump // 5), "at": clump}
    )
    for seed in range(5):
        rows = allocate.draw(frame, n=20, spread=["east", "north"], seed=seed).to_frame()
        assert sorted(rows["at"]) == list(range(20))


def test_a_plan_as_a_table_keeps_its_columns_and_the_variance_credits_them(run, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": "A", "east": rng.random(2000), "north": rng.random(2000)})
    frame.assign(y=frame["east"] + frame["north"]).to_csv(tmp_path / "f.csv", index=False)
    run("plan f.csv -n 200 --method equal --spread east --spread north --no-forecast --out p.csv")
    run("draw f.csv --plan p.csv --out s.csv")
    errors = [
        run("estimate s.csv --frame f.csv --format csv", formula).table["mean_se"][0]
        for formula in ("", "--design-variance without-replacement")
    ]
    assert errors[0] < errors[1] / 4


def test_a_column_that_is_not_numbers_is_refused():
    frame = pd.DataFrame({"kind": list("abab"), "east": [1, 2, None, 4]})
    with pytest.raises(InputError, match="'kind', row 0: 'a' is not a number"):
        allocate.draw(frame, n=2, spread="kind")
    with pytest.raises(InputError, match="'east', row 2: the value is missing"):
        allocate.draw(frame, n=2, spread="east")
