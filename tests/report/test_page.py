"""The report in headless Chromium."""

import shutil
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


@pytest.fixture(scope="module")
def browser(unavailable):
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as driver:
        try:
            quiet = [
                "--disable-background-networking",
                "--disable-component-update",
                "--disable-sync",
            ]
            found = shutil.which("chromium") or shutil.which("google-chrome")
            launched = driver.chromium.launch(executable_path=found, args=quiet)
        except Error:
            unavailable("no Chromium is installed")
        yield launched
        launched.close()


@pytest.fixture
def show(browser, run):
    unit_table().replace({f"a{d}": name for d, name in enumerate(NAMES)}).to_csv(
        "units.csv", index=False
    )
    context, trouble = (
        browser.new_context(offline=True, viewport={"width": 1280, "height": 800}),
        [],
    )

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


def column(page, k):
    return page.locator(f"#sizes tbody td:nth-child({k})").all_text_contents()


def test_pick_a_point_download_it_and_judge_it(show, run):
    front = run("front", UNITS, "--points 9 --format csv").table
    sizes, middle = front.iloc[:, 4:9].to_numpy(), int(front["compromise"].idxmax())
    page = show(f"front {UNITS} --points 9")
    assert list(map(int, column(page, 3))) == sizes[middle].tolist()

    page.focus("#point")
    page.keyboard.press("End")
    assert list(map(int, column(page, 3))) == sizes[-1].tolist()
    assert list(map(int, column(page, 4))) == (sizes[-1] - sizes[middle]).tolist()

    box = (
        page.locator("#figure-front .scatterlayer .trace")
        .first.locator(".point")
        .first.bounding_box()
    )
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=60)
    page.wait_for_function("document.getElementById('point').value === '1'")
    assert list(map(int, column(page, 3))) == sizes[0].tolist()
    assert sorted(page.evaluate("document.getElementById('figure-sizes').data[0].y")) == sorted(
        sizes[0]
    )

    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as("picked.csv")
    assert allocate.read_plan("picked.csv").sizes.to_dict() == dict(
        zip(column(page, 1), sizes[0], strict=True)
    )
    assert set(
        run("compare units.csv --y y --plan picked.csv --reps 20 --format csv").table["method"]
    ) == {"picked"}
    page.click("#reset")
    assert list(map(int, column(page, 3))) == sizes[middle].tolist()


@pytest.mark.parametrize(
    ("command", "figures"),
    [
        (f"plan {UNITS} --method box", ["front", "sizes", "curve"]),
        (f"compare {UNITS} --reps 50", ["front", "sizes", "errors", "rrmse", "arb", "residuals"]),
        (f"front {UNITS} --points 4 --simulate --reps 50", ["front", "sizes", "realised"]),
        ("estimate units.csv --frame units.csv --estimator synthetic --x x", ["estimates"]),
    ],
)
def test_every_page_draws_and_names_stay_text(show, command, figures):
    page = show(command)
    assert [
        found.get_attribute("id")[7:] for found in page.locator(".js-plotly-plot").all()
    ] == figures
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    ticks = page.locator(
        "#figure-sizes .xtick text, #figure-estimates .xtick text"
    ).all_text_contents()
    assert {tick[:20] for tick in ticks} == {name[:20] for name in NAMES}


def test_three_thousand_areas(show):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "area": range(3000),
            "N": rng.integers(20, 5000, 3000),
            "mean": rng.uniform(50, 90, 3000),
            "sd": 30,
        }
    )
    front = allocate.pareto_front(allocate.read_areas(table), 40_000, points=4)
    allocate.save_report("page.html", front=front)
    page = show()
    page.focus("#point")
    page.keyboard.press("Home")
    assert [int(cell.replace(",", "")) for cell in column(page, 3)] == front.sizes.loc[1].tolist()
