"""Impacts that planners can compare, and alternatives that keep apart."""

import csv

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from tests.support import CELL, at, write_raster, write_vector

ENDS = at(3, 20), at(56, 20)


@pytest.fixture
def study(tmp_path):
    return Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((41, 60))), 20)])


@pytest.fixture
def cover(tmp_path):
    classes = np.full((41, 60), 11, np.uint8)
    classes[:, 30:], classes[:19, 20:40], classes[22:, 20:40] = 41, 42, 90
    return write_raster(tmp_path / "cover.tif", classes)


def figures(corridor):
    return {row.category: (round(row.hectares * 1e4 / 20), row.crossings) for row in corridor.impacts}


@pytest.mark.parametrize(
    "text", ["code,name\n11,Water\n41,Wood\n", "Land cover\nLabel;Value;cost\nWater;11;1,5\nWood;41;2\n", None]
)
def test_classes_take_their_names_from_a_table(study, cover, tmp_path, text):
    (tmp_path / "names.csv").write_text(text or "")
    names = tmp_path / "names.csv" if text else {11: "Water", 41: "Wood"}
    assert figures(study.route(*ENDS, impacts={"raster": cover, "names": names})) == {
        "Water": (795, 0),
        "Wood": (795, 0),
    }


def test_table_that_gives_a_class_two_names_is_refused(study, cover, tmp_path):
    (tmp_path / "names.csv").write_text("class,name\n11,Water\n11,Ice\n")
    with pytest.raises(InputError, match="line 3, column 'class': the class '11' has two names"):
        study.route(*ENDS, impacts={"raster": cover, "names": tmp_path / "names.csv"})


def test_buffer_counts_the_features_near_a_mode(study, tmp_path):
    x, y = at(30, 20)
    houses = [
        shapely.box(x + left, y + off, x + left + 10, y + off + 10)
        for left, off in ((0, 50), (10, 50), (300, 109), (600, 111))
    ]
    found = study.route(*ENDS, impacts={"vector": write_vector(tmp_path / "houses.gpkg", houses), "buffer": 100})
    assert (found.impacts[0].layer, found.impacts[0].crossings) == ("houses within 100 m", 3)
    assert sum(row.hectares for row in found.impacts) == pytest.approx(found.area / 1e4)


def test_slope_is_a_source(study, tmp_path):
    heights = np.tile(np.maximum(np.arange(60.0) - 30, 0) * 0.24 * CELL, (41, 1))
    found = study.route(*ENDS, impacts={"slope": write_raster(tmp_path / "dem.tif", heights), "breaks": [10, 20]})
    assert figures(found) == {"under 10": (795, 0), "10 to 20": (30, 0), "20 and over": (765, 0)}


def test_alternatives_keep_their_separation_and_are_compared_side_by_side(study, cover, tmp_path):
    near, apart = (
        study.route(*ENDS, alternatives=3, max_extra=40, min_separation=metres, impacts=cover) for metres in (0, 150)
    )

    def share_within(best, other):
        return other.footprint.intersection(best.footprint.buffer(150)).area / min(best.area, other.area)

    assert share_within(near, near.alternatives[0]) > 0.9
    assert [share_within(apart, other) <= 0.5 for other in apart.alternatives] == [True, True]
    for name in "a.csv", "a.html":
        apart.to_file(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert {row["category"] for row in rows} == {"11", "41", "42", "90"}
    for column, corridor in zip(("hectares", "hectares_2", "hectares_3"), (apart, *apart.alternatives), strict=True):
        assert sum(float(row[column]) for row in rows) == pytest.approx(corridor.area / 1e4)
    assert "<th>Area (ha) #1</th><th>Area (ha) #2</th><th>Area (ha) #3</th>" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.slow
def test_sql_alternatives_keep_their_separation(study, db, sql):
    study.load("separated", db)
    query = "SELECT geom FROM corridor.alternatives('separated', ST_Point(%s, %s), ST_Point(%s, %s), 2, 50, 30, min_separation => 150)"
    best, other = (shapely.from_wkb(row.geom) for row in sql(query, *ENDS[0], *ENDS[1]))
    assert other.intersection(best.buffer(150)).area <= 0.5 * best.area
