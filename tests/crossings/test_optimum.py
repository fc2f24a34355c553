"""With crossings and slopes, the route is still the cheapest: in process, from SQL and from a worker."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import shapely

from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.bounds.tile_weights import recipe_for, scratch_for, weigh_tile
from corridor_db.search.edges import edges_among
from tests.crossings.reference import ONE_WAY, SLOPES, plain_optimum, random_lines, study_with
from tests.support import at, write_vector

SHAPE, ENDS = (26, 34), {"origin": at(4, 5), "destination": at(29, 20)}
CASES = [
    (0, (SLOPES, None), {}),
    (1, (SLOPES, ONE_WAY), {"widths": (100, 90)}),
    (2, (None, SLOPES), {"min_radius": 90, "headings": 8}),
    (3, (ONE_WAY, None), {"min_radius": 150, "widths": (100, 90)}),
    (4, (None, None), {"bend_cost": 300}),
]


def crossed(tmp_path, seed, slopes, options, shape=SHAPE):
    layers = [random_lines(10 * seed + number, *shape) for number in (0, 1)]
    roads, rivers = (write_vector(tmp_path / f"{number}.gpkg", lines) for number, lines in enumerate(layers))
    crossings = [{"vector": roads, "cost": 3000, "min_angle": 50}, {"vector": rivers, "cost": 7000, "modes": ["pipe"]}]
    return study_with(seed, shape, slopes, crossings=crossings, **options), layers


@cache
def optimum_of(seed):
    with TemporaryDirectory() as folder:
        return plain_optimum(*crossed(Path(folder), *CASES[seed]), **ENDS)


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize(("seed", "slopes", "options"), CASES)
def test_optimum_equals_a_plain_dijkstra(tmp_path, seed, slopes, options):
    found = crossed(tmp_path, seed, slopes, options)[0].route(**ENDS)
    assert found.proven_optimal
    assert found.cost == pytest.approx(optimum_of(seed), rel=1e-7)
    assert sum(crossing.cost for crossing in found.crossings) == found.costs["crossings"]


@pytest.mark.parametrize(("seed", "slopes", "options"), CASES[:4])
def test_sweeps_bar_the_same_edges_and_weigh_the_others_just_under(tmp_path, seed, slopes, options):
    graph = crossed(tmp_path, seed, slopes, options, (70, 75))[0]._source.problem().graph
    exact = np.full((graph.rows, graph.columns, len(graph.kit.pieces)), np.inf)
    edges = edges_among(graph, np.arange(exact.size))
    exact.flat[edges["id"]] = edges["cost"]
    for at_head in False, True:
        recipe = recipe_for(graph, 1 / 64, at_head=at_head)
        whole, swept = (
            np.zeros((*exact.shape[:2], len(recipe.shifts))),
            np.empty((2, 2, LANES, len(recipe.shifts), LANES), np.uint32),
        )
        np.add.at(whole.T, recipe.piece_of, exact.T)
        for down, across in np.ndindex(2, 2):
            wanted = np.ones(len(recipe.shifts), bool)
            weigh_tile(
                recipe, 0, down * LANES, across * LANES, wanted, scratch_for(recipe), swept[down, across].reshape(-1), 0
            )
        swept = swept.transpose(3, 0, 2, 1, 4).reshape(-1, 2 * LANES, 2 * LANES)
        for piece, (x, y) in enumerate(recipe.shifts):
            found = np.roll(swept[piece], (-y, -x), (0, 1))[: graph.rows, : graph.columns]
            # A sweep may weigh an edge whose halfway terminal lies on a cell off the grid. It never uses one.
            dx, dy = joined(graph.kit).kit.pieces[piece].shift
            ends_on_grid = np.s_[max(-dy, 0) : graph.rows - max(dy, 0), max(-dx, 0) : graph.columns - max(dx, 0)]
            found, expected = found[ends_on_grid], whole[..., piece][ends_on_grid] * 64
            assert ((found == FAR) == np.isinf(expected)).all()
            short = (expected - found)[found < FAR]
            assert ((short >= 0) & (short < 12 + 2e-5 * expected[found < FAR])).all()


@pytest.mark.parametrize(("seed", "slopes", "options"), CASES)
def test_swapping_the_ends_and_the_modes_keeps_the_cost_unless_uphill_differs(tmp_path, seed, slopes, options):
    there = crossed(tmp_path, seed, slopes, options)[0].route(*ENDS.values())
    back = crossed(tmp_path, seed, slopes, options | {"swapped": True})[0].route(*reversed(ENDS.values()))
    assert (there.cost == pytest.approx(back.cost, rel=1e-7)) == (ONE_WAY not in slopes)


def test_what_ifs_pay_for_crossings_and_slopes(tmp_path):
    study = crossed(tmp_path, *CASES[0])[0]
    best, point = study.route(**ENDS, alternatives=2, max_extra=100), at(12, 18)
    passing, zone = study.route(**ENDS, via=[point]), study.zone(**ENDS)
    assert 100 * (passing.cost / best.cost - 1) == pytest.approx(zone.values[18, 12], abs=0.02)
    avoiding = study.route(**ENDS, avoid=best.centerline.interpolate(0.5, normalized=True).buffer(50))
    (alternative,) = best.alternatives
    for other in passing, avoiding, alternative:
        assert other.cost > best.cost
        assert study.price(other.centerline).costs == pytest.approx(other.costs, rel=0.15)
        assert min(crossing.angle for crossing in other.crossings if crossing.layer == "0") >= 50
    ours, *theirs = study.compare(**ENDS).values()
    assert ours.cost == pytest.approx(best.cost)
    assert all(other.costs["slopes"] > ours.costs["slopes"] for other in theirs)


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize(("seed", "slopes", "options"), CASES[:3])
def test_sql_finds_the_same_optimum_on_a_whole_network_and_on_a_band(tmp_path, db, sql, seed, slopes, options):
    study, expected = crossed(tmp_path, seed, slopes, options)[0], optimum_of(seed)
    study.load(f"crossed_whole_{seed}", db)
    assert study.route(**ENDS, db=db, name=f"crossed_band_{seed}").cost == pytest.approx(expected, rel=1e-7)
    for kind in "whole", "band":
        query = "SELECT * FROM corridor.route(%s, ST_Point(%s, %s), ST_Point(%s, %s))"
        row = sql(query, f"crossed_{kind}_{seed}", *ENDS["origin"], *ENDS["destination"])[0]
        assert (row.total_cost, sum(row.costs.values())) == pytest.approx((expected, expected), rel=1e-7)
        assert row.proven_optimal
        assert shapely.from_wkb(row.geom).area == pytest.approx(row.area)
