"""Shapes that cross themselves very often, and layers past a count, are refused before the work that they would take."""

import numpy as np
import psycopg
import pyogrio
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from tests.support import LEFT, TOP, at, write_raster, write_vector

ENDS, CORNER = (at(2, 2), at(97, 2)), np.array([LEFT + 500, TOP - 2500])
POINTS = CORNER + np.random.default_rng(1).uniform(0, 2000, (3000, 2))
SCRIBBLE, SCRAWL = shapely.Polygon(POINTS), shapely.LineString(POINTS)
STICKS = shapely.multilinestrings(shapely.linestrings(POINTS.reshape(-1, 2, 2)))


@pytest.fixture
def land(tmp_path):
    return write_raster(tmp_path / "land.tif", np.ones((100, 100), np.float32))


def ring_with_slips(count):
    """A circle of ten times as many vertices, with that many pairs of them swapped."""
    angles = np.linspace(0, 2 * np.pi, 10 * count, endpoint=False).reshape(-1, 10)
    angles[:, [0, 1]] = angles[:, [1, 0]]
    return shapely.Polygon(CORNER + 1000 + 900 * np.column_stack([np.cos(angles.ravel()), np.sin(angles.ravel())]))


@pytest.mark.parametrize("shape", [SCRIBBLE, SCRAWL, shapely.GeometryCollection([SCRIBBLE, shapely.Point(CORNER)])])
def test_scribble_is_refused_on_every_way_in(land, tmp_path, shape):
    path, study = write_vector(tmp_path / "a.gpkg", [shape]), Study([Mode("a", land, 30)])
    for ask in (
        lambda: study.route(*ENDS, avoid=shape),
        lambda: study.route(*ENDS, avoid=path),
        lambda: study.route(*ENDS, impacts=path),
        lambda: study.route(ENDS[0], shape),
        lambda: study.connect(path, ENDS[0]),
        lambda: study.price(SCRAWL),
        lambda: Study([Mode("a", land, 30)], barriers=[{"vector": path}]).route(*ENDS),
        lambda: Study([Mode("a", land, 30)], crossings=[{"vector": path}]).route(*ENDS),
    ):
        with pytest.raises(InputError, match="crosses itself over 2,000 times"):
            ask()


def test_shapes_that_cross_one_another_are_refused_and_a_large_one_with_slips_is_not(land):
    study = Study([Mode("a", land, 30)])
    with pytest.raises(InputError, match="cross one another over 200,000 times"):
        study.route(*ENDS, avoid=STICKS)
    assert study.route(*ENDS, avoid=ring_with_slips(2500)).cost == pytest.approx(95)


def test_sql_refuses_scribbles_and_long_names(land, db, sql):
    Study([Mode("a", land, 30)]).load("limits", db, origin=ENDS[0], destination=ENDS[1], max_edges=100)
    origin, ends = "ST_Point({}, {})".format(*ENDS[0]), "ST_Point({}, {}), ST_Point({}, {})".format(*ENDS[0], *ENDS[1])
    for call, value, refusal in [
        (f"route('limits', {ends}, avoid => %s::geometry)", SCRIBBLE.wkb_hex, "crosses itself"),
        (f"submit('limits', {ends}, avoid => %s::geometry)", SCRAWL.wkb_hex, "crosses itself"),
        (f"submit('limits', {ends}, avoid => %s::geometry)", STICKS.wkb_hex, "cross one another"),
        (f"submit('limits', {origin}, %s::geometry)", SCRIBBLE.wkb_hex, "crosses itself"),
        (
            "price('limits', %s::geometry)",
            shapely.LineString(CORNER + (POINTS - CORNER) / 200).wkb_hex,
            "crosses itself",
        ),
        (f"submit('limits', {ends}, name => %s)", "a" * 201, "name has 201 characters"),
        (f"save('limits', {ends}, name => %s)", "a" * 201, "name has 201 characters"),
        (f"submit('limits', {ends}, end_heading => %s::text)", "E" + " " * 200, "heading has 201 characters"),
    ]:
        with pytest.raises(psycopg.errors.ProgramLimitExceeded, match=refusal):
            sql(f"SELECT corridor.{call}", value)
    query = f"SELECT total_cost FROM corridor.route('limits', {ends}, avoid => %s::geometry)"
    assert sql(query, ring_with_slips(900).wkb_hex)[0].total_cost == pytest.approx(95)


@pytest.mark.parametrize("where", [None, "kind = 1"])
def test_count_past_a_limit_is_refused_before_all_features_are_read(land, tmp_path, monkeypatch, where):
    path = write_vector(tmp_path / "sites.gpkg", shapely.points(POINTS), kind=[1] * len(POINTS))
    study, read, counts = Study([Mode("a", land, 30)]), pyogrio.raw.read, [0]
    monkeypatch.setattr(pyogrio.raw, "read", lambda *a, **k: (found := read(*a, **k), counts.append(len(found[2])))[0])
    with pytest.raises(InputError, match="the limit here is 100"):
        study.tree({"file": path, "where": where})
    with pytest.raises(InputError, match="the limit here is 20"):
        study.route(*ENDS, via=[{"file": path, "where": where}])
    assert max(counts) <= (1201 if where else 0)
