"""Groups, scope and ratios in a sample from elsewhere, against svy and by hand."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import svy

import allocate
from allocate import AllocateWarning, InputError


def health_survey():
    """Synthetic. The clusters are numbered within strata, and every group cuts across them."""
    rng = np.random.default_rng(0)
    n = 400
    stratum = rng.integers(0, 6, n)
    psu = 1 + rng.integers(0, 2 + stratum % 2)
    effect = rng.normal(0, 5, (6, 4))[stratum, psu]
    return pd.DataFrame(
        {
            "layer": stratum,
            "psu": psu,
            "w": rng.uniform(50, 400, n),
            "age": rng.choice(["young", "middle", "old"], n),
            "sex": rng.choice(["f", "m"], n),
            "works": rng.integers(0, 2, n),
            "pay": 40 + effect + rng.normal(0, 4, n),
            "hours": rng.uniform(10, 40, n),
            "diet": rng.choice(["fish", "meat", "plants"], n),
        }
    )


SURVEY = health_survey()
DESIGN = {"weight": "w", "psu": "psu", "strata": "layer"}


def in_svy(rows=SURVEY):
    table = pl.from_dict(rows.assign(psu=rows["layer"] * 10 + rows["psu"]).to_dict("list"))
    return svy.Sample(table, svy.Design(stratum="layer", psu="psu", wgt="w")).estimation


def assert_as_in_svy(table, name, theirs, keys):
    theirs = pd.DataFrame(theirs.to_polars().to_dict(as_series=False)).set_index(keys)
    ours = table.reset_index().set_index(keys)
    assert ours[name].to_dict() == pytest.approx(theirs["est"].to_dict())
    assert ours[f"{name}_se"].to_dict() == pytest.approx(theirs["se"].to_dict())


def test_groups_that_cut_across_strata_and_clusters_need_no_frame():
    found = allocate.estimate(SURVEY, y="pay", by=["age", "sex"], **DESIGN)
    keys = ["age", "sex"]
    assert found.estimator == "hajek"
    assert_as_in_svy(found.to_frame(), "mean", in_svy().mean("pay", by=keys), keys)
    assert_as_in_svy(found.to_frame(), "total", in_svy().total("pay", by=keys), keys)


def test_a_ratio_among_the_units_in_scope():
    rows = SURVEY.assign(pay=SURVEY["pay"].where(SURVEY["works"] == 1))
    found = allocate.estimate(rows, y="pay", per="hours", by="sex", where="works=1", **DESIGN)
    theirs = in_svy().ratio("pay", "hours", by="sex", where=svy.col("works") == 1)
    assert_as_in_svy(found.to_frame(), "mean", theirs, ["sex"])
    for same in ("works!=0", "pay!=", "works=yes"):
        other = allocate.estimate(rows, y="pay", per="hours", where=same, **DESIGN)
        assert other.overall == pytest.approx(found.overall)


@pytest.mark.parametrize("estimator", ["ht", "hajek"])
@pytest.mark.parametrize("has_frame", [False, True])
def test_the_figure_of_the_population_does_not_depend_on_the_breakdown(estimator, has_frame):
    frame = SURVEY[["layer", "age", "sex"]].sample(90_000, replace=True, random_state=0)
    asked = {"frame": frame if has_frame else None, "estimator": estimator, "y": "pay", **DESIGN}
    ways = [
        {"area": "layer"},
        {"area": "age"},
        {"area": ["age", "sex"]},
        {"area": "sex", "by": "diet"},
    ]
    first, *others = (allocate.estimate(SURVEY, intervals="t", **asked, **way) for way in ways)
    for other in others:
        assert other.overall == pytest.approx(first.overall)
    if estimator == "ht" or not has_frame:
        theirs = in_svy().total("pay").to_polars()
        assert first.overall["total_se"] == pytest.approx(theirs["se"][0])


def test_groups_in_a_poststratified_sample_have_the_variance_of_their_residuals():
    frame = pd.DataFrame({"sex": ["f", "m"], "population": [50_000, 41_000]})
    found = allocate.estimate(SURVEY, frame, "hajek", y="pay", area="sex", by="age", **DESIGN)
    row = found.to_frame().query("age == 'old'").loc["m"]

    is_man = SURVEY["sex"] == "m"
    value = SURVEY["pay"] * (SURVEY["age"] == "old")
    mean = np.average(value[is_man], weights=SURVEY["w"][is_man])
    residuals = is_man * (value - mean) * 41_000 / SURVEY["w"][is_man].sum()
    theirs = in_svy(SURVEY.assign(e=residuals)).total("e").to_polars()
    assert (row["total"], row["total_se"]) == pytest.approx((41_000 * mean, theirs["se"][0]))


def test_groups_can_be_for_the_whole_population_although_there_are_areas():
    rows = SURVEY.rename(columns={"sex": "area"})
    found = allocate.estimate(rows, y="pay", area="none", by="age", **DESIGN)
    assert_as_in_svy(found.to_frame(), "mean", in_svy().mean("pay", by="age"), ["age"])


def test_a_column_of_categories_gives_the_share_of_each_level():
    found = allocate.estimate(SURVEY, y="diet", by="sex", **DESIGN)
    assert found.variables == ("diet=fish", "diet=meat", "diet=plants")
    fish = in_svy(SURVEY.assign(fish=1.0 * (SURVEY["diet"] == "fish"))).mean("fish", by="sex")
    assert_as_in_svy(found.of("diet=fish").to_frame(), "mean", fish, ["sex"])
    codes = allocate.estimate(SURVEY, y="psu", categorical="psu", weight="w", by="sex")
    assert codes.variables == ("psu=1", "psu=2", "psu=3")


def test_shares_that_do_not_add_up_get_a_note():
    frame = pd.DataFrame({"age": ["young", "middle", "old"], "population": 30_000})
    found = allocate.estimate(SURVEY, frame, "ht", y="diet", area="age", **DESIGN)
    sums = SURVEY.groupby("age")["w"].sum() / 30_000
    assert f"between {sums.min():.1%} and {sums.max():.1%}" in " ".join(found.notes)


def test_a_unit_without_a_group_is_kept_and_named():
    rows = SURVEY.assign(age=SURVEY["age"].mask(SURVEY.index < 9))
    with pytest.warns(AllocateWarning, match="'age' is empty in 9 of the rows"):
        table = allocate.estimate(rows, y="pay", by="age", **DESIGN).to_frame()
    assert table["age"].tolist() == ["middle", "old", "young", "(empty)"]
    assert table["total"].sum() == pytest.approx(SURVEY["w"] @ SURVEY["pay"])


def test_a_missing_code_is_an_unknown_scope_and_no_group(run, tmp_path):
    rows = pd.DataFrame({"weight": 10, "works": [1, 1, 0, 0, 9, 9], "sex": [1, 9, 1, 1, 1, 1]})
    rows.assign(y=[2, 4, 0, 0, 0, 0]).to_csv(tmp_path / "s.csv", index=False)
    table = run("estimate s.csv --where works!=0 --by sex --missing 9 --format csv").table
    assert table.set_index("sex")["total"].to_dict() == {"1": 30, "(empty)": 60}


def test_leaving_out_a_value_that_no_row_has_gets_a_warning():
    with pytest.warns(AllocateWarning, match="no row is 'sweets'"):
        found = allocate.estimate(SURVEY, y="pay", where="diet!=sweets", **DESIGN)
    assert found.overall["n"] == len(SURVEY)


def test_the_mean_of_a_group_in_one_cluster_has_no_standard_error():
    with pytest.warns(AllocateWarning, match="no standard error for '0 / 1'"):
        table = allocate.estimate(SURVEY, y="pay", by=["layer", "psu"], **DESIGN).to_frame()
    assert table["mean_se"].isna().all()


def test_ids_that_recur_in_several_areas_are_not_read_silently():
    frame = pd.DataFrame({"sex": ["f", "m"], "population": 45_000})
    rows = SURVEY.assign(psu=SURVEY["layer"] * 10 + SURVEY["psu"])
    asked = {"y": "pay", "area": "sex", "weight": "w", "psu": "psu", "estimator": "ht"}
    with pytest.warns(AllocateWarning, match="taken as another cluster in each"):
        allocate.estimate(rows, frame, **asked)
    with pytest.warns(AllocateWarning, match="taken as one cluster"):
        allocate.estimate(rows, **asked)
    for weight, sizes in ((200.0 + rows["psu"], 45_000), (225.0, [60_000, 30_000])):
        with pytest.warns(AllocateWarning, match="cut across the areas"):
            found = allocate.estimate(
                rows.assign(w=weight), frame.assign(population=sizes), **asked
            )
        assert found.design.startswith("15 clusters, not stratified")


def test_strata_can_be_crossed_and_a_column_called_stratum_is_used():
    rows = SURVEY.assign(area=SURVEY["layer"] // 2, urban=SURVEY["layer"] % 2)
    expected = in_svy().total("pay").to_polars()["se"][0]
    asked = {"y": "pay", "weight": "w", "psu": "psu"}
    crossed = allocate.estimate(rows, strata=["area", "urban"], **asked)
    named = allocate.estimate(rows.rename(columns={"layer": "stratum"}), **asked)
    assert [one.overall["total_se"] for one in (crossed, named)] == pytest.approx([expected] * 2)


def test_the_command_adds_the_row_of_the_population(run, tmp_path):
    SURVEY.to_csv(tmp_path / "s.csv", index=False)
    command = "estimate s.csv --y pay --weight w --psu psu --strata layer --by sex --by age"
    table = run(command, "--overall --format csv").table
    assert len(table) == 7
    assert table.iloc[-1][["area", "sex", "kind"]].tolist() == ["All", "All", "overall"]
    assert table["mean"].iloc[-1] == pytest.approx(np.average(SURVEY["pay"], weights=SURVEY["w"]))
    screen = run(command, "--overall --report page.html")
    assert screen.out.count("\nAll ") == 1
    assert "f / middle" in (tmp_path / "page.html").read_text("utf-8").replace("\\u002f", "/")


REFUSED = {
    "a model without a frame": ({"estimator": "eblup"}, "Without `frame=`.*`estimator='hajek'`"),
    "a model for groups": ({"estimator": "greg", "by": "sex"}, r"With `by=`.*\(greg\) needs"),
    "area intervals": ({"intervals": "area", "where": "works=1"}, "`intervals='area'` needs"),
    "a benchmark": ({"benchmark": 5.0, "per": "hours"}, "`benchmark=` needs"),
    "a comparison": ({"where": "hours>=20"}, "COLUMN=VALUE"),
    "a misspelt value": ({"where": "diet=fsh"}, "did you mean 'fish'"),
    "nobody in scope": ({"where": ["works=1", "works!=1"]}, "No row"),
    "Wilson's limits of a ratio": ({"per": "hours", "intervals": "wilson"}, "for a proportion"),
}


@pytest.mark.parametrize(("options", "message"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_estimated_from_weights_alone_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        allocate.estimate(SURVEY, y="pay", **DESIGN, **options)
