"""The web map in Chromium: from releasing a point to the redrawn corridor, and the server's memory over many questions."""

import json
import shutil
import subprocess
import sys
import time
import urllib.request
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.database import far_ends, real_study, seconds
from corridor_db import Study
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request

ANSWERED = "#results[aria-busy=false]"
_DRAGS, _QUESTIONS = 20, 500
# Seconds from the next release of the mouse until the frame with its answer has been painted.
_TIMER = """() => { window.taken = new Promise((resolve) => addEventListener("mouseup", (release) => {
    const look = () => document.querySelector("#results[aria-busy=false]")
        ? setTimeout(() => resolve((performance.now() - release.timeStamp) / 1000))
        : requestAnimationFrame(look);
    requestAnimationFrame(look);
}, { once: true, capture: true })); }"""


@contextmanager
def serving(*arguments: object) -> Iterator[tuple[str, psutil.Process]]:
    line = [Path(sys.executable).with_name("corridor-db"), "serve", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip(), psutil.Process(process.pid)
        finally:
            process.terminate()


@contextmanager
def page_at(url: str) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        page = browser.new_page(viewport={"width": 1400, "height": 880})
        page.set_default_timeout(300_000)
        page.goto(url)
        page.wait_for_selector(ANSWERED)
        yield page


def search_seconds(study: Study, origin: list[float], destination: list[float]) -> float:
    """The search alone: no drawing, pricing or checking of inputs."""
    problem, query = (
        study._source.problem(),
        study._source.place(Request(query=RouteQuery(origin=origin, destination=destination))),
    )
    return float(np.median([seconds(lambda: route.search_query(problem, query, Reporter())) for _ in range(3)]))


def dragging(url: str, study: Study, label: str, ends: list[tuple[float, float]]) -> None:
    """Each point is released while it moves, so the search for an earlier place may still be running."""
    random, rows = np.random.default_rng(0), []
    with page_at("{}#from={},{}&to={},{}".format(url, *ends[0], *ends[1])) as page:
        box = page.locator(".stop.to").bounding_box()
        here = home = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        for _ in range(_DRAGS):
            there = home - random.uniform(0, 60, 2)
            page.mouse.move(*here)
            page.mouse.down()
            for share in np.linspace(0.1, 0.9, 9):
                page.mouse.move(*here + share * (there - here))
                time.sleep(0.02)
            page.evaluate(_TIMER)
            page.mouse.move(*(here := there))
            page.mouse.up()
            taken = page.evaluate("window.taken")
            asked = parse_qs(urlsplit(page.url).fragment)
            if page.locator("#cost").is_visible():
                search = search_seconds(study, *(list(map(float, asked[end][0].split(","))) for end in ("from", "to")))
                rows.append((taken, search, taken / search))
    taken, search, ratio = np.median(rows, axis=0)
    print(f"| {label} | {len(rows)} | {taken:.2f} s | {search:.3f} s | {ratio:.1f} | {np.max(rows, axis=0)[2]:.1f} |")


def memory(url: str, server: psutil.Process) -> None:
    """Random ends, of which some are blocked. One in ten has another width, a via point or an area to avoid."""
    random, (corner, opposite), used = np.random.default_rng(0), np.sort(far_ends(), axis=0), []
    for number in range(_QUESTIONS):
        start, end, (x, y) = random.uniform(corner, opposite, (3, 2)).tolist()
        more = {
            0: {"widths": {"rail": random.uniform(30, 120)}},
            3: {"via": [[x, y]]},
            6: {"avoid": [{"wkt": f"POINT ({x} {y})", "buffer": 1000}]},
        }
        body = json.dumps({"from": start, "to": end} | more.get(number % 10, {})).encode()
        with suppress(urllib.error.HTTPError):
            urllib.request.urlopen(f"{url}route", body).read()
        used.append(server.memory_info().rss / 1e6)
    hundreds = np.reshape(used, (-1, 100))
    for name, figure in ("median", np.median), ("most", np.max):
        print(f"The server's memory in each 100 questions, {name}: {figure(hundreds, axis=1).round().tolist()} MB.")


def main() -> None:
    warnings.simplefilter("ignore")
    study, (start, end) = real_study("true-width")[0], np.array(far_ends())
    flags = [part for mode in study.modes for part in ("--mode", mode.name, mode.cost, mode.width)]
    with serving(*flags) as (url, server):
        print("| Route | Drags | Release to redrawn | The search | Ratio: median | Most |\n" + "|---" * 6 + "|")
        for label, share in ("Across the map", 1), ("Half as far", 0.5), ("A quarter as far", 0.25):
            dragging(url, study, label, [start, start + share * (end - start)])
        memory(url, server)
