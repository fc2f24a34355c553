"""Sharp and consecutive turns. The kit without them is the one that wide corridors have."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from corridor_db import CorridorError, CorridorWarning, Mode, NoRouteError, Study
from corridor_db.geometry.headings import turn_between
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.problem.grid_query import GridQuery
from corridor_db.progress import Reporter
from corridor_db.routing import route
from tests.geometry.test_true_width import radii
from tests.support import ground, integral, seeds, study_of

narrow = st.lists(st.sampled_from([0.2, 0.5, 0.7, 1, 1.5]), min_size=1, max_size=3)
shapes = st.fixed_dictionaries(
    {"headings": st.sampled_from([16, 16, 8]), "min_radius": st.sampled_from([0, 0, 0.4, 2.5])}
)
ENDS = (4.5, 5.5), (35.5, 28.5)


def rough(seed, modes):
    """Neighbouring cells differ by orders of magnitude, so a corridor turns wherever it can."""
    random = np.random.default_rng(seed)
    return 10 ** random.uniform(0, 3, (1, 34, 40)) * random.uniform(1, 2, (modes, 34, 40))


def lane(cells, outside):
    costs = np.full((1, 100, 100), outside, float)
    costs[0, 9 - cells // 2 : 10 + cells // 2, 10 - cells // 2 :] = 1
    costs[0, 9 - cells // 2 :, 10 - cells // 2 : 11 + cells // 2] = 1
    return costs


@pytest.mark.parametrize("headings", [16, 8])
@pytest.mark.parametrize("width", [2 / 3, 1])
@pytest.mark.parametrize("outside", [100, np.inf])
def test_corridor_follows_a_road_of_one_cell_round_a_corner(width, outside, headings):
    study = study_of(lane(1, outside), [width], headings=headings, bend_cost=0.25)
    for via in [], [(10.5, 90.5)]:
        corridor = study.route((10.5, 10.5), (90.5, 90.5), via=via)
        assert list(corridor.centerline.coords) == [(10.5, 10.5), (10.5, 90.5), (90.5, 90.5)]
        assert (corridor.land_cost, corridor.bends) == (pytest.approx(160 * width), headings // 4)
        assert corridor.cost == pytest.approx(study.price(corridor.centerline).cost)


@pytest.mark.parametrize(("cells", "width", "radius"), [(3, 2 / 3, 0), (3, 3, 0), (5, 5, 0), (3, 1, 1.5), (5, 1, 4)])
def test_lane_is_turned_in_as_tightly_as_width_and_radius_allow(cells, width, radius):
    corridor = study_of(lane(cells, np.inf), [width], min_radius=radius).route((10.5, 10.5), (90.5, 90.5))
    assert corridor.cost <= 160 * width + 1e-9


def test_bend_can_follow_at_every_cell():
    costs = np.full((1, 12, 12), np.inf)
    stairs = [(step // 2 + step % 2, step // 2) for step in range(20)]
    for x, y in stairs:
        costs[0, 11 - y, x] = 1
    corridor = study_of(costs, [1]).route(np.add(stairs[0], 0.5), np.add(stairs[-1], 0.5))
    assert (corridor.cost, corridor.bends) == (pytest.approx(19), 4 * 18)


@given(narrow, shapes, seeds)
def test_cost_is_the_integral_over_valid_polygons_that_lie_in_order(widths, options, seed):
    costs = rough(seed, len(widths))
    corridor = study_of(costs, widths, **options).route(*ENDS)
    assume(not corridor.overlap_area)
    line, edges = corridor.centerline, np.cumsum([0, *widths]) - sum(widths) / 2
    assert (line.coords[0], line.coords[-1]) == ENDS
    points = np.array(line.coords)
    steps = np.diff(points, axis=0)
    longest = np.hypot(*steps.T).argmax()
    middle, right = points[longest] + steps[longest] / 2, steps[longest][::-1] * (1, -1) / np.hypot(*steps[longest])
    for number, strip in enumerate(corridor.modes.values()):
        assert strip.polygon.is_valid
        assert strip.cost == pytest.approx(integral(costs[number], strip.polygon), rel=1e-5)
        assert strip.polygon.area == pytest.approx(widths[number] * strip.length)
        assert strip.polygon.contains(shapely.Point(middle + right * (edges[number] + widths[number] / 2)))
    assert corridor.footprint.area == pytest.approx(corridor.area)
    if options["min_radius"]:
        found, angles = radii(line)
        assert angles.max() <= 0.5 + 1e-6
        assert found.min() >= options["min_radius"] * (1 - 1e-6)


@pytest.mark.slow
@given(narrow, shapes, seeds)
def test_cost_is_the_same_backwards_turned_and_mirrored(widths, options, seed):
    costs, ((x0, y0), (x1, y1)) = rough(seed, len(widths)), ENDS
    cost = study_of(costs, widths, **options).route(*ENDS).cost
    others = [
        study_of(costs[::-1], widths[::-1], **options).route(*ENDS[::-1]),
        study_of(costs[::-1, :, ::-1], widths[::-1], **options).route((40 - x0, y0), (40 - x1, y1)),
        study_of(np.rot90(costs, axes=(1, 2)), widths, **options).route((34 - y0, x0), (34 - y1, x1)),
    ]
    assert [other.cost for other in others] == pytest.approx([cost] * 3, rel=1e-7)


@given(narrow, shapes, seeds)
def test_no_mode_enters_a_barrier_or_slips_between_two_of_its_cells(widths, options, seed):
    costs = rough(seed, len(widths))
    is_barred = np.random.default_rng(seed).random(costs.shape) < 0.12 / sum(widths) / len(widths) ** 2
    costs[is_barred] = np.inf
    try:
        corridor = study_of(costs, widths, **options).route(*ENDS)
    except CorridorError:
        assume(False)
    for cells, strip in zip(is_barred, corridor.modes.values(), strict=True):
        rows, columns = np.nonzero(cells)
        barrier = shapely.union_all(shapely.box(columns, 33 - rows, columns + 1, 34 - rows))
        assert strip.polygon.intersection(barrier).area < 1e-9
        assert strip.polygon.buffer(-1e-4).geom_type == "Polygon"


@pytest.mark.slow
@given(
    st.lists(st.floats(0.1, 1.95), min_size=1, max_size=3),
    st.sampled_from([16, 8]),
    st.one_of(st.just(0), st.floats(0.1, 6)),
    st.sampled_from(["smooth", "nine orders", "islands"]),
    seeds,
)
def test_no_route_is_more_expensive_than_without_sharp_turns(widths, headings, radius, kind, seed):
    costs = ground(kind, seed, len(widths), 50, 60)
    problem = study_of(costs, widths, headings=headings, min_radius=radius, bend_cost=seed % 3)._source.problem()
    gentle = replace(problem, kit=true_width_kit(widths, headings=headings, min_radius=radius))
    assert (problem.kit.is_sharp, gentle.kit.is_sharp) == (True, False)
    query = GridQuery((9.5, 9.5), (50.5, 40.5), via=((25.5, 30.5),) * (seed % 2))
    try:
        before = route.cheapest(gentle, query, Reporter())
    except CorridorError:
        assume(False)
    assume(not before.origin_moved + before.destination_moved)
    assert route.cheapest(problem, query, Reporter()).cost <= before.cost * (1 + 1e-8)


@pytest.mark.parametrize("headings", [16, 8])
def test_turn_counts_one_bend_for_each_heading(headings):
    kit = true_width_kit([1], headings=headings, sharp=True)
    turns = {
        (round(turn_between(*(kit.headings[h].bearing for h in (p.heading_in, p.heading_out)))), p.bends)
        for p in kit.pieces
    }
    assert turns == ({(0, 0), (18, 1), (27, 1), (45, 2), (90, 4)} if headings == 16 else {(0, 0), (45, 1), (90, 2)})


def test_piece_beyond_the_64th_keeps_out_of_an_area_to_avoid():
    study = study_of(lane(1, np.inf), [0.5])
    pieces = study._source.problem().kit.pieces
    assert [piece.name for piece in pieces].index("DUtoLR") >= 64
    with pytest.raises(NoRouteError):
        study.route((10.5, 10.5), (90.5, 90.5), avoid=shapely.Point(10.3, 90.7))
    assert study.route((10.5, 10.5), (90.5, 90.5), avoid=shapely.Point(10.2, 90.8)).bends == 4


def test_close_ends_give_a_short_corridor_or_a_note():
    flat = np.ones((60, 60))
    for dx, dy in np.ndindex(5, 5):
        corridor = Study([Mode("a", flat, 1)]).route((30.5, 30.5), (31.5 + dx, 30.5 + dy))
        assert (corridor.length < 1.03 * np.hypot(dx + 1, dy), corridor.notes) == (True, [])
    with pytest.warns(CorridorWarning, match="The ends are only 3 m apart, and the corridor is 60 m long"):
        Study([Mode("a", flat, 10)]).route((30.5, 30.5), (33.5, 29.5))
