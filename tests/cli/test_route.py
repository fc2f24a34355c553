import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.cli.conftest import ENDS, MODES
from tests.support import write_raster


def test_json_is_one_object_with_the_promised_keys(run):
    found = json.loads(run(f"route {MODES} {ENDS} --json --out a.gpkg --plot a.png").stdout)
    assert found.keys() >= {"cost", "length", "proven_optimal", "overlap_area", "solver", "edges", "modes"}
    assert [(mode["name"], mode["width"]) for mode in found["modes"]] == [("road", 60), ("rail", 40)]
    assert found["cost"] == pytest.approx(sum(mode["cost"] for mode in found["modes"]))
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_summary_shows_built_widths_only_where_they_differ(run):
    assert " ".join(run(f"route {MODES} {ENDS}").stdout.split()).startswith("Mode Width (m) Length (km) ")
    assert "rail 40 60.0 to 84.9" in " ".join(run(f"route {MODES} {ENDS} --geometry paper").stdout.split())


def test_names_are_not_markup(run):
    assert (
        "[bold]$\\x$[/] :smile:" in run(f"route --mode '[bold]$\\x$[/] :smile:' road.tif 60 {ENDS} --plot a.svg").stdout
    )


@pytest.mark.slow
def test_load_list_route_and_drop(run, empty_db):
    assert "not migrated" in run("list", 2, CORRIDOR_DB_URL=empty_db).stderr
    db = f'--db "{empty_db}"'
    run(f"migrate {db}")
    assert "no studies" in run(f"list {db}").stdout
    assert "whole network 1" in run(f"load 'my study' {MODES} {db}").stdout
    there = json.loads(run(f"route {MODES} {ENDS} --json --name 'my study' --max-edges 999 {db}").stdout)
    assert there["solver"] == "pgr_dijkstra"
    assert there["cost"] == pytest.approx(json.loads(run(f"route {MODES} {ENDS} --json").stdout)["cost"])
    assert "2: band" in run(f"list {db}").stdout
    assert "The studies are 'my study'" in run(f"drop other {db}", 2).stderr
    run(f"drop 'my study' {db}")
    assert json.loads(run(f"list --json {db}").stdout) == []


def test_demo_routes_through_the_database(run, db):
    assert json.loads(run("demo --json", CORRIDOR_DB_URL=db).stdout)["solver"] == "pgr_dijkstra"
    assert {"corridor.gpkg", "map.png"} <= {path.name for path in Path("demo").iterdir()}
    run("demo --no-db")
    assert "rail.tif exists, and is not the demo's" in run("demo --no-db --out .", 2).stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"--mode a missing.tif 30 {ENDS}", 2, "missing.tif does not exist"),
        (f"--mode a negative.tif 30 {ENDS}", 2, "negative cost"),
        (f"--mode a road.tif 0 {ENDS}", 2, "width of 'a' is 0.0"),
        (f"--mode a road.tif nan {ENDS}", 2, "width of 'a' is nan"),
        (f"--mode a road.tif 1e6 {ENDS}", 2, "the limit is 500"),
        (f"--mode a road.tif 30 --mode a rail.tif 30 {ENDS}", 2, "Two modes are named 'a'"),
        (f"--mode a wall.tif 30 {ENDS}", 3, "No corridor joins"),
        (ENDS, 2, "no modes"),
        (f"{MODES} --from 500165,4999805", 2, "two ends"),
        (f"{MODES} {ENDS} --to 1,2", 2, "outside the grid"),
        (f"{MODES} {ENDS} --to 12", 2, "X,Y"),
        (f"{MODES} {ENDS} --to 500166,4999806", 2, "coincide"),
        (f"{MODES} {ENDS} --to -122.99,45.145", 2, "add --crs EPSG:4326"),
        (f"{MODES} --from 45.145,-122.99 --to 45.15,-122.99 --crs EPSG:4326", 2, "swapped"),
        (f"{MODES} {ENDS} --crs nonsense", 2, "not a known CRS"),
        (f"{MODES} {ENDS} --geometry paper --min-radius 90", 2, "cannot be combined with a minimum radius"),
        (f"{MODES} {ENDS} --clearance road pipe 5", 2, "Name two of the modes"),
        (f"{MODES} {ENDS} --alternatives 0", 2, "Error: --alternatives is 0. Ask for 1 to 20 corridors"),
        (f"{MODES} {ENDS} --max-shared 150", 2, "Give a percentage"),
        (f"{MODES} {ENDS} --out a.docx", 2, "End its name in .gpkg"),
        (f"{MODES} {ENDS} --out a.png", 2, "Use --plot"),
        (f"{MODES} {ENDS} --out a.csv", 2, "Name a layer with --impact"),
        (f"{MODES} {ENDS} --out no/a.gpkg", 2, "does not exist"),
        (f"{MODES} {ENDS} --db secret", 2, "not a PostgreSQL URL"),
    ],
)
def test_bad_input_gets_one_line_and_its_status(run, line, status, message):
    write_raster("negative.tif", np.full((50, 60), -1.0))
    write_raster("wall.tif", np.where(np.arange(60) == 30, np.nan, np.ones((50, 60))))
    result = run(f"route {line}", status)
    (error,) = [line for line in result.stderr.splitlines() if not line.endswith("%")]
    assert (result.stdout, error[:7]) == ("", "Error: ")
    assert message in error


def test_no_output_takes_the_place_of_an_input(run):
    run(f"route {MODES} {ENDS} --out a.geojson --costs .")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for line in (
        f"zone {MODES} {ENDS} --out ./rail.tif",
        f"route {MODES} {ENDS} --avoid a.geojson --out a.geojson",
        f"price {MODES} --line a.geojson --out a.geojson",
        f"route --mode road road_cost.tif 60 {ENDS} --costs .",
    ):
        assert "is an input of the study" in run(line, 2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_options_that_do_nothing_are_remarked(run):
    notes = run(f"route {MODES} {ENDS} --name kept --max-shared 10").stderr
    assert "Nothing is stored as 'kept'" in notes
    assert "nothing without alternatives" in notes


def test_unreachable_database_is_named_without_its_password(run):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        error = run(f"list --db postgresql://me:hunter2@127.0.0.1:{closed.getsockname()[1]}/x", 2).stderr
    assert "Cannot connect" in error
    assert "hunter2" not in error


def test_help_imports_no_heavy_library():
    script = """if True:
        import sys
        from corridor_db.cli.main import main
        main(["route", "--help"], standalone_mode=False)
        print(*sys.modules)
    """
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "click" in modules
    assert not {"numba", "numpy", "rasterio", "sqlalchemy"} & set(modules)


def test_ctrl_c_stops_a_search_that_has_barely_begun():
    script = """if True:
        import os, signal, threading, numpy, corridor_db as c
        # Under a shell's background job, Ctrl-C starts out ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        seen = []
        def report(stage, done):
            if stage == "Searching":
                seen.append(done)
                os.kill(os.getpid(), 2)
        try:
            c.Study([c.Mode("a", numpy.ones((4000, 4000), "f4"), 9)]).route((20, 20), (3980, 3980), progress=report)
        finally:
            print(max(seen) < 0.9, threading.active_count())
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "True 1\n")
