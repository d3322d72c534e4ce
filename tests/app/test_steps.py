"""The app's steps against the command line and the library."""

import io
import json
import shlex
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from oracles import synthetic_villages, unit_table

import allocate

REGIONS = "Region,Households,Note\nNorth,52000,a\nSouth,31000,b\nIslands,900,c\n"
QUICK = {"method": "box", "n": 60, "no_forecast": "yes"}


def sizes_of(tab):
    return allocate.read_plan(io.BytesIO(tab.download("plan", "json"))).sizes.to_dict()


def table_of(tab, step):
    return pd.read_csv(io.BytesIO(tab.download(step)))


def planned(tab, units=None, name="units.csv", **values):
    tab.upload("data", name, (unit_table() if units is None else units).to_csv(index=False))
    tab.enter(**QUICK | values)
    return tab.solve()["plan"]


def test_the_command_and_the_call_give_the_plan_with_its_pins(tab, run):
    unit_table().to_csv("my units.csv", index=False)
    tab.upload("side_table", "side.csv", "area,upper\na0,4\na1,9\n")
    tab.pins = {"a1": "17", "a2": "1"}
    tab.enter(start="register", area="area", y="y", x="x")
    plans = planned(tab, name="my units.csv")
    assert [plan["stage"] for plan in plans] == ["sizes", "errors"]
    sizes = sizes_of(tab)
    assert (sizes["a0"], sizes["a1"], sizes["a2"], sum(sizes.values())) == (4, 17, 1, 60)

    Path("pins.csv").write_bytes(tab.download("pins"))
    words = map(Path, shlex.split(plans[-1]["command"])[1:])
    assert run(*words, "--format csv").table.set_index("area")["n"].to_dict() == sizes
    exec(plans[-1]["python"], names := {})
    assert names["result"].sizes.to_dict() == sizes


def test_a_pin_of_0_closes_an_area_and_one_above_its_population_is_refused(tab):
    tab.upload("data", "regions.csv", REGIONS)
    tab.enter(method="equal", goal="n", n=90)
    tab.pins = {"Islands": "0"}
    tab.solve()
    assert sizes_of(tab) == {"North": 45, "South": 45, "Islands": 0}
    tab.enter(n=5000)
    tab.pins = {"Islands": "901"}
    (error,) = tab.attempt("solve")["error"]
    assert (error["fields"][0], "at 900" in error["message"]) == ("pins", True)


def test_a_margin_for_a_proportion(tab):
    tab.upload("data", "regions.csv", REGIONS)
    tab.enter(proportion="12%", margin_area="3%")
    shown = tab.solve()["plan"][-1]
    endless = 1.959964**2 * 0.12 * 0.88 / 0.03**2
    for area, size in {"North": 52000, "South": 31000, "Islands": 900}.items():
        assert 0 <= sizes_of(tab)[area] - endless / (1 + (endless - 1) / size) < 1
    assert "±3.0 points" in shown["html"]


def test_a_refusal_comes_with_the_question_that_may_explain_it(tab):
    tab.upload("data", "regions.csv", REGIONS)
    tab.enter(proportion="12%", margin_area="3%", response_rate="10%")
    (error,) = tab.attempt("solve")["error"]
    assert "Did you mean the nonresponse?" in error["warnings"][0]


def test_a_map_shows_on_a_plan_that_was_made_before_it_came(tab):
    tab.upload("data", "regions.csv", REGIONS)
    tab.enter(method="equal", goal="n", n=90)
    assert tab.solve()["plan"][-1]["data"]["maps"] == {}
    shapes = [
        {"type": "Feature", "properties": {"name": name}}
        | {"geometry": {"type": "Polygon", "coordinates": [[[k, 0], [k + 1, 0], [k, 1], [k, 0]]]}}
        for k, name in enumerate(["North", "South", "Islands"])
    ]
    tab.upload("map", "map.geojson", json.dumps({"type": "FeatureCollection", "features": shapes}))
    assert len(tab.step("show")["plan"][-1]["data"]["maps"]["sizes"]["shapes"]) == 3
    assert tab.out_of_date() == {}


