"""Which units `recommend` draws, and their own earlier values, on a synthetic register of firms."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, InputError
from allocate.models.carryover.panel import EarlierUnits

N = 120
QUICK = {"y": "y", "x": ["staff", "trade"], "reps": 60}


def waves(count, persistence=0.9):
    """The same firms in each wave, with residuals that correlate so much from one to the next."""
    rng = np.random.default_rng(0)
    area = np.arange(4).repeat([150, 250, 400, 700])
    firms = pd.DataFrame(
        {
            "id": [f"{k:05}" for k in range(len(area))],
            "area": area,
            "staff": np.ceil(rng.lognormal(2, 1.4, len(area))),
            "trade": rng.choice(["shop", "works"], len(area)),
        }
    )
    mean = 10 * firms["staff"] * np.exp(0.1 * area + 0.3 * (firms["trade"] == "works"))
    own = rng.normal(size=len(area))
    for _ in range(count):
        own = persistence * own + np.sqrt(1 - persistence**2) * rng.normal(size=len(area))
        yield firms.assign(y=mean * (1 + 0.25 * own).clip(0), other=rng.normal(10, 2, len(area)))


BEFORE, EARLIER, LATER = waves(3)
FRAME = LATER.drop(columns=["y", "other"])


def register(table, y="y"):
    return allocate.read_register(table, y=y, x=QUICK["x"], keep="id")


def error_of(plan, **more):
    study = allocate.simulate(register(LATER), {"plan": plan}, replicates=400, **more)
    return study.to_frame()["sum_rrmse"].item()


@pytest.fixture(scope="module")
def plan():
    return allocate.recommend(EARLIER, N, frame=FRAME, **QUICK)


@pytest.fixture(scope="module")
def linked():
    return allocate.recommend(EARLIER, N, frame=FRAME, id="id", estimator="carryover", **QUICK)


def test_skewed_units_are_drawn_by_size_and_that_pays_on_the_next_wave(plan):
    simple = allocate.recommend(EARLIER, N, selection="simple", estimator="carryover", **QUICK)
    assert (plan.design.selection, simple.design.selection) == ("size", None)
    assert error_of(plan) < 0.8 * error_of(simple)


def test_the_notes_tell_the_certain_units_the_weights_and_the_cost_to_another_variable(plan):
    notes = " ".join(plan.notes)
    weights = allocate.draw(FRAME, plan).to_frame()["weight"]
    assert int(re.search(r"About (\d+) units? will be", notes)[1]) == (weights == 1).sum()
    assert float(re.search(r"from about 1 to (\d+)", notes)[1]) >= weights.max() - 0.5
    designs = {"own": plan, "simple": plan.sizes}
    study = allocate.simulate(register(LATER, "other"), designs, estimators="hajek")
    own, simple = study.to_frame()["mean_rrmse"]
    told = int(re.search(r"standard error (\d+)% larger", notes)[1])
    assert own / simple == pytest.approx(1 + told / 100, rel=0.1)


def test_units_that_are_alike_are_drawn_at_random():
    flat = EARLIER.assign(y=EARLIER["other"])
    assert allocate.recommend(flat, N, **QUICK | {"reps": 600}).design.selection is None


def test_the_cap_on_the_weights_holds_for_every_unit():
    capped = allocate.recommend(EARLIER, N, max_weight=20, estimator="carryover-greg", **QUICK)
    weights = allocate.draw(FRAME, capped).to_frame()["weight"]
    assert capped.design.selection == "size"
    assert 19.99 < weights.max() <= 20


def test_a_second_variable_evens_the_weights(plan):
    options = QUICK | {"y": ["y", "other"], "estimator": "carryover-greg", "selection": "size"}
    both = allocate.recommend(EARLIER, N, **options)
    spreads = [allocate.draw(FRAME, own).to_frame()["weight"].std() for own in (both, plan)]
    assert spreads[0] < 0.7 * spreads[1]
    assert allocate.estimate(allocate.draw(LATER, both)).variables == ("y", "other")


def test_design_based_figures_have_no_bias_where_an_area_has_changed():
    found = allocate.recommend(EARLIER, N, design_based=True, **QUICK)
    changed = LATER.assign(y=LATER["y"] * np.where(LATER["area"] == 0, 1.15, 1))
    both = ["carryover-greg", "carryover"]
    study = allocate.simulate(register(changed), {"plan": found}, estimators=both)
    first = study.areas().query("area == 0").set_index("estimator")
    in_standard_errors = first["arb"] / first["rrmse"] * np.sqrt(study.replicates)
    assert found.estimator.name == "carryover-greg"
    assert in_standard_errors["carryover-greg"] < 3.5 < in_standard_errors["carryover"]


def test_a_gap_in_a_covariate_is_filled_alike_in_the_sample_and_the_frame(plan):
    gaps = LATER.assign(staff=LATER["staff"].mask(LATER.index % 7 == 0))
    filled = gaps.fillna({"staff": gaps.groupby("area")["staff"].transform("mean")})
    found, expected = (allocate.estimate(allocate.draw(t, plan)).to_frame() for t in (gaps, filled))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("name", ["plan.json", "plan.xlsx"])
def test_a_saved_plan_draws_the_same_sample_and_holds_no_unit(linked, name, tmp_path):
    allocate.save(linked, tmp_path / name)
    again = allocate.read_plan(tmp_path / name)
    first, second = (allocate.draw(FRAME, own, proxy=EARLIER).to_frame() for own in (linked, again))
    assert again == linked
    pd.testing.assert_frame_equal(first, second)
    if name.endswith("json"):
        text = (tmp_path / name).read_text()
        assert json.loads(text)["format"] == 3
        assert len(re.findall(r"\d+\.\d+", text)) < len(FRAME) / 3


def is_simple(sample):
    return (sample.to_frame().query("weight > 0").groupby("area")["weight"].nunique() == 1).all()


def test_what_worked_with_a_simple_plan_still_works_with_a_warning(plan, tmp_path):
    allocate.save(plan, tmp_path / "plan.csv")
    for frame, given, more, message in (
        (FRAME[["area"]], plan, {}, "no column 'staff', 'trade'.*simple random sample"),
        (FRAME, tmp_path / "plan.csv", {}, "as JSON or a workbook"),
        (FRAME, plan, {"reserve": 2}, "`reserve=` takes the place"),
        (FRAME, plan, {"prn": "id", "id": "id"}, "`prn=` takes the place"),
        (FRAME, plan, {"id": "id", "joint": tmp_path / "joint.csv"}, "`joint=` needs a simple"),
    ):
        with pytest.warns(AllocateWarning, match=message):
            assert is_simple(allocate.draw(frame, given, **more))


@pytest.mark.parametrize("estimator", [None, "ht"])
def test_a_simple_sample_of_the_plans_sizes_gets_a_simple_samples_figures(plan, estimator):
    rows = allocate.draw(LATER, plan.sizes).to_frame()
    with pytest.warns(AllocateWarning, match="not drawn as the plan says"):
        found = allocate.estimate(rows, FRAME, estimator, plan=plan)
    expected = allocate.estimate(rows, FRAME, estimator or plan.estimator, y="y")
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


def test_the_questions_about_a_plan_follow_its_selection(plan):
    data = register(EARLIER)
    at_random = plan.with_selection(selection=None)
    own, simple = (allocate.forecast(data, p, replicates=200).forecast for p in (plan, at_random))
    assert own.mean_rrmse < 0.8 * simple.mean_rrmse
    made = [
        *allocate.precision_curve(data, [N, 2 * N], method=plan).plans,
        allocate.sample_size(data, method=plan, mean_rrmse=own.mean_rrmse, replicates=40),
        allocate.recommended_front(data, estimator=plan, points=3).plan(),
        allocate.evaluate(data, plan, reps=200),
    ]
    assert {found.design.selection for found in made} == {"size"}
    for found in (made[0], *made[2:]):
        assert found.n == pytest.approx(N, rel=0.25)
        assert found.forecast.mean_rrmse == pytest.approx(own.mean_rrmse, rel=0.2)


def test_own_earlier_values_lower_the_error_within_the_outlook(plan, linked):
    own = error_of(linked, proxy=register(EARLIER))
    low, high = (end.mean_rrmse + end.total_rrmse for end in vars(linked.outlook).values())
    assert low < own < min(high, 0.75 * error_of(plan))


def test_no_unit_is_judged_on_its_own_value(linked):
    with pytest.warns(AllocateWarning, match="made up"):
        study = allocate.simulate(
            register(EARLIER), {"plan": linked}, proxy=register(EARLIER), replicates=200
        )
    assert study.to_frame()["sum_rrmse"].item() > error_of(linked, proxy=register(EARLIER))


@pytest.mark.parametrize("persistence", [0.3, 0.9])
def test_the_wave_before_measures_how_much_lasts(persistence):
    before, earlier = waves(2, persistence)
    options = QUICK | {"estimator": "carryover", "selection": "simple", "reps": 20}
    found = allocate.recommend(earlier, N, id="id", earlier=before, **options)
    assert found.estimator.learnt.panel.persistence == pytest.approx(persistence, abs=0.06)


def test_births_deaths_and_moves(linked):
    learnt = linked.estimator.learnt
    earlier = EarlierUnits.of(EARLIER, "id", ["area"], ["y"], learnt.covariates)
    ids = pd.Index(["00007", "7", "new", "00008"])
    labels = pd.Index([0, 3])
    (stayed,) = earlier.residuals(learnt, ids, labels, np.array([0, 0, 0, 0])).values()
    (moved,) = earlier.residuals(learnt, ids, labels, np.array([1, 1, 1, 1])).values()
    assert (stayed != 0).tolist() == [True, False, False, True]
    # The firm keeps its level, which is lower by the areas' difference against the new area's.
    assert (1 + moved[0]) / (1 + stayed[0]) == pytest.approx(np.exp(-0.3), rel=0.05)

    later = LATER.iloc[100:].assign(id=lambda t: t["id"].where(t.index % 5 > 0, "n" + t["id"]))
    later.loc[later.index[-60:], "area"] = 0
    found = allocate.estimate(allocate.draw(later, linked, proxy=EARLIER))
    truth = later.groupby("area")["y"].sum()
    assert (abs(found.to_frame()["total"] - truth) < 4 * found.to_frame()["total_se"]).all()


def test_ids_link_across_files_that_lost_their_leading_zeros(linked):
    def opened(table):
        return io.BytesIO(table.to_csv(index=False).encode())

    bare = FRAME.assign(id=FRAME["id"].astype(int))
    first = allocate.draw(FRAME, linked, proxy=EARLIER).to_frame()
    second = allocate.draw(opened(bare), linked, proxy=opened(EARLIER[::-1])).to_frame()
    assert second["weight"].to_numpy() == pytest.approx(first["weight"].to_numpy())


def test_the_wrong_earlier_wave_is_noticed(plan, linked):
    rows = allocate.draw(LATER, linked, proxy=EARLIER).to_frame()
    with pytest.raises(InputError, match="`proxy=`"):
        allocate.draw(FRAME, linked)
    with pytest.raises(InputError, match="`proxy=`"):
        allocate.estimate(rows, FRAME, linked)
    with pytest.warns(AllocateWarning, match="not the wave that the plan was made from"):
        allocate.estimate(rows, FRAME, linked, proxy=LATER)
    with pytest.raises(InputError, match="No unit of"):
        allocate.draw(FRAME.assign(id="x" + FRAME["id"]), linked, proxy=EARLIER)
    with pytest.raises(InputError, match="listed twice"):
        allocate.draw(FRAME, linked, proxy=pd.concat([EARLIER, EARLIER[:1]]))
    with pytest.raises(InputError, match="made with `id=`"):
        allocate.draw(FRAME, plan, proxy=EARLIER)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "sized"}, "Choose from: simple, sorted, size"),
        ({"selection": "size", "estimator": "eblup"}, "does not use the weights"),
        ({"selection": "sorted", "x": None}, "look alike"),
        ({"selection": "size", "margin_area": 200}, "margins"),
        ({"selection": "sorted", "already_sampled": 3}, "already sampled"),
        ({"design_based": True, "estimator": "eblup"}, r"rules out the .* \(eblup\)"),
        ({"id": "id", "psu": "trade", "x": "staff", "take": 15}, "two stages"),
        ({"id": "firm"}, "no column 'firm'"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        allocate.recommend(EARLIER, N, **QUICK | options)
