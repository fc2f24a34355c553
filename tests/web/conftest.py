"""Real servers, each a `corridor-db serve` in a process of its own, on small studies."""

import http.client
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from corridor_db.cli.main import main
from tests.conftest import skip_outside_ci
from tests.support import at, ground, write_raster, write_vector

ROWS, COLUMNS = 90, 120
MARKUP = "<img src=x onerror=alert(1)>"
START, END = list(at(8, 10)), list(at(110, 78))
ENDS = {"from": START, "to": END}

FLAT = f"""
cost_per_km = 20

[[modes]]
name = "{MARKUP}"
width = 60
raster = "road.tif"

[[modes]]
name = "__proto__"
width = 40
raster = "rail.tif"
unit = "km"
"""

GRADED = """
min_radius = 120
cost_per_km = 1e6

[terrain]
elevation = "hills.tif"

[[modes]]
name = "rail"
width = 30
cost = 10
profile = { max_grade = 3, formation = 10, cut_per_m3 = 15, fill_per_m3 = 10, bridge_per_km = 9e6, tunnel_per_km = 2e7 }
barriers = [{ vector = "river.gpkg", by = ["bridge"] }]

[[modes]]
name = "pipe"
width = 20
raster = "road.tif"
slopes = { along = [[0, 1, 0], [1, inf, 50_000]] }

[[crossings]]
vector = "roads.gpkg"
attribute = "toll"
"""


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)


class Server(NamedTuple):
    url: str
    process: subprocess.Popen

    def connect(self):
        return http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=600)

    def send(self, path, body=None, **headers):
        """A POST if there is a body. An underscore in a header's name stands for a dash."""
        sent = body if isinstance(body, bytes | None) else json.dumps(body)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        with closing(self.connect()) as connection:
            connection.request("GET" if body is None else "POST", path, sent, headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def ask(self, path, body=None):
        reply = self.send(path, body)
        assert reply.status == 200, reply.content
        return reply.json


@contextmanager
def serving(*arguments, **variables):
    program = shutil.which("corridor-db", path=variables.get("PATH", Path(sys.executable).parent))
    line = [program, "serve", *arguments, "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, env=os.environ | variables, **pipes) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://"), process.stderr.read()
            yield Server(url, process)
        finally:
            process.send_signal(signal.SIGTERM)
            logged = process.communicate(timeout=60)[1]
        assert "Traceback" not in logged, logged


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        skip_outside_ci("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def settle(page):
    page.wait_for_selector("#results[aria-busy=false]")


def command(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def routed(*arguments):
    return json.loads(command("route", *arguments, "--json").stdout)


def flags_for(start, end):
    return "--from={},{}".format(*start), "--to={},{}".format(*end)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """It has flat.toml and graded.toml. A lake bars the second mode of the first."""
    folder = tmp_path_factory.mktemp("web")
    road, rail = ground("smooth", 3, 2, ROWS, COLUMNS).astype(np.float32)
    rail[60:70, 20:35] = np.nan
    rows, columns = np.indices((ROWS, COLUMNS))
    hills = 12 * np.sin(columns / 11) * np.cos(rows / 14) + columns / 6
    for name, values in ("road", road), ("rail", 50 * rail), ("hills", hills.astype(np.float32)):
        write_raster(folder / f"{name}.tif", values)
    write_vector(folder / "river.gpkg", [shapely.LineString([at(60, -1), at(56, ROWS)]).buffer(25)])
    roads = [shapely.LineString([at(column, -1), at(column + 9, ROWS)]) for column in (25, 85)]
    write_vector(folder / "roads.gpkg", roads, toll=[30_000.0, 70_000.0])
    (folder / "flat.toml").write_text(FLAT)
    (folder / "graded.toml").write_text(GRADED)
    return folder


@pytest.fixture(scope="session")
def flat(folder):
    with serving(folder / "flat.toml") as server:
        yield server
