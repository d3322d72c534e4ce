"""Serial numbers, reserve clusters, and the start and step of a cluster."""

import numpy as np
import pandas as pd
import pytest
from oracles import synthetic_villages

import allocate
from allocate import InputError
from allocate.design.fieldwork import line_numbers, reserve_clusters, starts_and_steps
from allocate.design.selection.base import StageFrame
from allocate.design.selection.sampford import Sampford

VILLAGES = synthetic_villages()
HOUSEHOLDS = VILLAGES.loc[VILLAGES.index.repeat(VILLAGES["Households"]), ["District", "Village"]]
HOUSEHOLDS = HOUSEHOLDS.reset_index(drop=True)
DESIGN = {"area": "District", "psu": "Village", "psus": 5, "take": 4}


@pytest.mark.parametrize("frame", [VILLAGES, HOUSEHOLDS], ids=["villages", "households"])
@pytest.mark.parametrize("more", [{}, {"sort": "Village"}, {"psu_selection": "equal"}], ids=str)
def test_a_reserve_of_clusters_leaves_the_main_sample_as_it_was(frame, more):
    plain = allocate.draw(frame, **DESIGN, **more, seed=3).to_frame()
    sample = allocate.draw(frame, **DESIGN, **more, seed=3, reserve_psus=2)
    rows = sample.to_frame()
    pd.testing.assert_frame_equal(rows.loc[rows["reserve_order"] == 0, plain.columns], plain)
    spare = rows[rows["reserve_order"] > 0].drop_duplicates("Village")
    orders = spare.groupby("District")["reserve_order"].apply(sorted).to_dict()
    assert orders == {"Plain": [1, 2], "Small": [1], "Town": [1, 2]}
    assert (spare["weight"] == 0).all()
    assert not set(spare["Village"]) & set(plain["Village"])
    assert "reserve of 2 in 'Small'" in sample.notes[-1]
    in_order = rows.sort_values("serial")
    assert in_order["serial"].tolist() == list(range(1, len(rows) + 1))
    assert in_order.groupby("District")["reserve_order"].is_monotonic_increasing.all()


def test_a_reserve_cluster_has_about_the_chance_of_one_of_the_main_sample():
    """By size alone, the largest clusters would come a third less often than they should."""
    frame = StageFrame(np.array([40]), np.array([12]), np.tile([1.0, 2, 3, 6], 10))
    generator = np.random.default_rng(0)
    samples = Sampford().batch(frame)(np.arange(4000, dtype=np.uint64) * np.uint64(2**40 + 15))
    first = [reserve_clusters(frame, main, 1, generator)[0][0] for main in samples]
    shares = np.bincount(np.array(first) % 4) / len(first)
    assert shares == pytest.approx(np.array([1, 2, 3, 6]) / 12, abs=0.035)


@pytest.mark.parametrize(("size", "take"), [(37, 12), (13, 12), (12, 12), (100, 7), (5, 1)])
def test_a_start_and_a_step_give_each_line_the_same_chance(size, take):
    count = 3000
    starts, steps = starts_and_steps(
        np.full(count, size), np.full(count, take), np.random.default_rng(0)
    )
    lines = np.array(list(map(line_numbers, starts, steps, [take] * count)))
    assert (np.diff(lines) > 0).all()
    assert (lines.min(), lines.max()) == (1, size)
    assert np.bincount(lines.ravel())[1:] / count == pytest.approx(take / size, abs=0.04)


def test_the_units_of_an_earlier_wave_keep_their_serial_numbers():
    frame = pd.DataFrame({"area": list("ba") * 20, "id": range(40)})
    waves = [allocate.draw(frame, {"a": 3, "b": 3})]
    for seed in (1, 2):
        waves.append(allocate.draw(frame, {"a": 2, "b": 1}, previous=waves[-1], seed=seed))
    first, second, third = (wave.to_frame()["serial"] for wave in waves)
    assert third[second.index].equals(second)
    assert third[first.index].equals(first)
    assert sorted(third) == list(range(1, 13))


def test_a_frame_keeps_its_own_serial():
    frame = pd.DataFrame({"serial": list("uvwxyz")})
    rows = allocate.draw(frame, n=6, id="serial").to_frame()
    assert (rows["serial"].tolist(), rows["sample_serial"].tolist()) == (
        [*"uvwxyz"],
        [*range(1, 7)],
    )


@pytest.mark.parametrize(
    ("options", "message", "remedy"),
    [
        ({"n": 5, "reserve_psus": 2}, "give `reserve=`", {"reserve_psus": None, "reserve": 2}),
        (DESIGN | {"reserve": 2}, "give `reserve_psus=`", {"reserve": None, "reserve_psus": 2}),
        (DESIGN | {"reserve": 2, "reserve_psus": 2}, "without `reserve=`", {"reserve": None}),
        (DESIGN | {"reserve_psus": -1}, "reserve_psus", {"reserve_psus": 1}),
    ],
)
def test_a_reserve_of_the_wrong_kind_is_refused_with_a_remedy(options, message, remedy):
    with pytest.raises(InputError, match=message):
        allocate.draw(VILLAGES, **options)
    assert allocate.draw(VILLAGES, **options | remedy).to_frame()["reserve_order"].any()
