"""An end pays for the lines that lie between the user's own points, whichever side its cell's centre is on."""

import math

import numpy as np
import pytest
import shapely

from corridor_db import Mode, NoRouteError, Study
from tests.support import at, write_raster, write_vector

START, (X, Y) = at(5, 15), at(30, 15)


def river(east, tilt=0):
    """It passes so many metres east of the centre of the cell X, Y."""
    return shapely.LineString([(X + east - 999 * tilt, Y - 999), (X + east + 999 * tilt, Y + 999)])


@pytest.fixture
def study(tmp_path):
    def make(*rivers, widths=(30,), cost=1000):
        land = write_raster(tmp_path / "land.tif", np.ones((31, 41), np.float32))
        crossings = [{"vector": write_vector(tmp_path / "river.gpkg", list(rivers)), "cost": cost}]
        return Study([Mode(f"m{n}", land, width) for n, width in enumerate(widths)], crossings=crossings)

    return make


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("line", "point", "fees"), [(4, 13, 1), (-4, -13, 0), (0, 9, 1), (0, -9, 0), (13, 4, 0)])
def test_end_pays_for_its_own_side(study, line, point, fees, swapped):
    end = X + point, Y
    found = study(river(line)).route(*[START, end][:: -1 if swapped else 1])
    assert found.costs["crossings"] == 1000 * fees == 1000 * len(found.crossings)
    tip, moved = found.centerline.coords[0 if swapped else -1], found.origin_moved + found.destination_moved
    assert (tip[0] > X + line, moved) == (point > line, pytest.approx(math.dist(tip, end)))


def test_sites_and_via_points_keep_their_sides_too(study):
    beyond, fee = (X + 13, Y), study(river(4))
    assert fee.connect([beyond], START).cost == pytest.approx(1026)
    assert fee.tree([START, beyond, at(5, 25)]).cost > 1000
    assert fee.route(START, at(5, 25), via=[beyond]).costs["crossings"] == 2000
    assert fee.route(START, shapely.LineString([(X + 9, Y - 99), (X + 9, Y + 99)])).costs["crossings"] == 1000
    assert fee.route(START, shapely.box(X + 9, Y - 99, X + 200, Y + 99)).costs["crossings"] == 1000
    with pytest.raises(NoRouteError):
        study(river(4), cost="barrier").route(START, beyond)


@pytest.mark.parametrize("widths", [(30,), (40, 20, 60)])
@pytest.mark.parametrize(("east", "tilt"), [(-4, 0), (0, 0), (15, 0), (-4, 0.2)])
def test_spur_does_not_pay_to_cross_the_road_that_it_joins(study, widths, east, tilt):
    road = river(east, tilt)
    for target in road, shapely.Point(X + east, Y):
        for site in START, at(37, 15):
            found = study(road, widths=widths, cost=1e6).route(site, target)
            assert (found.crossings, found.destination_moved < 46) == ((), True)
    lake = shapely.box(X + east, Y - 200, X + 200, Y + 200)
    assert study(lake, widths=widths, cost=1e6).connect([START], lake).cost < 1e6


def test_end_that_moves_to_fit_stays_on_its_side(tmp_path):
    costs = np.ones((31, 41), np.float32)
    costs[14:17, 30:32] = np.inf
    crossings = [{"vector": write_vector(tmp_path / "river.gpkg", [river(-14)]), "cost": 1000}]
    study = Study([Mode("a", write_raster(tmp_path / "land.tif", costs), 90)], crossings=crossings)
    assert study.route(START, (X, Y)).costs["crossings"] == 1000


def test_end_with_no_cell_on_its_side_says_so(study):
    found = study(river(4), river(14)).route(START, (X + 9, Y))
    assert "no cell to use on the same side of river as the destination" in found.notes[0]


def test_line_that_is_only_counted_moves_no_end(study):
    found = study(river(4), cost=0).route(START, (X + 13, Y))
    assert (found.cost, found.destination_moved) == pytest.approx((25, 13))


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("widths", [(40, 20), (30,), (100, 90)])
def test_sql_picks_the_same_ends(study, db, sql, widths):
    lines = study(river(4, 0.1), river(-400, -0.3), widths=widths)
    lines.load(name := f"sides {widths}", db)
    random = np.random.default_rng(1)
    ends = [(X + 4, Y), *((X + 4 + east, Y + north) for east, north in random.uniform(-25, 25, (5, 2)))]
    for end, via in zip(ends, [None, None, None, None, (X - 395, Y + 4), (X - 400, Y)], strict=True):
        found = lines.route(START, end, via=via and [via])
        points = [point and shapely.Point(point).wkb_hex for point in (START, end, via)]
        row = sql("SELECT * FROM corridor.route(%s, %s::geometry, %s::geometry, %s::geometry)", name, *points)[0]
        assert (row.total_cost, row.destination_moved) == pytest.approx((found.cost, found.destination_moved))


def test_band_serves_only_the_side_that_it_was_made_for(study, db):
    lines = study(river(4))
    for east, fee in (13, 1000), (-3, 0), (12, 1000):
        found = lines.route(START, (X + east, Y), db=db, name="one side", max_edges=200)
        assert (found.costs["crossings"], found.proven_optimal) == (fee, True)


@pytest.mark.parametrize("widths", [(30,), (30, 60)])
@pytest.mark.parametrize("count", [1, 3, 9])
@pytest.mark.parametrize("side", [-1, 1])
def test_tree_meets_a_site_on_a_road_from_its_own_side(study, widths, count, side):
    """With ten sites, the tree is grown and not proven."""
    on_road, others = (X - 4, Y), [at(30 + side * (6 + n % 2 * 2), 4 + 3 * n) for n in range(count)]
    for sites in [on_road, *others], [*others, on_road]:
        found = study(river(-4), widths=widths, cost=1e6).tree(sites)
        assert found.lower_bound <= found.cost < 1e3


def test_site_on_a_road_is_no_free_way_across_it(study):
    assert 1000 < study(river(-4)).tree([START, (X - 4, Y), at(37, 15)]).cost < 1100


def test_alignment_does_not_swing_an_end_clear_of_a_line(study):
    fee = study(river(4), widths=(30, 30), cost=1e6)
    grid, aligned = (fee.route(at(5, 2), (X + 11, Y), align=align) for align in (False, True))
    assert len(aligned.crossings) == len(grid.crossings) == 1
    assert any("its modes may stop on different sides" in note for note in aligned.notes)
