"""What a two-stage plan promises, against what its samples deliver."""

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Constraints, Design, InputError
from allocate.design.streams import replicate_keys
from allocate.estimators.estimator import as_estimator
from allocate.estimators.run import run
from allocate.simulation.clusters import Clustering
from allocate.simulation.population import Population
from allocate.simulation.surveys import SimulatedSurveys

MONEY = {"budget": 60_000, "cost": 10, "psu_cost": 50}


@pytest.fixture(scope="module")
def chemistry(shared):
    path = shared / "data" / "chemistry_pupils.csv"
    return allocate.read_register(path, area="authority", y="score", psu="school")


def village_rows(seed=1):
    rng = np.random.default_rng(seed)
    village = np.arange(600).repeat(rng.integers(15, 45, 600))
    y = 50 + 3 * (village % 3) + rng.normal(0, 4, 600)[village] + rng.normal(0, 8, len(village))
    return pd.DataFrame({"area": village % 3, "village": village, "y": y})


def totals(register, plan, replicates):
    """Estimated totals and variances (R, D), the truth, and the last batch."""
    sizes = plan.to_frame().population.to_numpy()
    units = Population.of(register, 0, register.areas.labels, sizes)
    drawer, found = SimulatedSurveys(units, plan.design), []
    for start in range(0, replicates, 100):
        batch = drawer.draw(replicate_keys(0, "test", range(start, start + 100)))
        result = run(as_estimator("ht"), batch)
        found.append([result.total, result.variance])
    return *np.concatenate(found, axis=1), units.totals[:-1], batch


@pytest.mark.parametrize(
    "given",
    [{}, {"take": 5, "psu_selection": "equal"}, {"take": 4, "self_weighting": True}],
    ids=["best take", "equal", "self-weighting"],
)
def test_chemistry_plans_deliver_their_cvs_without_bias_and_within_budget(chemistry, given):
    plan = allocate.pareto(chemistry, constraints=Constraints(**MONEY, **given))
    total, variance, truth, batch = totals(chemistry, plan, 1500)
    table = plan.to_frame()
    np.testing.assert_allclose(total.std(axis=0) / truth, table.cv, rtol=0.1, atol=1e-9)
    whole = total.sum(axis=1)
    assert whole.std() / truth.sum() == pytest.approx(plan.criteria["total_cv"], rel=0.05)
    assert (np.abs(total.mean(axis=0) - truth) <= 4.5 * total.std(axis=0) / 1500**0.5 + 1e-6).all()
    assert variance.sum(axis=1).mean() == pytest.approx(whole.var(), rel=0.1)
    assert (batch.counts <= table.n.to_numpy()).all()
    assert (10 * batch.counts.sum(axis=1) + 50 * table.psus.sum()).max() <= plan.cost <= 60_000
    assert batch.counts.sum(axis=1).mean() == pytest.approx(table.expected_n.sum(), rel=0.005)


@pytest.mark.parametrize("source", ["nonresponse", "icc", "larger frame", "weighted sample"])
def test_planned_cvs_hold_whatever_the_clusters_come_from(source):
    rows, given, frame, read = village_rows(), {"take": 12}, None, {"psu": "village"}
    if source == "nonresponse":
        given["response_rate"] = 0.7
    elif source == "icc":
        given, read = given | {"icc": 0.2, "psu_count": 150}, {}
    elif source == "larger frame":
        frame = allocate.read_areas(pd.DataFrame({"area": range(3), "population": 9001}))
    else:
        rows = rows[rows.village < 150].groupby("village").head(10).assign(w=40.0)
        read["weight"] = "w"
    register = allocate.read_register(rows, y="y", **read)
    plan = allocate.box(register, 720, frame=frame, constraints=Constraints(**given))
    total, _, truth, _ = totals(register, plan, 2000)
    np.testing.assert_allclose(total.std(axis=0) / truth, plan.to_frame().cv, rtol=0.08)
    assert (np.abs(total.mean(axis=0) - truth) <= 4 * total.std(axis=0) / 2000**0.5).all()


@pytest.mark.parametrize("icc", [0, 0.3, 1])
def test_built_clusters_hold_every_unit_once(icc):
    register = allocate.read_register(village_rows(), y="y")
    units = Population.of(register, 0, register.areas.labels, np.array([10_007, 90, 6000]))
    clustering = Clustering.of(units, Design(psus=4, take=3, icc=icc, psu_count=41), "The plan")
    clusters = np.arange(3 * 41).repeat(clustering.sizes)
    found = clustering.units(clusters, np.concatenate([np.arange(n) for n in clustering.sizes]))
    assert np.array_equal(np.sort(found), np.arange(16_097))


def test_a_two_stage_design_is_never_simulated_without_clusters():
    register = allocate.read_register(village_rows(), y="y")
    with pytest.raises(InputError, match="has no clusters"):
        allocate.simulate(register, {"own": Design(psus=4, take=3)}, replicates=10)


@pytest.mark.parametrize("given", [{}, {"psu_selection": "equal"}, {"self_weighting": True}])
@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_draw_carries_out_the_design_of_a_saved_plan(tmp_path, given, suffix):
    sizes = np.array([200, 30, 20, 20, 10, 10, 6, 4])
    rows = pd.DataFrame({"area": "a", "village": np.arange(8).repeat(sizes), "y": np.arange(300.0)})
    register = allocate.read_register(rows, y="y", psu="village")
    most = 30 if given.get("self_weighting") else 15
    plan = allocate.box(register, most, constraints=Constraints(take=5, **given))
    allocate.save(plan, path := tmp_path / f"plan{suffix}")
    sample = allocate.draw(rows, allocate.read_plan(path), psu="village").to_frame()
    drawn = sample.groupby("village").psu_probability.agg(["first", "size"])
    first = np.full(8, 3 / 8) if "psu_selection" in given else np.append(1, 2 * sizes[1:] / 100)
    takes = np.minimum(sizes, [most - 10, *[5] * 7])
    np.testing.assert_allclose(drawn["first"], first[drawn.index])
    assert (len(drawn), drawn["size"].tolist()) == (3, takes[drawn.index].tolist())
