"""The whole path in headless Chromium."""

import re

import openpyxl
import pandas as pd
import pytest
from oracles import synthetic_villages, unit_table
from playwright.sync_api import expect

import allocate

NAMES = ["<b>bold</b>", "</script><img src=x onerror=alert(1)>", "=1+1", "Päijät & Häme", "e"]
expect.set_options(timeout=120_000)


@pytest.fixture
def page(browser, app):
    context, trouble = browser.new_context(viewport={"width": 1400, "height": 900}), []
    page, own = context.new_page(), (app.address.partition("?")[0], "blob:", "data:")
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog))
    page.on("request", lambda request: request.url.startswith(own) or trouble.append(request.url))
    page.goto(app.address)
    page.wait_for_selector("body[data-ready]")
    yield page
    context.close()
    assert trouble == []


def settle(page):
    page.wait_for_selector("body[data-busy=false]")
    assert not any(page.locator(".error").all_text_contents())


def sizes(page):
    rows = page.locator("#sizes tbody tr").evaluate_all(
        "(rows) => rows.map(({ cells }) => [cells[0].textContent, cells[2].textContent])"
    )
    return {area: int(n) for area, n in rows}


def saved(page, action, path):
    with page.expect_download() as waiting:
        action()
    waiting.value.save_as(path)
    return path


def choose(page, role, name, content):
    page.set_input_files(f"#file-{role}", {"name": name, "mimeType": "", "buffer": content})


def test_the_worst_area_is_offered_to_the_methods_that_take_it(page):
    units = unit_table()[["area", "y"]]
    choose(page, "data", "units.csv", units.to_csv(index=False).encode())
    expect(page.locator("#reading")).to_contain_text("units.csv was read")
    page.select_option("#method", "box")
    assert not page.is_visible("#area_measure")
    page.select_option("#method", "pareto")
    page.select_option("#area_measure", "worst")
    page.fill("#n", "60")
    page.click("#solve")
    settle(page)
    expected = allocate.pareto(allocate.read_register(units, y="y"), 60, area_measure="worst")
    assert sizes(page) == expected.sizes.to_dict()
    expect(page.locator("#figure-front .ytitle")).to_contain_text("Worst area")


def test_from_a_bad_file_to_estimates(page, tmp_path):
    choose(page, "data", "broken.xlsx", b"PK\x03\x04 not a workbook")
    expect(page.locator("#data-error")).to_contain_text("broken.xlsx")

    units = unit_table()[["area", "y", "x"]].replace({f"a{d}": n for d, n in enumerate(NAMES)})
    units = units.rename(columns={"area": "Region", "y": "<i>income</i>"})
    choose(page, "data", "<u>units.csv", units.to_csv(index=False).encode())
    expect(page.locator("#reading")).to_contain_text(f"<u>units.csv was read: {len(units)} rows")
    assert page.input_value("#area") == "Region"
    assert page.input_value("#y") == "<i>income</i>"

    page.select_option("#method", "pareto")
    page.fill("#n", "4")
    page.click("#solve")
    expect(page.locator("#n-error")).to_contain_text("10")
    assert (page.input_value("#n"), page.input_value("#method")) == ("4", "pareto")
    page.fill("#n", "60")
    page.click("#solve")
    settle(page)
    register = allocate.read_register(units, area="Region", y="<i>income</i>", x="x")
    first = sizes(page)
    assert first == allocate.pareto(register, 60).sizes.to_dict()
    assert page.inner_text("#plan-title").endswith("Sample allocation for <i>income</i>")

    page.select_option("#pin-area", NAMES[1])
    page.fill("#pins", "25")
    page.click("text=Pin and solve again")
    settle(page)
    pinned = sizes(page)
    assert (pinned[NAMES[1]], sum(pinned.values())) == (25, 60)
    row = page.locator("#scenario-sizes tr", has_text=NAMES[1]).locator("td").all_text_contents()
    assert row == [NAMES[1], str(first[NAMES[1]]), "25"]

    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (sizes(page), page.input_value("#n")) == (pinned, "60")
    page.click("button.rival[value=equal]")
    rival = sizes(page)
    drawn = saved(page, lambda: page.click("text=Drawn sample as CSV"), tmp_path / "rival.csv")
    assert allocate.read_table(drawn, area="Region")["Region"].value_counts().to_dict() == rival
    assert rival != pinned
    page.focus("#point")
    page.keyboard.press("End")
    page.keyboard.press("Home")
    picked = sizes(page)
    assert picked != pinned
    plan = saved(page, lambda: page.click("#download"), tmp_path / "plan.json")
    assert allocate.read_plan(plan).sizes.to_dict() == picked
    report = saved(page, lambda: page.click("[data-step=report]"), tmp_path / "report.html")
    assert f"to {max(picked.values())} in" in re.search('id="answer".*', report.read_text())[0]
    drawn = saved(page, lambda: page.click("text=Drawn sample as CSV"), tmp_path / "sample.csv")
    sample = allocate.read_table(drawn, area="Region")
    assert sample["Region"].value_counts().to_dict() == picked

    page.click("#estimating > summary")
    choose(page, "sample", "responses.csv", drawn.read_bytes())
    page.select_option("#response_estimator", "ht")
    page.click("#estimate")
    settle(page)
    table = saved(page, lambda: page.click("text=Estimates as CSV"), tmp_path / "estimates.csv")
    means = sample.groupby("Region", observed=True)["<i>income</i>"].mean()
    assert sorted(pd.read_csv(table)["mean"]) == pytest.approx(sorted(means))
    assert page.locator("main b, main i, main u, main img").count() == 0

    page.set_viewport_size({"width": 360, "height": 700})
    # A function: the app's content policy forbids polling a bare expression.
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def tab_to(page, selector, key="Tab"):
    for _ in range(90):
        page.keyboard.press(key)
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"{selector} cannot be reached")


