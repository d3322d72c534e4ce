"""The commands as functions: their keywords, their tables, and their use of a saved plan."""

import inspect
import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate import AllocateWarning, Constraints, InputError
from allocate.api.outcome import Observer
from allocate.api.requests import REQUESTS
from allocate.cli.commands import COMMANDS

UNITS = unit_table()
REGISTER = allocate.read_register(UNITS, y="y", x="x")
RENAMED = UNITS.rename(columns={"area": "zone", "y": "price"})
COLUMNS = {"area": "zone", "y": "price"}
PLAN = "plan units.csv --area zone --y price -n 60"


@pytest.fixture(autouse=True)
def _files(run):
    RENAMED.to_csv("units.csv", index=False)


def each_form():
    return ["units.csv", Path("units.csv"), io.BytesIO(Path("units.csv").read_bytes()), RENAMED]


@pytest.mark.parametrize(
    "command", [c for c in COMMANDS if c.name in REQUESTS], ids=lambda c: c.name
)
def test_each_flag_is_a_keyword_of_the_function(command):
    function = getattr(allocate, command.name)
    flags = {option.flags[0] for option in command.options if option.flags}
    keywords = {flag.lstrip("-").replace("-", "_") for flag in flags - {"--format", "--details"}}
    assert keywords <= inspect.signature(function).parameters.keys()
    assert pickle.loads(pickle.dumps(function)) is function


def test_a_table_is_a_path_an_open_file_or_a_dataframe():
    expected = allocate.box(REGISTER, 60).sizes.to_dict()
    for table in each_form():
        assert allocate.box(table, 60, **COLUMNS).sizes.to_dict() == expected
    for table in each_form():
        made = allocate.plan(table, 60, method="box", no_forecast=True, **COLUMNS)
        assert made.sizes.to_dict() == expected


def test_a_simulation_reads_a_table_with_the_plans_columns():
    plan = allocate.equal(RENAMED, 60, **COLUMNS).with_selection(sort="x")
    allocate.save(plan, "plan.json")
    register = allocate.read_register(RENAMED, keep="x", **COLUMNS)
    expected = allocate.forecast(register, plan, replicates=20).forecast.total_rrmse
    for table in each_form():
        found = allocate.forecast(table, "plan.json", replicates=20).forecast.total_rrmse
        assert found == pytest.approx(expected)
    for table in each_form():
        found = allocate.evaluate(table, "plan.json", reps=20).forecast.total_rrmse
        assert found == pytest.approx(expected)
    pd.testing.assert_frame_equal(
        allocate.simulate("units.csv", {"a": "plan.json"}, replicates=20).to_frame(),
        allocate.simulate(register, {"a": plan}, replicates=20).to_frame(),
    )


def test_constraints_may_hold_a_side_table_that_is_not_read():
    Path("side.csv").write_text("area,min\na0,20\n")
    for table in ("side.csv", io.BytesIO(b"area,min\na0,20\n")):
        plan = allocate.equal(REGISTER, 40, constraints=Constraints(side_table=table))
        assert plan.sizes.tolist() == [20, 5, 5, 5, 5]


def test_the_released_keywords_are_other_names_of_the_options():
    plan = allocate.equal(REGISTER, 20)
    old = allocate.draw(UNITS, design=plan, rng=3, identifier="id").to_frame()
    pd.testing.assert_frame_equal(allocate.draw(UNITS, plan=plan, seed=3, id="id").to_frame(), old)
    assert not allocate.draw(UNITS, plan).to_frame().equals(old)
    with pytest.raises(InputError, match="`seed=` and `rng=` are the same option"):
        allocate.draw(UNITS, plan, seed=1, rng=2)
    with pytest.raises(InputError, match="`minimum=` is also set in `constraints=`"):
        allocate.plan(REGISTER, 60, min=3, constraints=Constraints(minimum=4))
    with pytest.raises(TypeError, match=r"'methd'.*'method'"):
        allocate.plan(REGISTER, 60, methd="box")


def test_evaluate_forecasts_on_a_register_only_when_asked():
    plan = allocate.equal(REGISTER, 60)
    assert allocate.evaluate(REGISTER, plan).forecast is None
    assert allocate.evaluate(REGISTER, plan, reps=20).forecast.replicates == 20


def test_the_curve_of_a_saved_plan_keeps_its_options(run):
    made = run(PLAN, "--method molefe-clark --rho 0.01 --no-forecast --out plan.json")
    assert made.status == 0, made.err
    shown = run("curve units.csv --plan plan.json -n 40 -n 60 --no-forecast --format csv").table

    def worst_cv(**options):
        curve = allocate.precision_curve(
            REGISTER, [40, 60], method="molefe-clark", simulate=False, **options
        )
        return curve.to_frame()["max_cv"].tolist()

    assert shown["max_cv"].tolist() == pytest.approx(worst_cv(rho=0.01))
    assert shown["max_cv"].tolist() != pytest.approx(worst_cv())


