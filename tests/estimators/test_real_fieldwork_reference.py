"""Samples as they come back from the field, with the figures of R survey or the known truth."""

import pytest

E = "sample.csv --frame frame.csv --y y"
VILLAGES = "sample.csv --frame villages.csv --psu village"
CASES = {
    "restarting_ids": (f"{E} --psu psu --strata stratum --estimator hajek", {"mean_se": 4.4176}),
    "crossing_domain": (
        f"{E} --area sex --psu psu --strata none --estimator hajek",
        {"mean_se": 6.455},
    ),
    "lost_clusters": (
        f"{VILLAGES} --area district --size-measure households --y vacc --estimator ht",
        {"mean": 0.4684},
    ),
    "blank_area": (f"{E} --strata stratum --estimator ht --where area!=C", {"mean": 0.75}),
    "one_area": (E, {"mean_se": 2.7713}),
    "no_weights": (
        f"{VILLAGES} --size-measure size --y y --estimator hajek --psu-selection size",
        {"mean": 0.6, "mean_se": 0.2031},
    ),
    "not_asked": (
        "sample.csv --frame frame.csv --y wage --psu psu --estimator ht --where employed=1",
        {"mean": 800, "mean_se": 148.52, "total": 72_000, "total_se": 37_345},
    ),
    "out_of_scope": (
        "sample.csv --frame frame.csv --y acid --estimator hajek --where status=sampled",
        {"mean": 5 / 6, "total": 500 / 9},
    ),
}


@pytest.fixture
def estimate(run, shared, monkeypatch):
    def in_folder(folder, words):
        monkeypatch.chdir(shared / "faults" / "estimates" / folder)
        return run(f"estimate {words} --format json").json

    return in_folder


@pytest.mark.parametrize("folder", CASES)
def test_the_population_has_the_right_figures(estimate, folder):
    words, expected = CASES[folder]
    overall = estimate(folder, words)["overall"]
    assert {name: overall[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_weighted_file_needs_no_frame(estimate):
    found = estimate(
        "no_frame", "sample.csv --area v024 --y y --weight v005 --psu v021 --strata v022"
    )
    figures = [row[name] for row in found["areas"] for name in ("mean", "mean_se")]
    assert figures == pytest.approx([0.6628, 0.11966, 0.52302, 0.12013, 0.36868, 0.13628], rel=1e-4)


def test_a_lost_take_all_stratum_is_made_up_for(estimate):
    found = estimate("empty_stratum", "sample_top_missing.csv --frame firms.csv --plan plan.json")
    assert abs(found["overall"]["total"] - 9.22e6) < 2 * found["overall"]["total_se"] < 1e6


def test_a_plan_for_a_margin_gets_direct_estimates(estimate):
    found = estimate("margin_plan", "sample.csv --frame regions.csv --plan plan.json --y y")
    assert max(row["mean"] for row in found["areas"]) == pytest.approx(0.177, abs=5e-4)
