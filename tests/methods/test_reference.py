"""Allocations beside those of the R packages and the paper."""

import numpy as np
import pandas as pd
import pytest
from oracles import acvs

import allocate
from allocate import Constraints
from allocate.finland.tables import published

close = pytest.approx
BOXES = ["neyman_box_10", "neyman_box_507", "neyman_box_969"]


def variance(strata, sizes):
    return float((strata["N"] * (strata["N"] - sizes) * strata["S"] ** 2 / sizes).sum())


def with_variance_limit(strata, limit):
    """A mean that makes the variance limit a CV of 1%."""
    table = strata.assign(mean=100 * np.sqrt(limit) / strata["N"].sum())
    return allocate.read_areas(table, area="stratum"), Constraints(cv_total=0.01)


@pytest.mark.parametrize("case", BOXES)
def test_box_with_fixed_n(reference, case):
    folder, values = reference(case)
    strata = allocate.read_areas(folder / "strata.csv", area="stratum")
    for problem in values["fixed_n"]:
        plan = allocate.box(strata, problem["n"])
        assert plan.sizes.tolist() == problem["integer"]["allocation"]
        assert plan.continuous.tolist() == close(problem["continuous"]["allocation"], rel=1e-9)
        assert plan.criteria["total_se"] ** 2 == close(problem["integer"]["variance"], rel=1e-9)


@pytest.mark.parametrize("case", BOXES)
def test_box_with_a_budget(reference, case):
    folder, values = reference(case)
    strata, expected = pd.read_csv(folder / "strata.csv"), values["fixed_budget"]
    plan = allocate.box(
        allocate.read_areas(strata, area="stratum"),
        constraints=Constraints(budget=expected["budget"]),
    )
    assert plan.continuous.tolist() == close(expected["allocation"], rel=1e-9)
    assert strata["unit_cost"] @ plan.sizes.to_numpy() <= expected["budget"] * (1 + 1e-14)
    assert (
        expected["variance"]
        <= variance(strata, plan.sizes.to_numpy()) * (1 + 1e-12)
        < expected["variance"] * 1.002
    )
    assert plan.optimality.gap < 1e-6


@pytest.mark.parametrize("case", BOXES)
def test_box_with_least_n(reference, case):
    folder, values = reference(case)
    expected = values["min_n_integer"]
    areas, limit = with_variance_limit(
        pd.read_csv(folder / "strata.csv").drop(columns="unit_cost"), expected["variance_limit"]
    )
    plan = allocate.box(areas, constraints=limit)
    assert (plan.sizes.tolist(), plan.optimality.proven) == (expected["allocation"], True)


@pytest.mark.parametrize("case", BOXES)
def test_box_with_least_cost(reference, case):
    """The reference has no lower bounds and goes below one unit, so it brackets ours."""
    folder, values = reference(case)
    strata, expected = pd.read_csv(folder / "strata.csv").assign(lower=1), values["min_cost"]
    areas, limit = with_variance_limit(strata, expected["variance_limit"])
    plan, real = allocate.box(areas, constraints=limit), np.array(expected["allocation"])
    assert variance(strata, plan.sizes.to_numpy()) <= expected["variance_limit"]
    assert expected["cost"] <= plan.cost <= np.ceil(real) @ strata["unit_cost"]
    if real.min() >= 1:
        assert plan.continuous.tolist() == close(real, rel=1e-9)


def test_stralloc(reference):
    folder, values = reference("stralloc")
    table = pd.read_csv(folder / "strata.csv").assign(
        mean=values["totvar"]["population_mean"], min=1
    )
    areas = allocate.read_areas(table, area="stratum")
    plans = {
        "neyman": allocate.box(areas, 100),
        "proportional": allocate.proportional(areas, 100),
        "totcost": allocate.box(areas, constraints=Constraints(budget=100_000)),
        "totvar": allocate.box(areas, constraints=Constraints(cv_total=0.05)),
    }
    for name, plan in plans.items():
        assert plan.continuous.tolist() == close(values[name]["allocation"], rel=1e-10), name
    assert plans["totcost"].cost <= 100_000
    assert plans["totvar"].criteria["total_cv"] <= 0.05
    assert allocate.power(areas, 100, q=1).continuous.tolist() == close(
        values["neyman"]["allocation"]
    )


@pytest.mark.parametrize(("problem", "n"), [("interior", 816), ("bounded", 680)])
def test_bethel(reference, run, problem, n):
    folder, values = reference("bethel")
    strata, limits = pd.read_csv(folder / "strata.csv"), pd.read_csv(folder / "cv_limits.csv")
    (limits := limits[limits["problem"] == problem]).to_csv("limits.csv", index=False)
    plan = run(
        "plan",
        folder / "strata.csv",
        "--area stratum --method nlp --limits limits.csv --format json",
    ).json
    assert (plan["n"], plan["optimality"]["proven"]) == (n, True)
    found = pd.DataFrame(plan["areas"])
    optimum = values[problem].get("exact_continuous_optimum", values[problem]["continuous"])
    assert found["continuous"].tolist() == close(optimum["allocation"], rel=1e-6)
    for limit in limits.itertuples():
        group = strata["region"] * (limit.level == "region")
        spread = (
            strata["N"]
            * (strata["N"] - found["n"])
            * strata[f"sd_{limit.variable}"] ** 2
            / found["n"]
        )
        total = strata["N"] * strata[f"mean_{limit.variable}"]
        assert (spread.groupby(group).sum() ** 0.5 / total.groupby(group).sum()).max() <= limit.cv


