"""The report in headless Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table
from plan_schema import assert_is_a_plan_file

import allocate
from allocate.analysis.front_errors import Forecaster
from allocate.report.page import view_data, view_html
from allocate.report.view import Results, view_of

NAMES = [
    "<b>bold</b>",
    "</script><img src=x onerror=alert(1)>",
    'O\'Neil "Jr", $x$',
    "=1+1",
    "Päijät & Häme",
]
UNITS = "units.csv --y y --x x -n 60"


@pytest.fixture
def show(browser, run):
    unit_table().replace({f"a{d}": name for d, name in enumerate(NAMES)}).to_csv(
        "units.csv", index=False
    )
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 800})
    context.set_default_timeout(120_000)  # for a loaded machine
    trouble = []

    def open_report(*command):
        if command:
            outcome = run(*command, "--report page.html")
            assert outcome.status == 0, outcome.err
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "blob:", "data:")) or trouble.append(r.url),
        )
        page.goto(Path("page.html").resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    context.close()
    assert trouble == []


def column(page, name, table="sizes"):
    return page.evaluate(
        """([table, name]) => {
          const k = document.querySelector(`#${table} th[data-name=${name}]`).cellIndex;
          const rows = document.querySelectorAll(`#${table} tbody tr:not([hidden])`);
          return [...rows].map((row) => row.cells[k].textContent);
        }""",
        [table, name],
    )


def numbers(page, name):
    return [float(re.sub("[,%]", "", cell)) for cell in column(page, name)]


def download(page, button, name):
    with page.expect_download() as waiting:
        page.click(button)
    waiting.value.save_as(name)
    if name.endswith(".json"):
        assert_is_a_plan_file(Path(name))


def register():
    return allocate.read_register("units.csv", y="y", x="x")


def squares(names):
    rings = [[[k, 0], [k + 1, 0], [k + 1, 1], [k, 1], [k, 0]] for k in range(len(names))]
    features = [
        {"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, ring in zip(names, rings, strict=True)
    ]
    Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "map.geojson"


def test_everything_follows_the_chosen_point(show, run):
    front = allocate.pareto_front(register(), 60, points=9)
    front = Forecaster(register(), None, {}, 300, 0).front(front)
    allocate.save_report("page.html", front=front, map=squares(NAMES))
    page = show()
    first = front.plan()
    errors = front.to_frame().sort_values("mean_rrmse").iloc[0]
    last = front.plan(errors["point"])
    best = front.to_frame().sort_values("total_rrmse")["point"].iloc[0]
    assert numbers(page, "n") == first.sizes.tolist()
    assert not page.is_visible("th[data-name=change]")

    page.focus("#point")
    page.keyboard.press("End")
    for _ in ("as chosen", "after a reload"):
        assert numbers(page, "n") == last.sizes.tolist()
        assert numbers(page, "change") == (last.sizes - first.sizes).tolist()
        assert numbers(page, "cv") == pytest.approx(100 * last.to_frame()["cv"], abs=0.0051)
        assert f"{errors['mean_rrmse']:.1%} in the average area" in page.inner_text("#answer")
        assert f"{errors['mean_acv']:.2%}" in page.text_content("#details")
        titles = page.locator(".map[data-name=n] title").all_text_contents()
        assert set(titles) == {f"{area}: {n}" for area, n in last.sizes.items()}
        bars = page.evaluate("document.getElementById('figure-sizes').data[0].y")
        assert sorted(bars) == sorted(last.sizes)
        page.reload()
        page.wait_for_selector("body[data-ready]")

    download(page, "#download", "picked.json")
    allocate.save(last, "saved.json")
    assert allocate.read_plan("picked.json") == allocate.read_plan("saved.json")
    drawn = run("draw units.csv --plan picked.json --format json").json["rows"]
    assert pd.DataFrame(drawn)["area"].value_counts().to_dict() == last.sizes.to_dict()
    download(page, "#download-table", "picked.csv")
    assert allocate.read_plan("picked.csv").sizes.to_dict() == last.sizes.to_dict()

    dot = page.locator("#figure-front .scatterlayer .trace").first.locator(".point").first
    page.locator("#figure-front").scroll_into_view_if_needed()
    box = dot.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=60)
    page.wait_for_function("document.getElementById('point').value === '1'")
    assert numbers(page, "n") == front.sizes.loc[best].tolist()
    page.click("#reset")
    assert numbers(page, "n") == first.sizes.tolist()


STATE = """() => {
  const chart = document.getElementById('figure-front').data;
  const column = (name) => document.querySelector(`#sizes th[data-name=${name}]`).cellIndex;
  const cells = (name, part) => [...document.querySelectorAll(`#sizes ${part} tr`)]
    .map((row) => parseFloat(row.cells[column(name)].textContent.replace(',', '')));
  return {
    chart: [chart.at(-1).x[0], chart.at(-1).y[0]].map((error) => 100 * error),
    answer: document.getElementById('answer').textContent,
    measures: document.getElementById('measures').textContent,
    n: cells('n', 'tbody'),
    errors: cells('forecast_rrmse', 'tbody'),
    total: cells('forecast_rrmse', 'tfoot')[0],
  };
}"""
COUNTY = "king_county_early.csv --area zipcode --y price --x sqft_living -n 700"
INCOME = "county_income_1991.csv --area state --y income --x residents -n 400"
PUPILS = (
    "chemistry_pupils.csv --area authority --y score --psu school --budget 2500 --psu-cost 10 "
    "--cost 1 --take 8"
)


def percentages(text):
    return [float(figure) for figure in re.findall(r"([\d.]+)%", text)]


def agreed(page, axis=1):
    """The population's error and the areas', which every part of the page must give alike."""
    state = page.evaluate(STATE)
    figures = total, mean, worst = percentages(state["measures"])
    assert state["chart"] == pytest.approx([total, figures[axis]], abs=0.0051)
    assert percentages(state["answer"])[:3] == pytest.approx([mean, total, worst], abs=0.056)
    in_table = [state["total"], np.mean(state["errors"]), max(state["errors"])]
    assert in_table == pytest.approx(figures, abs=0.011)
    return state


@pytest.mark.parametrize(
    ("command", "axis", "is_a_stop"),
    [
        (f"plan {COUNTY} --reps 500", 1, True),
        (f"plan {INCOME}", 1, False),
        (f"plan {PUPILS} --reps 100", 1, False),
        (f"recommend {INCOME} --estimator carryover --reps 300", 1, True),
        (
            f"recommend {COUNTY} --estimator ht --selection simple --reps 200 --area-measure worst",
            2,
            True,
        ),
    ],
)
def test_the_page_agrees_with_itself_all_along_the_slider(show, shared, command, axis, is_a_stop):
    verb, data, options = command.split(" ", 2)
    table = pd.read_csv(shared / "data" / data, dtype=str)
    if "school" in table:  # a part of them, which is quicker
        table = table[table["authority"].astype(int) > 100]
    table.to_csv(data, index=False)
    page = show(verb, data, options, "--out plan.json")
    own = allocate.read_plan("plan.json")
    first = agreed(page, axis)
    assert first["errors"] == pytest.approx(100 * own.to_frame()["forecast_rrmse"], abs=0.0051)
    page.focus("#point")
    page.keyboard.press("End")
    page.keyboard.press("Home")
    states = []
    for _ in range(int(page.get_attribute("#point", "max"))):
        states.append(agreed(page, axis))
        page.keyboard.press("ArrowRight")
    assert len(states) >= 6
    assert (np.diff([state["chart"] for state in states], axis=0) * (1, -1) > 0).all()
    if is_a_stop:
        assert first["n"] in [state["n"] for state in states]


def test_plan_and_front_give_one_plan_the_same_errors(show):
    planned, fronted = (agreed(show(verb, UNITS)) for verb in ("plan", "front"))
    assert {**planned, "answer": ""} == {**fronted, "answer": ""}


def test_a_plan_that_beats_the_papers_points_does_not_hide_them(show, shared):
    data, options = INCOME.split(" ", 1)
    page = show("plan", shared / "data" / data, options, "--method equal --estimator eblup")
    own = agreed(page)["chart"]
    points = 100 * np.array(page.evaluate("['x', 'y'].map((k) => byId('figure-front').data[0][k])"))
    assert (own < points.T).all(axis=1).any()
    assert int(page.get_attribute("#point", "max")) == points.shape[1]


def test_limits_rivals_and_other_sizes(show, run):
    page = show("plan", UNITS, "--map", squares(NAMES))
    first = agreed(page)
    chart = "document.getElementById('figure-front').data"
    marks = page.evaluate(f"{chart}.filter((t, k) => !k || t.meta?.rival).map((t) => [t.x, t.y])")
    total, areas = 100 * np.hstack(marks)

    limit = round(np.median(total), 3)
    page.fill("#limit-population", str(limit))
    assert agreed(page)["chart"][1] == pytest.approx(areas[total <= limit].min())
    page.fill("#limit-population", "")
    page.fill("#limit-areas", str(limit := round(np.median(areas), 3)))
    assert agreed(page)["chart"][0] == pytest.approx(total[areas <= limit].min())
    page.fill("#limit-areas", f"{0.95 * areas.min():.2f}")
    assert re.match("No plan here .* The front for n = 84 has one", page.inner_text("#within"))

    page.focus("button.rival[value=box]")
    page.keyboard.press("Enter")
    box = allocate.plan("units.csv", 60, y="y", x="x", method="box", estimator="eblup")
    state = agreed(page)
    assert (state["n"], page.input_value("#limit-areas")) == (box.sizes.tolist(), "")
    assert state["errors"] == pytest.approx(100 * box.to_frame()["forecast_rrmse"], abs=0.0051)
    loser = box.sizes.index[np.subtract(state["errors"], first["errors"]).argmax()]
    assert loser in page.inner_text("#meaning").split("Lose most:")[1]
    mapped = page.locator(".beside .map[data-name=forecast_rrmse] title").all_text_contents()
    assert set(mapped) == {
        f"{k}: {v:.2f}%" for k, v in zip(box.sizes.index, state["errors"], strict=True)
    }
    download(page, "#download", "rival.json")
    assert allocate.read_plan("rival.json").sizes.to_dict() == box.sizes.to_dict()

    page.click("#reset")
    assert re.search(
        r"of a point for the population costs the average area", page.inner_text("#meaning")
    )
    page.get_by_label("n = 42").check()
    page.get_by_label("n = 84").check()
    page.reload()
    page.wait_for_selector("body[data-ready]")
    smaller, larger = page.evaluate(f"{chart}.filter((t) => t.visible === true).map((t) => t.y)")
    low, high = page.evaluate("document.getElementById('figure-front').layout.yaxis.range")
    assert low < min(larger) < first["chart"][1] / 100 < min(smaller) < high

    page.click("#reset")
    mark = page.locator("#figure-front .scatterlayer .trace").nth(2).locator(".point")
    mark.scroll_into_view_if_needed()
    at = mark.bounding_box()
    page.mouse.click(at["x"] + at["width"] / 2, at["y"] + at["height"] / 2, delay=60)
    page.wait_for_selector("button.rival[aria-pressed=true]")


def test_weights_and_scaling_pick_what_the_solver_picks(show):
    allocate.save_report("page.html", front=allocate.pareto_front(register(), 60, points="all"))
    page, seen = show(), set()
    for weights, scale in [((5, 1), "none"), ((1, 5), "none"), ((2, 1), "range")]:
        page.select_option("#weights", "{},{}".format(*weights))
        page.select_option("#scale", scale)
        solved = allocate.pareto(register(), 60, weights=weights, scale=scale).sizes
        assert numbers(page, "n") == solved.tolist()
        seen.add(tuple(solved))
    assert len(seen) > 1


@pytest.mark.parametrize(
    ("command", "title", "opening", "figure"),
    [
        (f"plan {UNITS} --method box", "Sample allocation", "Sample 60 units", "front"),
        (f"compare {UNITS} --reps 50", "Plans compared", "In 50 simulated samples", "errors"),
        (f"front {UNITS} --points 4", "Population against areas", "The choice between", "front"),
        (
            "estimate units.csv --frame units.csv --estimator synthetic --x x",
            "Area estimates",
            "From ",
            "estimates",
        ),
    ],
)
def test_each_page_opens_with_its_answer_and_fits_a_phone(show, command, title, opening, figure):
    page = show(command)
    assert page.inner_text("h1") == f"{title} for y"
    assert page.locator(".lead").first.inner_text().startswith(opening)
    first = page.locator(".js-plotly-plot").first
    assert first.get_attribute("id") == f"figure-{figure}"
    assert first.bounding_box()["y"] < 800
    assert not re.search(r"\bnan\b|`", page.inner_text("main"), re.IGNORECASE)
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    ticks = page.locator("#figure-sizes .xtick text, #figure-estimates .xtick text")
    assert {tick[:20] for tick in ticks.all_text_contents()} == {name[:20] for name in NAMES}

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(
        "[...document.querySelectorAll('.js-plotly-plot')].every((f) => f.layout.width < 360)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate(OVERPRINTED) == []


OVERPRINTED = """() => [...document.querySelectorAll('.js-plotly-plot')].flatMap((figure) => {
  const texts = [...figure.querySelectorAll('.xtick text, .legendtext, .annotation-text')];
  const boxes = texts.map((text) => text.getBoundingClientRect());
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return texts.filter((_, k) => boxes.some((box, j) => j < k && meet(box, boxes[k])))
    .map((text) => `${figure.id}: ${text.textContent}`);
})"""


def test_the_methods_follow_the_choice_and_are_copied(show):
    plans = {"box": allocate.box(register(), 60)}
    front = allocate.pareto_front(register(), 60, points=4)
    allocate.save_report("page.html", front=front, others=plans)
    page = show()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.focus("#point")
    page.keyboard.press("Home")
    assert "point 1 of" in page.inner_text(".methods")
    assert f"{front.sizes.loc[1].iloc[0]} in '{front.sizes.columns[0]}'" in page.inner_text(
        ".methods"
    )
    page.click("button.rival[value=box]")
    page.click(".methods .copy")
    page.wait_for_selector(".methods :text('Copied.')")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert "(box)" in copied
    assert all(f"{n} in '{area}'" in copied for area, n in plans["box"].sizes.items())


def test_two_folded_views_share_a_page_and_draw_when_they_show(show):
    plan = allocate.box(register(), 60)
    allocate.save_report("page.html", plan=plan)
    estimates = allocate.estimate(allocate.draw(register(), plan))
    views = [view_of(Results(plan=plan)), view_of(Results(estimates=estimates))]
    page = show()
    page.evaluate(
        """async (views) => {
          const roots = views.map(([innerHTML]) => element("div", "", { innerHTML, hidden: true }));
          document.querySelector("main").replaceChildren(...roots);
          for (const [k, root] of roots.entries()) await mountView(root, views[k][1]);
          window.roots = roots;
        }""",
        [[str(view_html(view, folded=True)), view_data(view)] for view in views],
    )
    ids = page.evaluate("[...document.querySelectorAll('main [id]')].map(({ id }) => id)")
    assert len(ids) == len(set(ids))
    assert not page.locator("details[open], .js-plotly-plot").count()
    fitted = "(name) => byId(`figure-${name}`).layout?.width === byId(`figure-${name}`).clientWidth"
    for k, name in enumerate(["sizes", "estimates"]):
        page.evaluate("(k) => roots.forEach((root, j) => (root.hidden = j !== k))", k)
        page.click(f"details:has(#figure-{name}) > summary")
        page.wait_for_function(fitted, arg=name)
    page.set_viewport_size({"width": 700, "height": 800})
    page.evaluate("roots[0].hidden = false")
    page.wait_for_function(fitted, arg="sizes")


def test_three_thousand_areas_sort_search_and_print_briefly(show):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": range(3000), "N": rng.integers(20, 5000, 3000), "sd": 30})
    table["mean"] = rng.uniform(50, 90, 3000)
    front = allocate.pareto_front(allocate.read_areas(table), 40_000, points=4)
    allocate.save_report("page.html", front=front)
    page = show()
    page.focus("#point")
    page.keyboard.press("Home")
    assert numbers(page, "n") == front.sizes.loc[1].tolist()
    totals = page.locator("#sizes tfoot td").all_text_contents()
    assert totals[:3] == ["Total", f"{table['N'].sum():,}", "40,000"]

    page.click("#sizes th[data-name=population] button")
    assert numbers(page, "population") == sorted(table["N"], reverse=True)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) <= 8
    page.fill(".table input[type=search]", "299")
    assert sorted(numbers(page, "area")) == [k for k in range(3000) if "299" in str(k)]
