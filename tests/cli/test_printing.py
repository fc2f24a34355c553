"""Files are written whatever befalls the printing, and each holds what its name says."""

import csv
import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from corridor_db.output import files, saving
from tests.cli.conftest import ENDS, MODES


def command(line, **options):
    return subprocess.run([Path(sys.executable).with_name("corridor-db"), *shlex.split(line)], **options)


def test_name_outside_the_code_page_is_printed_as_an_escape(run):
    line = f"route --mode Łąka road.tif 60 {ENDS} --out Ł.geojson"
    done = command(line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, b"\\u0141\\u0105ka" in done.stdout) == (0, True)
    assert json.loads(Path("Ł.geojson").read_text("utf-8"))["features"][0]["properties"]["mode"] == "Łąka"


def test_files_are_written_though_nobody_reads_the_output_or_the_notes(run):
    reader, writer = os.pipe()
    os.close(reader)
    command(f"route {MODES} {ENDS} --start-heading 100 --out a.geojson --out b.kml", stdout=writer, stderr=writer)
    os.close(writer)
    assert [Path(name).exists() for name in ("a.geojson", "b.kml")] == [True, True]


def test_file_that_fails_stops_neither_the_others_nor_the_result(run, monkeypatch):
    def write(result, path, contenders, write=files.write):
        if path.suffix == ".kml":
            raise saving.WriteError("Cannot write a.kml.")
        write(result, path, contenders)

    monkeypatch.setattr(files, "write", write)
    result = run(f"route {MODES} {ENDS} --out a.kml --out b.geojson --json", status=1)
    assert json.loads(result.stdout)["proven_optimal"]
    assert result.stderr.splitlines()[-2:] == ["Wrote b.geojson", "Error: Cannot write a.kml."]


def test_csv_named_for_curves_has_the_angle_points_of_a_line_that_is_no_alignment(run):
    Path("s.toml").write_text(
        'modes = [{ name = "a", width = 30, raster = "road.tif" }]\nimpacts = [{ slope = "rail.tif" }]\n'
        "price.line = [[500100, 4999900], [500500, 4999900], [500900, 4999500]]"
    )
    result = run("price s.toml --out curves.csv --out crossings.csv")
    (row,) = csv.DictReader(Path("curves.csv").read_text("utf-8-sig").splitlines())
    assert [float(row[key]) for key in ("x", "deflection", "radius")] == pytest.approx([500500, 45, 0])
    assert "crossings.csv holds the table of impacts, and not that of crossings" in result.stderr


@pytest.mark.slow
def test_report_repeats_an_alignment_that_only_a_min_tangent_of_0_asked_for(run):
    first = json.loads(run(f"route {MODES} {ENDS} --min-tangent 0 --out a.html --json").stdout)
    Path("again.toml").write_text(html.unescape(re.search("(?s)<pre>(.*)</pre>", Path("a.html").read_text())[1]))
    assert json.loads(run("route again.toml --json").stdout)["curves"] == first["curves"]


def test_full_disk_under_the_cost_rasters_or_a_new_study_file_loses_nothing_else(run, monkeypatch):
    def flush(file, flush=saving.flush_to_disk):
        if file.suffix in (".tif", ".toml"):
            raise OSError(28, "No space left on device")
        flush(file)

    monkeypatch.setattr(saving, "flush_to_disk", flush)
    run(f"route {MODES} {ENDS} --costs costs --out a.geojson", status=1)
    run("init new.toml", status=1)
    assert [Path(name).exists() for name in ("a.geojson", "new.toml")] == [True, False]


def test_file_name_that_gdal_cannot_spell_stops_no_other_file(run):
    done = command(f"route {MODES} {ENDS} --out caf\udce9.gpkg --out a.geojson", capture_output=True)
    assert (done.returncode, b"cannot spell" in done.stderr, Path("a.geojson").exists()) == (1, True, True)
