import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import unit_table

import allocate
from allocate import Design, Estimator, InputError
from allocate.design.selection.base import inclusion_probabilities
from allocate.design.selection.sampford import draw_sampford, joint_probabilities
from allocate.design.selection.simple import StratifiedSampler
from allocate.design.streams import replicate_keys

UNITS = unit_table()
SMALL = pd.DataFrame(
    {"id": range(9), "area": list("abbababbb"), "size": [1, 2, 30, 3, 4, 2, 1, 5, 3]}
)


@given(st.lists(st.tuples(st.integers(1, 60), st.floats(0, 1)), min_size=1, max_size=6))
def test_batches_hold_distinct_units_of_the_right_strata(strata):
    population = np.array([size for size, _ in strata])
    sizes = np.array([round(size * share) for size, share in strata])
    for row in StratifiedSampler(population, sizes).draw(replicate_keys(0, "test", range(20))):
        assert len(set(row)) == sizes.sum()
        assert (
            np.arange(len(strata)).repeat(population)[row].tolist()
            == np.arange(len(strata)).repeat(sizes).tolist()
        )


@pytest.mark.parametrize("n", [3, 5])
def test_every_subset_is_equally_likely(n):
    from scipy.stats import chisquare

    samples = StratifiedSampler(np.array([7]), np.array([n])).draw(
        replicate_keys(0, "test", range(70_000))
    )
    counts = np.unique((2**samples).sum(axis=1), return_counts=True)[1]
    assert len(counts) == {3: 35, 5: 21}[n]
    assert chisquare(counts).pvalue > 1e-4


def test_sampford_follows_its_definition():
    chances, rng = (
        inclusion_probabilities(np.array([1.0, 2, 3, 4, 6, 7]), 3),
        np.random.default_rng(0),
    )
    samples = np.array([np.isin(range(6), s) for s in itertools.combinations(range(6), 3)]) * 1.0
    mass = np.exp(samples @ np.log(chances / (1 - chances))) * (samples @ (1 - chances))
    exact = (samples.T * mass / mass.sum()) @ samples
    assert joint_probabilities(chances, np.arange(6)) == pytest.approx(exact)
    drawn = np.array([np.isin(range(6), draw_sampford(chances, rng)) for _ in range(6000)]) * 1.0
    assert drawn.T @ drawn / 6000 == pytest.approx(exact, abs=0.026)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (Design(sizes={"b": 2, "a": 2}), np.where(SMALL["area"] == "a", 2 / 3, 1 / 3)),
        (Design(n=4), np.full(9, 4 / 9)),
        (Design(n=4, size_measure="size"), np.minimum(SMALL["size"] / 7, 1)),
        (
            Design(sizes={"a": 1, "b": 3}, size_measure="size"),
            np.minimum(SMALL["size"] / np.where(SMALL["area"] == "a", 6, 7.5), 1),
        ),
    ],
    ids=["stratified", "simple", "pps", "stratified-pps"],
)
def test_inclusion_frequencies_match_the_stated_probabilities(design, expected):
    rows = pd.concat(allocate.draw(SMALL, design, rng=seed).to_frame() for seed in range(600))
    expected = np.asarray(expected)
    assert len(rows) == 4 * 600
    assert rows["inclusion_probability"].tolist() == pytest.approx(expected[rows["id"]])
    assert (rows["weight"] * rows["inclusion_probability"]).tolist() == pytest.approx([1] * 2400)
    assert (
        np.abs(np.bincount(rows["id"]) / 600 - expected)
        <= 4 * np.sqrt(expected * (1 - expected) / 600)
    ).all()