@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt"])
def test_a_statistical_file_is_read_and_a_damaged_one_is_refused_without_the_disk(app, tab, suffix):
    write = {"sav": "write_sav", "dta": "write_dta", "xpt": "write_xport"}[suffix]
    getattr(pyreadstat, write)(unit_table(), path := str(app.folder.parent / f"units.{suffix}"))
    content = Path(path).read_bytes()
    told = tab.upload("data", f"cut.{suffix}", content[:150])["files"][-1]["data"]
    assert f"cut.{suffix}" in told["trouble"]["message"]
    before = app.folder.stat().st_mtime_ns  # which a file that came and went would change
    assert tab.upload("data", f"units.{suffix}", content)["files"][-1]["data"]["rows"] == 600
    assert app.folder.stat().st_mtime_ns == before


def test_a_sheet_of_districts_is_planned_in_clusters_and_drawn_from_a_later_list(tab):
    villages = synthetic_villages()
    districts = villages.groupby("District", as_index=False)["Households"].sum()
    tab.upload("data", "districts.csv", districts.to_csv(index=False))
    tab.enter(proportion="20%", margin_area="12%", clustered="yes")
    assert tab.attempt("solve")["error"][0]["fields"][0] == "take"
    tab.enter(take=12, icc=0.05)
    tab.solve()
    clusters = table_of(tab, "plan").set_index("area")["psus"]
    assert tab.attempt("draw")["error"][0]["fields"][0] == "draw_frame"
    tab.upload("draw_frame", "villages.csv", villages.to_csv(index=False))
    assert tab.attempt("draw")["error"][0]["fields"][0] == "draw_psu"
    tab.enter(draw_psu="Village", draw_size_measure="Households")
    tab.step("draw")
    assert table_of(tab, "sample")["District"].value_counts().to_dict() == clusters.to_dict()


def test_last_years_survey_is_planned_from_its_weights_and_estimated_without_a_frame(tab):
    survey = unit_table().iloc[::4].assign(weight=40.0, sex=lambda t: t["id"] % 8 == 0)
    planned(tab, survey[["area", "y", "weight"]], "survey.csv")
    assert tab.values["start"] == ["survey"]
    expected = 40 * survey["area"].value_counts()
    assert table_of(tab, "plan").set_index("area")["population"].to_dict() == expected.to_dict()
    tab.upload("estimate_responses", "survey.csv", survey.to_csv(index=False))
    tab.enter(estimate_plan="none", estimate_y="y", estimate_by="sex", estimate_no_areas="yes")
    tab.step("estimate")
    means = sorted(survey.groupby("sex")["y"].mean())
    assert sorted(table_of(tab, "estimates")["mean"]) == pytest.approx(means)


def test_a_plan_is_drawn_from_its_own_data_after_another_file_came(tab):
    planned(tab, unit_table().assign(wave="first"), "first.csv")
    tab.upload("data", "second.csv", unit_table().assign(wave="second").to_csv(index=False))
    assert "from first.csv by plan A. That plan is out of date." in str(tab.overview())
    tab.step("draw")
    assert set(table_of(tab, "sample")["wave"]) == {"first"}


def test_a_change_marks_what_comes_after_it_and_taking_it_back_clears_the_mark(tab):
    planned(tab)
    tab.step("draw")
    tab.upload("estimate_responses", "responses.csv", tab.download("sample"))
    tab.enter(estimate_estimator="ht")
    tab.step("estimate")
    marked = {
        ("n", 61): ["plan", "sample", "estimates"],
        ("draw_seed", 3): ["sample", "estimates"],
        ("estimate_intervals", "t"): ["estimates"],
        ("draw_answer", "income"): [],
    }
    before = tab.values
    for (name, value), steps in marked.items():
        tab.enter(**{name: value})
        assert list(tab.out_of_date()) == steps
        tab.values = before
        assert tab.out_of_date() == {}
    tab.upload("data", "units.csv", unit_table(seed=1).to_csv(index=False))
    assert ["“Data” has changed" in said for said in tab.out_of_date().values()] == [True] * 3
    tab.upload("data", "renamed.csv", unit_table().to_csv(index=False))
    assert tab.out_of_date() == {}


