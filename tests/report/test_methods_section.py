"""The methods section, against the frame and the rows that were really drawn."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.report.wording.methods import methods_section

FRAME = unit_table().assign(
    size=lambda table: table["x"].round() ** 3 + 1,
    village=lambda table: table["id"] // 10,
    kind=lambda table: np.where(table["id"] % 3, "shop", "mill"),
)
VILLAGES = pd.DataFrame(
    {
        "district": np.repeat(["coast", "hills"], 40),
        "type": ["urban", "rural"] * 40,
        "village": range(80),
        "households": [*range(50, 129), 4000],
    }
)
WAYS = {
    "simple random sampling": {},
    "in proportion to 'size' and without replacement (Sampford's method)": {"size_measure": "size"},
    "systematically from a random start in the order of 'x'": {"sort": "x"},
    "well spread over 'x'": {"spread": "x"},
    "permanent random numbers of 'id' from the start 0.5": {"prn": "id", "prn_start": 0.5},
    "A reserve of 2 units is drawn in each stratum": {"reserve": 2},
}


def text_of(result):
    text = " ".join(methods_section(result))
    assert not re.search(r"`|\bnan\b|None", text)
    assert f"allocate {allocate.__version__}" in text
    return text


def planned(**options):
    return allocate.plan(FRAME, 100, y="y", method="equal", no_forecast=True, **options)


def with_gaps(sample, every=7):
    rows = sample.to_frame()
    return rows.assign(y=rows["y"].mask(np.arange(len(rows)) % every == 3))


def weights_in(text, start):
    return [
        float(figure) for figure in re.search(rf"{start} ([\d.]+) to ([\d.]+\d)", text).groups()
    ]


@pytest.mark.parametrize(("said", "options"), WAYS.items())
def test_one_stage(said, options):
    plan = planned(**options)
    sample = allocate.draw(FRAME, plan, seed=7, id="id")
    rows = sample.to_frame().query("weight > 0")
    text = text_of(plan)
    assert [way for way in WAYS if way in text and way != "simple random sampling"] in ([], [said])
    assert said in text
    assert "has 600 units" in text
    assert "into 5 areas" in text
    assert all(f"{n} in '{area}'" in text for area, n in rows["area"].value_counts().items())
    if "size_measure" not in options:
        assert weights_in(text, "here") == [rows["weight"].min(), rows["weight"].max()]

    estimates = allocate.estimate(sample)
    assert f"({estimates.estimator})" in text
    assert f"({estimates.intervals})" in text
    text = text_of(estimates)
    assert said in text
    assert "with the seed 7" in text
    certain = (rows["inclusion_probability"] == 1).sum()
    assert bool(certain) == ("size_measure" in options) == ("had a probability of 1" in text)
    assert not certain or f"Of these units, {certain} had" in text


def test_nonresponse_with_and_without_the_rows_of_those_who_did_not_answer():
    plan = planned()
    rows = with_gaps(allocate.draw(FRAME, plan))
    raised = FRAME["area"].value_counts() / rows.groupby("area")["y"].count()
    for given in (rows, rows.dropna(subset="y")):
        text = text_of(allocate.estimate(given, FRAME, "hajek", plan=plan))
        assert "raised within each stratum" in text
        assert weights_in(text, "are then") == pytest.approx([raised.min(), raised.max()], rel=5e-3)
        assert "seed of the draw is not recorded" in text
        answered = rows["y"].count()
        assert (f"Of 100 units, {answered} gave" in text) == (given is rows)
        assert ("no row in the data" in text) == (given is not rows)
    text = text_of(allocate.estimate(rows, FRAME, "hajek", plan=plan, response_class="kind"))
    assert "within the classes of 'kind'" in text


def test_released_reserve_units_are_counted():
    plan = planned(reserve=2)
    rows = allocate.draw(FRAME, plan).to_frame()
    rows["y"] = rows["y"].mask(rows["reserve_order"] == 2)
    assert "reserve number 5." in text_of(allocate.estimate(rows, FRAME, "hajek", plan=plan))


@pytest.mark.parametrize("options", [{"sort": "x"}, {"size_measure": "size"}])
def test_a_plan_that_the_draw_departed_from_is_not_repeated(options):
    plan = planned()
    rows = allocate.draw(FRAME, plan, **options).to_frame()
    text = text_of(allocate.estimate(rows, FRAME, "ht", plan=plan))
    assert "simple random" not in text
    assert "is analysed as" in text


def test_two_stages_from_a_register():
    plan = planned(psu="village", take=5)
    sample = allocate.draw(FRAME, plan)
    rows = sample.to_frame()
    size = f"{len(rows)} units in {rows['village'].nunique()} clusters"
    text = text_of(plan)
    assert "600 units in 60 clusters" in text
    assert size in text
    assert "The take is 5 units" in text
    text = text_of(allocate.estimate(with_gaps(sample), FRAME, "hajek", plan=plan))
    assert size in text
    assert "by simple random sampling" in text
    assert "raised within each cluster" in text


def test_a_village_list_with_strata():
    columns = {"area": "district", "stratum": "type", "psu": "village"}
    request = {"proportion": 0.2, "margin_area": 0.08, "take": 10, "icc": 0.04}
    plan = allocate.plan(VILLAGES, **columns, size_measure="households", **request)
    drawn = allocate.draw(VILLAGES, plan).to_frame()
    size = f"{drawn['take'].sum()} units in {len(drawn)} primary sampling units"
    certain = (drawn["psu_probability"] == 1).sum()
    text = text_of(plan)
    assert f"{VILLAGES['households'].sum():,} units in 80 primary" in text
    assert "4 strata, by 'type' within the areas of 'district'" in text
    assert f"{size}. Of these, {certain} is certain. They hold {drawn['take'].sum() // 10}" in text
    assert (
        "a proportion of 20%, full response and a correlation within clusters (ICC) of 0.04" in text
    )
    assert "a margin of ±8.0 points in each area" in text

    rows = drawn.loc[drawn.index.repeat(drawn["take"])].reset_index(drop=True)
    rows["y"] = (rows.index % 5 == 0) * 1
    text = text_of(allocate.estimate(rows, VILLAGES, plan=plan, y="y"))
    assert "in 4 strata" in text
    assert size in text
    assert f"{certain} had a probability of 1" in text
    assert "in proportion to 'households'" in text
    assert "a list that is made in the field" in text


@pytest.mark.parametrize("cut", [{"x": "size"}, {"x": ["size", "kind"], "area": "area"}])
def test_size_strata_and_boxes(cut):
    plan = allocate.stratify(FRAME, 90, y="size", strata=2, **cut)
    sample = allocate.draw(FRAME, plan)
    counts = sample.to_frame()["stratum"].value_counts()
    text = text_of(plan)
    assert f"into {len(counts)} strata" in text
    assert all(f"{n} in '{stratum}' (size" in text for stratum, n in counts.items())
    assert f"in {len(counts)} strata" in text_of(allocate.estimate(sample))


def test_without_a_frame_or_a_plan_it_claims_no_selection():
    sample = FRAME[::5].assign(w=np.linspace(2, 9, 120))
    text = text_of(allocate.estimate(sample, y="y", weight="w", where="kind=shop", confidence=0.9))
    assert "No frame was used" in text
    assert "column 'w'" in text
    assert "drawn" not in text
    assert f"All {(sample['kind'] == 'shop').sum()} units in scope" in text
    assert "The 90% intervals" in text


def test_a_rival_of_a_recommendation_is_not_said_to_be_recommended():
    plan = allocate.recommend(FRAME, 60, y="y", estimator="ht", replicates=20)
    assert "(recommend)" in text_of(plan)
    rival = replace(plan, alternatives=())
    assert "same size in every area (equal)" in " ".join(methods_section(rival, rival="equal"))
    assert "(recommend)" not in text_of(rival)


def test_a_table_of_direct_estimates_and_sizes_from_elsewhere():
    table = pd.DataFrame({"area": list("abcde"), "N": 100, "y": [3, 5, 4, 9, 6], "v": 0.5})
    text = text_of(allocate.estimate(table, table[["area", "N"]], y="y", sampling_variance="v"))
    assert "variances in 'v', for 5 areas" in text
    assert "Fay-Herriot" in text
    plan = allocate.evaluate(table[["area", "N"]], dict.fromkeys("abcde", 100), proportion=0.5)
    assert "5 strata are taken whole, with 500 units. The sizes were given." in text_of(plan)