def test_a_second_wave_adds_new_units_and_reweighs():
    first = allocate.draw(UNITS, Design(sizes=4)).to_frame()
    plan = allocate.box(
        allocate.read_register(UNITS, y="y"),
        30,
        constraints=allocate.Constraints(already_sampled=4),
    )
    both = allocate.draw(UNITS, plan, previous=first, identifier="id", rng=1).to_frame()
    assert both["id"].is_unique
    assert set(both.query("wave == 1")["id"]) == set(first["id"])
    assert (
        both.query("wave == 2")["area"].value_counts().to_dict()
        == plan.sizes[plan.sizes > 0].to_dict()
    )
    assert both.groupby("area")["weight"].sum().tolist() == pytest.approx([40, 60, 90, 150, 260])
    with pytest.raises(InputError, match="previous="):
        allocate.draw(UNITS, plan)


def test_a_top_up_is_unbiased_with_near_nominal_coverage():
    """Brus's Table 14.9: 400 at random, and small domains topped up to 40, cover 93.7% to 95%."""
    units = unit_table(sizes=(300, 700, 1000, 18_000))
    counts = allocate.draw(units, Design(n=400, top_up=40)).to_frame()["area"].value_counts()
    assert counts.sort_index().tolist()[:3] == [40, 40, 40]
    register = allocate.read_register(units, y="y")
    found = allocate.simulate(
        register, {"p": Design(n=400, top_up=40)}, estimators="hajek", replicates=3000
    ).areas()
    assert (found["arb"] < 4 * found["arb_se"]).all()
    assert found["coverage"].between(0.925, 0.965).all()


NAMES = [
    "ht",
    "hajek",
    "greg",
    "greg-area",
    "greg-common",
    "greg-ratio",
    "dampened",
    "composite",
    "synthetic",
    "regression",
    "extended",
    "eblup",
]


@pytest.mark.parametrize("name", NAMES)
def test_empty_and_single_unit_areas(name):
    sample = allocate.draw(UNITS, {"a0": 0, "a1": 1, "a2": 9, "a3": 9, "a4": 9}).to_frame()
    table = allocate.estimate(sample, UNITS, name, y="y", x="x").to_frame()
    direct = name in ("ht", "hajek", "greg-area")
    assert (table.loc["a0", "kind"], np.isnan(table.loc["a0", "total"])) == (
        "missing" if direct else "synthetic",
        direct,
    )
    assert np.isnan(table.loc["a1", "total_se"]) == (name not in ("synthetic", "eblup"))
    assert (table["total_se"].iloc[2:] > 0).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "design",
    [Design(sizes=25), Design(n=200), Design(n=200, size_measure="z")],
    ids=["strata", "srs", "pps"],
)
def test_every_estimator_runs_in_the_simulation_with_a_fair_variance(name, design):
    units = unit_table(sizes=[800] * 5, effects=[0] * 5).assign(z=lambda t: t["x"] + 8)
    register = allocate.read_register(units, y="y", x="x", keep="z")
    row = (
        allocate.simulate(register, {"p": design}, estimators=name, replicates=400)
        .to_frame()
        .iloc[0]
    )
    assert row["mean_arb"] < 0.02
    assert row["total_coverage"] > 0.9
    assert row["mean_coverage"] > 0.88


@pytest.mark.parametrize("name", ["ht", "greg"])
def test_stratified_variances_equal_the_double_sum(name):
    sample = allocate.draw(UNITS, {"a0": 40, "a1": 3, "a2": 9, "a3": 2, "a4": 30})
    short, exact = (
        allocate.estimate(sample.to_frame(), UNITS, name, y="y", x="x", joint=joint).to_frame()[
            ["total", "total_se"]
        ]
        for joint in (None, sample.joint_probabilities())
    )
    pd.testing.assert_frame_equal(short, exact, rtol=1e-9, atol=1e-6)


