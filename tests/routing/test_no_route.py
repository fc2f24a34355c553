"""When there is no route, the error says why, and what it says gets through does."""

import re
import traceback

import numpy as np
import pytest
import shapely

from corridor_db import CorridorWarning, Mode, NoRouteError, Study
from corridor_db.routing.no_route import trials
from tests.support import LEFT, TOP, at, study_of, write_raster, write_vector

ENDS = at(5, 10), at(55, 10)


def why(study, *ends, **options):
    with pytest.raises(NoRouteError) as refusal:
        study.route(*ends or ENDS, **options)
    return str(refusal.value)


def place_in(message):
    return tuple(map(float, re.search(r" at ([\d.]+),([\d.]+)", message).groups()))


def box(left, top, right, bottom):
    """In cells."""
    return shapely.box(LEFT + 30 * left, TOP - 30 * bottom, LEFT + 30 * right, TOP - 30 * top)


@pytest.fixture
def flat(tmp_path):
    return write_raster(tmp_path / "flat.tif", np.ones((60, 60)))


def test_finding_why_can_be_cancelled_while_it_tries_changes_and_reads_again(tmp_path, flat):
    wall = write_vector(tmp_path / "wall.gpkg", [box(20, -1, 40, 61)])
    callers = set()
    why(
        Study([Mode("rail", flat, 30)], barriers=[{"vector": wall}]),
        progress=lambda *_: callers.update(frame.name for frame in traceback.extract_stack()),
    )
    assert {"gets_through", "reread"} <= callers


def test_modes_layers_and_the_closest_place_are_named(tmp_path, flat):
    lake = write_vector(tmp_path / "lake.gpkg", [box(20.1, -1, 39.9, 29.9)])
    park = write_vector(tmp_path / "park.gpkg", [box(24.1, 29, 35.9, 61) - box(24, 44.9, 33.1, 52.1)])
    pond = write_vector(tmp_path / "pond.gpkg", [box(5.1, 30.1, 8.9, 33.9)])
    modes = [Mode("rail", flat, 30, barriers=[{"vector": park}]), Mode("power", flat, 15)]
    study = Study(modes, barriers=[{"vector": lake}, {"vector": pond}])
    message = why(study)
    assert box(32, 44, 37, 53).contains(shapely.Point(place_in(message)))
    assert "There the way is closed to 'rail' by park.gpkg." in message
    assert "Elsewhere it is closed to every mode ('rail', 'power') by lake.gpkg." in message
    assert (
        "It does not help to try a narrower corridor at 5 widths or a finer cell_size of 7.5 m. Move an end" in message
    )
    assert "pond" not in message
    assert str(tmp_path) not in message
    for task in study.arrange, study.zone, study.compare:
        with pytest.raises(NoRouteError, match=r"by park\.gpkg"):
            task(*ENDS)


@pytest.mark.parametrize("is_large", [False, True])
def test_narrower_corridor_that_is_named_gets_through_the_gap(tmp_path, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(trials, "MOST_CELLS", 100)
        monkeypatch.setattr(trials, "_WINDOW", 30)
    values = np.ones((60, 60))
    values[:44, 28:32] = values[47:, 28:32] = np.nan
    raster = write_raster(tmp_path / "wall.tif", values)
    message = why(Study([Mode("rail", raster, 150)]))
    assert box(26, 43, 34, 48).contains(shapely.Point(place_in(message)))
    assert "closed to 'rail' by wall.tif" in message
    width = float(re.search(r"A narrower corridor, (\S+) m wide in place of 150 m, gets through", message)[1])
    assert 80 <= width <= 90
    assert ("near there" in message) == is_large
    assert Study([Mode("rail", raster, width)]).route(*ENDS).proven_optimal


@pytest.mark.parametrize("is_large", [False, True])
def test_finer_cells_are_tried_on_the_files_themselves(tmp_path, monkeypatch, flat, is_large):
    if is_large:
        monkeypatch.setattr(trials, "MOST_CELLS", 100)
        monkeypatch.setattr(trials, "_WINDOW", 30)
    # The gate is 48 m wide, but the fence touches both of its cells.
    fence = write_vector(tmp_path / "fence.gpkg", [box(30.2, -1, 30.3, 10.2), box(30.2, 11.8, 30.3, 61)])
    options = {"modes": [Mode("pipe", flat, 10)], "barriers": [{"vector": fence}]}
    message = why(Study(**options))
    assert re.search("A finer cell_size of 15 m gets through.* not help.* a narrower corridor", message)
    assert Study(**options, cell_size=15).route(*ENDS).proven_optimal


def test_gap_of_an_even_number_of_cells_needs_finer_cells():
    costs = np.ones((1, 60, 60))
    costs[0, :30, 30] = costs[0, 32:, 30] = np.inf
    message = why(study_of(costs, [1.5]), (5, 30), (55, 30))
    assert "A finer cell_size of 0.5 m, with its own cells split to match, gets through" in message
    with pytest.warns(CorridorWarning, match="cell_size does nothing"):
        why(study_of(costs, [1.5], extent=(0, 0, 60, 60), cell_size=0.5), (5, 30), (55, 30))


def test_narrower_corridor_is_found_though_the_thinnest_cannot_leave_a_blocked_end():
    costs = np.ones((1, 60, 60))
    costs[0, :30, 30] = costs[0, 32:, 30] = costs[0, 29, 5] = np.inf
    assert re.search(r"A narrower corridor, 1\S* m wide", why(study_of(costs, [3]), (5.5, 30.5), (55, 30)))


def test_barrier_that_changes_nothing_is_not_blamed():
    costs = np.ones((1, 60, 60))
    costs[0, 29, 4] = np.inf
    message = why(study_of(costs, [1], min_radius=5), (2.5, 30.5), (55, 30), start_heading="W")
    assert ("Even with no barriers" in message, "barriers in an array" in message) == (True, False)


def test_smaller_radius_that_is_named_gets_round_the_corner():
    costs = np.full((1, 60, 60), np.inf)
    costs[0, 8:11, 9:] = costs[0, 8:, 9:12] = 1
    ends = (10.5, 5.5), (55.5, 50.5)
    message = why(study_of(costs, [1], min_radius=30), *ends)
    assert np.hypot(*np.subtract(place_in(message), (10.5, 50.5))) < 6
    radius = float(re.search(r"A smaller radius, a min_radius of (\S+) m, gets through", message)[1])
    assert radius > 3
    assert study_of(costs, [1], min_radius=radius).route(*ends).proven_optimal


def test_heading_area_to_avoid_and_via_point_are_blamed_when_they_are_the_cause(tmp_path, flat):
    study = Study([Mode("rail", flat, 30)], min_radius=300)
    message = why(study, start_heading="W")
    assert "by the border of the grid, or by the headings" in message
    assert "A route with free headings gets through" in message

    message = why(study, avoid=write_vector(tmp_path / "base.gpkg", [box(30, -1, 31, 61)]))
    assert "closed to 'rail' by the avoided base.gpkg" in message
    assert "A route with no areas to avoid gets through" in message

    moat = box(20, 30, 40, 50).exterior
    message = why(Study([Mode("rail", flat, 30)]), via=[at(10, 40), at(30, 40)], avoid=moat)
    assert "it cannot get from via point 1 to via point 2" in message
    assert moat.distance(shapely.Point(place_in(message))) < 60
