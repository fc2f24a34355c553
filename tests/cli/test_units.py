"""Feet, miles and acres."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode
from tests.cli.conftest import ENDS
from tests.support import at, write_raster, write_vector

STUDY = """
min_radius = {radius}
{per_length}
clearances = [{{ between = ["road", "rail"], distance = {gap} }}]
avoid = [{{ wkt = "POINT (500900 4999300)", buffer = {gap} }}]
grid = {{ cell_size = {cell} }}
[[modes]]
name = "road"
width = {width}
raster = "road.tif"
[[modes]]
name = "rail"
width = 40
criteria = [{{ raster = "rail.tif" }}, {{ vector = "well.gpkg", rings = [[{radius}, 5]] }}]
"""


def test_distances_in_any_unit_give_the_same_json(run):
    write_vector("well.gpkg", [shapely.Point(at(20, 20))])
    metres = {"radius": 160.9344, "per_length": "cost_per_km = 10", "gap": 9.144, "cell": 30.48, "width": 60.96}
    others = {"radius": '"0.1 mi"', "per_length": "cost_per_mile = 16.09344", "gap": '"10 yards"', "cell": '"100\'"'}
    Path("a.toml").write_text(STUDY.format(**metres))
    Path("b.toml").write_text('units = "US"' + STUDY.format(**others, width='"200 FT"'))
    first, second = (json.loads(run(f"route {name} {ENDS} --json").stdout) for name in ("a.toml", "b.toml"))
    assert (first["modes"], first["cost"]) == (second["modes"], pytest.approx(second["cost"]))


def test_summary_and_report_in_us_units(run):
    write_raster("one.tif", np.ones((20, 200), np.uint8))
    line = "route --mode a one.tif 66ft --unit acre --cell-size 33ft --from 500315,4999715 --to 503533.7,4999715"
    printed = run(f"{line} --units us --out a.html").stdout
    assert [row.split() for row in printed.splitlines()[:3:2]] == [
        ["Mode", "Width", "(ft)", "Length", "(mi)", "Area", "(acres)", "Cost"],
        ["a", "66", "2.00", "16.00", "16"],
    ]
    assert "2.00 mi long" in Path("a.html").read_text("utf-8")
    assert json.loads(run(f"{line.replace('acre', 'Miles')} --json").stdout)["cost"] == pytest.approx(2)


@pytest.mark.parametrize("width", ["200 furlongs", "1,5 km", "ft", "-3 ft"])
def test_distance_that_cannot_be_read_is_refused(width):
    with pytest.raises(InputError, match=r"width is .*(such as \"200 ft\"|greater than 0)"):
        Mode("a", "a.tif", width)
