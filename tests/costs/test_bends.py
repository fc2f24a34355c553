"""A line's bends depend on its shape, and not on its bearing or on how its vertices draw it."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from corridor_db import Mode, Study
from tests.support import LEFT, TOP, ground, seeds, study_of

SIDE = 6000
MIDDLE = LEFT + SIDE / 2, TOP - SIDE / 2


@pytest.fixture(scope="module")
def study():
    grid = {"crs": "EPSG:32610", "extent": (LEFT, TOP - SIDE, LEFT + SIDE, TOP)}
    return Study([Mode("line", np.ones((200, 200)), 30)], bend_cost=1000, **grid)


def walk(bearing, *steps):
    """A line from (turn in degrees, metres) pairs."""
    turns, lengths = np.array([(0, 200), *steps]).T
    angles = np.radians(bearing + np.cumsum(turns))
    steps = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.LineString(np.cumsum([MIDDLE, *steps], axis=0))


def arc(degrees, radius, step):
    """In chords of about `step` degrees, and then a tangent."""
    count = round(abs(degrees) / step)
    turn = degrees / count
    chord = 2 * radius * np.sin(np.radians(abs(turn)) / 2)
    return (turn / 2, chord), *[(turn, chord)] * (count - 1), (turn / 2, 300)


SHAPES = {
    "a zigzag": ([(20 * (-1) ** n, 250) for n in range(6)], 6),
    "corners that all turn one way": ([(20, 250)] * 6, 6),
    "slight corners": ([(3, 300)] * 5, 5),
    "a right angle": ([(90, 300)], 4),
    "a fine arc": (arc(45, 500, 0.25), 2),
    "an arc as a GIS draws it": (arc(-90, 500, 4), 4),
    "a tight arc": (arc(68, 16, 0.5), 3),
    "two slight curves": ([*arc(8, 1000, 0.3), *arc(8, 1000, 0.3)], 2),
    "a kink that is only rounding": ([(0.3, 500)], 0),
}


@pytest.mark.parametrize(("steps", "bends"), SHAPES.values(), ids=SHAPES)
def test_count_is_the_same_on_any_bearing_and_in_either_direction(study, steps, bends):
    for bearing in 0, 13, 31.7, 200:
        line = walk(bearing, *steps)
        rounded = shapely.set_precision(shapely.segmentize(line, 7), 0.001)
        assert [study.price(each).bend_cost for each in (line, line.reverse(), rounded)] == [1000 * bends] * 3


def test_sql_counts_the_same(study, db, sql):
    study.load("bends", db, network=False)
    for steps, bends in SHAPES.values():
        assert sql("SELECT bends FROM corridor.price('bends', %s::geometry)", walk(13, *steps).wkb_hex) == [(bends,)]


@given(seeds, st.sampled_from([0.1, 1, 3, 7]), st.sampled_from([0, 0.1, 1, 2.5, 9]), st.sampled_from([16, 8]))
def test_route_has_as_many_as_its_own_line(seed, width, radius, headings):
    study = study_of(ground("smooth", seed, 1, 60, 70) ** 3, [width], min_radius=radius, headings=headings)
    corridor = study.route((12.5, 12.5), (57.5, 47.5))
    assert study.price(corridor.centerline).bends == corridor.bends


@pytest.mark.slow
def test_alignment_pays_for_each_of_its_curves():
    study = study_of(ground("smooth", 5, 1, 70, 120) ** 2, [1], min_radius=4, bend_cost=0.3)
    aligned = study.route((8.5, 35.5), (111.5, 40.5), align=True)
    assert aligned.bends == sum(max(round(abs(curve.deflection) / 22.5), 1) for curve in aligned.curves) > 2