def test_the_example_by_keyboard_alone_with_a_cancelled_start(page, tmp_path):
    def press(selector):
        tab_to(page, selector)
        page.keyboard.press("Enter")

    press("#example")
    settle(page)
    page.route("**/steps/solve?*", lambda _: None, times=1)  # held, so it cannot finish first
    press("#n")
    expect(page.locator("#status")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#status")).to_be_hidden()
    assert not page.is_visible("#planned")

    page.keyboard.press("Control+a")
    page.keyboard.type("100\n")
    settle(page)
    assert sum(sizes(page).values()) == 100
    assert "allocate recommend synthetic_april.csv" in page.text_content("#plan-equivalent")
    plan = allocate.read_plan(saved(page, lambda: press("#download"), tmp_path / "plan.json"))
    assert plan.estimator is not None
    drawn = saved(page, lambda: press("[data-step=draw]"), tmp_path / "sample.csv")
    assert pd.read_csv(drawn)["area"].value_counts().to_dict() == sizes(page)
    press("#estimating > summary")
    press("#example-responses")
    settle(page)
    tab_to(page, "#estimate", "Shift+Tab")
    page.keyboard.press("Enter")
    settle(page)
    assert page.inner_text("#estimates-title") == "Area estimates for price"
    assert page.locator("#estimates tbody tr").count() == 18


def test_from_a_list_of_villages_to_the_field_and_back(page, tmp_path):
    villages = synthetic_villages()
    choose(page, "data", "villages.csv", villages.to_csv(index=False).encode())
    expect(page.locator("#size_measure")).to_have_value("Households")
    assert (page.input_value("#area"), page.input_value("#psu")) == ("District", "Village")
    page.check("[name=goal][value=margin]")
    page.select_option("#stratum", "Type")
    typed = {"proportion": "20%", "margin_area": "9%", "take": 12, "icc": 0.05}
    for name, text in (typed | {"reserve_psus": 1}).items():
        page.fill(f"#{name}", str(text))
    page.click("#solve")
    settle(page)
    sheets = saved(page, lambda: page.click("[data-step=sheets]"), tmp_path / "teams.xlsx")
    drawn = saved(page, lambda: page.click("text=Drawn sample as CSV"), tmp_path / "sample.csv")
    columns = {"area": "District", "psu": "Village", "size_measure": "Households"}
    plan = allocate.plan(villages, **columns, **typed, stratum="Type")
    expected = allocate.draw(villages, plan, reserve_psus=1).to_frame()
    assert pd.read_csv(drawn)["Village"].tolist() == expected["Village"].tolist()

    book = openpyxl.load_workbook(sheets)
    in_main = set(expected.loc[expected["reserve_order"] == 0, "serial"])
    for sheet in book.worksheets[1:]:
        for serial, line, answer, *_ in sheet.iter_rows():
            if serial.value in in_main and isinstance(line.value, int):
                answer.value = int(sheet.title == "Town")
    book.save(sheets)
    page.click("#estimating > summary")
    choose(page, "sample", "sample.csv", drawn.read_bytes())
    choose(page, "answers", "teams.xlsx", sheets.read_bytes())
    expect(page.locator("[data-role=answers] .chosen")).to_contain_text("visits")
    page.click("#estimate")
    settle(page)
    table = saved(page, lambda: page.click("text=Estimates as CSV"), tmp_path / "estimates.csv")
    means = pd.read_csv(table, index_col="area")["mean"].to_dict()
    assert means == pytest.approx({"Plain": 0, "Small": 0, "Town": 1})
