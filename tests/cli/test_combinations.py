"""Every cell of the manual's table of what works with what.

"Yes" must show in the result. A corridor is measured for the option's own mark, such as the via point on its line. A
map or a stored network must agree with the corridor that `route` finds with that option. The same task without the
option must fail that same check, or it would prove nothing.
"""

import json
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import tomli_w

from corridor_db import Study
from tests.conftest import session
from tests.support import CELL, at, write_raster, write_vector

PAGE = (Path(__file__).parents[2] / "docs/commands.md").read_text("utf-8")
HEADERS, _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in re.search(r"(?s)\| Task \|.*?\n\n", PAGE)[0].strip().splitlines()
)
OPTIONS = {
    "Via points": ["via"],
    "Areas to avoid": ["avoid"],
    "End headings": ["headings"],
    "Ends that are lines or layers": ["lines"],
    "A profile": ["profile"],
    "Crossings and slopes": ["crossings", "slopes"],
    "`paper`, `cell-count`": ["paper", "cell-count"],
}
MORE_FLAGS = {
    "sensitivity": "--runs 2 --spread 0.001 --out out.tif",
    "zone": "--out out.tif",
    "reach": "--out out.tif",
    "price": "--line design.gpkg --json --out out.gpkg",
    "connect": "--sites sites.gpkg --json --out out.gpkg",
    "tree": "--sites sites.gpkg --json --out out.gpkg",
    "load": "",
}
ORIGIN, DESTINATION, VIA = at(6, 6), at(52, 42), at(45, 8)
WALLS = shapely.box(*at(20, 50), *at(23, 14)), shapely.box(*at(35, 28), *at(38, -1))
CORNERS = {
    "west": [(12, 3), (12, 20)],
    "east": [(47, 25), (55, 35)],
    "lane": [(10, -1), (50, 28), (30, 51)],
    "design": [(6, 6), (52, 42)],
}
LINES = {name: shapely.LineString([at(*corner) for corner in corners]) for name, corners in CORNERS.items()}


def study_with(option):
    route = {"from": ORIGIN, "to": DESTINATION}
    road, rail = (
        {"name": "road", "width": 60, "raster": "road.tif"},
        {"name": "rail", "width": 40, "raster": "rail.tif"},
    )
    terrain = {"terrain": {"elevation": "hills.tif"}}
    changes = {
        None: {},
        "via": {"route": route | {"via": [VIA]}},
        "avoid": {"avoid": [{"wkt": wall.wkt} for wall in WALLS]},
        "headings": {"route": route | {"start_heading": "NE", "end_heading": "N"}},
        "lines": {"route": {"from": "west.gpkg", "to": "east.gpkg"}},
        "profile": {"modes": [road | {"profile": "motorway"}, rail]} | terrain,
        "crossings": {"crossings": [{"vector": "lane.gpkg", "cost": 500, "min_angle": 60}]},
        "slopes": {"modes": [road | {"slopes": {"along": [[0, 2, 10], [2, np.inf, 2000]]}}, rail]} | terrain,
        "paper": {"geometry": "paper"},
        "cell-count": {"geometry": "cell-count"},
    }
    return tomli_w.dumps({"cost_per_km": 10, "route": route, "modes": [road, rail]} | changes[option])


class Corridors(NamedTuple):
    records: list
    lines: list
    footprint: shapely.Geometry

    @classmethod
    def read(cls, printed):
        """The corridors in a command's JSON and GeoPackage."""
        found = json.loads(printed)
        if isinstance(found, dict):
            served = [site["corridor"] for site in found["sites"]] if "reason" in printed else []
            found = found.get("branches") or served or [found, *found.get("alternatives", [])]
        layers = {name: pyogrio.raw.read("out.gpkg", layer=name)[2] for name, _ in pyogrio.list_layers("out.gpkg")}
        areas = shapely.from_wkb([*layers["modes"], *layers.get("alternatives", [])])
        records = [{key: value for key, value in record.items() if key != "edges"} for record in found]
        return cls(records, list(shapely.from_wkb(layers["centerline"])), shapely.union_all(areas))

    def show(self, option, command):
        """Whether they have the mark of the option."""
        costs = [record["costs"] for record in self.records]
        if option == "via":
            return all(line.distance(shapely.Point(VIA)) < 1 for line in self.lines)
        if option == "avoid":
            return not shapely.intersects(self.footprint.buffer(-1e-3), WALLS).any()
        if option == "headings":
            steps = np.array([np.diff(line.coords, axis=0)[[0, -1]] for line in self.lines])
            return np.allclose(np.degrees(np.arctan2(steps[..., 0], steps[..., 1])), [45, 0], atol=1e-3)
        if option == "lines":
            # `connect` starts from its sites.
            ends = {-1: "east"} | ({} if command == "connect" else {0: "west"})
            gaps = [shapely.get_point(line, n).distance(LINES[name]) for line in self.lines for n, name in ends.items()]
            return max(gaps) < 0.71 * CELL
        if option == "crossings":
            paid = [cost.get("crossings", 0) for cost in costs]
            # The lane parts the first site from the others, so each mode must cross it somewhere.
            crossing = {each["mode"] for record in self.records for each in record.get("crossings", [])}
            is_paid = paid == [500 * len(record.get("crossings", [])) for record in self.records]
            return is_paid and crossing == {"road", "rail"}
        if option in ("profile", "slopes"):
            return all(cost.get({"profile": "earthworks"}.get(option, option), 0) > 0 for cost in costs)
        # The rail takes two whole cells. On a diagonal, the paper has two blocks across, and cell-count two cells a row.
        (built,) = (mode["built_widths"] for mode in self.records[0]["modes"] if mode["name"] == "rail")
        return built == pytest.approx({"paper": [60, 60 * 2**0.5], "cell-count": [60 / 2**0.5, 60]}[option])


