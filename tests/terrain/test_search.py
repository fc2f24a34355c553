"""The search with heights, against a plain Dijkstra and against cases that can be worked out by hand."""

import numpy as np
import pytest
import shapely
from affine import Affine

from corridor_db import InputError, Mode, NoRouteError
from corridor_db.costs import TERMS
from corridor_db.routing.terrain import memory
from corridor_db.routing.terrain.graded import GradedSearch
from tests.costs.toll import Toll
from tests.support import CELL, LEFT, TOP, at, ground, write_vector
from tests.terrain.reference import LOW_LIMITS, RAIL, STRUCTURES, grades, hills, integrated, plain_optimum, study_on

PLACED = Affine(CELL, 0, LEFT, 0, -CELL, TOP)
ENDS = {"origin": at(2, 3), "destination": at(14, 10)}
CHEAP = {"bridge_per_km": 5e5, "tunnel_per_km": 7e5}


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize(
    ("seed", "profile", "options", "query"),
    [
        (0, RAIL, {"min_radius": 120}, {}),
        (1, RAIL | CHEAP, {"min_radius": 120}, {}),
        (2, RAIL | CHEAP | {"max_grade": 12}, {"headings": 8}, {}),
        (3, RAIL | {"max_grade": 10, "tunnel_per_km": 3e5}, {"min_radius": 120, "bend_cost": 2000}, {}),
        (4, RAIL | CHEAP, {"min_radius": 120}, {"via": [at(8, 5)]}),
        (5, RAIL | CHEAP, {"min_radius": 120}, {"avoid": shapely.Point(at(8, 7)).buffer(25)}),
        (6, RAIL | CHEAP | {"max_grade": 6}, {"min_radius": 120}, {"start_height": 307, "end_height": 303}),
        (7, RAIL | CHEAP | {"max_grade": 20}, {"headings": 8}, {"via": [at(5, 10), at(11, 3)], "end_heading": "S"}),
    ],
)
def test_search_equals_a_plain_dijkstra_over_terminals_and_levels(seed, profile, options, query):
    land = 300 * ground("smooth", seed, 2, 14, 17)
    modes = [Mode("power", land[0], 15), Mode("rail", land[1], 20, profile=profile | LOW_LIMITS)][seed % 2 :]
    study = study_on(hills(seed, 14, 17, 12), modes, **options)
    found = study.route(**ENDS, **query)
    assert found.proven_optimal
    assert found.cost == found.lower_bound == pytest.approx(plain_optimum(study, **ENDS, **query), rel=1e-7)


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize(
    ("seed", "keys", "crossing", "used"),
    [
        (0, {"wall_per_m2": 10, "max_wall": 1.5, "max_spread": 6}, {}, "walls"),
        (1, {"land_over_tunnels": 0.1, "tunnel_per_km": 1e5, "wall_per_m2": False}, {}, "tunnels"),
        (2, {"formation": 20}, {"headroom": 3, "pass": "over"}, "bridges"),
        (3, {"land_over_tunnels": 0}, {"headroom": 3, "span": 20, "pass": "under"}, "tunnels"),
        (4, {"formation": 20}, {"headroom": 2}, "spread"),
    ],
)
def test_search_with_walls_barriers_dear_land_and_structures_equals_a_plain_dijkstra(
    tmp_path, seed, keys, crossing, used
):
    land = 9000 * ground("smooth", seed, 1, 14, 17)[0]
    land[2:5, 6], land[9:12, 10] = np.inf, np.inf
    line = shapely.LineString([at(7.3, -2), at(9.1, 16)])
    crossings = [{"vector": write_vector(tmp_path / "road.gpkg", [line])} | crossing] if crossing else []
    mode = Mode("rail", land, 20, profile=RAIL | CHEAP | LOW_LIMITS | {"max_grade": 6} | keys, cost_per_km=2e5)
    study = study_on(hills(seed, 14, 17, 22), [mode], min_radius=120, crossings=crossings)
    found = study.route(**ENDS)
    assert found.costs[used] > 0
    assert found.proven_optimal
    assert found.cost == pytest.approx(plain_optimum(study, **ENDS), rel=1e-7)


def test_search_includes_a_term_that_depends_on_the_place(monkeypatch):
    monkeypatch.setattr("tests.costs.toll.RATE", 3000)
    monkeypatch.setattr("corridor_db.costs.TERMS", [*TERMS, Toll])
    study = study_on(hills(1, 14, 17, 12), RAIL | CHEAP | LOW_LIMITS, min_radius=120)
    found = study.route(**ENDS)
    assert found.costs["toll"] > 0.1 * found.cost
    assert found.cost == pytest.approx(plain_optimum(study, **ENDS), rel=1e-7)


