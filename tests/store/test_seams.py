"""Very large areas to avoid, and the seams of the globe, in SQL."""

import numpy as np
import psycopg
import pyproj
import pytest
import shapely
from affine import Affine

from corridor_db import Mode, Study
from tests.support import converted, write_raster

ACROSS_180 = (179.99, -17), (-179.99, -17)
WALL = shapely.Polygon([(179.999, -17.5), (-179.999, -17.5), (-179.999, -16.995), (179.999, -16.995)])


def stored(db, tmp_path, crs, longitude, latitude, values=None):
    x, y = converted(shapely.Point(longitude, latitude), 4326, crs).coords[0]
    placed = Affine(100, 0, x - 1500, 0, -100, y + 1500)
    raster = write_raster(
        tmp_path / "a.tif", np.ones((30, 30)) if values is None else values, crs=crs, transform=placed
    )
    study, name = Study([Mode("a", raster, 100)], headings=8), tmp_path.name
    study.load(name, db)
    return study, name


def points(ends):
    return ", ".join(f"ST_Point({x}, {y}, 4326)" for x, y in ends)


@pytest.mark.parametrize(
    ("place", "ends", "area", "srid"),
    [
        (
            ("EPSG:32633", 15, 58),
            ((14.98, 58.002), (15.02, 58.002)),
            shapely.box(-80, -50, 20, 57.995) | shapely.box(14.998, 57, 15.002, 58.005),
            4326,
        ),
        (
            ("EPSG:32633", 15, 58),
            ((14.98, 58.002), (15.02, 58.002)),
            shapely.box(-180, -80, 180, 57.995) | shapely.box(14.998, 57, 15.002, 58.005),
            3857,
        ),
        (("EPSG:32760", 180, -17), ACROSS_180, WALL, 4326),
        (("EPSG:32760", 180, -17), ACROSS_180, WALL, 3857),
        (("EPSG:3857", 180, -17), ACROSS_180, shapely.box(179.999, -17.5, 180.001, -16.995), 4326),
        (("EPSG:5041", 0, 90), ((90, 89.99), (-90, 89.99)), shapely.box(-180, 89.996, 180, 90), 4326),
    ],
)
def test_area_to_avoid_is_the_same_in_sql_and_in_python(db, sql, tmp_path, place, ends, area, srid):
    study, name = stored(db, tmp_path, *place)
    area = converted(area, 4326, srid)
    expected = study.route(*ends, crs=4326, avoid={"geometry": area, "crs": srid})
    assert expected.cost > 1.05 * study.route(*ends, crs=4326).cost
    query = f"SELECT total_cost FROM corridor.route(%s, {points(ends)}, avoid => ST_GeomFromText(%s, %s))"
    assert sql(query, name, area.wkt, srid)[0].total_cost == pytest.approx(expected.cost)


@pytest.mark.parametrize(
    ("place", "ends"), [(("EPSG:32760", 180, -17), ACROSS_180), (("EPSG:5042", 0, -90), ((90, -89.99), (-90, -89.99)))]
)
def test_layers_in_degrees_do_not_go_round_the_world(db, sql, tmp_path, place, ends):
    study, name = stored(db, tmp_path, *place)
    sql(f"SELECT corridor.save(%s, {points(ends)})", name)
    corridor = study.route(*ends, crs=4326)
    web = "postgisftw.corridor_route(study, {}, {}, {}, {})".format(*ends[0], *ends[1])
    areas = dict.fromkeys(
        ["corridor.modes", "corridor.routes", f"(SELECT '{name}' AS study) AS s, {web}"], corridor.area
    )
    for source, area in (areas | {"corridor.extents": 9e6}).items():
        shape = shapely.from_wkb(sql(f"SELECT geom FROM {source} WHERE study = %s", name)[0].geom)
        on_map = converted(shape.segmentize(0.1), 4326, corridor.crs)
        assert (shape.is_valid, on_map.area) == (True, pytest.approx(area, rel=0.01)), source
    line = shapely.from_wkb(sql("SELECT geom FROM corridor.centerlines WHERE study = %s", name)[0].geom)
    assert np.abs(np.diff(line.xy[0])).max() <= 180
    assert pyproj.Geod(ellps="WGS84").geometry_length(line) == pytest.approx(corridor.length, rel=0.01)


def test_enormous_cost_is_remarked_in_python_and_in_sql(db, tmp_path):
    values = np.ones((30, 30))
    values[:, 15] = 1e12
    study, name = stored(db, tmp_path, "EPSG:32633", 15, 58, values)
    across, beside = ((14.98, 58), (15.02, 58)), ((14.98, 58), (14.99, 58.01))
    for ends, count in (across, 1), (beside, 0):
        assert sum("proof's tolerance" in note for note in study.route(*ends, crs=4326).notes) == count
        with psycopg.connect(db) as connection:
            notices = []
            connection.add_notice_handler(lambda notice, notices=notices: notices.append(notice.message_primary))
            connection.execute(f"SELECT * FROM corridor.route(%s, {points(ends)})", [name])
        assert sum("proof's tolerance" in notice for notice in notices) == count
