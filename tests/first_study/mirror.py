"""A mirror of the three providers on 127.0.0.1, with made-up ground around one place.

`python -m tests.first_study.mirror COMMAND …` runs a command against one near Bayreuth.
"""

import math
import os
import re
import subprocess
import sys
import threading
from collections import deque
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs

import numpy as np
import rasterio
from affine import Affine
from rasterio.windows import Window

# In degrees. Tiles are empty further than this from the place.
REACH = 0.16
_DEM = re.compile(r"/copernicus-dem-(30|90)m/(Copernicus_DSM_COG_(10|30)_([NS]\d\d)_00_([EW]\d{3})_00_DEM)/\2\.tif")
_COVER = re.compile(r"/esa-worldcover/v200/2021/map/ESA_WorldCover_10m_2021_v200_([NS]\d\d)([EW]\d{3})_Map\.tif")
_QUERY = re.compile(r"\[out:xml\]\[timeout:\d+\]\[bbox:(.*?)\];\((.*);\);\(\._;>;\);out body;")


class Ground(NamedTuple):
    """Low hills around a place. From west to east it has a road, a river, a road in a tunnel and a village."""

    x: float
    y: float

    def offsets(self, x, y):
        return (x - self.x + 180) % 360 - 180, y - self.y

    def heights(self, x, y):
        x, y = self.offsets(x, y)
        return 200 + 12 * np.sin(150 * x) + 9 * np.cos(190 * y) + 150 * x

    def cover(self, x, y):
        x, y = self.offsets(x, y)
        is_pond = np.hypot(x + 0.004, y - 0.009) < 0.002
        return np.where(is_pond, 80, np.where(np.sin(400 * x) * np.cos(300 * y) > 0.4, 10, 40))

    def ways(self):
        """The tags of each, and its offsets from the place."""
        for x, tags in (
            (-0.012, {"highway": "primary", "name": "High <Road> & Co"}),
            (-0.005, {"waterway": "river"}),
            (0.003, {"highway": "secondary", "tunnel": "yes"}),
            (0.005, {"highway": "footway"}),
        ):
            yield tags, [(x, y) for y in np.linspace(-REACH, REACH, 9)]
        for x in 0.009, 0.010, 0.011:
            for y in np.arange(-0.004, 0.0041, 0.0005):
                yield {"building": "house"}, [(x, y), (x + 2e-4, y), (x + 2e-4, y + 1e-4), (x, y + 1e-4), (x, y)]


def _degrees(text):
    return int(text[1:]) * (-1 if text[0] in "SW" else 1)


def _tile(ground, values_at, placed, shape, dtype, nodata):
    middle = placed.c - ground.offsets(placed.c, 0)[0]
    (left, top), (right, bottom) = (
        ~placed * (middle - REACH, ground.y + REACH),
        ~placed * (middle + REACH, ground.y - REACH),
    )
    rows, columns = (
        np.arange(max(int(low), 0), min(int(high), size))
        for low, high, size in zip((top, left), (bottom, right), shape, strict=True)
    )
    layout = {
        "tiled": True,
        "blockxsize": 1024,
        "blockysize": 1024,
        "compress": "deflate",
        "zlevel": 1,
        "sparse_ok": True,
    }
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", *shape[::-1], 1, "EPSG:4326", placed, dtype, nodata, **layout) as raster:
            if len(rows) and len(columns):
                x, y = placed.c + placed.a * (columns + 0.5), placed.f + placed.e * (rows[:, None] + 0.5)
                raster.write(
                    values_at(x, y).astype(dtype), 1, window=Window(columns[0], rows[0], len(columns), len(rows))
                )
        return memory.read()


@cache
def elevation_tile(ground, west, south, seconds):
    """Its cells' centres lie on whole degrees, and it has fewer columns towards the poles."""
    nearest = min(abs(south), abs(south + 1))
    stretch = next(factor for limit, factor in ((50, 1), (60, 1.5), (70, 2), (80, 3), (85, 5)) if nearest < limit)
    rows, columns = 3600 // seconds, round(3600 / seconds / stretch)
    placed = Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / rows, south + 1 + 0.5 / rows)
    return _tile(ground, ground.heights, placed, (rows, columns), "float32", None)


@cache
def cover_tile(ground, west, south):
    return _tile(ground, ground.cover, Affine(3 / 36000, 0, west, 0, -3 / 36000, south + 3), (36000, 36000), "uint8", 0)


