"""Real samples: their weights, identifiers and small strata, and what is published of them."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import unit_table
from scipy import stats

import allocate
from allocate import AllocateWarning, Design, InputError
from allocate.estimators.catalog import ESTIMATORS

FRAME = pd.DataFrame({"area": ["n", "s"], "N": [30, 90]})
SAMPLE = pd.DataFrame({"area": list("nnnsss"), "y": [1.0, 2, 6, 10, 14, 15]})
WEIGHTS = np.repeat([10.0, 30.0], 3)
ERRORS = np.sqrt([0.9 * 7 / 3, (29 / 30) * 7 / 3])
UNITS = unit_table()


def assert_right(result):
    table = result.to_frame()
    assert table["mean"].tolist() == pytest.approx([3, 13])
    assert table["mean_se"].tolist() == pytest.approx(ERRORS)


@pytest.mark.parametrize("name", ["ht", "hajek"])
@pytest.mark.parametrize("weights", [WEIGHTS / 2, WEIGHTS / 20, WEIGHTS * 1000, np.ones(6)])
def test_weights_on_another_scale_are_rescaled_with_both_sums_told(name, weights):
    with pytest.warns(AllocateWarning, match=f"add up to {weights.sum():,.0f} of 120.*rescaled"):
        assert_right(allocate.estimate(SAMPLE.assign(weight=weights), FRAME, name))


def test_unequal_relative_weights_give_the_weighted_mean():
    sample = allocate.draw(UNITS.assign(z=UNITS["x"] + 8), Design(n=80, size_measure="z"))
    rows = sample.to_frame().drop(columns="inclusion_probability")
    with pytest.warns(AllocateWarning, match="add up to 80, but the frame has 600"):
        table = allocate.estimate(
            rows.assign(weight=rows["weight"] / rows["weight"].mean()), UNITS, "hajek"
        ).to_frame()
    sums = rows.assign(y=rows["y"] * rows["weight"]).groupby("area")[["y", "weight"]].sum()
    assert table["mean"].tolist() == pytest.approx((sums["y"] / sums["weight"]).tolist())


def test_weights_whose_sum_is_off_by_chance_are_left_alone():
    frame = UNITS.assign(z=np.exp(UNITS["id"] % 3))
    for seed in range(10):
        sample = allocate.draw(frame, Design(sizes=8, size_measure="z"), rng=seed)
        rows = sample.to_frame()
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*add up to")
            total = allocate.estimate(sample, estimator="ht").overall["total"]
        assert total == pytest.approx(rows["weight"] @ rows["y"])


@pytest.mark.parametrize("weight", [0.0, np.nan])
def test_a_nonrespondent_needs_no_weight(weight):
    sample = SAMPLE.assign(weight=WEIGHTS)
    sample.loc[6] = ["s", np.nan, weight]
    with pytest.warns(AllocateWarning, match="first in row 6"):
        assert_right(allocate.estimate(sample, FRAME, "ht"))


@pytest.mark.parametrize(("weight", "message"), [(-1, "is negative"), (np.nan, "is missing")])
def test_a_respondent_needs_a_weight(weight, message):
    with pytest.raises(InputError, match=f"row 5: .* {message}"):
        allocate.estimate(SAMPLE.assign(weight=[*WEIGHTS[:5], weight]), FRAME, "ht")


def test_identifiers_are_checked_against_the_frame_which_supplies_covariates():
    rows = allocate.draw(UNITS, Design(sizes=5)).to_frame()
    options = {"estimator": "greg", "x": "x", "identifier": "id"}
    bare = rows.drop(columns="x").astype({"id": float})
    pd.testing.assert_frame_equal(
        allocate.estimate(bare, UNITS, **options).to_frame(),
        allocate.estimate(rows, UNITS, "greg", x="x").to_frame(),
    )
    twice, first = pd.concat([rows, rows[:1]]), rows["id"].iloc[0]
    with pytest.raises(InputError, match=f"'{first}' is listed twice"):
        allocate.estimate(twice, UNITS, **options)
    with pytest.warns(AllocateWarning, match=f"lists '{first}' more than once"):
        allocate.estimate(twice, UNITS, "ht")
    with pytest.raises(InputError, match=f"'{first}' is not in the frame"):
        allocate.estimate(rows, UNITS[UNITS["id"] != first], **options)
    with pytest.warns(AllocateWarning, match=f"puts '{first}' in another area"):
        allocate.estimate(rows.assign(area=["a1", *rows["area"][1:]]), UNITS, **options)


@pytest.mark.parametrize("rule", [None, "average", "adjust", "certainty", "remove"])
def test_a_stratum_with_one_unit_follows_the_chosen_rule(rule):
    sample, frame = SAMPLE.assign(weight=WEIGHTS), FRAME.copy()
    sample.loc[6], frame.loc[2] = ["w", 4.0, 20.0], ["w", 20]
    others, u = np.square(ERRORS * [30, 90]).sum(), sample["weight"] * sample["y"]
    added = {"adjust": 0.95 * (80 - u.mean()) ** 2, "certainty": 0, "remove": 0}
    with pytest.warns(AllocateWarning, match=f"'w'.*lonely='{rule or 'average'}'"):
        result = allocate.estimate(sample, frame, "ht", lonely=rule)
    assert result.overall["total_se"] ** 2 == pytest.approx(others + added.get(rule, others / 2))
    assert np.isnan(result.to_frame().loc["w", "total_se"])
    with pytest.raises(InputError, match="'w', which gives no variance"):
        allocate.estimate(sample, frame, "ht", lonely="fail")


def test_an_area_of_several_strata_borrows_from_its_own_for_a_lone_unit():
    sample = pd.DataFrame(
        {"area": "n", "h": list("aaabbbc"), "y": [*SAMPLE["y"], 4], "weight": [*WEIGHTS, 20]}
    )
    result = allocate.estimate(sample, FRAME[:1].assign(N=140), "ht", strata="h")
    expected = 1.5 * np.square(ERRORS * [30, 90]).sum()
    assert result.to_frame()["total_se"].iloc[0] ** 2 == pytest.approx(expected)


@given(
    st.sampled_from(["ht", "hajek", "greg"]),
    st.sampled_from([0.0, 1.0, 0.1]),
    st.lists(st.booleans(), min_size=3, max_size=9),
)
def test_an_area_without_variation_shows_no_rounding_noise(name, level, other):
    sample = pd.DataFrame({"area": ["n"] * 7 + ["s"] * len(other), "y": [level] * 7 + other})
    result = allocate.estimate(sample.astype({"y": float}), FRAME, name)
    row, limits = result.to_frame().loc["n"], result.to_frame()[["mean_lower", "mean_upper"]]
    assert row["mean"] == (pytest.approx(level) if level == 0.1 else level)
    assert row["mean_se"] == 0
    assert row["mean"] in (row["mean_lower"], row["mean_upper"])
    assert (row["mean_lower"] == row["mean_upper"]) == (level == 0.1)  # a share has Wilson's limits
    assert np.isnan(row["cv"]) == (level == 0)
    assert limits.min(axis=None) >= 0
    assert limits.max(axis=None) <= 1 or level == 0.1


def test_t_limits_are_the_textbook_ones():
    result = allocate.estimate(SAMPLE.assign(y=SAMPLE["y"] - 5), FRAME, "ht", intervals="t")
    half = stats.t.ppf(0.975, 2) * ERRORS
    assert result.to_frame()["mean_upper"].tolist() == pytest.approx(np.add([-2, 8], half))
    assert result.to_frame()["mean_lower"].tolist() == pytest.approx(np.subtract([-2, 8], half))
    assert result.intervals == "t"


def test_wilson_limits_are_those_of_the_effective_sample_size():
    sample = pd.DataFrame({"area": ["n"] * 21 + ["s"] * 15, "y": [1] * 7 + [0] * 29})
    table = allocate.estimate(sample, FRAME.assign(N=10**9), "hajek", intervals="wilson").to_frame()
    z = stats.norm.ppf(0.975)
    ends = sorted(np.roots([20 + z**2, -(40 / 3 + z**2), 20 / 9]))
    none = stats.binomtest(0, 15).proportion_ci(method="wilson")
    assert table[["mean_lower", "mean_upper"]].to_numpy() == pytest.approx(np.array([ends, none]))


def test_t_limits_cover_with_two_units_where_normal_ones_do_not():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": range(2000), "N": 10**6})
    sample = pd.DataFrame({"area": np.arange(4000) // 2, "y": rng.normal(size=4000)})
    for kind, expected in (("normal", 2 * stats.t.cdf(1.96, 1) - 1), ("t", 0.95)):
        table = allocate.estimate(sample, frame, "ht", intervals=kind).to_frame()
        covered = (table["mean_lower"] < 0) & (table["mean_upper"] > 0)
        assert covered.mean() == pytest.approx(expected, abs=4 * np.sqrt(0.21 / 2000))


def test_the_design_effect_compares_with_a_simple_random_sample():
    result = allocate.estimate(SAMPLE.assign(weight=WEIGHTS), FRAME, "ht")
    assert result.to_frame()[["design_effect", "effective_n"]].values.tolist() == [[1, 3], [1, 3]]
    spread = np.average(np.square(SAMPLE["y"] - 10.5), weights=WEIGHTS) * 6 / 5
    effect = np.square(ERRORS * [30, 90]).sum() / (120**2 * 0.95 * spread / 6)
    assert result.overall["design_effect"] == pytest.approx(effect)
    assert result.overall["effective_n"] == pytest.approx(6 / effect)


def test_several_variables_each_have_their_own_respondents():
    sample = SAMPLE.assign(
        weight=WEIGHTS, job=["yes", "no", None, "Yes", "no", "no"], kind=list("aabbbb")
    )
    result = allocate.estimate(sample, FRAME, "ht", y=["y", "job", "kind=b"])
    table = result.to_frame()
    assert table["variable"].tolist() == ["y", "y", "job", "job", "kind=b", "kind=b"]
    assert table["mean"].tolist() == pytest.approx([3, 13, 1 / 2, 1 / 3, 1 / 3, 1])
    assert table["n"].tolist() == [3, 3, 2, 3, 3, 3]
    assert [result.of(name).proportion for name in result.variables] == [False, True, True]


def test_what_one_call_returns_the_next_accepts(tmp_path):
    units = UNITS.assign(kind=np.array(["flat", "house", "row"])[UNITS["id"] % 3])
    units = units.rename(columns={"area": "town"})
    register = allocate.read_register(units, area="town", y="y", x=["x", "kind"])
    plan, path = allocate.equal(register, 40), tmp_path / "units.csv"
    units.to_csv(path, index=False)
    sample = allocate.draw(units, plan)
    rows, columns = sample.to_frame(), {"area": "town", "y": "y", "x": ["x", "kind"]}
    expected = allocate.estimate(rows, units, **columns).to_frame()["total"]
    allocate.save(sample, tmp_path / "sample.xlsx")
    with path.open("rb") as file:
        found = [
            allocate.estimate(sample),
            allocate.estimate(rows, register),
            allocate.estimate(rows, file, plan),
            allocate.estimate(tmp_path / "sample.xlsx", path, plan=plan),
            allocate.estimate(allocate.draw(io.StringIO(path.read_text()), plan)),
        ]
    for result in found:
        assert result.to_frame()["total"].tolist() == pytest.approx(expected.tolist())
    assert allocate.estimate(allocate.draw(register, plan)).overall["n"] == 40
    with pytest.raises(InputError, match="The frame comes second"):
        allocate.estimate(sample, plan)


def test_a_covariate_may_be_called_population():
    frame = FRAME.assign(population=[2.0, 5.0])
    sample = SAMPLE.assign(weight=WEIGHTS, population=[1.0, 2, 4, 3, 5, 6])
    slope = np.polyfit(sample["population"], sample["y"], 1, w=np.sqrt(WEIGHTS))
    table = allocate.estimate(sample, frame, "synthetic", x="population").to_frame()
    assert table["mean"].tolist() == pytest.approx(np.polyval(slope, [2, 5]))


def test_the_checks_set_the_model_beside_the_direct_estimates():
    sample = allocate.draw(UNITS, Design(sizes=8))
    rows, result = sample.to_frame(), allocate.estimate(sample, x="x")
    checks, model = result.checks(), result.model
    assert checks["direct"].tolist() == pytest.approx(rows.groupby("area")["y"].mean().tolist())
    gamma = model["sigma2_v"] / (model["sigma2_v"] + model["sigma2_e"] / 8)
    assert checks["shrinkage"].tolist() == pytest.approx([gamma] * 5)
    line = model["coefficients"]["intercept"] + model["coefficients"]["x"] * rows["x"]
    pd.testing.assert_series_equal(result.residuals()["fitted"], line, check_names=False)
    assert allocate.estimate(sample, estimator="ht").checks() is None


@pytest.mark.parametrize(
    ("estimator", "options", "extra", "message"),
    [
        ("ht", {"x": "y"}, {}, "uses no covariates"),
        ("eblup", {"weight": "weight"}, {}, "does not change the estimates"),
        ("eblup", {}, {"weight": [5, 10, 15, 30, 30, 30]}, "does not use them"),
        ("ht", {}, {"stratum": list("ababab")}, "not taken for the strata"),
        ("ht", {}, {"psu": list("aabccd")}, "taken as unclustered"),
    ],
)
def test_what_has_no_effect_is_named(estimator, options, extra, message):
    with pytest.warns(AllocateWarning, match=message):
        allocate.estimate(SAMPLE.assign(**{"weight": WEIGHTS} | extra), FRAME, estimator, **options)


def test_an_area_that_was_left_out_does_not_make_the_weights_relative():
    frame = pd.DataFrame({"area": ["n", "s", "w"], "N": [30, 30, 60]})
    table = allocate.estimate(SAMPLE.assign(weight=10), frame, "ht").to_frame()
    assert table["total"].tolist()[:2] == pytest.approx([90, 390])


def test_a_variable_called_weight_is_not_the_design_weight():
    assert_right(allocate.estimate(SAMPLE.rename(columns={"y": "weight"}), FRAME, "ht", y="weight"))
    sample = allocate.draw(UNITS.rename(columns={"y": "weight"}), Design(sizes=3))
    with pytest.raises(InputError, match="'frame_weight'"):
        allocate.estimate(sample, y="weight")


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "kriging"])
def test_every_estimator_takes_a_real_sample_and_its_result_pickles(name):
    units = UNITS.assign(y=(UNITS["id"] % 3 == 0) * 1 if name == "logistic" else UNITS["y"].abs())
    sample = allocate.draw(units, {"a0": 0, "a1": 1, "a2": 9, "a3": 9, "a4": 9})
    proxy = units if name.startswith("carryover") else None
    result = allocate.estimate(sample, None, name, x="x", proxy=proxy, intervals="area")
    table = pickle.loads(pickle.dumps(result)).to_frame()
    assert table["n"].tolist() == [0, 1, 9, 9, 9]
    assert table["mean"].between(table["mean_lower"], table["mean_upper"])[2:].all()


def test_estimates_for_other_areas_keep_the_strata_of_the_draw():
    units = UNITS.assign(sex=np.array(["f", "m"])[UNITS["id"] % 2])
    sample = allocate.draw(units, Design(sizes=8))
    rows, size = sample.to_frame(), units.groupby("area").size()
    spread = (rows["y"] * (rows["sex"] == "f")).groupby(rows["area"]).var()
    table = allocate.estimate(sample, None, "ht", area="sex").to_frame()
    assert table.loc["f", "total_se"] ** 2 == pytest.approx((size * (size - 8) / 8) @ spread)


def test_the_areas_sizes_may_go_by_another_name_or_come_from_the_plan():
    sheet = FRAME.rename(columns={"N": "households"})
    plan = allocate.equal(allocate.read_areas(FRAME), 6)
    assert_right(allocate.estimate(SAMPLE, sheet, "ht", population_column="households"))
    with pytest.warns(AllocateWarning, match="sizes are the plan's"):
        assert_right(allocate.estimate(SAMPLE, sheet, "ht", plan=plan))
    with pytest.raises(InputError, match="population_column="):
        allocate.estimate(SAMPLE, sheet, "ht")
