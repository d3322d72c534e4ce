"""How soon the app shows new sizes after a change of n, against the `plan` command."""

import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measure import duration, heading, process, require, row

DATA = Path(__file__).parents[2] / "shared" / "data" / "king_county_early.csv"
ALLOCATE = (sys.executable, "-m", "allocate")
COLUMNS = ("--area", "zipcode", "--y", "price", "--x", "sqft_living", "--x", "age")
_SHOWN = """(n) => document.querySelector('#sizes tfoot td:nth-child(3)')?.textContent === n
    && document.getElementById('planned').dataset.stage"""
_SIZES = "#sizes tbody td:nth-child(3)"


def change(page, n):
    """Seconds from the Enter key to the new sizes in the page, and whether they came first."""
    page.click("nav [data-go=goal]")
    page.fill("#field-n", str(n))
    start = time.perf_counter()
    page.press("#field-n", "Enter")
    stage = page.wait_for_function(_SHOWN, arg=str(n)).json_value()
    return time.perf_counter() - start, stage == "sizes"


def in_browser(address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        page = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        page.set_default_timeout(300_000)
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        page.set_input_files("#file-data", DATA)
        page.wait_for_selector("#preview")
        page.wait_for_selector("body[data-busy=false]")
        page.select_option("#field-area", "zipcode")
        page.select_option("#field-y", "price")
        for box in page.locator("[name=x]:visible").all():
            box.set_checked(box.get_attribute("value") in COLUMNS)
        page.click("nav [data-go=goal]")
        page.select_option("#field-method", "pareto")
        change(page, 600)
        at_rest = []
        for n in (640, 680, 720):
            page.wait_for_selector("body[data-busy=false]")
            page.wait_for_selector("#planned[data-stage=whole]")
            at_rest.append(change(page, n))
        at_once = [change(page, n) for n in (660, 740, 700)]
        return at_rest, at_once, page.locator(_SIZES).all_text_contents()


def main():
    command = process(*ALLOCATE, "plan", DATA, *COLUMNS, "-n", 700, "--format", "csv", repeats=3)
    with subprocess.Popen([*ALLOCATE, "app", "--no-browser"], stdout=subprocess.PIPE) as app:
        try:
            at_rest, at_once, sizes = in_browser(app.stdout.readline().decode().strip())
        finally:
            app.terminate()
    require(sizes == [line.split(",")[2] for line in command.out.splitlines()[1:]], "the sizes")
    heading("New pareto sizes on King County", "App", "`plan`", "Ratio", "Before the forecast")
    for name, runs in (("from rest", at_rest), ("while the last forecast runs", at_once)):
        seconds = statistics.median(seconds for seconds, _ in runs)
        early = f"{sum(first for _, first in runs)} of {len(runs)}"
        ratio = f"{seconds / command.seconds:.2f}"
        row(name, duration(seconds), duration(command.seconds), ratio, early)


if __name__ == "__main__":
    main()
