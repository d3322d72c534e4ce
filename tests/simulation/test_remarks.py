"""Which estimators a simulation runs, and what it says about its figures."""

import warnings
from dataclasses import replace

import pytest

import allocate
from allocate import AllocateWarning, Estimator, InputError
from allocate.estimators.estimator import ready


@pytest.fixture(scope="module")
def plans(april):
    plain = allocate.equal(april, 216)
    own = ready(Estimator("carryover", intervals="area"), "price", april)
    return {"plain": plain, "carrying": replace(plain, estimator=own)}


def test_a_plan_is_judged_with_its_own_estimator(october, plans):
    seen = []
    study = allocate.simulate(
        october, plans, replicates=50, progress=lambda *pair: seen.append(pair)
    )
    assert study.to_frame()[["method", "estimator", "intervals"]].to_numpy().tolist() == [
        ["plain", "ht", "normal"],
        ["plain", "greg", "normal"],
        ["plain", "eblup", "model"],
        ["carrying", "carryover", "area"],
    ]
    assert seen == [(50, 100), (100, 100)]
    assert not study.optimistic


def test_a_bare_carryover_learns_from_the_proxy_or_a_plan(april, october, plans):
    options, plain = {"estimators": "carryover", "replicates": 50}, {"plain": plans["plain"]}
    by_proxy = allocate.simulate(october, plain, proxy=april, **options).to_frame()
    by_plan = allocate.simulate(october, plans, **options).to_frame()
    assert by_plan["sum_rrmse"].tolist() == [by_proxy["sum_rrmse"].item()] * 2
    with pytest.raises(InputError, match="proxy="):
        allocate.simulate(october, plain, **options)
    with pytest.warns(AllocateWarning, match="`proxy=` is not used"):
        allocate.simulate(october, plain, estimators="greg", proxy=april, replicates=50)


def test_carryover_on_its_own_wave_is_called_optimistic(april, plans):
    sizes = {"sizes": plans["plain"].sizes}
    study = allocate.simulate(april, sizes, estimators="carryover", proxy=april, replicates=50)
    assert study.optimistic
    assert "learnt from the same wave" in study.notes[0]


def test_low_coverage_gets_a_warning_and_good_coverage_none(october):
    plans = {"pairs": dict.fromkeys(october.areas.labels, 2)}
    # Normal limits on one degree of freedom cover 70% of the time.
    with pytest.warns(
        AllocateWarning,
        match=r"(6[5-9]|7[0-2])% on average over areas, with .*\(ht\) under .*'pairs'",
    ):
        allocate.simulate(october, plans, estimators="ht")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        allocate.simulate(october, {"p": allocate.proportional(october, 216)}, intervals="area")


def test_a_design_effect_is_said_to_be_left_out(april, october):
    plan = allocate.equal(april, 216, constraints=allocate.Constraints(design_effect=3))
    notes = allocate.simulate(october, {"p": plan}, estimators="ht", replicates=50).notes
    assert any("leaves out the design effect" in note for note in notes)


def test_the_released_columns_keep_their_places():
    april = allocate.finnish_register("april")
    study = allocate.simulate(april, {"plan": allocate.Design(sizes=5)}, replicates=60)
    overall = (
        "mean_rrmse total_rrmse mean_arb total_arb sum_rrmse sum_arb overall_sum max_rrmse "
        "mean_coverage total_coverage zero_variance_share singular_share missing_share"
    )
    by_area = "rrmse arb bias coverage mare mcv missing_share"
    for table, before, measures, after in (
        (study.to_frame(), [], overall.split(), ["n", "rank", "tied_with"]),
        (study.areas(), ["area", "population", "n"], by_area.split(), []),
    ):
        errors = [f"{name}_se" for name in measures]
        released = ["method", "estimator", *before, *measures, *errors, *after]
        assert table.columns.tolist()[: len(released)] == released
