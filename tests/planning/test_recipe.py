"""A plan's recipe survives saving, and makes the plan again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Constraints, Limit, Model
from allocate.methods.dispatch import function_of
from allocate.planning.catalog import METHODS, TABLE

FIXTURES = Path(__file__).parents[1] / "files" / "fixtures"
MODEL = Model(9.0, 30.0, 4.0, 2.0, -0.1)
BOUNDS = Constraints(minimum={"a": 9}, maximum=45, response_rate=0.9)
OPTIONS = {
    "q": 0.9,
    "k": 0.15,
    "priority_total": 0.4,
    "rho": 0.01,
    "time_limit": 200.0,
    "model": MODEL,
    "area_measure": "worst",
    "weights": [3, 1],
    "scale": "range",
    "point": 2,
    "points": 5,
    "variable_weights": {"y": 2.0},
    "total_weight": 0.9,
    "drift": 0.6,
}


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(1)
    area = np.repeat(np.arange(5), [60, 90, 150, 300, 600])
    x = rng.normal(10, 2, len(area))
    y = 20 + 2 * x + 4 * area + rng.normal(0, 2 + 2 * area)
    return pd.DataFrame({"area": np.array(list("abcde"))[area], "x": x, "y": y})


@pytest.fixture(scope="module")
def register(units):
    return allocate.read_register(units, y="y", x="x")


def reopened(plan, folder, name="plan.json"):
    allocate.save(plan, folder / name)
    return allocate.read_plan(folder / name)


def again(data, recipe):
    curve = allocate.precision_curve(data, [recipe.n], simulate=False, **recipe.arguments())
    return curve.plans[0]


@pytest.mark.parametrize("name", METHODS)
def test_a_saved_plan_is_made_again_with_every_option(name, register, tmp_path):
    method = METHODS[name]
    options = {option: OPTIONS[option] for option in method.keeps}
    further = {"rng": 7, "estimator": "ht"}
    further = {option: value for option, value in further.items() if option in method.takes}
    plan = function_of(method)(register, 100, constraints=BOUNDS, **options, **further)
    opened = reopened(plan, tmp_path)
    recipe = opened.recipe
    assert opened == plan
    assert (recipe.method, recipe.n, recipe.constraints) == (method, 100, BOUNDS)
    assert (recipe.options, recipe.seed) == (options, further.get("rng"))
    assert (recipe.roles.y, recipe.roles.x) == (("y",), ("x",))
    assert again(register, recipe).sizes.equals(plan.sizes)


def test_a_recommendation_keeps_its_options_and_its_estimator(register, tmp_path):
    options = {option: OPTIONS[option] for option in TABLE["recommend"].keeps}
    plan = allocate.recommend(register, 100, estimator="carryover", replicates=40, **options)
    recipe = reopened(plan, tmp_path).recipe
    assert (recipe.options, recipe.estimator) == (options, plan.estimator)
    assert recipe.replay(estimator="carryover").estimator.learnt is not None
    assert again(register, recipe).recipe.options == options


def test_a_point_of_a_front_keeps_the_given_model(register, tmp_path):
    plan = allocate.pareto_front(register, 100, model=MODEL, points=5).plan(2)
    recipe = reopened(plan, tmp_path, "plan.xlsx").recipe
    assert recipe.options["model"] == MODEL
    assert again(register, recipe).sizes.equals(plan.sizes)


def test_a_calibrated_model_is_calibrated_again(register):
    assert "model" not in allocate.pareto(register, 100).recipe.options


def test_limits_and_side_tables_are_kept(register, tmp_path):
    side = pd.DataFrame({"area": ["a", "b"], "min": [30, None], "cv_limit": [None, 0.02]})
    given = Constraints(
        side_table=allocate.read_side_table(side), limits=[Limit("national", 0.02)], take_all=["c"]
    )
    plan = allocate.nlp(register, constraints=given)
    recipe = reopened(plan, tmp_path).recipe
    assert allocate.nlp(register, constraints=recipe.constraints).sizes.equals(plan.sizes)
    free = recipe.replay(keep_targets=False).constraints
    assert (free.limits, list(free.side_table), free.take_all) == ((), ["minimum"], ("c",))


def test_what_a_request_gives_replaces_what_the_plan_had(register):
    given = Constraints(budget=200, cost=2, minimum=4, cv_area=0.2)
    recipe = allocate.molefe_clark(register, constraints=given, rho=0.3, q=1).recipe
    assert recipe.replay() == recipe
    assert (recipe.replay(n=80).n, recipe.replay(n=80).budget) == (80, None)
    assert recipe.replay(constraints=Constraints(cv_total=0.1)).constraints == Constraints(
        budget=200, cost=2, minimum=4, cv_total=0.1
    )
    assert recipe.replay(options={"q": 0}).options == {"q": 0, "priority_total": 0, "rho": 0.3}
    assert recipe.replay(method="power").options == {}


def test_what_is_left_out_is_said(register):
    plan = allocate.pareto(register, 100, model=MODEL, constraints=Constraints(minimum=4))
    with pytest.warns(allocate.AllocateWarning, match="`model=` is left out"):
        assert plan.recipe.replay(same_variables=False).options == {}
    with pytest.warns(allocate.AllocateWarning, match="made with `minimum=`"):
        allocate.precision_curve(register, [100], method=plan, simulate=False)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("plan_*.json")), ids=lambda file: file.stem)
def test_a_released_file_has_a_recipe(file):
    record = json.loads(file.read_text("utf-8"))
    recipe = allocate.read_plan(file).recipe
    assert (recipe.method.name, recipe.seed) == (record["method"], record["seed"])
    assert recipe.n == record["options"].get("n")
    assert recipe.constraints.to_dict() == record["options"].get("constraints", {})


@pytest.fixture(scope="module")
def tuned(register):
    return allocate.tuned(register, 100, estimator="ht", time_limit=0.5)


@pytest.mark.parametrize("as_released", [False, True])
def test_a_tuned_plan_is_used_with_its_estimator(tuned, as_released, units, register, tmp_path):
    file = tmp_path / "plan.json"
    allocate.save(tuned, file)
    if as_released:
        record = json.loads(file.read_text("utf-8"))
        del record["estimator"], record["given_options"]
        file.write_text(json.dumps(record | {"format": 1}), "utf-8")
    plan = allocate.read_plan(file)
    sample = allocate.draw(units, plan)
    assert allocate.estimate(sample, units, y="y", plan=plan).estimator == "ht"
    study = allocate.simulate(register, {"tuned": plan}, replicates=20)
    assert study.to_frame()["estimator"].tolist() == ["ht"]
    # Its forecast is that of its sizes on the register as it is, and not on drifted waves.
    bare = allocate.evaluate(register, plan.sizes)
    expected = allocate.forecast(register, bare, estimator="ht", replicates=50).forecast
    for own in (plan, allocate.evaluate(register, plan)):
        assert allocate.forecast(register, own, replicates=50).forecast.rrmse.equals(expected.rrmse)