def test_new_data_keep_the_columns_that_they_have_and_replace_the_others_aloud(tab):
    planned(tab, response_rate="80%")
    before = tab.values
    assert "notice" not in tab.upload("data", "later.csv", unit_table(seed=1).to_csv(index=False))
    assert tab.values == before
    tab.pins = {"a1": "9"}
    other = unit_table().rename(columns={"area": "Region"})
    notices = tab.upload("data", "other.csv", other.to_csv(index=False))["notice"]
    assert "“Area” was 'area' and is now 'Region'" in notices[0]
    assert "pins are taken out" in notices[1]
    assert tab.values == before | {"area": ["Region"]}


def test_plans_of_another_survey_stay_out_of_the_comparison(tab):
    planned(tab)
    tab.upload("data", "regions.csv", REGIONS)
    tab.enter(method="equal", no_forecast=None)
    for n in (90, 120):
        tab.enter(n=n)
        tab.solve()
    assert [own["apart"] for own in tab.overview()["scenarios"]] == [True, False, False]
    (html,) = tab.step("compare")["comparison"]
    assert ("North" in html, "a0" in html) == (True, False)


def test_a_named_plan_never_makes_way(tab):
    tab.upload("data", "regions.csv", REGIONS)
    for n in range(30, 43):
        tab.enter(method="equal", goal="n", n=n)
        found = tab.solve()
        if n == 30:
            tab.step("rename", text="Baseline")
    assert "plan B has made way" in found["notice"][0]
    assert [own["name"] for own in tab.overview()["scenarios"]][:2] == ["Baseline", "C"]


def test_each_file_has_its_own_sheet(tab):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        unit_table().to_excel(writer, sheet_name="April", index=False)
        unit_table().iloc[::2].to_excel(writer, sheet_name="October", index=False)
    for role, sheet in {"data": "April", "frame": "October"}.items():
        told = tab.upload(role, "waves.xlsx", book.getvalue())["files"][-1][role]
        assert told["sheets"] == ["April", "October"]
        tab.step("sheet", role=role, text=sheet)
    tab.enter(**QUICK)
    assert "'waves.xlsx#October'" in tab.solve()["plan"][-1]["command"]
    assert table_of(tab, "plan")["population"].sum() == 300
    tab.step("draw")
    assert set(table_of(tab, "sample")["id"] % 2) == {0}


@pytest.mark.parametrize(
    ("change", "field", "said"),
    [
        ({"n": "many"}, "n", "“Sample size”"),
        ({"n": 3}, "n", "10"),
        ({"n": None, "goal": "budget"}, "budget", "may cost"),
        ({"response_rate": "80"}, "response_rate", "80%"),
        ({"y": "remark"}, "y", "'remark'"),
        ({"design_based": "yes"}, "design_based", "does not apply"),
        ({"start": "villages"}, "psu", "villages"),
    ],
)
def test_an_error_finds_its_field_in_the_words_of_the_page(tab, change, field, said):
    tab.upload("data", "units.csv", unit_table().assign(remark="ok").to_csv(index=False))
    tab.enter(**QUICK | change)
    (error,) = tab.attempt("solve")["error"]
    assert error["fields"][0] == field
    assert said in error["message"]
    assert "`" not in error["message"]
    assert "--" not in error["message"]


