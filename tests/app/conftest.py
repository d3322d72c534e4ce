import base64
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from allocate.app.form import ROLES


@dataclass
class App:
    address: str
    folder: Path
    client: httpx.Client

    def events(self, path, content, **query):
        response = self.client.post(path, content=content, params=self.client.params.merge(query))
        assert response.status_code == 200, response.text
        found = {}
        for line in response.text.splitlines():
            for kind, event in json.loads(line).items():
                found.setdefault(kind, []).append(event)
        return found

    def upload(self, role, name, content, **values):
        message = json.dumps({"values": listed(values)})
        return self.events(f"/files/{role}", content, name=name, message=message)

    def step(self, name, values=None, **message):
        return self.events(
            f"/steps/{name}", json.dumps({"values": listed(values or {}), **message})
        )

    def download(self, name, **message):
        found = self.step(name, **message)
        assert "error" not in found, found["error"]
        return base64.b64decode(found["download"][0]["content"])


def listed(values):
    return {k: v if isinstance(v, list) else [str(v)] for k, v in values.items() if v is not None}


@pytest.fixture(scope="session")
def started(tmp_path_factory):
    """One `allocate app` for all tests, in an empty folder that is also its place for drafts."""
    folder = tmp_path_factory.mktemp("app")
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


@pytest.fixture
def app(started):
    """The app without files or scenarios."""
    for role in ROLES:
        started.step("forget", role=role)
    for name in started.step("remove")["scenarios"][0]["names"]:
        started.step("remove", scenario=name)
    return started