def answer_query(ground, query):
    """As Overpass does, give whole ways, and only those that the query asks for."""
    box, statements = _QUERY.fullmatch(query).groups()
    south, west, north, east = map(float, box.split(","))
    assert -180 <= west < east <= 180
    assert south < north
    filters = re.findall(r'way\["(\w+)"(?:~"(.*?)")?\]', statements)
    nodes, ways = [], []
    for number, (tags, offsets) in enumerate(ground.ways(), 1):
        points = [((ground.x + x + 180) % 360 - 180, ground.y + y) for x, y in offsets]
        is_wanted = any(key in tags and re.search(pattern, tags[key]) for key, pattern in filters)
        xs, ys = zip(*points, strict=True)
        if is_wanted and min(xs) <= east and max(xs) >= west and min(ys) <= north and max(ys) >= south:
            ids = {point: 100 * number + points.index(point) for point in points}
            nodes += [f'<node id="{key}" lat="{y:.7f}" lon="{x:.7f}"/>' for (x, y), key in ids.items()]
            inside = [f'<nd ref="{ids[point]}"/>' for point in points]
            inside += [
                f'<tag k="{key}" v="{value.replace("&", "&amp;").replace("<", "&lt;")}"/>'
                for key, value in tags.items()
            ]
            ways.append(f'<way id="{number}">{"".join(inside)}</way>')
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6" generator="Overpass API">\n<note>ODbL</note>'
    return "\n".join([head, *nodes, *ways, "</osm>\n"]).encode()


class Mirror(ThreadingHTTPServer):
    def __init__(self, ground):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.ground, self.url = ground, f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        """The path of each, and how many bytes its answer had."""
        self.missing = []
        """A path that has one of these in it gets 404."""
        self.files = {}
        """Contents, in place of the made-up ones, by a part of their path."""
        self.faults = {}
        """By a part of a path, what happens to its next requests: a status, a word of `_Handler`, or None."""
        self.has_ranges, self.closing = True, threading.Event()

    def content_of(self, path, body):
        if any(part in path for part in self.missing):
            return None
        if own := [content for part, content in self.files.items() if part in path]:
            return own[0]
        if (name := _DEM.fullmatch(path)) and int(name[1]) == 3 * int(name[3]):
            return elevation_tile(self.ground, _degrees(name[5]), _degrees(name[4]), int(name[3]) // 10)
        if (name := _COVER.fullmatch(path)) and not _degrees(name[1]) % 3 and not _degrees(name[2]) % 3:
            return cover_tile(self.ground, _degrees(name[2]), _degrees(name[1]))
        return answer_query(self.ground, parse_qs(body)["data"][0]) if path == "/overpass/api/interpreter" else None

    def fail(self, part, *faults):
        self.faults[part] = deque(faults)

    def asked_for(self, part):
        return [size for path, size in self.requests if part in path]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        mirror = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        fault = next((left.popleft() for part, left in mirror.faults.items() if part in self.path and left), None)
        content, status, headers = mirror.content_of(self.path, body), 200, {}
        if content is None or isinstance(fault, int):
            content, status, headers = b"", fault or 404, {"Retry-After": "7"} if fault == 429 else {}
        elif (asked := self.headers.get("Range")) and mirror.has_ranges:
            first, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", asked).groups())
            headers = {"Content-Range": f"bytes {first}-{min(last, len(content) - 1)}/{len(content)}"}
            content, status = content[first : last + 1], 206
        if fault == "remark":
            content = b'<osm version="0.6">\n<remark> runtime error: Query timed out </remark>\n</osm>\n'
        elif fault == "portal":
            content = b"<html>Sign in to use this network.</html>"
        elif fault == "garble":
            content = content[:50] + bytes(len(content) - 50)
        mirror.requests.append((self.path, len(content)))
        with suppress(ConnectionError):
            self.send_response(status)
            for header in (headers | {"Content-Length": str(len(content))}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content[: math.ceil(len(content) / 2)] if fault in ("stall", "cut") else content)
        if fault == "stall":
            mirror.closing.wait()

    do_POST = do_GET


@contextmanager
def serving(x, y):
    with Mirror(Ground(x, y)) as mirror:
        threading.Thread(target=mirror.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield mirror
        finally:
            mirror.closing.set()
            mirror.shutdown()


BAYREUTH = 11.54, 50.005

if __name__ == "__main__":
    with serving(*BAYREUTH) as served:
        sys.exit(subprocess.run(sys.argv[1:], env=os.environ | {"CORRIDOR_DB_MIRROR": served.url}).returncode)
