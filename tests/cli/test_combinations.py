"""Every cell of the manual's table of what works with what."""

import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import tomli_w

from tests.conftest import session
from tests.support import at, write_raster, write_vector

PAGE = (Path(__file__).parents[2] / "docs/commands.md").read_text("utf-8")
HEADERS, _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in re.search(r"(?s)\| Task \|.*?\n\n", PAGE)[0].strip().splitlines()
)
MORE_FLAGS = {
    "sensitivity": "--runs 2 --out out.tif",
    "zone": "--out out.tif",
    "price": "--line design.gpkg",
    "connect": "--sites sites.gpkg",
    "reach": "--out out.tif",
    "tree": "--sites sites.gpkg",
}


def study_with(feature):
    route = {"from": at(6, 6), "to": at(52, 42)}
    modes = [{"name": "road", "width": 60, "raster": "road.tif"}, {"name": "rail", "width": 40, "raster": "rail.tif"}]
    slalom = shapely.box(*at(20, 50), *at(23, 14)), shapely.box(*at(35, 28), *at(38, -1))
    changes = {
        None: {},
        "Via points": {"route": route | {"via": [at(45, 8)]}},
        "Areas to avoid": {"avoid": [{"wkt": wall.wkt} for wall in slalom]},
        "End headings": {"route": route | {"start_heading": "NE", "end_heading": "N"}},
        "Ends that are lines or layers": {"route": {"from": "west.gpkg", "to": "east.gpkg"}},
        "A profile": {"modes": [modes[0] | {"profile": "motorway"}, modes[1]], "terrain": {"elevation": "hills.tif"}},
        "Crossings and slopes": {"crossings": [{"vector": "lane.gpkg", "cost": 500, "min_angle": 60}]},
        "`paper`, `cell-count`": {"geometry": "paper"},
    }
    return tomli_w.dumps({"cost_per_km": 10, "route": route, "modes": modes} | changes[feature])


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_task_uses_refuses_or_notes_each_option_as_the_table_says(run, row, request):
    write_raster("hills.tif", (8 * np.sin(np.indices((50, 60))[1] / 6)).astype(np.float32))
    lines = {"west": [(12, 3), (12, 20)], "east": [(47, 25), (55, 35)], "lane": [(10, -1), (50, 28), (30, 51)]}
    for name, corners in (lines | {"design": [(6, 6), (52, 42)]}).items():
        write_vector(f"{name}.gpkg", [shapely.LineString([at(*corner) for corner in corners])])
    write_vector("sites.gpkg", shapely.points([at(6, 6), at(8, 40), at(45, 30)]))
    command, *flags = row[0].split("`")[1].split()
    line = f"{command} study.toml {' '.join(flags)} {MORE_FLAGS.get(command, '')}"

    def outcome(feature, status=0):
        """What it found or stored, and its notes."""
        Path("study.toml").write_text(study_with(feature))
        if command == "load":
            db = request.getfixturevalue("own_db")
            result = run(line.replace("load", "load s"), status, CORRIDOR_DB_URL=db)
            with session(db) as sql:
                found = sql("SELECT count(*), sum(cost::numeric) FROM corridor.edge")
            run("drop s", status, CORRIDOR_DB_URL=db)
        else:
            result = run(line, status)
            found = re.sub(r"on [\d,]+ edges", "", result.stdout), [path.read_bytes() for path in Path().glob("out.*")]
        return found, set(re.findall(r"(?m)^(?:Note|Error): .*", result.stderr))

    plain, usual_notes = outcome(None)
    for feature, cell in zip(HEADERS[1:], row[1:], strict=True):
        found, said = outcome(feature, 2 if cell == "No" else 0)
        if cell == "No":
            assert re.search("cannot be combined with|takes no", " ".join(said)), feature
        else:
            seen = "Yes" if found != plain else "Note" if said - usual_notes else "–"
            assert seen == cell, feature
