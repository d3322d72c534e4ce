"""Two-stage plans against every possible plan, with variances from plain formulas."""

import itertools
import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import chances

import allocate
from allocate import Constraints, InfeasibleError, InputError, Limit

seeds = st.integers(0, 2**32)
few = settings(max_examples=max(settings().max_examples // 4, 1))


def designs(sizes, sd, icc, take=None, self_weighting=False):
    """Rows of clusters, take, most units and anticipated variance of the total."""
    rows = []
    for psus in range(min(2, len(sizes)), len(sizes) + 1):
        chance = chances(sizes, psus)
        random = psus - (chance == 1).sum()
        for b in [take] if take else range(min(2, sizes.max()), sizes.max() + 1):
            taken = np.minimum(sizes, b)
            if self_weighting:
                interval = sizes[chance < 1].sum() / random if random else sizes.mean()
                more = np.minimum(
                    np.maximum(np.rint(min(b, sizes.max()) * sizes / interval), b), sizes
                )
                taken = np.where(chance == 1, more, taken)
            units = taken[np.argsort(-sizes)][:psus].sum()
            # The mean of (weight - 1)^2, summed over the clusters' effects and over the units'.
            between = icc * (sizes**2 * (1 / chance - 1)).sum()
            within = (1 - icc) * (sizes**2 / (chance * taken) - sizes).sum()
            if random != 1 and units >= min(2, sizes.sum()):
                rows.append((psus, b, units, sd**2 * (between + within)))
    return np.array(rows)


class Case:
    """Three small areas with a list of clusters, and all their plans, one per column."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        sizes = [rng.choice([1, 2, 3, 5, 8, 9], rng.integers(1, 7)) for _ in range(3)]
        table = pd.DataFrame(
            {
                "area": list("abc"),
                "region": ["north", "north", "south"],
                "population": [s.sum() for s in sizes],
                "mean": rng.uniform(5, 20, 3),
                "sd": rng.uniform(2, 9, 3),
                "icc": rng.uniform(0.02, 0.4, 3),
                "cost": rng.integers(1, 4, 3),
                "psu_cost": rng.integers(1, 12, 3),
            }
        )
        listed = pd.DataFrame(
            {"area": table.area.repeat(list(map(len, sizes))), "size": np.concatenate(sizes)}
        )
        self.data = allocate.read_areas(table, clusters=listed.reset_index(drop=True))
        self.given = {"take": [None, None, 3][seed % 3], "self_weighting": seed % 4 == 0}
        each = [designs(s, *table.loc[d, ["sd", "icc"]], **self.given) for d, s in enumerate(sizes)]
        picks = np.array(list(itertools.product(*(range(len(e)) for e in each)))).T
        self.psus, _, self.units, self.variance = np.array(
            [e[pick] for e, pick in zip(each, picks, strict=True)]
        ).transpose(2, 0, 1)
        self.cost = table.psu_cost.to_numpy() @ self.psus + table.cost.to_numpy() @ self.units
        self.table, self.totals = table, (table["mean"] * table.population).to_numpy()
        self.cv = np.sqrt(self.variance.clip(0)) / self.totals[:, None]
        self.budget = int(rng.integers(self.cost.min(), self.cost.max() + 1))

    def cv_of(self, members):
        return np.sqrt(self.variance[members].sum(axis=0).clip(0)) / self.totals[members].sum()

    def constraints(self, **more):
        return Constraints(**self.given, **more)


@few
@given(seeds)
def test_box_has_the_least_variance_that_the_budget_buys(seed):
    case = Case(seed)
    plan = allocate.box(case.data, constraints=case.constraints(budget=case.budget))
    best = case.cv_of([0, 1, 2])[case.cost <= case.budget].min()
    assert plan.criteria["total_cv"] == pytest.approx(best, abs=1e-7)
    assert plan.optimality.proven
    table = plan.to_frame()
    paid = table.psus.to_numpy() @ case.table.psu_cost + table.n.to_numpy() @ case.table.cost
    assert plan.cost == paid <= case.budget


@few
@given(seeds, st.booleans())
def test_nlp_has_the_least_cost_that_meets_every_limit(seed, by_region):
    case = Case(seed)
    known = case.rng.integers(len(case.cost))
    cvs = [case.cv.max(axis=0), case.cv_of([0, 1, 2]), case.cv_of([0, 1])][: 2 + by_region]
    area, total, *north = most = [min(cv[known] * 1.01 + 1e-4, 0.99) for cv in cvs]
    met = reduce(np.logical_and, (cv <= limit for cv, limit in zip(cvs, most, strict=True)))
    limits = [Limit("region", cv, domain="north") for cv in north]
    plan = allocate.nlp(
        case.data, constraints=case.constraints(cv_area=area, cv_total=total, limits=limits)
    )
    assert (plan.cost, plan.optimality.proven) == (case.cost[met].min(), True)


@few
@given(seeds)
def test_nlp_gives_the_worst_area_all_that_the_budget_allows(seed):
    case = Case(seed)
    plan = allocate.nlp(case.data, constraints=case.constraints(budget=case.budget, cv_total=0.99))
    met = (case.cost <= case.budget) & (case.cv_of([0, 1, 2]) <= 0.99)
    assert plan.criteria["max_cv"] == pytest.approx(case.cv.max(axis=0)[met].min(), abs=1e-7)
    assert plan.cost <= case.budget


@few
@given(seeds)
def test_pareto_is_nearest_the_ideal_among_all_plans(seed):
    case, model = Case(seed), allocate.Model(9.0, 25.0)
    size, sd = (case.table[name].to_numpy()[:, None] for name in ("population", "sd"))
    # The simple random sample with the same variance, and its g1 + g4.
    n = 1 / (case.variance.clip(0) / (size * sd) ** 2 + 1 / size)
    mse = ((size - n) ** 2 * 9 * 25 / (25 + 9 * n) + (size - n) * 25).clip(0)
    total = np.sqrt(mse.sum(axis=0)) / case.totals.sum()
    mean = (np.sqrt(mse) / case.totals[:, None]).mean(axis=0)
    points = np.column_stack([total, mean])[case.cost <= case.budget]
    plan = allocate.pareto(case.data, constraints=case.constraints(budget=case.budget), model=model)
    found = np.array([plan.criteria["total_acv"], plan.criteria["mean_acv"]])
    nearest = np.hypot(*(points - points.min(axis=0)).T).min()
    assert np.hypot(*(found - points.min(axis=0))) == pytest.approx(nearest, abs=1e-7)

    limit = min(np.median(mean) * 1.001 + 1e-4, 0.99)
    plan = allocate.pareto(case.data, constraints=case.constraints(cv_mean=limit), model=model)
    assert plan.cost == case.cost[mean <= limit].min()


def regions(**columns):
    table = {
        "area": ["east", "north", "south", "west"],
        "population": [120_000, 80_000, 200_000, 60_000],
        "proportion": [0.25, 0.31, 0.28, 0.33],
        "psu_count": [600, 400, 1000, 300],
        "icc": 0.05,
    }
    table = {name: value for name, value in (table | columns).items() if value is not None}
    return allocate.read_areas(pd.DataFrame(table))


@pytest.mark.parametrize(
    "method", ["equal", "proportional", "power", "costa", "box", "nlp", "pareto"]
)
def test_every_method_fills_n_with_whole_clusters_and_starves_no_similar_area(method):
    table = getattr(allocate, method)(regions(), 2000, constraints=Constraints(take=10)).to_frame()
    assert (table.n.sum(), set(table["take"])) == (2000, {10})
    assert (table.n == 10 * table.psus).all()
    assert table.n.min() >= 200


def test_a_margin_needs_the_textbook_design_effect():
    plan = allocate.nlp(regions(psu_count=None), constraints=Constraints(take=20, margin_area=0.03))
    p, size = np.array([0.25, 0.31, 0.28, 0.33]), np.array([120_000, 80_000, 200_000, 60_000])
    infinite = 1.959964**2 * p * (1 - p) * (1 + 19 * 0.05) / 0.03**2
    assert plan.to_frame().psus.tolist() == np.ceil(1 / (1 / infinite + 1 / size) / 20).tolist()


@pytest.mark.parametrize("size", [{"budget": 200_000}, {"n": 5000}])
def test_the_best_take_is_the_classical_one_where_clusters_are_many(size):
    given = Constraints(cost=10, psu_cost=190, budget=size.get("budget"))
    plan = allocate.box(regions(), size.get("n"), constraints=given)
    assert plan.to_frame()["take"].between(18, 21).all()  # sqrt(19 * 0.95 / 0.05) = 19


def test_bounds_on_units_clusters_and_weights_hold():
    given = Constraints(
        budget=60_000,
        cost=10,
        psu_cost=190,
        minimum={"west": 900},
        maximum={"south": 500, "north": 0},
        min_psus={"east": 90},
        max_weight=420,
    )
    table = allocate.box(regions(), constraints=given).to_frame()
    assert (table.n["west"] >= 900, table.psus["east"] >= 90) == (True, True)
    assert 200_000 / 420 <= table.n["south"] <= 500
    assert (table.n["north"], table.psus["north"]) == (0, 0)


def test_a_budget_that_is_too_small_names_the_least_that_works():
    with pytest.raises(InfeasibleError) as error:
        allocate.pareto(
            regions(), constraints=Constraints(budget=999, cost=5, psu_cost=90, take=10)
        )
    assert error.value.nearest == 4 * 2 * (90 + 10 * 5)


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"icc": None}, {"take": 10}, "`icc=`"),
        ({"psu_cost": [5, None, 5, 5]}, {}, "No psu_cost is given for 'north'"),
        ({"psu_count": 70_000}, {"take": 10}, "above the population in 'west'"),
        ({}, {"take": 10, "already_sampled": 5}, "earlier sample"),
    ],
)
def test_what_is_missing_or_impossible_is_named(columns, given, message):
    with pytest.raises(InputError, match=message):
        allocate.box(regions(**columns), 1000, constraints=Constraints(**given))


def test_clusters_without_a_cost_or_a_take_are_warned_of():
    with pytest.warns(allocate.AllocateWarning, match="A cluster costs nothing"):
        allocate.box(regions(), 1000)


def test_a_giant_cluster_is_warned_of_and_self_weighting_mends_it():
    table = pd.DataFrame({"area": ["a"], "population": 100_000, "proportion": 0.3, "icc": 0.01})
    listed = pd.DataFrame({"area": "a", "size": [50_000] + [250] * 200})
    data = allocate.read_areas(table, clusters=listed)
    with pytest.warns(allocate.AllocateWarning, match="self_weighting"):
        fixed = allocate.box(data, 1000, constraints=Constraints(take=10))
    mended = allocate.box(data, 1000, constraints=Constraints(take=10, self_weighting=True))
    assert mended.to_frame().psus.item() == 51  # half of the units go to the giant
    assert mended.criteria["total_cv"] < fixed.criteria["total_cv"] / 4


def test_one_area_spends_the_budget_on_its_direct_estimate():
    data = allocate.read_areas(
        pd.DataFrame({"area": ["a"], "N": 90_000, "proportion": 0.3, "icc": 0.05, "psu_count": 900})
    )
    given = Constraints(budget=38_000, cost=10, psu_cost=190)
    table = allocate.pareto(data, constraints=given).to_frame()
    assert (table.psus.item(), table["take"].item()) == (100, 19)  # sqrt(19 * 0.95 / 0.05)


def test_a_front_holds_the_plan_and_survives_pickling():
    given = Constraints(budget=60_000, cost=10, psu_cost=190, margin_area=0.09)
    plan = allocate.pareto(regions(), constraints=given)
    front = pickle.loads(
        pickle.dumps(allocate.pareto_front(regions(), constraints=given, points=5))
    )
    columns = ["n", "psus", "take"]
    assert front.plan().to_frame()[columns].equals(plan.to_frame()[columns])
    assert front.place(plan) == pytest.approx({k: plan.criteria[k] for k in front.ideal})
    assert all(front.plan(k + 1).criteria["max_margin"] <= 0.09 for k in range(len(front)))


@pytest.mark.parametrize("method", ["pareto", "equal", "box", "nlp"])
def test_a_margin_for_the_population_is_met_and_a_smaller_budget_refused(method):
    plan_by, given = (
        getattr(allocate, method),
        {"cost": 10, "psu_cost": 190, "margin_total": 0.02, "take": 19},
    )
    plan = plan_by(regions(), constraints=Constraints(**given))
    assert 0.0195 < plan.criteria["total_margin"] <= 0.02
    with pytest.raises(InfeasibleError) as error:
        plan_by(regions(), constraints=Constraints(**given, budget=0.9 * plan.cost))
    assert error.value.nearest == pytest.approx(plan.cost, rel=0.02)


def test_evaluate_gives_the_textbook_cv_and_the_loss_against_the_best_take():
    data, given = regions(psu_count=[6000, 4000, 10_000, 3000]), Constraints(cost=10, psu_cost=40)
    found = allocate.evaluate(data, allocate.Design(psus=30, take=20), constraints=given)
    variance = 0.25 * 0.75 * (1 + 19 * 0.05) / 600 * (1 - 600 / 120_000)
    assert found.to_frame().cv["east"] == pytest.approx(variance**0.5 / 0.25, rel=1e-4)
    best = allocate.box(data, constraints=Constraints(cost=10, psu_cost=40, budget=4 * 30 * 240))
    loss = found.criteria["total_cv"] / best.criteria["total_cv"] - 1
    assert found.criteria["total_cv_loss"] == pytest.approx(loss)


def test_a_search_beyond_the_limit_is_refused():
    data = regions(population=10**9, psu_count=10**6)
    with pytest.raises(InputError, match="too many numbers of clusters and takes"):
        allocate.box(data, constraints=Constraints(budget=10**9, cost=1, psu_cost=20))


def test_evaluate_keeps_the_design_effect_and_names_the_limits_that_are_missed():
    table = {"area": ["a", "b"], "N": 600, "mean": 30, "sd": 9, "icc": 0.1, "psu_count": 40}
    areas = allocate.read_areas(pd.DataFrame(table))
    plain = allocate.equal(areas, 60, constraints=Constraints(take=5))
    plan = allocate.equal(areas, 60, constraints=Constraints(take=5, design_effect=4))
    found = allocate.evaluate(areas, plan, constraints=Constraints(cv_area=0.05))
    assert found.criteria["max_cv"] == pytest.approx(2 * plain.criteria["max_cv"])
    assert "miss their limits: area 'a'" in found.notes[0]
