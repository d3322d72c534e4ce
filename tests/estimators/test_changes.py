"""A frame, a unit of measure or a covariate's scale that differs from the plan's."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Estimator, InputError
from allocate.models.carryover import learn


def wave(seed, sizes):
    """Synthetic houses. `gain` is as often negative as not, and has a small positive total."""
    rng = np.random.default_rng(seed)
    area = np.repeat(list("abcdef")[: len(sizes)], sizes)
    floor = rng.lognormal(7.5, 0.4, len(area)).round(1)
    price = 200 * floor * rng.lognormal(0, 0.2, len(area))
    gain = 30 * (floor - 1950) + rng.normal(3000, 20_000, len(area))
    return pd.DataFrame({"area": area, "floor": floor, "price": price, "gain": gain})


EARLIER = wave(0, [300, 200, 250, 150, 100])
LATER = wave(1, [240, 220, 180, 150, 60])
AREA_TABLE = LATER.groupby("area", as_index=False).agg(N=("floor", "size"), floor=("floor", "mean"))


def planned(y="price", frame=LATER, *, learnt=False, scales=True):
    proxy = allocate.read_register(EARLIER, y=y, x="floor")
    plan = allocate.equal(proxy, 100, frame=None if frame is None else allocate.read_frame(frame))
    options = {key: value for key, value in plan.options.items() if scales or key != "scales"}
    estimator = Estimator("carryover", learnt=learn(proxy)) if learnt else Estimator("greg")
    return replace(plan, options=options, estimator=estimator)


def told(sample, frame, plan, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = allocate.estimate(sample, frame, plan=plan, **options).notes
    return " ".join(str(warning.message) for warning in caught), " ".join(notes)


SAMPLE = allocate.draw(LATER, planned()).to_frame()
PLANS = pytest.mark.parametrize(
    "options", [{}, {"learnt": True}, {"scales": False}, {"learnt": True, "scales": False}]
)


@PLANS
@pytest.mark.parametrize("y", ["price", "gain"])
@pytest.mark.parametrize("frame", [LATER, AREA_TABLE])
def test_an_ordinary_later_wave_gets_no_remark(options, y, frame):
    assert told(SAMPLE.assign(price=2.5 * SAMPLE["price"]), frame, planned(y, **options)) == (
        "",
        "",
    )


@PLANS
@pytest.mark.parametrize("y", ["price", "gain"])
@pytest.mark.parametrize(("factor", "words"), [(1e-3, r"1/(9\d0|1,\d00) of"), (100, r"\d+ times")])
def test_another_unit_of_y_is_named(options, y, factor, words):
    sample = SAMPLE.assign(**{y: SAMPLE[y] * factor})
    words = words if options.get("scales", True) else ".*"
    with pytest.warns(allocate.AllocateWarning, match=f"'{y}' is about {words} what .*unit"):
        allocate.estimate(sample, LATER, plan=planned(y, **options))


def test_the_remedy_for_another_unit_works():
    sample = SAMPLE.assign(gain=SAMPLE["gain"] / 1000)
    plan = planned("gain", learnt=True)
    assert "`estimator='eblup'`" in told(sample, LATER, plan)[0]
    found, expected = (allocate.estimate(s, LATER, "eblup", plan=plan) for s in (sample, SAMPLE))
    assert 1000 * found.overall["total"] == pytest.approx(expected.overall["total"])


def test_a_proxy_is_compared_without_a_plan():
    sample = SAMPLE.assign(price=SAMPLE["price"] / 1000)
    assert "'price' is about 1/" in told(sample, LATER, None, y="price", proxy=EARLIER)[0]


def test_another_variable_is_not_compared_with_the_plans():
    assert told(SAMPLE, LATER, planned(), y="floor", estimator="ht") == ("", "")


@pytest.mark.parametrize("options", [{}, {"learnt": True}, {"learnt": True, "scales": False}])
@pytest.mark.parametrize(
    ("frame", "convert", "words"),
    [
        (LATER, lambda feet: feet / 10.764, "about 1/11 of"),
        (AREA_TABLE, lambda feet: feet / 10.764, "about 1/1"),
        (LATER, lambda feet: feet * 2.2, "about 2."),
        (LATER, lambda feet: feet + 4000, "far above"),
    ],
)
def test_another_scale_of_a_covariate_is_named(options, frame, convert, words):
    sample, frame = (table.assign(floor=convert(table["floor"])) for table in (SAMPLE, frame))
    assert f"the covariate 'floor' is {words}" in told(sample, frame, planned(**options))[0]


@pytest.mark.parametrize("frame", [LATER, AREA_TABLE])
def test_a_covariate_in_other_units_than_the_frames_is_named_without_a_plan(frame):
    sample = SAMPLE.assign(floor=SAMPLE["floor"] / 10.764)
    warned = told(sample, frame, None, estimator="greg", y="price", x="floor")[0]
    assert "'floor' is about 1/1" in warned
    assert "unless both have it in the same unit" in warned


@PLANS
@pytest.mark.parametrize("frame", [LATER, None])
def test_the_earlier_wave_as_the_frame_is_named(options, frame):
    warned = told(SAMPLE, EARLIER, planned(frame=frame, **options))[0]
    assert "is the earlier wave" in warned
    assert ("has 1,000 units, where the plan was made for 850" in warned) == (frame is not None)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (AREA_TABLE.assign(N=2 * AREA_TABLE["N"]), "1,700 units, where the plan was made for 850"),
        (AREA_TABLE.assign(N=[220, 240, 180, 150, 60]), "'a' has 220 units for 240"),
        (pd.concat([LATER, LATER[:30].assign(area="f")]), "has 'f', which the plan lacks"),
    ],
)
@pytest.mark.parametrize("rows", [SAMPLE, SAMPLE[::2], SAMPLE[["area", "price"]]])
def test_other_sizes_and_areas_are_named(frame, words, rows):
    assert words in " ".join(told(rows, frame, planned(), estimator="hajek"))
    assert "the sample was drawn from" in told(SAMPLE, frame, planned(), estimator="hajek")[0]


def test_an_area_that_the_frame_lacks_is_named():
    sample, frame = (table[table["area"] != "e"] for table in (SAMPLE, LATER))
    assert "lacks the plan's 'e'" in " ".join(told(sample, frame, planned()))


@pytest.mark.parametrize("selection", [{}, {"size_measure": "floor"}])
def test_a_newer_frame_that_the_sample_came_from_gets_only_a_note(selection):
    plan = planned(frame=None).with_selection(**selection)
    warned, notes = told(allocate.draw(LATER, plan).to_frame(), LATER, plan)
    assert warned == ""
    assert "850 units, where the plan was made for 1,000" in notes


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_saved_plan_keeps_its_scales(tmp_path, suffix):
    allocate.plan(EARLIER, 100, y="price", x="floor", method="equal", out=tmp_path / f"p.{suffix}")
    scales = allocate.read_plan(tmp_path / f"p.{suffix}").options["scales"]
    for name in ("price", "floor"):
        expected = {"mean": EARLIER[name].mean(), "sd": EARLIER[name].std()}
        assert scales[name] == pytest.approx(expected, rel=0.005)


def test_damaged_scales_are_refused():
    plan = planned()
    with pytest.raises(InputError, match="damaged"):
        told(SAMPLE, LATER, replace(plan, options={**plan.options, "scales": {"price": 3}}))


@pytest.mark.parametrize(
    ("stem", "waves", "area", "y", "x"),
    [
        ("king_county", ("early", "late"), "zipcode", "price", ["sqft_living", "age", "long"]),
        ("county_income", (1986, 1996), "state", "income", ["residents"]),
        ("hotel_wide", ("winter", "summer"), "country", "rate", ["lead_time", "guests", "nights"]),
        ("hotel", ("summer", "winter"), "country", "rate", ["lead_time", "guests"]),
        ("flights", ("may", "june"), "destination", "late", ["hour", "origin"]),
    ],
)
def test_real_later_waves_raise_no_alarm(shared, stem, waves, area, y, x):
    earlier, later = (pd.read_csv(shared / f"data/{stem}_{name}.csv") for name in waves)
    proxy = allocate.read_register(earlier, area=area, y=y, x=x)
    plan = allocate.equal(proxy, 300, frame=allocate.read_frame(later, area=area))
    sample = allocate.draw(later, plan, area=area).to_frame()
    for estimator in ("greg", Estimator("carryover", learnt=learn(proxy))):
        warned = told(sample, later, plan, estimator=estimator)[0]
        assert "unit of measure" not in warned
        assert "`frame=`" not in warned
