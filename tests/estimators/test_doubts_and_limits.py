"""What `estimate` doubts in a sample, and the work that it refuses to start."""

import warnings

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Design, Estimator, InputError
from allocate.design.selection import sampford

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "area": np.repeat(list("abcd"), 200),
        "village": np.arange(800) // 20,
        "x": (X := RNG.gamma(2, size=800)),
        "y": 10 + X + RNG.normal(size=800),
    }
)
REGISTER = allocate.read_register(FRAME, area="area", y="y")
PLAN = allocate.equal(REGISTER, 160)


def told(sample, frame=FRAME, estimator="hajek", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = allocate.estimate(sample, frame, estimator, y="y", **options).notes
    return " ".join(str(warning.message) for warning in caught), " ".join(notes)


@pytest.mark.parametrize(
    ("sizes", "named"),
    [((40, 40, 50, 30), "in 'c' (50 for 40). "), ((40, 5, 40, 38), "in 'b' (5 for 40). ")],
)
def test_a_sample_from_another_plan_is_named(sizes, named):
    sample = allocate.draw(FRAME, dict(zip("abcd", sizes, strict=True))).to_frame()
    assert named in told(sample, plan=PLAN)[0]


def test_ordinary_nonresponse_gets_only_a_note():
    sample = allocate.draw(FRAME, dict(zip("abcd", (30, 22, 35, 27), strict=True))).to_frame()
    assert told(sample, plan=PLAN) == ("", "The sample has 114 of the 160 planned units.")


def test_what_draw_gives_is_never_doubted():
    first = allocate.draw(FRAME, PLAN)
    for sample in (
        first,
        allocate.draw(FRAME, PLAN, reserve=5),
        allocate.draw(FRAME, PLAN, previous=first),
        allocate.draw(FRAME, Design(sizes=5, top_up=9)),
        allocate.draw(FRAME, Design(psus=3, take=4, psu="village")),
        allocate.draw(FRAME, allocate.stratify(FRAME, x="x", strata=3, n=60)),
    ):
        assert "planned" not in " ".join(told(sample))


@pytest.mark.parametrize("name", ["ht", "eblup"])
def test_a_benchmark_in_other_units_is_doubted(name):
    sample, total = allocate.draw(FRAME, PLAN), FRAME["y"].sum()
    assert "`benchmark=`" not in told(sample, estimator=name, benchmark=total)[0]
    assert "`benchmark=`" in told(sample, estimator=name, benchmark=1000 * total)[0]


@pytest.mark.parametrize("name", ["eblup", "eblup-scaled", "eblup-log"])
def test_a_model_says_that_it_ignores_unequal_weights(name):
    sample = allocate.draw(FRAME, Design(sizes=20, size_measure="x"))
    assert f"({name}) does not use them" in told(sample, estimator=name)[0]


def test_a_negative_share_comes_with_the_estimators_that_avoid_it():
    sample = pd.DataFrame({"area": list("aaabbb"), "x": [1, 2, 3] * 2, "y": [0, 0, 0, 0, 0, 1]})
    frame = pd.DataFrame({"area": ["a", "b"], "N": [50, 50], "x": [1.0, 2.0]})
    with pytest.warns(
        AllocateWarning, match="impossible in 'a', so it is cut at 0.*'hajek'.*'logistic'"
    ):
        allocate.estimate(sample, frame, "greg-common", y="y", x="x")


def test_planning_columns_of_an_area_table_are_not_read():
    frame = pd.DataFrame({"area": list("abcd"), "N": 200, "mean": "about 12", "sd": -1})
    assert told(allocate.draw(FRAME, PLAN).to_frame(), frame) == ("", "")


@pytest.mark.parametrize("options", [{"finite": "no"}, {"variogram": 3}])
def test_an_option_of_the_wrong_type_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Estimator("kriging", **options)


def test_work_beyond_a_limit_is_refused_before_it_starts(monkeypatch):
    area = np.arange(4000).repeat(7)
    sample = pd.DataFrame({"area": area, "y": RNG.normal(size=len(area))})
    frame = pd.DataFrame({"area": np.arange(4000), "N": 10})
    with pytest.raises(InputError, match="limited to 156,250 bootstrap"):
        allocate.estimate(sample, frame, Estimator("eblup", bootstrap=10**6))
    with pytest.raises(InputError, match="100,000,000 cells"):
        allocate.estimate(sample, frame, "greg-common").g_weights()
    monkeypatch.setattr("allocate.estimators.model_based.regression.MAX_REFITTED", 10**8)
    with pytest.raises(InputError, match="estimator='regression'"):
        allocate.estimate(sample, frame, "extended")


def test_kriging_refuses_a_frame_with_too_many_pairs():
    east, north = RNG.random((2, 1_280_000))
    frame = pd.DataFrame({"area": np.arange(len(east)) // 8000, "east": east, "north": north})
    sample = frame.iloc[::4000].assign(y=RNG.normal(size=320))
    with pytest.raises(InputError, match="coarser grid"):
        allocate.estimate(sample, frame, "kriging", coordinates=["east", "north"])


def test_selection_by_size_refuses_a_huge_stratum():
    with pytest.raises(InputError, match="leave out `joint=`"):
        sampford.joint_probabilities(np.full(2_000_000, 0.004), np.arange(8000))
    with pytest.raises(InputError, match="`sort=`"):
        sampford.draw_sampford(np.full(4_000_000, 0.25), RNG)
