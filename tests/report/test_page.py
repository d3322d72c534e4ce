"""The report in headless Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table

import allocate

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

    def open_report(command=None):
        if command:
            outcome = run(command, "--report page.html")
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
    front = allocate.pareto_front(register(), 60, points=9).simulate(register(), replicates=30)
    allocate.save_report("page.html", front=front, map=squares(NAMES))
    page, first, last = show(), front.plan(), front.plan(len(front))
    assert numbers(page, "n") == first.sizes.tolist()
    assert not page.is_visible("th[data-name=change]")

    page.focus("#point")
    page.keyboard.press("End")
    for _ in ("as chosen", "after a reload"):
        assert numbers(page, "n") == last.sizes.tolist()
        assert numbers(page, "change") == (last.sizes - first.sizes).tolist()
        assert numbers(page, "cv") == pytest.approx(100 * last.to_frame()["cv"], abs=0.0051)
        errors = front.to_frame().iloc[-1]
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
    assert numbers(page, "n") == front.sizes.loc[1].tolist()
    page.click("#reset")
    assert numbers(page, "n") == first.sizes.tolist()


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
        (f"front {UNITS} --points 4", "Population against areas", "4 plans trade", "front"),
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