def test_two_graded_modes_have_the_sum_of_their_own_optima_as_a_bound():
    modes = [
        Mode("road", 0, 25, profile=RAIL | LOW_LIMITS | {"max_grade": 8}),
        Mode("rail", 0, 20, profile=RAIL | CHEAP | LOW_LIMITS),
    ]
    study = study_on(hills(2, 14, 17, 12), modes, min_radius=120)
    found = study.route(**ENDS)
    optima = [plain_optimum(study, mode, 0.5, **ENDS) for mode in (0, 1)]
    assert found.lower_bound == pytest.approx(sum(optima), rel=1e-7)
    assert found.lower_bound < found.cost
    assert not found.proven_optimal
    assert "None on its grid costs less than" in " ".join(found.notes)
    assert [
        grades(strip.profile.line).max() <= limit for strip, limit in zip(found.modes.values(), (8, 4), strict=True)
    ] == [True] * 2


@pytest.mark.parametrize(
    ("seed", "grade", "radius"), [(0, 2, 150), (1, 4, 150), (2, 8, 0), (3, 1.25, 300), (4, 15, 150)]
)
def test_works_agree_with_an_integration_every_five_metres(seed, grade, radius):
    heights, profile = hills(seed, 40, 60, 50, 4), RAIL | STRUCTURES | {"max_grade": grade}
    heights[:, -8:] += (heights[20, 3] - heights[22, 56]) * np.minimum(np.arange(8) / 4, 1)
    found = study_on(heights, [Mode("a", 0, 30), Mode("rail", 0, 20, profile=profile)], min_radius=radius).route(
        at(3, 20), at(56, 22)
    )
    rail = found.modes["rail"]
    assert sum(rail.profile.costs.values()) == pytest.approx(
        integrated(rail.profile.line, heights, PLACED, profile), rel=0.05
    )
    assert grades(rail.profile.line).max() == pytest.approx(rail.steepest_grade, rel=1e-4)
    assert grades(rail.profile.line).max() <= grade
    assert rail.profile.line.length == pytest.approx(rail.length)
    assert rail.polygon.buffer(1e-6).covers(rail.profile.line)
    assert found.costs["earthworks"] == pytest.approx(15 * rail.profile.cut_volume + 10 * rail.profile.fill_volume)
    assert found.costs["bridges"] == pytest.approx(4000 * rail.profile.bridge_length)
    assert found.costs["tunnels"] == pytest.approx(6000 * rail.profile.tunnel_length)


def test_level_ground_needs_no_works_and_gives_the_flat_route():
    land, heights = 500 * ground("smooth", 3, 1, 30, 30)[0], np.full((30, 30), 123.4)
    graded, plain = (
        study_on(heights, [Mode("rail", land, 20, profile=own)]).route(at(3, 4), at(25, 20)) for own in (RAIL, None)
    )
    assert graded.costs == pytest.approx(
        plain.costs | dict.fromkeys(["earthworks", "walls", "spread", "bridges", "tunnels"], 0)
    )
    assert graded.centerline.equals(plain.centerline)


def test_route_costs_the_same_in_both_directions():
    study = study_on(hills(5, 30, 30, 25), RAIL | STRUCTURES, min_radius=120)
    assert study.route(at(3, 4), at(25, 20)).cost == pytest.approx(study.route(at(25, 20), at(3, 4)).cost, rel=1e-5)


@pytest.mark.parametrize("radius", [0, 120])
def test_route_on_a_slope_steeper_than_its_limit_lengthens_as_it_must(radius):
    heights = np.tile(0.06 * CELL * np.arange(36.0), (44, 1))
    found = study_on(heights, RAIL | {"max_grade": 3}, min_radius=radius, cost_per_km=1e7).route(at(5, 22), at(30, 22))
    # It rises 45 m over 750 m, which takes 1,500 m at 3%. The levels allow 89% to 99% of the limit.
    assert 1500 * (1 - 0.2 / 45) <= found.length <= 1500 / 0.89
    assert grades(found.modes["rail"].profile.line).max() <= 3