def test_a_recommendation_takes_its_selection_and_its_ids_through_to_the_estimates(tab):
    tab.upload("data", "units.csv", unit_table().to_csv(index=False))
    later = unit_table().assign(y=lambda t: t["y"] * 1.1)
    tab.upload("frame", "later.csv", later.to_csv(index=False))
    tab.enter(n=60, design_based="yes", selection="size", identifier="id", reps=100)
    command = shlex.split(tab.solve()["plan"][-1]["command"])
    assert {"--design-based", "--selection", "size", "--id"} <= set(command)
    assert "--proxy units.csv" in tab.step("draw")["sample"][-1]["command"]
    assert "predicted_spread" in table_of(tab, "sample")
    tab.upload("estimate_responses", "responses.csv", tab.download("sample"))
    tab.step("estimate")
    assert table_of(tab, "estimates")["total"].sum() == pytest.approx(later["y"].sum(), rel=0.05)


def test_pins_join_settings_for_crossed_areas_whose_columns_have_other_names(tab):
    units = unit_table().rename(columns={"area": "region"}).assign(sex=["f", "m"] * 300)
    tab.upload("side_table", "side.csv", "region,sex,Floor\na0,f,11\na1,f,12\n")
    tab.pins = {"a1 / f": "7"}
    tab.enter(start="register", area=["region", "sex"], y="y", min_column="Floor")
    planned(tab, units)
    assert (sizes_of(tab)["a0 / f"], sizes_of(tab)["a1 / f"]) == (11, 7)


def test_settings_by_area_hold_for_its_strata(tab):
    tab.upload("data", "villages.csv", synthetic_villages().to_csv(index=False))
    tab.upload("side_table", "side.csv", "District,response_rate\nPlain,50%\n")
    tab.enter(stratum="Type", proportion="20%", margin_area="12%", take=12, icc=0.05)
    tab.solve()
    plain = table_of(tab, "plan").query("area.str.startswith('Plain')")
    assert (plain["respondents"] / plain["n"]).tolist() == [0.5, 0.5]


def test_a_covariate_that_is_guessed_for_an_emptied_field_is_announced(tab):
    tab.upload("data", "units.csv", unit_table().to_csv(index=False))
    tab.enter(x=None)
    other = unit_table().rename(columns={"area": "Region"})
    (notice,) = tab.upload("data", "other.csv", other.to_csv(index=False))["notice"]
    assert "“Covariates” was empty and is now 'x'" in notice


def test_the_responses_are_read_as_the_page_says_and_need_no_map_for_groups(tab):
    tab.upload("data", "regions.csv", "area,population\nNorth,500\nSouth,300\nTotal,800\n")
    tab.enter(method="equal", goal="n", n=8, totals_row="yes", missing="99")
    tab.solve()
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}
    shapes = [{"properties": {"name": "North"}, "geometry": outline}]
    tab.upload("map", "map.geojson", json.dumps({"features": shapes}))
    answers = {"area": ["North"] * 5 + ["South"] * 4, "y": [1, 2, 6, 99, -9, 4, 5, 6, 9]}
    responses = pd.DataFrame(answers).assign(sex="f")
    tab.upload("estimate_responses", "responses.csv", responses.to_csv(index=False))
    tab.enter(estimate_y="y", estimate_missing="-9", estimate_estimator="hajek", estimate_by="sex")
    assert "99 in the responses means no value" in tab.overview()["steps"]["estimates"]["source"]
    tab.step("estimate")
    assert table_of(tab, "estimates")["mean"].tolist() == pytest.approx([3, 6])
    tab.enter(n=9)
    assert "step Plan, which is out of date" in tab.overview()["steps"]["estimates"]["source"]


def test_an_entry_that_no_plan_holds_is_not_cleared_without_a_word(tab):
    tab.upload("data", "regions.csv", REGIONS)
    for n in (90, 120):
        tab.enter(method="equal", goal="n", n=n)
        tab.solve()
    assert "notice" not in tab.step("show", scenario="A", restore=True)
    tab.enter(budget=5000)
    (notice,) = tab.step("show", scenario="B", restore=True)["notice"]
    assert ("“Budget”" in notice, "budget" in tab.values) == (True, False)
