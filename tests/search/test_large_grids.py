"""What a search does on a large grid, here forced on small ones: it lets go of tiles, and reads costs in parts."""

import numpy as np
import pytest
import shapely
from affine import Affine
from scipy import ndimage

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.geometry import partial
from corridor_db.search import solve
from corridor_db.search.bounds import pair, sweep
from tests.support import GROUNDS, LEFT, TOP, at, ground, searched, study_of, write_raster, write_vector


@pytest.fixture(autouse=True)
def let_go_of_the_first_tiles_too(monkeypatch):
    monkeypatch.setattr(pair, "_KEPT_STEPS", 0)


def corner_to_corner(kind, rows=330, columns=400):
    costs = ground(kind, 5, 2, rows, columns)
    costs[:, :24, :24] = costs[:, -24:, -24:] = np.min(costs)
    return costs, {"origin": (12.5, rows - 12.5), "destination": (columns - 12.5, 12.5)}


@pytest.mark.parametrize("kind", [kind for kind in GROUNDS if kind != "zero"])
@pytest.mark.parametrize(("widths", "radius"), [((2, 1), 0), ((4, 2.5), 6)])
def test_sweeps_that_let_go_of_tiles_find_the_same_route_and_band(monkeypatch, kind, widths, radius):
    # On these, both fronts go far enough to leave whole tiles behind.
    is_open = kind in ("noise", "smooth", "flat")
    costs, ends = corner_to_corner(kind, *(520, 650) * is_open)
    if kind in ("noise", "flat"):
        # There the thin bound gives nearly all tiles one key, so none is final before the end.
        monkeypatch.setattr(solve, "_SHORT", np.inf)
    # Along two sides, the barriers are only expensive. So there is a route, even among islands or in a narrow maze.
    for side in costs[:, :, :24], costs[:, -24:]:
        side[np.isinf(side)] = 500
    study, routes, optima = study_of(costs, widths, min_radius=radius), [], []
    for most_held in solve._MOST_HELD, 1:
        monkeypatch.setattr(solve, "_MOST_HELD", most_held)
        search = searched(study, **ends)
        if is_open:
            assert search._sweeps.backward.is_whole == (most_held > 1)
        routes.append(search.route.tolist())
        optima.append(search.optimum)
        assert np.isin(search.route, search.band(3000).edges["id"]).all()
    assert routes[0]
    assert (routes[1], optima[1]) == (routes[0], pytest.approx(optima[0]))


@pytest.mark.parametrize("most_held", [solve._MOST_HELD, 1])
def test_sweeps_that_let_go_of_tiles_find_no_way_between_two_islands(monkeypatch, most_held):
    costs, ends = corner_to_corner("islands")
    islands, _ = ndimage.label(np.isfinite(costs[0]), np.ones((3, 3)))
    assert islands[12, 12] != islands[-13, -13]
    monkeypatch.setattr(solve, "_MOST_HELD", most_held)
    with pytest.raises(NoRouteError):
        searched(study_of(costs, (2, 1)), **ends)


def test_tile_that_was_let_go_is_reached_again_behind_a_wall(monkeypatch):
    costs = ground("noise", 1, 1, 200, 700)
    # The way runs out along a wall and back along its other side, through the same tiles.
    costs[:, 100, :680] = costs[:, :70] = costs[:, 126:, 60:] = np.inf
    study, query = study_of(costs, [2]), {"origin": (10.5, 110.5), "destination": (20.5, 10.5)}
    expected = searched(study, **query)
    monkeypatch.setattr(solve, "_MOST_HELD", 1)
    found = searched(study, **query)
    assert found.route.tolist() == expected.route.tolist()
    assert not found._sweeps.forward.is_whole
    assert study.zone(*query.values()).values.min() == 0


def test_memory_follows_the_fronts(monkeypatch):
    study, ends = study_of(ground("noise", 1, 1, 1500, 1500), [6]), {"origin": (9, 9), "destination": (1490, 1490)}
    held = []
    for most_held in 10**6, 1:
        monkeypatch.setattr(solve, "_MOST_HELD", most_held)
        both = searched(study, **ends)._sweeps
        held.append(
            sum(each.queue.trail.counts[sweep.PLACES] for each in (both.forward, both.backward, both._again) if each)
        )
    assert held[1] < 0.7 * held[0]


def test_search_that_runs_out_of_memory_says_so(monkeypatch):
    study = study_of(ground("noise", 1, 1, 900, 900), [6])
    study._source.problem()
    monkeypatch.setenv("CORRIDOR_DB_MEMORY_GB", "0.005")
    with pytest.raises(InputError, match="needs more memory than is free"):
        study.route((9, 9), (890, 890))


