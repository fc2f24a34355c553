"""Graded routes that end on lines or layers, `connect` with a profile, and what is said before a search."""

import numpy as np
import pytest
import shapely

from corridor_db import CorridorWarning, InputError, Mode
from corridor_db.routing.terrain import effort, graded
from tests.support import CELL, at
from tests.terrain.reference import RAIL, STRUCTURES, grades, hills, study_on

RAILWAY = shapely.LineString([at(24, 3), at(24, 12)])


@pytest.fixture(scope="module")
def study():
    heights = hills(3, 16, 28, 10)
    # The levels start from the lowest end, so these origins give every route the same ones.
    heights[[4, 11], 3] = 299
    return study_on(heights, RAIL | STRUCTURES, min_radius=120)


def test_spur_joins_a_line_at_the_cheapest_of_its_cells(study):
    each = {row: study.route(at(3, 4), at(24, row)).cost for row in range(3, 13)}
    found = study.route(at(3, 4), RAILWAY)
    assert (found.cost, found.proven_optimal) == (pytest.approx(min(each.values()), rel=1e-9), True)
    assert found.centerline.coords[-1] == pytest.approx(at(24, min(each, key=each.get)))
    assert study.route(RAILWAY, at(3, 4)).cost == pytest.approx(found.cost, rel=1e-4)


def test_database_solves_a_spur_as_it_is_solved_in_process(study, own_db):
    stored = study.route(RAILWAY, at(3, 4), db=own_db)
    assert (stored.solver, stored.cost) == ("pgr_dijkstra", pytest.approx(study.route(RAILWAY, at(3, 4)).cost))


def test_connect_gives_each_site_its_own_graded_route(study):
    sites = [at(3, 4), at(3, 11)]
    found = study.connect(sites, RAILWAY)
    costs = [study.route(site, RAILWAY).cost for site in sites]
    assert [each.corridor.cost for each in found.sites] == pytest.approx(costs)
    assert (found.to_dict()["proven_optimal"], found.to_dict()["lower_bound"]) == (True, pytest.approx(sum(costs)))
    assert max(grades(each.corridor.modes["rail"].profile.line).max() for each in found.sites) <= 4


def test_site_that_no_grade_reaches_gets_its_reason_and_the_others_their_corridors():
    heights = np.full((16, 28), 300, np.float32)
    heights[9:, :8] = 3000
    found = study_on(heights, RAIL, min_radius=120).connect([at(3, 4), at(3, 13)], RAILWAY)
    assert [each.corridor is not None for each in found.sites] == [True, False]
    assert "The ends differ by 2,700 m in height" in found.sites[1].reason


@pytest.mark.parametrize(("task", "sites"), [("reach", at(3, 4)), ("tree", [at(3, 4), at(20, 11)])])
def test_other_tasks_on_sites_refuse_a_profile_by_name(study, task, sites):
    with pytest.raises(InputError, match="cannot be combined with the profile of 'rail'"):
        getattr(study, task)(sites)


def test_climb_that_no_direct_line_makes_and_a_long_search_are_said_before_it(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(graded, "search_within_memory", stop)
    monkeypatch.setattr(effort, "_MANY_STATES", 1e4)
    plane = np.tile(300 + 0.05 * CELL * np.arange(50, dtype=np.float32), (60, 1))
    with pytest.warns(CorridorWarning) as said, pytest.raises(KeyboardInterrupt):
        study_on(plane, RAIL).route(at(5, 30), at(45, 30))
    notes = " ".join(str(each.message) for each in said)
    assert "differ by 60 m in height, which takes 1.5 km at the max_grade of 'rail', 4%, and they are 1.2 km" in notes
    assert (
        "with ends 40 cells apart. For a design in far less time, which is not proven, use `route` with quick=True"
        in notes
    )


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_higher_grade_limit_raises_the_proven_cost_by_under_a_percent(seed):
    heights = hills(seed, 20, 36, 12, 4)
    costs = [
        study_on(heights, [Mode("rail", 0, 20, profile=RAIL | {"max_grade": grade})], min_radius=120, cost_per_km=1e5)
        .route(at(3, 9), at(32, 11))
        .cost
        for grade in (3.01, 4.5, 6, 20)
    ]
    assert (np.array(costs) <= 1.01 * np.minimum.accumulate(costs)).all()


def test_tunnel_may_start_in_the_face_of_a_cliff():
    heights = np.full((12, 40), 300, np.float32)
    heights[:, 19:21] = 2300
    priced = study_on(heights, RAIL | STRUCTURES).price([at(3, 6), at(36, 6)])
    (tunnel,) = priced.modes["rail"].profile.structures
    assert (tunnel.kind, tunnel.length) == ("tunnel", pytest.approx(3 * CELL, abs=10))
    assert priced.cost - priced.length_cost == pytest.approx(3 * CELL * 6000, rel=0.12)
