"""Curves and surfaces in what `carryover` learns, on synthetic waves whose means are known."""

import json

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import InputError
from allocate.models.carryover import Learnt, learn
from allocate.models.carryover.panel import register_scores
from allocate.models.carryover.scores import Score

X = ["age", "east", "north"]
SHAPES = {
    "straight": lambda t: 0.3 * t["age"],
    "step": lambda t: 0.6 * (t["age"] > 0.5),
    "hill": lambda t: 0.9 * np.exp(-((t["east"] - t["north"]) ** 2) / 0.2),
}


def wave(seed, shape, signed=False, count=2500):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(-1, 1, (count, 3)), columns=X)
    table["area"] = np.arange(count) % 10
    predictor = SHAPES[shape](table) + table["area"] / 30
    table["mean"] = predictor if signed else np.exp(predictor)
    noise = rng.normal(0, 0.2, count)
    table["y"] = table["mean"] + noise if signed else table["mean"] * (1 + noise).clip(0)
    return allocate.read_register(table, y="y", x=X, keep="mean")


def miss(learnt, later):
    scores = register_scores(later, learnt.fits[0], learnt.areas)
    return np.sqrt(np.mean((scores[Score.MEAN] - later.column("mean")) ** 2))


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("shape", ["step", "hill"])
def test_a_bend_that_is_there_predicts_new_units_better(shape, signed):
    earlier = wave(0, shape, signed)
    later = wave(1, shape, signed)
    learnt = learn(earlier)
    assert miss(learnt, later) < 0.65 * miss(learn(earlier, bending=False), later)
    surfaces = [bend.terms for bend in learnt.fits[0].curved.bends if len(bend.terms) == 2]
    assert surfaces == ([(1, 2)] if shape == "hill" else [])
    assert learnt.fits[0].linear.bends == ()


@pytest.mark.parametrize("signed", [False, True])
def test_without_one_nothing_changes(signed):
    earlier = wave(0, "straight", signed)
    assert learn(earlier) == learn(earlier, bending=False)
    assert "bends" not in json.dumps(learn(earlier).to_dict())


def test_bends_are_saved_as_tables_and_a_damaged_one_is_refused():
    learnt = learn(wave(0, "hill"))
    record = json.loads(json.dumps(learnt.to_dict()))
    assert Learnt.from_dict(record) == learnt
    record["lessons"][0]["curved"]["bends"][-1]["values"].pop()
    with pytest.raises(InputError, match="damaged"):
        Learnt.from_dict(record)
