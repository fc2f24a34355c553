"""When only one end moves, the sweeps of the last route serve again, and the answer is that of new ones."""

import gc
import weakref

import numpy as np
import pytest
import shapely

from corridor_db import NoRouteError
from corridor_db.search import shelf, solve
from corridor_db.search.bounds.pair import SweepPair
from tests.support import ground, study_of

ORIGIN, DESTINATION = (40.5, 290.5), (560.5, 40.5)


@pytest.fixture
def meetings(monkeypatch):
    """The pairs of sweeps that have been run from their start."""
    made, meet = [], SweepPair.meet
    monkeypatch.setattr(SweepPair, "meet", lambda pair, *rest: made.append(weakref.ref(pair)) or meet(pair, *rest))
    return made


def new_study(kind="smooth", widths=(4, 2.5), **options):
    return study_of(ground(kind, 7, len(widths), 330, 600), widths, **options)


def moved(point, dx, dy):
    return point[0] + dx, point[1] + dy


@pytest.mark.parametrize("most_held", [solve._MOST_HELD, 1])
@pytest.mark.parametrize(
    "study",
    [{}, {"kind": "noise", "widths": [1]}, {"kind": "flat", "min_radius": 4, "bend_cost": 2}],
    ids=["gentle", "sharp", "ties"],
)
def test_dragged_ends_give_the_routes_of_a_new_search(monkeypatch, meetings, study, most_held):
    monkeypatch.setattr(solve, "_MOST_HELD", most_held)
    steps = np.random.default_rng(1).integers(-20, 21, (6, 2)).tolist()
    ends = [(moved(ORIGIN, *step), DESTINATION) for step in steps[:2]]
    ends += [(ORIGIN, moved(DESTINATION, *step)) for step in steps[2:5]]
    ends += [(moved(ORIGIN, *steps[5]), DESTINATION)]
    expected = [new_study(**study).route(*pair) for pair in ends]
    dragged = new_study(**study)
    dragged.route(ORIGIN, DESTINATION)
    meetings.clear()
    for pair, wanted in zip(ends, expected, strict=True):
        found = dragged.route(*pair)
        assert (found.centerline, found.cost, found.proven_optimal) == (wanted.centerline, wanted.cost, True)
    assert not meetings


def test_end_that_moves_along_its_heading_is_served_by_sweeps_with_long_turns(meetings):
    headings = {"start_heading": "E", "end_heading": "E"}
    ends = [
        (moved(ORIGIN, 8, 0), DESTINATION),
        (moved(ORIGIN, 25, 0), DESTINATION),
        (ORIGIN, moved(DESTINATION, -9, 0)),
    ]
    expected = [new_study(min_radius=200).route(*pair, **headings) for pair in ends]
    dragged = new_study(min_radius=200)
    dragged.route(ORIGIN, DESTINATION, **headings)
    meetings.clear()
    for pair, wanted in zip(ends, expected, strict=True):
        found = dragged.route(*pair, **headings)
        assert (found.centerline, found.cost) == (wanted.centerline, wanted.cost)
    assert not meetings


@pytest.mark.parametrize(
    ("first", "second", "new_sweeps"),
    [
        ({}, {"origin": moved(ORIGIN, 9, 0), "destination": moved(DESTINATION, 0, 9)}, 1),
        ({}, {"origin": moved(ORIGIN, 250, 0)}, 1),
        ({}, {"origin": moved(ORIGIN, 9, 0), "avoid": shapely.Point(300, 165).buffer(60)}, 1),
        ({"avoid": shapely.Point(300, 165).buffer(60)}, {"origin": moved(ORIGIN, 9, 0)}, 0),
        ({}, {"start_heading": "S"}, None),
        ({"end_heading": "W"}, {"end_heading": None}, 0),
        ({}, {"destination": moved(DESTINATION, 0, 9), "alternatives": 2}, None),
        ({"alternatives": 2}, {"destination": moved(DESTINATION, 0, 9), "alternatives": 1}, None),
    ],
    ids=["both", "far", "new area", "same area", "a heading", "no heading", "alternatives", "after alternatives"],
)
def test_other_changes_give_the_routes_of_a_new_search(meetings, first, second, new_sweeps):
    first = {"origin": ORIGIN, "destination": DESTINATION} | first
    expected, study = new_study().route(**first | second), new_study()
    study.route(**first)
    meetings.clear()
    found = study.route(**first | second)
    assert [each.centerline for each in (found, *found.alternatives)] == [
        each.centerline for each in (expected, *expected.alternatives)
    ]
    assert new_sweeps in (None, len(meetings))


def test_end_that_is_moved_into_an_enclosure_has_no_route():
    costs = ground("noise", 1, 1, 330, 600)
    costs[0, 50:80, 50:80] = np.inf
    costs[0, 52:78, 52:78] = 1
    study = study_of(costs, [2])
    study.route(ORIGIN, DESTINATION)
    with pytest.raises(NoRouteError):
        study.route((65.5, 265.5), DESTINATION)


def test_sweeps_outlast_a_search_that_is_cancelled(monkeypatch, meetings):
    ends = ORIGIN, moved(DESTINATION, -12, 15)
    expected, study = new_study().route(*ends), new_study()
    study.route(ORIGIN, DESTINATION)
    meetings.clear()
    for last in range(1, 4):
        ticks = iter(range(last))
        with monkeypatch.context() as patch:
            patch.setattr(solve.FlatSearch, "_tick", lambda _, ticks=ticks: next(ticks))
            with pytest.raises(StopIteration):
                study.route(ORIGIN, moved(DESTINATION, 5, 4 * last))
    assert study.route(*ends).centerline == expected.centerline
    assert not meetings


def test_process_keeps_the_sweeps_of_one_route_at_most(monkeypatch, meetings):
    def kept():
        gc.collect()
        return [pair() is not None for pair in meetings]

    one, other = new_study(), new_study()
    one.route(ORIGIN, DESTINATION)
    other.route(ORIGIN, DESTINATION)
    assert kept() == [False, True]
    del other
    assert kept() == [False, False]
    one.route(ORIGIN, DESTINATION)
    one.price(shapely.LineString([ORIGIN, DESTINATION]))
    assert not any(kept())
    monkeypatch.setattr(shelf, "_MOST_BYTES", 10**6)
    one.route(ORIGIN, DESTINATION)
    assert not any(kept())