@cache
def route_with(option, *via):
    Path("reference.toml").write_text(study_with(option))
    return Study.from_file("reference.toml").route(via=via or None)


def agrees_with_route(command, found, option):
    """Whether a map, or the cost on a stored network, is that of the study with this option."""
    route = route_with(option)
    if command == "load":
        return found == pytest.approx(route.cost)
    with rasterio.open("road.tif") as grid:
        ends = grid.index(*(route.centerline.coords[-1] if option == "lines" else DESTINATION))
        rows, columns = np.indices(found.shape)
        centres = shapely.points(*(grid.transform @ (columns + 0.5, rows + 0.5)))
    if command == "reach":
        return found[ends] == pytest.approx(route.cost, rel=1e-3)
    if command == "zone":
        extra = 100 * (route_with(option, at(28, 24)).cost / route.cost - 1)
        return found[24, 28] == pytest.approx(extra, abs=0.02)
    covered = shapely.area(shapely.intersection(shapely.buffer(centres, CELL / 2, cap_style="square"), route.footprint))
    return np.allclose(found.clip(0), 100 * covered / CELL**2, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_task_uses_refuses_or_notes_each_option_as_the_table_says(run, row, request):
    write_raster("hills.tif", (8 * np.sin(np.indices((50, 60))[1] / 6)).astype(np.float32))
    for name, shape in LINES.items():
        write_vector(f"{name}.gpkg", [shape])
    write_vector("sites.gpkg", shapely.points([ORIGIN, at(8, 40), at(53, 18)]))
    command, *flags = row[0].split("`")[1].split()
    # With a cost for each curve, an alignment is annealed only once.
    flags += ["--curve-cost=0.1"] if "--align" in flags else []
    line = f"{command} study.toml {' '.join(flags)} {MORE_FLAGS.get(command, '--json --out out.gpkg')}"

    def outcome(option, status=0):
        """What it found or stored, and its notes."""
        Path("study.toml").write_text(study_with(option))
        db = request.getfixturevalue("own_db") if command == "load" else None
        result = run(line.replace("load", "load s"), status, CORRIDOR_DB_URL=db)
        if status:
            found = None
        elif db:
            found = stored_cost(db, option)
            run("drop s", CORRIDOR_DB_URL=db)
        elif "out.tif" in line:
            with rasterio.open("out.tif") as raster:
                found = raster.read(1, masked=True).filled(-1)
        else:
            found = Corridors.read(result.stdout)
        return found, set(re.findall(r"(?m)^(?:Note|Error): .*", result.stderr))

    def uses(found, option):
        return (
            found.show(option, command) if isinstance(found, Corridors) else agrees_with_route(command, found, option)
        )

    def figures(found):
        return ([record["costs"] for record in found.records], found.lines) if isinstance(found, Corridors) else found

    plain, usual_notes = outcome(None)
    for header, cell in zip(HEADERS[1:], row[1:], strict=True):
        for option in OPTIONS[header]:
            found, said = outcome(option, 2 if cell == "No" else 0)
            if cell == "No":
                assert re.search("cannot be combined with|takes no", " ".join(said)), option
            elif cell == "Yes":
                assert (uses(found, option), uses(plain, option)) == (True, False), option
            else:
                np.testing.assert_equal(figures(found), figures(plain), option)
                assert ("Note" if said - usual_notes else "–") == cell, option


def stored_cost(db, option):
    """The cost of the best route that the stored edges hold between the ends."""
    ends = "ST_Point({}, {}), ST_Point({}, {})".format(*ORIGIN, *DESTINATION)
    with session(db) as sql:
        is_band = sql("SELECT optimum IS NOT NULL AS is_band FROM corridor.network")[0].is_band
        headings = ", start_heading => 'NE', end_heading => 'N'" if option == "headings" and is_band else ""
        route = sql(f"SELECT total_cost, proven_optimal FROM corridor.route('s', {ends}{headings})")[0]
    assert route.proven_optimal
    return route.total_cost
