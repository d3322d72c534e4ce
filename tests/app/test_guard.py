"""The guards, tried on the app that the tests started."""

import socket

import httpx
import pytest

from allocate.app import uploads


def test_it_listens_on_the_loopback_address_with_a_long_token(app):
    address = httpx.URL(app.address)
    assert address.host == "127.0.0.1"
    assert len(address.params["token"]) >= 32
    page = app.client.get("/")
    assert page.status_code == 200
    assert "default-src 'none'" in page.headers["content-security-policy"]


@pytest.mark.parametrize("token", ["", "wrong", "ä"])
def test_nothing_is_served_without_the_token(app, token):
    for method, path in [("GET", "/"), ("GET", "/app.js"), ("POST", "/steps/restore")]:
        response = app.client.request(method, path, params={"token": token})
        assert response.status_code == 403
        assert "token" in response.text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_token(app, headers):
    assert app.client.post("/tabs/open", headers=headers).status_code == 403
    own = {"Origin": str(app.client.base_url).rstrip("/")}
    assert app.client.post("/tabs/open", headers=own).status_code == 200


def test_no_path_that_a_request_names_is_opened(app, tab, tmp_path):
    (secret := tmp_path / "secret.csv").write_text("area,N,max\nhidden,50,3\n")
    shown = tab.upload("data", str(secret), "area,N\nnorth,50\nsouth,60\n")["files"][-1]["data"]
    assert shown["name"] == "secret.csv"
    assert "north" in shown["preview"]
    for option in ("data", "frame", "side_table", "limits", "model", "earlier"):
        message = {"entries": {"values": {"method": ["equal"], "n": ["10"], option: [str(secret)]}}}
        params = app.client.params.set("tab", tab.key)
        assert app.client.post("/steps/solve", json=message, params=params).status_code == 400
    assert app.client.get("/uploads.py").status_code == 404


def test_too_large_a_file_is_refused_before_it_is_sent(app):
    address = httpx.URL(app.address)
    with socket.create_connection((address.host, address.port)) as connection:
        connection.sendall(
            f"POST /files/data?{address.query.decode()} HTTP/1.1\r\n"
            f"Host: {address.netloc.decode()}\r\nConnection: close\r\n"
            f"Content-Length: {2 * uploads.MOST_BYTES}\r\n\r\n".encode()
        )
        answer = connection.makefile().read()
    assert " 413 " in answer
    assert "limit of 200 MB" in answer


@pytest.mark.parametrize(
    "body",
    ["", "[]", '{"entries": {"values": 3}}', '{"entries": {"values": {"n": 3}}}', '{"role": "x"}'],
)
def test_a_garbled_message_is_refused(app, tab, body):
    params = app.client.params.set("tab", tab.key)
    assert app.client.post("/steps/solve", content=body, params=params).status_code == 400


def test_a_tab_that_the_app_does_not_know_is_told_to_reload(app):
    response = app.client.post("/steps/solve", content="{}")
    assert (response.status_code, "Reload" in response.text) == (410, True)


def test_a_port_in_use_gets_one_line(app, run):
    outcome = run(f"app --no-browser --port {httpx.URL(app.address).port}")
    assert outcome.status == 2
    assert "Choose another --port" in outcome.err