def test_a_saved_plan_brings_its_side_table_and_its_budget():
    side = pd.DataFrame({"area": ["a0"], "min": [20]})
    allocate.plan(
        RENAMED,
        budget=80,
        cost=2,
        method="equal",
        side_table=side,
        no_forecast=True,
        out="plan.json",
        **COLUMNS,
    )
    again = allocate.sensitivity("units.csv", plan="plan.json", resamples=0).plan
    assert again.sizes.tolist() == [20, 5, 5, 5, 5]
    curve = allocate.curve("units.csv", plan="plan.json", budget=[64, 96], no_forecast=True)
    assert [plan.sizes.tolist() for plan in curve.plans] == [[20, 3, 3, 3, 3], [20, 7, 7, 7, 7]]


def test_the_command_estimates_with_the_estimator_that_a_plan_was_tuned_for(run):
    run(PLAN, "--method tuned --estimator ht --no-forecast --out plan.json")
    run("draw units.csv --plan plan.json --out sample.csv")
    assert (
        run("estimate sample.csv --frame units.csv --plan plan.json --format json").json[
            "estimator"
        ]
        == "ht"
    )


def test_a_plan_by_size_strata_without_areas_is_judged_as_it_is_drawn():
    plan = allocate.stratify("units.csv", 30, x="x", strata=3, out="strata.json")
    forecast = allocate.evaluate("units.csv", "strata.json", reps=3000).forecast
    assert forecast.total_rrmse == pytest.approx(plan.criteria["total_cv"], rel=0.06)
    study = allocate.compare("units.csv", plan="strata.json", estimator="ht", reps=3000)
    assert study.to_frame()["total_rrmse"].item() == pytest.approx(
        plan.criteria["total_cv"], rel=0.06
    )
    other = allocate.evaluate("units.csv", plan, y="price", reps=20)
    assert other.notes[0] == "The expected error is that of 'price', and the CV that of 'x'."
    with pytest.raises(InputError, match="`minimum=` does not apply"):
        allocate.evaluate("units.csv", plan, min=3)
    with pytest.raises(InputError, match="leave out `plan=`"):
        allocate.curve("units.csv", plan=plan)


@pytest.mark.parametrize("function", [allocate.front, allocate.curve, allocate.sensitivity])
def test_a_selection_that_is_left_out_is_warned_of(function):
    plan = allocate.plan(REGISTER, 60, method="equal", sort="x", no_forecast=True)
    with pytest.warns(AllocateWarning, match="`sort=`"):
        function(REGISTER.areas, plan=plan)


def test_the_curve_of_a_plan_follows_its_selection():
    plan = allocate.plan("units.csv", 60, method="equal", sort="x", estimator="ht", **COLUMNS)
    (point, _) = allocate.curve("units.csv", [60, 80], plan=plan, estimator="ht").plans
    assert point.design.sort == ("x",)
    assert point.forecast.total_rrmse == pytest.approx(plan.forecast.total_rrmse)


@pytest.mark.parametrize("selection", [{}, {"sort": "x"}])
def test_a_reports_front_and_curve_pass_through_the_plans_own_forecast(selection):
    observer = Observer()
    plan = allocate.plan(REGISTER, 60, reps=20, progress=observer, **selection)
    content = observer.outcome.report()
    (middle,) = [own for own in content["curve"].plans if own.n == 60]
    for same in (content["front"].plan(), middle):
        assert same.design.selection_options == plan.design.selection_options
        assert same.forecast.rrmse.equals(plan.forecast.rrmse)


@pytest.mark.parametrize("n", [None, 1500])
def test_a_reports_curve_moves_the_margins_with_the_size(n):
    table = pd.DataFrame({"area": list("abc"), "N": [500, 9000, 80_000]})
    observer = Observer()
    plan = allocate.plan(table, n, proportion=0.5, margin_area="5%", progress=observer)
    curve = observer.outcome.report()["curve"].to_frame()
    assert curve["n"].min() < 0.7 * plan.n < 2 * plan.n < curve["n"].max()
    assert (curve["max_margin"].diff().dropna() < -0.003).all()
    assert curve.set_index("n")["max_margin"][plan.n] == plan.criteria["max_margin"]


def test_compare_draws_every_plan_in_the_given_way_and_keeps_its_estimator():
    plan = allocate.tuned(REGISTER, 60, estimator="ht")
    found = allocate.compare(UNITS, plan={"ours": plan}, sort="y", response_rate=0.5, reps=50)
    design = allocate.Design(sizes=plan.sizes, sort="y", response_rate=0.5)
    expected = allocate.simulate(REGISTER, {"ours": design}, estimators="ht", replicates=50)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


def test_a_function_writes_its_files_and_never_an_input():
    plan = allocate.plan(REGISTER, 60, method="equal", reps=20, out="a.json", report="a.html")
    assert allocate.read_plan("a.json") == plan
    assert "<html" in Path("a.html").read_text("utf-8")
    with pytest.raises(InputError, match="is an input"):
        allocate.plan("units.csv", 60, out="units.csv", **COLUMNS)
