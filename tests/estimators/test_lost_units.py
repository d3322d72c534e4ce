"""Real samples that have lost units, clusters, strata or areas."""

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, InputError

RNG = np.random.default_rng(0)
FIRMS = pd.DataFrame({"staff": RNG.lognormal(2.5, 1.3, 900).round() + 1})
FIRMS["sales"] = 100 * FIRMS["staff"]  # so that a ratio by size is exact
VILLAGES = pd.DataFrame({"area": "D", "village": range(30), "size": [4000, *range(100, 390, 10)]})


def test_certain_units_that_do_not_answer_are_made_up_for_by_their_sizes():
    rows = allocate.draw(FIRMS, n=150, size_measure="staff").to_frame()
    lost = (rows["staff"] == rows["staff"].max()) | (np.arange(150) % 4 == 0)
    answers = rows.assign(sales=rows["sales"].mask(lost))
    for told in ({"size_measure": "staff"}, {}):
        with pytest.warns(AllocateWarning, match="with the probability 1, .* by a ratio"):
            found = allocate.estimate(answers, FIRMS, y="sales", **told)
        assert found.overall["total"] == pytest.approx(FIRMS["sales"].sum())
    with pytest.warns(AllocateWarning, match="by counts.*`size_measure=`"):
        allocate.estimate(
            answers.drop(columns="staff").assign(sales=answers["sales"] + 700), FIRMS, y="sales"
        )
    with pytest.warns(AllocateWarning, match=f"no rows for {lost.sum()} of the 150 units"):
        found = allocate.estimate(rows[~lost], FIRMS, y="sales")
    assert found.overall["total"] == pytest.approx(FIRMS["sales"].sum())


@pytest.mark.parametrize("keeps_rows", [True, False])
@pytest.mark.parametrize("stratum", ["2", "4"])
def test_a_lost_size_stratum_is_named_and_made_up_for(stratum, keeps_rows):
    plan = allocate.stratify(FIRMS, 80, x="staff", strata=4)
    rows = allocate.draw(FIRMS, plan).to_frame()
    # With each stratum's true mean as its units' value, only the merging can be in error.
    means = plan.to_frame()["mean"]
    rows["sales"] = 100 * means[rows["stratum"]].to_numpy()
    lost = rows["stratum"] == stratum
    rows = rows.assign(sales=rows["sales"].mask(lost)) if keeps_rows else rows[~lost]
    with pytest.warns(AllocateWarning, match=f"Stratum '{stratum}' has no answer.*raised by"):
        found = allocate.estimate(rows, FIRMS, plan=plan, y="sales")
    assert found.overall["total"] == pytest.approx(FIRMS["sales"].sum())


def households():
    """Eight villages, of which the first is certain, with a row for each of ten households."""
    design = allocate.Design(psus=8, take=10, psu="village")
    villages = allocate.draw(VILLAGES, design).to_frame()
    rows = villages.loc[villages.index.repeat(10)].reset_index(drop=True)
    return rows.assign(y=1.0 * (np.arange(80) % 10 < rows["village"] % 7 + 1))


@pytest.mark.parametrize("keeps_rows", [True, False])
def test_lost_clusters_are_made_up_for_by_the_others_that_were_drawn_at_random(keeps_rows):
    rows = households()
    lost = rows["village"].isin(rows["village"].unique()[[2, 5]])
    weighted = rows["weight"] * rows["y"]
    is_certain = rows["psu_probability"] == 1
    expected = weighted[is_certain].sum() + weighted[~is_certain & ~lost].sum() * 7 / 5
    rows = rows.assign(y=rows["y"].mask(lost)) if keeps_rows else rows[~lost]
    with pytest.warns(AllocateWarning, match="raised, by 40%"):
        found = allocate.estimate(rows, VILLAGES, "ht", psu="village")
    assert found.overall["total"] == pytest.approx(expected)


def test_a_lost_certain_cluster_and_absent_households_leave_the_population_whole():
    rows = households().assign(y=1.0).query("village != 0").iloc[3:]
    with pytest.warns(AllocateWarning) as caught:
        found = allocate.estimate(rows, VILLAGES, "ht", psu="village")
    said = " ".join(str(warning.message) for warning in caught)
    assert "of which 1 had the probability 1" in said
    assert "The 3 units without a row" in said
    assert found.overall["total"] == pytest.approx(VILLAGES["size"].sum())


def test_weights_that_were_raised_already_are_not_raised_again():
    rows = households().assign(y=1.0).iloc[:-10]
    rows["weight"] *= np.where(rows["psu_probability"] == 1, 1, 7 / 6)
    found = allocate.estimate(rows, VILLAGES, "ht", psu="village")
    assert found.overall["total"] == pytest.approx(VILLAGES["size"].sum())


