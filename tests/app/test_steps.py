"""The app's steps against the command line."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate

UNITS = {"kind": "units", "area": "area", "y": "y", "x": "x", "method": "box", "n": 60}
REGIONS = "Region,Households,Note\nNorth,52000,a\nSouth,31000,b\nIslands,900,c\n"


def sizes_of(app, shown):
    content = app.download("plan", scenario=shown["name"], format="json")
    return allocate.read_plan(io.BytesIO(content)).sizes.to_dict()


def test_the_command_and_the_call_give_the_plan_with_its_pins(app, run):
    Path("my units.csv").write_text(unit_table().to_csv(index=False))
    app.upload("data", "my units.csv", Path("my units.csv").read_bytes())
    app.upload("side_table", "side.csv", "area,upper\na0,4\na1,9\n")
    plans = app.step("solve", UNITS, pins={"a1": "17", "a2": "1"})["plan"]
    assert [plan["stage"] for plan in plans] == ["sizes", "errors", "whole"]
    sizes = sizes_of(app, shown := plans[-1])
    assert (sizes["a0"], sizes["a1"], sizes["a2"], sum(sizes.values())) == (4, 17, 1, 60)

    Path("pins.csv").write_bytes(app.download("pins", scenario=shown["name"]))
    words = map(Path, shlex.split(shown["command"])[1:])
    assert run(*words, "--format csv").table.set_index("area")["n"].to_dict() == sizes
    exec(shown["python"], names := {})
    assert names["result"].sizes.to_dict() == sizes


def test_a_pin_of_0_closes_an_area_and_one_above_its_population_is_refused(app):
    guesses = app.upload("data", "regions.csv", REGIONS)["file"][-1]["guesses"]
    shown = app.step("solve", {**guesses, "method": "equal", "n": 90}, pins={"Islands": "0"})
    assert sizes_of(app, shown["plan"][-1]) == {"North": 45, "South": 45, "Islands": 0}
    asked = {**guesses, "method": "equal", "n": 5000}
    (error,) = app.step("solve", asked, pins={"Islands": "901"})["error"]
    assert (error["fields"][0], "at 900" in error["message"]) == ("pins", True)


def test_a_margin_for_a_proportion(app):
    guesses = app.upload("data", "regions.csv", REGIONS)["file"][-1]["guesses"]
    asked = {**guesses, "proportion": "12%", "margin_area": "3%", "method": "nlp"}
    shown = app.step("solve", asked)["plan"][-1]
    endless = 1.959964**2 * 0.12 * 0.88 / 0.03**2
    for area, size in {"North": 52000, "South": 31000, "Islands": 900}.items():
        assert 0 <= sizes_of(app, shown)[area] - endless / (1 + (endless - 1) / size) < 1
    assert "±3.0 points" in shown["html"]


def test_strata_are_cut_and_drawn(app):
    app.upload("data", "units.csv", unit_table().to_csv(index=False))
    asked = {"kind": "units", "method": "stratify", "size_column": "x", "strata": 3, "n": 30}
    shown = app.step("solve", asked)["plan"][-1]
    assert len(sizes_of(app, shown)) == 3
    assert len(pd.read_csv(io.BytesIO(app.download("draw", scenario=shown["name"])))) == 30


def test_a_plan_is_drawn_from_its_own_data_after_another_file_came(app):
    app.upload("data", "first.csv", unit_table().assign(wave="first").to_csv(index=False))
    shown = app.step("solve", {"kind": "units", "area": "area", "method": "equal", "n": 20})["plan"]
    app.upload("data", "second.csv", unit_table().assign(wave="second").to_csv(index=False))
    drawn = pd.read_csv(io.BytesIO(app.download("draw", scenario=shown[-1]["name"])))
    assert set(drawn["wave"]) == {"first"}


def test_estimates_on_another_day_from_the_saved_plan(app, run):
    unit_table().to_csv("units.csv", index=False)
    run("plan units.csv --y y --x x -n 60 --method box --no-forecast --out plan.json")
    run("draw units.csv --plan plan.json --out sample.csv")
    for role, name in {"data": "units.csv", "plan": "plan.json", "sample": "sample.csv"}.items():
        app.upload(role, name, Path(name).read_bytes())
    (shown,) = app.step("estimate", {"response_estimator": "ht", "intervals": "t"})["estimates"]
    assert "t limits" in shown["html"]
    found = pd.read_csv(io.BytesIO(app.download("estimates")), index_col="area")["mean"]
    expected = pd.read_csv("sample.csv").groupby("area")["y"].mean()
    assert found.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize(
    ("change", "field", "said"),
    [
        ({"n": "many"}, "n", "“Sample size”"),
        ({"n": 3}, "n", "10"),
        ({"n": None, "goal": "budget"}, "budget", "may cost"),
        ({"response_rate": "80"}, "response_rate", "80%"),
        ({"y": "remark"}, "y", "'remark'"),
        ({"strata": 3}, "strata", "does not apply"),
    ],
)
def test_an_error_finds_its_field_in_the_words_of_the_page(app, change, field, said):
    app.upload("data", "units.csv", unit_table().assign(remark="ok").to_csv(index=False))
    (error,) = app.step("solve", UNITS | change)["error"]
    assert error["fields"][0] == field
    assert said in error["message"]
    assert "`" not in error["message"]
    assert "--" not in error["message"]


def test_a_recommendation_takes_its_selection_and_draws_by_it(app):
    app.upload("data", "units.csv", unit_table().to_csv(index=False))
    asked = UNITS | {"method": "recommend", "design_based": "yes", "selection": "size"}
    shown = app.step("solve", asked)["plan"][-1]
    assert {"--design-based", "--selection", "size"} <= set(shlex.split(shown["command"]))
    assert "predicted_spread" in pd.read_csv(
        io.BytesIO(app.download("draw", scenario=shown["name"]))
    )
