"""What the screen and the page say of a plan's selection, and of a stratified plan's forecast."""

import html
import io
import re

import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.report.page import view_data, view_html
from allocate.report.summaries import summary_of
from allocate.report.tables import plan_columns
from allocate.report.view import Results, view_of
from allocate.report.wording import words

UNITS = unit_table().assign(x=lambda table: table["x"].abs() + 1)
REGISTER = allocate.read_register(UNITS, y="y", x="x")
PLAN = allocate.box(REGISTER, 60)


def page_of(plan, folder):
    """The markup of its page, without the scripts."""
    allocate.save_report(folder / "page.html", plan=plan)
    page = (folder / "page.html").read_text("utf-8")
    return html.unescape(re.sub("<script.*?</script>", "", page, flags=re.DOTALL))


def lines_of(plan, details=True):
    """The paragraphs of its screen."""
    return [part for part in summary_of(plan, details) if isinstance(part, str)]


def titles(plan):
    return [column.title for column in plan_columns(plan)]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"size_measure": "x"}, "in proportion to 'x'"),
        ({"sort": "x"}, "systematically"),
        ({"prn": "id"}, "permanent random numbers of 'id'"),
        ({"reserve": 2}, "a reserve of 2"),
        ({"top_up": 15}, "a top-up to 15"),
    ],
)
def test_a_selection_is_said_once_and_the_formula_is_not_taken_for_it(options, said):
    plan = PLAN.with_selection(**options)
    lines = lines_of(plan)
    assert "With simple random sampling at these sizes, direct estimates" in lines[0]
    assert " ".join(lines).count(said) == 1
    assert {"direct CV if simple random", "weight if simple random"} <= set(titles(plan))
    assert not any("draw" in title for title in titles(plan))
    allocate.save(plan, file := io.StringIO())
    assert said in " ".join(lines_of(allocate.read_plan(io.StringIO(file.getvalue()))))


def test_a_plan_without_a_selection_is_a_simple_random_sample():
    assert "direct CV" in titles(PLAN)
    assert "The units of each area are drawn by simple random sampling." in lines_of(PLAN)


def test_a_forecast_leads_since_it_alone_allows_for_the_selection():
    plan = PLAN.with_selection(size_measure="x")
    plan = allocate.forecast(REGISTER, plan, estimator="ht", replicates=50)
    assert words.precision_lines(plan)[0].startswith("With the weighted sum")
    assert "expected error" in titles(plan)


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize("area", [{}, {"area": "area"}])
def test_the_page_of_strata_has_the_forecast_by_area_and_the_selection(area, tmp_path):
    plan = allocate.stratify(UNITS, 60, x="x", y="y", strata=2, **area).with_selection(sort="x")
    plan = allocate.forecast(REGISTER, plan, replicates=50)
    page = page_of(plan, tmp_path)
    assert "With simple random sampling at these sizes, the total of y" in page
    assert page.split("Methods of the plan")[0].count("systematically") == 1
    assert "draw_" not in page
    by_area = page.split("The errors to expect in the areas")[1].split("</table>")[0]
    for label, error in plan.forecast.rrmse.items():
        assert re.search(rf">{label}<[^%]*>{100 * error:.2f}%", by_area)


def test_a_column_that_only_the_frame_has_is_refused_with_remedies_that_work():
    frame = UNITS.assign(street=UNITS["id"] % 7)
    options = {"y": "y", "method": "equal", "sort": "street", "frame": frame}
    with pytest.raises(allocate.InputError, match="Add it to them, or give `no_forecast=True`"):
        allocate.plan(UNITS, 60, **options)
    assert allocate.plan(UNITS, 60, no_forecast=True, **options).design.sort == ("street",)
    assert allocate.plan(frame, 60, reps=20, estimator="ht", **options).forecast.replicates == 20


def test_a_front_leaves_out_a_plan_by_size_strata_and_says_so():
    front = allocate.pareto_front(REGISTER, 60, points=3)
    others = {"cut": allocate.stratify(UNITS, 60, x="x", strata=5), "box": PLAN}
    view = view_of(Results(front=front, others=others))
    assert "The front leaves out 'cut'" in view.warnings[0]
    assert {choice["rival"] for choice in view_data(view)["picker"]["choices"]} == {None, "box"}
    with pytest.raises(allocate.InputError, match="by size strata has no place on a front"):
        front.place(others["cut"])


def test_a_day_is_shown_without_a_time():
    days = pd.to_datetime(UNITS["area"].str.replace("a", "2024-01-1"))
    plan = allocate.box(allocate.read_register(UNITS.assign(area=days), y="y"), 60)
    view = view_of(Results(plan=plan))
    shown = f"{view_html(view)} {view_data(view)['figures']} {plan}"
    assert ("2024-01-10" in shown, "00:00:00" in shown) == (True, False)
