import base64
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import pytest


@dataclass
class App:
    address: str
    folder: Path
    client: httpx.Client

    def tab(self):
        return Tab(self.client, self.client.post("/tabs/open").json()["tab"])


@dataclass
class Tab:
    """What the page's script does with the events, but that it hides no field."""

    client: httpx.Client
    key: str
    values: dict = field(default_factory=dict)
    pins: dict = field(default_factory=dict)
    picks: dict = field(default_factory=dict)
    scenario: str | None = None

    def enter(self, **values):
        listed = {
            k: v if isinstance(v, list) else [str(v)] * (v is not None) for k, v in values.items()
        }
        self.values = {name: texts for name, texts in (self.values | listed).items() if texts}

    def request(self, path, message, file=None):
        entries = {name: getattr(self, name) for name in ("values", "pins", "picks", "scenario")}
        body = json.dumps({"entries": entries, **message}).encode()
        if file is not None:
            body += b"\n" + (file.encode() if isinstance(file, str) else file)
        params = self.client.params.set("tab", self.key)
        return self.client.stream("POST", path, content=body, params=params)

    def events(self, path, message, file=None, until=None):
        found = {}
        with self.request(path, message, file) as response:
            assert response.status_code == 200, response.read()
            for line in response.iter_lines():
                for kind, event in json.loads(line).items():
                    found.setdefault(kind, []).append(event)
                if "plan" in found and found["plan"][-1]["stage"] == until:
                    break
        for told in found.get("entries", ()):
            self.values = told.get("all", self.values)
            self.enter(**told.get("changed", {}))
            self.pins = told.get("pins", self.pins)
            self.picks |= told.get("picks", {})
        if "plan" in found:
            self.scenario = found["plan"][-1]["key"]
        return found

    def upload(self, role, name, content, **message):
        return self.events(f"/files/{role}", {"text": name, **message}, content)

    def give(self, role, path):
        found = self.upload(role, Path(path).name, Path(path).read_bytes())
        assert "error" not in found, found["error"]
        return found

    def attempt(self, name, **message):
        return self.events(f"/steps/{name}", message)

    def step(self, name, **message):
        found = self.attempt(name, **message)
        assert "error" not in found, found["error"]
        return found

    def solve(self):
        """As a planner who cancels once the plan is there, and does not wait for its front."""
        found = self.events("/steps/solve", {}, until="errors")
        assert "error" not in found, found["error"]
        return found

    def download(self, name, text="csv"):
        return base64.b64decode(self.step(name, text=text)["download"][0]["content"])

    def overview(self):
        with self.request("/overview", {}) as response:
            return json.loads(response.read())

    def out_of_date(self):
        return {name: s["stale"] for name, s in self.overview()["steps"].items() if s.get("stale")}


@contextmanager
def running(folder):
    """`allocate app` in an empty folder that is also its place for drafts, and must stay empty."""
    command = [sys.executable, "-m", "allocate", "app", "--no-browser"]
    with subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, "TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            address = process.stdout.readline().strip()
            base, _, token = address.partition("/?token=")
            options = {"params": {"token": token}, "timeout": 120, "trust_env": False}
            with httpx.Client(base_url=base, **options) as client:
                yield App(address, folder, client)
            process.send_signal(signal.SIGINT)
            assert process.wait(20) in (0, 130)
        finally:
            process.kill()
    assert list(folder.iterdir()) == []


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with running(tmp_path_factory.mktemp("app")) as started:
        yield started


@pytest.fixture(scope="session")
def restarted(tmp_path_factory):
    """The app on another day: a process of its own, which has seen nothing of the first."""
    with running(tmp_path_factory.mktemp("restarted")) as started:
        yield started


@pytest.fixture
def tab(app):
    return app.tab()
