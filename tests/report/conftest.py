import shutil

import pytest


@pytest.fixture(scope="module")
def browser(unavailable):
    from playwright.sync_api import Error, sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as driver:
        try:
            found = shutil.which("chromium") or shutil.which("google-chrome")
            launched = driver.chromium.launch(executable_path=found, args=quiet)
        except Error:
            unavailable("no Chromium is installed")
        yield launched
        launched.close()
