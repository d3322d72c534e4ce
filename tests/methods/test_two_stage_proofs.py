"""A plan that is "proven optimal" against brute force, for each way of giving the clusters.

The variances come from plain formulas, cluster by cluster.
"""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import amse, chances, non_dominated

import allocate
from allocate import Constraints

seeds = st.integers(0, 2**32)
few = settings(max_examples=max(settings().max_examples // 10, 1))


def even(population, count):
    return population // count + (np.arange(count) < population % count)


def option(sizes, psus, take, area, selection):
    """Clusters, most units and variance of the total, or None if the design is not allowed."""
    chance = chances(np.ones(len(sizes)) if selection == "equal" else sizes, psus)
    random = psus - (chance == 1).sum()
    held = np.ones(len(sizes))
    if selection == "multiple":
        interval = sizes[chance < 1].sum() / random if random else sizes.mean()
        held = np.where(chance == 1, np.rint(sizes / interval).clip(1), 1)
    taken = np.minimum(sizes, take * held)
    further = (taken - take).clip(0).sum()
    if random == 1 or (psus < len(sizes) and psus * take + further > len(sizes) * take):
        return None
    between = area.icc * (sizes**2 * (1 / chance - 1)).sum()
    within = (1 - area.icc) * (sizes**2 / (chance * taken) - sizes).sum()
    lost = (1 / area.response_rate - 1) * (sizes**2 / (chance * taken)).sum()
    variance = area.sd**2 * (between + within + lost)
    if selection == "equal" and random:
        variance += len(sizes) * (len(sizes) / psus - 1) * np.var(area["mean"] * sizes, ddof=1)
    return psus, np.sort(taken)[::-1][:psus].sum(), variance


class Case:
    """Two small areas, and all their plans."""

    def __init__(self, seed, way, selection, take):
        rng = self.rng = np.random.default_rng(seed)
        sizes = [rng.choice([2, 3, 4, 5, 8, 17], rng.integers(3, 7)) for _ in range(2)]
        table = pd.DataFrame(
            {
                "area": ["a", "b"],
                "population": [own.sum() for own in sizes],
                "mean": rng.uniform(5, 20, 2),
                "sd": rng.uniform(2, 9, 2),
                "icc": rng.uniform(0.02, 0.4, 2),
                "cost": rng.integers(1, 4, 2),
                "psu_cost": rng.integers(1, 12, 2),
                "response_rate": rng.choice([1, 0.8]),
            }
        )
        listed = pd.DataFrame({"area": table.area.repeat(list(map(len, sizes)))})
        listed = listed.assign(psu=range(len(listed)), size=np.concatenate(sizes))
        listed = listed.reset_index(drop=True)
        self.frame = None
        if way == "list":
            self.data = allocate.read_areas(table, clusters=listed)
        elif way == "frame":
            self.data = allocate.read_areas(table)
            self.frame = allocate.read_frame(listed, psu="psu")
        elif way == "count":
            self.data = allocate.read_areas(table.assign(psu_count=list(map(len, sizes))))
            sizes = [even(own.sum(), len(own)) for own in sizes]
        else:
            self.data = allocate.read_areas(table)
            sizes = [None, None]
        self.given = {"psu_selection": selection, "take": take}
        each = [self._options(own, table.loc[d], selection, take) for d, own in enumerate(sizes)]
        psus, units, self.variance = np.array(list(itertools.product(*each))).transpose(2, 1, 0)
        self.cost = table.psu_cost.to_numpy() @ psus + table.cost.to_numpy() @ units
        self.table = table
        self.totals = (table["mean"] * table.population).to_numpy()

    @staticmethod
    def _options(listed, area, selection, fixed):
        found = []
        for take in range(2, area.population + 1):
            sizes = even(area.population, area.population // take) if listed is None else listed
            for psus in range(2, len(sizes) + 1):
                grows = selection == "multiple" and psus == len(sizes)
                if take <= sizes.max() and (fixed in (None, take) or (grows and take > fixed)):
                    found.append(option(sizes, psus, take, area, selection))
        return [one for one in found if one is not None]

    def plan(self, method, **more):
        return method(self.data, frame=self.frame, constraints=Constraints(**self.given, **more))


WAYS = [
    *itertools.product(["list", "frame", "count", "unknown"], ["size", "equal"], [None]),
    *itertools.product(["list", "count"], ["multiple"], [None, 2]),
]


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize(("way", "selection", "take"), WAYS)
@few
@given(seeds)
def test_no_plan_beats_one_that_is_proven(way, selection, take, seed):
    case = Case(seed, way, selection, take)
    errors = np.sqrt(case.variance.sum(axis=0).clip(0))
    budget = int(case.rng.integers(case.cost.min(), case.cost.max() + 1))
    plan = case.plan(allocate.box, budget=budget)
    assert plan.optimality.proven
    assert plan.criteria["total_se"] == pytest.approx(errors[case.cost <= budget].min(), abs=1e-5)

    cvs = np.sqrt(case.variance.clip(0)) / case.totals[:, None]
    known = case.rng.integers(len(case.cost))
    area = min(1.01 * cvs[:, known].max() + 1e-4, 0.99)
    total = min(1.01 * errors[known] / case.totals.sum() + 1e-4, 0.99)
    met = (cvs.max(axis=0) <= area) & (errors <= total * case.totals.sum())
    plan = case.plan(allocate.nlp, cv_area=area, cv_total=total)
    assert (plan.cost, plan.optimality.proven) == (case.cost[met].min(), True)


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize("way", ["list", "count"])
@few
@given(seeds)
def test_the_front_of_the_worst_area_is_complete(way, seed):
    """An area's ACV is that of the simple random sample with the same variance."""
    case = Case(seed, way, "size", None)
    model = allocate.Model(4, 30)
    size = case.table["population"].to_numpy()[:, None]
    effective = size / (1 + case.variance.clip(0) / (size * case.table[["sd"]].to_numpy() ** 2))
    mse = amse(size, effective, model).clip(0)
    total = np.sqrt(mse.sum(axis=0)) / case.totals.sum()
    worst = (np.sqrt(mse) / case.totals[:, None]).max(axis=0)
    budget = int(case.rng.integers(case.cost.min(), case.cost.max()))
    expected = non_dominated(np.column_stack([total, worst])[case.cost <= budget].round(7))
    solve = partial(allocate.pareto_front, model=model, area_measure="worst", points="all")
    found = case.plan(solve, budget=budget).to_frame()[["total_acv", "max_acv"]].to_numpy()
    assert found == pytest.approx(expected, abs=1e-6)


def one_large_area():
    table = pd.DataFrame({"area": ["all"], "N": 10**8, "mean": 1, "sd": 1, "icc": 0.05})
    return allocate.read_areas(table)


@pytest.mark.parametrize(("cost", "psu_cost"), [(50, 500), (100, 750), (7, 310)])
def test_without_a_count_the_take_is_the_best_by_the_textbook_formula(cost, psu_cost):
    takes = np.arange(2, 200)
    psus = 100_000 // (psu_cost + cost * takes)
    best = ((1 + (takes - 1) * 0.05) / (psus * takes)).argmin()
    money = Constraints(budget=100_000, cost=cost, psu_cost=psu_cost)
    table = allocate.box(one_large_area(), constraints=money).to_frame()
    assert (table["psus"].item(), table["take"].item()) == (psus[best], takes[best])


@pytest.mark.parametrize("given", [{}, {"cost": 50, "psu_cost": 500}, {"take": 12}])
def test_evaluate_judges_the_clusters_and_the_take_that_it_is_given(given):
    found = allocate.evaluate(one_large_area(), allocate.Design(psus=80, take=15), **given)
    assert found.n == 1200
    assert found.criteria["total_cv"] == pytest.approx((1.7 / 1200) ** 0.5, rel=1e-4)


def test_a_take_that_was_not_searched_is_no_part_of_the_proof():
    plan = allocate.box(one_large_area(), 1200, constraints=Constraints(cost=50, psu_cost=500))
    assert str(plan.optimality).endswith("at these takes")


@few
@given(seeds)
def test_a_register_has_no_better_plan_than_the_proven_one(seed):
    """Clusters with equal chances have an exact variance, from their own totals and spreads."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 8, 6)
    village = np.arange(6).repeat(sizes)
    y = rng.normal(20, 3, 6)[village] + rng.normal(0, 5, len(village))
    units = pd.DataFrame({"area": "a", "village": village, "y": y})
    totals = units.groupby("village")["y"].sum()
    spreads = units.groupby("village")["y"].var()
    budget = int(rng.integers(14, 30 + sizes.sum()))
    variances = [
        6 * (6 / psus - 1) * totals.var() + 6 / psus * (sizes * (sizes / taken - 1)) @ spreads
        for psus, take in itertools.product(range(2, 7), range(2, 8))
        if 5 * psus + np.sort(taken := np.minimum(sizes, take))[-psus:].sum() <= budget
    ]
    money = Constraints(budget=budget, cost=1, psu_cost=5, psu_selection="equal")
    plan = allocate.box(allocate.read_register(units, y="y", psu="village"), constraints=money)
    assert plan.optimality.proven
    assert plan.criteria["total_se"] ** 2 == pytest.approx(min(variances), abs=1e-6)


@few
@given(seeds, st.booleans())
def test_strata_get_the_cheapest_sizes_that_meet_their_areas_margins(seed, several):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"area": list("aaabb"), "kind": list("xyzxy")})
    table = table.assign(N=rng.integers(6, 25, 5), cost=rng.integers(1, 5, 5))
    names = ["p_u", "p_v"][: 1 + several]
    table[names] = rng.uniform(0.1, 0.9, (5, len(names)))
    least = 0
    for _, own in table.groupby("area"):
        size = own["N"].to_numpy()
        p = own[names].to_numpy()
        n = np.array(list(itertools.product(*(range(2, units + 1) for units in size))))
        variance = (size**2 * (size - n) / (size - 1) / n) @ (p * (1 - p))
        met = (1.959964 * np.sqrt(variance) / size.sum() <= 0.17).all(axis=1)
        least += (n[met] @ own["cost"]).min()
    plan = allocate.plan(table, stratum="kind", margin_area="17%")
    assert (plan.cost, plan.optimality.proven) == (least, True)
