import json
import os
import shutil
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import allocate
from allocate.cli.main import main

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=int(os.environ.get("EXAMPLES", "40")),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def unavailable():
    """Skip with a reason, except in CI, where everything must be there."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def shared(unavailable):
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference").is_dir():
        unavailable("the reference data in ../shared are not here")
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    def load(case):
        folder = shared / "reference" / case
        record = json.loads((folder / "expected.json").read_text("utf-8"))
        return folder, record.get("values", record)

    return load


@pytest.fixture(scope="session")
def april():
    return allocate.finnish_register("april")


@pytest.fixture(scope="session")
def october():
    return allocate.finnish_register("october")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(
            StringIO(self.out), dtype={"area": str}, keep_default_na=False, na_values=[""]
        )

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Text is split at spaces; paths are passed whole."""
    monkeypatch.chdir(tmp_path)

    def call(*parts):
        words = [
            word
            for part in parts
            for word in (part.split() if isinstance(part, str) else [str(part)])
        ]
        with pytest.raises(SystemExit) as stop:
            main(words)
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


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
