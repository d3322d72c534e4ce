"""Tables whose areas hardly differ, where Eq. 10 does not hold."""

import math
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from allocate import AllocateWarning, Constraints, Model

pytestmark = pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")

SIZES = np.array([15_000, 30_000, 80_000, 22_000])


def table(means, sd=0.45, sizes=SIZES):
    columns = {"area": range(len(sizes)), "N": sizes, "mean": means, "sd": sd}
    return allocate.read_areas(pd.DataFrame(columns))


ALIKE = table([0.27, 0.30, 0.28, 0.31])


def register(areas, per_area, clarity, unequal):
    """Normal units whose area variance is about `clarity` standard errors in a balanced sample."""
    rng = np.random.default_rng([areas, per_area, unequal])
    sizes = (per_area * (np.geomspace(6, 40, areas) if unequal else np.full(areas, 15))).astype(int)
    gamma = min(clarity * math.sqrt(2 / areas), 0.9)
    effects, area = rng.normal(size=areas), np.repeat(np.arange(areas), sizes)
    effects = (effects - effects.mean()) / effects.std(ddof=1)
    noise = rng.normal(size=len(area))
    noise -= (np.bincount(area, noise) / sizes)[area]
    y = 10 + math.sqrt(gamma / (1 - gamma) / per_area) * effects[area] + noise
    return allocate.read_register(pd.DataFrame({"area": area, "y": y}), y="y")


@pytest.mark.parametrize(("areas", "per_area"), [(3, 5), (3, 200), (10, 30), (25, 10), (50, 5)])
def test_the_plan_is_never_much_worse_than_equal_sizes(areas, per_area):
    n = areas * per_area
    for clarity, unequal in product((0, 0.6, 1.0, 1.3, 1.6, 2.5), (False, True)):
        units = register(areas, per_area, clarity, unequal)
        plans = {"pareto": allocate.pareto(units.areas, n), "equal": allocate.equal(units, n)}
        study = allocate.simulate(units, plans, estimators=["eblup"], replicates=800, workers=1)
        ours, equal = study.to_frame()["sum_rrmse"]
        assert ours <= 1.1 * equal, (clarity, unequal)


def test_a_register_of_identical_areas_gets_equal_sizes():
    units = register(6, 20, 0, unequal=False)
    assert np.ptp(allocate.pareto(units, 120).sizes) <= 1
    assert allocate.tuned(units, 120, time_limit=0.5).sizes.min() >= 10


def test_the_plan_and_its_front_say_that_the_criterion_was_replaced():
    for make in (allocate.pareto, allocate.pareto_front):
        with pytest.warns(AllocateWarning, match="cautious criterion"):
            result = make(ALIKE, 1000)
        assert "the planning criterion needs" in " ".join(result.notes)
        assert result.sizes.to_numpy().min() > 2
    assert "proven optimal for the cautious" in str(result.plan().optimality)
    assert result.plan().sizes.between(150, 450).all()


def test_a_given_model_is_used_as_it_is_with_a_warning():
    model = Model(0.0001, 0.2, var_sigma2_v=4e-7)
    with pytest.warns(AllocateWarning, match="Leave out `model=`"):
        plan = allocate.pareto(ALIKE, 1000, model=model)
    amse = allocate.amse(SIZES, plan.sizes.to_numpy(), model)
    assert plan.to_frame()["acv"].tolist() == pytest.approx(amse**0.5 / (SIZES * ALIKE.mean[0]))
    assert plan.sizes.min() == 2


def test_areas_that_clearly_differ_keep_the_papers_criterion(april):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plan = allocate.pareto(april, 216)
    assert plan.sizes.equals(allocate.pareto(april, 216, model=plan.model).sizes)


def test_the_plan_moves_gradually_as_the_areas_begin_to_differ():
    spread = np.array([-1.5, 0.5, -0.5, 1.5])
    steps = np.arange(0.07, 0.16, 0.002)
    plans = [allocate.pareto(table(1 + step * spread, sizes=SIZES // 10), 400) for step in steps]
    assert {plan.options.get("criterion") for plan in plans} == {"cautious", None}
    assert np.abs(np.diff([plan.sizes for plan in plans], axis=0)).max() <= 10


@settings(max_examples=15)
@given(
    st.lists(st.floats(0.05, 0.6), min_size=1, max_size=4),
    st.sampled_from([0.0, 0.05, 1.0]),
    st.sampled_from([0.1, 0.2]),
)
def test_a_cv_limit_never_asks_for_more_than_direct_estimates(shares, apart, cv):
    p = shares[0] + apart * (np.array(shares) - shares[0])
    sizes, variance = SIZES[: len(p)], p * (1 - p)
    direct = np.ceil(1 / (cv**2 * p**2 / variance + 1 / sizes)).sum()
    areas, limit = table(p, variance**0.5, sizes), Constraints(cv_area=cv)
    plan = allocate.pareto(areas, constraints=limit)
    assert plan.n <= direct
    assert plan.to_frame()["acv"].max() <= cv * (1 + 1e-9)
    assert allocate.pareto(areas, int(direct), constraints=limit).n == direct


@pytest.mark.parametrize("limit", [{"cv_total": 0.03}, {"cv_mean": 0.06}])
def test_limits_on_the_two_criteria_ask_for_no_more_either(limit):
    direct = allocate.proportional if "cv_total" in limit else allocate.equal
    plan = allocate.pareto(ALIKE, constraints=Constraints(**limit))
    assert plan.n <= direct(ALIKE, constraints=Constraints(**limit)).n
    assert plan.sizes.min() > 20


def test_a_limit_met_on_the_cautious_criterion_holds_in_simulation():
    units = register(5, 60, 0, unequal=False)
    plan = allocate.pareto(units.areas, constraints=Constraints(cv_area=0.012))
    assert allocate.forecast(units, plan, replicates=800).forecast.rrmse.max() <= 0.012


def test_molefe_clark_says_when_it_starves_an_area():
    assert allocate.molefe_clark(ALIKE, 400, rho=0.1).notes == ()
    costs = Constraints(budget=4000, cost={0: 10, 1: 20, 2: 10, 3: 10})
    plan = allocate.molefe_clark(ALIKE, constraints=costs)
    assert plan.sizes[1] < 25
    assert "leaves few units to '1'" in plan.notes[0]


@pytest.mark.parametrize("stages", [{}, {"take": 10, "icc": 0.05}])
def test_one_stage_and_two_say_the_same_of_their_criterion(stages):
    limited = allocate.pareto(ALIKE, constraints=Constraints(cv_area=0.1, **stages))
    assert sum("limits hold for the model's criterion" in note for note in limited.notes) == 1
    alone = allocate.pareto(table([0.3], sizes=[5000]), 200, constraints=Constraints(**stages))
    assert alone.optimality.criterion == "the CVs of direct estimates"
    assert alone.criteria["total_acv"] == pytest.approx(alone.criteria["total_cv"])


def test_a_plan_says_why_it_takes_a_small_area_whole():
    areas = table([0.2, 0.3, 0.4, 0.5], sizes=[110, 500, 700, 900])
    plan = allocate.pareto(areas, 360)
    assert plan.sizes[0] == 110
    assert "takes '0' whole" in plan.notes[-1]
    asked = allocate.pareto(areas, 360, constraints=Constraints(take_all=[0]))
    assert "whole" not in asked.notes[-1]
