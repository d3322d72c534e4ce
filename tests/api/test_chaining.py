"""Each result as an argument of each function: it works, or the refusal says what to do."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import InputError

rng = np.random.default_rng(0)
UNITS = pd.DataFrame(
    {"area": np.repeat(list("abc"), [30, 50, 80]), "x": rng.lognormal(3, 0.5, 160)}
)
UNITS = UNITS.assign(y=UNITS["x"] * rng.gamma(9, 1, 160), id=range(160)).round(2)
REGISTER = allocate.read_register(UNITS, y="y")
FEW = {"method": "equal", "reps": 20}


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    front = allocate.front(REGISTER, 30, points=3)
    sample = allocate.draw(UNITS, plan())
    estimates = allocate.estimate(sample)
    UNITS.to_csv(folder / "units.csv", index=False)
    for name, result in {"plan": plan(), "front": front, "estimates": estimates}.items():
        allocate.save(result, folder / f"{name}.json")
    return {
        "Plan": plan(),
        "point": front.plan(1),
        "Front": front,
        "Design": plan().design,
        "sizes": plan().sizes,
        "Sample": sample,
        "Estimates": estimates,
        "Study": allocate.compare(REGISTER, plan=plan(), reps=20),
        "Register": REGISTER,
        "Areas": REGISTER.areas,
        "DataFrame": UNITS,
        "path": folder / "units.csv",
        "open file": io.BytesIO((folder / "units.csv").read_bytes()),
        "saved plan": folder / "plan.json",
        "open plan": io.BytesIO((folder / "plan.json").read_bytes()),
        "saved front": folder / "front.json",
        "saved estimates": folder / "estimates.json",
    }


@cache
def plan():
    return allocate.equal(REGISTER, 30)


def y_of(data):
    return {} if isinstance(data, allocate.Register | allocate.Areas) else {"y": "y"}


FRAMES = {"Register", "DataFrame", "path", "open file"}
WAVES = FRAMES | {"Sample"}
DATA = WAVES | {"Areas"}
RECIPES = {"Plan", "point", "saved plan", "open plan"}
PLANS = RECIPES | {"sizes"}
DESIGNS = PLANS | {"Design", "Sample"}

PLACES = {
    "plan": (DATA, lambda it: allocate.plan(it, 12, method="box", no_forecast=True, **y_of(it))),
    "box": (DATA, lambda it: allocate.box(it, 12, **y_of(it))),
    "recommend": (
        DATA,
        lambda it: allocate.recommend(it, 12, reps=20, estimator="hajek", **y_of(it)),
    ),
    "compare": (WAVES, lambda it: allocate.compare(it, 12, estimator="ht", **FEW, **y_of(it))),
    "evaluate": (DATA, lambda it: allocate.evaluate(it, plan(), no_forecast=True)),
    "size": (DATA, lambda it: allocate.size(it, method="box", cv_total=0.2, **y_of(it))),
    "stratify": (FRAMES, lambda it: allocate.stratify(it, 12, x="y", strata=2)),
    "draw": (WAVES, lambda it: allocate.draw(it, plan())),
    "estimate": (WAVES, lambda it: allocate.estimate(it, UNITS, "hajek", y="y")),
    "forecast": (WAVES, lambda it: allocate.forecast(it, plan(), replicates=20)),
    "simulate": (WAVES, lambda it: allocate.simulate(it, plan(), estimators="ht", replicates=20)),
    "compare plan": (
        PLANS,
        lambda it: allocate.compare(REGISTER, plan=it, estimator="ht", reps=20),
    ),
    "evaluate plan": (DESIGNS, lambda it: allocate.evaluate(REGISTER, it)),
    "size plan": (RECIPES, lambda it: allocate.size(REGISTER, plan=it, cv_total=0.2)),
    "curve plan": (RECIPES, lambda it: allocate.curve(REGISTER, plan=it)),
    "sensitivity plan": (RECIPES, lambda it: allocate.sensitivity(REGISTER.areas, plan=it)),
    "front plan": (RECIPES, lambda it: allocate.front(REGISTER, plan=it, points=3)),
    "draw plan": (DESIGNS, lambda it: allocate.draw(UNITS, it)),
    "estimate plan": (
        PLANS,
        lambda it: allocate.estimate(allocate.draw(UNITS, plan()), None, "ht", plan=it, y="y"),
    ),
    "forecast plan": (PLANS, lambda it: allocate.forecast(REGISTER, it, replicates=20)),
    "simulate plan": (
        DESIGNS,
        lambda it: allocate.simulate(REGISTER, it, estimators="ht", replicates=20),
    ),
    "report plan": (PLANS, lambda it: allocate.save_report("page.html", plan=it)),
}


@pytest.mark.parametrize(("takes", "call"), PLACES.values(), ids=PLACES)
def test_what_each_place_takes(takes, call, things, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refusals = {}
    for name, thing in things.items():
        try:
            call(thing)
        except InputError as error:
            refusals[name] = str(error)
    assert things.keys() - refusals.keys() == takes, refusals
    for message in refusals.values():
        assert ". " in message, "a second sentence gives the remedy, or the columns that there are"
        assert not message.startswith("Expected")


def test_a_report_goes_to_an_open_file_as_to_a_path(tmp_path):
    targets = [tmp_path / "page.html", io.BytesIO(), io.StringIO()]
    for target in targets:
        allocate.save_report(target, plan=plan())
    assert targets[0].read_bytes() == targets[1].getvalue() == targets[2].getvalue().encode()
    with pytest.raises(InputError, match="takes the file first"):
        allocate.save_report(plan(), targets[0])


def test_a_sample_as_the_data_stands_for_its_frame(things):
    again = allocate.box(things["Sample"], 12, y="y")
    assert again.to_frame()["population"].tolist() == [30, 50, 80]


def test_a_refused_front_says_how_to_choose_a_point(things):
    with pytest.raises(InputError, match=r"`front\.plan\(\)` is the compromise") as refusal:
        allocate.draw(UNITS, plan=things["Front"])
    assert refusal.value.parameter == "plan"


def test_plans_without_names_are_named_by_their_method_or_file(things):
    plans = [things["Plan"], things["saved plan"], {"a": 2, "b": 3, "c": 4}]
    study = allocate.simulate(REGISTER, plans, estimators="ht", replicates=20)
    assert study.to_frame()["method"].tolist() == ["equal", "plan", "supplied"]
    with pytest.raises(InputError, match="Two plans would be called 'equal'"):
        allocate.simulate(REGISTER, [plan(), plan()])


@pytest.mark.parametrize("option", ["prn", "sort", "spread", "size_measure"])
def test_a_misspelt_column_to_draw_by_is_refused_if_the_frame_is_at_hand(option):
    wrong = {option: "idd", "method": "equal", "no_forecast": True}
    for data, more in [(UNITS, {"y": "y"}), (REGISTER, {}), (REGISTER.areas, {"frame": UNITS})]:
        with pytest.raises(InputError, match=r"no column 'idd'\. Did you mean 'id'") as refusal:
            allocate.plan(data, 12, **wrong, **more)
        assert refusal.value.parameter == option
    with pytest.raises(InputError, match="no column 'idd'"):
        allocate.evaluate(REGISTER, plan(), **{option: "idd"})

    # The frame has it, or is not at hand.
    sheet = REGISTER.areas.to_frame().reset_index()
    for more in [{"frame": UNITS.assign(idd=0.5)}, {"frame": sheet[["area", "population"]]}, {}]:
        assert option in allocate.plan(sheet, 12, **wrong, **more).design.selection_options


@pytest.mark.parametrize("area", ["Region", "area"])
def test_a_plan_brings_the_headers_and_the_proportion_of_its_sheet(area, tmp_path):
    sheet = pd.DataFrame({area: ["a", "b"], "Homes": [10**8, 10**8]})
    sheet.to_csv(file := tmp_path / "regions.csv", index=False)
    saved = tmp_path / "plan.xlsx"
    allocate.plan(
        file, area=area, population_column="Homes", proportion=0.5, margin_area=0.05, out=saved
    )
    textbook = 385  # 1.96² p (1 - p) / 0.05², rounded up
    assert 2 * textbook in allocate.curve(file, plan=saved).to_frame()["n"].tolist()
    assert allocate.size(file, plan=saved, margin_area=0.05).n == 2 * textbook

    def cv(data, **more):
        return allocate.evaluate(data, plan=saved, **more).to_frame()["cv"].iloc[0]

    assert cv(file) == pytest.approx(textbook**-0.5, rel=1e-4)
    at_a_fifth = pytest.approx(2 * textbook**-0.5, rel=1e-4)
    assert cv(file, proportion=0.2) == at_a_fifth
    assert cv(sheet.assign(p=0.2)) == at_a_fifth
    assert cv(sheet.assign(share=0.2), proportion_column="share") == at_a_fifth
