"""Every exact method beside brute force, on small generated problems."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from oracles import (
    acvs,
    all_allocations,
    amse,
    area_acvs,
    area_table,
    design_variance,
    non_dominated,
)

import allocate
from allocate import Constraints, Limit, Model

seeds = st.integers(0, 10**6)
close = pytest.approx


class Case:
    """A random mix of bounds, costs, response rates, take-all areas and an earlier wave."""

    def __init__(self, seed, mixed=True):
        self.rng = rng = np.random.default_rng(seed)
        self.table = table = area_table(seed, rng.integers(1, 5))
        size, count = table["population"].to_numpy(), len(table)
        lower = rng.integers(1, 3, count)
        table["min"], table["max"] = lower, np.maximum(size - rng.integers(0, 3, count), lower)
        self.rate, self.earlier, self.cost, self.options = (
            1.0,
            np.zeros(count, int),
            np.ones(count),
            {},
        )
        if mixed and rng.random() < 0.4:
            table["response_rate"] = self.rate = rng.uniform(0.5, 1, count)
        if mixed and rng.random() < 0.3:
            table["already_sampled"] = self.earlier = rng.integers(0, table["max"] // 2 + 1)
        if mixed and rng.random() < 0.2:
            table.loc[0, "max"], self.options["take_all"] = size[0], ["a0"]
            lower = np.append(size[0], lower[1:])
        if mixed and rng.random() < 0.2:
            self.options["max_weight"] = 4
            lower = np.maximum(lower, np.ceil(size / 4))
        self.lower, self.upper = np.maximum(lower, self.earlier), table["max"].to_numpy()
        assume((self.lower <= self.upper).all() and (self.upper > self.earlier).any())
        self.n, self.budget = None, None
        if mixed and rng.random() < 0.5:
            table["cost"] = self.cost = rng.integers(5, 40, count) / 10
            self.budget = round(
                rng.uniform(self.spent(self.lower), self.spent(self.upper)) + 0.1, 1
            )
            self.plans = all_allocations(
                self.lower, self.upper, None, self.cost, self.budget + self.cost @ self.earlier
            )
        else:
            self.n = int(rng.integers(max(self.spent(self.lower), 1), self.spent(self.upper) + 1))
            self.plans = all_allocations(self.lower, self.upper, self.n + self.earlier.sum())
        # A large variance of sigma_v^2 makes the terms rise at small sizes.
        v, e = rng.lognormal(1, 1), rng.lognormal(3, 1)
        self.model = Model(v, e, (v * rng.choice([0, 1, 5])) ** 2, e * e / 50)

    def spent(self, sizes):
        return (sizes - self.earlier) @ self.cost

    def solve(self, method, limits=None, sized=True, **options):
        given = Constraints(budget=self.budget if sized else None, **self.options, **(limits or {}))
        return method(
            allocate.read_areas(self.table, totals_row=False),
            self.n if sized else None,
            constraints=given,
            **options,
        )

    def sizes(self, plan, sized=True):
        sizes = plan.sizes.to_numpy() + self.earlier
        assert plan.optimality.proven
        assert not sized or (self.plans == sizes).all(axis=1).any()
        assert not sized or self.budget is None or plan.cost <= self.budget
        return sizes

    def cvs(self, sizes):
        variance, total = (
            design_variance(self.table, sizes * self.rate),
            (self.table["population"] * self.table["mean"]).to_numpy(),
        )
        return np.sqrt(variance) / total, np.sqrt(variance.sum(axis=-1)) / total.sum()

    def acvs(self, sizes, priority=None):
        return acvs(self.table, sizes * self.rate, self.model, priority)

    def one_plan(self):
        return self.plans[self.rng.integers(len(self.plans))]


def usable(*limits):
    assume(all(1e-6 < limit < 0.99 for limit in limits))
    return [limit * (1 + 1e-9) for limit in limits]


@given(seeds)
def test_box(seed):
    case = Case(seed)
    assert case.cvs(case.sizes(case.solve(allocate.box)))[1] == close(case.cvs(case.plans)[1].min())


@given(seeds, st.floats(0, 2), st.sampled_from([0, 0.5, 20]), st.floats(0.01, 0.9))
def test_molefe_clark(seed, q, g, rho):
    case = Case(seed)
    size, variance = case.table["population"].to_numpy(), case.table["sd"].to_numpy() ** 2

    def criterion(sizes):
        n = sizes * case.rate
        own = size**q * variance * rho * (1 - rho) / (1 + (n - 1) * rho)
        return (
            own + g * (size**q).sum() * variance * (size / size.sum()) ** 2 * (1 - rho) / n
        ).sum(axis=-1)

    plan = case.solve(allocate.molefe_clark, q=q, priority_total=g, rho=rho)
    assert criterion(case.sizes(plan)) == close(criterion(case.plans).min())


@given(seeds)
def test_nlp_finds_the_cheapest_plan_within_two_limits(seed):
    case = Case(seed)
    areas, total = case.cvs(case.one_plan())
    area, total = usable(areas.max(), total)
    every = all_allocations(case.lower, case.upper)
    met = (case.cvs(every)[0].max(axis=1) <= area) & (case.cvs(every)[1] <= total)
    sizes = case.sizes(
        case.solve(allocate.nlp, {"cv_area": area, "cv_total": total}, sized=False), sized=False
    )
    assert (every[met] == sizes).all(axis=1).any()
    assert case.spent(sizes) == close(case.spent(every[met]).min())


@given(seeds, st.sampled_from([0, 1]))
def test_nlp_tightens_the_other_limit(seed, given):
    case = Case(seed)

    def both(sizes):
        areas, total = case.cvs(sizes)
        return areas.max(axis=-1), total

    (limit,) = usable(both(case.one_plan())[given])
    sizes = case.sizes(case.solve(allocate.nlp, {("cv_area", "cv_total")[given]: limit}))
    assert both(sizes)[given] <= limit
    assert both(sizes)[1 - given] == close(
        both(case.plans)[1 - given][both(case.plans)[given] <= limit].min()
    )


@given(seeds)
def test_nlp_alone_minimises_the_common_factor(seed):
    case = Case(seed, mixed=False)
    areas, total = case.cvs(case.plans)
    usable(total.min())
    factor = np.maximum(areas.max(axis=1) / areas.max(axis=1).min(), total / total.min())
    row = (case.plans == case.sizes(case.solve(allocate.nlp))).all(axis=1)
    assert factor[row] == close(factor.min())


@given(seeds)
def test_several_variables_in_crossing_domains(seed):
    rng, first, second = np.random.default_rng(seed), area_table(seed), area_table(seed + 1)
    second["population"], cost = first["population"], rng.integers(1, 4, 4)
    table = first[["area", "population"]].assign(
        row=[0, 0, 1, 1], side=["l", "r", "l", "r"], cost=cost
    )
    every, witness = (
        all_allocations([2] * 4, first["population"]),
        rng.integers(2, first["population"]),
    )
    met, limits = np.ones(len(every), bool), []
    for name, own in (("u", first), ("v", second)):
        table[f"mean_{name}"], table[f"sd_{name}"] = own["mean"], own["sd"]
        for level in ("row", "side"):
            member, totals = (
                pd.get_dummies(table[level]).to_numpy(),
                (own["population"] * own["mean"]).to_numpy(),
            )
            worst = [
                (np.sqrt(design_variance(own, n) @ member) / (totals @ member)).max(axis=-1)
                for n in (witness, every)
            ]
            limits.append(Limit(level, *usable(worst[0] * 1.001), name))
            met &= worst[1] <= limits[-1].cv
    plan = allocate.nlp(
        allocate.read_areas(table, totals_row=False), constraints=Constraints(limits=limits)
    )
    assert plan.optimality.proven
    assert (every[met] == plan.sizes.to_numpy()).all(axis=1).any()
    assert plan.cost == (every[met] @ cost).min()


@given(seeds, st.sampled_from([None, (3, 1), (1, 4)]), st.sampled_from([None, "range"]))
def test_pareto_compromise(seed, weights, scale):
    case = Case(seed)
    case.table["priority"] = priority = case.rng.choice([1, 1, 3], len(case.table))
    points = case.acvs(case.plans, priority)
    front = non_dominated(points)
    factor = np.array(weights or (1, 1)) / (
        np.ptp(front, axis=0) if scale and len(front) > 1 else 1
    )
    found = case.acvs(
        case.sizes(case.solve(allocate.pareto, model=case.model, weights=weights, scale=scale)),
        priority,
    )
    distances = [
        np.linalg.norm((p - points.min(axis=0)) * factor, axis=-1) for p in (found, points)
    ]
    assert distances[0] == close(distances[1].min(), rel=1e-6, abs=1e-9)


@given(seeds, st.sampled_from([0, 1]), st.booleans())
def test_pareto_under_limits(seed, axis, per_area):
    case = Case(seed)
    witness, points = case.one_plan(), case.acvs(case.plans)
    limit, worst = usable(
        case.acvs(witness)[axis], area_acvs(case.table, witness * case.rate, case.model).max()
    )
    met, limits = points[:, axis] <= limit, {("cv_total", "cv_mean")[axis]: limit}
    if per_area:
        met &= area_acvs(case.table, case.plans * case.rate, case.model).max(axis=1) <= worst
        limits["cv_area"] = worst
    sizes = case.sizes(case.solve(allocate.pareto, limits, model=case.model))
    assert (case.plans[met] == sizes).all(axis=1).any()
    assert case.acvs(sizes)[1 - axis] == close(points[met, 1 - axis].min())


@given(seeds)
def test_pareto_finds_the_cheapest_plan_within_limits(seed):
    case = Case(seed)
    limits = usable(*case.acvs(case.one_plan()))
    every = all_allocations(case.lower, case.upper)
    plan = case.solve(
        allocate.pareto,
        dict(zip(("cv_total", "cv_mean"), limits, strict=True)),
        False,
        model=case.model,
    )
    sizes = case.sizes(plan, sized=False)
    assert (case.acvs(sizes) <= limits).all()
    assert case.spent(sizes) == close(
        case.spent(every[(case.acvs(every) <= limits).all(axis=1)]).min()
    )


@given(seeds)
def test_the_complete_front(seed):
    case = Case(seed)
    front = case.solve(allocate.pareto_front, model=case.model, points="all")
    expected = non_dominated(case.acvs(case.plans))
    assert case.acvs(front.sizes.to_numpy() + case.earlier) == close(expected, abs=1e-11)
    assert front.to_frame()[["total_acv", "mean_acv"]].to_numpy() == close(expected, abs=1e-11)


@given(seeds, st.sampled_from(["mean", "total"]))
def test_a_few_points_lie_on_the_front_with_both_ends_and_the_compromise(seed, bounded):
    case = Case(seed)
    front = case.solve(allocate.pareto_front, model=case.model, points=5, bounded=bounded)
    expected, found = (
        non_dominated(case.acvs(case.plans)),
        case.acvs(front.sizes.to_numpy() + case.earlier),
    )
    assert len(front) == min(5, len(expected))
    assert found[[0, -1]] == close(expected[[0, -1]], abs=1e-11)
    assert all(np.abs(expected - point).max(axis=1).min() < 1e-10 for point in found)
    distances = np.linalg.norm(
        np.vstack([found[front.compromise - 1], expected]) - expected.min(axis=0), axis=1
    )
    assert distances[0] == close(distances[1:].min(), abs=1e-10)


@given(seeds)
def test_pareto_weighs_several_variables(seed):
    case, other = Case(seed, mixed=False), Model(3, 40, 4, 9)
    second = case.table.assign(mean=case.rng.uniform(5, 50, len(case.table)))
    a, b = case.acvs(case.plans), acvs(second, case.plans, other)
    points = np.column_stack(
        [np.sqrt(0.75 * a[:, 0] ** 2 + 0.25 * b[:, 0] ** 2), 0.75 * a[:, 1] + 0.25 * b[:, 1]]
    )
    case.table = case.table.rename(columns={"mean": "mean_u", "sd": "sd_u"}).assign(
        mean_v=second["mean"], sd_v=1.0
    )
    plan = case.solve(
        allocate.pareto, model={"u": case.model, "v": other}, variable_weights={"u": 3, "v": 1}
    )
    distance = np.linalg.norm(points - points.min(axis=0), axis=1)
    assert distance[(case.plans == case.sizes(plan)).all(axis=1)] == close(
        distance.min(), abs=1e-12
    )


def test_amse_is_equation_10_and_is_not_convex():
    model, sizes = Model(2200, 18800, 2.3e7, 4.2e6, -3.8e5), np.arange(1.0, 30)
    values = allocate.amse(549, sizes, model)
    assert values == close(amse(549, sizes, model))
    assert np.diff(values, 2).min() < 0 < np.diff(values, 2).max()
    by_label = allocate.amse(pd.Series({"a": 50, "b": 90}), pd.Series({"b": 3, "a": 7}), model)
    assert by_label.to_dict() == close({"a": amse(50, 7, model), "b": amse(90, 3, model)})


@given(seeds)
def test_a_gap_is_a_true_bound_when_the_work_runs_out(seed):
    from allocate.solvers.dynamic import minimise
    from allocate.solvers.resource import Resource
    from allocate.solvers.table import SizeTable

    rng, lower, upper = np.random.default_rng(seed), np.zeros(5, int), np.full(5, 5)
    values = rng.random((5, 6)) + np.linspace(3, 0, 6)
    best = values[np.arange(5), all_allocations(lower, upper, 11)].sum(axis=1).min()
    for work in (0, 10**7):
        found = minimise(
            SizeTable(
                Resource(lower, upper, np.ones(5, int), 11, True), lambda i, n: values[i, n][None]
            ),
            np.ones(1),
            work,
        )
        assert found.bound - 1e-9 <= best <= found.value + 1e-9
    assert found.value == close(best)


@given(seeds)
def test_costa_searches_k_globally(seed):
    table = area_table(seed, 8, 400).assign(population=lambda t: t["population"] + 100)
    plan, size = (
        allocate.costa(allocate.read_areas(table, totals_row=False), 100),
        table["population"].to_numpy(),
    )

    def spread(k):
        sizes = 100 * (k * size / size.sum() + (1 - k) / 8)
        return np.ptp(
            np.sqrt(design_variance(table, sizes)) / (size * table["mean"].to_numpy()), axis=-1
        )

    assert spread(plan.options["k"]) <= spread(np.linspace(0, 1, 20001)[:, None]).min() + 1e-8


def against_the_worst(case, sizes, counted=slice(None)):
    worst = area_acvs(case.table, sizes * case.rate, case.model)[..., counted].max(axis=-1)
    return np.stack([case.acvs(sizes)[..., 0], worst], axis=-1)


@given(seeds, st.sampled_from(["all", 5]))
@example(8894, 5)  # at one end, the areas that count are all taken whole
def test_the_front_of_the_worst_area(seed, points):
    case = Case(seed)
    priority = np.append(1, case.rng.choice([0, 1, 3], len(case.table) - 1))
    case.table["priority"] = priority
    expected = non_dominated(against_the_worst(case, case.plans, priority > 0))
    front = case.solve(allocate.pareto_front, model=case.model, area_measure="worst", points=points)
    found = against_the_worst(case, front.sizes.to_numpy() + case.earlier, priority > 0)
    assert front.proven
    assert len(front) == (len(expected) if points == "all" else min(5, len(expected)))
    assert np.abs(found[:, None] - expected).max(axis=2).min(axis=1).max() < 1e-11
    assert found[[0, -1]] == close(expected[[0, -1]], abs=1e-11)
    assert front.to_frame()[["total_acv", "max_acv"]].to_numpy() == close(found, abs=1e-11)


@given(seeds, st.sampled_from([None, (3, 1), (1, 4)]))
def test_pareto_against_the_worst_area(seed, weights):
    case = Case(seed)
    points = against_the_worst(case, case.plans)
    options = {"model": case.model, "area_measure": "worst"}
    found = against_the_worst(
        case, case.sizes(case.solve(allocate.pareto, weights=weights, **options))
    )
    away = [
        np.linalg.norm((p - points.min(axis=0)) * (weights or 1), axis=-1) for p in (found, points)
    ]
    assert away[0] == close(away[1].min(), rel=1e-6, abs=1e-9)

    (limit,) = usable(1.000001 * case.acvs(case.one_plan())[0])
    sizes = case.sizes(case.solve(allocate.pareto, {"cv_total": limit}, **options))
    assert against_the_worst(case, sizes)[1] == close(points[points[:, 0] <= limit, 1].min())
