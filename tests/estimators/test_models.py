"""The log, logistic and area-level models beside the R packages, and what they refuse."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Estimator, InputError, Variogram
from allocate.design.streams import replicate_keys
from allocate.estimators.catalog import ESTIMATORS, Need, markdown_table
from allocate.estimators.estimator import ready
from allocate.estimators.run import run
from allocate.simulation.population import Population
from allocate.simulation.surveys import SimulatedSurveys


def units_of(areas=12, size=150, seed=0):
    rng = np.random.default_rng(seed)
    area = np.arange(areas).repeat(size)
    x = rng.normal(size=len(area)) + rng.normal(0, 0.5, areas)[area]
    eta = 0.5 * x + rng.normal(0, 0.4, areas)[area]
    amount = np.exp(3 + eta + rng.normal(0, 0.4, len(area)))
    share = (rng.random(len(area)) < 1 / (1 + np.exp(1 - 2 * eta))).astype(int)
    linear = 10 + eta + rng.normal(size=len(area))
    return pd.DataFrame({"area": area, "x": x, "amount": amount, "share": share, "linear": linear})


UNITS = units_of()
SAMPLE = UNITS.groupby("area").sample(8, random_state=0)


def from_files(reference, case, name):
    folder, values = reference(case)
    sample, frame = (
        pd.read_csv(folder / f"{part}.csv").sample(frac=1, random_state=1)
        for part in ("sample", "frame")
    )
    result = allocate.estimate(sample, frame, name, y="y", x=["x1", "x2"])
    return result.model, result.to_frame().loc[values["areas"]["area"]], values


def test_eblup_log_matches_nlme_and_sae(reference):
    model, table, expected = from_files(reference, "log_ebp", "eblup-log")
    assert model["coefficients"] == pytest.approx(expected["beta"], rel=1e-5)
    for key in ("sigma2_v", "sigma2_e"):
        assert model[key] == pytest.approx(expected[key], rel=1e-5)
    assert model["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-7)
    np.testing.assert_allclose(table["mean"], expected["areas"]["ebp_mean"], 1e-5)
    np.testing.assert_allclose(table["area_effect"], expected["areas"]["area_effect"], atol=1e-5)
    given_parameters = np.array(expected["areas"]["conditional_variance"])
    assert (table["mean_se"] ** 2 >= given_parameters).all()
    assert (table["mean_se"] ** 2 <= 2 * given_parameters).all()


def test_logistic_matches_glmer(reference):
    model, table, values = from_files(reference, "logistic", "logistic")
    expected = values["laplace"]
    assert model["coefficients"] == pytest.approx(expected["beta"], rel=1e-3)
    assert model["sigma2_v"] == pytest.approx(expected["sigma2_v"], rel=1e-3)
    assert model["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-5)
    areas = expected["areas"]
    np.testing.assert_allclose(table["area_effect"], areas["conditional_mode"], atol=1e-3)
    np.testing.assert_allclose(table["mean"], areas["plug_in_proportion"], atol=1e-4)


@pytest.mark.parametrize("fit", ["reml", "ml"])
def test_fay_herriot_matches_sae(reference, fit):
    folder, values = reference("fay_herriot")
    result = allocate.estimate(
        pd.read_csv(folder / "areas.csv"),
        estimator=Estimator("fay-herriot", fit=fit),
        y="direct",
        sampling_variance="variance",
        x=["x1", "x2", "x3"],
    )
    table, expected = result.to_frame(), values[fit]
    assert result.model["sigma2_v"] == pytest.approx(expected["sigma2_v"], rel=1e-6)
    assert result.model["coefficients"] == pytest.approx(expected["beta"], rel=1e-6)
    assert result.model["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-8)
    np.testing.assert_allclose(table["mean"], expected["areas"]["eblup"], 1e-6)
    np.testing.assert_allclose(table["mean_se"] ** 2, expected["areas"]["mse"], 1e-6)


@pytest.mark.parametrize(
    ("name", "y"), [("eblup-log", "amount"), ("logistic", "share"), ("fay-herriot", "linear")]
)
def test_the_mse_is_about_right_where_the_model_holds(name, y):
    squares, estimated = np.zeros(2), np.zeros(2)
    for seed in range(120):
        batch, truth = batch_of(units_of(40, 100, seed), y, 3, n=12, first=3 * seed)
        total, variance = run(Estimator(name), batch).with_whole()
        for sums, values in ((squares, (total - truth) ** 2), (estimated, variance)):
            sums += values[:, :-1].sum(), values[:, -1].sum()
    assert estimated[0] / squares[0] == pytest.approx(1, abs=0.15)
    assert estimated[1] / squares[1] == pytest.approx(1, abs=0.3)


def batch_of(units, y, replicates, n=8, first=0, **design):
    register = allocate.read_register(units, y=y, x="x")
    labels = register.areas.labels
    population = Population.of(register, 0, labels, register.areas.population)
    surveys = SimulatedSurveys(
        population, allocate.Design(sizes=dict.fromkeys(labels, n), **design)
    )
    keys = replicate_keys(0, "test", range(first, first + replicates))
    return surveys.draw(keys), population.totals


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "kriging"])
def test_a_sample_gets_the_same_figures_alone_in_a_batch_and_without_variances(name):
    y = "share" if Need.BINARY in ESTIMATORS[name].needs else "amount"
    proxy = allocate.read_register(units_of(seed=1), y=y, x="x")
    estimator = ready(Estimator(name, intervals="area"), y, proxy)
    batch, _ = batch_of(UNITS, y, 6, response_rate=0.8)
    together = run(estimator, batch)
    alone = run(estimator, batch_of(UNITS, y, 1, first=4, response_rate=0.8)[0])
    pairs = zip(
        (*together.with_whole(), *together.limits),
        (*alone.with_whole(), *alone.limits),
        strict=True,
    )
    for many, one in pairs:
        np.testing.assert_allclose(many[4], one[0], 1e-5)
    np.testing.assert_allclose(run(estimator, batch, variances=False).total, together.total, 1e-12)


@pytest.mark.parametrize(
    ("name", "y"), [("eblup-log", "amount"), ("logistic", "share"), ("fay-herriot", "linear")]
)
def test_an_area_taken_whole_is_exact_and_one_without_a_sample_is_predicted(name, y):
    sample = pd.concat([UNITS[UNITS["area"] == 0], SAMPLE[SAMPLE["area"] > 1]])
    for kind in ("model", "area"):
        table = allocate.estimate(
            sample, UNITS, Estimator(name, intervals=kind), y=y, x="x"
        ).to_frame()
        truth = UNITS.loc[UNITS["area"] == 0, y].sum()
        assert table.loc[0, ["total", "total_lower", "total_upper"]].tolist() == pytest.approx(
            [truth] * 3
        )
        widths = table["total_upper"] - table["total_lower"]
        assert table.loc[1, "kind"] == "synthetic"
        assert widths[1] > 0


@pytest.mark.parametrize(
    ("name", "values", "instead"),
    [
        ("eblup-log", SAMPLE["amount"].where(SAMPLE["x"] > 0, 0), "eblup-scaled"),
        ("eblup-log", SAMPLE["share"], "logistic"),
        ("eblup-log", SAMPLE["x"], "eblup"),
        ("logistic", SAMPLE["amount"], "eblup-scaled"),
        ("logistic", 0, "hajek"),
    ],
)
def test_a_variable_that_the_model_cannot_take_is_refused(name, values, instead):
    sample = SAMPLE.assign(y=values)
    with pytest.raises(InputError, match=f"estimator='{instead}'"):
        allocate.estimate(sample, UNITS, name, y="y")
    with pytest.raises(InputError, match=f"estimator='{instead}'"):
        allocate.simulate(
            allocate.read_register(sample, y="y"), {"p": allocate.Design(n=30)}, estimators=name
        )


def test_a_curved_model_refuses_a_frame_of_areas():
    frame = UNITS.groupby("area").agg(population=("x", "size"), x=("x", "mean")).reset_index()
    with pytest.raises(InputError, match="one row per unit"):
        allocate.estimate(SAMPLE, frame, "eblup-log", y="amount", x="x")


@pytest.mark.parametrize("name", ["eblup", "eblup-log", "fay-herriot"])
def test_benchmarked_totals_add_up_and_keep_their_proportions(name):
    def estimated(benchmark):
        chosen = Estimator(name, benchmark=benchmark)
        return allocate.estimate(SAMPLE, UNITS, chosen, y="amount", x="x").to_frame()

    plain = estimated(None)
    for benchmark, target in (("direct", SAMPLE["amount"].mean() * len(UNITS)), (5e4, 5e4)):
        table = estimated(benchmark)
        np.testing.assert_allclose(table["total"], plain["total"] * target / plain["total"].sum())
        moved = table["total"] - plain["total"]
        np.testing.assert_allclose(table["total_se"] ** 2, plain["total_se"] ** 2 + moved**2)


def test_benchmarked_shares_stay_within_one():
    chosen = Estimator("logistic", benchmark=0.95 * len(UNITS))
    means = allocate.estimate(SAMPLE, UNITS, chosen, y="share", x="x").to_frame()["mean"]
    assert means.mean() == pytest.approx(0.95)
    assert means.max() <= 1


@pytest.mark.parametrize(("y", "total"), [("share", 2 * len(UNITS)), ("share", -1), ("amount", -5)])
def test_an_impossible_benchmark_is_refused(y, total):
    with pytest.raises(InputError, match="benchmark"):
        allocate.estimate(SAMPLE, UNITS, Estimator("eblup", benchmark=total), y=y, x="x")


def test_an_estimator_survives_json():
    learnt = ready(
        Estimator("carryover"), "amount", allocate.read_register(UNITS, y="amount", x="x")
    )
    for estimator in (
        replace(learnt, intervals="area", benchmark="direct"),
        Estimator("kriging", variogram=Variogram("spherical", 0.1, 1, 5), finite=False),
        Estimator("eblup", bootstrap=np.int64(20), benchmark=np.float32(3)),
    ):
        again = Estimator.from_dict(json.loads(json.dumps(estimator.to_dict())))
        assert (again, hash(again)) == (estimator, hash(estimator))


@pytest.mark.parametrize(
    ("options", "parameter"),
    [
        ({"name": "eblup", "intervals": "wilson"}, "intervals"),
        ({"name": "logistic", "fit": "reml"}, "fit"),
        ({"name": "eblup", "benchmark": "national"}, "benchmark"),
        ({"name": "carryover", "learnt": "april.csv"}, "learnt"),
        ({"name": "fay"}, "estimator"),
    ],
)
def test_a_wrong_option_is_named(options, parameter):
    with pytest.raises(InputError) as caught:
        Estimator(**options)
    assert caught.value.parameter == parameter


def test_a_model_far_from_the_direct_total_is_flagged():
    with pytest.raises(InputError, match="extrapolates wildly"):
        allocate.estimate(SAMPLE, UNITS.assign(x=UNITS["x"] + 20), "eblup-log", y="amount", x="x")
    frame = UNITS.assign(x=UNITS["x"] + 2)
    with pytest.warns(allocate.AllocateWarning, match="far from the direct estimate"):
        allocate.estimate(SAMPLE, frame, "eblup-log", y="amount", x="x")


def test_the_manual_shows_the_table_of_estimators():
    page = Path(__file__).parents[2] / "docs/methods/estimators.md"
    assert markdown_table() in page.read_text("utf-8")


def test_a_sample_of_zeros_can_be_benchmarked():
    chosen = Estimator("fay-herriot", benchmark=24)
    table = allocate.estimate(SAMPLE.assign(y=0), UNITS, chosen, y="y").to_frame()
    np.testing.assert_allclose(table["total"], 2)
