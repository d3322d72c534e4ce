import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from allocate.data.resample import resample


def read(table, **options):
    return allocate.read_register(table, **{"y": "y", "weight": "w"} | options)


def built(register):
    columns = dict(zip(["y", *register.covariates], [register.y[0], *register.x], strict=True))
    return pd.DataFrame(columns).groupby(register.areas.labels.repeat(register.counts))


def survey(between, areas=300, each=6, seed=0):
    """Area effects with standard deviation `between`, among units with 1."""
    rng = np.random.default_rng(seed)
    effects, area = between * rng.normal(size=areas), np.arange(areas).repeat(each)
    y = effects[area] + rng.normal(size=len(area))
    return pd.DataFrame({"area": area, "y": y, "w": 40.0}), effects


def test_the_plain_figures_match_the_survey_package(reference):
    folder, expected = reference("weighted_proxy")
    areas = allocate.read_register(folder / "sample.csv", y="y", weight="weight").areas
    expected = {name: np.array(values, dtype=float) for name, values in expected["areas"].items()}
    assert np.abs(areas.population - expected["population"]).max() <= 0.5
    assert areas.mean[0] == pytest.approx(expected["mean"], rel=1e-9)
    assert areas.sd[0] == pytest.approx(expected["sd"], rel=1e-9, nan_ok=True)


def test_no_successes_in_fifteen_do_not_get_the_minimum():
    counts = {"a": (0, 15), "b": (20, 200), "c": (30, 200), "d": (24, 200), "e": (50, 200)}
    rows = [(area, k < yes, 30_000 / n) for area, (yes, n) in counts.items() for k in range(n)]
    register = read(pd.DataFrame(rows, columns=["area", "y", "w"]))
    assert register.areas.mean[0, 0] == 0
    assert 0.04 < register.areas.smoothed().mean[0, 0] < 0.155
    assert allocate.box(register, 1000).sizes["a"] > 100
    assert built(register)["y"].mean()["a"] > 0.02
    assert set(register.y[0]) == {0, 1}


@pytest.mark.parametrize("between", [0.0, 0.3, 1.0])
def test_built_areas_differ_as_the_true_ones_and_smoothed_means_are_nearer(between):
    table, effects = survey(between)
    register = read(table)
    areas, groups = register.areas, built(register)["y"]
    # Noise adds 1/6 to the variance of the plain means. The bound is three standard errors.
    assert groups.mean().var() == pytest.approx(effects.var(), abs=0.045 + 0.1 * between**2)
    assert groups.var().mean() == pytest.approx(1, abs=0.12)
    best = between**2 / (1 + 6 * between**2)
    assert np.mean((areas.smoothed().mean - effects) ** 2) < 1.25 * best + 0.005
    assert np.std(areas.smoothed().sd) < np.std(areas.sd) / 3


def test_a_covariate_still_explains_the_differences_between_built_areas():
    table, _ = survey(1.0)
    noise = np.random.default_rng(1).normal(size=len(table))
    means = built(read(table.assign(x=table["y"], y=2 * table["y"] + noise), x="x")).mean()
    assert (means["y"] - 2 * means["x"]).var() < 0.045


def test_few_respondents_do_not_hide_the_spread_of_a_skewed_variable():
    table, _ = survey(0.8, areas=1000, each=8)
    smooth = read(table.assign(y=np.exp(table["y"] / 2))).areas.smoothed()
    assert np.mean(smooth.sd / smooth.mean) == pytest.approx(np.sqrt(np.expm1(0.25)), rel=0.05)


def test_real_differences_in_spread_are_kept():
    table, _ = survey(0.0, areas=4, each=2000)
    sd = read(table.assign(y=table["y"] * (1 + table["area"]))).areas.smoothed().sd
    assert sd[0] == pytest.approx([1, 2, 3, 4], rel=0.06)


def test_clusters_make_an_area_mean_less_certain():
    table, _ = survey(1.0, areas=400, each=10)
    table = table.assign(village=table["area"], area=table["area"] // 4)
    plain, clustered = (read(table, psu=psu) for psu in (None, "village"))
    assert clustered.clusters.icc == pytest.approx([0.5], abs=0.07)
    assert clustered.areas.smoothed().mean.var() < plain.areas.smoothed().mean.var() / 4


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("abc"),
            st.sampled_from([0, 0, 1, 1, 2.5, 40, 1e6]),
            st.sampled_from([-3.5, 0.5, 7, 7.25]),
            st.sampled_from([1.5, 4, 30]),
        ),
        min_size=1,
        max_size=12,
    ),
    st.randoms(use_true_random=False),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_sample_gives_finite_figures_that_ignore_the_order_of_rows(rows, random):
    table = pd.DataFrame(rows, columns=["area", "y", "x", "w"])
    register = read(table, x="x")
    smooth = register.areas.smoothed()
    assert np.isfinite([smooth.mean, smooth.sd]).all()
    assert np.isfinite(register.x).all()
    assert register.y.min() >= 0
    assert smooth.mean.min() >= 0
    assert read(table.iloc[random.sample(range(len(rows)), len(rows))], x="x") == register


def test_relative_weights_plan_alike_once_a_frame_gives_the_sizes():
    table, _ = survey(1.0, areas=5, each=50)
    table = table.assign(y=table["y"] * (1 + table["area"]), w=np.tile([200.0, 600.0], 125))
    frame = allocate.read_frame(pd.DataFrame({"area": range(5), "N": 20_000}))
    with pytest.warns(allocate.AllocateWarning, match="relative weights.*`frame=`"):
        relative = read(table.assign(w=table["w"] / 400))
    sizes = [allocate.box(data, 300, frame=frame).sizes for data in (relative, read(table))]
    assert np.abs(sizes[0] - sizes[1]).max() <= 1


def test_a_weight_of_zero_does_not_count_and_a_bad_one_is_named():
    table = pd.DataFrame({"area": "a", "y": [1, 3, 500], "w": [10, 30, 0]})
    with pytest.warns(allocate.AllocateWarning, match="0 in 1 row"):
        assert read(table).areas.mean.item() == 2.5
    for weights, fault in [([1, None, 2], "missing"), ([1, -2, 3], "negative"), (0, "no weight")]:
        with pytest.raises(allocate.InputError, match=f"column 'w', row .*{fault}"):
            read(table.assign(w=weights))


def test_a_bootstrap_redraws_the_respondents_and_not_the_built_units():
    register, rng = read(survey(1.0, areas=200, each=20)[0]), np.random.default_rng(0)
    moved = resample(register, rng).areas.mean - register.areas.mean
    assert moved.std() == pytest.approx(20**-0.5, rel=0.2)


@pytest.mark.parametrize("seed", range(20))
def test_an_amount_with_many_zeros_is_never_built_negative(seed):
    rng = np.random.default_rng(seed)
    area = np.arange(8).repeat(10)
    pays = rng.random(80) < rng.beta(0.4, 1, 8)[area]
    amount = pays * rng.lognormal(3 + rng.normal(0, 1, 8)[area], 1)
    weight = rng.uniform(20, 300, 80)
    register = read(
        pd.DataFrame({"area": area, "y": amount, "x": rng.normal(area), "w": weight}), x="x"
    )
    assert register.y.min() >= 0
    assert register.y.sum() == pytest.approx(amount @ weight, rel=0.002)