@pytest.fixture(scope="module")
def finland(reference):
    folder, values = reference("pareto_finland")
    return (
        allocate.read_areas(folder / "areas.csv"),
        allocate.read_model(folder / "model.json"),
        values,
    )


def test_pareto_finland(finland):
    areas, model, values = finland
    plan = allocate.pareto(areas, 216, model=model, constraints=Constraints(minimum=1))
    assert plan.sizes.to_dict() == values["global_criterion"]["n"]
    for name in ("total_acv", "mean_acv"):
        assert plan.criteria[name] == close(values["global_criterion"][name], rel=1e-9)
    for limit, best in values["min_total_acv_given_mean_acv_at_most"].items():
        plan = allocate.pareto(
            areas, 216, model=model, constraints=Constraints(minimum=1, cv_mean=float(limit))
        )
        assert (plan.criteria["total_acv"], plan.optimality.proven) == (close(best, rel=1e-9), True)


def test_pareto_finland_front(finland):
    areas, model, values = finland
    whole, few = (
        allocate.pareto_front(areas, 216, model=model, constraints=Constraints(minimum=1), points=p)
        for p in ("all", 48)
    )
    assert abs(len(whole) - values["front_points"]) <= 3  # ties to rounding error
    assert list(few.ideal.values()) == close(
        [values["min_total_acv"], values["min_mean_acv"]], rel=1e-9
    )
    assert (len(few), few.proven) == (48, True)
    assert set(few.sizes.itertuples(index=False)) <= set(whole.sizes.itertuples(index=False))
    points = few.to_frame()[["total_acv", "mean_acv"]].to_numpy()
    steps = np.linalg.norm(np.diff(points, axis=0) / np.ptp(points, axis=0), axis=1)
    assert steps.max() < 2 * steps.mean()


@pytest.fixture(scope="module")
def table_3():
    return published("published_allocations").set_index("area")


def test_table_3_from_the_area_tables(table_3):
    april, frame = (
        allocate.read_areas(published(f"{wave}_areas")) for wave in ("april", "october")
    )
    assert allocate.box(april, 216, frame=frame).sizes.to_dict() == table_3["box"].to_dict()
    assert (
        allocate.costa(april, 216, frame=frame, k=0.3528).sizes.to_dict()
        == table_3["costa"].to_dict()
    )
    assert allocate.costa(april, 216, frame=frame).options["k"] == close(0.349, abs=0.001)
    molefe = allocate.molefe_clark(april, 216, frame=frame)
    assert (molefe.sizes - table_3["molefe-clark"]).abs().max() <= 1
    assert molefe.options["rho"] == close(0.17, abs=0.005)
    nlp = allocate.nlp(april, frame=frame, constraints=Constraints(cv_area=0.1901, cv_total=0.08))
    assert (nlp.continuous.round() - table_3["nlp"]).abs().max() <= 1
    assert nlp.continuous.sum() == close(215.5, abs=0.1)
    assert nlp.criteria["max_cv"] <= 0.1901
    assert nlp.criteria["total_cv"] <= 0.08


@pytest.mark.parametrize("seed", range(3))
def test_table_3_pareto_from_the_synthetic_register(table_3, seed):
    april, october = (allocate.finnish_register(wave, rng=seed) for wave in ("april", "october"))
    front = allocate.pareto_front(april, 216, frame=october, points=3, rng=seed)
    plan = allocate.pareto(april, 216, frame=october, rng=seed)
    assert (plan.sizes - table_3["pareto"]).drop("North Karelia").abs().max() <= 2
    table = table_3.assign(mean=april.areas.to_frame()["mean"])
    ours, theirs = (
        acvs(table, sizes[table.index].to_numpy(), plan.model) - list(front.ideal.values())
        for sizes in (plan.sizes, table["pareto"])
    )
    assert np.linalg.norm(ours) <= np.linalg.norm(theirs)


@pytest.mark.parametrize("wave", ["april", "october"])
def test_the_synthetic_register_matches_the_tables(wave):
    units = allocate.finnish_register(wave, rng=7).to_frame().groupby("area")
    for row in published(f"{wave}_areas").itertuples():
        own = units.get_group(row.area)[["price", "size", "age"]]
        assert len(own) == row.population
        assert own.sum().tolist() == close([row.total, row.size_total, row.age_total])
        assert (own.std() / own.mean()).tolist() == close(
            [row.cv, row.size_cv, row.age_cv], abs=1e-6
        )
        assert own.corr().to_numpy()[[0, 0, 1], [1, 2, 2]] == close(
            [row.r_price_size, row.r_price_age, row.r_size_age], abs=0.01
        )


def test_king_county(shared, run):
    plan = run(
        "plan",
        shared / "data/king_county_early.csv",
        "--area zipcode --y price --x sqft_living --x age -n 700 --format csv",
    ).table
    assert list(plan.columns[:3]) == ["area", "population", "n"]
    assert (len(plan), plan["n"].sum(), plan["population"].sum()) == (70, 700, 11751)


@pytest.mark.parametrize(
    "method", ["equal", "proportional", "power", "costa", "nlp", "box", "molefe-clark", "pareto"]
)
def test_california_with_all_counties(shared, run, method):
    options = (
        "--area county --y api99 --x meals --x ell -n 400 --no-forecast --format csv --method "
        f"{method}"
    )
    plan = run("plan", shared / "data/california_schools.csv", options).table
    assert (len(plan), plan["n"].sum(), plan["population"].min()) == (57, 400, 3)
    assert plan["n"].between(2, plan["population"]).all()
