"""Alignments on requests, and each mode's centre line in SQL."""

import psycopg
import pytest
import shapely

from corridor_db import Study
from tests.alignment.reference import ENDS, two_modes
from tests.conftest import session
from tests.store.conftest import ended

POINTS = ", ".join(f"ST_Point({x}, {y}, 32610)" for x, y in ENDS)


@pytest.mark.slow
def test_request_is_aligned_as_it_is_in_process(own_db, tmp_path, worker):
    study: Study = two_modes(tmp_path, graded=True)
    study.load("s", own_db, network=False)
    expected = study.route(*ENDS, min_tangent=50, alternatives=2, max_extra=60, quick=True)
    with session(own_db) as ask:
        number = ask(
            f"SELECT corridor.submit('s', {POINTS}, min_tangent => 50, alternatives => 2, max_extra => 60, quick => true)"
        )[0].submit
        drawn = ask(
            f"INSERT INTO corridor_layers.s_requests (geom, align) VALUES (ST_MakeLine({POINTS}), true) RETURNING id"
        )[0].id
        worker(own_db)
        assert [(ended(ask, each).state, ended(ask, each).align) for each in (number, drawn)] == [("done", True)] * 2
        routes = ask("SELECT * FROM corridor_layers.s_centerlines WHERE request_id = %s ORDER BY rank", number)
        for row, corridor in zip(routes, [expected, *expected.alternatives], strict=True):
            assert (row.cost, row.grid_cost, row.length) == pytest.approx(
                (corridor.cost, corridor.grid_cost, corridor.length)
            )
            assert (row.proven_optimal, row.lower_bound, row.curves) == (False, None, len(corridor.curves))
            assert shapely.from_wkb(row.geom).equals_exact(corridor.centerline, 1e-6)
            for layer, shape in ("modes", "polygon"), ("mode_centerlines", "centerline"):
                rows = ask(f"SELECT geom FROM corridor_layers.s_{layer} WHERE route_id = %s ORDER BY mode_no", row.id)
                for saved, strip in zip(rows, corridor.modes.values(), strict=True):
                    assert shapely.hausdorff_distance(shapely.from_wkb(saved.geom), getattr(strip, shape)) < 1e-6
            assert len(ask("SELECT FROM corridor.profiles WHERE route_id = %s", row.id)) == 1
        (proven,) = ask("SELECT grid_cost FROM corridor_layers.s_centerlines WHERE request_id = %s", drawn)
    assert study.route(*ENDS, db=own_db).cost == pytest.approx(proven.grid_cost)


@pytest.mark.parametrize(
    "options",
    [{}, {"min_radius": 0}, {"min_radius": 0, "geometry": "paper"}, {"min_radius": 0, "geometry": "cell-count"}],
)
def test_sql_draws_each_modes_centre_line_as_python_does(own_db, tmp_path, options):
    corridor = two_modes(tmp_path, **options).route(*ENDS, db=own_db, name="s")
    with session(own_db) as ask:
        ask(f"SELECT corridor.save('s', {POINTS})")
        for source in f"corridor.mode_centerlines('s', {POINTS})", "corridor_layers.s_mode_centerlines":
            for row, strip in zip(
                ask(f"SELECT * FROM {source} ORDER BY mode_no"), corridor.modes.values(), strict=True
            ):
                assert (row.mode, shapely.hausdorff_distance(shapely.from_wkb(row.geom), strip.centerline) < 1e-6) == (
                    strip.name,
                    True,
                )
                assert strip.centerline.difference(
                    strip.polygon.buffer(1e-3 if "geometry" not in options else 15)
                ).is_empty
        wrong = "align => true" if "geometry" in options else "curve_cost => 'NaN'"
        with pytest.raises(
            psycopg.errors.InvalidParameterValue, match=r"cannot be combined with an alignment|curve_cost is NaN"
        ):
            ask(f"SELECT corridor.submit('s', {POINTS}, {wrong})")
