"""Project files and saved plans, opened on another day."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from oracles import synthetic_villages, unit_table

import allocate
from allocate.app.project_file import read_project
from allocate.app.steps.planning import explore
from allocate.app.tasks import Task
from allocate.app.uploads import Upload
from allocate.app.workspace import Message

FIXTURES = Path(__file__).parents[1] / "files" / "fixtures"
PROJECT = FIXTURES / "project_format_1.allocate.json"
FIRMS = pd.DataFrame(
    {
        "firm": [f"Firm {k:03}" for k in range(300)],
        "region": ["North", "South", "West"] * 100,
        "income": [1000.25 + k * (k % 7) + 400 * (k % 3) for k in range(300)],
    }
).to_csv(index=False, lineterminator="\n")


def plan_of(tab):
    return allocate.read_plan(io.BytesIO(tab.download("plan", "json")))


def test_a_project_holds_no_units_data_and_saves_as_it_was_opened(tab, restarted):
    tab.upload("data", "firms.csv", FIRMS)
    tab.enter(method="pareto", n=45, reps=50, draw_seed=5)
    assert [plan["stage"] for plan in tab.step("solve")["plan"]] == ["sizes", "errors", "whole"]
    tab.picks = {"A": {"point": 2, "rival": None}}
    tab.step("draw")
    tab.upload("estimate_responses", "responses.csv", tab.download("sample"))
    assert tab.overview()["unsaved"]
    saved = tab.download("project")
    assert not tab.overview()["unsaved"]
    units = pd.read_csv(io.StringIO(FIRMS), dtype=str)
    assert [cell for cell in (*units["firm"], *units["income"]) if cell.encode() in saved] == []

    later = restarted.tab()
    later.upload("data", "any name.json", saved)
    assert (later.out_of_date(), later.overview()["unsaved"]) == ({}, False)
    assert plan_of(later) == plan_of(tab)
    assert json.loads(later.download("project")) == json.loads(saved)


def test_a_project_of_format_1_opens_whole_and_knows_its_file_by_its_content(tab):
    record = json.loads(PROJECT.read_text("utf-8"))
    tab.give("open", PROJECT)
    overview = tab.overview()
    assert [own["name"] for own in overview["scenarios"]] == ["Baseline", "B"]
    assert overview["awaited"] == ["firms.csv (Data)"]
    assert (tab.values["draw_seed"], tab.pins, tab.picks["B"]["point"]) == (["5"], {"West": "9"}, 2)
    picked = {row["area"]: row["n"] for row in record["scenarios"][1]["picked"]["plan"]["areas"]}
    assert plan_of(tab).sizes.to_dict() == picked
    assert "firms.csv is not at hand" in tab.attempt("sample", text="csv")["error"][0]["message"]

    (error,) = tab.upload("open", "firms.csv", FIRMS.replace("Firm 001", "Firm one"))["error"]
    assert "its content differs" in error["message"]
    tab.upload("open", "copy of firms.csv", FIRMS)
    assert (tab.overview()["awaited"], tab.out_of_date()) == ([], {})
    drawn = pd.read_csv(io.BytesIO(tab.download("sample")))  # which checks the recorded hash
    assert drawn["region"].value_counts().to_dict() == picked
    assert tab.step("explore")["plan"][-1]["has_front"]
    assert plan_of(tab).sizes.to_dict() == picked


def test_a_sample_that_comes_out_otherwise_is_refused(tab):
    record = json.loads(PROJECT.read_text("utf-8"))
    record["sample"]["entries"]["values"]["draw_seed"] = ["6"]
    tab.upload("open", "edited.json", json.dumps(record))
    tab.upload("data", "firms.csv", FIRMS)
    assert (
        "not the one of the first draw" in tab.attempt("sample", text="csv")["error"][0]["message"]
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format": 2}, "Upgrade allocate"),
        ({"scenarios": [{}]}, "damaged project file: it lacks 'key'"),
        ({"values": {"frame": ["frame.csv"]}}, "no field 'frame'"),
        ({"values": {"n": 3}}, "damaged project file"),
        ({"shown": "Z"}, "no plan 'Z'"),
        ({"files": {"data": {"name": 3}}}, "damaged project file"),
    ],
)
def test_a_project_that_cannot_be_opened_leaves_the_tab_as_it_was(tab, change, said):
    tab.upload("data", "units.csv", unit_table().to_csv(index=False))
    record = json.loads(PROJECT.read_text("utf-8")) | change
    (error,) = tab.upload("open", "survey.json", json.dumps(record))["error"]
    assert said in error["message"]
    assert tab.overview()["steps"]["data"]["short"] == "units.csv"


def test_unsaved_plans_are_not_replaced_without_a_question(tab):
    tab.upload("data", "firms.csv", FIRMS)
    tab.enter(method="equal", n=30, no_forecast="yes")
    tab.solve()
    assert list(tab.give("open", PROJECT).keys() - {"progress"}) == ["question"]
    assert "question" in tab.step("new")
    tab.upload("open", PROJECT.name, PROJECT.read_bytes(), confirmed=True)
    assert (len(tab.overview()["scenarios"]), tab.overview()["awaited"]) == (2, [])


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("plan_format_*")), ids=lambda file: file.name)
def test_a_saved_plan_of_any_format_opens_when_it_is_dropped_on_the_data(tab, file):
    assert tab.give("data", file)["step"] == ["plan"]
    assert plan_of(tab).sizes.to_dict() == allocate.read_plan(file).sizes.to_dict()
    assert tab.out_of_date() == {}


def test_a_table_of_areas_with_a_column_n_is_data_and_opens_as_sizes_on_request(tab):
    table = "area,population,n,mean,sd\nNorth,900,20,5,2\nSouth,400,30,6,3\n"
    assert "plan" not in tab.upload("data", "areas.csv", table)
    tab.upload("open", "sizes.csv", table.replace("20", "21"))
    assert plan_of(tab).sizes.to_dict() == {"North": 21, "South": 30}


UNITS = "units.csv --y y --x x"
VILLAGES = "villages.csv --area District --psu Village --size-measure Households --proportion 20%"


@pytest.mark.parametrize(
    "command",
    [
        f"plan {UNITS} -n 60 --method box --no-forecast --side-table side.csv --sort x --max 30",
        f"plan {UNITS} --method nlp --no-forecast --side-table side.csv --limits limits.csv",
        f"plan {UNITS} --budget 500 --cost 7 --model model.json --weights 2,1 --no-forecast",
        f"plan {VILLAGES} --stratum Type --margin-area 9% --take 12 --icc 0.05 --response-rate 0.9",
        "stratify units.csv --x x --y y --strata 3 --cv-total 1.5%",
        f"recommend {UNITS} -n 60 --estimator greg --selection sorted --min 5",
    ],
    ids=["bounds", "limits", "model", "villages", "strata", "recommended"],
)
def test_the_fields_of_an_opened_plan_make_it_again(tab, run, command):
    unit_table().to_csv("units.csv", index=False)
    synthetic_villages().to_csv("villages.csv", index=False)
    Path("side.csv").write_text(
        "area,min,response_rate,zone\na0,9,50%,n\na1,,,n\na2,,,s\na3,,,s\na4,,,s"
    )
    Path("limits.csv").write_text("level,cv\nzone,3%\narea,8%\n")
    Path("model.json").write_text('{"sigma2_v": 4.0, "sigma2_e": 250.0}')
    assert run(f"{command} --out saved.json").status == 0
    saved = allocate.read_plan("saved.json")
    tab.give("open", "saved.json")
    data = command.split()[1]
    assert tab.overview()["awaited"] == [f"{data} (Data)"]
    tab.give("open", data)
    assert (tab.overview()["awaited"], tab.out_of_date()) == ([], {})
    assert ("notice" in tab.step("project")) == command.startswith("stratify")
    tab.step("draw")
    expected = allocate.draw(data, saved).to_frame()["weight"].tolist()
    assert pd.read_csv(io.BytesIO(tab.download("sample")))["weight"].tolist() == pytest.approx(
        expected
    )
    tab.solve()
    assert plan_of(tab).sizes.to_dict() == saved.sizes.to_dict()


def test_an_opened_plan_knows_other_data_from_its_own(tab, run):
    unit_table().to_csv("units.csv", index=False)
    run(f"plan {UNITS} -n 60 --method box --no-forecast --out saved.json")
    tab.give("open", "saved.json")
    tab.upload("data", "units.csv", unit_table(seed=1).to_csv(index=False))
    assert "“Data” has changed" in tab.out_of_date()["plan"]
    tab.give("data", "units.csv")
    assert tab.out_of_date() == {}


def test_an_opened_plan_knows_another_frame_from_its_own(tab, run):
    unit_table().to_csv("units.csv", index=False)
    unit_table().iloc[::2].to_csv("frame.csv", index=False)
    run(f"plan {UNITS} -n 60 --frame frame.csv --method box --no-forecast --out saved.json")
    tab.upload("frame", "other.csv", unit_table().iloc[1::3].to_csv(index=False))
    tab.give("open", "saved.json")
    tab.give("open", "units.csv")
    assert "“Frame” has changed" in tab.out_of_date()["plan"]
    tab.give("frame", "frame.csv")
    assert tab.out_of_date() == {}
    tab.step("draw")
    assert set(pd.read_csv(io.BytesIO(tab.download("sample")))["id"] % 2) == {0}


DISTRICTS = (
    "districts.csv --area District --population-column Households --proportion 20% "
    "--margin-area 12% --take 12 --icc 0.05 --psu Village --size-measure Households"
)


@pytest.mark.parametrize(
    "command",
    [
        "plan units.csv --y y --area area --area sex -n 90 --side-table side.csv --method box",
        "plan units.csv --y y -n 60 --method equal --size-measure x",
        "plan waves.xlsx#April --y y -n 60 --method box --frame waves.xlsx#October",
        f"plan {DISTRICTS} --psu-list villages.csv",
        f"plan {DISTRICTS} --frame villages.csv",
        "recommend units.csv --y y --psu block --take 5 -n 100 --estimator eblup --reps 60",
    ],
    ids=["crossed", "by size", "sheets", "list", "frame of clusters", "few samples"],
)
def test_an_opened_plan_knows_the_files_that_it_names_and_is_made_again(tab, run, command):
    units = unit_table().assign(
        sex=["f", "m"] * 300, block=lambda t: t["area"] + list("abcdefgh") * 75
    )
    units.to_csv("units.csv", index=False)
    with pd.ExcelWriter("waves.xlsx") as writer:
        units.to_excel(writer, sheet_name="April", index=False)
        units.iloc[::2].to_excel(writer, sheet_name="October", index=False)
    villages = synthetic_villages()
    villages.to_csv("villages.csv", index=False)
    villages.groupby("District")["Households"].sum().to_csv("districts.csv")
    Path("side.csv").write_text("area,sex,min\na0,f,9\n")
    assert run(f"{command} --no-forecast --out saved.json").status == 0
    tab.give("open", "saved.json")
    for awaited in sorted(tab.overview()["awaited"]):
        assert "notice" not in tab.give("open", awaited.split()[0])
    assert (tab.overview()["awaited"], tab.out_of_date()) == ([], {})
    tab.solve()
    assert plan_of(tab).sizes.to_dict() == allocate.read_plan("saved.json").sizes.to_dict()


def test_an_opened_plan_knows_its_data_once_they_are_read_as_they_were(tab, run):
    unit_table().assign(y=lambda t: t["y"].mask(t["id"] == 7, 0)).to_csv("units.csv", index=False)
    run(f"plan {UNITS} -n 60 --method box --no-forecast --missing 0 --out saved.json")
    tab.give("open", "saved.json")
    tab.give("open", "units.csv")
    assert "“Data” has changed" in tab.out_of_date()["plan"]
    tab.enter(missing="0")
    tab.step("read")
    assert tab.out_of_date() == {}


def test_a_front_that_is_found_late_leaves_a_project_that_was_opened_meanwhile():
    space = read_project(Upload("first.json", PROJECT.read_bytes()))
    space.hold(Upload("firms.csv", FIRMS.encode()))
    other = read_project(Upload("second.json", PROJECT.read_bytes())).scenarios

    def open_the_other():
        space.scenarios = other

    explore(space, Message(space.entries), Task(lambda event: None, open_the_other))
    assert space.scenarios is other
