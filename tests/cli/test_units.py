"""Feet, miles and acres."""

import csv
import json
import zipfile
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
        ["a", "66", "2.00", "16.00", "16.00"],
    ]
    assert "2.00 mi long" in Path("a.html").read_text("utf-8")
    assert json.loads(run(f"{line.replace('acre', 'Miles')} --json").stdout)["cost"] == pytest.approx(2)


def test_notes_errors_csv_and_kmz_are_in_us_units_and_the_currency(run):
    write_raster("one.tif", np.ones((20, 200), np.uint8))
    write_vector(
        "creek.gpkg", [shapely.LineString([at(64, -1), at(64, 3)]), shapely.LineString([at(64, 3.5), at(64, 21)])]
    )
    Path("a.toml").write_text("""units = "us"
        currency = "USD"
        route = { from = [500315, 4999715], to = [503555, 4999715] }
        modes = [{ name = "a", width = "100 ft", raster = "one.tif", unit = "acre" }]
        crossings = [{ vector = "creek.gpkg", cost = 500 }]
        impacts = [{ raster = "one.tif" }]""")
    printed = run("route a.toml --out crossings.csv --out impacts.csv --out quantities.csv --out a.kmz")
    assert "creek has a gap of 49.2 ft" in printed.stderr
    assert "Cost (USD)" in printed.stdout
    (crossing,), (impact,), (land, _) = (
        csv.DictReader(Path(f"{name}.csv").read_text("utf-8-sig").splitlines())
        for name in ("crossings", "impacts", "quantities")
    )
    assert [float(crossing[key]) for key in ("station", "station_mi")] == pytest.approx([1620, 1.00662], rel=1e-5)
    assert [float(impact[key]) for key in ("hectares", "acres")] == pytest.approx([9.87552, 24.40294])
    assert (land["unit"], float(land["quantity"]), float(land["rate"])) == (
        "acres",
        pytest.approx(24.40294),
        pytest.approx(1),
    )
    assert {row["currency"] for row in (crossing, impact, land)} == {"USD"}
    assert b"10,630 ft long, costing 524.4 USD" in zipfile.ZipFile("a.kmz").read("doc.kml")
    assert "coincide on cells of 98.4252 ft" in run("route a.toml --to 500316,4999716", status=2).stderr
    Path("b.toml").write_text("""units = "US"
        terrain = { elevation = "one.tif" }
        modes = [{ name = "a", width = "20 ft", cost = 1, profile = { max_grade = 2, formation = "30 ft" } }]""")
    assert "is 30 ft wide, and the mode only 20 ft" in run("route b.toml", status=2).stderr


@pytest.mark.parametrize("width", ["200 furlongs", "1,5 km", "ft", "-3 ft"])
def test_distance_that_cannot_be_read_is_refused(width):
    with pytest.raises(InputError, match=r"width is .*(such as \"200 ft\"|greater than 0)"):
        Mode("a", "a.tif", width)
