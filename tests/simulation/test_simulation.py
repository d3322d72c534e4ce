import itertools
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import dense_reml, unit_table

import allocate
from allocate import Design
from allocate.design.groups import Groups
from allocate.finland.tables import METHODS, published, table_four
from allocate.models.nested_error import Sums, fit_nested_error

UNITS = unit_table()
REGISTER = allocate.read_register(UNITS, y="y", x="x")
SIZES = pd.Series({"a0": 30, "a1": 4, "a2": 9, "a3": 2, "a4": 25})


def test_table_4(october):
    table_3 = published("published_allocations").set_index("area")
    study = allocate.simulate(
        october, {name: table_3[name] for name in METHODS}, replicates=20_000, workers=1
    )
    both = study.to_frame().merge(table_four())
    allowed = np.where((both["method"] == "box") & (both["estimator"] == "greg"), 0.025, 0.01)
    assert len(both) == 14
    for name in ("mean_rrmse", "total_rrmse"):
        # Three standard errors to spare, so that no seed matters.
        assert (
            (both[name] - both[f"{name}_published"]).abs() + 3 * both[f"{name}_se"] < allowed
        ).all()


def test_ht_has_the_exact_design_variance():
    study = allocate.simulate(REGISTER, {"p": SIZES}, estimators="ht", replicates=20_000)
    stats, found = (
        UNITS.groupby("area")["y"].agg(["size", "var", "sum"]),
        study.areas().set_index("area"),
    )
    variance = stats["size"] * (stats["size"] - SIZES) * stats["var"] / SIZES
    assert ((found["rrmse"] - variance**0.5 / stats["sum"]).abs() < 4 * found["rrmse_se"]).all()
    assert (found["arb"] < 4 * found["arb_se"]).all()
    row = study.to_frame().iloc[0]
    assert (
        abs(row["total_rrmse"] - variance.sum() ** 0.5 / stats["sum"].sum())
        < 4 * row["total_rrmse_se"]
    )


def test_all_three_estimators_match_full_enumeration():
    units = unit_table(3, (4, 3, 4), effects=[-12, 0, 12])
    area, y = units["area"].str[1].astype(int).to_numpy(), units["y"].to_numpy()
    x, truth, errors = np.column_stack([np.ones(11), units["x"]]), np.bincount(area, y), []
    for parts in itertools.product(
        *(itertools.combinations(np.flatnonzero(area == d), 2) for d in range(3))
    ):
        rows, size = np.concatenate(parts), np.bincount(area)
        beta, v, e = dense_reml(area[rows], x[rows], y[rows])
        fitted = (
            x @ beta + (v / (v + e / 2) * np.bincount(area[rows], (y - x @ beta)[rows]) / 2)[area]
        )
        left = np.bincount(area[rows], (y - fitted)[rows])
        ht, model = np.bincount(area[rows], y[rows]) * size / 2, np.bincount(area, fitted)
        errors.append(np.array([ht, model + left * size / 2, model + left]) / truth - 1)
    found = allocate.simulate(
        allocate.read_register(units, y="y", x="x"), {"p": Design(sizes=2)}, replicates=40_000
    ).areas()
    for name, exact in (
        ("rrmse", np.sqrt(np.mean(np.square(errors), axis=0))),
        ("bias", np.mean(errors, axis=0)),
    ):
        assert ((found[name] - exact.ravel()).abs() < 4 * found[f"{name}_se"]).all()


def test_batched_fits_equal_single_ones_and_mixedlm():
    from statsmodels.regression.mixed_linear_model import MixedLM

    rng, area = np.random.default_rng(0), np.arange(8).repeat([1, 2, 3, 5, 5, 8, 10, 14])
    x = rng.normal(size=(30, 48))
    y = (
        x
        + rng.normal(size=(30, 48))
        + (rng.normal(size=(30, 8)) * np.linspace(0, 2, 30)[:, None])[:, area]
    )
    batch, compared = fit_nested_error(Sums.of([x], y, Groups(area, 8))), 0
    assert (batch.ratio == 0).any()
    for r in range(30):
        ours = [*batch.beta[:, r], batch.sigma2_v[r], batch.sigma2_e[r]]
        alone = fit_nested_error(Sums.of([x[r, None]], y[r, None], Groups(area, 8)))
        assert ours == pytest.approx(
            [*alone.beta[:, 0], alone.sigma2_v[0], alone.sigma2_e[0]], rel=1e-10
        )
        design = np.column_stack([np.ones(48), x[r]])
        assert ours == pytest.approx(np.hstack(dense_reml(area, design, y[r])), rel=1e-4, abs=1e-5)
        with warnings.catch_warnings(record=True) as trouble:
            warnings.simplefilter("always")
            peer = MixedLM(y[r], design, area).fit(gtol=1e-7)
        if peer.converged and not trouble:
            compared += 1
            assert ours == pytest.approx(
                [*peer.fe_params, peer.cov_re[0, 0], peer.scale], rel=1e-3, abs=1e-4
            )
    assert compared >= 10


def test_a_seed_decides_whatever_the_chunks_workers_and_other_plans():
    def study(plans=None, rng=5, **options):
        found = allocate.simulate(
            REGISTER, {"p": SIZES} | (plans or {}), replicates=7000, rng=rng, **options
        )
        return found.areas().query("method == 'p'")

    serial = study()
    for other in (study(chunk_size=1), study(workers=2, chunk_size=2000), study({"q": SIZES + 1})):
        pd.testing.assert_frame_equal(other, serial, check_exact=True)
    assert not study(rng=6).equals(serial)


