import numpy as np
import pandas as pd
import pytest
from oracles import acvs, all_allocations, area_acvs

import allocate
from allocate import Constraints, Model

TABLE = pd.DataFrame(
    {"area": list("abcd"), "population": [900, 200, 60, 30], "mean": [50, 20, 9, 30], "sd": 9}
)
AREAS, MODEL = allocate.read_areas(TABLE), Model(9, 100, 20, 30)


def test_a_point_is_an_ordinary_plan():
    front = allocate.pareto_front(AREAS, 40, model=MODEL, points=9)
    assert front.plan().sizes.equals(allocate.pareto(AREAS, 40, model=MODEL).sizes)
    assert front.plan(3).sizes.equals(
        allocate.pareto(AREAS, 40, model=MODEL, point=3, points=9).sizes
    )
    assert list(front.place({"d": 10, "c": 10, "b": 5, "a": 15}).values()) == pytest.approx(
        acvs(TABLE, np.array([15, 5, 10, 10]), MODEL)
    )
    with pytest.raises(allocate.InputError, match="limit of 9"):
        front.plan(10)


def test_the_worst_area_as_a_third_objective():
    front = allocate.pareto_front(
        AREAS, 40, model=MODEL, worst_area=True, generations=40, constraints=Constraints(maximum=20)
    )
    sizes, every = front.sizes.to_numpy(), all_allocations([2] * 4, [20] * 4, 40)
    assert set(map(tuple, sizes)) <= set(map(tuple, every))
    assert front.to_frame()["max_acv"].tolist() == pytest.approx(
        area_acvs(TABLE, sizes, MODEL).max(axis=1)
    )
    assert front.to_frame()["max_acv"].min() == pytest.approx(
        area_acvs(TABLE, every, MODEL).max(axis=1).min()
    )
    assert not front.proven
    assert not front.plan().optimality.proven


def test_an_embedding_programs_objective_is_seeded_and_repeatable():
    options = {
        "model": MODEL,
        "objectives": {"travel": lambda n: 5 * n["a"] + n["b"] + n["c"]},
        "generations": 30,
    }
    first, second = (allocate.pareto_front(AREAS, 40, **options).to_frame() for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert (first["travel"] == 5 * first["n_a"] + first["n_b"] + first["n_c"]).all()
    assert first["travel"].min() == 5 * 2 + 8  # d is taken whole, and a stays at its minimum


def test_a_worst_area_that_the_model_mistakes_is_warned_of():
    """The model expects most error where the mean is low, but here the other area varies."""
    noise = np.tile(np.linspace(-1, 1, 200), 4)
    area = np.repeat(np.arange(4), 200)
    y = np.array([40, 60, 80, 100])[area] + noise * np.where(area == 3, 90, 2)
    with pytest.warns(allocate.AllocateWarning) as caught:
        allocate.plan(pd.DataFrame({"area": area, "y": y}), 80, y="y", area_measure="worst")
    assert any("mistakes which is worst" in str(own.message) for own in caught)


def test_the_front_can_be_simulated(april, october):
    front = allocate.pareto_front(april, 216, frame=october, points=4).simulate(
        october, replicates=600
    )
    table = front.to_frame()
    assert table["mean_rrmse"].iloc[0] > table["mean_rrmse"].iloc[-1]
    assert table["total_rrmse"].iloc[0] < table["total_rrmse"].iloc[-1]
