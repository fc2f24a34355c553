"""An input that changes while a study is in use is read again or refused, and never mixed with its old self."""

import hashlib
import shutil
import subprocess
import sys

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from corridor_db.geometry import partial
from corridor_db.inputs.build import Inputs
from tests.support import at, write_raster, write_vector

ENDS, ONES = (at(2, 9), at(22, 9)), np.ones((20, 30), np.float32)
VRT = """<VRTDataset rasterXSize="30" rasterYSize="20"><SRS>EPSG:32610</SRS>
<GeoTransform>500000, 30, 0, 5000000, 0, -30</GeoTransform><VRTRasterBand dataType="Float32" band="1"><SimpleSource>
<SourceFilename relativeToVRT="1">tiles/land.tif</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("named", ["tiles/land.tif", "tiles", "tiles/*.tif", "land.vrt"])
def test_replaced_raster_is_read_again(tmp_path, monkeypatch, named, in_parts):
    if in_parts:
        monkeypatch.setattr(partial, "MANY_CELLS", 1)
    (tmp_path / "tiles").mkdir()
    (tmp_path / "land.vrt").write_text(VRT)
    path = write_raster(tmp_path / "tiles/land.tif", ONES)
    study = Study([Mode("a", tmp_path / named, 30)])
    assert study.route(*ENDS).cost == pytest.approx(20)
    # The copy keeps the size, and the time of modification.
    shutil.copystat(path, write_raster(tmp_path / "new.tif", 5 * ONES))
    shutil.copy2(tmp_path / "new.tif", path)
    again = study.route(*ENDS)
    assert (again.cost, again.notes) == (pytest.approx(100), ["land.tif has changed, so the study is read again."])
    assert study.price(ENDS).notes == []


def test_changed_attributes_of_a_shapefile_are_read_again(tmp_path):
    river = [shapely.LineString([at(12.3, -2), at(12.3, 25)])]
    crossings = [{"vector": write_vector(tmp_path / "river.shp", river, fee=[100.0]), "attribute": "fee"}]
    study = Study([Mode("a", write_raster(tmp_path / "land.tif", ONES), 30)], crossings=crossings)
    assert study.route(*ENDS).costs["crossings"] == 100
    write_vector(tmp_path / "new.shp", river, fee=[700.0]).with_suffix(".dbf").replace(tmp_path / "river.dbf")
    assert study.route(*ENDS).costs["crossings"] == 700


def test_file_that_changes_while_it_is_read_is_refused_once(tmp_path, monkeypatch):
    path, read_costs = write_raster(tmp_path / "land.tif", ONES), Inputs._costs
    study = Study([Mode("a", path, 30)])
    with monkeypatch.context() as patch:
        patch.setattr(Inputs, "_costs", lambda *given: (read_costs(*given), write_raster(path, 5 * ONES))[0])
        with pytest.raises(InputError, match=r"land\.tif has changed since the study began to read it"):
            study.route(*ENDS)
    assert study.route(*ENDS).cost == pytest.approx(100)


def test_study_outlives_a_file_that_it_has_read(tmp_path):
    study = Study([Mode("a", path := write_raster(tmp_path / "land.tif", ONES), 30)])
    study.route(*ENDS)
    path.unlink()
    assert study.route(*ENDS[::-1]).cost == pytest.approx(20)


def test_report_has_the_checksum_of_the_file_that_was_read_or_none(tmp_path):
    path, report = write_raster(tmp_path / "land.tif", ONES), tmp_path / "report.html"
    corridor = Study([Mode("a", path, 30)]).route(*ENDS)
    corridor.to_file(report)
    assert f"<td>{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}</td>" in report.read_text("utf-8")
    write_raster(path, 5 * ONES)
    corridor.to_file(report)
    assert "<td>unknown: the file has changed since it was read</td>" in report.read_text("utf-8")


def test_geopackage_that_an_editor_keeps_open_is_read_with_its_saved_edits(tmp_path):
    river = write_vector(tmp_path / "river.gpkg", [shapely.LineString([at(12.3, -2), at(12.3, 25)])], fee=[5])
    study = Study(
        [Mode("a", write_raster(tmp_path / "land.tif", ONES), 30)], crossings=[{"vector": river, "attribute": "fee"}]
    )
    assert study.route(*ENDS).cost == pytest.approx(25)
    script = (
        "import sqlite3, sys; file = sqlite3.connect(sys.argv[1]); file.executescript("
        '\'PRAGMA journal_mode = wal; PRAGMA writable_schema = on; DELETE FROM sqlite_master WHERE type = "trigger"; '
        "PRAGMA writable_schema = reset; UPDATE river SET fee = 7'); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, river], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as editor:
        editor.stdout.readline()
        costs = [study.route(*ENDS).cost for _ in range(2)]
        editor.communicate(b"\n")
    assert costs == pytest.approx([27, 27])


def test_report_has_the_checksums_of_the_files_that_hold_the_data(tmp_path):
    (tmp_path / "tiles").mkdir()
    (tmp_path / "land.vrt").write_text(VRT)
    land = write_raster(tmp_path / "tiles/land.tif", ONES)
    river = write_vector(tmp_path / "river.shp", [shapely.LineString([at(12.3, -2), at(12.3, 25)])], fee=[5])
    Study([Mode("a", tmp_path / "land.vrt", 30)], crossings=[{"vector": river}]).route(*ENDS).to_file(
        tmp_path / "a.html"
    )
    for file in land, river.with_suffix(".dbf"):
        assert hashlib.sha256(file.read_bytes()).hexdigest()[:16] in (tmp_path / "a.html").read_text("utf-8")