def test_standard_errors_match_the_spread_over_seeds():
    rows = pd.concat(
        allocate.simulate(
            REGISTER, {"p": SIZES}, estimators="eblup", replicates=400, rng=s
        ).to_frame()
        for s in range(60)
    )
    for name in ("mean_rrmse", "total_rrmse", "total_arb", "mean_coverage"):
        assert rows[f"{name}_se"].mean() == pytest.approx(rows[name].std(), rel=0.35), name


def test_the_ranking_says_what_cannot_be_told_apart():
    plans = {"p": SIZES, "same": SIZES.iloc[::-1], "small": SIZES.clip(upper=3)}
    table = allocate.simulate(REGISTER, plans, estimators="eblup").to_frame()
    assert table[["rank", "tied_with"]].to_numpy().tolist() == [[1, "same"], [1, "p"], [3, ""]]


def test_the_same_data_are_called_optimistic():
    later, plan = (
        allocate.read_register(unit_table(1), y="y", x="x"),
        {"p": allocate.equal(REGISTER, 50)},
    )
    assert "optimistic" in allocate.simulate(REGISTER, plan, replicates=10).notes[0]
    assert not allocate.simulate(later, plan, replicates=10).optimistic


def test_coverage_zero_variance_and_model_checks_where_the_model_holds():
    register = allocate.read_register(unit_table(sizes=[400] * 60), y="y", x="x")
    study = allocate.simulate(register, {"p": Design(sizes=30)}, replicates=500)
    assert study.to_frame()["mean_coverage"].tolist() == pytest.approx(
        [0.94, 0.94, 0.95], abs=0.015
    )
    assert study.checks.intra_area_correlation == pytest.approx(36 / 136, abs=0.09)
    assert study.checks.shapiro_w > 0.998
    flat = allocate.read_register(unit_table(sizes=[2000] * 10, effects=[0] * 10), y="y")
    # With no area variance, REML gives 0 whenever F(9, 40) is below 1.
    share = allocate.simulate(
        flat, {"p": Design(sizes=5)}, estimators="eblup", replicates=4000
    ).to_frame()["zero_variance_share"]
    assert share[0] == pytest.approx(0.544, abs=0.04)


def test_singular_samples_are_counted_and_kept():
    register = allocate.read_register(
        UNITS.assign(rare=(UNITS["id"] == 599) * 1.0), y="y", x=["x", "rare"]
    )
    study = allocate.simulate(register, {"p": SIZES}, estimators="eblup", replicates=4000)
    row = study.to_frame().iloc[0]
    assert (row["singular_share"], row["missing_share"]) == (
        pytest.approx(1 - 25 / 260, abs=0.02),
        0,
    )
    assert "collinear" in study.notes[0]


def test_nonresponse_is_applied():
    half = Design(sizes=40, response_rate=0.5)
    table = allocate.simulate(
        REGISTER, {"half": half, "full": Design(sizes=20)}, estimators="ht", replicates=4000
    ).to_frame()
    assert table["n"][0] == pytest.approx(100, abs=0.5)
    assert table["mean_rrmse"][0] == pytest.approx(table["mean_rrmse"][1], rel=0.05)


def test_memory_does_not_grow_with_the_replicates():
    peaks = []
    for replicates in (100, 40_000, 160_000):
        tracemalloc.start()
        allocate.simulate(REGISTER, {"p": SIZES}, estimators="ht", replicates=replicates, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_forecast_is_the_simulated_error_and_warns_of_bias():
    register = allocate.read_register(
        unit_table(sizes=[300] * 30, effects=[9] + [0] * 29), y="y", x="x"
    )
    plan = allocate.equal(register, 120)
    with pytest.warns(allocate.AllocateWarning, match="bias dominates the error in 'a0'"):
        found = allocate.forecast(register, plan).forecast
    judged = allocate.simulate(
        register, {"p": plan}, estimators="eblup", replicates=6000
    ).to_frame()
    assert found.mean_rrmse == pytest.approx(judged["mean_rrmse"][0], abs=5 * found.mean_rrmse_se)
    assert found.bias["a0"] < -0.05


def test_a_dask_cluster_gives_the_same_figures_also_after_a_loss():
    from distributed import Client, LocalCluster

    def study(**options):
        return allocate.simulate(
            REGISTER, {"p": SIZES}, replicates=40_000, chunk_size=1, **options
        ).to_frame()

    serial = study(workers=1)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(
            study(cluster=cluster.scheduler_address), serial, check_exact=True
        )
        victims = [next(iter(cluster.workers.values()))]

        def lose_a_worker(done, total):
            if victims and done < total / 2:
                victims.pop().process.process._process.kill()

        pd.testing.assert_frame_equal(
            study(cluster=client, progress=lose_a_worker), serial, check_exact=True
        )
        assert not victims


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("king_county_early.csv", "--area zipcode --y price --x sqft_living --x age -n 700"),
        (
            "california_schools.csv",
            "--area county --y api99 --population-y api00 --x meals --x ell -n 400",
        ),
    ],
)
def test_real_waves_run_through_compare(shared, run, data, options):
    later = ["--population", shared / "data/king_county_late.csv"] * ("king" in data)
    outcome = run("compare", shared / "data" / data, *later, options, "--reps 300 --format csv")
    table = outcome.table
    assert list(table.columns[:6]) == [
        "method",
        "estimator",
        "mean_rrmse",
        "total_rrmse",
        "mean_arb",
        "total_arb",
    ]
    assert (len(table), "optimistic" in outcome.err) == (18, False)
    errors = table.set_index(["method", "estimator"])["mean_rrmse"]
    assert errors["pareto", "eblup"] == pytest.approx(0.0935 if later else 0.02, abs=0.004)
    assert errors["pareto", "eblup"] < errors["pareto", "ht"]
