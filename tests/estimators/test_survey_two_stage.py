"""Two stages, from the draw to the variances."""

import itertools

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Design, InputError
from allocate.design.groups import Groups
from allocate.design.variance import TwoStageForm

SIZES = np.array([3, 9, 14, 60, 8, 11, 7, 12, 6, 10, 9, 15])
CLUSTERS = pd.DataFrame({"area": np.repeat(["a", "b"], 6), "ea": [*range(6)] * 2, "size": SIZES})
UNITS = CLUSTERS.loc[CLUSTERS.index.repeat(SIZES), ["area", "ea"]].reset_index(drop=True)
UNITS = UNITS.assign(
    x=np.cos(UNITS.index), y=lambda t: 9 + 2 * t["x"] + t["ea"] + np.sin(t.index**2)
)
DESIGN = Design(psus=3, take=4, psu="ea")


@pytest.mark.parametrize("weighted", [False, True])
def test_totals_and_errors_equal_those_of_r_survey(reference, shared, weighted):
    folder, values = reference("two_stage")
    sample = pd.read_csv(folder / "sample.csv").sample(frac=1, random_state=0)
    frame = pd.read_csv(shared / "data/chemistry_pupils.csv")
    frame = frame.rename(columns={"authority": "area", "school": "cluster"})
    if weighted:
        first = sample["clusters_in_area"] / sample.groupby("area")["cluster"].transform("nunique")
        taken = sample.groupby(["area", "cluster"])["y"].transform("size")
        sample["weight"] = first * sample["units_in_cluster"] / taken
    areas, whole = (values["estimates"][key] for key in ("areas", "national"))
    ht, hajek = (allocate.estimate(sample, frame, name, psu="cluster") for name in ("ht", "hajek"))
    for found, expected in (
        (ht.to_frame()["total"], areas["total"]),
        (ht.to_frame()["total_se"], areas["se_total"]),
        (hajek.to_frame()["mean"], areas["mean"]),
        (hajek.to_frame()["mean_se"], areas["se_mean"]),
        ([ht.overall["total"], ht.overall["total_se"]], [whole["total"], whole["se_total"]]),
    ):
        np.testing.assert_allclose(found, expected, 1e-9, 1e-9)
    rough = allocate.estimate(
        sample, frame, "ht", psu="cluster", design_variance="with-replacement"
    )
    expected = np.array(areas["se_total_with_replacement"], dtype=float)
    np.testing.assert_allclose(rough.to_frame()["total_se"], expected, 1e-9, 1e-9)


def test_the_variance_is_unbiased_over_all_possible_samples():
    population = [[1.0, 4, 9], [2.0, 3, 5, 20], [7.0, 8, 6]]
    y, chance, second = [], [], []
    for pair in itertools.combinations(population, 2):
        inside = list(itertools.product(*(itertools.combinations(one, 2) for one in pair)))
        y += [[*first, *other] for first, other in inside]
        chance += [1 / 3 / len(inside)] * len(inside)
        second += [np.repeat([2 / len(one) for one in pair], 2)] * len(inside)
    u = np.array(y) / second * 1.5
    clusters, areas = Groups(np.array([0, 0, 1, 1]), 2), Groups(np.array([0, 0]), 1)
    form = TwoStageForm(clusters, areas, np.full((1, 2), 2 / 3), np.array(second))
    truth = chance @ np.square(u.sum(axis=1) - 65)
    for estimates in (form.whole(u), form.by_area(u)[:, 0], np.vecdot(u, form.apply(u))):
        assert chance @ estimates == pytest.approx(truth)


@pytest.mark.parametrize("options", [{}, {"sort": "x"}, {"reserve": 2}], ids=str)
def test_the_file_has_both_stages_probabilities(options):
    rows = allocate.draw(UNITS, DESIGN, **options).to_frame().query("weight > 0")
    first = np.append(np.minimum(2 * SIZES[:6] / 45, 1), 3 * SIZES[6:] / 59)
    cluster = rows["ea"] + 6 * (rows["area"] == "b")
    assert rows.groupby("area")["ea"].nunique().tolist() == [3, 3]
    assert rows["psu_probability"].tolist() == pytest.approx(first[cluster])
    assert rows["unit_probability"].tolist() == pytest.approx(np.minimum(4 / SIZES[cluster], 1))
    assert rows.groupby("area")["weight"].sum().tolist() == pytest.approx([105, 59])


def test_a_list_of_clusters_gives_each_ones_take_and_serves_as_the_frame():
    sample = allocate.draw(UNITS, DESIGN, rng=3).to_frame()
    listed = allocate.draw(CLUSTERS, DESIGN, rng=3).to_frame().set_index(["area", "ea"])
    by_cluster = sample.groupby(["area", "ea"])["weight"]
    assert listed["take"].to_dict() == by_cluster.size().to_dict()
    assert listed["weight"].tolist() == pytest.approx(by_cluster.mean().tolist())
    pd.testing.assert_frame_equal(
        *(
            allocate.estimate(sample, frame, "ht", psu="ea").to_frame()
            for frame in (CLUSTERS, UNITS)
        )
    )


def test_greg_has_the_two_stage_variance_of_its_residuals():
    sample = allocate.draw(UNITS, DESIGN)
    rows, estimator = sample.to_frame(), allocate.Estimator("greg-common", variance="residual")
    line = np.polyfit(rows["x"], rows["y"], 1, w=np.sqrt(rows["weight"]))
    left = rows.assign(y=rows["y"] - np.polyval(line, rows["x"]))
    expected = allocate.estimate(left, UNITS, "ht", psu="ea").to_frame()["total_se"]
    found = allocate.estimate(sample, None, estimator, x="x").to_frame()["total_se"]
    assert found.tolist() == pytest.approx(expected.tolist())


def test_nonrespondents_pass_their_weight_to_their_cluster():
    rows = allocate.draw(UNITS, DESIGN).to_frame()
    rows.loc[rows.index[::5], "y"] = np.nan
    clusters = rows.groupby(["area", "ea"]).agg({"y": "mean", "weight": "sum"})
    result = allocate.estimate(rows, UNITS, "ht", psu="ea")
    assert result.overall["total"] == pytest.approx(clusters["y"] @ clusters["weight"])


def test_no_estimator_silently_ignores_the_clusters():
    sample = allocate.draw(UNITS, DESIGN)
    with pytest.raises(InputError, match="drawn in two stages"):
        allocate.estimate(sample.to_frame(), UNITS, "ht")
    with pytest.warns(AllocateWarning, match="no cluster effect"):
        allocate.estimate(sample, estimator="eblup", x="x")