def test_categorical_covariates_from_units_and_from_shares():
    units = UNITS.assign(kind=np.array(["flat", "house", "row"])[UNITS["id"] % 7 % 3])
    sample, dummies = (
        allocate.draw(units, Design(sizes=12)).to_frame(),
        pd.get_dummies(units["kind"], dtype=float),
    )
    expected = allocate.estimate(
        sample.join(dummies), units.join(dummies), y="y", x=["house", "row"]
    ).to_frame()
    shares = (
        dummies.add_prefix("kind=")
        .groupby(units["area"])
        .mean()
        .assign(N=units["area"].value_counts())
    )
    for frame in (units, shares):
        pd.testing.assert_frame_equal(
            allocate.estimate(sample, frame, y="y", x="kind").to_frame(), expected, rtol=1e-7
        )


def test_the_bootstrap_agrees_with_prasad_rao_where_areas_are_many():
    units = unit_table(sizes=[100] * 50)
    sample = allocate.draw(units, Design(sizes=6)).to_frame()
    analytic, boot = (
        allocate.estimate(sample, units, e, y="y", x="x").to_frame()["mean_se"]
        for e in ("eblup", Estimator("eblup", bootstrap=2000))
    )
    assert boot.tolist() == pytest.approx(analytic.tolist(), rel=0.08)


@pytest.mark.parametrize("variance", ["domain-sample", "refit", "extended-y"])
def test_lehtonens_alternative_variances(variance):
    sample = allocate.draw(UNITS, Design(n=120)).to_frame()
    x, y, inside = (
        np.column_stack([np.ones(120), sample["x"]]),
        sample["y"].to_numpy(),
        (sample["area"] == "a3").to_numpy(),
    )
    fitted, own = x @ np.linalg.lstsq(x, y)[0], UNITS.query("area == 'a3'")
    g = inside + x @ np.linalg.solve(5 * x.T @ x, [len(own), own["x"].sum()] - 5 * inside @ x)
    e = {
        "domain-sample": inside * g * (y - fitted),
        "refit": inside * y - x @ np.linalg.lstsq(x, inside * y)[0],
        "extended-y": inside * y - fitted,
    }
    table = allocate.estimate(
        sample, UNITS, Estimator("greg-common", variance=variance), y="y", x="x"
    ).to_frame()
    assert table.loc["a3", "total_se"] ** 2 == pytest.approx(
        600**2 * 0.8 * e[variance].var(ddof=1) / 120
    )


def test_lehtonens_pattern_on_the_california_schools(shared):
    schools = pd.read_csv(shared / "data/california_schools.csv").dropna(subset="enroll")
    schools = schools[schools.groupby("county")["county"].transform("size") >= 30]
    register = allocate.read_register(schools, area="county", y="api00", x="meals", keep="enroll")
    sizes = allocate.proportional(register, 600, constraints=allocate.Constraints(minimum=8)).sizes
    designs = {
        "planned": Design(sizes=sizes, size_measure="enroll"),
        "unplanned": Design(n=600, size_measure="enroll"),
    }
    study = allocate.simulate(register, designs, estimators=["ht", "greg-common"], replicates=100)
    for measure in ("mare", "mcv"):
        table = study.size_classes().pivot(
            index="size_class", columns=["method", "estimator"], values=measure
        )
        assert (table.xs("greg-common", axis=1, level=1) < table.xs("ht", axis=1, level=1)).all(
            axis=None
        )
        assert (table["planned", "ht"] < table["unplanned", "ht"]).all()
        assert (table.loc["major"] < table.loc["minor"]).all()


def test_kriging_runs_in_the_simulation_and_uses_the_neighbours():
    rng = np.random.default_rng(0)
    east, north = rng.random((2, 900))
    y = 50 + 10 * np.sin(7 * east) * np.cos(5 * north) + rng.normal(size=900)
    units = pd.DataFrame({"area": (3 * east).astype(int), "east": east, "north": north, "y": y})
    register = allocate.read_register(units, y="y", keep=["east", "north"])
    options = {
        "estimators": ["hajek", "kriging"],
        "coordinates": ["east", "north"],
        "replicates": 12,
    }
    errors = allocate.simulate(register, {"p": Design(n=60)}, **options).to_frame()["mean_rrmse"]
    assert errors[1] < 0.6 * errors[0]
