"""Takes docs/app.png anew: the app's plan for the synthetic example. It needs Chromium."""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright


def main():
    command = [sys.executable, "-m", "allocate", "app", "--no-browser"]
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            with sync_playwright() as driver:
                found = shutil.which("chromium") or shutil.which("google-chrome")
                browser = driver.chromium.launch(executable_path=found, args=quiet)
                page = browser.new_page(viewport={"width": 1280, "height": 920})
                page.set_default_timeout(120_000)
                page.goto(app.stdout.readline().strip())
                page.wait_for_selector("body[data-ready]")
                page.fill("#survey-name", "Apartment prices")
                for button in ("#example", "nav [data-go=goal]", "#solve"):
                    page.click(button)
                    page.wait_for_selector("body[data-busy=false]")
                page.wait_for_selector("#figure-front .main-svg")
                page.mouse.move(0, 0)
                page.screenshot(path=Path(__file__).with_name("app.png"))
        finally:
            app.terminate()


if __name__ == "__main__":
    main()
