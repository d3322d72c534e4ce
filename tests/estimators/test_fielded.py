"""A sample as it comes back: answers by serial number, reserve clusters and new counts.

The expected totals are sums over the clusters of count * mean / probability.
"""

import numpy as np
import pandas as pd
import pytest
from oracles import synthetic_villages

import allocate
from allocate import AllocateWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")

PLAIN = synthetic_villages().query("District == 'Plain'")
COLUMNS = {"area": "District", "psu": "Village"}
SAMPLE = allocate.draw(PLAIN, **COLUMNS, psus=6, take=4, reserve_psus=2).to_frame()
SAMPLE = SAMPLE.sort_values("serial").reset_index(drop=True)  # 7 and 8 are the reserve


def returned(visited, **columns):
    rows = SAMPLE.assign(**columns).loc[SAMPLE.index.repeat(4)].reset_index(drop=True)
    y = rows["serial"] + np.tile([0, 1, 2, 5], len(SAMPLE))
    return rows.assign(y=y.where(rows["serial"].isin(visited)))


def total(rows, frame=None, **options):
    found = allocate.estimate(rows, frame, "ht", **COLUMNS, y="y", **options).overall
    return found["total"], found["total_se"]


def expected(visited, counts=SAMPLE["Households"]):
    each = counts * (SAMPLE["serial"] + 2) / SAMPLE["psu_probability"]
    return 6 * each[SAMPLE["serial"].isin(visited)].mean()


@pytest.mark.parametrize(
    "visited",
    [
        [1, 2, 3, 4, 5, 6],
        [1, 2, 4, 5, 6, 7],
        [1, 4, 6, 7],
        [1, 2, 3, 5, 6, 8],
        [1, 2, 3, 4, 5, 6, 7],
        [2, 3, 4, 5, 6, 7, 8],
    ],
    ids=str,
)
def test_the_clusters_that_answered_stand_for_those_that_were_planned(visited):
    rows = returned(visited)
    found = total(rows)
    assert found[0] == pytest.approx(expected(visited))
    answered = rows.dropna(subset="y")
    assert total(answered, PLAIN) == pytest.approx(found)
    answers = answered[["serial", "y"]].sample(frac=1, random_state=0)
    assert total(SAMPLE, answers=answers) == pytest.approx(found)


def test_a_reserve_in_place_of_a_lost_cluster_has_the_variance_of_such_a_sample():
    rows = returned([1, 2, 4, 5, 6, 7])
    plain = rows.dropna(subset="y").drop(columns=["reserve_order", "planned_psus"])
    assert total(rows) == pytest.approx(
        total(plain.assign(weight=1 / plain["inclusion_probability"]))
    )


def test_a_reserve_for_a_certain_cluster_is_no_surprise_to_the_plan():
    town = synthetic_villages().query("District == 'Town'")
    given = {"size_measure": "Households", "proportion": 0.2, "take": 12, "icc": 0.05}
    sample = allocate.draw(
        town, allocate.plan(town, **COLUMNS, **given, margin_area="9%"), reserve_psus=1
    )
    rows = sample.to_frame().query("psu_probability < 1")
    answers = pd.DataFrame({"serial": rows["serial"].repeat(12), "y": [1, 3] * 6 * len(rows)})
    with pytest.warns(AllocateWarning, match="'y' is missing") as said:
        found = allocate.estimate(sample, estimator="ht", answers=answers)
    assert len(said) == 1
    assert found.overall["total"] == pytest.approx(2 * town["Households"].sum())


def test_a_reserve_out_of_its_order_is_named():
    with pytest.warns(AllocateWarning, match=f"reserve '{SAMPLE['Village'][6]}', but from one"):
        total(returned([1, 2, 3, 5, 6, 8]))


@pytest.mark.parametrize("way", ["listed", "the frame's column", "weights", "listed and weights"])
def test_new_counts_set_the_weights_however_they_are_given(way):
    counts = SAMPLE["Households"] + [10, -20, 0, 35, 7, -3, 12, 0]
    weights = (counts / 4 / SAMPLE["psu_probability"]).where(SAMPLE["reserve_order"] == 0, 0)
    columns = {
        "listed": {"listed": counts.where(counts != SAMPLE["Households"])},
        "the frame's column": {"Households": counts},
        "weights": {"weight": weights},
        "listed and weights": {"listed": counts, "weight": weights},
    }[way]
    for visited in ([1, 2, 3, 4, 5, 6], [1, 2, 4, 6]):
        rows = returned(visited, **columns)
        assert total(rows)[0] == pytest.approx(expected(visited, counts))
        assert total(rows.dropna(subset="y"), PLAIN)[0] == pytest.approx(expected(visited, counts))


def test_a_cluster_with_fewer_units_than_its_take_is_taken_whole():
    rows = returned([1, 2, 3, 4, 5, 6], listed=[3, *[np.nan] * 7])
    rows.loc[3, "y"] = np.nan
    others = expected([2, 3, 4, 5, 6]) * 5 / 6
    assert total(rows)[0] == pytest.approx(others + (1 + 2 + 3) / SAMPLE["psu_probability"][0])


def test_a_household_size_is_no_new_count():
    rows = returned([1, 2, 3, 4, 5, 6], size=5)
    assert total(rows)[0] == pytest.approx(expected([1, 2, 3, 4, 5, 6]))


def test_weights_of_ones_own_stay():
    rows = returned([1, 2, 3, 4, 5, 6], listed=500, weight=SAMPLE["weight"] * 1.2345)
    with pytest.warns(AllocateWarning, match="weights of its own, so 'listed' is not used"):
        assert total(rows)[0] == pytest.approx(1.2345 * expected([1, 2, 3, 4, 5, 6]))


def test_the_answers_of_a_sample_of_units_replace_the_frames_values():
    frame = pd.DataFrame({"area": "a", "y": np.arange(100.0)})
    sample = allocate.draw(frame, {"a": 5})
    answers = pd.DataFrame({"Serial": ["004", "1", "2"], "y": [9, 1, 2]})
    assert allocate.estimate(sample, estimator="ht", answers=answers).overall[
        "total"
    ] == pytest.approx(400)
    for serials, message in (([1, 1, 2], "listed twice"), ([1, 2, 6], "'6' is not in")):
        with pytest.raises(InputError, match=message):
            allocate.estimate(sample, answers=answers.assign(Serial=serials))
