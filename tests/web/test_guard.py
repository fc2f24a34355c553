import socket
import sys
from urllib.parse import urlsplit

import psutil
import pytest

from tests.web.conftest import ENDS, command, serving

TOKEN = "a+long/secret&of=ours"


def test_it_listens_on_loopback_alone(flat):
    listening = [
        each.laddr.ip for each in psutil.Process(flat.process.pid).net_connections() if each.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "planner.example"}, 403),
        ({"Host": "127.0.0.1.example:80"}, 403),
        ({"Host": "planner.example", "Origin": "http://planner.example"}, 403),
        ({"Origin": "http://planner.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "image"}, 403),
    ],
    ids=str,
)
def test_other_host_names_and_origins_are_refused(flat, headers, status):
    for path, body in ("/", None), ("/tiles/barriers/0/0/0.png", None), ("/route", ENDS):
        reply = flat.send(path, body, **headers)
        assert reply.status == status
        assert "default-src 'self'" in reply.headers["Content-Security-Policy"]


def test_shared_link_opens_from_another_site(flat):
    assert flat.send("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document").status == 200


def test_token_admits_by_header_or_by_the_cookie_that_the_printed_address_sets(folder):
    with serving(folder / "flat.toml", CORRIDOR_DB_TOKEN=TOKEN) as server:
        for path in "/", "/study", "/openapi.json", "/static/main.js", "/tiles/cost-1/0/0/0.png", "/?token=wrong":
            assert server.send(path).status == 401
        assert server.send("/route", ENDS, Authorization=f"Bearer {TOKEN}x").status == 401
        assert server.send("/route", ENDS, Authorization=f"Bearer {TOKEN}", Host="planner.example").status == 200

        entered = server.send(f"/?{urlsplit(server.url).query}")
        cookie, *rules = entered.headers["Set-Cookie"].split("; ")
        assert (entered.status, entered.headers["Location"], "HttpOnly" in rules) == (303, "./", True)
        assert server.send("/study", Cookie=cookie).status == 200
        assert server.send("/study", Cookie=f"{cookie}0").status == 401
        assert server.send("/route", ENDS, Cookie=cookie, Origin="http://planner.example").status == 403


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--host", ""], "needs a token"),
        (["--token", "short"], "at least 16"),
        (["--base-map", "https://tiles.example/map.png"], "{z}"),
        (["--base-map", "https://a; script-src */{z}/{x}/{y}"], "one host's tiles"),
        (["--from", "1,2"], "outside the grid"),
    ],
    ids=str,
)
def test_server_does_not_start_on_bad_flags(folder, flags, said):
    assert said in command("serve", folder / "flat.toml", "--port", 0, *flags, status=2).stderr


def test_port_in_use_is_an_error_before_any_file_is_read():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in command("serve", "missing.toml", "--port", taken.getsockname()[1], status=2).stderr


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "corridor-db[web]" in command("serve", status=2).stderr
