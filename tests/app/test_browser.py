"""Whole surveys in headless Chromium, each across a restart of the app."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from oracles import synthetic_villages, unit_table
from playwright.sync_api import expect

import allocate

NAMES = ["<b>bold</b>", "</script><img src=x onerror=alert(1)>", "=1+1", "Päijät & Häme", "e"]
expect.set_options(timeout=120_000)


class Planner:
    """Someone at one tab of the app."""

    def __init__(self, page):
        self.page = page
        page.wait_for_selector("body[data-ready]")

    def wait(self):
        self.page.wait_for_selector("body[data-busy=false]")

    def settle(self):
        self.wait()
        assert not any(self.page.locator(".error").all_text_contents())

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def go(self, step):
        self.click(f"nav [data-go={step}]")

    def unfold(self, title):
        self.click(f"summary:visible:has-text('{title}')")

    def give(self, role, *paths):
        with self.page.expect_response("**/files/*"):
            self.page.set_input_files(f"#file-{role}", list(paths))
        self.wait()

    def enter(self, **values):
        for name, value in values.items():
            box = self.page.locator(f"#field-{name}")
            is_list = box.evaluate("(box) => box.matches('select')")
            (box.select_option if is_list else box.fill)(str(value))
        self.wait()

    def value(self, name):
        return self.page.input_value(f"#field-{name}")

    def save(self, selector, path):
        with self.page.expect_download() as waiting:
            self.page.click(selector)
        waiting.value.save_as(path)
        self.settle()
        return Path(path)

    def download(self, what, path):
        return self.save(f"[data-download={what}][data-format={Path(path).suffix[1:]}]", path)

    def sizes(self):
        rows = self.page.locator("#sizes tbody tr").evaluate_all(
            "(rows) => rows.map(({ cells }) => [cells[0].textContent, cells[2].textContent])"
        )
        return {area: int(n) for area, n in rows}

    def out_of_date(self):
        return self.page.locator("nav .stale").evaluate_all("(all) => all.map((b) => b.dataset.go)")

    def fits_a_phone(self):
        self.page.set_viewport_size({"width": 360, "height": 700})
        for step in ("data", "goal", "plan", "sample", "estimates"):
            self.go(step)
            # A function: the app's content policy forbids polling a bare expression.
            self.page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@pytest.fixture
def visit(browser, tmp_path, monkeypatch):
    """Opens a tab of one browser. No tab may fail, or ask anything of another address."""
    monkeypatch.chdir(tmp_path)
    context = browser.new_context(viewport={"width": 1400, "height": 900})
    context.set_default_timeout(120_000)
    trouble = []

    def opened(app):
        page = context.new_page()
        own = (app.address.partition("?")[0], "blob:", "data:")
        page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
        page.goto(app.address)
        return Planner(page)

    yield opened
    context.close()
    assert trouble == []


def test_a_household_survey(visit, app, restarted):
    villages = synthetic_villages()
    villages.to_csv("villages.csv", index=False)
    first = visit(app)
    first.give("data", "villages.csv")
    guessed = [first.value(name) for name in ("area", "psu", "size_measure")]
    assert guessed == ["District", "Village", "Households"]
    first.enter(stratum="Type")
    first.click("text=Next: the goal")
    typed = {"proportion": "20%", "margin_area": "9%", "take": 12}
    first.enter(**typed)
    first.page.click("#solve")
    expect(first.page.locator("#error-icc")).to_contain_text("“Design effect”")
    first.enter(icc=0.05)
    first.click("#solve")
    first.click("text=Next: the sample")
    first.enter(draw_reserve_psus=1, draw_seed=7, draw_answer="vaccinated")
    first.click("#draw")
    drawn = pd.read_csv(first.download("sample", "sample.csv"))
    first.download("sheets", "teams.xlsx")
    first.save("#save-project", "health.allocate.json")
    columns = {"area": "District", "psu": "Village", "size_measure": "Households"}
    plan = allocate.plan(villages, **columns, **typed, icc=0.05, stratum="Type")
    expected = allocate.draw(villages, plan, reserve_psus=1, seed=7).to_frame()
    assert drawn["Village"].tolist() == expected["Village"].tolist()

    book = openpyxl.load_workbook("teams.xlsx")
    in_main = set(expected.loc[expected["reserve_order"] == 0, "serial"])
    for sheet in book.worksheets[1:]:
        for serial, line, answer, *_ in sheet.iter_rows():
            if serial.value in in_main and isinstance(line.value, int):
                answer.value = int(sheet.title == "Town")
    book.save("teams.xlsx")

    later = visit(restarted)
    later.give("open", "health.allocate.json")
    expect(later.page.locator("#awaited")).to_contain_text("villages.csv (Data)")
    later.give("awaited", "villages.csv")
    later.go("estimates")
    later.give("estimate_responses", "teams.xlsx")
    later.click("#estimate")
    assert (later.page.is_visible("#awaited"), later.out_of_date()) == (False, [])
    means = pd.read_csv(later.download("estimates", "estimates.csv"), index_col="area")["mean"]
    assert means.to_dict() == pytest.approx({"Plain": 0, "Small": 0, "Town": 1})
    later.fits_a_phone()


def test_a_survey_of_a_register_with_awkward_names(visit, app, restarted):
    first = visit(app)
    page = first.page
    Path("broken.xlsx").write_bytes(b"PK\x03\x04 not a workbook")
    first.give("data", "broken.xlsx")
    expect(page.locator("[data-field=data] .of-file")).to_contain_text("broken.xlsx")

    units = unit_table()[["area", "y", "x"]].replace({f"a{d}": n for d, n in enumerate(NAMES)})
    units = units.rename(columns={"area": "Region", "y": "<i>income</i>"})
    units.to_csv(data := "<u>units.csv", index=False)
    first.give("data", data)
    assert page.inner_text("#step-data .answer") == f"{data} lists 600 units in 5 areas."
    assert (first.value("area"), first.value("y")) == ("Region", "<i>income</i>")
    first.go("goal")
    first.enter(method="box")
    assert not page.is_visible("#field-area_measure")
    first.unfold("own settings")
    first.enter(method="pareto", area_measure="worst", n=4, reps=50)
    page.click("#solve")
    expect(page.locator("#error-n")).to_contain_text("10")
    first.enter(n=60)
    first.click("#solve")
    register = allocate.read_register(units, area="Region", y="<i>income</i>", x="x")
    unpinned = allocate.pareto(register, 60, area_measure="worst").sizes.to_dict()
    assert first.sizes() == unpinned

    first.unfold("Pin an area")
    page.select_option("#pin-area", NAMES[1])
    page.fill("#pin-size", "25")
    first.click("text=Pin and solve again")
    pinned = first.sizes()
    assert (pinned[NAMES[1]], sum(pinned.values())) == (25, 60)
    first.unfold("Name this plan")
    page.fill("#scenario-name", "<b>Pinned</b>")
    first.click("text=Rename")
    row = page.locator("#scenario-sizes tr", has_text=NAMES[1]).locator("td")
    expect(row).to_have_text([NAMES[1], str(unpinned[NAMES[1]]), "25"])
    page.click("details.minor summary:visible")
    page.click("button.rival[value=equal]")
    rival = allocate.read_plan(first.download("plan", "rival.json")).sizes.to_dict()
    assert first.sizes() == rival != pinned
    page.focus("#point")
    page.keyboard.press("End")
    page.keyboard.press("Home")
    picked = first.sizes()
    assert picked != pinned

    first.go("goal")
    first.enter(response_rate="80%")
    page.reload()
    first = Planner(page)
    first.settle()
    assert (first.sizes(), first.value("response_rate")) == (picked, "80%")
    assert first.out_of_date() == ["plan"]
    first.go("plan")
    first.click("#put-back")
    assert (first.sizes(), first.value("response_rate"), first.out_of_date()) == (picked, "", [])
    report = first.download("plan", "report.html").read_text()
    assert f"to {max(picked.values())} in" in re.search('id="answer".*', report)[0]
    first.save("#save-project", "project.allocate.json")

    later = visit(restarted)
    later.give("open", data, "project.allocate.json")
    expect(later.page.locator("#explore")).to_be_visible()
    expect(later.page.locator("#scenario-list button")).to_have_text(
        ["A: 60 units", "<b>Pinned</b>: 60 units"]
    )
    assert (later.sizes(), later.out_of_date()) == (picked, [])
    later.go("sample")
    later.click("#draw")
    sample = allocate.read_table(later.download("sample", "responses.csv"), area="Region")
    assert sample["Region"].value_counts().to_dict() == picked
    later.go("estimates")
    later.give("estimate_responses", "responses.csv")
    later.enter(estimate_estimator="ht")
    later.click("#estimate")
    means = sample.groupby("Region", observed=True)["<i>income</i>"].mean()
    found = pd.read_csv(later.download("estimates", "estimates.csv"))["mean"]
    assert sorted(found) == pytest.approx(sorted(means))
    for own in (page, later.page):
        assert own.locator("main :is(b:not(#awaited b), i, u, img)").count() == 0
    later.fits_a_phone()


def test_a_business_survey_from_its_saved_plan_alone(visit, app, restarted):
    rng = np.random.default_rng(0)
    firms = pd.DataFrame({"id": range(800), "employees": np.ceil(rng.lognormal(2, 1.2, 800))})
    firms["turnover"] = (firms["employees"] * rng.gamma(9, 12, 800)).round()
    firms.to_csv("firms.csv", index=False)
    first = visit(app)
    first.give("data", "firms.csv")
    assert first.page.is_checked("[name=start][value=business]")
    first.go("goal")
    first.page.check("[name=goal][value=precision]")
    first.enter(strata=4, cv_total="3%")
    first.click("#solve")
    first.download("plan", "plan.xlsx")
    plan = allocate.stratify(firms, x="employees", y="turnover", strata=4, cv_total=0.03)

    later = visit(restarted)
    later.give("data", "plan.xlsx")
    expect(later.page.locator("#scenario-list")).to_have_text(f"plan: {plan.n} units")
    later.give("awaited", "firms.csv")
    assert (later.value("cv_total"), later.value("cut_on")) == ("3%", "employees")
    assert later.out_of_date() == []
    later.go("sample")
    later.click("#draw")
    sample = pd.read_csv(later.download("sample", "sample.csv"))
    assert sample["id"].tolist() == allocate.draw(firms, plan).to_frame()["id"].tolist()
    sample[["serial"]].assign(turnover=2 * sample["turnover"]).to_csv("answers.csv", index=False)
    later.go("estimates")
    later.give("estimate_responses", "answers.csv")
    later.click("#estimate")
    (total,) = pd.read_csv(later.download("estimates", "estimates.csv"))["total"]
    assert total == pytest.approx(2 * sample["turnover"] @ sample["weight"])
    weights = pd.read_csv(later.download("weights", "weights.csv"))["final_weight"]
    assert weights.sum() == pytest.approx(800)
    expect(later.page.locator("#handover")).to_contain_text("svydesign")
    later.fits_a_phone()


def test_two_tabs_each_work_on_what_they_show(visit, app):
    populations = {"1991.csv": [600, 300, 100], "1996.csv": [100, 300, 600]}
    tabs = {}
    for name, sizes in populations.items():
        pd.DataFrame({"Region": list("abc"), "Households": sizes}).to_csv(name, index=False)
        tabs[name] = visit(app)
        tabs[name].give("data", name)
    for name, tab in tabs.items():
        tab.go("goal")
        tab.page.check("[name=goal][value=n]")
        tab.enter(n=100, method="proportional")
        tab.click("#solve")
        assert list(tab.sizes().values()) == [size // 10 for size in populations[name]]
        expect(tab.page.locator("#scenario-list button")).to_have_count(1)

    old, new = tabs.values()
    with old.page.expect_popup() as waiting:  # a duplicate, which inherits the tab's memory
        old.page.evaluate("() => { open(location.href); }")
    duplicate = Planner(waiting.value)
    assert duplicate.sizes() == {"a": 60, "b": 30, "c": 10}
    duplicate.go("data")
    duplicate.give("data", "1996.csv")
    assert duplicate.out_of_date() == ["plan"]
    for tab, name in [(old, "1991.csv"), (new, "1996.csv")]:
        tab.page.reload()
        Planner(tab.page).settle()
        assert (tab.page.inner_text("nav [data-go=data] small"), tab.out_of_date()) == (name, [])


def tab_to(page, selector, key="Tab"):
    for _ in range(120):
        page.keyboard.press(key)
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"{selector} cannot be reached")


def test_the_example_by_keyboard_alone_with_a_cancelled_start(visit, app):
    planner = visit(app)
    page = planner.page

    def press(selector, key="Tab"):
        tab_to(page, selector, key)
        page.keyboard.press("Enter")

    press("#example")
    planner.settle()
    press("#data-read button")
    page.route("**/steps/solve?*", lambda _: None, times=1)  # held, so it cannot finish first
    press("#field-n")
    expect(page.locator("#status")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#status")).to_be_hidden()
    assert page.get_attribute("#planned", "hidden") is not None

    page.keyboard.press("Control+a")
    page.keyboard.type("100\n")
    expect(page.locator("#sizes")).to_be_visible()
    page.keyboard.press("Escape")  # without waiting for the front
    sizes = planner.sizes()
    assert sum(sizes.values()) == 100
    assert "allocate recommend synthetic_april.csv" in page.text_content("#plan-equivalent")
    press("main [data-go=sample]", "Shift+Tab")
    press("#draw")
    planner.settle()
    with page.expect_download() as waiting:
        press("[data-download=sample]")
    assert pd.read_csv(waiting.value.path())["area"].value_counts().to_dict() == sizes
    press("main [data-go=estimates]")
    press("#example-responses")
    planner.settle()
    press("#estimate")
    planner.settle()
    assert "price" in page.inner_text("#estimates-title")
    assert page.locator("#estimates tbody tr").count() == 18
