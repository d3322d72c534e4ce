"""A plan holds its design, in every form in which it is saved."""

import json

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import InputError

RNG = np.random.default_rng(0)
UNITS = pd.DataFrame({"area": np.arange(900) % 3 + 1, "size": RNG.lognormal(3, 1, 900)})
UNITS["y"] = UNITS["size"] * RNG.normal(2, 0.3, 900)
REGISTER = allocate.read_register(UNITS, y="y", x="size")
PLAN = allocate.equal(REGISTER, 60)


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ".csv"])
@pytest.mark.parametrize(
    "options",
    [
        {"sort": ("2020", "=street, no", "size"), "reserve": "100%"},
        {"size_measure": "size", "prn": "007", "prn_start": 0.25},
        {"top_up": 30, "selection": "simple"},
    ],
    ids=str,
)
def test_the_selection_survives_saving(options, suffix, tmp_path):
    allocate.save(plan := PLAN.with_selection(**options), path := tmp_path / f"plan{suffix}")
    opened = allocate.read_plan(path)
    assert opened.design.selection_options == options
    assert suffix not in (".json", ".xlsx") or opened == plan


def test_a_release_that_would_ignore_the_selection_is_given_a_newer_format(tmp_path):
    formats = []
    for plan in (PLAN, sorted_plan := PLAN.with_selection(sort="size")):
        allocate.save(plan, tmp_path / "plan.json")
        formats.append(json.loads((tmp_path / "plan.json").read_text("utf-8"))["format"])
    assert formats == [1, 3]
    assert sorted_plan.with_selection(sort=None) == PLAN


def test_a_new_selection_takes_away_the_forecast_of_the_old():
    forecast = allocate.forecast(REGISTER, PLAN, replicates=20)
    assert forecast.with_selection(sort="size").forecast is None
    assert forecast.with_selection(sort=None) is forecast


def test_areas_cannot_be_drawn_in_different_ways():
    table = PLAN.to_frame().reset_index().assign(draw_sort=["size", "y", None])
    with pytest.raises(InputError, match=r"'draw_sort' holds 'size', 'y'"):
        allocate.draw(UNITS, table)


@pytest.mark.parametrize("area", [None, "area"])
@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_the_forecast_of_size_strata_is_their_design_variance(area, suffix, tmp_path):
    plan = allocate.stratify(UNITS, 90, x="size", y="y", strata=3, area=area)
    table = plan.to_frame()
    variance = (table.population * table.sd**2 * (table.population / table.n - 1)).sum()
    found = allocate.forecast(REGISTER, plan, replicates=4000)
    assert found.forecast.estimator == "hajek"
    assert found.forecast.total_rrmse == pytest.approx(variance**0.5 / UNITS.y.sum(), rel=0.05)
    assert found.forecast.rrmse.index.tolist() == [1, 2, 3]
    allocate.save(found, path := tmp_path / f"plan{suffix}")
    assert allocate.read_plan(path) == found


def test_a_printed_plan_has_its_selection_in_words_and_not_in_columns():
    plan = allocate.equal(allocate.finnish_register("april"), 216)
    plan = plan.with_selection(sort=["street", "size"], reserve=0.2)
    for shown in (str(plan), plan._repr_html_().replace("&#x27;", "'")):
        assert "draw_" not in shown
        assert "of 'street' and then 'size', with a reserve of 20% of the sample" in shown


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
def test_questions_about_a_plan_follow_its_selection():
    plan = PLAN.with_selection(size_measure="size")
    asked = {"estimator": "ht", "replicates": 300, "mean_rrmse": 0.05}
    found = allocate.sample_size(REGISTER, method=plan, **asked)
    # y / size has a CV of 0.15, so about (0.15 / 0.05)^2 = 9 units in each of 3 areas will do.
    assert found.n == pytest.approx(27, abs=6)
    assert allocate.sample_size(REGISTER, method=plan, size_measure=None, **asked).n > 300
    curve = allocate.precision_curve(
        REGISTER, [27], **plan.recipe.replay(estimator="ht").arguments()
    )
    assert curve.plans[0].forecast.mean_rrmse == pytest.approx(0.05, rel=0.15)
    for kept in (found, allocate.evaluate(REGISTER, plan), curve.plans[0]):
        assert kept.design.selection_options == {"size_measure": "size"}


@pytest.mark.parametrize(
    "ask",
    [
        lambda plan: allocate.sensitivity(REGISTER, method=plan, resamples=0),
        lambda plan: allocate.precision_curve(REGISTER, [60], method=plan, simulate=False),
    ],
)
def test_figures_that_leave_the_selection_out_say_so(ask):
    with pytest.warns(allocate.AllocateWarning, match=r"\(`sort=`\) is left out"):
        ask(PLAN.with_selection(sort="size"))