def test_ridge_changes_from_tunnel_to_detour_at_the_price_worked_out_by_hand():
    # A wall 200 m high and 10 cells thick ends at row 30. Earthworks are free, and the ground is otherwise level.
    heights = np.zeros((45, 61))
    heights[:30, 25:35] = 200
    free = RAIL | {"cut_per_m3": 0, "fill_per_m3": 0}

    def routed(price):
        return study_on(heights, free | {"tunnel_per_km": price}, min_radius=120).route(at(5, 5), at(55, 5))

    detour = routed(None)
    # Around the wall's two corners in straight lines is the least, and 16 headings add under 3% to a line.
    assert 1 < detour.length / (CELL * (2 * np.hypot(19.5, 24.5) + 11)) < 1.04
    # The wall's top is 9 cells from centre to centre, and each side takes one more. The last third of a side has
    # under 40 m of ground above its station, and is a cutting.
    tunnel = (9 + 2 * 2 / 3) * CELL
    even = 1e6 * (detour.length - 50 * CELL) / tunnel
    below, above = routed(0.99 * even), routed(1.01 * even)
    assert (below.length, below.modes["rail"].profile.tunnel_length) == pytest.approx((50 * CELL, tunnel))
    assert (above.length, above.modes["rail"].profile.tunnel_length) == pytest.approx((detour.length, 0))


def test_alternatives_differ_and_keep_the_grade():
    best = study_on(hills(1, 30, 40, 20, 3), RAIL | STRUCTURES, min_radius=120).route(
        at(3, 15), at(36, 15), alternatives=3, max_extra=60
    )
    assert len(best.alternatives) == 2
    for other in best.alternatives:
        assert best.cost < other.cost <= 1.6 * best.cost
        assert other.footprint.intersection(best.footprint).area <= 0.5 * best.area
        assert grades(other.modes["rail"].profile.line).max() <= 4


def test_one_thread_and_many_find_the_same_route(monkeypatch):
    found = []
    for threads in "1", "5":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        monkeypatch.setattr("corridor_db.search.heights.sweep._VECTORS_A_THREAD", 1)
        found.append(study_on(hills(3, 50, 60, 60, 4), RAIL | STRUCTURES, min_radius=120).route(at(3, 4), at(55, 44)))
    assert found[0] == found[1]


@pytest.mark.parametrize("is_large", [False, True])
def test_job_that_does_not_fit_searches_a_strip_and_says_that_it_is_not_proven(monkeypatch, is_large):
    study, ends = (
        study_on(hills(4, 120, 120, 90, 5), RAIL | STRUCTURES, min_radius=120, cost_per_km=1e5),
        (at(5, 5), at(114, 110)),
    )
    exact = study.route(*ends)
    monkeypatch.setattr(memory, "free_memory", lambda held: 40e6)
    monkeypatch.setattr(memory, "_MANY_CELLS", 5000 if is_large else 1e9)
    found = study.route(*ends)
    assert (found.proven_optimal, found.lower_bound) == (False, None)
    assert "coarser grid, and then in a strip" in " ".join(found.notes)
    assert exact.cost * (1 - 1e-9) <= found.cost < 1.3 * exact.cost
    monkeypatch.setattr(memory, "free_memory", lambda held: 1e6)
    with pytest.raises(InputError, match=r"needs more than the 0\.00 GB .* cell_size=60"):
        study.route(*ends)


def test_search_reports_progress_and_stops_when_told_to():
    study, seen = study_on(hills(3, 50, 60, 60, 4), RAIL | STRUCTURES, min_radius=120), []
    study.route(
        at(3, 4), at(55, 44), progress=lambda stage, done: seen.extend([done] * (stage == "Searching with heights"))
    )
    assert seen == sorted(seen)
    assert len({done for done in seen if 0 < done < 1}) >= 3

    def interrupt(stage, done):
        if stage == "Searching with heights" and done > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.route(at(3, 4), at(55, 44), progress=interrupt)


def test_cliff_that_no_works_can_climb_is_explained():
    heights = np.zeros((20, 30))
    heights[:, 15:] = 100
    with pytest.raises(
        NoRouteError, match=r"if heights are left out\. The ends differ by 100 m .* give a bridge_per_km"
    ):
        study_on(heights, RAIL | LOW_LIMITS, min_radius=120).route(at(3, 10), at(26, 10))


def test_alternative_that_finds_no_route_leaves_the_best_one(monkeypatch):
    study, solve, searches = (
        study_on(hills(1, 24, 30, 10, 3), [Mode("rail", 1, 20, profile=RAIL)]),
        GradedSearch._solve,
        [],
    )
    best = study.route(at(4, 4), at(25, 19))

    def solve_only_the_first(search):
        searches.append(search)
        if len(searches) > 1:
            raise NoRouteError("No line was found that suits all modes.")
        solve(search)

    monkeypatch.setattr(GradedSearch, "_solve", solve_only_the_first)
    found = study.route(at(4, 4), at(25, 19), alternatives=2)
    assert (found.cost, found.alternatives, found.alternatives_note[:22]) == (best.cost, (), "Found 1 of 2 corridors")
