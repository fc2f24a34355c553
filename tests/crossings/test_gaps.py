"""One river is crossed once, however it was cut into features."""

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import LEFT, TOP, at, write_raster, write_vector

ENDS = at(3, 10), at(37, 10)
X, Y = at(20.2, 10)
"""Where the straight route meets the river."""


def line(*points):
    """In metres from there."""
    return shapely.LineString(np.add(points, (X, Y)))


def box(left, bottom, right, top):
    return shapely.box(X + left, Y + bottom, X + right, Y + top)


@pytest.fixture
def study(tmp_path):
    def make(*tables, widths=(30,), **columns):
        land = write_raster(tmp_path / "land.tif", np.ones((21, 41), np.float32))
        tables = [table if isinstance(table, dict) else {"shapes": table} for table in tables]
        crossings = [
            {"vector": write_vector(tmp_path / f"river{number}.gpkg", table.pop("shapes"), **columns)}
            | ({"attribute": "fee"} if columns else {"cost": 1000})
            | table
            for number, table in enumerate(tables)
        ]
        return Study([Mode(f"m{n}", land, width) for n, width in enumerate(widths)], crossings=crossings)

    return make


GAPS = {
    "end to end": [line((0, -999), (0, -0.1)), line((0, 0.1), (0, 999))],
    "where tributaries join": [
        line((0, -999), (0, -5)),
        line((0, 5), (0, 999)),
        line((0, 5), (90, 95)),
        line((-90, -5), (0, -5)),
    ],
    "in a river that is there twice": [line((0, -999), (0, -5)), line((0, 5), (0, 999))] * 2,
    "of a nanometre": [line((0, -999), (0, -1e-9)), line((0, 1e-9), (0, 999))],
    "nearly as wide as the mode": [line((0, -999), (0, -14)), line((0, 14), (0, 999))],
    "with a step aside": [line((-3, -999), (-3, -1)), line((4, 999), (4, 1))],
    "short of another line": [line((0, -999), (0, -0.1)), line((-200, 0.1), (30, 0.1), (30, 999))],
    "between three ends": [line((0, -999), (0, -1)), line((0, 999), (0, 1)), line((400, 999), (2, 0.5))],
    "in a row": [line((0, -999), (0, -8)), line((0, -5), (0, -2)), line((0, 2), (0, 5)), line((0, 8), (0, 999))],
    "in one feature": [shapely.MultiLineString([line((0, -999), (0, -0.1)), line((0, 0.1), (0, 999))])],
    "in a ring": [line((0, 0.1), (0, 200), (570, 200), (570, -200), (0, -200), (0, -0.1))],
}


@pytest.mark.parametrize("shapes", GAPS.values(), ids=GAPS)
def test_corridor_does_not_slip_through_a_gap(study, shapes):
    assert study(shapes).route(*ENDS).costs["crossings"] == 1000
    with pytest.raises(NoRouteError):
        study({"shapes": shapes, "cost": "barrier"}).route(*ENDS)


def test_gap_is_closed_only_for_the_modes_that_do_not_fit_and_the_note_says_where(study):
    shapes = [line((0, -999), (0, -20)), line((0, 20), (0, 999))]
    assert study(shapes, widths=(40,)).route(*ENDS).cost == pytest.approx(34 * 40 / 30)
    both = study(shapes, widths=(6, 50)).route(*ENDS)
    assert [crossing.mode for crossing in both.crossings] == ["m1"]
    assert both.notes == [
        f"river0 has a gap of 40 m at {X:.0f},{Y:.0f}: too narrow for m1. Passing through counts as crossing river0."
    ]


@pytest.mark.parametrize(
    "shapes",
    [
        pytest.param([line((0, -999), (0, 5)), line((0, 5), (0, 999)), line((0, 5), (9, 9))], id="a stub"),
        pytest.param([line((0, -999), (0, 999)), line((-200, -9), (4, -9))], id="a line that overshoots"),
        pytest.param([line((0, -999), (0, -9), (1, -3), (0, 4), (0, 9))], id="a short last segment"),
    ],
)
def test_loose_end_that_leaves_no_gap_adds_no_crossing(study, shapes):
    priced = study(shapes).price(ENDS)
    assert (priced.costs["crossings"], priced.notes) == (1000, [])