def test_free_ground_gives_the_fewest_bends_without_trying_every_route():
    costs = np.zeros((1, 400, 500))
    costs[:, 100:, 250] = np.inf
    found = study_of(costs, [6]).route((20.5, 20.5), (470.5, 100.5))
    dear = study_of(costs, [6], bend_cost=1, cost_per_km=1000 / 1024).route((20.5, 20.5), (470.5, 100.5))
    assert (found.cost, found.bends, found.length) == (0, dear.bends, pytest.approx(dear.length, abs=4))
    assert found.edges < 100_000


@pytest.fixture
def large(tmp_path):
    """A study of every kind of flat input, on 2 × 3 blocks."""
    rows, columns = 1100, 2100
    cover = np.kron(np.random.default_rng(1).integers(1, 6, (rows // 20, columns // 20)), np.ones((20, 20))).astype(
        np.uint8
    )
    coarse = Affine(70, 0, LEFT - 100, 0, -70, TOP + 100)
    wet = write_raster(tmp_path / "wet.tif", ground("smooth", 2, 1, 490, 920)[0].astype(np.float32), transform=coarse)
    woods = write_vector(
        tmp_path / "woods.gpkg", [shapely.Point(at(1020, 1000)).buffer(2500), shapely.Point(at(300, 200)).buffer(900)]
    )
    wall = write_vector(tmp_path / "wall.gpkg", [shapely.LineString([at(1030.2, 600), at(1015, 1060)])])
    criteria = [
        {"raster": write_raster(tmp_path / "cover.tif", cover), "classes": {1: 1, 2: 3, 3: 2}, "default": 5},
        {"raster": wet},
        {"vector": woods, "value": 4, "buffer": 100},
    ]
    return lambda: Study([Mode("road", criteria, 120), Mode("pipe", 2, 60)], barriers=[{"vector": wall}])


def in_parts(monkeypatch, study):
    monkeypatch.setattr(partial, "MANY_CELLS", 0)
    return study()


def test_costs_that_are_read_in_parts_are_those_of_the_whole(large, monkeypatch):
    whole = large()._source.problem().surface.costs
    parts = in_parts(monkeypatch, large)._source.inputs.read_in_parts().costs
    assert np.isinf(whole).any()
    np.testing.assert_allclose(parts[:, :, :], whole, rtol=1e-6)
    parts.forget_all_but(np.eye(2, 3, dtype=bool))
    assert (parts.cells[:, 1024:, :900] == 0).any()
    assert (parts.cells[:, :1024, :1024] == parts[:, :1024, :1024]).all()
    np.testing.assert_allclose(parts[:, ::7, 5::9], whole[:, ::7, 5::9], rtol=1e-6)


@pytest.mark.slow
def test_route_on_costs_in_parts_is_the_same_and_a_short_one_reads_little(large, monkeypatch, tmp_path):
    ends, query = (at(30, 1060), at(2070, 950)), {"via": [at(1200, 500)], "impacts": [tmp_path / "woods.gpkg"]}
    expected = large().route(*ends, **query)
    study = in_parts(monkeypatch, large)
    short = study.route(at(300, 300), at(400, 360), align=True)
    assert short._result.ground.surface.costs.is_read.sum() == 1
    assert study.price(short.centerline).cost == pytest.approx(short.cost)
    monkeypatch.setattr(partial, "_KEPT_BYTES", 0)
    monkeypatch.setattr(solve, "_MOST_HELD", 1)
    found = study.route(*ends, **query)
    assert (found.centerline, found.cost, found.notes) == (
        expected.centerline,
        pytest.approx(expected.cost),
        expected.notes,
    )
    assert [row.cost for row in found.impacts] == pytest.approx([row.cost for row in expected.impacts])
    found.to_file(tmp_path / "report.html")


def test_bad_cell_and_closed_way_are_explained_when_read_in_parts(tmp_path, monkeypatch):
    costs = np.ones((200, 1300), np.float32)
    costs[:, 150], costs[100, 1200] = np.inf, -1
    monkeypatch.setattr(partial, "MANY_CELLS", 0)
    study = Study([Mode("road", write_raster(tmp_path / "a.tif", costs), 60)])
    assert study.route(at(200, 20), at(300, 90)).proven_optimal
    with pytest.raises(InputError, match="1 cell with a negative cost"):
        study.route(at(200, 20), at(1100, 90))
    costs[100, 1200] = 1
    with pytest.raises(NoRouteError, match=r"a\.tif"):
        Study([Mode("road", write_raster(tmp_path / "a.tif", costs), 60)]).route(at(20, 20), at(300, 90))