def test_clusters_that_were_drawn_by_size_need_no_weights():
    rows = households().query("village != 0")[["area", "village", "y"]]
    shares = rows.groupby("village")["y"].mean()
    found = allocate.estimate(rows, VILLAGES.iloc[1:], "hajek", psu="village", psu_selection="size")
    assert (found.overall["mean"], found.overall["mean_se"]) == pytest.approx(
        (shares.mean(), shares.sem())
    )


AREAS = pd.DataFrame({"area": list("ABC"), "population": 120})
STRATIFIED = pd.DataFrame(
    {
        "area": np.repeat(list("ABC"), 6),
        "layer": np.repeat(["A1", "A2", "B1", "B2", "C1", "C2"], 3),
        "weight": 20.0,
        "y": np.arange(18.0),
    }
)


@pytest.mark.parametrize("estimator", ["ht", "hajek"])
def test_a_lost_area_leaves_no_figure_for_the_population_and_the_advice_gives_one(estimator):
    rows = STRATIFIED.assign(y=STRATIFIED["y"].mask(STRATIFIED["area"] == "C"))
    with pytest.warns(AllocateWarning, match="nothing stands for 'C'.*`where='area!=C'`"):
        assert np.isnan(allocate.estimate(rows, AREAS, estimator, strata="layer").overall["mean"])
    found = allocate.estimate(rows, AREAS, estimator, strata="layer", where="area!=C")
    assert found.overall["mean"] == pytest.approx(5.5)
    with pytest.warns(AllocateWarning, match="out of the sample and the frame"):
        found = allocate.estimate(rows.dropna(), AREAS, estimator, strata="layer")
    assert np.isnan(found.overall["total"])


def test_a_lost_stratum_is_merged_within_its_area():
    rows = STRATIFIED.assign(y=STRATIFIED["y"].mask(STRATIFIED["layer"] == "B1"))
    with pytest.warns(AllocateWarning, match="'B1' has no answer. It is merged with 'B2'.*100%"):
        table = allocate.estimate(rows, AREAS, "ht", strata="layer").to_frame()
    assert table["mean"].tolist() == pytest.approx([2.5, 10, 14.5])


def test_units_out_of_scope_keep_their_weight_and_those_of_unknown_scope_are_made_up_for():
    status = ["open"] * 4 + ["closed"] * 4 + [None] * 2
    rows = pd.DataFrame({"area": "A", "weight": 12.0, "status": status})
    rows["y"] = [3, 5, 7, *[np.nan] * 7]
    found = allocate.estimate(rows, AREAS.iloc[:1], "ht", where="status=open").overall
    assert (found["population"], found["total"]) == pytest.approx((60, 300))


def test_response_classes_are_taken_from_the_frame_and_an_empty_one_is_merged():
    frame = pd.DataFrame({"id": range(100), "area": "A", "band": np.arange(100) % 10 // 4})
    rows = pd.DataFrame({"id": range(10), "area": "A", "weight": 10.0})
    rows["y"] = [1, 2, 3, np.nan, 10, 20, np.nan, np.nan, np.nan, np.nan]
    with pytest.warns(AllocateWarning, match="merged with its neighbour: '2' with '1'"):
        found = allocate.estimate(rows, frame, "ht", id="id", response_class="band")
    assert found.overall["total"] == pytest.approx(40 * 2 + 60 * 15)
    rows["band"] = frame["band"].where(rows["y"].notna())
    with pytest.raises(InputError, match="known for those who did not answer"):
        allocate.estimate(rows, frame, "ht", response_class="band")


def test_response_that_depends_on_a_covariate_of_the_plan_is_named_for_a_direct_estimator():
    frame = FIRMS.assign(area=np.arange(900) % 3)
    plan = allocate.plan(frame, 450, y="sales", x="staff", method="box", no_forecast=True)
    rows = allocate.draw(frame, plan).to_frame()
    rows["sales"] = rows["sales"].mask((rows["staff"] > 20) & (np.arange(450) % 3 > 0))
    with pytest.warns(AllocateWarning, match="Response depends on 'staff'"):
        allocate.estimate(rows, frame, plan=plan)


def test_a_model_is_not_the_default_for_one_area_or_for_a_sample_by_size():
    rows = pd.DataFrame({"area": "A", "y": [1.0, 4, 9, 16], "weight": 30.0})
    found = allocate.estimate(rows, AREAS.iloc[:1])
    assert found.overall["mean_se"] == pytest.approx(rows["y"].sem() * np.sqrt(1 - 4 / 120))
    frame = FIRMS.assign(area=np.arange(900) % 3)
    rows = allocate.draw(frame, dict.fromkeys(range(3), 30), size_measure="staff").to_frame()
    assert allocate.estimate(rows, frame, y="sales").estimator == "ht"