RIVERS = {
    "side by side": [box(-60, -999, 0, 999), box(0, -999, 60, 999)],
    "overlapping": [box(-60, -999, 10, 999), box(-10, -999, 60, 999)],
    "with a sliver between": [box(-60, -999, -0.1, 999), box(0.1, -999, 60, 999)],
    "end to end": [box(-60, -999, 60, 0), box(-60, 0, 60, 999)],
    "with a sliver across": [box(-60, -999, 60, -0.1), box(-60, 0.1, 60, 999)],
    "with a gap across": [box(-60, -999, 60, -5), box(-60, 5, 60, 999)],
    "twice": [box(-60, -999, 60, 999)] * 2,
    "with its middle line": [box(-60, -999, 60, 999), line((0, -999), (0, 999))],
    "in parts with its middle line": [box(-60, -999, 60, 90), box(-60, 90, 60, 999), line((0, -999), (9, 999))],
}


@pytest.mark.parametrize("shapes", RIVERS.values(), ids=RIVERS)
def test_water_counts_as_one_polygon(study, shapes):
    found = study(shapes).route(*ENDS)
    assert (found.cost, len(found.crossings)) == (pytest.approx(2034), 2)
    assert found.notes


def test_dissolved_outline_keeps_its_features_and_a_middle_line_counts_beyond_the_polygon(study):
    found = study(RIVERS["side by side"]).route(*ENDS)
    assert [crossing.feature for crossing in found.crossings] == [1, 2]
    lake = [box(-60, -999, 60, 100), line((0, -999), (0, 999))]
    assert [(each.feature, each.point.y > Y + 99) for each in study(lake).route(*ENDS).crossings] == [(2, True)]


def test_what_costs_more_or_has_another_name_is_another_thing(study):
    water, middle = RIVERS["with its middle line"]
    assert study([water, middle], fee=[1000.0, 5000.0]).route(*ENDS).costs["crossings"] == 7000
    assert study(RIVERS["side by side"], fee=[1000.0, 1500.0]).route(*ENDS).costs["crossings"] == 5000
    apart = study([water], [middle]).route(*ENDS)
    assert (apart.costs["crossings"], "give both tables the same name" in apart.notes[0]) == (3000, True)
    named = study({"shapes": [water], "name": "Main"}, {"shapes": [middle], "name": "Main"})
    assert named.route(*ENDS).costs["crossings"] == 2000


def test_islands_and_lines_that_are_only_counted_have_no_gaps(study):
    lake = box(-200, -999, 200, 999).difference(box(-190, 20, 190, 200)).difference(box(-190, -200, 190, -5))
    assert study([lake]).price(ENDS).costs["crossings"] == 2000
    assert not study({"shapes": GAPS["end to end"], "cost": 0}).price(ENDS).crossings


def test_map_shows_a_river_once_though_its_gaps_differ_by_mode(study):
    from corridor_db.output import maps

    found = study([line((0, -999), (0, -14)), line((0, 14), (0, 999))], widths=(20, 40)).route(*ENDS)
    (legend,) = maps.corridor_map(found._result).findobj(lambda part: hasattr(part, "legend_handles"))
    assert sum("river0" in text.get_text() for text in legend.get_texts()) == 1


def test_width_that_takes_in_thousands_of_vertices_is_refused_before_their_gaps_are_sought(tmp_path):
    ponds = [shapely.Point(LEFT + 300 * x, TOP - 300 * y).buffer(40) for x in range(1, 20) for y in range(1, 20)]
    crossings = [{"vector": write_vector(tmp_path / "ponds.gpkg", ponds), "cost": 5}]
    study = Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((200, 200))), 2000)], crossings=crossings)
    with pytest.raises(InputError, match=r"2,000 m has about 10,4\d\d vertices of ponds .* Check the width"):
        study.route((LEFT + 1500, TOP - 3000), (LEFT + 4500, TOP - 3000))
