"""Reserves, systematic samples and permanent random numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate import Design, InputError
from allocate.design.rows import Rows
from allocate.design.sampler import Sampler
from allocate.design.streams import replicate_keys

FRAME = pd.DataFrame(
    {
        "id": range(13),
        "area": list("aaaaabbbbbbbb"),
        "size": [4, 1, 30, 3, 2, 1, 2, 3, 4, 5, 6, 7, 8],
    }
)
POPULATION, SIZES = np.array([5, 8]), np.array([2, 3])
EQUAL = (SIZES / POPULATION).repeat(POPULATION)
BY_SIZE = np.array([0.4, 0.1, 1, 0.3, 0.2, *(np.arange(1, 9) / 12)])
UNITS = pd.DataFrame({"id": range(300), "area": np.repeat(["a", "b"], [100, 200])})


def sampler_of(options, seed=0):
    rows = Rows(FRAME, np.arange(2).repeat(POPULATION), pd.Index(["a", "b"]), "id", seed)
    return Sampler(Design(sizes={"a": 2, "b": 3}, **options), rows)


def draws(options, times=1000):
    return [sampler_of(options, seed).draw(np.random.default_rng(seed)) for seed in range(times)]


def assert_frequencies(rows, expected, slack=0.0):
    share = np.bincount(np.concatenate(rows), minlength=13) / len(rows)
    error = np.sqrt(expected * (1 - expected) / len(rows))
    assert (np.abs(share - expected) <= 4 * error + slack).all()


@pytest.mark.parametrize(
    ("options", "slack"),
    [
        ({"sort": "size"}, 0),
        ({"sort": "size", "size_measure": "size"}, 0),
        ({"prn": "id", "prn_start": 0.8}, 0),
        ({"prn": "id", "size_measure": "size"}, 0.02),  # approximate, most so when small
    ],
    ids=["systematic", "systematic-pps", "permanent", "pareto"],
)
def test_units_come_as_often_as_their_stated_probability(options, slack):
    expected = BY_SIZE if "size_measure" in options else EQUAL
    found = draws(options)
    assert {tuple(np.bincount(one.units // 5 > 0)) for one in found} == {(2, 3)}
    assert found[0].probability == pytest.approx(expected[found[0].units])
    assert_frequencies([one.units for one in found], expected, slack)


@pytest.mark.parametrize(
    "options",
    [
        {"size_measure": "size"},
        {"sort": "size"},
        {"sort": "area"},  # every unit ties with the others
        {"sort": "area", "size_measure": "size"},
    ],
    ids=str,
)
def test_a_batch_has_every_pair_as_often_as_single_draws(options):
    def pairs(samples):
        member = np.zeros((len(samples), 13))
        np.put_along_axis(member, samples, 1, axis=1)
        return member.T @ member / len(samples)

    single = pairs(np.array([one.units for one in draws(options, 2000)]))
    batch = pairs(sampler_of(options).draw_many(replicate_keys(0, "test", range(40_000)))[0])
    expected = BY_SIZE if "size_measure" in options else EQUAL
    assert batch.diagonal() == pytest.approx(expected, abs=0.01)
    assert (np.abs(single - batch) <= 4.5 * np.sqrt(batch * (1 - batch) / 2000)).all()


@pytest.mark.parametrize("more", [{}, {"sort": "size"}, {"prn": "id"}], ids=str)
def test_every_release_of_a_reserve_has_equal_probabilities(more):
    found = draws({"reserve": 2, **more})
    for released in range(3):
        rows = [one.units[one.reserve_order <= released] for one in found]
        assert_frequencies(rows, ((SIZES + released) / POPULATION).repeat(POPULATION))


@pytest.mark.parametrize(
    ("reserve", "expected"), [(3, [3, 3]), (0.25, [3, 5]), ("100%", [10, 20]), (150, [90, 150])]
)
def test_a_reserve_leaves_the_main_sample_as_it_was(reserve, expected):
    rows = allocate.draw(UNITS, {"a": 10, "b": 20}, reserve=reserve).to_frame()
    main, spare = rows.query("reserve_order == 0"), rows.query("reserve_order > 0")
    plain = allocate.draw(UNITS, {"a": 10, "b": 20}).to_frame()
    pd.testing.assert_frame_equal(main.drop(columns="reserve_order"), plain)
    assert spare.groupby("area").size().tolist() == expected
    assert rows["id"].is_unique
    assert (spare["weight"] == 0).all()


def test_estimates_count_the_released_reserve_as_sample():
    rows = allocate.draw(UNITS, {"a": 10, "b": 20}, reserve=5).to_frame()
    answered = (rows["id"] % 4 > 0) & (rows["reserve_order"] <= np.where(rows["area"] == "a", 3, 0))
    rows["y"] = (rows["id"] ** 0.5).where(answered)
    table = allocate.estimate(rows, UNITS, "ht").to_frame()
    y, size = rows.groupby("area")["y"], np.array([100, 200])
    assert (answered & (rows["reserve_order"] > 0)).any()
    assert table["mean"].tolist() == pytest.approx(y.mean().tolist())
    expected = (1 - y.count() / size) * y.var() / y.count()
    assert (table["mean_se"] ** 2).tolist() == pytest.approx(expected.tolist())


@given(st.integers(1, 40), st.integers(0, 10**6))
def test_a_systematic_sample_takes_equal_steps(n, seed):
    frame = pd.DataFrame({"street": [f"no {k}" for k in range(40, 0, -1)]})
    rows = allocate.draw(frame, Design(n=n), sort="street", rng=seed).to_frame()
    steps = np.diff(rows.sort_values("systematic_order")["street"].str[3:].astype(int))
    assert len(rows) == n
    assert set(steps) <= {40 // n, -(-40 // n)}


@pytest.mark.parametrize("design", [Design(sizes=12), Design(n=30)], ids=["strata", "domains"])
def test_a_systematic_sample_gets_the_variance_of_successive_differences(design):
    frame = UNITS.assign(k=UNITS["id"] * 7 % 300, y=lambda t: t["k"] + 9 * np.sin(t["id"]))
    sample = allocate.draw(frame, design, sort="k")
    rows, table = (
        sample.to_frame().sort_values("k"),
        allocate.estimate(sample, None, "ht").to_frame(),
    )
    for area, se in table["total_se"].items():
        part = rows if design.n else rows[rows["area"] == area]
        u, n = (part["weight"] * part["y"] * (part["area"] == area)).to_numpy(), len(part)
        factor = (1 - 1 / part["weight"].iloc[0]) * n / (2 * (n - 1))
        assert se**2 == pytest.approx(factor * np.square(np.diff(u)).sum())


def test_permanent_numbers_keep_or_avoid_an_earlier_sample():
    def ids(frame, **options):
        options |= {"prn": "id", "identifier": "id", "rng": 7}
        return set(allocate.draw(frame, {"a": 10, "b": 20}, **options).to_frame()["id"])

    first = ids(UNITS)
    later = UNITS[UNITS["id"] % 5 > 0].sample(frac=1, random_state=0).astype({"id": float})
    assert {k for k in first if k % 5} <= ids(later)
    assert not first & ids(later, prn_start=0.5)


def test_the_frames_own_permanent_numbers_wrap_around():
    frame = pd.DataFrame({"u": [0.5, 0.1, 0.95, 0.3, 0.7, 0.85]})
    rows = allocate.draw(frame, Design(n=3), prn="u", prn_start=0.8).to_frame()
    assert sorted(rows["u"]) == [0.1, 0.85, 0.95]


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (Design(n=4), {"sort": "size", "prn": "id"}, "decides the order"),
        (Design(n=4), {"prn": "size"}, "not between 0 and 1"),
        (Design(n=4), {"prn_start": 0.5}, "needs permanent"),
        (Design(n=4), {"reserve": "some"}, "number of units"),
        (Design(n=4), {"reserve": 2.5}, "whole number"),
        (Design(n=4, size_measure="size"), {"reserve": 1}, "equal probabilities"),
        (Design(n=4, top_up=3), {"sort": "size"}, "adds units at random"),
        (Design(n=4), {"identifier": "size"}, "'1' is listed twice"),
        (Design(n=4), {"psu": "id"}, "two-stage plan"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(design, options, message):
    with pytest.raises(InputError, match=message):
        allocate.draw(FRAME, design, **options)


def test_an_earlier_wave_is_found_whether_its_ids_are_whole_or_real():
    first = allocate.draw(UNITS, Design(sizes=3)).to_frame()
    earlier = first.assign(id=first["id"].astype(float).astype(str))
    both = allocate.draw(UNITS, Design(top_up=5), previous=earlier, identifier="id").to_frame()
    assert set(both.query("wave == 1")["id"]) == set(first["id"])


def test_a_sample_with_unequal_probabilities_cannot_be_enlarged():
    first = allocate.draw(FRAME, Design(sizes=3, size_measure="size"))
    with pytest.raises(InputError, match="unequal probabilities"):
        allocate.draw(FRAME, Design(top_up=4), previous=first)
